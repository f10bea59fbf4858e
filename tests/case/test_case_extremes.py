"""An extreme value of any key of a case gives an error message, a warning or the right answer."""

import tomllib

import numpy as np
import pytest
from reference import at_outputs
from tolerances import approx

import stentfem
from stentfem.case import dump_case
from stentfem.case.parameters import describe, get_value

EXAMPLES = {
    "paper-1d": {"probe": None},
    "elution": {},
    "two-layers": {"probe": None, "coating.initial": "1 mM", "drug.molar_mass": "900 g/mol"},
    "binding": {"probe": None, "accuracy.tolerance": 0.03, "wall.media.binding.matrix": None},
}
NOISE = 1e-7
"""The fraction of the load below which a result's relative error may exceed the tolerance."""


def paths(table, prefix=""):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from paths(value, f"{prefix}{key}.")
        elif isinstance(value, list) and isinstance(value[0], dict):
            for item in value:
                yield from paths(item, f"{prefix}{key}.{item['name']}.")
        else:
            yield prefix + key


def quantities(case):
    """Return the path, value and unit of each number in a case."""
    yield "time.end", case.time.times[-1], "s"
    for path in paths(tomllib.loads(dump_case(case))):
        try:
            yield path, get_value(case, path), describe(case, path).unit
        except stentfem.InputError:
            continue


def outcome(case, path, value):
    try:
        result = stentfem.simulate(case.replace({path: value}))
    except stentfem.InputError as error:
        assert path in str(error) or "flow" in str(error)
        return "refused"
    except stentfem.SolveError:
        return "failed"
    assert all(np.isfinite(column).all() for column in result.series.values()), (path, value)
    if result.summary["warnings"]:
        return "warned"
    tolerance = result.case.accuracy.tolerance
    assert result.summary["balance_error"] < tolerance, (path, value)
    if not any(layer.binding for layer in case.wall):
        found = at_outputs(result)
        for name, exact in stentfem.exact_solution(result.case).items():
            allowed = 3 * tolerance * (np.abs(exact) + 0.01 * np.abs(exact).max()) + NOISE
            assert (np.abs(found[name] - exact) <= allowed).all(), (path, value, name)
    return "solved"


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("example", "factors"),
    [
        ("paper-1d", []),
        *(
            pytest.param(example, [1e-12, 1e-6, 1e6, 1e12], marks=pytest.mark.slow)
            for example in EXAMPLES
        ),
    ],
)
def test_no_value_gives_a_traceback_or_a_silently_wrong_result(example, factors):
    case, seen = stentfem.load_case(example, EXAMPLES[example]), set()
    for path, value, unit in quantities(case):
        for text in ("nan", "inf", "1e-300", "1e300", "1e999999999", "-1e300"):
            with pytest.raises(stentfem.InputError, match=path):
                case.replace({path: f"{text} {unit}"})
        if (example, path) == ("binding", "accuracy.tolerance"):
            continue  # 3e-8 is a fair request, but its mesh takes far too long for a test
        for number in (0, 1e-100, 1e100, *(factor * value for factor in factors)):
            seen.add(outcome(case, path, f"{number:.3g} {unit}"))
    assert seen >= {"refused", "failed", "solved"}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("example", "changes", "words"),
    [
        ("paper-1d", {"mesh.wall_cells": 10**15}, "raise limits.unknowns"),
        (
            "paper-2d",
            {"mesh.wall_cells": 10**5, "mesh.width_cells": 10**5},
            "raise limits.unknowns",
        ),
        ("struts", {"mesh.coating_cells": 10**5}, "raise limits.unknowns"),
        (
            "paper-1d",
            {"mesh.wall_cells": 10**5, "time.outputs": [f"{n} s" for n in range(1, 3000)]},
            "fewer outputs, or raise limits.unknowns",
        ),
        ("paper-1d", {"time.scheme": "bdf2", "time.step": "1e-90 s"}, "raise limits.steps"),
        ("paper-1d", {"time.scheme": "rk4", "time.end": "1e4 year"}, "raise limits.steps"),
        (
            "paper-1d",
            {"time.scheme": "backward-euler", "time.coupling": "algorithm-1"}
            | {"time.substeps.wall": 10**15},
            "raise limits.steps",
        ),
        ("elution", {"coating.initial.formula": "1e-200*(1 + x)"}, "coating.initial.*1e-100"),
        ("elution", {"coating.diffusivity.formula": "1e300 + x"}, "coating.diffusivity.*within"),
        ("elution", {"mesh.wall_cells": 4}, "has no wall"),
        ("paper-1d", {"flow.velocity": "5.8 m/s"}, "Péclet number is 1e\\+07"),
        ("two-layers", {"wall.adventitia.thickness": "1e-30 m"}, "times smaller than"),
        ("struts", {"geometry.spacing": "10 m"}, "times smaller than geometry.spacing"),
        ("two-layers", {"wall.adventitia.hydraulic_conductivity": "1e30 m/(Pa*s)"}, "as easily"),
    ],
)
def test_what_is_past_a_limit_is_refused_with_the_cure(example, changes, words):
    with pytest.raises(stentfem.InputError, match=words):
        stentfem.simulate(stentfem.load_case(example, changes))


@pytest.mark.parametrize(("key", "needed"), [("unknowns", 30), ("steps", 24)])
def test_a_limit_can_be_raised(key, needed):
    changes = {"time.scheme": "bdf2", "time.step": "1 h", "time.outputs": ["1 day"]}
    case = stentfem.load_case("elution", changes | {"mesh": {"degree": 1, "coating_cells": 29}})
    with pytest.raises(stentfem.InputError, match=f"raise limits.{key}"):
        stentfem.simulate(case.replace({f"limits.{key}": needed - 1}))
    assert stentfem.simulate(case.replace({f"limits.{key}": needed})).summary["unknowns"] == 30


def test_the_finest_grading_keeps_its_nodes():
    from small_cases import first_mesh

    case = stentfem.load_case("paper-2d", {"coating.permeability": "1 cm/s"})
    mesh = first_mesh(case)
    corners = mesh.points[mesh.regions["coating"]]
    areas = np.ptp(corners[..., 0], axis=1) * np.ptp(corners[..., 1], axis=1)
    assert areas.min() > 0 and areas.sum() == approx(12.6e-6 * 0.2e-3, rel=1e-9)


def test_drug_that_a_partitioned_step_loses_is_warned_of():
    changes = {"time.scheme": "backward-euler", "time.coupling": "algorithm-1", "time.step": "1 h"}
    case = stentfem.load_case("paper-1d", changes | {"coating.diffusivity": "1e-12 m^2/s"})
    warning, early = stentfem.simulate(case).summary["warnings"]
    assert "balance" in warning and "time.iterate" in warning and "first steps" in early
    (early,) = stentfem.simulate(case.replace({"time.iterate": True})).summary["warnings"]
    assert "first steps" in early

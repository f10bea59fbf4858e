"""The tolerance covers tissue levels and occupancy, and the headlines' error bars are true."""

import numpy as np
import pytest
from reference import at_times, errors, reference_case
from tolerances import approx

import stentfem
from stentfem.case.display_units import Units
from stentfem.views.wording import headline_rows, headline_value, to_error


def weighed(seed, tolerance):
    rng = np.random.default_rng(seed)
    changes = {
        "drug.molar_mass": "914 g/mol",
        "coating.diffusivity": f"{10 ** rng.uniform(-17, -15.5)} m^2/s",
        "wall.media.diffusivity": f"{10 ** rng.uniform(-12, -11)} m^2/s",
        "time.outputs": [f"{hours} h" for hours in np.sort(10 ** rng.uniform(-1, 2.8, 3))],
        "probe": None,
    }
    return stentfem.simulate(reference_case("binding", changes | {"accuracy.tolerance": tolerance}))


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (0, *range(2, 12)))]
)
def test_tissue_levels_occupancy_and_bars_hold(seed):
    result, finer = weighed(seed, 1e-3), weighed(seed, 5e-5)
    got, wanted = (at_times(each.series, result.times[1:]) for each in (result, finer))
    levels = {name: wanted[name] for name in wanted if name.endswith(("time", "ng_per_mg"))}
    found = list(errors(result.series, levels).values())
    found += [np.abs(got[n] - wanted[n]).max() for n in wanted if n.endswith("occupancy")]
    assert len(found) == 8 and max(found) < min(1e-3, 2 * result.summary["error_estimate"])
    for name, bar in result.summary["headline_errors"].items():
        value, better = (each.summary["headline"][name] for each in (result, finer))
        assert (bar is None) == (value is None)
        assert value is None or abs(value - better) <= 2 * bar, name


def test_loose_tolerances_hold_on_the_first_mesh():
    """Backward Euler steps would run the front 2 to 4% ahead in both passes alike."""
    case = reference_case("binding", {"drug.molar_mass": "914 g/mol"})
    finer = stentfem.simulate(case)
    wanted = at_times(finer.series, finer.times[1:])
    levels = {name: wanted[name] for name in wanted if name.endswith(("time", "ng_per_mg"))}
    for tolerance in (3e-2, 2e-2, 1e-2, 5e-3):
        result = stentfem.simulate(case.replace({"accuracy.tolerance": tolerance}))
        assert max(errors(result.series, levels).values()) < 0.6 * tolerance
        assert result.summary["unknowns"] < finer.summary["unknowns"]


def test_a_run_with_no_estimate_has_no_bars():
    summary = stentfem.simulate(reference_case("paper-1d", {"accuracy.estimate": False})).summary
    assert summary["headline_errors"] is None
    assert dict(headline_rows(summary, Units(None)))["Released"] == "26%"


def test_a_finer_run_prints_more_digits():
    printed = [
        dict(headline_rows(stentfem.simulate(case).summary, Units(None)))["Released"]
        for case in (reference_case("binding", {"accuracy.tolerance": t}) for t in (1e-3, 1e-4))
    ]
    assert printed[0] == "80.2%" and len(printed[1]) > len(printed[0])
    assert float(printed[1].rstrip("%")) == approx(80.19997, abs=1e-2)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (97.886, 0.08, "97.9"),
        (97.886, 0.015, "97.89"),
        (71.02, 0.07, "71.0"),
        (1234.5, 30, "1200"),
        (26.2, 3, "26"),
        (np.float64(26.2), 3, "26"),  # as a sweep's columns give it
        (44, 30, "40"),
        (-1e-9, 1e-4, "0"),
        (3.14159e-9, 1e-12, "3.142e-9"),
        (1.0, 1e-300, "1.000000000"),
    ],
)
def test_a_value_keeps_the_digits_that_its_error_supports(value, error, text):
    assert to_error(value, error) == text


def test_the_error_is_in_the_values_unit():
    assert headline_value("time_to_50", 3.7912 * 86400, Units(None), 300) == "3.79 days"
    assert headline_value("media.peak_ng_per_mg", 71.02, Units(None), 0.7) == "71 ng/mg"

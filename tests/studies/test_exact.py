import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import erfc, erfcx
from tolerances import approx

from stentfem.case import Case, load_case
from stentfem.errors import InputError, SolveError
from stentfem.studies.exact.solution import exact_profile, exact_solution

CASES = Path(__file__).parent.parent / "cases"
SECOND_TO_90_DAYS = np.geomspace(1, 90 * 86400, 25)


def load(name, changes=None):
    return load_case(CASES / f"{name}.toml", changes)


def error(got, want):
    """Return the relative error, measured as accuracy.tolerance defines it."""
    floor = 0.01 * np.abs(want).max() or 1
    return np.max(np.abs(got - want) / (np.abs(want) + floor))


@pytest.mark.parametrize("name", ["elution", "paper-1d", "paper-1d-groups", "two-layers"])
def test_reference_cases_match_to_the_ten_digits_stored(name):
    with open(CASES / f"{name}.expected.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    series = exact_solution(load(name))
    assert list(series) == list(rows[0])
    for column, got in series.items():
        assert error(got, np.array([float(row[column]) for row in rows])) < 2e-9, column


def collocation(velocity, outer, membrane, times, n=44):
    """Solve the `layered` case independently, by Chebyshev collocation and a matrix exponential."""
    nodes = (1 - np.cos(np.pi * np.arange(n) / (n - 1))) / 2
    signs = (-1.0) ** np.arange(n) * np.r_[2, np.ones(n - 2), 2]
    d = np.outer(signs, 1 / signs) / (nodes[:, None] - nodes + np.eye(n))
    d -= np.diag(d.sum(axis=1))
    c, a, b, cells, lost = np.split(np.eye(4 * n + 1), np.arange(1, 5) * n)
    dc, da, db = d @ c / 0.5, d @ a / 0.6, d @ b / 0.4
    flux_a, flux_b = velocity * a - da, velocity * b - 2 * db
    exchange = 3 * (a - cells / 4)
    rates = np.vstack(
        [
            0.2 * d @ dc / 0.5,
            (-d @ flux_a / 0.6 - exchange) / 0.6,
            -d @ flux_b / 0.4,
            exchange / 0.4,
            flux_b[-1:] / 0.5,
        ]
    )
    jump, upstream = a[-1] - b[0], a[-1] if velocity > 0 else b[0]
    conditions = np.array(
        [
            dc[0],
            -0.2 * dc[-1] - 5 * (c[-1] - a[0]),
            flux_a[0] - 5 * (c[-1] - a[0]),
            flux_a[-1] - flux_b[0],
            jump if membrane is None else flux_b[0] - membrane * jump - velocity * upstream,
            b[-1] if outer == "sink" else db[-1],
        ]
    )
    ends = [0, n - 1, n, 2 * n - 1, 2 * n, 3 * n - 1]
    rest = np.setdiff1d(np.arange(4 * n + 1), ends)
    extend = np.eye(4 * n + 1)[:, rest]
    extend[ends] = -np.linalg.solve(conditions[:, ends], conditions[:, rest])
    start = c.sum(axis=0)[rest]
    states = np.array([extend @ expm(rates[rest] @ extend * t) @ start for t in times])
    return nodes, *(states @ block.T for block in (c, a, b, cells, lost))


def layered(velocity, outer, membrane):
    inner = {"name": "a", "thickness": 0.6, "porosity": 0.6, "diffusivity": 1}
    beyond = {"name": "b", "thickness": 0.4, "diffusivity": 2}
    if membrane is not None:
        beyond["permeability"] = membrane
    return Case(
        dimensionless=True,
        geometry={"kind": "interval"},
        coating={"thickness": 0.5, "diffusivity": 0.2, "permeability": 5},
        wall=[inner | {"cells": {"rate": 3, "partition": 4}}, beyond],
        flow={"velocity": velocity},
        boundary={"outer": outer},
        time={"end": 1},
    )


@pytest.mark.parametrize("membrane", [None, 2.0])
@pytest.mark.parametrize(
    ("velocity", "outer"),
    [(0, "outflow"), (60, "outflow"), (60, "sink"), (-6, "sink"), (-6, "outflow")],
)
def test_layers_match_spectral_collocation(velocity, outer, membrane):
    times = [0.015, 0.1, 1.0]
    nodes, c, a, b, cells, lost = collocation(velocity, outer, membrane, times)
    case = layered(velocity, outer, membrane)
    # The collocation limits the agreement, as its initial state breaks the interface condition.
    for field, x, want in [
        ("coating", 0.5 * nodes - 0.5, c),
        ("free", 0.6 * nodes, a),
        ("free", 0.6 + 0.4 * nodes[1:], b[:, 1:]),
        ("cells", 0.6 * nodes, cells),
    ]:
        assert error(exact_profile(case, field, x, times), want) < 1e-4, field
    assert exact_solution(case, times)["lost"] == approx(lost[:, 0], rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("peclet", [50, 500, 5000])
def test_sharp_front_matches_the_closed_form(peclet):
    """A deep, stirred coating with P = v feeds the wall as a reservoir does: a Robin inlet."""
    case = Case(
        dimensionless=True,
        geometry={"kind": "interval"},
        coating={"thickness": 1e14, "diffusivity": 1e40, "permeability": 1},
        wall=[{"name": "a", "thickness": 4, "diffusivity": 1 / peclet}],
        flow={"velocity": 1},
        time={"end": 1},
    )
    x, t, d = np.linspace(0, 1.5, 61), np.array([[0.01], [0.2], [0.5], [1.0]]), 1 / peclet
    # The inverse of 2 exp((1 - w) x / 2d) / (s (3 + w)), w = sqrt(1 + 4 d s), by partial fractions.
    width = 2 * np.sqrt(d * t)
    bell = np.exp(-(((x - t) / width) ** 2))
    want = erfc((x - t) / width) / 4 + bell * (
        erfcx((x + t) / width) / 2 - 3 * erfcx((x + 3 * t) / width) / 4
    )
    assert error(exact_profile(case, "free", x, t[:, 0]), want) < 1e-9


@pytest.mark.parametrize(
    ("peclet", "outer"),
    [(-50, "sink"), (-50, "outflow"), (0, "outflow"), (50, "sink"), (1000, "outflow")],
)
@pytest.mark.parametrize("wall", [1e-3, 1, 1e3])
@pytest.mark.parametrize("coating", [1e-3, 1e3])
def test_drug_is_conserved_at_extreme_scales(coating, wall, peclet, outer):
    diffusivity = 2.5e-10 * wall
    changes = {
        "coating.diffusivity": f"{1e-16 * coating} m^2/s",
        "wall.media.diffusivity": f"{diffusivity} m^2/s",
        "flow.velocity": f"{peclet * diffusivity / 0.45e-3} m/s",
        "boundary.outer": outer,
    }
    series = exact_solution(load("paper-1d", changes), SECOND_TO_90_DAYS)
    assert error(series["in_wall"] + series["lost"], series["released"]) < 1e-11


def test_burst_leaves_just_after_the_start_and_trapped_drug_stays():
    case = load("paper-1d", {"coating.burst": 0.2, "coating.trapped": 0.3})
    times = [3600, 0, 1e-9, 1e10]
    series, plain = exact_solution(case, times), exact_solution(load("paper-1d"), times)
    assert series["released"][1:] == approx([0, 0.2, 0.7])
    assert series["lost"][1:] == approx([0, 0.2, 0.7])
    assert series["coating_surface"][1:] == approx([1, 0.8, 0.3], rel=1e-4)
    assert series["interface"][0] == approx(0.5 * plain["interface"][0])


def test_dose_scales_concentrations_and_not_shares():
    dosed = exact_solution(load("paper-1d", {"coating.initial": None, "coating.dose": "1 g/m^2"}))
    plain = exact_solution(load("paper-1d"))
    assert dosed["released"] == approx(plain["released"])
    assert dosed["interface"] == approx(plain["interface"] * 1e-3 / 12.6e-6)


def test_first_layer_resists_the_flow_too():
    darcy = load("two-layers", {"wall.media.hydraulic_conductivity": "1e-12 m/(Pa*s)"})
    velocity = darcy.flow.pressure_drop / (0.72e-3 * 900e-6 / 2e-18 + 1 / 2.2e-9 + 1e12)
    given = darcy.replace({"flow": {"velocity": f"{velocity} m/s"}})
    assert error(exact_solution(darcy)["lost"], exact_solution(given)["lost"]) < 1e-11


def test_point_on_a_membrane_reads_the_inner_layer():
    x = 500e-6 + np.array([-1e-13, 0, 1e-13])
    [[inner, on, outer]] = exact_profile(load("two-layers"), "free", x, [3600])
    assert on == approx(inner) and on != approx(outer, rel=0.01)


@pytest.mark.parametrize("velocity", [0, 1, -1])
def test_closed_membrane_passes_only_what_the_flow_carries(velocity):
    series = exact_solution(layered(velocity, "outflow", 0))
    assert error(series["in_wall"] + series["lost"], series["released"]) < 1e-11
    assert series["lost"].any() == (velocity > 0)


@pytest.mark.parametrize(
    ("name", "changes", "reason"),
    [
        ("binding", {}, "binding"),
        ("rectangle-wave", {}, "geometry.kind"),
        ("paper-1d", {"geometry.lumen_radius": "1.5 mm"}, "lumen_radius"),
        ("paper-1d", {"coating.initial": {"formula": "1 + x"}}, "coating.initial"),
    ],
)
def test_other_cases_are_refused_with_the_reason(name, changes, reason):
    with pytest.raises(InputError, match=reason):
        exact_solution(load(name, changes))


@pytest.mark.parametrize(
    ("field", "x", "times", "reason"),
    [
        ("bound", [0], [1], "no field"),
        ("coating", [1e-6], [1], "outside"),
        ("cells", [600e-6], [1], "outside"),
        ("free", [0], [-1], "negative"),
        ("free", [np.nan], [1], "finite"),
        ("free", [0], ["1 mm"], "is not a time"),
        ("free", [[0, 1e-6]], [1], "a list of finite numbers"),
    ],
)
def test_bad_arguments_are_refused(field, x, times, reason):
    with pytest.raises(InputError, match=reason):
        exact_profile(load("two-layers"), field, x, times)


def test_values_out_of_reach_are_not_returned():
    with pytest.raises(SolveError, match="overflows"):
        exact_solution(layered(-6, "outflow", None), [1e6])
    with pytest.raises(SolveError, match="converge"):
        exact_profile(layered(1e9, "outflow", None), "free", [0.2, 0.5], [1e-10, 2.9e-10])

"""Real coatings and wall laws in 1-D, against independent solutions."""

import numpy as np
import pytest
from random_devices import random_device
from reference import at_outputs, at_times, expected, reference_case, worst_error
from scipy.optimize import brentq
from scipy.special import erf
from tolerances import approx
from volumes import finite_volumes

import stentfem

NAMES = ("topcoat", "dissolving", "degrading", "balloon", "balloon-crystals")
slow = pytest.mark.slow


def bench(coating, times, **tables):
    coating = {"thickness": "10 um", "diffusivity": "5e-16 m^2/s"} | coating
    outputs = [f"{float(time)!r} s" for time in times]
    return stentfem.Case(
        geometry={"kind": "interval"}, coating=coating, time={"outputs": outputs}, **tables
    )


@pytest.mark.parametrize("tolerance", [1e-3, pytest.param(3e-5, marks=slow)])
@pytest.mark.parametrize("name", NAMES)
def test_the_reference_cases(name, tolerance):
    result = stentfem.simulate(reference_case(name, {"accuracy.tolerance": tolerance}))
    summary, series = result.summary, result.series
    error = worst_error(series, expected(name))
    assert error < tolerance and error / 3 < summary["error_estimate"] < tolerance
    assert summary["balance_error"] < 1e-9 and not summary["warnings"]
    parts = sum(series[each] for each in ("lost_to_blood", "lost_outward", "decayed", "withdrawn"))
    assert series["lost"] == approx(parts, abs=1e-14)


@pytest.mark.parametrize(
    ("example", "name"),
    [("topcoat", "topcoat"), ("degrading", "degrading"), ("balloon", "balloon-crystals")],
)
def test_the_examples_are_reference_cases(example, name):
    assert stentfem.load_case(example) == reference_case(name)


@pytest.mark.parametrize(
    ("seeds", "tolerance"),
    [
        (range(8), 1e-3),
        pytest.param(range(200), 1e-3, marks=slow),
        pytest.param(range(60), 1e-6, marks=slow),
    ],
    ids=str,
)
def test_random_linear_devices_meet_the_exact_solution(seeds, tolerance):
    for seed in seeds:
        case = random_device(seed, linear=True).replace({"accuracy.tolerance": tolerance})
        assert (
            worst_error(stentfem.simulate(case).series, stentfem.exact_solution(case)) < tolerance
        ), seed


@pytest.mark.parametrize("seed", [3, *(pytest.param(seed, marks=slow) for seed in range(4, 16))])
def test_random_devices_meet_finite_volumes(seed):
    case = random_device(seed)
    result = stentfem.simulate(case)
    assert worst_error(result.series, finite_volumes(case)) < 1e-3
    assert result.summary["balance_error"] < 1e-7 and result.summary["minimum"] > -1e-3


@pytest.mark.parametrize(
    "excess", [20, pytest.param(2, marks=slow), pytest.param(1000, marks=slow)]
)
def test_fast_dissolution_is_a_moving_front(excess):
    """Neumann's solution of the Stefan problem puts the front at 2 lambda sqrt(D t)."""
    root = brentq(lambda x: np.sqrt(np.pi) * x * np.exp(x * x) * erf(x) - 1 / (excess - 1), 1e-6, 5)
    times = (1e-5 / 2 / root) ** 2 / 5e-16 * np.array([0.01, 0.1, 0.9])
    front = {
        "time": times,
        "released": 2 * np.sqrt(5e-16 * times / np.pi) / erf(root) / excess / 1e-5,
    }
    errors = []
    for rate in (0.01, 1e4):
        case = bench({"initial": excess, "solid": {"solubility": 1, "rate": f"{rate} 1/s"}}, times)
        result = stentfem.simulate(case)
        errors.append(worst_error(result.series, front))
    assert errors[0] > 5e-3 and errors[1] < 1e-3
    assert result.series["coating.solid"][0] == approx(1 - 1 / excess)
    depth = 1e-5 * np.sqrt(0.1)
    before, behind = result.sample("solid", [-1.2 * depth, -0.8 * depth], times[1])
    assert before == approx(excess - 1, rel=1e-2) and abs(behind) < 1e-6


def test_a_load_under_the_solubility_is_all_in_solution():
    plain = bench({"initial": 0.5}, [3600, 86400])
    case = plain.replace({"coating.solid": {"solubility": 1, "rate": "1 1/s"}})
    assert worst_error(stentfem.simulate(case).series, stentfem.exact_solution(plain)) < 1e-3


def test_a_thin_topcoat_as_a_table_and_as_a_formula():
    times, surface = [3600, 86400, 604800, 2592000], {"permeability": "1e-6 m/s"}
    thin = {"name": "thin", "thickness": "100 nm", "diffusivity": "1e-19 m^2/s"}
    table = bench(
        surface | {"thickness": "9.9 um", "diffusivity": "1e-16 m^2/s"}, times, topcoat=[thin]
    )
    steps = {
        "diffusivity": {"formula": "1e-16 - 0.999e-16*step(x + 1e-7)"},
        "initial": {"formula": "1 - step(x + 1e-7)"},
    }
    exact = stentfem.exact_solution(table)
    for case in (table, bench(surface | steps, times)):
        result = stentfem.simulate(case)
        assert worst_error(result.series, exact) < 1e-4 and not result.summary["warnings"]
        assert at_times(result.series, times)["released"][0] == approx(exact["released"][0], 0.02)


def test_a_formula_that_jumps_is_right_beside_solid_drug():
    """A coating with solid drug uses nodal quadrature, and one node lies on the formula's jump."""
    solid = {"solid": {"solubility": 0.1, "rate": "1e-4 1/s"}}
    top = {"name": "top", "thickness": "2 um", "diffusivity": "5e-17 m^2/s"}
    table = bench(solid | {"thickness": "8 um"}, [86400, 864000], topcoat=[top])
    steps = {
        "diffusivity": {"formula": "5e-16 - 4.5e-16*step(x + 2e-6)"},
        "initial": {"formula": "1 - step(x + 2e-6)"},
    }
    found = stentfem.simulate(bench(solid | steps, [86400, 864000])).series
    assert worst_error(found, finite_volumes(table, 40)) < 1e-3


def test_fields_and_probes_are_each_coats_own_concentration():
    probes = [
        {"name": n, "field": "coating", "at": [x]} for n, x in (("a", "-5 um"), ("b", "-1 um"))
    ]
    changes = {"coating.burst": 0.1, "coating.trapped": 0.2, "topcoat.barrier.dose": "5e-5 mol/m^2"}
    case = reference_case("topcoat", changes | {"probe": probes})
    result, x = stentfem.simulate(case), np.array([-12.5, -8, -2.6, -2.4, -1, 0]) * 1e-6
    assert worst_error(result.series, stentfem.exact_solution(case)) < 1e-3
    assert result.sample("coating", x, 0.0) == approx([100] * 3 + [20] * 3)
    exact = stentfem.exact_profile(case, "coating", x, result.times)
    found = [result.sample("coating", x, time) for time in result.times]
    assert np.array(found) == approx(exact, rel=1e-3)
    assert result.field("coating", 0.0, "barrier").x.array == approx(20)


@pytest.mark.parametrize("outer", ["outflow", "sink"])
@pytest.mark.parametrize("membrane", [True, False])
def test_the_exact_solution_under_inward_flow(outer, membrane):
    changes = {
        "flow.velocity": "-1e-8 m/s",
        "boundary.outer": outer,
        "wall.adventitia.hindrance": 0.3,
    }
    changes |= (
        {} if membrane else {f"wall.adventitia.{key}": None for key in ("permeability", "sieving")}
    )
    case = reference_case("topcoat", changes | {"time.outputs": ["6 h", "3 day"]})
    assert worst_error(stentfem.simulate(case).series, stentfem.exact_solution(case)) < 1e-3


def test_darcy_flow_is_hindered_and_sieved_too():
    flow = {"flow": {"pressure_drop": "70 mmHg", "viscosity": "0.72 mPa*s"}}
    flow |= {f"wall.{name}.darcy_permeability": "2e-18 m^2" for name in ("media", "adventitia")}
    case = reference_case("topcoat", flow | {"wall.adventitia.hindrance": 0.4})
    assert worst_error(stentfem.simulate(case).series, stentfem.exact_solution(case)) < 1e-3


@pytest.mark.parametrize("name", ["dissolving", "degrading", "balloon"])
def test_the_exact_solution_names_what_it_cannot_take(name):
    key = {"dissolving": "coating.solid", "degrading": "coating.degradation"}.get(name, name)
    with pytest.raises(stentfem.InputError, match=key):
        stentfem.exact_solution(reference_case(name))


def test_a_diffusivity_that_varies_degrades_point_by_point():
    """The coating's halves degrade from two diffusivities to one, so no one factor scales both."""
    formula = {"formula": "2e-20 + 1e-18*step(x + 3e-6)"}
    case = reference_case("degrading", {"coating.diffusivity": formula, "coating.burst": 0})
    early = reference_case(
        "degrading", {"coating.diffusivity": "1.02e-18 m^2/s", "coating.burst": 0}
    )
    found, outer = (at_outputs(stentfem.simulate(each))["released"] for each in (case, early))
    inner = (expected("degrading")["released"] - 0.08) / 0.92
    assert found[0] == approx(outer[0], 1e-3)  # only the outer half has lost any
    assert (inner[2:] < found[2:]).all() and (found[2:] < outer[2:]).all()
    uniform = reference_case("degrading", {"coating.diffusivity": {"formula": "2e-20 + 0*x"}})
    assert worst_error(stentfem.simulate(uniform).series, expected("degrading")) < 1e-3


def test_a_balloon_takes_trapped_drug_too_and_its_jump_is_timed():
    changes = {"wall.media.binding": None, "coating.trapped": 0.4, "balloon.retained": 0.25}
    result = stentfem.simulate(reference_case("balloon", changes))
    rows, found = at_outputs(result), result.summary["headline"]
    assert result.series["withdrawn"][-1] == approx(0.75 * (1 - rows["released"][1]), 1e-12)
    assert rows["released"][-1] == approx(1 - 0.25 * 0.4, 1e-3)
    assert result.sample("coating", [-5e-6]) == approx(0.25 * 0.4 * 300, 1e-2)
    assert found["time_to_50"] == 60 < found["time_to_80"] < 600
    assert result.summary["balance_error"] < 1e-9


def test_the_wall_peaks_as_the_balloon_leaves_even_between_outputs():
    result = stentfem.simulate(reference_case("balloon", {"time.outputs": ["1 h"]}))
    found = result.summary["headline"]
    assert found["peak_time"] == 60
    assert found["peak_in_wall"] == approx(expected("balloon")["in_wall"][1], 1e-3)


def test_a_run_that_ends_during_the_inflation_withdraws_nothing():
    case = reference_case("balloon", {"time.outputs": ["60 s"], "boundary.lumen": None})
    result = stentfem.simulate(case)
    assert result.series["released"][-1] == approx(expected("balloon")["released"][1], 1e-3)
    assert not result.series["withdrawn"].any() and not result.summary["warnings"]
    early = stentfem.simulate(case.replace({"time.outputs": ["30 s"]}))
    assert "balloon is still in place" in early.summary["warnings"][0]


@pytest.mark.slow
def test_a_coating_that_is_open_on_both_sides_conserves_drug_at_any_tolerance():
    """Rounding in the flux through a face with no resistance grows as the tolerance falls."""
    changes = {"wall.media.binding": None, "balloon.retained": 0.25, "coating.permeability": None}
    changes |= {"boundary.lumen": None, "time.outputs": ["1 day", "30 day"]}
    case = reference_case("balloon", changes)
    wanted = finite_volumes(case)
    for tolerance in (1e-3, 1e-6):
        result = stentfem.simulate(case.replace({"accuracy.tolerance": tolerance}))
        assert worst_error(result.series, wanted) < max(tolerance, 1e-5)
        assert result.summary["balance_error"] < 1e-9 and not result.summary["warnings"]


@pytest.mark.parametrize("retained", [0.22, 0.23])
def test_a_level_that_is_passed_just_after_the_withdrawal_is_timed(retained):
    case = reference_case("balloon", {"wall.media.binding": None, "balloon.retained": retained})
    time = stentfem.simulate(case).summary["headline"]["time_to_80"]
    around = case.replace({"time.outputs": [f"{time * (1 + side)} s" for side in (-1e-3, 1e-3)]})
    before, after = finite_volumes(around, 50)["released"]
    assert 60 < time < 75 and before < 0.8 < after


def test_a_level_that_the_release_only_tends_to_is_not_reached():
    case = reference_case(
        "degrading", {"coating.trapped": 0.2, "time.outputs": ["30 day", "1 year"]}
    )
    summary = stentfem.simulate(case).summary
    assert summary["headline"]["time_to_80"] is None and not summary["warnings"]

"""The tolerance is met, and the estimate is honest, against solutions made in other ways."""

import numpy as np
import pytest
from random_cases import error_against_exact, random_case
from random_drugs import random_drug
from reference import at_outputs, expected, reference_case, worst_error
from scipy.integrate import simpson
from tolerances import approx
from volumes import finite_volumes

import stentfem

slow = pytest.mark.slow


def check(result, error, noise):
    """`noise` is the reference's own error, under which the estimate cannot be judged."""
    summary = result.summary
    assert error < summary["tolerance"]
    assert (error - noise) / 3 < summary["error_estimate"] <= summary["tolerance"]
    assert summary["balance_error"] < 1e-6
    assert summary["minimum"] > -1e-3
    assert summary["complete"] and not summary["warnings"]


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-6])
@pytest.mark.parametrize("name", ["paper-1d", "paper-1d-groups", "two-layers", "elution"])
def test_exact_cases_in_1d(name, tolerance):
    result = stentfem.simulate(reference_case(name, {"accuracy.tolerance": tolerance}))
    check(result, worst_error(result.series, expected(name)), 1e-8)


@pytest.mark.parametrize(
    ("name", "tolerance", "noise"),
    [
        ("rectangle-wave", 1e-3, 1e-8),
        ("rectangle-wave", 1e-5, 1e-8),
        ("rectangle-oblique", 1e-3, 1e-5),
        ("binding", 1e-3, 1e-5),
        pytest.param("binding", 1e-5, 1e-5, marks=slow),
    ],
)
def test_2d_and_binding(name, tolerance, noise):
    result = stentfem.simulate(reference_case(name, {"accuracy.tolerance": tolerance}))
    check(result, worst_error(result.series, expected(name)), noise)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-6])
@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 200), marks=slow)], ids=str)
def test_random_linear_cases(seeds, tolerance):
    for seed in seeds:
        result = stentfem.simulate(random_case(seed, tolerance))
        error, estimate = error_against_exact(result), result.summary["error_estimate"]
        assert error < tolerance, seed
        assert estimate > error / 3, seed
        assert result.summary["balance_error"] < 1e-6, seed


@slow
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 6, 7, 8, 9])
def test_other_drugs_and_layers(seed):
    case = random_drug(seed)
    result = stentfem.simulate(case)
    check(result, worst_error(result.series, finite_volumes(case)), 1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"coating.diffusivity": "1e-13 m^2/s", "wall.media.diffusivity": "2.5e-7 m^2/s"},
        {"coating.diffusivity": "1e-19 m^2/s", "wall.media.diffusivity": "2.5e-13 m^2/s"},
        {"flow.velocity": "2.8e-5 m/s", "boundary.outer": "sink"},  # a Péclet number of 50
    ],
)
def test_extremes_in_2d_from_a_second_to_90_days(changes):
    """The wave in the load has no mean, so the shares are those of the exact 1-D solution."""
    changes = changes | {"time.outputs": ["1 s", "1 h", "90 day"], "probe": None}
    result = stentfem.simulate(reference_case("rectangle-wave", changes))
    exact = stentfem.exact_solution(reference_case("paper-1d", changes))
    check(result, worst_error(result.series, exact), 1e-8)


def washed_sides(tolerance=1e-3):
    """A sealed square of coating whose sides jump to other values at t = 0."""
    return stentfem.Case(
        dimensionless=True,
        geometry={"kind": "rectangle", "width": 1},
        coating={"thickness": 0.1, "diffusivity": 1, "permeability": 0},
        boundary={"coating_bottom": 0, "coating_top": 0.5},
        time={"outputs": [1e-5, 1e-3, 0.1]},
        accuracy={"tolerance": tolerance},
    )


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
def test_boundary_values_that_jump(tolerance):
    """The Fourier series for a slab between fixed values; what is left in the end is 0.25."""
    result = stentfem.simulate(washed_sides(tolerance))
    times, k = result.times[1:], np.pi * np.arange(1, 4001, 2)
    released = 0.75 * (1 - np.exp(-np.outer(times, k**2)) @ (8 / k**2))
    wanted = {"time": times, "released": released, "lost": released}
    check(result, worst_error(result.series, wanted), 1e-9)


@slow
def test_washed_sides_beside_a_wall():
    """The corner where they meet the interface is singular. There is no exact solution."""
    case = stentfem.load_case("paper-2d", {"time.outputs": ["1 h", "1 day"]})
    result = stentfem.simulate(case)
    finer = stentfem.simulate(case.replace({"accuracy.tolerance": 2e-5}))
    check(result, worst_error(result.series, at_outputs(finer)), 2e-5)


def test_a_run_that_falls_short_says_so():
    changes = {"accuracy.tolerance": 1e-5, "accuracy.max_unknowns": 100}
    case = stentfem.load_case("struts", changes | {"wall": None, "flow": None, "boundary": None})
    summary = stentfem.simulate(case).summary
    assert summary["error_estimate"] > 1e-5
    assert "Raise accuracy.max_unknowns" in summary["warnings"][0]


@pytest.mark.parametrize(
    "fixed",
    [
        {"mesh": {"degree": 1, "coating_cells": 12, "wall_cells": 6}},
        {"time.scheme": "backward-euler", "time.step": "5 min"},
    ],
)
@pytest.mark.slow
def test_a_fixed_mesh_or_step_is_estimated_only_on_request(fixed):
    case = reference_case("paper-1d", fixed)
    assert stentfem.simulate(case).summary["error_estimate"] is None
    result = stentfem.simulate(case.replace({"accuracy.estimate": True}))
    error = worst_error(result.series, expected("paper-1d"))
    assert error > 1e-3
    assert error / 3 < result.summary["error_estimate"] < 3 * error
    assert "Refine the mesh or the step" in result.summary["warnings"][0]


def test_the_headline_results():
    case = reference_case("paper-1d", {"time.outputs": ["30 day"]})
    found = stentfem.simulate(case).summary["headline"]
    at = [found["time_to_50"], found["time_to_80"]]
    assert stentfem.exact_solution(case, at)["released"] == approx([0.5, 0.8], rel=1e-3)
    times = np.geomspace(1, 30 * 86400, 2000)
    content = stentfem.exact_solution(case, times)["in_wall"]
    assert found["peak_in_wall"] == approx(content.max(), rel=1e-3)
    assert found["peak_time"] == approx(times[content.argmax()], rel=1e-2)
    assert found["area_under_curve"] == approx(np.trapezoid(content, times), rel=1e-3)


@pytest.mark.parametrize("name", ["elution", "two-layers"])
@pytest.mark.parametrize("burst", [0.45, 0.499])
def test_half_released_long_before_the_first_output(name, burst):
    case = reference_case(name, {"coating.burst": burst, "time.outputs": ["30 day"]})
    time = stentfem.simulate(case).summary["headline"]["time_to_50"]
    before, after = stentfem.exact_solution(case, [0.999 * time, 1.001 * time])["released"]
    assert before < 0.5 < after


@pytest.mark.parametrize("formula", ["step(0.05 - t)", "1 - step(t - 0.05)"])
@pytest.mark.parametrize("outputs", [[0.06, 0.1], [0.05, 0.06, 0.1]])
def test_a_boundary_value_that_jumps_later(formula, outputs):
    """Nothing moves until then, so it is the jump at t = 0, delayed."""
    changes = {"boundary.coating_top": 1, "time.outputs": [0.01, 0.05]}
    at_once = at_outputs(stentfem.simulate(washed_sides(1e-5).replace(changes)))
    changes |= {"boundary.coating_bottom": {"formula": formula}, "time.outputs": outputs}
    later = stentfem.simulate(washed_sides().replace(changes))
    wanted = {name: at_once[name] for name in ("released", "lost")} | {
        "time": np.array([0.06, 0.1])
    }
    assert worst_error(later.series, wanted) < 1e-3
    assert later.summary["balance_error"] < 1e-6


@pytest.mark.parametrize("top", [0.005, 0.1, 0.137, 0.5])
def test_a_diffusivity_that_jumps(top):
    """A top coat 100 times slower. The mean release time is the integral of x^2 / D, plus 1/P."""
    diffusivity = {"formula": f"1 - 0.99*step(x + {top})"}
    mean = (1 - top) ** 3 / 3 + (1 - (1 - top) ** 3) / 0.03 + 1 / 50
    case = stentfem.Case(
        dimensionless=True,
        geometry={"kind": "interval"},
        coating={"thickness": 1, "diffusivity": diffusivity, "permeability": 50},
        time={"outputs": [0.01, 30 * mean]},
    )
    series = stentfem.simulate(case).series
    assert simpson(1 - series["released"], x=series["time"]) == approx(mean, rel=2e-4)

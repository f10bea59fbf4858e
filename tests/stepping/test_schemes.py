"""The five fixed-step schemes, applied to the whole coupled system."""

import numpy as np
import pytest
from reference import at_outputs, expected, reference_case, worst_error
from scipy.linalg import expm
from stepping_cases import (
    SCHEMES,
    VARIANTS,
    final_state,
    matrices,
    nodal,
    orders,
    slab,
    solved,
    timed,
)
from tolerances import approx

import stentfem

UNEVEN = [0.0112, 0.2984, 0.3015, 1]
"""Output times whose spans need different steps, and twice as many at 0.002 as at 0.004."""


def exponential(case):
    mass, stiffness, (coating, _, _) = matrices(case)
    flow = expm(-case.time.times[-1] * np.linalg.solve(mass, stiffness))
    return flow[:, coating].sum(axis=1)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("outputs", [[1], UNEVEN], ids=["even", "uneven"])
def test_each_scheme_tends_to_the_matrix_exponential_at_its_order(scheme, outputs):
    case = timed(slab(), outputs=outputs)
    errors = [
        np.abs(nodal(solved(case, scheme=scheme, step=step)) - exponential(case)).max()
        for step in (0.004, 0.002)
    ]
    assert orders(errors) == approx(SCHEMES[scheme], abs=0.25)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_keeps_its_order_and_the_drug_with_binding(scheme):
    case = slab(VARIANTS["binding"] | {"time.outputs": [0.5]})
    results = [solved(case, scheme=scheme, step=step) for step in (0.01, 0.005, 0.0025)]
    changes = np.abs(np.diff([final_state(result) for result in results], axis=0)).max(axis=1)
    assert orders(changes) == approx(SCHEMES[scheme], abs=0.25)
    assert results[0].summary["balance_error"] < 1e-12
    adaptive = stentfem.simulate(case.replace({"accuracy.tolerance": 1e-8}))
    assert np.abs(final_state(results[-1]) - final_state(adaptive)).max() < 2 * changes[-1] + 1e-7


def test_a_step_that_does_not_divide_the_span_is_shortened():
    case = slab()
    result = solved(case, scheme="backward-euler", step=0.3)
    mass, stiffness, (coating, _, _) = matrices(case)
    four_steps = np.linalg.matrix_power(np.linalg.solve(mass + stiffness / 4, mass), 4)
    assert result.series["time"].tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert nodal(result) == approx(four_steps[:, coating].sum(axis=1), abs=1e-13)


def test_crank_nicolson_does_not_ring_after_the_initial_jump():
    # Undamped, the surface value would change sign at each of these steps.
    case = reference_case("paper-1d-groups", {"time.outputs": list(range(1, 11))})
    result = solved(case, scheme="crank-nicolson", step=0.25)
    surface = at_outputs(result)["coating_surface"]
    assert surface == approx(stentfem.exact_solution(case)["coating_surface"], rel=0.02)


@pytest.mark.parametrize("scheme", ["backward-euler", "crank-nicolson", "bdf2"])
@pytest.mark.parametrize("name", ["elution", "two-layers"])
def test_with_no_step_an_implicit_scheme_meets_the_tolerance(name, scheme):
    result = solved(reference_case(name), scheme=scheme)
    assert worst_error(result.series, expected(name)) < 1e-3


@pytest.mark.parametrize("scheme", ["forward-euler", "rk4"])
def test_explicit_schemes_run_a_bench_test(scheme):
    case = slab({"wall": [], "flow": None, "probe": [], "mesh": {"degree": 2, "coating_cells": 4}})
    result = solved(case, scheme=scheme)
    assert worst_error(result.series, stentfem.exact_solution(case)) < 1e-3


def test_too_many_steps_are_refused():
    with pytest.raises(
        stentfem.InputError, match=r"time\.step.*1e\+09 steps.*longer.*limits\.steps"
    ):
        solved(slab(), scheme="bdf2", step=1e-9)
    with pytest.raises(stentfem.InputError, match=r"steps.*Use an implicit"):
        solved(slab(), scheme="forward-euler", coupling="algorithm-1", outputs=[1e9])

"""Feng and Jiang's decoupling Algorithms I and II, which step coating and wall separately."""

import numpy as np
import pytest
from reference import at_outputs, expected, reference_case, worst_error
from stepping_cases import (
    ALGORITHMS,
    THETAS,
    VARIANTS,
    final_state,
    matrices,
    nodal,
    orders,
    slab,
    solved,
)
from tolerances import approx

import stentfem


@pytest.mark.parametrize("name", ["paper-algorithm-1", "paper-algorithm-2"])
def test_the_papers_own_scheme(name):
    assert worst_error(stentfem.simulate(reference_case(name)).series, expected(name)) < 1e-8


def by_hand(case, coupling, theta, steps, in_coating, in_wall):
    """Step a partitioned scheme with dense matrices. Each update uses the newest other fields."""
    mass, stiffness, (coating, free, cells) = matrices(case)
    state = np.zeros(len(mass))
    state[coating] = 1.0

    def update(part, step, theta):
        left = mass[part, part] + theta * step * stiffness[part, part]
        state[part] -= np.linalg.solve(left, step * stiffness[part] @ state)

    exchanges = min(in_coating, in_wall)
    sides = [
        [(coating, in_coating)] * (in_coating // exchanges),
        [(cells, in_wall), (free, in_wall)] * (in_wall // exchanges),
    ]
    sweep = (sides[0] + sides[1] if coupling == "algorithm-1" else sides[1] + sides[0]) * exchanges
    plan = [(1 / steps, theta)] * steps
    if theta == 0.5:
        plan[:2] = [(0.5 / steps, 1.0)] * 4
    for step, weight in plan:
        for part, count in sweep:
            update(part, step / count, weight)
    return state


@pytest.mark.parametrize("counts", [(1, 1), (3, 1), (1, 4), (2, 6)])
@pytest.mark.parametrize("scheme", THETAS)
@pytest.mark.parametrize("coupling", ALGORITHMS)
def test_sweeps_equal_dense_algebra(coupling, scheme, counts):
    substeps = dict(zip(("coating", "wall"), counts, strict=True))
    result = solved(slab(), coupling=coupling, scheme=scheme, step=0.02, substeps=substeps)
    wanted = by_hand(slab(), coupling, THETAS[scheme], 50, *counts)
    assert nodal(result) == approx(wanted, abs=1e-13)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("coupling", ALGORITHMS)
def test_iterating_recovers_the_monolithic_step(coupling, variant):
    case = slab(VARIANTS[variant])
    for scheme in ("backward-euler", "crank-nicolson"):
        whole = solved(case, scheme=scheme, step=0.2)
        swept = solved(case, scheme=scheme, step=0.2, coupling=coupling, iterate=True)
        assert final_state(swept) == approx(final_state(whole), abs=1e-9)
        assert swept.summary["balance_error"] < 1e-9


@pytest.mark.parametrize("coupling", ALGORITHMS)
def test_iterating_copes_with_an_interface_that_is_no_barrier(coupling):
    case = slab(VARIANTS["washed"] | {"coating.permeability": 1e4})
    whole = solved(case, scheme="backward-euler", step=0.25)
    swept = solved(case, scheme="backward-euler", step=0.25, coupling=coupling, iterate=True)
    assert final_state(swept) == approx(final_state(whole), abs=1e-6)
    assert not any("settle" in warning for warning in swept.summary["warnings"])


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    "settings",
    [
        {"coupling": "algorithm-1", "scheme": "forward-euler"},
        {"coupling": "algorithm-2", "scheme": "backward-euler", "substeps": {"wall": 2}},
        {"coupling": "algorithm-1", "scheme": "backward-euler", "substeps": {"coating": 2}},
    ],
    ids=["explicit", "quick wall", "quick coating"],
)
def test_error_and_imbalance_are_first_order(settings, variant):
    case = slab(VARIANTS[variant] | {"time.outputs": [0.5]})
    whole = final_state(solved(case, scheme="bdf2", step=0.002))
    results = [solved(case, step=step, **settings) for step in (0.005, 0.0025)]
    errors = [np.abs(final_state(result) - whole).max() for result in results]
    assert orders(errors) == approx(1, abs=0.1)
    assert orders([each.summary["balance_error"] for each in results]) == approx(1, abs=0.1)


@pytest.mark.parametrize("variant", VARIANTS)
def test_monolithic_forward_euler_conserves_drug(variant):
    case = slab(VARIANTS[variant] | {"time.outputs": [0.5]})
    whole = final_state(solved(case, scheme="bdf2", step=0.002))
    results = [solved(case, scheme="forward-euler", step=step) for step in (0.005, 0.0025)]
    errors = [np.abs(final_state(result) - whole).max() for result in results]
    assert orders(errors) == approx(1, abs=0.1)
    assert results[0].summary["balance_error"] < 1e-13


def first_hour(**settings):
    changes = {"time.outputs": ["1 h"], "mesh.coating_cells": 16, "mesh.wall_cells": 200}
    return solved(reference_case("binding", changes), **settings)


FIRST_HOUR = {name: column[:1] for name, column in expected("binding").items() if name != "lost"}


@pytest.mark.parametrize("coupling", ALGORITHMS)
def test_iterated_sweeps_reach_the_binding_reference(coupling):
    result = first_hour(coupling=coupling, scheme="crank-nicolson", step="60 s", iterate=True)
    assert worst_error(result.series, FIRST_HOUR) < 1e-3
    assert result.summary["balance_error"] < 1e-9


def test_plain_sweeps_tend_to_the_binding_reference():
    settings = {"coupling": "algorithm-1", "scheme": "backward-euler"}
    coarse, fine = (at_outputs(first_hour(step=step, **settings)) for step in ("8 s", "4 s"))
    errors = [worst_error(each, FIRST_HOUR) for each in (coarse, fine)]
    assert orders(errors) == approx(1, abs=0.15)
    assert worst_error({name: 2 * fine[name] - coarse[name] for name in fine}, FIRST_HOUR) < 1e-3

"""Orders of convergence, on manufactured solutions with every term active."""

import numpy as np
import pytest
import ufl
from stepping_cases import (
    ALGORITHMS,
    FIELDS,
    SCHEMES,
    final_state,
    manufacture,
    on_uniform_mesh,
    orders,
    timed,
)
from tolerances import approx

import stentfem


@pytest.mark.parametrize(
    ("dimension", "degree"),
    [(1, 1), (1, 3), (2, 1)]
    + [pytest.param(*each, marks=pytest.mark.slow) for each in ((1, 2), (2, 2), (2, 3))],
)
def test_orders_in_space(dimension, degree):
    # The paper's theorem, for degree r: h^(r+1) in L∞(L²) and h^r in L²(H¹).
    case, sources, exact = manufacture(dimension, lambda t: t)  # linear in t: no error from steps
    case = timed(case, scheme="backward-euler", step=0.5, outputs=[0.5, 1])
    found = []
    for cells in (8, 16):
        result = stentfem.simulate(on_uniform_mesh(case, degree, cells), sources=sources)
        norms = stentfem.error_norms(result, exact)
        found.append([[norms[name].linf_l2, norms[name].l2_h1] for name in FIELDS])
        assert result.summary["balance_error"] < 1e-11
    assert np.abs(orders(found) - [degree + 1, degree]).max() < 0.1


@pytest.fixture(scope="module", params=[1, 2], ids=["1-D", "2-D"])
def on_one_mesh(request):
    """Return a case with oscillating data, and a reference solution on the same mesh."""
    case, sources, _ = manufacture(request.param, lambda t: ufl.sin(3 * t))
    case = timed(on_uniform_mesh(case, 1, 2), outputs=[0.2, 0.3])
    fine = stentfem.simulate(case.replace({"accuracy.tolerance": 1e-8}), sources=sources)
    assert fine.summary["integrator"] == "adaptive-bdf"

    def error(**settings):
        result = stentfem.simulate(timed(case, **settings), sources=sources)
        return np.abs(final_state(result) - final_state(fine)).max(), result.summary

    return error


@pytest.mark.parametrize("scheme", SCHEMES)
def test_orders_in_time(on_one_mesh, scheme):
    (coarse, _), (fine, summary) = (on_one_mesh(scheme=scheme, step=s) for s in (0.01, 0.005))
    assert orders([coarse, fine]) == approx(SCHEMES[scheme], abs=0.25)
    assert summary["balance_error"] < 1e-12


@pytest.mark.parametrize("coupling", ALGORITHMS)
@pytest.mark.parametrize(
    ("settings", "order"),
    [
        ({"scheme": "forward-euler"}, 1),
        ({"scheme": "backward-euler", "substeps": {"coating": 2, "wall": 1}}, 1),
        ({"scheme": "crank-nicolson", "substeps": {"coating": 1, "wall": 2}}, 1),
        ({"scheme": "crank-nicolson", "iterate": True}, 2),
    ],
    ids=["explicit", "quick coating", "quick wall", "iterated"],
)
def test_orders_of_the_algorithms(on_one_mesh, coupling, settings, order):
    errors = [on_one_mesh(coupling=coupling, step=s, **settings)[0] for s in (0.01, 0.005)]
    assert orders(errors) == approx(order, abs=0.25)

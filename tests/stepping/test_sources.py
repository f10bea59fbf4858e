"""Sources, and Python functions and UFL expressions in the place of formulas."""

import math

import numpy as np
import pytest
import ufl
from stepping_cases import PLANE, VARIANTS, final_state, slab, timed
from tolerances import approx

import stentfem
from stentfem.mesh.symbolic import evaluate, is_timed

(X, Y), T = POSITION, _ = stentfem.symbols(2)
POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (3, 7))
STRETCHED = ufl.variable(2 * POSITION)


@pytest.mark.parametrize(
    ("expression", "wanted"),
    [
        (X, lambda x, y, t: x),
        (T, lambda x, y, t: t),
        (ufl.div(Y * ufl.grad(X**3 * Y**2)), lambda x, y, t: 6 * x * y**3 + 4 * x**3 * y),
        (ufl.diff(ufl.sin(T * X), T), lambda x, y, t: x * np.cos(t * x)),
        (ufl.dot(STRETCHED, STRETCHED), lambda x, y, t: 4 * (x**2 + y**2)),
        (abs(X - Y).dx(0), lambda x, y, t: np.sign(x - y)),
        (ufl.conditional(ufl.And(X < 0.5, T > 1), 2, Y), lambda x, y, t: np.where(x < 0.5, 2, y)),
        (ufl.max_value(X, Y) / ufl.ln(1 + X), lambda x, y, t: np.maximum(x, y) / np.log1p(x)),
        (
            ufl.asin(X) + 2 * ufl.acos(X) + ufl.atan2(X, X),
            lambda x, y, t: np.arccos(x) + 0.75 * np.pi,
        ),
        (ufl.erf(X / ufl.sqrt(T)), lambda x, y, t: [math.erf(each / t**0.5) for each in x]),
        (X.dx(1), lambda x, y, t: 0),
    ],
)
def test_ufl_is_evaluated_as_by_hand(expression, wanted):
    assert evaluate(expression, POINTS, 1.5, "key") == approx(wanted(*POINTS[:2], 1.5))


def test_time_is_noticed():
    assert is_timed(ufl.exp(X * T))
    assert not is_timed(ufl.exp(X * Y))


def test_what_ufl_cannot_give_is_named():
    with pytest.raises(stentfem.InputError, match="sources: free: a UFL CellVolume"):
        stentfem.simulate(
            slab(), sources={"free": ufl.CellVolume(ufl.domain.extract_unique_domain(X))}
        )
    with pytest.raises(stentfem.InputError, match="dimension must be 1, 2 or 3"):
        stentfem.symbols(0)


def test_formulas_functions_and_ufl_give_one_result():
    def run(side, start, source):
        case = slab(PLANE | {"boundary.coating_top": side, "coating.initial": start})
        case = timed(case, scheme="crank-nicolson", coupling="algorithm-2", step=0.25)
        return final_state(stentfem.simulate(case, sources={"free": source, "cells": source}))

    wanted = run({"formula": "exp(x - t)"}, {"formula": "1 + y^2"}, "t*y + x")
    functions = run(lambda x, t: np.exp(x - t), lambda y: 1 + y**2, lambda x, y, t: t * y + x)
    assert functions == approx(wanted, abs=1e-13)
    assert run(ufl.exp(X - T), 1 + Y**2, T * Y + X) == approx(wanted, abs=1e-13)


@pytest.mark.parametrize("field", ["coating", "free", "cells", "site"])
@pytest.mark.parametrize(
    "settings",
    [
        {"scheme": "rk4", "step": 0.01},
        {"scheme": "forward-euler", "step": 0.01},
        {"scheme": "bdf2", "step": 0.1},
        {"scheme": "crank-nicolson", "step": 0.1, "coupling": "algorithm-1", "iterate": True},
    ],
    ids=lambda settings: settings["scheme"],
)
def test_a_source_adds_its_integral_to_the_drug(field, settings):
    case = timed(slab(VARIANTS["binding"]), outputs=[0.2], **settings)
    series = stentfem.simulate(case, sources={field: 0.3}).series
    volume = {"coating": 0.5, "free": 1, "cells": 1, "site": 0.5}[field]
    added = series["in_wall"][-1] + series["lost"][-1] - series["released"][-1]
    assert added == approx(0.3 * 0.2 * volume / 0.5, rel=1e-8)  # the load is 0.5
    assert abs(series["balance_error"][-1]) < 1e-9

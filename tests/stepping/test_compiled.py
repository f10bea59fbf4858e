"""The compiled C kernels agree with the laws' NumPy code and with dense linear algebra."""

from dataclasses import replace

import numpy as np
import pytest
from reference import reference_case
from tolerances import approx

import stentfem
from stentfem.physics import physics_of
from stentfem.stepping.compiled.differences import Differences
from stentfem.stepping.compiled.library import Pinned, pointer
from stentfem.stepping.compiled.tracing import compiled_update, source_of
from stentfem.stepping.implicit import Implicit

COUNT = 203
LAWS = [
    law
    for name in ("topcoat", "dissolving", "paper-1d", "binding")
    for region in physics_of(reference_case(name, {"coating.partition": 3})).regions
    for law in region.reactions
]


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.name)
@pytest.mark.parametrize("step", [1e-3, 1e5])
def test_a_compiled_update_is_the_laws_own(law, step):
    rng, pin = np.random.default_rng(0), Pinned()
    law = law.start(rng.uniform(1, 200, COUNT), rng.uniform(1e-3, 1, COUNT))[0]
    free, target = rng.uniform(-0.1, 2, COUNT), rng.uniform(-0.01, 0.3, COUNT)
    (update, numbers), found = compiled_update(law), np.zeros((2, COUNT))
    numbers = pin.new("double *", list(map(pin, numbers)))
    update(numbers, 0, COUNT, step, *map(pointer, (free, target, *found)))
    for got, wanted in zip(found, law.update(step, free, target), strict=True):
        assert got == approx(wanted + np.zeros(COUNT), rel=1e-12)


def test_a_laws_numbers_are_not_in_its_code():
    assert source_of(LAWS[-1]) == source_of(replace(LAWS[-1], on_rate=7.0, capacity=0.5))


@pytest.mark.parametrize(
    ("update", "message"),
    [
        (lambda self, step, free, target: (target if free > 0 else free, 0.0), "np.where"),
        (lambda self, step, free, target: (np.arctan(free), 0.0), "np.arctan"),
    ],
)
def test_a_law_that_cannot_be_compiled_says_why(monkeypatch, update, message):
    monkeypatch.setattr(type(LAWS[-1]), "update", update)
    with pytest.raises(TypeError, match=message):
        source_of(LAWS[-1])


@pytest.mark.parametrize("order", range(1, 6))
def test_bdf_is_exact_for_polynomials_of_its_order(order):
    curve = np.polynomial.Polynomial(np.random.default_rng(order).normal(size=order + 1))
    values = curve(np.arange(-order, 1.0))
    past = Differences(np.array([np.diff(values, k)[-1:] for k in range(order + 1)]))
    past.respace(order, 0.7)
    for time in (0.7, 1.4):
        past.predict(order)
        gamma = 0.7 / sum(1 / k for k in range(1, order + 1))
        assert past.predicted[0] == approx(curve(time))
        assert past.base[0] + gamma * curve.deriv()(time) == approx(curve(time))
        past.take_step(order)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_long_step_across_a_front_solves_its_equations(degree):
    case = reference_case("binding", {"mesh": {"wall_cells": 30, "degree": degree}})
    model = stentfem.simulate(case.replace({"time.outputs": ["1 s"]}))._model
    system, start, step = model.system, model.start, 20.0
    state = Implicit(system).solve(step, start, step)
    assert system.has_point_sites == (degree > 1)
    rate, gained = system.rate(state, step), np.zeros(system.size)
    for each in system.compartments:
        change = 0.0 if each.interpolation else each.capacity * (state - start)[each.rows]
        for law, part in each.stores:
            change = change + law.share * (state - start)[part]
            residual = (state - start - step * rate)[part]
            assert np.abs(residual).max() < 1e-4 * np.abs(state[part]).max()
        system.add_mass(each, change, gained)
    moved = step * rate[: system.size]
    assert np.abs(gained - moved).max() < 1e-7 * np.abs(moved).max()

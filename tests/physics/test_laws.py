"""Each law's slopes, update and scales agree with its rate, at seeded random values."""

import numpy as np
import pytest
from reference import reference_case
from scipy.integrate import quad
from tolerances import approx

from stentfem.physics import physics_of

COUNT = 200


def laws_of(name):
    regions = physics_of(reference_case(name, {"coating.partition": 3})).regions
    return [law for region in regions for law in region.reactions]


@pytest.fixture(
    params=[*laws_of("topcoat"), *laws_of("dissolving")], ids=lambda law: type(law).__name__
)
def law(request):
    load = np.random.default_rng(0).uniform(6, 200, COUNT)
    return request.param.start(load, np.full(COUNT, 1e-2))[0]


def values(seed):
    """Return random free drug on both sides of the solubility, and stores below capacity."""
    rng = np.random.default_rng(seed)
    return rng.uniform(0.01, 2, COUNT), 0.3 * 10 ** rng.uniform(-4, 0, COUNT)


def test_the_slopes_are_the_rates_derivatives(law):
    free, held = values(1)
    by_free = (law.rate(free * 1.001, held) - law.rate(free * 0.999, held)) / (0.002 * free)
    by_held = (law.rate(free, held * 1.001) - law.rate(free, held * 0.999)) / (0.002 * held)
    for found, wanted in zip(law.slopes(free, held), (by_free, by_held), strict=True):
        assert found + np.zeros(COUNT) == approx(wanted, rel=1e-5)


@pytest.mark.parametrize("step", [1.0, 1e4, 1e7])
def test_the_update_solves_the_implicit_step(law, step):
    free, target = values(2)
    held, slope = law.update(step, free, target)
    residual = held - step * law.rate(free, held) - target
    by_free, by_held = law.slopes(free, held)
    assert (np.abs(residual) <= 1e-11 * (target + held * (1 + step * np.abs(by_held)))).all()
    assert slope + 0 * held == approx(step * by_free / (1 - step * by_held) + 0 * held, 1e-6)


def test_a_degrading_polymers_spread_is_the_integral_of_its_diffusivity():
    law, fresh = physics_of(reference_case("degrading")).regions[0].ageing, 2e-20
    for time in (1.0, 1e5, 1e7, 1e10):
        edges = np.geomspace(1e-3, time, 40)[:-1]
        wanted = quad(lambda t: law.diffusivity(fresh, t) / fresh, 0, time, points=edges)[0]
        assert law.spread(fresh, time) / fresh == approx(wanted, 1e-8)
        assert law.emptying_time(wanted, fresh) == approx(time, 1e-7)

"""Axisymmetric cases against closed forms."""

import numpy as np
import pytest
from reference import worst_error
from scipy.optimize import brentq
from scipy.special import j0, j1, y0, y1
from tolerances import approx

import stentfem

RADIUS, COAT = 0.8, 0.5
SHAPES = [{"kind": "interval"}, {"kind": "rectangle", "width": 0.3}]


@pytest.mark.parametrize("shape", SHAPES)
def test_release_from_a_hollow_cylinder(shape):
    """A series in the Bessel modes that are flat at the metal and obey the Robin law outside."""
    inner, permeability, times = RADIUS - COAT, 4.0, np.array([0.003, 0.03, 0.3])

    def mode(k, r):
        return j0(k * r) * y1(k * inner) - y0(k * r) * j1(k * inner)

    def slope(k, r):
        return -k * (j1(k * r) * y1(k * inner) - y1(k * r) * j1(k * inner))

    def mismatch(k):
        return slope(k, RADIUS) + permeability * mode(k, RADIUS)

    grid = np.arange(0.1, 150, 0.1)
    k = np.array(
        [brentq(mismatch, a, a + 0.1) for a in grid if mismatch(a) * mismatch(a + 0.1) < 0]
    )
    mean = -RADIUS * slope(k, RADIUS) / k**2
    outside = RADIUS**2 * (mode(k, RADIUS) ** 2 + (slope(k, RADIUS) / k) ** 2)
    norm = (outside - inner**2 * mode(k, inner) ** 2) / 2
    left = np.exp(-np.outer(times, k**2)) @ (mean**2 / norm) / ((RADIUS**2 - inner**2) / 2)

    case = stentfem.Case(
        dimensionless=True,
        geometry=shape | {"lumen_radius": RADIUS},
        coating={"thickness": COAT, "diffusivity": 1, "permeability": permeability},
        time={"outputs": times.tolist()},
        accuracy={"tolerance": 1e-6},
    )
    assert worst_error(stentfem.simulate(case).series, {"time": times, "released": 1 - left}) < 1e-6


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("darcy", [False, True])
def test_steady_transport_through_a_tube(shape, darcy):
    """A source in the coating gives a flux q, and c1 = q/v (1 - (r / r_out)^(v R / D1))."""
    speed, diffusivity, outer = 1.5, 0.7, RADIUS + 1
    wall = {"name": "media", "thickness": 1, "diffusivity": diffusivity}
    flow = {"velocity": speed}
    if darcy:  # the pressure falls with the logarithm of r
        wall["darcy_permeability"] = 3
        flow = {"pressure_drop": speed * RADIUS * np.log(outer / RADIUS) * 2 / 3, "viscosity": 2}
    case = stentfem.Case(
        dimensionless=True,
        geometry=shape | {"lumen_radius": RADIUS},
        coating={"thickness": COAT, "diffusivity": 1, "permeability": 4},
        wall=[wall],
        flow=flow,
        boundary={"outer": "sink"},
        time={"outputs": [60]},
        accuracy={"tolerance": 1e-6},
    )
    result = stentfem.simulate(case, sources={"coating": 1.0})
    x = np.array([0, 0.3, 0.8])
    flux = (RADIUS**2 - (RADIUS - COAT) ** 2) / (2 * RADIUS)
    wanted = flux / speed * (1 - ((RADIUS + x) / outer) ** (speed * RADIUS / diffusivity))
    points = np.column_stack([x, [0.1] * 3])[:, : case.dimension]
    assert result.sample("free", points) == approx(wanted, rel=1e-5)

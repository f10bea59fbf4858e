"""The rings round a strut, and the meshes that are made with them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from tolerances import approx

import stentfem
from stentfem.domains.factory import measured_domain
from stentfem.domains.resolution import Features
from stentfem.domains.struts.rings import Conductor, Front, Rings

QUARTER = np.exp(1j * np.linspace(math.pi / 2, 0, 50))
SQUARE = np.array([0.5j, 0.5 + 0.5j, 0.5])


@pytest.mark.parametrize(
    ("rim", "size"),
    [(QUARTER, 1.0), (SQUARE, math.gamma(0.25) ** 2 / (4 * math.pi**1.5))],
)
def test_a_conductor_has_its_known_capacity(rim, size):
    assert Conductor(rim).capacity == approx(size, rel=5e-3)


def test_rings_and_rays_meet_at_right_angles():
    conductor, radii = Conductor(SQUARE), np.geomspace(0.75, 8, 120)
    nodes = conductor.lattice(radii, np.linspace(0, math.pi / 2, 60))
    assert conductor.radius(nodes) == approx(np.outer(radii, np.ones(60)), rel=1e-3)
    turn = (nodes[2:, 1:-1] - nodes[:-2, 1:-1]) / (nodes[1:-1, 2:] - nodes[1:-1, :-2])
    assert np.abs(np.abs(np.angle(turn)) - math.pi / 2).max() < 0.02


def test_rings_are_closest_at_a_front():
    """A front at a radius of 3 has passed a quarter of a ring, in a square of side 10."""
    filled = math.pi / 4 * (9 - 1) / (100 - math.pi / 4)
    rings = Rings(0.05, 1, (Front(0, filled, filled, 0.02),), (True, False))
    radii = rings.radii(Conductor(QUARTER), (0, 10), 10)
    at, beyond = np.interp([3, 7], radii[1:], np.diff(np.log(radii)))
    assert beyond == approx(0.05, rel=0.1) and at < beyond / 4


def random_strut(seed):
    rng = np.random.default_rng(seed)
    width, thickness = rng.uniform(40, 160, 2)
    geometry = {
        "shape": str(rng.choice(["square", "round"])),
        "coated": str(rng.choice(["all", "abluminal"])),
        "embedding": float(rng.choice([0, 1, *rng.uniform(0, 1, 3)])),
        "strut_width": f"{width} um",
        "strut_thickness": f"{thickness} um",
        "spacing": f"{(width + 16) * 10 ** rng.uniform(0.05, 1.3)} um",
    }
    changes = {f"geometry.{key}": value for key, value in geometry.items()}
    changes["wall.media.thickness"] = f"{(thickness + 16) * 10 ** rng.uniform(0.05, 0.8)} um"
    changes |= {"wall.adventitia": None} if rng.random() < 0.5 else {}
    fronts = tuple(Front(0, share, share, 1.5e-6) for share in 10 ** rng.uniform(-2.5, 0, 2))
    return stentfem.load_case("struts", changes), fronts


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(n, marks=pytest.mark.slow) for n in range(8, 60))]
)
def test_a_wall_with_rings_is_whole_and_moves_no_drug_uphill(seed):
    case, fronts = random_strut(seed)
    domain = measured_domain(case)
    arrays = domain.plan(
        replace(domain.levels.at(1, offset=-2.5), features=Features(fronts=fronts))
    ).build()
    cells = arrays.regions["media"]
    corners = (arrays.points @ [1, 1j, 0])[cells]
    products = (np.roll(corners, 1, 1) - corners).conj() * (np.roll(corners, 2, 1) - corners)
    assert np.abs(products.imag).min() > 0
    edges = np.sort([np.roll(cells, 1, 1), np.roll(cells, 2, 1)], axis=0).reshape(2, -1)
    distinct, which, counts = np.unique(edges, axis=1, return_inverse=True, return_counts=True)
    assert len(np.unique(cells)) - distinct.shape[1] + len(cells) == 1  # Euler's, with no hole
    weights = np.bincount(which.ravel(), (products.real / np.abs(products.imag)).ravel())
    assert counts.max() == 2 and weights[counts == 2].min() > -0.05

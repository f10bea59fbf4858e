"""How the film on a whole stent narrows with depth: as in narrowing.py, but in closed form.

A strut is its footprint times a span of radii, so the direction is the sum of one in the plane and
one along the radius. Each is held at the strut's faces, and dies away from them.
"""

import numpy as np
from scipy.spatial import KDTree

from stentfem.domains.stent import tuning
from stentfem.domains.stent.shape import Stent
from stentfem.domains.stent.unrolled import EDGES, Unrolled


def _dying(apart: np.ndarray, middle: float, reach: float) -> np.ndarray:
    """Fall from 1 at a face to 0 at the strut's middle, as a hyperbolic sine does."""
    return (
        np.exp(-apart / reach)
        * np.expm1(2 * (apart - middle) / reach)
        / np.expm1(-2 * middle / reach)
    )


def along_radius(shape: Stent, radii: np.ndarray) -> np.ndarray:
    inner, outer = shape.coated_radii
    if not shape.all_round:  # the coat's cut edge empties into a wedge
        return -np.clip(1 - (outer - radii) / shape.coat, 0, 1)
    apart = np.minimum(radii - inner, outer - radii).clip(0)
    return np.sign(inner + outer - 2 * radii) * _dying(
        apart, (outer - inner) / 2, tuning.FILM_CORNER_REACH * shape.coat
    )


def in_plane(shape: Stent, plane: Unrolled) -> np.ndarray:
    """Give a row of (z, s) for each node."""
    triangle, edge = np.nonzero(
        plane.covered[:, None] & ~plane.covered[plane.beside] & (plane.beside >= 0)
    )
    ends = plane.triangles[triangle[:, None], EDGES[edge]]
    normals = np.diff(plane.points[ends], axis=1)[:, 0, ::-1] * [1, -1]
    within = plane.points[plane.triangles[triangle, edge]] - plane.points[ends[:, 0]]
    normals *= (np.sign((normals * within).sum(axis=1)) / np.linalg.norm(normals, axis=1))[:, None]
    # Where the piece is cut, the film slides along the cut.
    box = np.reshape(shape.box, (2, 2))
    is_cut = (plane.places[:, None] == box).any(axis=1) & [True, shape.sides != "closed"]
    held, wanted = is_cut[:, :, None] * np.eye(2) * 1e6, np.zeros((len(is_cut), 2))
    np.add.at(held, plane.nodes[ends], (normals[:, :, None] * normals[:, None])[:, None])
    np.add.at(wanted, plane.nodes[ends], normals[:, None])
    rim = np.unique(plane.nodes[ends])
    damped = held[rim] + tuning.FILM_DIRECTION_DAMPING * np.eye(2)
    moves = np.linalg.solve(damped, tuning.FILM_DIRECTION_GAIN * wanted[rim, :, None])[..., 0]
    apart, nearest = KDTree(plane.places[rim]).query(plane.places)
    middle = shape.width / 2
    shares = _dying(np.minimum(apart, middle), middle, tuning.FILM_CORNER_REACH * shape.coat)
    return np.asarray(shares[:, None] * moves[nearest] * ~is_cut)

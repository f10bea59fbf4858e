"""The direction in which a stent's thin-film coating is meshed, inward from its surface.

The coating is solved as a film: a 1-D column under each facet of its surface. A node at depth d
lies at x + d * direction, so the columns narrow near a strut's corners. mesh/film/narrowing.py
solves for that direction on any mesh. Here a strut is an outline extruded along the radius, so the
direction has a closed form: a part in the unrolled plane plus a part along the radius. Each part is
the inward normal at the strut's faces, and decays with the distance from them.
"""

import numpy as np
from scipy.spatial import KDTree

from stentfem.domains.stent import tuning
from stentfem.domains.stent.shape import Stent
from stentfem.domains.stent.unrolled import EDGES, UnrolledMesh


def _decay(apart: np.ndarray, middle: float, reach: float) -> np.ndarray:
    """Return sinh((middle - apart) / reach) / sinh(middle / reach), without overflow.

    The value falls from 1 at a strut's face, where `apart` is 0, to 0 at the strut's middle.
    """
    return (
        np.exp(-apart / reach)
        * np.expm1(2 * (apart - middle) / reach)
        / np.expm1(-2 * middle / reach)
    )


def along_radius(shape: Stent, radii: np.ndarray) -> np.ndarray:
    """Return the radial component of the direction from the coating's surface into the strut."""
    inner, outer = shape.coated_radii
    if not shape.all_round:  # the columns on the coating's exposed sides fill a wedge of it
        return -np.clip(1 - (outer - radii) / shape.coat, 0, 1)
    apart = np.minimum(radii - inner, outer - radii).clip(0)
    return np.sign(inner + outer - 2 * radii) * _decay(
        apart, (outer - inner) / 2, tuning.FILM_CORNER_REACH * shape.coat
    )


def in_plane(shape: Stent, plane: UnrolledMesh) -> np.ndarray:
    """Return the axial and hoop components of the direction into the strut, at each 2-D node."""
    triangle, edge = np.nonzero(
        plane.covered[:, None] & ~plane.covered[plane.neighbours] & (plane.neighbours >= 0)
    )
    ends = plane.triangles[triangle[:, None], EDGES[edge]]
    normals = np.diff(plane.points[ends], axis=1)[:, 0, ::-1] * [1, -1]
    within = plane.points[plane.triangles[triangle, edge]] - plane.points[ends[:, 0]]
    normals *= (np.sign((normals * within).sum(axis=1)) / np.linalg.norm(normals, axis=1))[:, None]
    # On a strut's edge, solve direction · normal = 1 for the adjoining edges by least squares.
    # A penalty keeps the direction parallel to the sides of the meshed piece.
    box = np.reshape(shape.box, (2, 2))
    is_cut = (plane.node_points[:, None] == box).any(axis=1) & [True, shape.sides != "closed"]
    matrices, targets = is_cut[:, :, None] * np.eye(2) * 1e6, np.zeros((len(is_cut), 2))
    np.add.at(matrices, plane.nodes[ends], (normals[:, :, None] * normals[:, None])[:, None])
    np.add.at(targets, plane.nodes[ends], normals[:, None])
    on_edge = np.unique(plane.nodes[ends])
    damped = matrices[on_edge] + tuning.FILM_DIRECTION_DAMPING * np.eye(2)
    moves = np.linalg.solve(damped, tuning.FILM_DIRECTION_GAIN * targets[on_edge, :, None])[..., 0]
    apart, nearest = KDTree(plane.node_points[on_edge]).query(plane.node_points)
    middle = shape.width / 2
    shares = _decay(np.minimum(apart, middle), middle, tuning.FILM_CORNER_REACH * shape.coat)
    return np.asarray(shares[:, None] * moves[nearest] * ~is_cut)

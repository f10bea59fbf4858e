"""Match the points of two periodic faces, one of which is a translation of the other."""

import numpy as np

from stentfem.errors import InputError


def partners(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return, for each of `others`, the index in `points` of its periodic image."""
    problem = f"they have {len(points)} and {len(others)} nodes"
    if len(points) == len(others) <= 1:
        return np.arange(len(points))
    if len(points) == len(others):
        from scipy.spatial import KDTree

        shifted = others - others.mean(axis=0) + points.mean(axis=0)
        distances, nearest = KDTree(points).query(shifted, k=2)
        matched = distances[:, 0] < 1e-3 * distances[:, 1]
        if matched.all() and len(np.unique(nearest[:, 0])) == len(points):
            return np.asarray(nearest[:, 0])
        problem = f"{(~matched).sum()} of their {len(points)} nodes have no partner"
    raise InputError(
        f'geometry.path: the periodic sides "wall_bottom" and "wall_top" do not match: {problem}. '
        "Mesh one as a shifted copy of the other (Periodic in gmsh), or set boundary.wall_sides "
        '= "sealed".'
    )

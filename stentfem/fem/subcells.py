"""Split cells of high degree into linear cells between their Lagrange nodes, for output."""

import itertools

import numpy as np

from stentfem.fem.spaces import Submesh


def subcells(region: Submesh) -> np.ndarray:
    """Return the linear subcells of the reference cell, as rows of node numbers in VTK's order."""
    degree, points = region.degree, region.space.element.basix_element.points
    lattice, dimension = np.rint(points * degree).astype(int), points.shape[1]
    origins = np.array(list(itertools.product(range(degree), repeat=dimension)))
    if region.mesh.ufl_cell().is_simplex:
        # In cumulative coordinates, a simplex is one of those in Kuhn's triangulation of a cube.
        steps = np.eye(dimension, dtype=int)
        paths = [np.cumsum([0 * p[0], *p], axis=0) for p in itertools.permutations(steps)]
        cells = [np.diff(origin + path, axis=1, prepend=0) for origin in origins for path in paths]
        cells = [
            c if np.linalg.det(c[1:] - c[0]) > 0 else c[[1, 0, *range(2, len(c))]] for c in cells
        ]
    else:
        square = [(0, 0), (1, 0), (1, 1), (0, 1)]
        corners = square if dimension == 2 else [(*xy, z) for z in (0, 1) for xy in square]
        cells = [origin + corners for origin in origins]
    node = {tuple(place): number for number, place in enumerate(lattice)}
    found = [[node.get(tuple(corner), -1) for corner in cell] for cell in cells]
    return np.array([cell for cell in found if -1 not in cell])


def linear_cells(region: Submesh) -> np.ndarray:
    """Return the node numbers of the linear cells into which this rank's own cells are split."""
    parts = subcells(region)
    return np.asarray(region.space.dofmap.list[region.cells][:, parts].reshape(-1, parts.shape[1]))

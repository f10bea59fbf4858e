"""The solution along a line, evaluated with the polynomials of its finite elements.

An element of degree 2 or 3 is stored as consecutive linear cells through its nodes. The element's
Lagrange polynomial is rebuilt from how those cells join.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from stentfem.results.storage.stored import Grid
from stentfem.views.plotting.grids import Trace, dimension_of, layers_of

_SAMPLES = 7
"""The number of points at which the line is sampled in each linear cell."""
_LOBATTO = np.array([0, (1 - 1 / math.sqrt(5)) / 2, (1 + 1 / math.sqrt(5)) / 2, 1])
"""The Gauss-Lobatto points on [0, 1], where the nodes of degree 3 lie along an edge."""
_CORNERS = np.array([(*xy, z) for z in (0, 1) for xy in ((0, 0), (1, 0), (1, 1), (0, 1))])
_MIRRORED = {2: [0, 3, 2, 1], 3: [4, 5, 6, 7, 0, 1, 2, 3]}


class LineSamples(NamedTuple):
    """Points on a line through one material layer, with their interpolation nodes and weights."""

    layer: int
    x: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray

    def values(self, fields: np.ndarray) -> np.ndarray:
        """Return a field's values at the points, or a row of values for each of several fields."""
        return np.asarray((fields[..., self.nodes] * self.weights).sum(axis=-1))


def curve(
    grid: Grid, line: Trace, rows: np.ndarray, degree: int, is_film: bool = False
) -> LineSamples:
    """Sample the finite element solution along `line`, in its cells `rows` of one material layer.

    For a thin-film coating, `degree` is the polynomial degree through the film's thickness.
    """
    layer, ends = int(line.layer[rows[0]]), line.x[rows]
    if degree == 1:
        nodes, weights = (np.concatenate(each[rows]) for each in (line.nodes, line.weights))
        return LineSamples(layer, ends.ravel(), nodes, weights)
    dimension, own = dimension_of(grid), np.flatnonzero(layers_of(grid) == layer)
    is_simplex = grid.cells.shape[1] == dimension + 1
    # A thin film's 1-D node is stored as several points: one for each corner of the coated facet.
    corners = (3 if is_simplex else 2 ** (dimension - 1)) if is_film and dimension > 1 else 1
    count = degree * (3 if corners == 3 else 1) if is_film else degree**dimension
    shares = np.linspace(0, 1, _SAMPLES)[:, None]
    parts = []
    for row, first in zip(
        rows, np.searchsorted(own, line.cells[rows]) // count * count, strict=True
    ):
        cells = grid.cells[own[first : first + count]] // corners
        nodes, cells = np.unique(cells, return_inverse=True)
        cells = cells.reshape(count, -1)
        places = (_in_simplex if is_simplex or is_film else _in_box)(cells, degree)
        crossed = places[np.searchsorted(nodes, line.nodes[row] // corners)]
        enter, leave = (crossed * line.weights[row][..., None]).sum(axis=1)
        powers = np.array(list(itertools.product(range(degree + 1), repeat=places.shape[1])))
        powers = powers[powers.sum(axis=1) <= degree] if is_simplex else powers
        at_nodes, wanted = (
            (each[:, None] ** powers).prod(axis=-1)
            for each in (places, enter + shares * (leave - enter))
        )
        weights = np.linalg.solve(at_nodes.T, wanted.T).T
        # On a curved element, x is interpolated like a field (isoparametrically).
        x = (
            np.interp(shares[:, 0], [0, 1], line.x[row])
            if is_film
            else weights @ grid.points[nodes, 0]
        )
        parts.append((x, np.tile(corners * nodes, (_SAMPLES, 1)), weights))
    return LineSamples(layer, *map(np.concatenate, zip(*parts, strict=True)))


def _in_simplex(cells: np.ndarray, degree: int) -> np.ndarray:
    """Return the reference coordinates of a high-order simplex's nodes, from its subcells."""
    member = np.zeros((len(cells), cells.max() + 1), bool)
    member[np.arange(len(cells))[:, None], cells] = True
    member = np.unique(member, axis=0)  # several cells of a film lie between the same two nodes
    reached = np.eye(member.shape[1], dtype=bool)[member.sum(axis=0) == 1]
    steps = np.zeros(reached.shape, int)
    for _ in range(degree):
        steps += reached
        reached = reached @ member.T @ member
    is_on_edge = (steps > 0).sum(axis=0) <= 2
    places = np.where(is_on_edge, _along_edge(steps, degree), steps / degree)
    return np.asarray(places[1:].T)


def _in_box(cells: np.ndarray, degree: int) -> np.ndarray:
    """Return each node's reference coordinates in a quadrilateral or hexahedral element.

    The element's linear cells are in lexicographic order, and may all be mirrored.
    """
    dimension = int(math.log2(cells.shape[1]))
    origins = np.array(list(itertools.product(range(degree), repeat=dimension)))
    steps = origins[:, None] + _CORNERS[: cells.shape[1], :dimension]
    found = np.zeros((cells.max() + 1, dimension), int)
    found[cells] = steps
    if (found[cells] != steps).any():
        found[cells] = steps[:, _MIRRORED[dimension]]
    return _along_edge(found, degree)


def _along_edge(steps: np.ndarray, degree: int) -> np.ndarray:
    return np.asarray(_LOBATTO[steps] if degree == 3 else steps / degree)

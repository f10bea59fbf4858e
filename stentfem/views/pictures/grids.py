"""Stored grids: their cells and rims, and their fields along a line."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stentfem.results.stored import Grid

_SQUARES = ((0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7))
_FACETS: dict[str, Sequence[tuple[int, ...]]] = {
    "Polyline": [(0,), (1,)],
    "Triangle": list(itertools.combinations(range(3), 2)),
    "Quadrilateral": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "Tetrahedron": list(itertools.combinations(range(4), 3)),
    "Hexahedron": [half for a, b, c, d in _SQUARES for half in ((a, b, c), (a, c, d))],
}
"""Each kind of cell's boundary, as simplices."""


def dimension_of(grid: Grid) -> int:
    return len(_FACETS[grid.topology][0])


def facing(grid: Grid, axes: str) -> Grid:
    """Give a grid with its coordinates in another order, such as "yxz"."""
    return replace(grid, points=grid.points[:, ["xyz".index(axis) for axis in axes]])


def joined(grid: Grid) -> Grid:
    """Join a film's columns into one sheet. A point that several share takes their mean."""
    layer = np.zeros(len(grid.points))
    layer[grid.cells] = layers_of(grid)[:, None]
    keys = np.column_stack([grid.points, layer])
    kept, places, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    fields = {
        name: np.array([np.bincount(places, row) / counts for row in rows])
        for name, rows in grid.fields.items()
    }
    return replace(grid, points=kept[:, :3], cells=places[grid.cells], fields=fields)


def axes_of(summary: dict[str, Any]) -> str:
    """Give a run's axes, with the one that goes through the wall first."""
    across = summary["mesh"].get("across", "x")
    if "blood" in summary:  # a channel with a wall on each side faces neither way
        across = "xy".replace(summary["blood"]["along"], "")
    return str(across + "xyz".replace(across, ""))


def layers_of(grid: Grid) -> np.ndarray:
    """Give each cell's layer, which is 0 in the coating."""
    return grid.steady.get("layer", np.zeros(len(grid.cells), np.int32))


def triangles_of(grid: Grid) -> np.ndarray:
    """Give a 2-D grid's cells, with each quadrilateral cut in two."""
    return grid.cells[:, [[0, 1, 2], [0, 2, 3]][: grid.cells.shape[1] - 2]].reshape(-1, 3)


def rim(cells: np.ndarray) -> np.ndarray:
    """Give the two points of each edge that only one of some 2-D cells has."""
    edges = np.sort(np.stack([cells, np.roll(cells, 1, axis=1)], axis=-1).reshape(-1, 2), axis=1)
    keys = edges @ np.array([edges.max() + 1, 1], np.int64)
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    return np.asarray(edges[firsts[counts == 1]])


def middle(coating: Grid) -> np.ndarray:
    """Give the y and z of a line along x that crosses the coating near its middle."""
    dimension = dimension_of(coating)
    points = coating.points[:, 1:dimension]
    low, high = points.min(axis=0), points.max(axis=0)
    # Slightly off the middle, where the line would run along the facets of a symmetric mesh.
    centre = low + (high - low) * (0.5 + np.array([1e-7, 1.7e-7])[: dimension - 1])
    if len(trace(coating, centre).x):
        return centre
    nearest = np.linalg.norm(points - centre, axis=1)[coating.cells].max(axis=1).argmin()
    return np.asarray(points[coating.cells[nearest]].mean(axis=0))


class Trace(NamedTuple):
    """A line through a grid: for each cell in order of x, a row for where it enters and leaves."""

    x: np.ndarray
    layer: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray

    def values(self, field: np.ndarray) -> np.ndarray:
        return np.asarray((field[self.nodes] * self.weights).sum(axis=-1))

    def pieces(self) -> list[np.ndarray]:
        """Split the rows at gaps, and where the layer changes."""
        if not len(self.x):
            return []
        gaps = self.x[1:, 0] - self.x[:-1, 1] > 1e-6 * np.ptp(self.x)
        ends = np.flatnonzero(gaps | (np.diff(self.layer) != 0)) + 1
        return np.split(np.arange(len(self.x)), ends)


def trace(grid: Grid, through: np.ndarray) -> Trace:
    """Follow the line along x that has the other coordinates `through`."""
    near = np.ones(len(grid.cells), bool)
    for axis, place in enumerate(through, 1):
        below = (grid.points[:, axis] <= place)[grid.cells]
        near &= below.any(axis=1) & ~below.all(axis=1)
    nodes = grid.cells[near][:, _FACETS[grid.topology]]
    # The weights of a facet's corners sum to 1, and weigh their offsets from the line to 0.
    offsets = grid.points[nodes][..., 1 : 1 + len(through)] - through
    system = np.concatenate([np.ones((*nodes.shape, 1)), offsets], axis=-1)
    solvable = np.linalg.det(system) != 0
    weights = np.full(nodes.shape, -1.0)
    weights[solvable] = np.linalg.inv(system[solvable])[:, 0]
    x = (grid.points[nodes, 0] * weights).sum(axis=-1)
    x[(weights < -1e-12).any(axis=-1)] = np.nan
    rows = np.flatnonzero(np.isfinite(x).sum(axis=1) > 1)
    rows = rows[np.nanmean(x[rows], axis=1).argsort()]
    ends = np.array([(np.nanargmin(each), np.nanargmax(each)) for each in x[rows]], int)
    chosen = rows[:, None], ends.reshape(-1, 2)
    return Trace(x[chosen], layers_of(grid)[near][rows], nodes[chosen], weights[chosen])

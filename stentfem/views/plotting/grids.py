"""Stored grids: their cells and rims, and their fields along a line."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stentfem.results.storage.stored import Grid

_SQUARES = ((0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7))
_FACETS: dict[str, Sequence[tuple[int, ...]]] = {
    "Polyline": [(0,), (1,)],
    "Triangle": list(itertools.combinations(range(3), 2)),
    "Quadrilateral": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "Tetrahedron": list(itertools.combinations(range(4), 3)),
    "Hexahedron": [half for a, b, c, d in _SQUARES for half in ((a, b, c), (a, c, d))],
}
"""Each kind of cell's boundary, as simplices."""
_EDGES = {
    "Tetrahedron": list(itertools.combinations(range(4), 2)),
    "Hexahedron": sorted({(min(e), max(e)) for s in _SQUARES for e in itertools.pairwise(s + s)}),
}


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


def section(grid: Grid, place: float) -> Grid:
    """Cut a 3-D grid at a value of z, into triangles with its fields on them."""
    below = grid.points[:, 2] <= place
    cut = below[grid.cells].any(axis=1) & ~below[grid.cells].all(axis=1)
    edges = np.sort(grid.cells[cut][:, _EDGES[grid.topology]], axis=-1)
    is_crossed = below[edges[..., 0]] != below[edges[..., 1]]
    ends, numbers = np.unique(edges[is_crossed], axis=0, return_inverse=True)
    heights = grid.points[ends, 2] - place
    weights = heights[:, ::-1] * [1, -1] / np.diff(heights)
    points = (grid.points[ends] * weights[..., None]).sum(axis=1)
    # Each cell's crossings are sorted round their middle, and joined as a fan.
    corners, counts = np.zeros(is_crossed.shape, int), is_crossed.sum(axis=1, keepdims=True)
    corners[is_crossed] = numbers.ravel()
    arms = (points[:, :2] @ [1, 1j])[corners] * is_crossed
    angles = np.angle(arms - arms.sum(axis=1, keepdims=True) / counts)
    corners = np.take_along_axis(corners, np.where(is_crossed, angles, 9).argsort(axis=1), axis=1)
    cells, last = np.nonzero(np.arange(2, corners.shape[1]) < counts)
    triangles = corners[cells[:, None], np.column_stack([0 * last, last + 1, last + 2])]
    fields = {name: (rows[:, ends] * weights).sum(axis=-1) for name, rows in grid.fields.items()}
    layers = {"layer": layers_of(grid)[cut][cells]}
    return Grid("Triangle", points, triangles, grid.times, fields, layers)


def middle(coating: Grid) -> np.ndarray:
    """Give the y and z of a line along x through the middle of a piece of the coating."""
    dimension = dimension_of(coating)
    points = coating.points[:, 1:dimension]
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    # Slightly off the middle, where the line would run along the facets of a symmetric mesh.
    aside = np.ptp(points, axis=0) * np.array([1e-7, 1.7e-7])[: dimension - 1]
    if dimension == 2:
        centre[0] = _mid_shadow(coating, centre[0])
    elif dimension == 3:
        if not len(trace(coating, centre + aside).x):
            nearest = np.linalg.norm(points - centre, axis=1)[coating.cells].max(axis=1).argmin()
            centre = points[coating.cells[nearest]].mean(axis=0)
        for axis, order in enumerate(("xyz", "xzy")):
            cut = section(replace(facing(coating, order), fields={}), (centre + aside)[1 - axis])
            centre[axis] = _mid_shadow(cut, centre[axis])
    return np.asarray(centre + aside)


def _mid_shadow(grid: Grid, near: float) -> float:
    """Of the stretches of y that a 2-D grid covers, give the middle of the nearest."""
    spans = np.sort(grid.points[grid.cells, 1], axis=1)[:, [0, -1]]
    starts, ends = spans[spans[:, 0].argsort()].T
    ends = np.maximum.accumulate(ends)
    gaps = starts[1:] - ends[:-1] > 1e-9 * (ends[-1] - starts[0])
    starts, ends = starts[np.r_[True, gaps]], ends[np.r_[gaps, True]]
    return float(((starts + ends) / 2)[np.maximum(starts - near, near - ends).argmin()])


class Trace(NamedTuple):
    """A line through a grid: for each cell in order of x, a row for where it enters and leaves."""

    x: np.ndarray
    layer: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray
    cells: np.ndarray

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
    """Follow the line along x that has the other coordinates `through`. NaN is on no side of it."""
    near = np.ones(len(grid.cells), bool)
    for axis, place in enumerate(through, 1):
        for side in (grid.points[:, axis] <= place, grid.points[:, axis] > place):
            near &= side[grid.cells].any(axis=1)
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
    cells = np.flatnonzero(near)[rows]
    return Trace(x[chosen], layers_of(grid)[cells], nodes[chosen], weights[chosen], cells)

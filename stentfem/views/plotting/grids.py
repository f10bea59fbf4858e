"""Geometry on a run's stored meshes: boundaries, plane cuts, and the fields along a line."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from stentfem.results.storage.stored import Grid

_SQUARES = ((0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7))
_FACETS: dict[str, Sequence[tuple[int, ...]]] = {
    "Polyline": [(0,), (1,)],
    "Triangle": list(itertools.combinations(range(3), 2)),
    "Quadrilateral": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "Tetrahedron": list(itertools.combinations(range(4), 3)),
    "Hexahedron": [half for a, b, c, d in _SQUARES for half in ((a, b, c), (a, c, d))],
}
"""The boundary of each kind of cell as simplices, given by the cell's own vertex numbers."""
_EDGES = {
    "Tetrahedron": list(itertools.combinations(range(4), 2)),
    "Hexahedron": sorted({(min(e), max(e)) for s in _SQUARES for e in itertools.pairwise(s + s)}),
}


class NodalField(NamedTuple):
    """The values of one quantity at the points of a region's cells, at several times."""

    points: np.ndarray
    cells: np.ndarray
    values: np.ndarray
    """The field's values, with a row for each output time and a column for each mesh point."""

    def cell_sizes(self) -> np.ndarray:
        """Return each cell's area, or in 3-D its bounding box's volume, to weight a rough mean."""
        corners = self.points[self.cells]
        if np.ptp(self.points[:, 2]) <= 1e-9 * np.ptp(self.points[:, 0]):
            return np.asarray(shapely.area(shapely.polygons(corners[..., :2])))
        return np.asarray(np.ptp(corners, axis=1).prod(axis=1))


def field_of(grid: Grid, values: np.ndarray, layer: int | None = None) -> NodalField:
    """Return nodal `values` as a `NodalField` on one wall or coating layer, or on all cells."""
    chosen = grid.cells if layer is None else grid.cells[layers_of(grid) == layer]
    used, cells = np.unique(chosen, return_inverse=True)
    return NodalField(grid.points[used], cells.reshape(chosen.shape), values[:, used])


def box_of(points: np.ndarray) -> np.ndarray:
    """Return the lowest and the highest corner of the points' bounding box."""
    return np.array([points.min(axis=0), points.max(axis=0)])


def dimension_of(grid: Grid) -> int:
    return len(_FACETS[grid.topology][0])


def reordered(grid: Grid, axes: str) -> Grid:
    """Return a mesh with its coordinate axes permuted into the order `axes`, such as "yxz"."""
    return replace(grid, points=grid.points[:, ["xyz".index(axis) for axis in axes]])


def joined(grid: Grid) -> Grid:
    """Merge a mesh's coincident points within each material layer, and average their values.

    A thin-film coating needs this, since it is stored as a separate column of cells per facet.
    """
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
    """Return the names of a run's axes, such as "yxz", with the axis through the wall first."""
    across = summary["mesh"].get("across", "x")
    if "blood" in summary:  # a channel may have two walls, so take the axis normal to the flow
        across = "xy".replace(summary["blood"]["along"], "")
    return str(across + "xyz".replace(across, ""))


def layers_of(grid: Grid) -> np.ndarray:
    """Return each cell's wall or coating layer, counted from 1, or 0 if none was stored."""
    return grid.steady.get("layer", np.zeros(len(grid.cells), np.int32))


def triangles_of(cells: np.ndarray) -> np.ndarray:
    """Return 2-D cells as triangles, with each quadrilateral cut in two."""
    return cells[:, [[0, 1, 2], [0, 2, 3]][: cells.shape[1] - 2]].reshape(-1, 3)


def within(points: np.ndarray, cells: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Return the 2-D cells whose bounding boxes meet a window, given by two corners."""
    corners = points[cells, :2]
    return cells[((corners.max(1) >= window[0]) & (corners.min(1) <= window[1])).all(axis=1)]


def rim(cells: np.ndarray) -> np.ndarray:
    """Return the boundary of a set of 2-D cells, as the two point numbers of each edge."""
    edges = np.sort(np.stack([cells, np.roll(cells, 1, axis=1)], axis=-1).reshape(-1, 2), axis=1)
    keys = edges @ np.array([edges.max(initial=0) + 1, 1], np.int64)
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    return np.asarray(edges[firsts[counts == 1]])


def area_of(grid: Grid | NodalField) -> shapely.Geometry:
    """Return the Shapely polygon that the cells of a 2-D mesh or field cover."""
    layers = layers_of(grid) if isinstance(grid, Grid) else np.zeros(len(grid.cells))
    rims = (grid.points[rim(grid.cells[layers == each]), :2] for each in np.unique(layers))
    areas = [shapely.build_area(shapely.union_all(shapely.linestrings(each))) for each in rims]
    return shapely.union_all(areas)


def cut_at(grid: Grid, place: float) -> Grid:
    """Return the cut through a 3-D grid at z = `place`, as triangles with interpolated fields."""
    below = grid.points[:, 2] <= place
    cut = below[grid.cells].any(axis=1) & ~below[grid.cells].all(axis=1)
    edges = np.sort(grid.cells[cut][:, _EDGES[grid.topology]], axis=-1)
    is_crossed = below[edges[..., 0]] != below[edges[..., 1]]
    ends, numbers = np.unique(edges[is_crossed], axis=0, return_inverse=True)
    heights = grid.points[ends, 2] - place
    weights = heights[:, ::-1] * [1, -1] / np.diff(heights)
    points = (grid.points[ends] * weights[..., None]).sum(axis=1)
    # The plane cuts each cell in a convex polygon. Sort its corners by angle, and fan-triangulate.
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


def line_through_coating(coating: Grid) -> np.ndarray:
    """Return the y and z of a line along x through the middle of one connected patch of coating."""
    dimension = dimension_of(coating)
    points = coating.points[:, 1:dimension]
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    # Offset the line slightly, since in a symmetric mesh it would otherwise run along facets.
    aside = np.ptp(points, axis=0) * np.array([1e-7, 1.7e-7])[: dimension - 1]
    if dimension == 2:
        centre[0] = _middle_of_piece(coating, centre[0])
    elif dimension == 3:
        if not len(trace(coating, centre + aside).x):
            nearest = np.linalg.norm(points - centre, axis=1)[coating.cells].max(axis=1).argmin()
            centre = points[coating.cells[nearest]].mean(axis=0)
        for axis, order in enumerate(("xyz", "xzy")):
            cut = cut_at(replace(reordered(coating, order), fields={}), (centre + aside)[1 - axis])
            centre[axis] = _middle_of_piece(cut, centre[axis])
    return np.asarray(centre + aside)


def _middle_of_piece(grid: Grid, near: float) -> float:
    """Project a 2-D mesh onto y, and return the midpoint of the covered interval nearest `near`."""
    spans = np.sort(grid.points[grid.cells, 1], axis=1)[:, [0, -1]]
    starts, ends = spans[spans[:, 0].argsort()].T
    ends = np.maximum.accumulate(ends)
    gaps = starts[1:] - ends[:-1] > 1e-9 * (ends[-1] - starts[0])
    starts, ends = starts[np.r_[True, gaps]], ends[np.r_[gaps, True]]
    return float(((starts + ends) / 2)[np.maximum(starts - near, near - ends).argmin()])


class Trace(NamedTuple):
    """The cells that a line along x crosses, in order, with its entry and exit point in each.

    `nodes` and `weights` interpolate a field at those points.
    """

    x: np.ndarray
    layer: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray
    cells: np.ndarray

    def values(self, field: np.ndarray) -> np.ndarray:
        return np.asarray((field[self.nodes] * self.weights).sum(axis=-1))

    def pieces(self) -> list[np.ndarray]:
        """Group the indices of the cells on the line, splitting at gaps and material interfaces."""
        if not len(self.x):
            return []
        gaps = self.x[1:, 0] - self.x[:-1, 1] > 1e-6 * np.ptp(self.x)
        ends = np.flatnonzero(gaps | (np.diff(self.layer) != 0)) + 1
        return np.split(np.arange(len(self.x)), ends)


def trace(grid: Grid, through: np.ndarray) -> Trace:
    """Intersect a grid with the line along x whose other coordinates are `through`.

    Points with NaN coordinates are never crossed.
    """
    near = np.ones(len(grid.cells), bool)
    for axis, place in enumerate(through, 1):
        for side in (grid.points[:, axis] <= place, grid.points[:, axis] > place):
            near &= side[grid.cells].any(axis=1)
    nodes = grid.cells[near][:, _FACETS[grid.topology]]
    # Solve for the barycentric coordinates of the point where the line meets each facet.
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

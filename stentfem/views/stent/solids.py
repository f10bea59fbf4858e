"""The surfaces of a stent and of its cut artery, in space. Lengths are in lumen radii.

The wall's mesh repeats one triangulation of the unrolled wall at a series of radii. So each face of
the cutaway is interpolated on that triangulation, and no tetrahedron has to be clipped.
"""

from typing import NamedTuple

import numpy as np
import pyvista
from scipy.spatial import KDTree

from stentfem.results.storage.stored import Grid
from stentfem.views.plotting.grids import layers_of
from stentfem.views.stent.plane import Plane

_PEEL = 0.2
"""The cutaway's thinned wall keeps at most this fraction of the inner layer beyond the struts."""
_SAMPLES = 600
"""The cutaway's sample points along the artery's whole length, and round its circumference."""
_RADIAL_SAMPLES = 6
"""The cutaway's sample points through each quadratic cell, along the radius."""


class Stack(NamedTuple):
    """One wall layer's total drug, at each point of the unrolled wall and a series of radii."""

    radii: np.ndarray
    values: np.ndarray
    """Tissue drug, with a row for each point of the unrolled wall and a column for each radius."""

    def peel(self, struts: float) -> int:
        """Return the index of a radius just past radius `struts`, where drug is still high."""
        first = min(int(np.searchsorted(self.radii, struts * (1 + 1e-9))), len(self.radii) - 1)
        peaks = self.values.max(axis=0)
        shallow = self.radii <= struts + _PEEL * (self.radii[-1] - struts)
        return int(np.flatnonzero(shallow & (peaks > peaks.max() / 2)).max(initial=first))


class SurfaceGrid(NamedTuple):
    """A structured grid of points on a surface in space, with the drug content at each point."""

    points: np.ndarray
    values: np.ndarray
    outward: np.ndarray
    """The unit vector away from the artery's axis, at each point."""

    def border(self) -> np.ndarray:
        grid = self.points
        return np.concatenate([grid[0], grid[:, -1], grid[-1, ::-1], grid[::-1, 0]])


def stacks_of(plane: Plane, wall: Grid, weights: list[dict[str, float]]) -> list[Stack]:
    """Return each wall layer's total drug by unrolled position and radius, at `wall.times[0]`."""
    layers = np.zeros(len(wall.points), np.int32)
    layers[wall.cells] = layers_of(wall)[:, None]
    places = plane.to_space(plane.maps.points, plane.lumen)
    tree, found = KDTree(places), []
    for number, shares in enumerate(weights, 1):
        z, s, radius = plane.mapping.from_space(wall.points[own := layers == number])
        ordered = np.sort(radius)
        radii = ordered[np.diff(ordered, prepend=0) > 1e-10 * plane.lumen]
        points = plane.mapping.to_space(z, s, plane.lumen)
        values = np.full((len(places), len(radii)), np.nan)
        content = sum(share * wall.fields[name][0, own] for name, share in shares.items())
        values[tree.query(points)[1], np.searchsorted(radii, radius, "right") - 1] = content
        for first, second in tree.query_pairs(1e-9 * plane.lumen):  # the seam at 360 degrees
            values[[first, second]] = np.fmax(values[first], values[second])
        for level in range(len(radii) - 1)[::-1]:  # inside a strut, take the tissue behind it
            gaps = np.isnan(values[:, level])
            values[gaps, level] = values[gaps, level + 1]
        found.append(_refined(Stack(radii, values), plane.maps.quadratic_triangles))
    return found


def _refined(stack: Stack, triangles: np.ndarray | None) -> Stack:
    """Interpolate a wall layer's drug between its nodes, given the maps' quadratic `triangles`."""
    radii, values = stack
    if triangles is None:
        return stack
    if np.isnan(values).any():  # linear elements have no nodes at the edges' midpoints
        corners = values[triangles[:, :3]]
        values[triangles[:, 3:]] = (corners.sum(axis=1, keepdims=True) - corners) / 2
        return stack
    x = np.arange(_RADIAL_SAMPLES) / _RADIAL_SAMPLES
    weights = np.array([(1 - x) * (1 - 2 * x), 4 * x * (1 - x), x * (2 * x - 1)])

    def sampled(nodal: np.ndarray) -> np.ndarray:
        cells = np.stack([nodal[..., :-1:2], nodal[..., 1::2], nodal[..., 2::2]], axis=-1)
        return np.append((cells @ weights).reshape(*nodal.shape[:-1], -1), nodal[..., -1:], axis=-1)

    return Stack(sampled(radii), sampled(values).clip(values.min(), values.max()))


def face(plane: Plane, stack: Stack, z: np.ndarray, s: np.ndarray, levels: slice) -> SurfaceGrid:
    """Sample a wall layer's drug on a surface where one of z, arc length s and radius is fixed."""
    places = np.stack(np.meshgrid(z, s), axis=-1)[:, :, None]
    points = plane.to_space(places, stack.radii[levels]) / plane.lumen
    nodal = stack.values[:, levels]
    values = (plane.sampler(z, s) @ nodal).clip(nodal.min(), nodal.max())
    outward = np.broadcast_to(_outward(plane, places), points.shape).squeeze()
    return SurfaceGrid(points.squeeze(), values.reshape(points.shape[:-1]).squeeze(), outward)


def _outward(plane: Plane, places: np.ndarray) -> np.ndarray:
    return plane.mapping.vectors_to_space(places[..., 1], along=0.0, around=0.0, outward=1.0)


def between(low: float, high: float, whole: float) -> np.ndarray:
    return np.linspace(low, high, 2 + round(_SAMPLES * (high - low) / whole))


def metal(plane: Plane, repeats: int) -> list[pyvista.PolyData]:
    """Return the coated struts' inner faces, outer faces and sides, each with smooth normals."""
    triangles, rim = plane.struts(repeats)
    radii, found = np.array(plane.stent["coated_radii"]), []
    for radius in radii:
        points = plane.to_space(triangles, radius).reshape(-1, 3) / plane.lumen
        skin = pyvista.PolyData.from_regular_faces(points, np.arange(len(points)).reshape(-1, 3))
        skin.point_data["Normals"] = _outward(plane, triangles).reshape(-1, 3)
        found.append(skin)
    points = plane.to_space(rim[:, [0, 1, 1, 0]], radii[[0, 0, 1, 1]]).reshape(-1, 3)
    quads = np.arange(len(points)).reshape(-1, 4)
    sides = pyvista.PolyData.from_regular_faces(points / plane.lumen, quads)
    sides = sides.clean(tolerance=1e-7, absolute=True)
    return [
        *found,
        sides.compute_normals(cell_normals=False, split_vertices=True, feature_angle=50),
    ]

"""Measure a user's mesh: its regions' thicknesses, the wall's orientation, and strut corners."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stentfem.mesh import tuning
from stentfem.mesh.arrays import MeshArrays
from stentfem.mesh.cells import identify, pairs, volume
from stentfem.mesh.surfaces import Surface, Surfaces
from stentfem.physics import Role


class Thickness(NamedTuple):
    length: float
    """The region's volume over the area by which drug leaves it."""
    exact: bool
    """Whether the region is a flat slab, so that its volume over its area is its true thickness."""
    depth: float
    """A coating's mean distance from its surface to the metal. For other regions, volume / area."""


class Facing(NamedTuple):
    """The orientation of a mesh: the axis and sign of the direction from lumen into wall."""

    axis: int = 0
    sign: float = 1.0
    start: float = 0.0
    """The position, along the axis through the wall, of its inner face (or else the coating's)."""
    known: bool = True
    """Whether a coordinate axis runs through the wall. None does in a whole tube or lone strut."""
    spans: tuple[tuple[float, float], ...] = ()
    """The mesh's least and greatest coordinate along each axis."""
    floor: float | None = None
    """The position, across the lumen, of the blood inlet's end that is far from the wall."""


def thickness(
    arrays: MeshArrays, surfaces: Surfaces, index: int, roles: Sequence[Role]
) -> Thickness:
    """Measure the thickness of the mesh's region number `index`."""
    cells, role = list(arrays.regions.values())[index], roles[index]
    later = [i for i in range(index + 1, len(roles)) if role == "coating" or roles[i] == role]
    outward, rest = surfaces.split([index], later, "outer", "coating_lumen")
    extents = np.ptp(surfaces.points[np.unique(cells)], axis=0)
    if not len(outward.areas):
        return Thickness(float(extents.min()), False, float(extents.min()))
    length = volume(surfaces.kind, surfaces.points, cells) / float(outward.areas.sum())
    exact = bool(np.isclose(length, extents, 1e-6, 0).any())
    is_shaped = role == "coating" and not exact
    depth = _depth(surfaces.points, outward, rest) if is_shaped else None
    return Thickness(length, exact, depth or length)


def _depth(points: np.ndarray, outward: Surface, rest: Surface) -> float | None:
    """Estimate a coating's mean depth by casting rays inward from points on its surface."""
    whole = outward + rest
    count = int(np.clip(tuning.RAY_TESTS // len(whole.areas), tuning.LEAST_RAYS, tuning.MOST_RAYS))
    shares = (np.arange(count) + 0.5) / count
    chosen = np.searchsorted(np.cumsum(outward.areas), shares * outward.areas.sum())
    cuts = np.sort(np.outer(np.arange(1, count + 1), np.sqrt([2, 3])[: points.shape[1] - 1]) % 1)
    weights = np.diff(cuts, axis=1, prepend=0, append=1)
    starts = np.einsum("rn,rnd->rd", weights, points[outward.nodes[chosen]])
    corners = points[whole.nodes]
    to_shares = np.linalg.pinv(corners[:, 1:] - corners[:, :1])
    heights = (corners[:, 0] * whole.normals).sum(axis=1)
    found = np.full((count, 2), np.inf)
    for ray, (start, normal) in enumerate(zip(starts, outward.normals[chosen], strict=True)):
        leaving = np.flatnonzero((slopes := -whole.normals @ normal) > 1e-6)
        lengths = (heights[leaving] - whole.normals[leaving] @ start) / slopes[leaving]
        hits = start - lengths[:, None] * normal - corners[leaving, 0]
        inside = np.einsum("fd,fdn->fn", hits, to_shares[leaving])
        lengths[(lengths <= 0) | (inside < -1e-9).any(1) | (inside.sum(1) > 1 + 1e-9)] = np.inf
        if len(lengths):
            found[ray] = lengths.min(), leaving[lengths.argmin()]
    lengths, ends = found[np.isfinite(found[:, 0])].T
    # Near a corner a ray runs along the coat, so rays that end on the coat's back are preferred.
    if (on_back := ends >= len(outward.areas)).any():
        lengths = lengths[on_back]
    if not len(lengths):
        return None
    return float(lengths[lengths < tuning.STRAY_RAY * np.median(lengths)].mean())


def facing(arrays: MeshArrays, surfaces: Surfaces, roles: Sequence[Role]) -> Facing:
    """Find the axis and sign of the direction from lumen into wall. `roles` is given by region."""
    walls = [index for index, role in enumerate(roles) if role == "wall"]
    coats, blood = ([i for i, each in enumerate(roles) if each == r] for r in ("coating", "blood"))
    faces = [(1, surfaces.split(walls, (), "outer")[0])]
    faces += [(-1, surfaces.split(walls, coats + blood, "lumen")[0])]
    faces += [(1, surfaces.split(coats, (), "coating_lumen")[0])] * (not walls)
    means = [sign * each.areas @ each.normals / (each.areas.sum() or 1) for sign, each in faces]
    mean = next((each for each in means if np.abs(each).max() > tuning.FACING_COMPONENT), None)
    axis = 0 if mean is None else int(np.abs(mean).argmax())
    sign = -1.0 if mean is not None and mean[axis] < 0 else 1.0
    regions = list(arrays.regions.values())
    spans = tuple((float(x.min()), float(x.max())) for x in surfaces.points.T)
    if blood and len((inlet := surfaces.split(blood, (), "inlet")[0]).nodes):
        # A stenosis moves the wall's face, so the inlet shows where the lumen is.
        axis = int(np.abs(inlet.areas @ inlet.normals).argmin())
        ends = surfaces.points[inlet.nodes, axis]
        if mean is None or not walls:  # outward is then from the lumen toward the struts
            middle = (ends.min() + ends.max()) / 2
            sign = float(np.copysign(1, surfaces.points[regions[0], axis].mean() - middle))
        floor, start = (float(sign * each(sign * ends)) for each in (np.min, np.max))
        return Facing(axis, sign, start, True, spans, floor)
    along = sign * surfaces.points[np.concatenate([regions[i] for i in walls or coats]), axis]
    start = float(sign * (along.min() if walls else along.max()))
    return Facing(axis, sign, start, mean is not None, spans)


class Ridges:
    """The convex edges between the facets of a stent's coated surface."""

    def __init__(self, points: np.ndarray, film: Surface) -> None:
        d, self._area = points.shape[1], film.areas.sum()
        edges = film.nodes[:, list(itertools.combinations(range(d), max(d - 1, 1)))]
        edges = edges.reshape(-1, edges.shape[2])
        shared = pairs(identify(edges))
        (one, other), ends = shared.T // d, points[edges[shared[:, 0]]]
        lengths = np.linalg.norm(ends[:, -1] - ends[:, 0], axis=1) if d == 3 else 1.0
        centres, turns = points[film.nodes].mean(axis=1), film.normals[other] - film.normals[one]
        is_convex = ((centres[other] - centres[one]) * turns).sum(axis=1) > 0
        chords = np.linalg.norm(turns, axis=1) * is_convex
        self._slopes = chords / np.sqrt(np.maximum(4 - chords**2, 0.1))  # tan of half the angle
        self._weights = lengths * self._slopes
        self._apart = (film.areas[one] + film.areas[other]) / lengths * (d - 1) / d

    def sharpness(self, depth: float) -> float:
        """Return the fraction of a strut's turning that is at corners, seen at a coating's `depth`.

        The result is 0 for a round strut, and near 1 for a square one.
        """
        if not (turned := self._weights.sum()):
            return 0.0
        local = np.minimum(self._slopes * np.maximum(1, 2 * depth / self._apart), 1)
        return float(max(self._weights @ local / turned - 2 * depth * turned / self._area, 0))

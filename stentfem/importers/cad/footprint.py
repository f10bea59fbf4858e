"""A stent's metal on the unrolled wall. Points are (z, s): along the artery, and round it."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from shapely import affinity

GAP = 3e-4
"""Gaps and slivers under this fraction of the circumference are removed: 3 um in a 3 mm artery."""
SAG = 2e-5
"""How far a straight segment may lie from its curve, as a fraction of the circumference."""

SHEET = 0.9
"""A stent whose metal covers more than this fraction of its area is refused as a plain tube."""


class Footprint(NamedTuple):
    """A stent's metal unrolled onto the (z, s) plane, in metres. s runs from +x toward +y."""

    metal: shapely.MultiPolygon
    """The unrolled metal: z along the artery from 0, and s round it from 0 to `turn`."""
    turn: float
    """The circumference of the cylinder from which the stent is unrolled."""
    radii: tuple[float, float] | None = None
    """A solid stent's inner and outer radius, between which it is unrolled. None for a drawing."""
    warnings: tuple[str, ...] = ()
    declared_unit: float | None = None
    """The unit of length that a STEP file declares, in metres. Set only before scaling to SI."""


def polygons(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """Return only the polygons of a shape, without the points and lines left by an intersection."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.area > 0])


def valid(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """Return a shape as valid polygons, repairing outlines that touch or cross after rounding."""
    return polygons(shapely.make_valid(shape, method="structure"))


def tiled(shape: shapely.Geometry, turn: float, low: float, high: float) -> shapely.Geometry:
    """Repeat a shape with period `turn` from s = `low` to `high`, and remove gaps and slivers."""
    if shape.is_empty:
        return shape
    left, bottom, right, top = shape.bounds
    gap = GAP * turn
    window = shapely.box(left - turn, low - 20 * gap, right + turn, high + 20 * gap)
    shifts = range(math.floor((low - top) / turn), math.ceil((high - bottom) / turn) + 1)
    copies = [polygons(affinity.translate(shape, 0, k * turn) & window) for k in shifts]
    whole = shapely.union_all(copies)
    for distance in (gap / 2, -gap, gap / 2):  # a morphological closing, then an opening
        # Edges as short as a rounding error would give mitres in any direction.
        whole = whole.simplify(gap / 1000).buffer(distance, join_style="mitre")
    return polygons(whole & shapely.box(left - turn, low, right + turn, high))


def wrapped(shape: shapely.Geometry, turn: float) -> shapely.MultiPolygon:
    """Wrap a shape into one circumference, 0 ≤ s ≤ `turn`, and shift it to start at z = 0."""
    gap, (left, _, right, _) = GAP * turn, shape.bounds

    def onto_seam(points: np.ndarray) -> np.ndarray:
        for seam in (0, turn):
            points[np.abs(points[:, 1] - seam) < gap / 2, 1] = seam
        return points

    # An edge that runs beside the seam is put on it, or the cut would leave a sliver.
    shape = valid(shapely.transform(shape, onto_seam))
    wider = valid(shapely.transform(tiled(shape, turn, -turn / 50, turn + turn / 50), onto_seam))
    metal = polygons(wider & shapely.box(left - turn, 0, right + turn, turn)).simplify(SAG * turn)
    if metal.is_empty:
        return shapely.MultiPolygon()
    points = shapely.get_coordinates(metal)
    z, s = points.T
    # The two sides of the seam get the same corners, to the last bit.
    below, above = z[s == 0], np.flatnonzero(s == turn)
    if len(below):
        nearest = below[np.abs(z[above, None] - below).argmin(axis=1)]
        z[above] = np.where(np.abs(z[above] - nearest) < gap, nearest, z[above])
    z -= z.min()
    return valid(shapely.set_coordinates(metal, points))


def cover(metal: shapely.Geometry) -> float:
    """Return the fraction of its bounding box that metal fills, or 0 if shorter than a radius."""
    left, bottom, right, top = metal.bounds
    if right - left <= (top - bottom) / (2 * math.pi):
        return 0.0
    return metal.area / ((right - left) * (top - bottom))

"""A stent's metal on the unrolled wall. Points are (z, s): along the artery, and round it."""

from typing import NamedTuple

import shapely


class Footprint(NamedTuple):
    """Lengths are in SI. s grows with the angle from +x toward +y."""

    metal: shapely.MultiPolygon
    """One whole turn, cut at s = 0 and s = `turn`. Its least z is 0."""
    turn: float
    radii: tuple[float, float] | None = None
    """Of a solid's inner and outer faces. It is unrolled halfway between them."""
    warnings: tuple[str, ...] = ()

"""The built-in stent pattern: zig-zag rings and their links, as polygons on the unrolled wall.

Points are (z, s): along the artery, and round it. Each ring is the mirror image of the one before,
so that peak faces peak. The first ring has a peak toward +z at s = 0.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely
import shapely.affinity

from stentfem.domains.stent import tuning

type Sides = Literal["mirror", "periodic", "closed"]
"""How the meshed piece of a stent continues round the artery: as its mirror image, as a periodic
copy, or not at all because the piece is the whole circumference."""


@dataclass(frozen=True)
class Pattern:
    """The dimensions of a stent of zig-zag rings."""

    turn: float
    """The lumen's circumference."""
    width: float
    """The width of the metal struts and links."""
    crowns: int
    """The number of peaks on one side of a stent's zig-zag ring, or 0 for a plain hoop."""
    height: float
    """The axial distance from peak to valley, on the centre line of a stent's zig-zag ring."""
    spacing: float
    """The axial distance between the middles of two consecutive rings of struts."""
    links: int
    """The number of axial connectors between two consecutive rings of struts."""

    def piece(self) -> tuple[int, Sides]:
        """Return how many repeating sectors of the stent go round the artery, and how they join."""
        crowns, links = self.crowns, self.links
        if not links:
            return 2 * (crowns or math.ceil(2 * self.turn / self.width)), "mirror"
        if not crowns or crowns % (2 * links) == links:
            return 2 * links, "mirror"
        copies = math.gcd(crowns, links)
        return copies, "periodic" if copies > 1 else "closed"

    def _half_crown(self) -> np.ndarray:
        """Return a zig-zag strut's centre line from peak to valley: two arcs and their tangent."""
        across = self.turn / self.crowns / 2
        radius = min(self.width, across / 2)
        rise = self.height - 2 * radius
        bend = math.atan2(rise, across) + math.asin(min(2 * radius / math.hypot(rise, across), 1))
        angles = np.linspace(0, bend, tuning.CROWN_ARC_POINTS)
        arc = np.column_stack([rise / 2 + radius * np.cos(angles), radius * np.sin(angles)])
        return np.concatenate([arc, [0, across] - arc[::-1]])

    def _ring(self, low: float, high: float) -> shapely.Polygon:
        """Return the first ring of struts, centred on z = 0, over arc lengths `low` to `high`."""
        if not self.crowns:
            return shapely.box(-self.width / 2, low, self.width / 2, high)
        half, pitch = self._half_crown(), self.turn / self.crowns
        crown = np.concatenate([half[:-1], (half * [1, -1] + [0, pitch])[:0:-1]])
        numbers = range(math.floor(low / pitch), math.ceil(high / pitch) + 1)
        line = np.concatenate([crown + np.array([0, n * pitch]) for n in numbers])
        return shapely.LineString(line).buffer(self.width / 2, cap_style="flat")

    def _link_places(self, is_odd: bool) -> np.ndarray:
        """Return the circumferential position of each connector after an even or odd stent ring.

        The links after an odd ring lie as nearly as possible midway between an even ring's links.
        """
        steps = np.arange(self.links)
        if not (self.crowns and self.links):
            return (steps + is_odd / 2) * self.turn / max(self.links, 1)
        peaks = steps * self.crowns // self.links
        return (peaks + is_odd * (self.crowns // (2 * self.links) + 0.5)) * self.turn / self.crowns

    def metal(self, rings: range, first: float, low: float, high: float) -> shapely.Geometry:
        """Return the unrolled stent over arc lengths `low` to `high`. Ring 0 is at z = `first`."""
        ring, half = self._ring(low, high), self.width / 2
        parts = []
        for number in rings:
            z, sign = first + number * self.spacing, (-1) ** number
            parts.append(shapely.affinity.affine_transform(ring, [sign, 0, 0, 1, z, 0]))
            places = np.add.outer(self._link_places(sign < 0), [-self.turn, 0, self.turn]).ravel()
            places = places[(places > low + half) & (places < high - half) & (number < rings[-1])]
            ends = z + self.height / 2, z + self.spacing - self.height / 2
            parts += list(shapely.box(ends[0], places - half, ends[1], places + half))
        return shapely.union_all(parts)

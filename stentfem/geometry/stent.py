"""A whole stent's shape in its artery, or that of the piece which an endless one repeats."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
import shapely.affinity

from stentfem.geometry.builders.pattern import Pattern, Sides


@dataclass(frozen=True)
class Stent:
    """Points on the unrolled wall are (z, s), where s is the angle times the lumen's radius."""

    metal: shapely.Geometry
    """It goes on a little past the piece."""
    radii: tuple[float, float]
    """Of the metal."""
    lumen: float
    coat: float
    all_round: bool
    length: float
    """Of the piece of artery, from z = 0."""
    start: float
    """The s at which the piece starts."""
    copies: int
    """The pieces in one turn."""
    sides: Sides
    endless: bool
    warnings: tuple[str, ...] = ()
    file: bytes | None = field(default=None, compare=False, repr=False)
    """The drawing or the solid, as it was read."""

    @property
    def turn(self) -> float:
        return 2 * math.pi * self.lumen

    @property
    def box(self) -> tuple[float, float, float, float]:
        """The least z and s of the piece, and the largest."""
        return 0.0, self.start, self.length, self.start + self.turn / self.copies

    @property
    def coated_radii(self) -> tuple[float, float]:
        return self.radii[0] - self.coat * self.all_round, self.radii[1] + self.coat

    @cached_property
    def outline(self) -> shapely.Geometry:
        """The coated struts, within the piece."""
        coated = self._grown(self.coat * self.all_round)
        return shapely.intersection(coated, shapely.box(*self.box))

    @cached_property
    def span(self) -> tuple[float, float]:
        """The z from which the coated stent reaches, and to which."""
        return (0.0, self.length) if self.endless else self.outline.bounds[::2]

    @cached_property
    def rim(self) -> float:
        """The length of the coated struts' edges, within the piece."""
        return self._measure(self.coat * self.all_round, self.lumen)[1]

    @cached_property
    def width(self) -> float:
        """The mean width of a coated strut."""
        return float(2 * self.outline.area / self.rim)

    @property
    def is_washed(self) -> bool:
        """Whether blood touches any of the coating."""
        return self.all_round or self.radii[1] < self.lumen

    @property
    def size(self) -> float:
        """The smaller side of a coated strut."""
        return min(self.width, self.coated_radii[1] - self.coated_radii[0])

    @property
    def film_error(self) -> float:
        """About what taking the coating as a film costs, from 2-D solutions that mesh it.

        It doubles on a strut that rests on the wall, where the blood is right beside its corners.
        """
        sunk = (self.coated_radii[1] - self.lumen) / self.size
        return (0.12 + 0.12 * max(1 - sunk / 0.2, 0.0)) * self.coat / self.size

    @property
    def coverage(self) -> float:
        """The share of the wall that the metal covers, between the stent's ends."""
        area = self._measure(0.0, self.lumen)[0] * self.copies
        return area / self.turn / (self.span[1] - self.span[0])

    def plain(self) -> "Stent":
        """Give a sliver of endless plain rings, which are as wide and as far apart on average."""
        pitch = 2 * (self.span[1] - self.span[0]) * self.turn / self.copies / self.rim
        width = self.width - 2 * self.coat * self.all_round
        pattern = Pattern(self.turn, width, 0, 0.0, max(pitch, 1.5 * self.width), 0)
        copies, sides = pattern.piece()
        metal = pattern.metal(range(1), pattern.spacing / 2, -self.width, 2 * self.width)
        ends = pattern.spacing, 0.0, copies, sides
        return Stent(metal, self.radii, self.lumen, self.coat, self.all_round, *ends, endless=True)

    def surface(self, depth: float = 0.0, coated: bool = False) -> float:
        """Give the area of the metal, or of its coated faces, so far out from it: in one turn."""
        inner, outer = self.radii[0] - depth, self.radii[1] + depth
        if coated and not self.all_round:
            return self.copies * self._measure(0.0, outer)[0]
        area, rim = self._measure(depth, (inner + outer) / 2)
        return self.copies * (2 * area + rim * (outer - inner))

    def _grown(self, by: float) -> shapely.Geometry:
        return self.metal.buffer(by, join_style="mitre", mitre_limit=2) if by else self.metal

    def _measure(self, grown: float, radius: float) -> tuple[float, float]:
        """Give the area and the length of the edges, at a radius."""
        box, shape = shapely.box(*self.box), self._grown(grown)
        area, rim = (
            shapely.affinity.scale(shapely.intersection(each, box), 1, radius / self.lumen)
            for each in (shape, shape.boundary)
        )
        return area.area, rim.length

    def folded(self, points: np.ndarray) -> np.ndarray:
        """Give the points in the piece that stand for some (x, y, z) in the artery."""
        if not self.endless:
            return points
        angle, piece = np.arctan2(points[:, 1], points[:, 0]), 2 * math.pi / self.copies
        angle = _reflected(angle, piece) if self.sides == "mirror" else angle % piece
        radius, z = np.hypot(points[:, 0], points[:, 1]), _reflected(points[:, 2], self.length)
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z])


def _reflected(values: np.ndarray, end: float) -> np.ndarray:
    return np.asarray(end - np.abs(values % (2 * end) - end))

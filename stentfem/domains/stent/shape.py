"""A whole stent's shape in its artery, or that of the piece which an endless one repeats."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
import shapely.affinity

from stentfem.domains.stent import tuning
from stentfem.domains.stent.pattern import Pattern, Sides
from stentfem.importers.cad.footprint import polygons
from stentfem.mesh.mapping import Cylinder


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
    def mapping(self) -> Cylinder:
        return Cylinder(self.lumen)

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

    @property
    def hair(self) -> float:
        """Within this distance of the piece's box, an edge is on it."""
        return tuning.SNAP_TO_SIDE * (self.radii[1] - self.radii[0])

    @cached_property
    def outline(self) -> shapely.Geometry:
        """The coated struts, within the piece."""
        coated = self.metal
        if self.all_round:
            coated = coated.buffer(self.coat, join_style="mitre", mitre_limit=tuning.MITRE_LIMIT)
        box = np.reshape(self.box, (2, 2))

        def snapped(points: np.ndarray) -> np.ndarray:
            # A tip that only touches an end is cut in two points, a rounding error apart.
            is_end = (np.abs(points[:, :1] - box[:, 0]) < self.hair).any(axis=1)
            points[is_end, 1] = np.round(points[is_end, 1] / self.hair) * self.hair
            for corner in box:
                points = np.where(np.abs(points - corner) < self.hair, corner, points)
            return points

        return polygons(shapely.transform(coated & shapely.box(*self.box), snapped))

    @cached_property
    def edges(self) -> shapely.Geometry:
        """Those of the coated struts, without the cuts by the piece's box."""
        rings = shapely.get_rings(shapely.get_parts(self.outline))
        points, ring = shapely.get_coordinates(rings, return_index=True)
        ends = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
        is_cut = (ends[:, None] == np.reshape(self.box, (2, 1, 2))).all(axis=2).any(axis=(1, 2))
        is_long = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) > 0
        lines = shapely.line_merge(shapely.multilinestrings(ends[~is_cut & is_long]))
        return shapely.remove_repeated_points(lines, self.hair)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The z from which the coated stent reaches, and to which."""
        return (0.0, self.length) if self.endless else self.outline.bounds[::2]

    @property
    def rim(self) -> float:
        return float(self.edges.length)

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
    def coverage(self) -> float:
        """The share of the wall that the metal covers, between the stent's ends."""
        area = self._bare[0].area * self.copies
        return area / self.turn / (self.span[1] - self.span[0])

    def plain(self) -> "Stent":
        """Give a sliver of endless plain rings, which are as wide and as far apart on average."""
        pitch = 2 * (self.span[1] - self.span[0]) * self.turn / self.copies / self.rim
        width = self.width - 2 * self.coat * self.all_round
        pitch = max(pitch, tuning.LEAST_PLAIN_PITCH * self.width)
        pattern = Pattern(self.turn, width, 0, 0.0, pitch, 0)
        copies, sides = pattern.piece()
        metal = pattern.metal(range(1), pattern.spacing / 2, -self.width, 2 * self.width)
        ends = pattern.spacing, 0.0, copies, sides
        return Stent(metal, self.radii, self.lumen, self.coat, self.all_round, *ends, endless=True)

    @cached_property
    def _bare(self) -> tuple[shapely.Geometry, shapely.Geometry]:
        """The metal within the piece, and its edges."""
        _, low, end, high = self.box
        box = shapely.box(-self.hair, low, end + self.hair, high)
        return self.metal & box, self.metal.boundary & box

    @property
    def buried(self) -> float:
        """The share of the metal's edges whose coating meets another's, or the artery's end."""
        return float(1 - self.rim / self._bare[1].length)

    def surface(self) -> float:
        """Give the area of the metal, in one turn."""
        area, rim = self._measured(*self._bare, sum(self.radii) / 2)
        return 2 * area + rim * (self.radii[1] - self.radii[0])

    def coated_surface(self, depth: float) -> float:
        """Give the area at a depth below the coating's surface, in one turn."""
        inner, outer = self.coated_radii[0] + depth, self.coated_radii[1] - depth
        if not self.all_round:
            return self._measured(self.outline, self.edges, outer)[0]
        area, rim = self._measured(self.outline, self.edges, (inner + outer) / 2)
        return 2 * (area - rim * depth) + rim * (outer - inner)

    def _measured(
        self, shape: shapely.Geometry, edges: shapely.Geometry, radius: float
    ) -> tuple[float, float]:
        stretch = radius / self.lumen
        rim = shapely.affinity.scale(edges, 1, stretch, origin=(0, 0)).length
        return self.copies * stretch * shape.area, self.copies * rim

    def folded(self, z: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the z and s, within the piece that is solved, that stand for any z and s."""
        piece, slack = self.turn / self.copies, 1e-9 * self.turn
        if self.endless:
            z, s = (
                reflected(z, self.length),
                reflected(s, piece) if self.sides == "mirror" else s % piece,
            )
        return z, (s - self.start + slack) % self.turn - slack + self.start


def reflected(values: np.ndarray, end: float) -> np.ndarray:
    """Fold values between mirrors at 0 and at `end`."""
    return np.asarray(end - np.abs(values % (2 * end) - end))

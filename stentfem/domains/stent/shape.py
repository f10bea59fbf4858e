"""The shape of a stent in its artery: an outline on the unrolled wall, between two radii.

Points on the unrolled wall are (z, s), where s is the angle round the artery times the lumen's
radius. "The piece" is the rectangle of that plane that is meshed: the whole stented artery, or for
an endless pattern the smallest part that repeats.
"""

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
    """A coated stent in its artery, and the piece of that artery that is meshed."""

    metal: shapely.Geometry
    """The bare metal's outline on the unrolled wall, which extends a little past the mesh."""
    radii: tuple[float, float]
    """The metal's inner and outer radius."""
    lumen: float
    """The lumen's radius."""
    coat: float
    """The coating's thickness, with its topcoats."""
    all_round: bool
    """Whether all of a strut's faces are coated, and not only the abluminal face."""
    length: float
    """The axial length of the meshed part of the artery, which starts at z = 0."""
    start: float
    """The arc length round the lumen at which the meshed sector of the artery starts."""
    copies: int
    """The number of copies of the meshed sector that go once round the artery."""
    sides: Sides
    endless: bool
    """Whether the stent's pattern repeats along the artery, mirrored at the mesh's two ends."""
    warnings: tuple[str, ...] = ()
    file: bytes | None = field(default=None, compare=False, repr=False)
    """The bytes of the stent's CAD file, if the stent came from a file."""

    @property
    def mapping(self) -> Cylinder:
        return Cylinder(self.lumen)

    @property
    def turn(self) -> float:
        """The lumen's circumference, which is the period of the arc length s round the artery."""
        return self.mapping.circumference

    @property
    def box(self) -> tuple[float, float, float, float]:
        """The bounds of the meshed rectangle of unrolled wall: least z and s, then greatest."""
        return 0.0, self.start, self.length, self.start + self.turn / self.copies

    @property
    def coated_radii(self) -> tuple[float, float]:
        return self.radii[0] - self.coat * self.all_round, self.radii[1] + self.coat

    @property
    def snap_distance(self) -> float:
        """The distance within which a strut's edge is moved onto the mesh's boundary."""
        return tuning.SNAP_TO_SIDE * (self.radii[1] - self.radii[0])

    @cached_property
    def outline(self) -> shapely.Geometry:
        """The polygons that the coated struts cover in the meshed part of the unrolled wall."""
        coated = self.metal
        if self.all_round:
            coated = coated.buffer(self.coat, join_style="mitre", mitre_limit=tuning.MITRE_LIMIT)
        box = np.reshape(self.box, (2, 2))

        def snapped(points: np.ndarray) -> np.ndarray:
            # A tip that only touches the piece's end becomes two points a rounding error apart.
            is_end = (np.abs(points[:, :1] - box[:, 0]) < self.snap_distance).any(axis=1)
            points[is_end, 1] = (
                np.round(points[is_end, 1] / self.snap_distance) * self.snap_distance
            )
            for corner in box:
                points = np.where(np.abs(points - corner) < self.snap_distance, corner, points)
            return points

        return polygons(shapely.transform(coated & shapely.box(*self.box), snapped))

    @cached_property
    def edges(self) -> shapely.Geometry:
        """The coated struts' edges on the unrolled wall, without cuts by the mesh's boundary."""
        rings = shapely.get_rings(shapely.get_parts(self.outline))
        points, ring = shapely.get_coordinates(rings, return_index=True)
        ends = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
        is_cut = (ends[:, None] == np.reshape(self.box, (2, 1, 2))).all(axis=2).any(axis=(1, 2))
        is_long = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) > 0
        lines = shapely.line_merge(shapely.multilinestrings(ends[~is_cut & is_long]))
        return shapely.remove_repeated_points(lines, self.snap_distance)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The least and the greatest z of the coated stent."""
        return (0.0, self.length) if self.endless else self.outline.bounds[::2]

    @property
    def perimeter(self) -> float:
        """The total length of the coated struts' edges in the meshed part of the unrolled wall."""
        return float(self.edges.length)

    @cached_property
    def width(self) -> float:
        """The mean width of a coated strut."""
        return float(2 * self.outline.area / self.perimeter)

    @property
    def is_washed(self) -> bool:
        """Whether blood touches any of the coating."""
        return self.all_round or self.radii[1] < self.lumen

    @property
    def size(self) -> float:
        """The smaller of a coated strut's width and its thickness."""
        return min(self.width, self.coated_radii[1] - self.coated_radii[0])

    @property
    def coverage(self) -> float:
        """The share of the wall that the metal covers, between the stent's ends."""
        area = self._bare[0].area * self.copies
        return area / self.turn / (self.span[1] - self.span[0])

    def as_plain_rings(self) -> "Stent":
        """Return a thin sector of plain hoop struts with this stent's mean width and spacing."""
        pitch = 2 * (self.span[1] - self.span[0]) * self.turn / self.copies / self.perimeter
        width = self.width - 2 * self.coat * self.all_round
        pitch = max(pitch, tuning.LEAST_PLAIN_PITCH * self.width)
        pattern = Pattern(self.turn, width, 0, 0.0, pitch, 0)
        copies, sides = pattern.piece()
        metal = pattern.metal(range(1), pattern.spacing / 2, -self.width, 2 * self.width)
        ends = pattern.spacing, 0.0, copies, sides
        return Stent(metal, self.radii, self.lumen, self.coat, self.all_round, *ends, endless=True)

    @cached_property
    def _bare(self) -> tuple[shapely.Geometry, shapely.Geometry]:
        """The bare metal in the meshed part of the unrolled wall, and that metal's edges."""
        _, low, end, high = self.box
        box = shapely.box(-self.snap_distance, low, end + self.snap_distance, high)
        return self.metal & box, self.metal.boundary & box

    @property
    def buried_share(self) -> float:
        """The share of the metal's edges whose coating meets other coating or the artery's end."""
        return float(1 - self.perimeter / self._bare[1].length)

    def metal_area(self) -> float:
        """Return the metal's surface area, all round the artery over the meshed length."""
        area, perimeter = self._measured(*self._bare, sum(self.radii) / 2)
        return 2 * area + perimeter * (self.radii[1] - self.radii[0])

    def coated_surface(self, depth: float) -> float:
        """Return the area at a depth below the coating's surface, all round the artery."""
        inner, outer = self.coated_radii[0] + depth, self.coated_radii[1] - depth
        if not self.all_round:
            return self._measured(self.outline, self.edges, outer)[0]
        area, perimeter = self._measured(self.outline, self.edges, (inner + outer) / 2)
        return 2 * (area - perimeter * depth) + perimeter * (outer - inner)

    def _measured(
        self, shape: shapely.Geometry, edges: shapely.Geometry, radius: float
    ) -> tuple[float, float]:
        """Return an unrolled shape's area and edge length at a radius, all round the artery."""
        stretch = float(self.mapping.stretch(radius))
        perimeter = shapely.affinity.scale(edges, 1, stretch, origin=(0, 0)).length
        return self.copies * stretch * shape.area, self.copies * perimeter

    def folded(self, z: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Map axial and circumferential positions, by symmetry, into the meshed part of wall."""
        piece, slack = self.turn / self.copies, 1e-9 * self.turn
        if self.endless:
            z, s = (
                reflected(z, self.length),
                reflected(s, piece) if self.sides == "mirror" else s % piece,
            )
        return z, (s - self.start + slack) % self.turn - slack + self.start


def reflected(values: np.ndarray, end: float) -> np.ndarray:
    """Return values reflected into [0, `end`] by mirrors at both ends of that interval."""
    return np.asarray(end - np.abs(values % (2 * end) - end))

"""What pictures and reports need to know of a geometry: its shapes, and its named boundaries.

Shapes lie in a plane, are measured in metres and have no colours. The class `Outlines` describes
flat layers, and any other geometry subclasses it in its own folder.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from stentfem.case import Case
from stentfem.case.display_units import Units, pretty
from stentfem.physics import Region, Role, physics_of

type Bounds = tuple[float, float, float, float]
"""A rectangle in a plane, as (least x, least y, greatest x, greatest y)."""
type Areas = Callable[[Role], shapely.Geometry]
"""A function that returns the polygons which a run's coating, wall or blood covers in a section."""

_VISIBLE = 0.015
"""A sketch gives a region a close-up if it is thinner than this fraction of every panel."""
_PROMINENT = 0.04
"""A coating layer that fills this fraction of a sketch's overview needs no close-up."""
_MOST_CLOSE_UPS = 3


class Shape(NamedTuple):
    """One filled area of a sketch."""

    name: str
    shape: shapely.Geometry
    material: str
    """One of coating, wall, blood, metal, balloon, bath, lumen and rigid tube."""
    detail: str = ""
    """The shape's size in words, for the legend."""
    number: int = 0
    """The layer's index within the coating or within the wall, which picks its colour."""


class StrutSection(NamedTuple):
    """The cross-section of one strut. Points are (across the artery, along the artery)."""

    outline: np.ndarray
    middle: float
    """The position along the artery of the strut's centre line."""
    is_apposed: bool
    """Whether the strut touches the wall."""


class ProbeMark(NamedTuple):
    """The position of a probe in one panel of a sketch."""

    probe: str
    at: Sequence[float]
    is_in_plane: bool = True


class Detail(NamedTuple):
    """A region that may be too thin to see in a sketch, and a point inside the region."""

    name: str
    thickness: float
    at: Sequence[float]


@dataclass(frozen=True)
class View:
    """One panel of a sketch: shapes in a plane, and the window through which they are seen."""

    title: str
    parts: list[Shape]
    box: Bounds
    axes: tuple[str, str]
    """The names of the two axes. In 1-D the second name is empty."""
    keys: tuple[str, ...]
    """Case keys, preferred first, whose units as the user wrote them may label the plot's axes."""
    marks: Sequence[ProbeMark] = ()
    turned: bool = False
    """Whether the first coordinate runs down the page, and the second across it."""
    flow: np.ndarray | None = None
    """The tail and the tip of an arrow along which the blood flows."""
    is_cut: bool = True
    """Whether the panel cuts through the metal, rather than looking at its surface."""
    subject: str = ""
    """The name of the region that a close-up is made to show."""

    @property
    def sizes(self) -> tuple[float, float]:
        return self.box[2] - self.box[0], self.box[3] - self.box[1]

    def holds(self, point: Sequence[float]) -> bool:
        slack = 1e-9 * np.array(self.sizes)
        return bool(np.all((self.box[:2] - slack <= point) & (point <= self.box[2:] + slack)))

    def shows(self, detail: Detail, share: float) -> bool:
        size = max(self.sizes) if self.axes[1] else self.sizes[0]
        return self.holds(detail.at) and detail.thickness >= share * size

    def close_up(self, title: str, at: Sequence[float], size: float, *keys: str) -> "View":
        """Return a square window about a point, clipped to this view's window."""
        low = np.maximum(np.subtract(at, size / 2), self.box[:2])
        high = np.minimum(np.add(at, size / 2), self.box[2:])
        if not self.axes[1]:
            low[1], high[1] = self.box[1::2]
        box = (low[0], low[1], high[0], high[1])
        return replace(self, title=title, box=box, keys=(*keys, *self.keys), flow=None)

    def round_about(self, title: str, shape: shapely.Geometry, *keys: str) -> "View":
        """Return a close-up that shows a shape with a margin round it."""
        low, high = np.reshape(shape.bounds, (2, 2))
        return self.close_up(title, (low + high) / 2, 1.7 * max(high - low), *keys)


class Outlines:
    """A case's geometry as pictures and reports show it. By default it is layers along x."""

    def __init__(self, case: Case) -> None:
        self.case = case

    def boundaries(self) -> set[str]:
        """Return the names of the geometry's boundaries, as a mesh's facets are tagged."""
        found = {"outer" if self.case.wall else "coating_lumen"}
        if self.case.geometry.width:
            found |= {"coating_bottom", "coating_top", *["wall_top"] * bool(self.case.wall)}
        return found

    def sealed_ends(self) -> str | None:
        """Return a report's name for the wall's ends along the artery, if it has sealed ends."""
        return None

    def assumptions(self) -> list[str]:
        """Return sentences for a report on how the model simplifies this geometry."""
        return []

    def struts(self, areas: Areas) -> list[StrutSection]:
        """Return the struts that a section through a finished run cuts, in order along the artery.

        `areas` returns the polygons of the mesh's regions, in which a mesh file's struts are found.
        """
        return []

    def views(self) -> list[View]:
        """Return the panels of the geometry's sketch, starting with the overview."""
        case = self.case
        coats, layers = regions_of(case, "coating"), regions_of(case, "wall")
        coat, width = faces_of(coats)[-1], case.geometry.width
        faces = [*faces_of(coats, -coat)[:-1], *faces_of(layers)]
        extent, height = faces[-1] - faces[0], width or 1.0
        low = max(faces[0] - 0.12 * extent, -(case.geometry.lumen_radius or float("inf")))
        high = faces[-1] if layers else 0.5 * extent

        def band(start: float, end: float) -> shapely.Geometry:
            return shapely.box(start, 0, end, height)

        parts, details = [backing(case, band(low, faces[0]), "of any thickness")], []
        for region, start, end in zip([*coats, *layers], faces, faces[1:], strict=False):
            parts.append(region_part(case, region, band(start, end)))
            details.append(Detail(region.name, end - start, ((start + end) / 2, height / 2)))
        if not layers:
            parts.append(filler("bath", band(0, high)))
        whole = View(
            tube_title(case, "Through the wall" if layers else "Bench test"),
            parts,
            (low, 0.0, high, height),
            ("x", "y" if width else ""),
            overview_keys(case),
            [ProbeMark(probe.name, (*probe.at, height / 2)[:2]) for probe in case.probe],
            turned=bool(width and width > high - low),
        )
        return with_close_ups(case, [whole], details)


def with_close_ups(case: Case, views: list[View], details: list[Detail]) -> list[View]:
    """Return a sketch's panels, with a close-up added for each region too thin to see in any."""
    regions = {region.name: region for region in physics_of(case).regions}
    coats = sum(each.thickness for each in details if regions[each.name].role == "coating")
    whole, *closer = views
    for detail in sorted(details, key=lambda each: -each.thickness):
        region, thickness = regions[detail.name], detail.thickness
        least = _PROMINENT if region.role == "coating" else _VISIBLE
        if whole.shows(detail, least) or any(view.shows(detail, _VISIBLE) for view in closer):
            continue
        size = min(3 * coats, 20 * thickness) if region.role == "coating" else 4 * thickness
        keys = f"{region.key}.thickness", "coating.thickness"
        close = whole.close_up("Close-up", detail.at, size, *keys)
        closer.append(replace(close, subject=region.name))
    return [whole, *closer][: len(views) + _MOST_CLOSE_UPS]


def length_text(case: Case, size: float, *keys: str) -> str:
    """Return a length as text, in the first suitable unit that the user gave for case `keys`."""
    return pretty(Units(case).length(size, *keys).text(size))


def regions_of(case: Case, role: Role) -> list[Region]:
    return list(physics_of(case).having(role).values())


def region_part(case: Case, region: Region, shape: shapely.Geometry) -> Shape:
    if region.role == "blood":
        return filler("blood", shape)
    number = [each.name for each in regions_of(case, region.role)].index(region.name)
    size = region.thickness
    detail = length_text(case, size, f"{region.key}.thickness") if size else ""
    return Shape(region.name, shape, region.role, detail, number)


def filler(name: str, shape: shapely.Geometry, detail: str = "") -> Shape:
    """Return a shape that is neither coating nor wall, such as the metal or the lumen."""
    return Shape(name, shape, name, detail)


def backing(case: Case, shape: shapely.Geometry, detail: str = "") -> Shape:
    """Return the shape that carries the coating: the stent's metal, or a balloon."""
    return filler("balloon" if case.balloon else "metal", shape, detail)


def faces_of(regions: list[Region], start: float = 0.0) -> np.ndarray:
    """Return the positions of the interfaces of regions that are stacked from `start`."""
    return start + np.cumsum([0.0, *(region.thickness or 0.0 for region in regions)])


def overview_keys(case: Case) -> tuple[str, ...]:
    """Return the case keys, preferred first, whose units may label a plot of the whole geometry."""
    layers = (f"{region.key}.thickness" for region in regions_of(case, "wall"))
    along = (f"geometry.{key}" for key in ("length", "spacing", "width", "lumen_radius"))
    return ("geometry.unit", *along, *layers, "geometry.strut_width", "coating.thickness")


def tube_title(case: Case, title: str) -> str:
    """Return a panel's title, with the lumen's radius added if the wall is a tube."""
    if radius := case.geometry.lumen_radius:
        return f"{title}; radius = {length_text(case, radius, 'geometry.lumen_radius')} + x"
    return title

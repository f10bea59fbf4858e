"""What one panel of a case's sketch shows: named shapes in a plane, in SI, and a window on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from stentfem.case import Case
from stentfem.case.display_units import Unit, Units, pretty
from stentfem.physics import Region, Role, physics_of
from stentfem.views.plotting.figures import COLOURS
from stentfem.views.plotting.labels import short

type Bounds = tuple[float, float, float, float]
"""The least of each coordinate, and then the largest."""

STEEL = "#9aa5b1"
FILLS = {
    "metal": STEEL,
    "balloon": "#cfc6e8",
    "bath": "#dcedf8",
    "lumen": "#fdf3f2",
    "blood": "#f8d2d0",
    "rigid tube": "#e6e9ec",
}
_COATS = (COLOURS[0], COLOURS[2], COLOURS[4], COLOURS[6], COLOURS[3])
_LAYERS = ("#f1c9a0", "#f7e7bd", "#dcae8e", "#e3dcae", "#e9b9a8", "#d3bf94")
_VISIBLE = 0.015
"""A region gets a close-up if it is under this share of every panel."""
_PROMINENT = 0.04
"""The share of the overview that a coat needs, to do without one."""
_MOST_CLOSE_UPS = 3


class Shape(NamedTuple):
    name: str
    shape: shapely.Geometry
    colour: str
    detail: str = ""

    @property
    def label(self) -> str:
        return ", ".join(filter(None, [short(self.name), self.detail]))


class ProbeMark(NamedTuple):
    """Where a probe lies in a view."""

    probe: str
    at: Sequence[float]
    is_in_plane: bool = True


class Detail(NamedTuple):
    """Something that may be too thin to see, and a point in the middle of it."""

    name: str
    thickness: float
    at: Sequence[float]


@dataclass(frozen=True)
class View:
    title: str
    parts: list[Shape]
    box: Bounds
    axes: tuple[str, str]
    """Their names. In 1-D the second is empty."""
    keys: tuple[str, ...]
    """The paths whose unit the axes take, in order of preference."""
    marks: Sequence[ProbeMark] = ()
    turned: bool = False
    """Whether the first coordinate runs down the page, and the second across it."""
    flow: np.ndarray | None = None
    """The tail and the tip of an arrow along which the blood flows."""
    is_cut: bool = True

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
        """Give a square window about a point, cut off where this one ends."""
        low = np.maximum(np.subtract(at, size / 2), self.box[:2])
        high = np.minimum(np.add(at, size / 2), self.box[2:])
        if not self.axes[1]:
            low[1], high[1] = self.box[1::2]
        box = (low[0], low[1], high[0], high[1])
        return replace(self, title=title, box=box, keys=(*keys, *self.keys), flow=None)

    def round_about(self, title: str, shape: shapely.Geometry, *keys: str) -> "View":
        low, high = np.reshape(shape.bounds, (2, 2))
        return self.close_up(title, (low + high) / 2, 1.7 * max(high - low), *keys)


def with_close_ups(case: Case, views: list[View], details: list[Detail]) -> list[View]:
    """Add a close-up of the first view for each region that is too thin to see in any."""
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
        closer.append(whole.close_up(f"Close-up: {short(region.name, 24)}", detail.at, size, *keys))
    return [whole, *closer][: len(views) + _MOST_CLOSE_UPS]


def unit_of(case: Case, size: float, *keys: str) -> Unit:
    """Give the unit in which to show a length. "geometry.unit" stands for that of a file."""
    own = case.geometry.unit
    if own and keys[0] == "geometry.unit" and 1e-2 <= size / own < 1e4:
        return Units(case).length(own)
    return Units(case).length(size, *keys)


def length_text(case: Case, size: float, *keys: str) -> str:
    return pretty(unit_of(case, size, *keys).text(size))


def regions_of(case: Case, role: Role) -> list[Region]:
    return list(physics_of(case).having(role).values())


def region_part(case: Case, region: Region, shape: shapely.Geometry) -> Shape:
    if region.role == "blood":
        return filler("blood", shape)
    colours = _COATS if region.role == "coating" else _LAYERS
    number = [each.name for each in regions_of(case, region.role)].index(region.name)
    size = region.thickness
    detail = length_text(case, size, f"{region.key}.thickness") if size else ""
    return Shape(region.name, shape, colours[number % len(colours)], detail)


def filler(name: str, shape: shapely.Geometry, detail: str = "") -> Shape:
    """Give a part that is no layer or coat of the case."""
    return Shape(name, shape, FILLS[name], detail)


def backing(case: Case, shape: shapely.Geometry, detail: str = "") -> Shape:
    """Give what lies behind the coating."""
    return filler("balloon" if case.balloon else "metal", shape, detail)


def faces_of(regions: list[Region], start: float = 0.0) -> np.ndarray:
    """Give the places of the faces of regions that are stacked from `start`."""
    return start + np.cumsum([0.0, *(region.thickness or 0.0 for region in regions)])


def overview_keys(case: Case) -> tuple[str, ...]:
    layers = (f"{region.key}.thickness" for region in regions_of(case, "wall"))
    along = (f"geometry.{key}" for key in ("length", "spacing", "width", "lumen_radius"))
    return ("geometry.unit", *along, *layers, "geometry.strut_width", "coating.thickness")

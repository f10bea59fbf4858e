"""Read the metal in an .svg drawing, with svgelements."""

import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import shapely
import svgelements
from shapely import affinity

from stentfem.errors import InputError
from stentfem.geometry.footprint import GAP
from stentfem.geometry.readers import outlines
from stentfem.geometry.readers.outlines import CHORDS, HAIRLINE, is_closed

_CAPS = {"round": "round", "square": "square"}
_JOINS = {"round": "round", "bevel": "bevel"}
_STROKES = (
    "The stent's drawing has outlines with a wide stroke, which is not counted as metal. If it is "
    "metal, convert the strokes to paths. If not, make them hairlines."
)
_CLIPS = "The stent's drawing has clip paths or masks. They are not applied."


class _Item(NamedTuple):
    lines: list[np.ndarray]
    fill: str
    """It is "ink", "white" or "none"."""
    width: float | None
    """Of the stroke, if one shows."""
    element: Any


def read(path: Path, scratch: Path) -> tuple[shapely.MultiPolygon, tuple[str, ...]]:
    """Give the metal in user units, and warnings. y is reversed, to point up the page."""
    root = ElementTree.parse(path).getroot()
    if _tag(root) != "svg":
        raise InputError("it is not an SVG drawing. Save it as plain SVG.")
    warnings = [_CLIPS] if any(_tag(each) in ("clipPath", "mask") for each in root.iter()) else []
    _prepare(root)
    page = svgelements.SVG.parse(io.BytesIO(ElementTree.tostring(root)), False, on_error="raise")
    items = [item for item in _items(page) if not _is_background(item, page)]
    height = outlines.height_of(
        [line for item in items if item.fill == "ink" or item.width for line in item.lines]
    )
    filled: list[shapely.Geometry] = []
    stroked = []
    for item in items:
        closed = all(is_closed(line, GAP * height) for line in item.lines)
        if item.width and not (closed and item.fill == "ink"):
            stroked.append(item)
            continue
        even_odd = item.element.values.get("fill-rule") == "evenodd"
        shape = outlines.fill(item.lines, even_odd, height)
        if item.fill == "ink":
            filled.append(shape)
        else:  # white paint rubs out what is under it
            filled = [each - shape if each.intersects(shape) else each for each in filled]

    def is_wide(item: _Item) -> bool:
        return (item.width or 0) > HAIRLINE * height

    wide = list(filter(is_wide, stroked))
    centre_lines = _are_centre_lines(wide, height)
    if centre_lines:
        filled += map(_band, wide)
        stroked = [item for item in stroked if not is_wide(item)]
    if sum(map(is_wide, items)) > centre_lines * len(wide):
        warnings.append(_STROKES)
    metal = outlines.metal_of([line for item in stroked for line in item.lines], filled, height)
    return affinity.scale(metal, 1, -1, origin=(0, 0)), tuple(warnings)


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _prepare(root: ElementTree.Element) -> None:
    """Keep the user units, and mend what svgelements would draw otherwise than a browser."""
    if box := root.attrib.pop("viewBox", "").replace(",", " ").split():
        root.attrib.update(width=box[2], height=box[3])
    boxes = {f"#{e.get('id')}": e.get("viewBox") for e in root.iter() if _tag(e) == "symbol"}
    for parent in list(root.iter()):
        for index, child in enumerate(parent):
            if _tag(child) in ("symbol", "marker", "mask"):
                parent[index] = ElementTree.Element("defs")
                parent[index].append(child)
        if _tag(parent) == "path":
            parent.attrib.setdefault("d", "")
        target = parent.get("href") or parent.get("{http://www.w3.org/1999/xlink}href", "")
        if view := boxes.get(target):
            size = {key: parent.get(key) or root.get(key) for key in ("width", "height")}
            port = svgelements.SVG(size | {key: parent.attrib.pop(key, 0) for key in "xy"})
            placing = svgelements.Viewbox(view).transform(port)
            parent.set("transform", f"{parent.get('transform', '')} {placing}")
    root[:0] = [each for each in root.iter() if _tag(each) == "style"]


def _items(page: Any) -> Iterator[_Item]:
    for element in page.elements(lambda each: isinstance(each, svgelements.Shape)):
        values, matrix = element.values, element.transform
        if values.get("visibility") in ("hidden", "collapse") or _is_clear(values.get("opacity")):
            continue
        fill, width = _paint(element, "fill"), None
        if _paint(element, "stroke") == "ink" and element.stroke_width:
            width = element.stroke_width * math.sqrt(abs(matrix.determinant))
            if values.get("vector-effect") == "non-scaling-stroke":
                width = math.ulp(0)
        linear = np.array([[matrix.a, matrix.b], [matrix.c, matrix.d]])
        lines = [line @ linear + (matrix.e, matrix.f) for line in _lines(element)]
        if lines and (width or fill != "none"):
            yield _Item(lines, fill, width, element)


def _is_clear(opacity: str | None) -> bool:
    return bool(opacity) and not str(opacity).strip("0.% ")


def _paint(element: Any, part: str) -> str:
    colour = getattr(element, part)
    if colour is None or colour.value is None or not colour.alpha:
        return "none"
    return "white" if min(colour.red, colour.green, colour.blue) >= 250 else "ink"


def _lines(element: Any) -> list[np.ndarray]:
    """Give its subpaths, before its transform."""
    lines: list[list] = []
    for segment in element.segments(transformed=False):
        if isinstance(segment, svgelements.Move):
            lines.append([tuple(segment.end)])
        elif isinstance(segment, svgelements.Linear):
            lines[-1].append(tuple(segment.end))
            if isinstance(segment, svgelements.Close):
                lines.append([tuple(segment.end)])
        else:
            quarters = math.ceil(abs(getattr(segment, "sweep", 1)) / (math.pi / 2) - 1e-9)
            between = np.linspace(0, 1, CHORDS * max(quarters, 1) + 1)[1:-1]
            lines[-1] += [*map(tuple, segment.npoint(between)), tuple(segment.end)]
    return [np.array(line, float) for line in lines if len(line) > 1]


def _is_background(item: _Item, page: Any) -> bool:
    """A white rectangle that fills the page, with or without a border."""
    if item.fill != "white" or len(item.lines) > 1 or len(item.lines[0]) > 5:
        return False
    return bool(np.all(np.ptp(item.lines[0], axis=0) >= 0.98 * np.array([page.width, page.height])))


def _are_centre_lines(wide: list[_Item], height: float) -> bool:
    """Wide strokes are struts, unless they all join into outlines, or nearly do."""
    _, loose = outlines.joined([line for item in wide for line in item.lines], height)
    width = max((item.width or 0 for item in wide), default=0)
    return any(not is_closed(line, 2 * width) for line in loose)


def _band(item: _Item) -> shapely.Geometry:
    """What the stroke covers."""
    values, matrix = item.element.values, item.element.transform
    band = shapely.MultiLineString(_lines(item.element)).buffer(
        item.element.stroke_width / 2,
        cap_style=_CAPS.get(values.get("stroke-linecap"), "flat"),
        join_style=_JOINS.get(values.get("stroke-linejoin"), "mitre"),
        mitre_limit=float(values.get("stroke-miterlimit", 4)),
    )
    return affinity.affine_transform(band, [getattr(matrix, name) for name in "acbdef"])

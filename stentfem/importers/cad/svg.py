"""Read the metal in an .svg drawing, from the paths that librsvg would paint."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import shapely
import svgelements
from shapely import affinity

from stentfem.errors import InputError
from stentfem.importers.cad import rsvg
from stentfem.importers.cad.footprint import GAP, valid
from stentfem.importers.cad.outlines import HAIRLINE, fill, is_closed, joined
from stentfem.importers.cad.painting import DrawnShape, height_of, metal_of, within
from stentfem.importers.cad.rsvg import PaintedPath, ViewBox
from stentfem.importers.cad.strokes import stroked
from stentfem.importers.content import decoded

_INKS = ("ink", "pattern")
_PAGE_FILL = 0.98
"""Fraction of the page's width and height that a white rectangle spans to be its background."""
_LEAST_VIEW = 0.004
"""Smallest viewport, in SVG user units, that librsvg draws. It takes one under 1/256 for empty."""
_TINY_VIEWS = (
    "The stent's drawing has symbols, markers or nested drawings, and those under "
    f"{_LEAST_VIEW} of its units across may be left out. Draw it in smaller units, such as mm."
)
_STROKES = (
    "The stent's drawing has outlines with a wide stroke, which is not counted as metal. If it is "
    "metal, convert the strokes to paths. If not, make them hairlines."
)
_PATTERNS = (
    "The stent's drawing has shapes that are painted with a pattern. They are read as solid metal."
)
_OFF_PAGE = (
    "The stent's drawing has shapes beyond its page, and what lies there is left out. If that is "
    "metal, resize the page to the drawing."
)
_WHOLE = (
    "The stent's drawing does not fit on its page, and is read beyond the page's edge. Resize the "
    "page to the drawing, and delete what is not metal."
)
_MASK = r"""[\s;{"']mask\s*[:=]\s*["']?\s*url"""
_NOT_APPLIED = {
    "masks": _MASK,
    "filters": r"""[\s;{"']filter\s*[:=]\s*["']?\s*[\w-]+\(""",
    "blend modes": r"mix-blend-mode\s*:\s*(?!normal)\w",
    "clips that are CSS shapes": r"""clip-path\s*[:=]\s*["']?\s*(?!url)\w+\(""",
    "transform origins": r"""transform-origin\s*[:=]\s*["']?\s*(?!0(px)? 0)\w""",
    "CSS variables": r"\bvar\(--",
    "references to other files": (
        r"""<\?xml-stylesheet|@import|/XInclude|<(\w+:)?use\s[^>]*href\s*=\s*["'](?!#|data:)"""
    ),
}
"""The SVG features that are ignored with a warning, each with a regex that finds it in a file."""


def read(path: Path, scratch: Path) -> tuple[shapely.MultiPolygon, tuple[str, ...]]:
    """Return an SVG drawing's metal, in user units with y pointing up, and any warnings."""
    root = ElementTree.parse(path).getroot()
    if root.tag.rpartition("}")[2] != "svg":
        raise InputError("it is not an SVG drawing. Save it as plain SVG.")
    text = decoded(path.read_bytes())
    warnings = [
        f"The stent's drawing has {name}, which are not applied. Remove them if they matter."
        for name, pattern in _NOT_APPLIED.items()
        if re.search(pattern, text)
    ]
    page = _page(root)
    has_views = any(root.find(f".//{{*}}{tag}") is not None for tag in ("svg", "symbol", "marker"))
    if has_views and page[3] - page[1] < 25 * _LEAST_VIEW:
        warnings.append(_TINY_VIEWS)
    if re.search(_MASK, text) and rsvg.masks_hide_paint(root, page, scratch):
        raise InputError(
            "a mask hides a part of it, and masks are not read. Use a clip path in its place, or "
            "cut the shapes themselves."
        )
    shapes = [s for s in rsvg.shapes_of(root, page, scratch) if not _is_background(s, page)]
    if any("pattern" in (shape.fill, shape.stroke) for shape in shapes):
        warnings.append(_PATTERNS)

    inked = [shape for shape in shapes if shape.fill in _INKS or shape.stroke in _INKS]
    paper = shapely.box(*page)
    on_page = [shape for shape in inked if _bounds(shape).intersects(paper)]
    height = height_of([(shape.lines, shape.clip) for shape in on_page or inked])
    window, beyond = _window(inked, on_page, page, HAIRLINE * height)
    # A line off the page is kept for now, since it may close an outline that is partly on it.
    shapes = [s for s in shapes if _bounds(s).intersects(window) or _is_thin_line(s, height)]

    wide = [s for s in shapes if s.stroke in _INKS and s.width > HAIRLINE * height]
    unfilled = [shape for shape in wide if not _is_solid(shape, height)]
    has_centre_lines = _are_centre_lines(unfilled, height)
    if len(wide) > has_centre_lines * len(unfilled):
        warnings.append(_STROKES)
    marks = [
        mark._replace(clip=window if shape.clip is None else within(shape.clip, window))
        for shape in shapes
        for mark in _drawn_shapes(shape, height, has_centre_lines)
    ]
    metal, unclear = metal_of(marks, height)
    return affinity.scale(metal, 1, -1, origin=(0, 0)), (*warnings, *beyond, *unclear)


def _page(root: ElementTree.Element) -> ViewBox:
    """Return the page's bounds in user units, and give `root` a viewBox that librsvg can draw."""
    width, height = (
        svgelements.Length(root.get(key, "100%")).value(96) for key in ("width", "height")
    )
    has_size = isinstance(width, float) and isinstance(height, float) and min(width, height) > 0
    written = root.get("viewBox", "").replace(",", " ").split()
    box = written or ((0, 0, width, height) if has_size else _enclosing_view_box(root))
    left, top, across, down = map(float, box)
    if min(across, down) <= 0:
        raise InputError(
            "its viewBox has no area, so nothing shows. Resize the page to the drawing."
        )
    across, down = max(across, _LEAST_VIEW), max(down, _LEAST_VIEW)
    root.set("viewBox", f"{left} {top} {across} {down}")
    if not has_size:
        return left, top, left + across, top + down
    # A page of other proportions than the viewBox shows more than that box, or less.
    fitted = svgelements.Viewbox.viewbox_transform(
        0, 0, width, height, left, top, across, down, root.get("preserveAspectRatio")
    )
    back = ~svgelements.Matrix(fitted)
    corners = (back.point_in_matrix_space(corner) for corner in ((0, 0), (width, height)))
    return tuple(round(each, 10) for corner in corners for each in corner)


def _enclosing_view_box(root: ElementTree.Element) -> ViewBox:
    """Return a viewBox that encloses all the shapes of a drawing that states no page size."""
    for element in root.iterfind(".//{*}path"):
        element.attrib.setdefault("d", "")
    drawing = svgelements.SVG.parse(io.BytesIO(ElementTree.tostring(root)))
    left, top, right, bottom = drawing.bbox() or (0, 0, 1, 1)
    margin = max(right - left, bottom - top) / 200
    return left - margin, top - margin, right - left + 2 * margin, bottom - top + 2 * margin


def _bounds(shape: PaintedPath) -> shapely.Geometry:
    """Return the bounding box of a shape's lines, cut to the bounding box of its clip."""
    box = shapely.multipoints(np.concatenate(shape.lines)).envelope
    return box if shape.clip is None else box & shape.clip.envelope


def _window(
    inked: list[PaintedPath], on_page: list[PaintedPath], page: ViewBox, slack: float
) -> tuple[shapely.Geometry, list[str]]:
    """Return the rectangle of an SVG drawing that is read, normally the page, and any warnings.

    If the drawing overhangs only the page's top or only its bottom, as when a strut is drawn whole
    across the line where the two meet once wrapped, the rectangle includes the overhang.
    """
    extents = [_bounds(shape).buffer(shape.width / 2).bounds for shape in on_page or inked]
    low, high = np.nanmin(extents, axis=0)[:2], np.nanmax(extents, axis=0)[2:]
    if not on_page:
        return shapely.box(*low - slack, *high + slack), [_WHOLE]
    box, reach = np.array(page), np.array([*low, *high])
    overhang = (reach - box) * [-1, -1, 1, 1]
    is_extended = (overhang > 0) & (overhang <= slack)  # the page's size may have been rounded
    if is_one_sided := (overhang[1] > slack) != (overhang[3] > slack):
        is_extended[1::2] = overhang[1::2] > 0
    window = shapely.box(*np.where(is_extended, reach, box))
    near = window.buffer(slack)
    is_cut = any(not near.covers(box) for box in map(_bounds, inked) if box)
    return window, [_OFF_PAGE] * is_cut + [_WHOLE] * bool(is_one_sided)


def _is_background(shape: PaintedPath, page: ViewBox) -> bool:
    """Return whether a shape is a white rectangle that fills the page."""
    if shape.fill != "white" or len(shape.own_lines) > 1 or len(shape.own_lines[0]) > 6:
        return False
    return bool(
        np.all(np.ptp(shape.lines[0], axis=0) >= _PAGE_FILL * np.subtract(page[2:], page[:2]))
    )


def _is_solid(shape: PaintedPath, height: float) -> bool:
    """Return whether a shape is closed and filled with ink, so that its stroke is only a border."""
    return shape.fill in _INKS and all(is_closed(line, GAP * height) for line in shape.lines)


def _is_thin_line(shape: PaintedPath, height: float) -> bool:
    return shape.width <= HAIRLINE * height and shape.stroke in _INKS and shape.fill == "none"


def _are_centre_lines(wide: list[PaintedPath], height: float) -> bool:
    """Return whether wide strokes are struts' centre lines, and not closed outlines."""
    _, loose = joined([line for shape in wide for line in shape.lines], height)
    width = max((shape.width for shape in wide), default=0)
    return any(not is_closed(line, 2 * width) for line in loose)


def _drawn_shapes(
    shape: PaintedPath, height: float, has_centre_lines: bool
) -> Iterator[DrawnShape]:
    """Yield an SVG path's fill or outline, then its stroke's area if a strut or wide and white."""
    is_wide = shape.width > HAIRLINE * height
    has_line = shape.stroke in _INKS and not _is_solid(shape, height)
    is_strut = has_line and is_wide and has_centre_lines
    mark = DrawnShape(shape.lines if has_line and not is_strut else ())
    # An open piece of an outline is filled only because that is SVG's default.
    if shape.fill != "none" and all(is_closed(line, GAP * height) for line in mark.lines):
        area = fill(shape.lines, shape.even_odd, height)
        mark = mark._replace(area=area, erases=shape.fill == "white")
    yield mark
    if shape.pen and (is_strut or (is_wide and shape.stroke == "white")):
        band = stroked(shape.own_lines, shape.pen)
        band = shapely.transform(band, lambda points: rsvg.placed(points, shape.matrix))
        yield DrawnShape(area=valid(band), erases=shape.stroke == "white")

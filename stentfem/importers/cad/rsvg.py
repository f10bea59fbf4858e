"""Let librsvg decide what an SVG drawing shows.

Its program rsvg-convert resolves styles, visibility, references, markers and nested viewports, and
has cairo write what is left as plain paths. The drawing goes to it on standard input, so it has no
base address, and librsvg then opens no other file and no URL.
"""

import functools
import io
import math
import re
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree import ElementTree

import numpy as np
import shapely
import svgelements
from PIL import Image

from stentfem.errors import InputError
from stentfem.importers.cad.outlines import CHORDS, fill
from stentfem.importers.cad.painting import within
from stentfem.importers.cad.strokes import Pen
from stentfem.importers.content import plain

type Paint = Literal["ink", "pattern", "white", "none"]
type ViewBox = tuple[float, float, float, float]

_PAGE_PIXELS, _MARGIN_PIXELS = (2**16, 2**12, 2**8), 2**22 - 2**16
"""The sizes in pixels at which a page may be rendered, and the margin for shapes off the page.

Cairo rounds coordinates to 1/256 of a pixel, and cannot hold those beyond 2^23 pixels.
"""
_PICTURE_PIXELS = 2**12
_MASKED = 0.3
"""A mask hides paint if it changes a pixel by over this, of 1. Antialiasing alone gives 0.25."""
_FAINT = 0.02
"""Paint that changes the colour under it by less than this fraction counts as invisible."""
_STYLE = """
text, image { display: none !important }
* { filter: none !important; mix-blend-mode: normal !important }
[vector-effect="non-scaling-stroke"],
[style*="non-scaling-stroke"] { stroke-width: 1e-6 !important }
"""
_NO_MASKS = "* { mask: none !important }"
_SVG, _HREF = "{http://www.w3.org/2000/svg}", "{http://www.w3.org/1999/xlink}href"


class PaintedPath(NamedTuple):
    """A visible SVG path with its paint. `own_lines` and `pen` are in the path's coordinates."""

    own_lines: list[np.ndarray]
    matrix: np.ndarray
    """The 3 by 3 transform from a path's own coordinates, as a row (x, y, 1), to SVG user units."""
    fill: Paint
    even_odd: bool
    stroke: Paint
    pen: Pen | None
    clip: shapely.Geometry | None

    @property
    def lines(self) -> list[np.ndarray]:
        return [placed(line, self.matrix) for line in self.own_lines]

    @property
    def width(self) -> float:
        """The width of the stroke, in the drawing's user units."""
        return self.pen.width * np.sqrt(abs(np.linalg.det(self.matrix))) if self.pen else 0.0


def placed(points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return points @ matrix[:2, :2] + matrix[2, :2]


def shapes_of(root: ElementTree.Element, page: ViewBox, scratch: Path) -> list[PaintedPath]:
    """Return an SVG's visible paths on and around its page, in painting order, ignoring masks."""
    canvas = str(2 * _MARGIN_PIXELS + _PAGE_PIXELS[0])
    options = ["--format=svg", f"--page-width={canvas}", f"--page-height={canvas}"]
    options += [f"--left={_MARGIN_PIXELS}", f"--top={_MARGIN_PIXELS}"]

    @functools.cache
    def flattened(pixels: int) -> ElementTree.Element:
        return ElementTree.fromstring(_convert(root, page, pixels, _NO_MASKS, options, scratch))

    def count(pixels: int) -> int:
        paths = flattened(pixels).iter(f"{_SVG}path")
        return sum("fill" in _properties(path) for path in paths)

    # librsvg leaves out a path that reaches beyond cairo's range. A smaller page brings it back.
    pixels = next(each for each in _PAGE_PIXELS if count(each) >= count(_PAGE_PIXELS[-1]))
    size = _pixel(page, pixels)
    left, top = np.array(page[:2]) - size * _MARGIN_PIXELS
    to_user_units = np.array([[size, 0, 0], [0, size, 0], [left, top, 1]])
    return list(_Paths(flattened(pixels)).under(flattened(pixels), to_user_units, None, 1.0))


def masks_hide_paint(root: ElementTree.Element, page: ViewBox, scratch: Path) -> bool:
    """Return whether the drawing's masks hide anything, by rendering it with and without them."""
    options = ["--format=png", "--background-color=white"]
    files = (
        _convert(root, page, _PICTURE_PIXELS, css, options, scratch) for css in ("", _NO_MASKS)
    )
    masked, bare = (np.array(Image.open(io.BytesIO(png)).convert("RGB"), int) for png in files)
    return bool(np.abs(masked - bare).max() > _MASKED * 255)


def _pixel(page: ViewBox, pixels: int) -> float:
    """Return the pixel size, in SVG user units, that renders the page at most `pixels` across.

    The size is a power of 2, so that cairo's rounding leaves whole numbers unchanged.
    """
    return 2.0 ** math.ceil(math.log2(max(page[2] - page[0], page[3] - page[1]) / pixels))


def _convert(
    root: ElementTree.Element,
    page: ViewBox,
    pixels: int,
    css: str,
    options: list[str],
    scratch: Path,
) -> bytes:
    width, height = np.subtract(page[2:], page[:2]) / _pixel(page, pixels)
    size = f":root {{ width: {width}px !important; height: {height}px !important }}"
    (sheet := scratch / "style.css").write_text(_STYLE + css + size)
    try:
        done = subprocess.run(
            ["rsvg-convert", "--unlimited", f"--stylesheet={sheet}", *options],
            input=ElementTree.tostring(root),
            capture_output=True,
        )
    except FileNotFoundError:
        raise InputError(
            "an SVG drawing is read with the program rsvg-convert, which is not installed. Install "
            "librsvg from conda-forge, or run: sudo apt-get install librsvg2-bin"
        ) from None
    if done.returncode:
        fault = plain(done.stderr.decode(errors="replace"))[:200]
        raise InputError(f"librsvg cannot draw it ({fault}). Export it again, as plain SVG.")
    return done.stdout


class _Paths:
    """Reads the SVG that cairo writes, which has only groups, references, clips and paths."""

    def __init__(self, root: ElementTree.Element) -> None:
        self._by_id = {element.get("id"): element for element in root.iter()}

    def under(
        self,
        element: ElementTree.Element,
        matrix: np.ndarray,
        clip: shapely.Geometry | None,
        opacity: float,
    ) -> Iterator[PaintedPath]:
        tag, given = element.tag.removeprefix(_SVG), _properties(element)
        if "transform" in given:
            own = svgelements.Matrix(given["transform"])
            matrix = np.array([[own.a, own.b, 0], [own.c, own.d, 0], [own.e, own.f, 1]]) @ matrix
        if "clip-path" in given:
            clip = within(clip, self._clip(given, matrix))
        if "mask" in given:  # cairo writes a group's opacity as a mask of one even rectangle
            (veil,) = self._target(given["mask"]).iter(f"{_SVG}rect")
            opacity *= float(_properties(veil)["fill-opacity"])
        if tag in ("svg", "g", "use"):
            for child in [self._target(given[_HREF])] if tag == "use" else element:
                yield from self.under(child, matrix, clip, opacity)
        elif tag in ("path", "rect"):
            inside, stroke = (self._paint(given, part, opacity) for part in ("fill", "stroke"))
            pen, even_odd = None if stroke == "none" else _pen(given), _is_even_odd(given, "fill")
            if (lines := _lines(given)) and (pen or inside != "none"):
                yield PaintedPath(lines, matrix, inside, even_odd, stroke, pen, clip)
        elif tag != "defs":
            raise InputError(
                f"it has an effect that librsvg draws as <{tag}>, not as paths. Remove it."
            )

    def _target(self, reference: str) -> ElementTree.Element:
        return self._by_id[reference.partition("#")[2].removesuffix(")")]

    def _clip(self, user: dict[str, str], matrix: np.ndarray) -> shapely.Geometry:
        given = user | _properties(self._target(user["clip-path"])[0])
        rings = [placed(line, matrix) for line in _lines(given)]
        # The stent may be far smaller than a clip, so the clip is filled to a finer tolerance.
        size = np.ptp(np.concatenate(rings), axis=0).min() / 100 if rings else 0
        return fill(rings, _is_even_odd(given, "clip"), size) if size else shapely.Polygon()

    def _paint(self, given: dict[str, str], part: str, group_opacity: float) -> Paint:
        value, opacity = given.get(part, "none"), float(given.get(f"{part}-opacity", 1))
        if value == "none":
            return "none"
        colours = [(value, opacity)]
        if value.startswith("url"):
            if (server := self._target(value)).tag == f"{_SVG}pattern":
                return "pattern"
            stops = map(_properties, server)
            colours = [
                (stop["stop-color"], opacity * float(stop["stop-opacity"])) for stop in stops
            ]
        if any(_darkness(colour) * alpha * group_opacity > _FAINT for colour, alpha in colours):
            return "ink"
        is_white = all(_darkness(c) <= _FAINT and alpha >= 1 - _FAINT for c, alpha in colours)
        return "white" if is_white and group_opacity > _FAINT else "none"


def _properties(element: ElementTree.Element) -> dict[str, str]:
    """Return an element's SVG properties, from its attributes or, for cairo 1.16, its style."""
    return element.attrib | dict(re.findall(r"([\w-]+):([^;]+)", element.get("style", "")))


def _is_even_odd(given: dict[str, str], part: str) -> bool:
    return given.get(f"{part}-rule") == "evenodd"


def _darkness(colour: str) -> float:
    """Return how far a colour, such as "rgb(100%, 50%, 0%)", is from white, from 0 to 1."""
    return 1 - min(map(float, re.findall(r"[\d.]+", colour))) / 100


def _pen(given: dict[str, str]) -> Pen:
    return Pen(
        float(given["stroke-width"]),
        given["stroke-linecap"],
        given["stroke-linejoin"],
        float(given["stroke-miterlimit"]),
        [float(length) for length in given.get("stroke-dasharray", "").replace(",", " ").split()],
        float(given.get("stroke-dashoffset", 0)),
    )


def _lines(given: dict[str, str]) -> list[np.ndarray]:
    """Return the subpaths of an SVG path or rectangle, as polylines."""
    shape = svgelements.Path(given["d"]) if "d" in given else _rectangle(given)
    lines: list[list[Sequence[float]]] = []
    for segment in shape:
        if isinstance(segment, svgelements.Move):
            lines.append([])
        elif isinstance(segment, svgelements.CubicBezier):
            lines[-1] += map(tuple, segment.npoint(np.linspace(0, 1, CHORDS + 1)[1:-1]))
        lines[-1].append(tuple(segment.end))
    return [np.array(line, float) for line in lines if len(line) > 1]


def _rectangle(given: dict[str, str]) -> Sequence[svgelements.PathSegment]:
    return svgelements.Rect(
        *(float(given[key]) for key in ("x", "y", "width", "height"))
    ).segments()

"""Read the metal in a .dxf drawing, from the entities that ezdxf's drawing front end would show."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import ezdxf
import ezdxf.path
import numpy as np
import shapely
from ezdxf import recover, reorder, xclip
from ezdxf.addons import acadctb
from ezdxf.addons.drawing import Frontend, RenderContext
from ezdxf.addons.drawing.frontend import ignore_text_boxes
from ezdxf.addons.drawing.recorder import Recorder
from ezdxf.entities import LineEdge, SplineEdge
from ezdxf.lldxf import const

from stentfem.errors import InputError
from stentfem.importers.cad.footprint import valid
from stentfem.importers.cad.outlines import CHORDS, HAIRLINE, fill
from stentfem.importers.cad.painting import DrawnShape, height_of, metal_of, within
from stentfem.importers.content import plain

_CURVES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE"}
_FILLED = {"HATCH", "MPOLYGON", "SOLID", "TRACE", "WIPEOUT"}
_REFUSED = {"REGION", "BODY", "3DSOLID", "3DFACE", "MESH", "MLINE", "SURFACE", "PLANESURFACE"}
_NOTES = {
    *("TEXT", "MTEXT", "ATTRIB", "ATTDEF", "TOLERANCE", "ACAD_TABLE", "POINT", "XLINE", "RAY"),
    *("DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION", "LEADER", "MLEADER", "MULTILEADER"),
    *("IMAGE", "OLE2FRAME", "PDFUNDERLAY", "DWFUNDERLAY", "DGNUNDERLAY", "LIGHT"),
}
"""DXF entity types that are never metal: annotations, construction lines and pictures."""


class _Item(NamedTuple):
    """The geometry of one visible DXF entity, as polylines, with its entity type in `kind`."""

    lines: list[np.ndarray]
    kind: str
    width: float = 0.0
    band: shapely.Geometry | None = None
    """The area that a DXF polyline covers, if the polyline is drawn with a width."""
    clip: shapely.Geometry | None = None


def read(path: Path, scratch: Path) -> tuple[shapely.MultiPolygon, tuple[str, ...]]:
    """Return a DXF drawing's metal, in the file's own coordinates, and any warnings."""
    document, warnings = _load(path)
    collector = _Collector(document)
    collector.draw_layout(document.modelspace())
    if collector.unknown:
        warnings += (
            f"The stent's drawing has entities that are not read: {', '.join(collector.unknown)}. "
            "If they are metal, explode them into lines and arcs.",
        )
    items = collector.items
    height = height_of([(item.lines, item.clip) for item in items if item.kind != "WIPEOUT"])
    metal, unclear = metal_of([_drawn_shape(item, height) for item in items], height)
    return metal, warnings + unclear


def _load(path: Path) -> tuple[Any, tuple[str, ...]]:
    """Return the ezdxf document, with a warning if the file had to be repaired.

    ezdxf's plain loader is tried first, since `recover` reads no binary DXF and deletes faulty
    entities.
    """
    try:
        return ezdxf.readfile(path), ()
    except (ezdxf.DXFStructureError, ValueError):
        if b"EOF" not in path.read_bytes()[-1000:]:  # recover would read a file that is cut off
            raise
    document, audit = recover.readfile(path)
    faults = [*audit.fixes, *audit.errors]  # fixes first, since one may delete an entity
    first = f" (such as: {plain(faults[0].message)[:200]})" if faults else ""
    return document, (
        f"The stent's drawing has faults that were repaired{first}. See what was read with: "
        "stentfem check CASE -o PICTURE.png",
    )


def _drawn_shape(item: _Item, height: float) -> DrawnShape:
    if item.kind in _FILLED:
        return DrawnShape((), fill(item.lines, True, height), item.kind == "WIPEOUT", item.clip)
    if item.width > HAIRLINE * height:
        return DrawnShape((), item.band, clip=item.clip)
    return DrawnShape(item.lines, clip=item.clip)


class _Collector(Frontend):
    """An ezdxf front end that collects the geometry of each visible entity, and draws nothing."""

    def __init__(self, document: Any) -> None:
        # Given an empty plot style table, ezdxf does not open the .ctb file that the drawing names.
        super().__init__(RenderContext(document, ctb=acadctb.new_ctb()), Recorder())
        self.items: list[_Item] = []
        self.unknown: dict[str, None] = {}
        self._frozen = {each.dxf.name.lower() for each in document.layers if each.is_frozen()}
        self._blocks: dict[tuple[str, ...], list[_Item]] = {}

    def override_properties(self, entity: Any, properties: Any) -> None:
        """Hide entities that are on a frozen layer or on Defpoints, or are fully transparent."""
        is_clear = properties.color[7:] == "00" and entity.dxftype() != "INSERT"
        if is_clear or properties.layer.lower() in {"defpoints", *self._frozen}:
            properties.is_visible = False

    def draw_entity(self, entity: Any, properties: Any) -> None:
        kind = entity.dxftype()
        if kind == "INSERT":
            self._insert(entity, properties)
        elif kind in _REFUSED or (kind == "POLYLINE" and "Mesh" in entity.get_mode()):
            raise InputError(
                f"it has a {kind} on layer {properties.layer!r} that cannot be read as an "
                "outline. Explode it into lines and arcs, or turn that layer off."
            )
        elif kind in _CURVES | _FILLED:
            self.items += _items(entity)
        elif kind not in _NOTES:
            self.unknown[plain(kind)] = None

    def _insert(self, insert: Any, properties: Any) -> None:
        """Collect the entities of a block reference (INSERT), transformed and clipped by XCLIP.

        ezdxf's own method loses a polyline's width where the scales in x and y differ, and its
        clipping leaves outlines open.
        """
        key = insert.dxf.name, properties.layer, properties.color  # all that decides what shows
        if key not in self._blocks:
            outside, self.items = self.items, []
            self.ctx.push_state(properties)
            self.draw_entities(_block(insert))
            self.ctx.pop_state()
            self._blocks[key], self.items = self.items, outside
        items = _clipped(self._blocks[key], xclip.XClip(insert))
        for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
            matrix = np.array(list(copy.matrix44().rows()))
            self.items += [_placed(item, matrix[:2, :2], matrix[3, :2]) for item in items]


def _block(insert: Any) -> Any:
    """Return the entities of the block that an INSERT refers to, in drawing order."""
    block = insert.block()
    if block is None or block.block.is_xref:
        raise InputError(
            f"its block {insert.dxf.name!r} is not in the file. Bind or explode it, and save again."
        )
    order = list(block.get_redraw_order())
    return reorder.ascending(block, order) if order else block


def _clipped(items: list[_Item], clipping: Any) -> list[_Item]:
    """Attach a block reference's clipping boundary (XCLIP) to its items, in block coordinates."""
    if not (items and clipping.is_clipping_enabled):
        return items
    path = clipping.get_block_clipping_path()
    corners = _points(path.inner_polygon())
    clip = valid(shapely.Polygon(corners) if len(corners) > 2 else shapely.box(*corners.flat))
    if path.is_inverted_clip:
        points = np.concatenate([line for item in items for line in item.lines])
        room = np.ptp(points) + max(item.width for item in items)
        clip = shapely.box(*points.min(axis=0) - room, *points.max(axis=0) + room) - clip
    return [item._replace(clip=within(item.clip, clip)) for item in items]


def _placed(item: _Item, linear: np.ndarray, shift: np.ndarray) -> _Item:
    band, clip = shapely.transform([item.band, item.clip], lambda points: points @ linear + shift)
    width = item.width * np.sqrt(abs(np.linalg.det(linear)))
    return _Item([line @ linear + shift for line in item.lines], item.kind, width, band, clip)


def _items(entity: Any) -> Iterator[_Item]:
    kind = entity.dxftype()
    if kind == "POLYLINE":  # the control frame of a spline-fit polyline is not a part of its curve
        frame = const.VTX_SPLINE_FRAME_CONTROL_POINT
        entity.vertices[:] = [each for each in entity.vertices if not each.dxf.flags & frame]
    if not (lines := [line for line in _lines(entity) if len(line) > 1]):
        return
    if width := _width(entity):
        band = shapely.LineString(lines[0]).buffer(width / 2, cap_style="flat", join_style="mitre")
        yield _Item(lines, kind, width, band)
    else:
        yield _Item(lines, kind)


def _points(vertices: Any) -> np.ndarray:
    return np.array([(point.x, point.y) for point in vertices])


def _lines(entity: Any) -> list[np.ndarray]:
    kind = entity.dxftype()
    if kind == "SPLINE":  # ezdxf's paths only approximate a spline
        return [_points(_along(entity.construction_tool()))]
    if kind == "WIPEOUT":
        return [_points(entity.boundary_path_wcs())]
    paths = _loops(entity) if kind in ("HATCH", "MPOLYGON") else [ezdxf.path.make_path(entity)]
    return [_points(path.flattening(np.inf, CHORDS)) for path in paths]


def _along(spline: Any) -> list[Any]:
    """Return points along a B-spline, close enough together to stand for it as a polyline."""
    if spline.is_clamped:
        size = np.ptp([point.xyz for point in spline.control_points], axis=0).max()
        return list(spline.flattening(1e-5 * size)) if size else []
    # A periodic spline has knots beyond both ends of its curve, and flattening would run to those.
    knots = np.unique(spline.knots()[spline.degree : spline.count + 1])
    steps = np.linspace(knots[:-1], knots[1:], 2 * CHORDS, endpoint=False)
    return list(spline.points([*steps.T.flat, knots[-1]]))


def _loops(hatch: Any) -> Iterator[Any]:
    """Yield the boundary paths of a hatch that count under its hatch style."""
    boundaries = list(hatch.paths)
    # The style goes by the boundaries' flags, which some programs do not set.
    if hatch.dxftype() == "HATCH" and any(hatch.paths.external_paths()):
        boundaries = list(hatch.paths.rendering_paths(hatch.dxf.hatch_style))
    for boundary in boundaries:
        if hasattr(boundary, "edges"):
            boundary.edges = [piece for edge in boundary.edges for piece in _straightened(edge)]
        path = ezdxf.path.from_hatch_boundary_path(boundary, hatch.ocs(), hatch.dxf.elevation.z)
        yield from ignore_text_boxes(path.sub_paths())


def _straightened(edge: Any) -> Iterator[Any]:
    """Yield a DXF hatch's edge, as short lines if a spline: ezdxf overruns periodic splines."""
    if not (isinstance(edge, SplineEdge) and edge.control_points):
        yield edge
        return
    for start, end in itertools.pairwise(_along(edge.construction_tool())):
        line = LineEdge()
        line.start, line.end = start.vec2, end.vec2
        yield line


def _width(entity: Any) -> float:
    own = entity.dxf
    if entity.dxftype() == "LWPOLYLINE":
        pairs = [(own.const_width,) * 2] if own.const_width else entity.get_points("se")
    elif entity.dxftype() == "POLYLINE":
        start, end = own.default_start_width, own.default_end_width
        vertices = [vertex.dxf for vertex in entity.vertices]
        pairs = [(v.get("start_width", start), v.get("end_width", end)) for v in vertices]
    else:
        return 0.0
    widths = np.array(pairs if entity.is_closed or len(pairs) == 1 else pairs[:-1])
    if np.ptp(widths) > 1e-6 * widths.max():
        raise InputError(
            f"a polyline on layer {own.layer!r} varies in width. Give it one width, or draw its "
            "outline."
        )
    return float(widths.max())

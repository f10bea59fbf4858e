"""Read the metal in a .dxf drawing, with ezdxf."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import ezdxf
import ezdxf.path
import numpy as np
import shapely
from shapely import affinity

from stentfem.errors import InputError
from stentfem.geometry.readers.outlines import CHORDS, HAIRLINE, fill, height_of, metal_of

_CURVES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE"}
_FILLED = {"HATCH", "MPOLYGON", "SOLID", "TRACE"}
_UNREAD = {"REGION", "BODY", "3DSOLID", "3DFACE", "MESH", "MLINE", "SURFACE", "PLANESURFACE"}


class _Item(NamedTuple):
    lines: list[np.ndarray]
    filled: bool = False
    width: float = 0.0
    band: shapely.Geometry | None = None
    """What a line of that width covers."""


def read(path: Path, scratch: Path) -> tuple[shapely.MultiPolygon, tuple[str, ...]]:
    """Give the metal in the file's own coordinates, and warnings."""
    document = ezdxf.readfile(path)
    hidden = {
        each.dxf.name.lower() for each in document.layers if each.is_off() or each.is_frozen()
    }
    items = list(_items(document.modelspace(), hidden | {"defpoints"}, {}))
    height = height_of([line for item in items for line in item.lines])
    lines, filled = [], []
    for item in items:
        if item.filled:
            filled.append(fill(item.lines, True, height))
        elif item.width > HAIRLINE * height:
            filled.append(item.band)
        else:
            lines += item.lines
    return metal_of(lines, filled, height), ()


def _items(entities: Iterable, hidden: set[str], blocks: dict[str, list[_Item]]) -> Iterator[_Item]:
    for entity in entities:
        kind = entity.dxftype()
        if kind not in {"INSERT", *_CURVES, *_FILLED, *_UNREAD}:
            continue
        if entity.dxf.layer.lower() in hidden or entity.dxf.invisible:
            continue
        if kind == "INSERT":
            if (name := entity.dxf.name) not in blocks:
                # Within a block, layer 0 stands for the layer on which the block is inserted.
                blocks[name] = list(_items(_block(entity), hidden - {"0"}, blocks))
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                matrix = np.array(list(copy.matrix44().rows()))
                yield from (_placed(item, matrix[:2, :2], matrix[3, :2]) for item in blocks[name])
        elif kind in _UNREAD or (kind == "POLYLINE" and "Mesh" in entity.get_mode()):
            raise InputError(
                f"it has a {kind} on layer {entity.dxf.layer!r} that cannot be read as an "
                "outline. Explode it into lines and arcs, or turn that layer off."
            )
        elif lines := [line for line in _lines(entity) if len(line) > 1]:
            if width := _width(entity):
                band = shapely.LineString(lines[0]).buffer(
                    width / 2, cap_style="flat", join_style="mitre"
                )
                yield _Item(lines, False, width, band)
            else:
                yield _Item(lines, kind in _FILLED)


def _block(insert: Any) -> Iterable:
    block = insert.block()
    if block is None or block.block.is_xref:
        raise InputError(
            f"its block {insert.dxf.name!r} is not in the file. Bind or explode it, and save again."
        )
    return block


def _placed(item: _Item, linear: np.ndarray, shift: np.ndarray) -> _Item:
    return _Item(
        [line @ linear + shift for line in item.lines],
        item.filled,
        item.width * np.sqrt(abs(np.linalg.det(linear))),
        item.band and affinity.affine_transform(item.band, [*linear.T.flat, *shift]),
    )


def _lines(entity: Any) -> Iterator[np.ndarray]:
    if entity.dxftype() == "SPLINE":  # as a path it would be only approximate
        spline = entity.construction_tool()
        size = np.ptp([point.xyz for point in spline.control_points], axis=0).max()
        curves = [spline.flattening(1e-5 * size)] if size else []
    else:
        hatched = entity.dxftype() in ("HATCH", "MPOLYGON")
        paths = ezdxf.path.from_hatch(entity) if hatched else [ezdxf.path.make_path(entity)]
        curves = [each.flattening(np.inf, CHORDS) for each in paths]
    return (np.array([(point.x, point.y) for point in curve]) for curve in curves)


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

"""Work out a stent's metal from the shapes of its drawing, taken in the order of painting."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from stentfem.errors import InputError
from stentfem.importers.cad.footprint import GAP, polygons
from stentfem.importers.cad.outlines import enclosed, joined, nested, not_closed

_NOTCH, _WINDOW = 1e-3, 0.5
"""A white shape with over these fractions of its area on ink is a notch, or a hole, in metal."""
_EMPTY = shapely.Polygon()
_NOTHING = (
    "it has no closed outline. Draw the outlines of the metal, on a layer that is shown. Text, "
    "dimensions and pictures are not read."
)
_OVERLAP = (
    "In the stent's drawing, a white shape or a wipeout covers part of an outline, or is outlined "
    "and covers some metal. Each such outline is read whole, as an edge of the metal. See what "
    "was read with: stentfem check CASE -o PICTURE.png"
)


class DrawnShape(NamedTuple):
    """One shape of a drawing: thin lines, a painted area, or both."""

    lines: Sequence[np.ndarray] = ()
    """The shape's thin lines, which are outlines of the metal or pieces of such outlines."""
    area: shapely.Geometry = _EMPTY
    erases: bool = False
    """Whether the area is white paint or a wipeout, which hides what was drawn before it."""
    clip: shapely.Geometry | None = None
    """The region outside which the shape is hidden, or None if it is not clipped."""


def within(clip: shapely.Geometry | None, shape: shapely.Geometry) -> shapely.Geometry:
    return shape if clip is None else polygons(shape & clip)


def height_of(drawn: Sequence[tuple[Sequence[np.ndarray], shapely.Geometry | None]]) -> float:
    """Return the visible height of a stent's flat drawing, from (lines, clip region) pairs.

    The height is about one circumference, so geometric tolerances are fractions of it.
    """
    if not all(np.isfinite(line).all() for lines, _ in drawn for line in lines):
        raise InputError("it has coordinates that are not numbers. Export it again.")
    shown = [
        line for lines, clip in drawn for line in (lines if clip is None else _clipped(lines, clip))
    ]
    if not shown or not (height := np.ptp(np.concatenate(shown)[:, 1])):
        raise InputError(_NOTHING)
    return float(height)


def metal_of(
    marks: Sequence[DrawnShape], height: float
) -> tuple[shapely.MultiPolygon, tuple[str, ...]]:
    """Return a drawing's metal (visible ink, and regions inside outlines), and any warnings."""
    gap = GAP * height
    areas = np.array([within(mark.clip, mark.area) for mark in marks], object)
    erases = np.array([mark.erases for mark in marks], bool)
    ink, white = np.where(erases, _EMPTY, areas), np.where(erases, areas, _EMPTY)
    shown, on_ink = _erased(ink, white)
    marks, is_partly_hidden = _without_hidden_lines(marks, white, gap)

    # A line along the edge of a painted area, or of a window in one, encloses nothing more.
    painted = _edges(
        [*ink, *(mark.area for mark in marks if not mark.erases), *white[on_ink > _WINDOW]]
    )
    rings, loose = _rings(marks, height)
    drawn = _edges([painted, *(shapely.LineString(ring) for ring, _ in rings)])
    if loose := [line for line in loose if not _retraces(line, drawn, gap)]:
        raise not_closed(loose)
    rings = [(ring, clip) for ring, clip in rings if not _retraces(ring, painted, gap)]
    outlines = [within(clip, enclosed(ring, height)) for ring, clip in rings]
    metal = polygons(shapely.union_all([*nested(outlines, gap), *shown]))
    if metal.is_empty:
        raise InputError(_NOTHING)

    notches = _edges(white[(on_ink > _NOTCH) & (on_ink <= _WINDOW)])
    is_unclear = is_partly_hidden or any(_retraces(ring, notches, gap) for ring, _ in rings)
    return metal, (_OVERLAP,) * is_unclear


def _erased(ink: np.ndarray, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the inked areas minus later white paint, and each white area's fraction over ink."""
    over, under = shapely.STRtree(ink).query(white, "intersects")
    over, under = over[over > under], under[over > under]
    shown, on_ink = ink.copy(), np.zeros(len(white))
    for k in np.unique(under):
        shown[k] = ink[k] - shapely.union_all(white[over[under == k]])
    for k in np.unique(over):
        on_ink[k] = shapely.union_all(white[k] & ink[under[over == k]]).area / white[k].area
    return shown, on_ink


def _without_hidden_lines(
    marks: Sequence[DrawnShape], white: np.ndarray, gap: float
) -> tuple[list[DrawnShape], bool]:
    """Drop the lines that white paint hides. Also return whether any line is partly hidden."""
    insides = shapely.buffer(white, -gap)
    index, kept, is_partly_hidden = shapely.STRtree(insides), [], False
    for number, mark in enumerate(marks):
        lines = []
        for line in mark.lines:
            curve = shapely.LineString(line)
            over = [k for k in index.query(curve, "intersects") if k > number]
            if not (over and shapely.union_all(insides[over]).covers(curve)):
                lines.append(line)
                # Shapes with a white fill and an outline may overlap, as other outlines may.
                is_partly_hidden |= any(not marks[k].lines for k in over)
        kept.append(mark._replace(lines=lines))
    return kept, is_partly_hidden


def _rings(
    marks: Sequence[DrawnShape], height: float
) -> tuple[list[tuple[np.ndarray, shapely.Geometry | None]], list[np.ndarray]]:
    """Join drawn lines end to end. Return visible (outline, clip region) pairs, and open lines.

    Lines with one clip region are joined before clipping, so that a cut outline stays closed.
    """
    by_clip: dict[Any, list[np.ndarray]] = defaultdict(list)
    for mark in marks:
        if mark.lines:
            by_clip[mark.clip] += mark.lines
    rest, rings = by_clip.pop(None, []), []
    for clip, lines in by_clip.items():
        closed, loose = joined(lines, height)
        reach = clip.buffer(GAP * height)  # a line on the clip's edge shows
        rings += [(ring, clip) for ring in closed if reach.intersects(shapely.LineString(ring))]
        rest += _clipped(loose, reach)
    closed, loose = joined(rest, height)
    return rings + [(ring, None) for ring in closed], loose


def _clipped(lines: Sequence[np.ndarray], clip: shapely.Geometry) -> list[np.ndarray]:
    shapely.prepare(clip)
    kept = []
    for line in lines:
        if clip.covers(curve := shapely.LineString(line)):
            kept.append(line)
        else:
            kept += [
                np.array(part.coords) for part in shapely.get_parts(curve & clip) if part.length
            ]
    return kept


def _edges(shapes: Sequence[shapely.Geometry] | np.ndarray) -> shapely.Geometry:
    """Return lines and the edges of areas as one geometry, prepared for many distance tests."""
    parts = shapely.get_parts(np.array(shapes, object))
    edges = shapely.multilinestrings(
        [*shapely.get_rings(parts), *parts[shapely.get_dimensions(parts) == 1]] or [None]
    )
    shapely.prepare(edges)
    return edges


def _retraces(line: np.ndarray, edges: shapely.Geometry, gap: float) -> bool:
    """Return whether all of a line lies within the distance `gap` of `edges`."""
    if edges.is_empty or not shapely.dwithin(edges, shapely.Point(line[0]), gap):
        return False
    points = shapely.get_coordinates(shapely.LineString(line).segmentize(10 * gap))
    return bool(shapely.dwithin(edges, shapely.points(points), gap).all())

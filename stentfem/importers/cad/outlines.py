"""Join a drawing's lines into outlines, and find the regions inside. A line is an (n, 2) array."""

from collections.abc import Sequence

import numpy as np
import shapely

from stentfem.errors import InputError
from stentfem.importers.cad.footprint import GAP, SAG, polygons

CHORDS = 32
"""The number of straight segments that stand for one Bézier curve or quarter circle."""
HAIRLINE = 2.5e-3
"""A stroke thinner than this fraction of the drawing's height is an outline, not a strut."""


def fill(rings: Sequence[np.ndarray], even_odd: bool, height: float) -> shapely.Geometry:
    """Return the region inside a shape's outlines, by the even-odd or the nonzero fill rule."""
    rings = [ring for ring in rings if len(ring) > 2]
    regions = np.array([enclosed(ring, height) for ring in rings], object)
    if len(regions) < 2:
        return regions[0] if rings else shapely.Polygon()
    signs = np.array([np.sign(_signed_area(ring)) for ring in rings])
    faces = faces_of(shapely.union_all(shapely.boundary(regions)))
    region, face = shapely.STRtree(shapely.point_on_surface(faces)).query(regions, "contains")
    winding = np.bincount(face, signs[region], len(faces))
    return shapely.union_all(faces[winding % 2 == 1 if even_odd else winding != 0])


def faces_of(noded: shapely.Geometry) -> np.ndarray:
    return shapely.get_parts(shapely.polygonize([noded]))


def is_closed(line: np.ndarray, gap: float) -> bool:
    return bool(np.hypot(*(line[0] - line[-1])) <= gap < np.ptp(line, axis=0).max() / 2)


def joined(lines: Sequence[np.ndarray], height: float) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Join lines end to end. Return the closed outlines, and the lines that stay open."""
    gap = GAP * height
    rings = [line for line in lines if is_closed(line, gap)]
    loose = [line for line in lines if not is_closed(line, gap)]
    twice: list[shapely.Geometry] = []
    # Ends that meet exactly come first, or a curve of very short lines would shrink to a point.
    for reach in (1e-4 * gap, gap / 10, gap, 0):
        if not loose:
            break
        pieces = _snapped(loose, reach)
        if reach:
            repeated = _repeated(pieces, gap)
            twice += list(pieces[repeated])
        else:  # what is left and was drawn twice is the border between two shapes that abut
            borders = shapely.union_all(shapely.buffer(np.array(twice, object), gap, quad_segs=2))
            repeated = shapely.covers(borders, pieces) & (len(pieces) > 2)
        merged = shapely.line_merge(shapely.MultiLineString(list(pieces[~repeated])))
        chains = [shapely.get_coordinates(chain) for chain in shapely.get_parts(merged)]
        rings += [chain for chain in chains if is_closed(chain, gap)]
        loose = [chain for chain in chains if not is_closed(chain, gap)]
        if not reach and loose:
            loose += [shapely.get_coordinates(piece) for piece in pieces[repeated]]
    return rings, [line for line in loose if np.ptp(line, axis=0).max() > 2 * gap]


def _snapped(lines: Sequence[np.ndarray], reach: float) -> np.ndarray:
    """Return the lines with each end moved onto the first line end within the distance `reach`."""
    ends = np.array([line[[0, -1]] for line in lines]).reshape(-1, 2)
    points = shapely.points(ends)
    own, other = shapely.STRtree(points).query(points, "dwithin", reach)
    first = np.arange(len(ends))
    np.minimum.at(first, own, other)
    moved = zip(lines, ends[first].reshape(-1, 2, 2), strict=True)
    pieces = np.array([shapely.LineString([a, *line[1:-1], b]) for line, (a, b) in moved])
    return pieces[shapely.length(pieces) > 0]


def _repeated(shapes: np.ndarray, reach: float) -> np.ndarray:
    """Return a mask of the shapes that coincide with an earlier shape, to within `reach`."""
    boxes = shapely.bounds(shapes)
    corners = shapely.points(boxes[:, :2])
    own, other = shapely.STRtree(corners).query(corners, "dwithin", 2 * reach)
    alike = (other < own) & (np.abs(boxes[own] - boxes[other]).max(axis=1) <= reach)
    own, other = own[alike], other[alike]
    near = np.minimum(reach, shapely.length(shapes[own]) / 3)  # short neighbours are not copies
    same = shapely.hausdorff_distance(shapes[own], shapes[other]) <= near
    return np.isin(np.arange(len(shapes)), own[same])


def not_closed(loose: Sequence[np.ndarray]) -> InputError:
    ends, counts = np.unique(np.vstack([a[[0, -1]] for a in loose]), axis=0, return_counts=True)
    if counts.min() > 1:
        return InputError(
            f"three or more lines meet at {_place(ends[counts.argmax()])}, so it is not clear "
            "which side is metal. Join each outline into one closed curve."
        )
    start, *others = ends[counts == 1]
    gap = min((np.hypot(*(start - other)) for other in others), default=None)
    return InputError(
        f"an outline is open at {_place(start)}{f', with a gap of {gap:.3g}' if gap else ''}. "
        "Close it, also where the top or bottom of the drawing cuts a strut. If the line is not "
        "an edge of the metal, delete or hide it."
    )


def enclosed(ring: np.ndarray, height: float) -> shapely.MultiPolygon:
    """Return the region inside a closed outline, and refuse an outline that crosses itself."""
    line = shapely.LineString(np.vstack([ring, ring[:1]])).simplify(SAG * height / 2)
    points = shapely.get_coordinates(line)
    if len(points) > 3 and line.is_simple:
        return polygons(shapely.Polygon(points))
    noded = shapely.union_all([line])
    faces = faces_of(noded)
    winding = np.array([_winding(points - f.point_on_surface().coords[0]) for f in faces])
    wrong = (winding != 0) & (winding != (1 if _signed_area(points) > 0 else -1))
    for face in faces[wrong]:
        if not face.buffer(-GAP * height).is_empty:
            ends = [part.coords[k] for part in shapely.get_parts(noded) for k in (0, -1)]
            nodes, counts = np.unique(ends, axis=0, return_counts=True)
            nodes = nodes[counts > 2] if counts.max() > 2 else nodes
            raise InputError(
                "an outline crosses itself at "
                f"{_place(nodes[shapely.distance(face, shapely.points(nodes)).argmin()])}. Struts "
                "cannot pass over each other. If they join there, give each its own outline."
            )
    return polygons(shapely.union_all(faces[winding != 0]))


def _winding(ring: np.ndarray) -> int:
    """Return the winding number of a closed line about the origin."""
    angles = np.unwrap(np.arctan2(ring[:, 1], ring[:, 0]))
    return round((angles[-1] - angles[0]) / (2 * np.pi))


def _signed_area(ring: np.ndarray) -> float:
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def nested(outlines: Sequence[shapely.Geometry], gap: float) -> list[shapely.Geometry]:
    """Return a drawing's metal from nested outlines, which enclose metal and holes alternately."""
    shapes = np.array(sorted(filter(None, outlines), key=lambda shape: -shape.area), object)
    shapes = shapes[~_repeated(shapes, gap)]
    outer, inner = shapely.STRtree(shapes).query(shapely.buffer(shapes, gap, quad_segs=2), "covers")
    outer, inner = outer[outer < inner], inner[outer < inner]
    depth = np.zeros(len(shapes), int)
    for around, within in sorted(zip(outer, inner, strict=True)):
        depth[within] = max(depth[within], depth[around] + 1)
    direct = depth[inner] == depth[outer] + 1
    return [
        shapes[k].difference(shapely.union_all([shapely.Polygon(), *shapes[holes]]))
        for k in np.flatnonzero(depth % 2 == 0)
        for holes in [inner[direct & (outer == k)]]
    ]


def _place(point: np.ndarray) -> str:
    return f"x = {point[0]:.6g}, y = {point[1]:.6g}"

"""The area that a wide stroke covers, by SVG's rules for its caps, corners and dashes."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.ops import substring

_CAPS = {"butt": "flat", "round": "round", "square": "square"}


class Pen(NamedTuple):
    """A stroke's properties, with the names and the values that SVG gives them."""

    width: float
    linecap: str
    linejoin: str
    miterlimit: float
    dasharray: Sequence[float] = ()
    dashoffset: float = 0.0


def stroked(lines: Sequence[np.ndarray], pen: Pen) -> shapely.Geometry:
    """Return the area that a pen covers when it is drawn along the lines."""
    radius, bands = pen.width / 2, []
    join = "round" if pen.linejoin == "round" else "bevel"
    for line in lines:
        curve = shapely.remove_repeated_points(shapely.LineString(line))
        for dash in _dashes(curve, pen) if any(pen.dasharray) else [curve]:
            bands.append(dash.buffer(radius, cap_style=_CAPS[pen.linecap], join_style=join))
            if pen.linejoin == "miter":
                bands += [
                    run.buffer(radius, cap_style="flat", join_style="mitre", mitre_limit=np.inf)
                    for run in _mitred_runs(shapely.get_coordinates(dash), pen.miterlimit)
                ]
    return shapely.union_all([shapely.Polygon(), *bands])


def _dashes(curve: shapely.LineString, pen: Pen) -> Iterator[shapely.Geometry]:
    pattern = [*pen.dasharray] * 2  # an odd count of lengths repeats with dashes and gaps swapped
    start = -(pen.dashoffset % sum(pattern))
    for dash, gap in itertools.cycle(itertools.batched(pattern, 2)):
        if start >= curve.length:
            return
        if start >= 0 or start + dash > 0:
            yield substring(curve, max(start, 0), start + dash)
        start += dash + gap


def _mitred_runs(points: np.ndarray, limit: float) -> list[shapely.LineString]:
    """Split a line at the corners that are too sharp for a mitre.

    SVG bevels such a corner, whereas GEOS would keep its spike up to the limit.
    """
    if _is_loop(points):
        points = np.vstack([points, points[1]])  # a closed line has a corner at its start too
    steps = np.diff(points, axis=0)
    turns = np.diff(np.arctan2(steps[:, 1], steps[:, 0]))
    # A mitre is 1 / cos(turn / 2) times as long as the stroke is wide.
    ends = [0, *np.flatnonzero(np.abs(np.cos(turns / 2)) * limit < 1) + 1, len(points) - 1]
    runs = [points[first : last + 1] for first, last in itertools.pairwise(ends)]
    # GEOS would mitre the ends of a closed run together, so it gets two open ones that overlap.
    runs = [part for run in runs for part in ([run[:-1], run[1:]] if _is_loop(run) else [run])]
    return [shapely.LineString(run) for run in runs if len(run) > 2]


def _is_loop(points: np.ndarray) -> bool:
    return len(points) > 2 and bool((points[0] == points[-1]).all())

"""Place mesh nodes on the struts' edges in the unrolled wall, and find the rays from those nodes.

A ray is a line at right angles to an edge, on which the nodes of the boundary-layer cells lie.
Cells along an edge are longer than a strut is wide. So the nodes on a strut's two edges must face
each other, or the rays from one edge would break the rows of thin cells along the other.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import shapely

from stentfem.domains.stent import tuning
from stentfem.domains.stent.shape import Stent
from stentfem.mesh.grading import fine_samples
from stentfem.mesh.plane.sizes import Grading


class StentSizes(NamedTuple):
    """The cell sizes wanted on the unrolled wall, as functions of the distance from a strut."""

    corner: Grading
    """The steep grading toward a strut's edge, where the solution is singular."""
    front: Grading
    """The gentle grading that lets a binding front be resolved at any distance from the struts."""
    along: Grading
    """The length of a cell along a strut's edge, and the size of the isotropic cells beyond."""
    largest: float
    chord_error: float
    """The distance by which a straight mesh edge may miss a strut's curved edge."""
    is_filled: bool
    """Whether the space between the struts is filled with isotropic cells, as a wall needs."""

    def across(self, distance: np.ndarray | float) -> np.ndarray:
        """Return the cell size at right angles to a strut's edge or face."""
        return np.minimum(self.corner(distance), self.front(distance))

    def rows(self) -> list[float]:
        """Return the distance from a strut's edge of each row of boundary-layer mesh nodes."""
        far = self.along.least * tuning.LAST_ROW_ASPECT / self.front.growth
        distances = far * fine_samples()
        counts = np.append(0, np.cumsum(np.diff(distances) / self.across(distances[1:])))
        rows = np.interp(np.arange(max(counts[-1], 2)), counts, distances)
        is_thin = np.diff(rows) < tuning.LAST_ROW_ASPECT * self.along.least
        return list(rows[1:][is_thin].tolist())


def edges_of(stent: Stent, sizes: StentSizes) -> list[np.ndarray]:
    """Return the struts' edges as polylines of nodes, each closed or ending on the boundary."""
    box = np.reshape(stent.box, (2, 2))
    simple = shapely.get_parts(shapely.simplify(stent.edges, sizes.chord_error))
    lines = [_divided(shapely.get_coordinates(line), sizes.along.least) for line in simple]
    for _ in range(tuning.FACING_ROUNDS):
        lines = _with_facing_nodes(lines, stent, sizes)
    if stent.sides != "mirror":  # an edge that leaves by one side comes back at the same z
        tips = [each for line in lines for each in (line[0], line[-1])]
        starts = np.array([z for z, s in tips if s == box[0, 1]])
        for each in tips:
            if each[1] == box[1, 1] and len(starts):
                each[0] = starts[np.abs(starts - each[0]).argmin()]
    return lines


def _divided(line: np.ndarray, along: float) -> np.ndarray:
    """Return a polyline with nodes added about `along` apart on its longer segments.

    The nodes are measured from the origin, so parallel segments get nodes that face each other.
    """
    found, step, clear = [line[:1]], tuning.EDGE_DIRECTION_STEP, tuning.EDGE_END_CLEARANCE
    for start, end in itertools.pairwise(line):
        if math.dist(start, end) > along:
            angle = round(math.atan2(*(end - start)[::-1]) / step) * step
            low, high = np.array([start, end]) @ [math.cos(angle), math.sin(angle)] / along
            stations = np.arange(math.ceil(low + clear), high - clear)
            found.append(start + np.outer((stations - low) / (high - low), end - start))
        found.append(end[None])
    return np.concatenate(found)


def _with_facing_nodes(
    lines: list[np.ndarray], stent: Stent, sizes: StentSizes
) -> list[np.ndarray]:
    """Split a strut's edges at the foot of the perpendicular from a node on its opposite edge."""
    points, firsts = np.concatenate(lines), np.cumsum([0, *map(len, lines)])
    starts = np.setdiff1d(np.arange(len(points)), firsts - 1)
    tree = shapely.STRtree(shapely.linestrings(np.stack([points[starts], points[starts + 1]], 1)))
    reach, clear = (
        tuning.FACING_REACH * sizes.along.least,
        tuning.FACING_CLEARANCE * sizes.along.least,
    )
    node, edge = tree.query(shapely.points(points), "dwithin", reach)
    start, span = points[starts[edge]], points[starts[edge] + 1] - points[starts[edge]]
    squares = (span**2).sum(axis=1)
    shares = ((points[node] - start) * span).sum(axis=1) / squares
    feet = start + shares[:, None] * span
    # The node's ray reaches halfway to the segment. A Delaunay triangulation needs the ray's tip
    # to lie outside the circle whose diameter is that segment.
    excess = shares * (1 - shares) * squares - ((points[node] - feet) ** 2).sum(axis=1) / 4
    is_clear = np.minimum(shares, 1 - shares) ** 2 * squares > clear**2
    order = np.flatnonzero((excess > 0) & is_clear)
    order = order[shapely.contains_xy(stent.outline, *(points[node] + feet)[order].T / 2)]
    order = order[np.argsort(-excess[order], kind="stable")]
    split, worst = np.unique(edge[order], return_index=True)
    places = starts[split] + 1
    more = np.insert(points, places, feet[order[worst]], axis=0)
    return np.split(more, (firsts + np.searchsorted(places, firsts))[1:-1])


def rays_of(line: np.ndarray) -> np.ndarray:
    """Return the normal lines (rays) on both sides of a polyline that carry boundary-layer nodes.

    Each row holds a ray's start (z, s), its step (z, s) per unit of distance from the line, and the
    distance to the nearer neighbouring node. A ray follows the mean normal of its node's two
    segments, weighted by their lengths. A corner has a fan of three rays.
    """
    if (line[0] == line[-1]).all():
        line = np.concatenate([line, line[1:2]])
    normals = np.diff(line, axis=0)[:, ::-1] * [1, -1]
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    before, after = (normals / lengths)[:-1], (normals / lengths)[1:]
    cosines = (before * after).sum(axis=1)
    mitres = (before + after) / np.maximum(1 + cosines, 0.5)[:, None]  # finite at a cusp
    leaning = (normals * lengths)[:-1] + (normals * lengths)[1:]
    is_corner = cosines < math.cos(tuning.CORNER_ANGLE)
    kinds = (
        (_unit(leaning), ~is_corner),
        (np.where(cosines[:, None] > tuning.LEAST_MITRE_COSINE, mitres, _unit(mitres)), is_corner),
        (before, is_corner),
        (after, is_corner),
    )
    apart = np.minimum(lengths[:-1], lengths[1:])
    rays = np.concatenate([np.hstack([line[1:-1], steps, apart])[kept] for steps, kept in kinds])
    return np.concatenate([rays, rays * [1, 1, -1, -1, 1]])


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))

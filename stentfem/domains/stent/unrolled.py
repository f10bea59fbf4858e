"""Triangles on the unrolled wall, which are short across a strut's edge and long along it.

Nodes stand on rays from the edges, so that those thin triangles have right angles. Lattices fill
the rest, and gmsh joins them all by a constrained Delaunay triangulation.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from stentfem.domains.stent import tuning
from stentfem.domains.stent.grading import StentSizes
from stentfem.domains.stent.shape import Stent
from stentfem.domains.stent.strut_edges import edges_of, rays_of
from stentfem.errors import SolveError
from stentfem.mesh.arrays import GIVEN_NODES, TRIANGLES, gmsh_model
from stentfem.mesh.cells import identify, identify_together, pairs
from stentfem.mesh.grading import spread

EDGES = np.array([[1, 2], [0, 2], [0, 1]])
"""A triangle's edges, each opposite the corner of its number."""


class Unrolled(NamedTuple):
    points: np.ndarray
    """Rows of (z, s)."""
    nodes: np.ndarray
    """The node of each point. Where the piece is a whole turn, its two sides share theirs."""
    triangles: np.ndarray
    """Rows of points, in the order of their nodes. Near rows are near each other on the wall."""
    beside: np.ndarray
    """The triangle across each edge, or -1."""
    covered: np.ndarray
    """Whether a strut is on each triangle."""

    @property
    def places(self) -> np.ndarray:
        """A point for each node."""
        return self.points[np.unique(self.nodes, return_index=True)[1]]


class _Scatter:
    """The nodes so far."""

    def __init__(self, stent: Stent, sizes: StentSizes, edges: list[np.ndarray]) -> None:
        self._sizes, self._box = sizes, np.reshape(stent.box, (2, 2))
        self._edges, self._is_joined = edges, stent.sides != "mirror"
        self._on_edges = np.concatenate(edges)
        fine = shapely.segmentize([shapely.LineString(each) for each in edges], sizes.first / 2)
        self._tree = KDTree(shapely.get_coordinates(fine))
        self.points = self._on_edges

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Give that to the nearest edge of a strut, which may lie past a joined side."""
        found, (low, high) = self._tree.query(points)[0], self._box[:, 1]
        for side, shift in ((low, high - low), (high, low - high)) if self._is_joined else ():
            near = np.abs(points[:, 1] - side) < found
            found[near] = np.minimum(found[near], self._tree.query(points[near] + [0, shift])[0])
        return np.asarray(found)

    def add_sides(self) -> list[np.ndarray]:
        lines = [self._side(axis, end) for axis in (0, 1) for end in (0, 1)]
        if self._is_joined:
            lines[1] = np.column_stack([lines[0][:, 0], np.full(len(lines[0]), self._box[1, 1])])
        self.points = np.concatenate([self.points, *lines])
        return lines

    def _side(self, axis: int, end: int) -> np.ndarray:
        """Divide the side that runs along an axis, between the edges that end on it."""
        sizes, level = self._sizes, self._box[end, 1 - axis]
        crossings = self._on_edges[self._on_edges[:, 1 - axis] == level, axis]
        stops = np.unique([*self._box[:, axis], *crossings])

        def placed(values: np.ndarray) -> np.ndarray:
            return np.insert(values[:, None], 1 - axis, level, axis=1)

        found = [stops[:1]]
        for low, high in itertools.pairwise(stops):
            samples = np.linspace(low, high, 8 + math.ceil(2 * (high - low) / sizes.first))
            apart = self.distance(placed(samples))
            slope = np.abs(np.gradient(apart, samples))
            wanted = 1 / np.maximum(slope / sizes.across(apart), 1 / sizes.far(apart))
            count = max(round(np.trapezoid(1 / wanted, samples)), 1)
            found += [spread(samples, np.diff(samples), wanted, 1, count)[1:-1], np.array([high])]
        return placed(np.concatenate(found))

    def add_rays(self) -> None:
        sizes, rays = self._sizes, np.concatenate(list(map(rays_of, self._edges)))
        for row in sizes.rows():
            across = float(sizes.across(row))
            ahead = row + tuning.RAY_LOOKAHEAD * across  # rays from two edges stop before they meet
            room = self.distance(rays[:, :2] + ahead * rays[:, 2:4])
            rays = rays[room > tuning.RAY_CLEARANCE * ahead]
            starts, steps, apart = np.split(rays, [2, 4], axis=1)
            units = steps / np.linalg.norm(steps, axis=1, keepdims=True)
            extents = np.hypot(across * units, np.maximum(apart, across) * units[:, ::-1])
            gap = min(tuning.RAY_NODE_GAP * across, tuning.RAY_NODE_GAP_NEAR_EDGE * row)
            self._add(starts + row * steps, tuning.RAY_SIDE_MARGIN * extents, gap)

    def add_lattices(self) -> None:
        sizes, (low, high) = self._sizes, self._box
        size, slack = float(sizes.far(0.0)), math.sqrt(tuning.LATTICE_RATIO)
        while size < sizes.largest * slack:
            z, s = np.meshgrid(*map(np.arange, low, high, [size * math.sqrt(0.75), size]))
            s[:, ::2] += size / 2
            points = np.column_stack([z.ravel(), s.ravel()])
            apart = self.distance(points)
            kept = (sizes.far(apart) < size * slack) & (apart > tuning.LATTICE_EDGE_GAP * size)
            self._add(
                points[kept], tuning.LATTICE_SIDE_MARGIN * size, tuning.LATTICE_NODE_GAP * size
            )
            size *= tuning.LATTICE_RATIO

    def _add(self, points: np.ndarray, margins: np.ndarray | float, clear: float) -> None:
        """Add those that keep clear of the sides, of the earlier nodes and of each other."""
        low, high = self._box
        points = points[((points > low + margins) & (points < high - margins)).all(axis=1)]
        points = points[KDTree(self.points).query(points, distance_upper_bound=clear)[0] >= clear]
        kept = np.ones(len(points), bool)
        for one, other in sorted(KDTree(points).query_pairs(clear)):
            kept[other] &= not kept[one]
        self.points = np.concatenate([self.points, points[kept]])


def _joined(points: np.ndarray, sides: list[np.ndarray], edges: np.ndarray) -> np.ndarray:
    """Triangulate within the box's sides, keeping some edges. Both are rows of two points."""
    with gmsh_model() as gmsh:
        geo, mesh = gmsh.model.geo, gmsh.model.mesh
        for tag, (z, s) in enumerate((points / np.ptp(points, axis=0).max()).tolist(), 1):
            geo.addPoint(z, s, 0, 1e9, tag)
        low, high, start, end, kept = (
            [geo.addLine(*pair) for pair in (each + 1).tolist()] for each in (*sides, edges)
        )
        loop = [*low, *end, *(-line for line in [*start, *high][::-1])]
        surface = geo.addPlaneSurface([geo.addCurveLoop(loop)])
        geo.synchronize()
        for line in (*low, *high, *start, *end, *kept):
            mesh.setTransfiniteCurve(line, 2)
        mesh.embed(1, kept, 2, surface)
        free = np.setdiff1d(np.arange(len(points)), np.concatenate([*sides, edges]))
        mesh.embed(0, free + 1, 2, surface)
        mesh.setAlgorithm(2, surface, GIVEN_NODES)
        mesh.generate(2)
        # The nodes have the numbers of their points, since those are meshed first.
        return np.reshape(mesh.getElementsByType(TRIANGLES)[1], (-1, 3)).astype(np.int64) - 1


def _covered(
    stent: Stent, points: np.ndarray, triangles: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """A chord cuts off a little of a curved strut, so each patch between edges is judged as one."""
    own, kept = identify_together([triangles[:, EDGES].reshape(-1, 2), edges])
    shared, is_kept = pairs(own), np.isin(own, kept)
    if is_kept.sum() != 2 * len(edges) or np.bincount(own).max() > 2:
        raise SolveError(
            "The stent's outline could not be meshed. Look for hairline gaps or slivers in it, or "
            "try another accuracy.tolerance."
        )
    links = shared[~is_kept[shared[:, 0]]].T // 3
    graph = sparse.coo_array((np.ones(links.shape[1]), links), (len(triangles),) * 2)
    patch = sparse.csgraph.connected_components(graph, directed=False)[1]
    corners = points[triangles]
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    is_under = shapely.contains_xy(stent.outline, *corners.mean(axis=1).T)
    return np.asarray(np.bincount(patch, areas * (is_under - 0.5))[patch] > 0)


def unroll(stent: Stent, sizes: StentSizes) -> Unrolled:
    edges = edges_of(stent, sizes)
    scatter = _Scatter(stent, sizes, edges)
    sides = scatter.add_sides()
    scatter.add_rays()
    scatter.add_lattices()
    points = np.unique(scatter.points, axis=0)
    tree = KDTree(points)
    lines = [tree.query(line)[1] for line in (*sides, *edges)]
    kept = [np.column_stack([each[:-1], each[1:]]) for each in lines]
    triangles = _joined(points * [1, tuning.DELAUNAY_STRETCH], kept[:4], np.concatenate(kept[4:]))
    covered = _covered(stent, points, triangles, np.concatenate(kept[4:]))
    order = KDTree(points[triangles].mean(axis=1), leafsize=4).indices
    triangles, nodes = triangles[order], np.arange(len(points))
    if stent.sides == "closed":
        nodes[lines[1]] = lines[0]
        nodes = np.unique(nodes, return_inverse=True)[1]
    triangles = np.take_along_axis(triangles, nodes[triangles].argsort(axis=1), axis=1)
    shared = pairs(identify(nodes[triangles][:, EDGES].reshape(-1, 2)))
    beside = np.full(triangles.size, -1)
    beside[shared] = shared[:, ::-1] // 3
    return Unrolled(points, nodes, triangles, beside.reshape(-1, 3), covered[order])

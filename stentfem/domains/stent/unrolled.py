"""Triangulate a stent's unrolled wall, with cells that are thin across the struts' edges.

The nodes are placed first: on the struts' edges, on the sides of the meshed piece, and on rays at
right angles to the edges, so that the thin triangles have right angles. The triangulation then
fills the rest with isotropic triangles.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from stentfem.domains.stent import tuning
from stentfem.domains.stent.shape import Stent
from stentfem.domains.stent.strut_edges import StentSizes, edges_of, rays_of
from stentfem.errors import SolveError
from stentfem.mesh.cells import identify, identify_together, pairs
from stentfem.mesh.grading import equidistribute
from stentfem.mesh.plane.chains import as_complex, as_xy
from stentfem.mesh.plane.sizes import GradedSizes
from stentfem.mesh.plane.triangulation import triangulate

EDGES = np.array([[1, 2], [0, 2], [0, 1]])
"""The corners of each edge of a triangle. Edge i is opposite corner i."""


class UnrolledMesh(NamedTuple):
    """A triangulation of the unrolled wall, whose edges include the struts' outline."""

    points: np.ndarray
    """Each vertex's axial position z, and its arc length s round the artery."""
    nodes: np.ndarray
    """Each vertex's node number. If the mesh goes all round the artery, the vertices on the two
    sides of its seam share their nodes, which closes the tube."""
    triangles: np.ndarray
    """Each triangle's three points, sorted by node number. Consecutive triangles lie close
    together, so any run of them is a compact part for one MPI rank."""
    neighbours: np.ndarray
    """For each edge of each triangle, the triangle on its other side, or -1 on the boundary."""
    covered: np.ndarray
    """For each triangle, whether a coated strut covers it."""

    @property
    def node_points(self) -> np.ndarray:
        """Each mesh node's axial position z, and its arc length s round the artery."""
        return self.points[np.unique(self.nodes, return_index=True)[1]]

    def with_midpoints(self) -> "UnrolledMesh":
        """Return the mesh with quadratic triangles: three corners, then the edges' midpoints."""
        ends = self.triangles[:, EDGES].reshape(-1, 2)
        edges, joined = identify(ends), identify(self.nodes[ends])
        first = np.unique(edges, return_index=True)[1]
        return self._replace(
            points=np.concatenate([self.points, self.points[ends[first]].mean(axis=1)]),
            nodes=np.append(self.nodes, self.nodes.max() + 1 + joined[first]),
            triangles=np.hstack([self.triangles, len(self.points) + edges.reshape(-1, 3)]),
        )


class _NodePlacer:
    """Places the nodes of the unrolled wall in `points`, starting with those on struts' edges."""

    def __init__(self, stent: Stent, sizes: StentSizes, edges: list[np.ndarray]) -> None:
        self._sizes, self._box = sizes, np.reshape(stent.box, (2, 2))
        self._edges, self._is_joined = edges, stent.sides != "mirror"
        self._on_edges = np.concatenate(edges)
        fine = shapely.segmentize(
            [shapely.LineString(each) for each in edges], sizes.corner.least / 2
        )
        self._tree = KDTree(shapely.get_coordinates(fine))
        self.points = self._on_edges

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Return each point's distance to the nearest strut edge, even across a periodic side."""
        found, (low, high) = self._tree.query(points)[0], self._box[:, 1]
        for side, shift in ((low, high - low), (high, low - high)) if self._is_joined else ():
            near = np.abs(points[:, 1] - side) < found
            found[near] = np.minimum(found[near], self._tree.query(points[near] + [0, shift])[0])
        return np.asarray(found)

    def add_sides(self) -> list[np.ndarray]:
        """Add and return the nodes on the meshed rectangle's sides: low and high s, then z."""
        lines = [self._side(axis, end) for axis in (0, 1) for end in (0, 1)]
        if self._is_joined:
            lines[1] = np.column_stack([lines[0][:, 0], np.full(len(lines[0]), self._box[1, 1])])
        self.points = np.concatenate([self.points, *lines])
        return lines

    def _side(self, axis: int, end: int) -> np.ndarray:
        """Return the nodes on one side of the meshed rectangle, with one at each strut's edge."""
        sizes, level = self._sizes, self._box[end, 1 - axis]
        crossings = self._on_edges[self._on_edges[:, 1 - axis] == level, axis]
        stops = np.unique([*self._box[:, axis], *crossings])

        def placed(values: np.ndarray) -> np.ndarray:
            return np.insert(values[:, None], 1 - axis, level, axis=1)

        found = [stops[:1]]
        for low, high in itertools.pairwise(stops):
            samples = np.linspace(low, high, 8 + math.ceil(2 * (high - low) / sizes.corner.least))
            apart = self.distance(placed(samples))
            slope = np.abs(np.gradient(apart, samples))
            wanted = 1 / np.maximum(
                slope / sizes.across(apart), 1 / sizes.along(apart).clip(0, sizes.largest)
            )
            count = max(round(np.trapezoid(1 / wanted, samples)), 1)
            found += [
                equidistribute(samples, np.diff(samples), wanted, 1, count)[1:-1],
                np.array([high]),
            ]
        return placed(np.concatenate(found))

    def add_rays(self) -> None:
        """Add the rows of boundary-layer nodes, outward from the struts' edges on both sides."""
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

    def _add(self, points: np.ndarray, margins: np.ndarray | float, clear: float) -> None:
        """Add the points that are `margins` inside the boundary, and `clear` of all other nodes."""
        low, high = self._box
        points = points[((points > low + margins) & (points < high - margins)).all(axis=1)]
        points = points[KDTree(self.points).query(points, distance_upper_bound=clear)[0] >= clear]
        kept = np.ones(len(points), bool)
        for one, other in sorted(KDTree(points).query_pairs(clear)):
            kept[other] &= not kept[one]
        self.points = np.concatenate([self.points, points[kept]])


def _triangles(
    sizes: StentSizes, sides: list[np.ndarray], edges: list[np.ndarray], given: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the points and triangles of the rectangle with these `sides`, given its other
    nodes."""
    # gmsh's tolerances suit lengths near 1. Scaling by a power of 2 rounds no coordinate.
    scale = 2.0 ** -round(math.log2(sizes.along.least))
    low, high, start, end = (scale * as_complex(each) for each in sides)
    loop = np.concatenate([low[:-1], end[:-1], high[:0:-1], start[:0:-1]])
    chains, along = [scale * as_complex(each) for each in edges], sizes.along
    graded = along._replace(least=scale * tuning.FILL_SLACK * along.least)
    fill = GradedSizes([(np.concatenate(chains), graded)], max(scale * sizes.largest, graded.least))
    corners = triangulate(
        [loop], scale * as_complex(given), chains, fill if sizes.is_filled else None
    )
    points, triangles = np.unique(corners, return_inverse=True)
    return as_xy(points) / scale, triangles.reshape(-1, 3)


def _covered(
    stent: Stent, points: np.ndarray, triangles: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """Return whether a strut covers each triangle.

    The mesh's straight `edges` cut a little off a curved strut. So all triangles of a patch that
    those edges enclose get one answer, from the larger part of the patch's area.
    """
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


def unroll(stent: Stent, sizes: StentSizes) -> UnrolledMesh:
    edges = edges_of(stent, sizes)
    placer = _NodePlacer(stent, sizes, edges)
    sides = placer.add_sides()
    placer.add_rays()
    points, triangles = _triangles(sizes, sides, edges, placer.points)
    tree = KDTree(points)
    lines = [tree.query(line)[1] for line in (*sides, *edges)]
    kept = [np.column_stack([each[:-1], each[1:]]) for each in lines]
    covered = _covered(stent, points, triangles, np.concatenate(kept[4:]))
    order = KDTree(points[triangles].mean(axis=1), leafsize=4).indices
    triangles, nodes = triangles[order], np.arange(len(points))
    if stent.sides == "closed":
        nodes[lines[1]] = lines[0]
        nodes = np.unique(nodes, return_inverse=True)[1]
    triangles = np.take_along_axis(triangles, nodes[triangles].argsort(axis=1), axis=1)
    shared = pairs(identify(nodes[triangles][:, EDGES].reshape(-1, 2)))
    neighbours = np.full(triangles.size, -1)
    neighbours[shared] = shared[:, ::-1] // 3
    return UnrolledMesh(points, nodes, triangles, neighbours.reshape(-1, 3), covered[order])

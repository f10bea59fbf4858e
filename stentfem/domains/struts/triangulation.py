"""Place the nodes of a plane mesh, and have gmsh join them. Points are complex: x + iy."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from stentfem.mesh.arrays import GIVEN_NODES, from_gmsh, gmsh_model

type SizeField = Callable[[np.ndarray], np.ndarray]
"""Gives the length of edge that is wanted at some points."""


def pairs(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)


def nearest(nodes: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the distance from each point to the nearest node, and that node's number."""
    apart, found = KDTree(pairs(nodes)).query(pairs(points))
    return np.asarray(apart), np.asarray(found)


def spacings(chain: np.ndarray) -> np.ndarray:
    """Give the mean length of the edges at each node of a chain."""
    lengths = np.pad(np.abs(np.diff(chain)), 1, mode="edge")
    return (lengths[1:] + lengths[:-1]) / 2


def growing(chains: Sequence[np.ndarray], growth: float, first: float = math.inf) -> SizeField:
    """Give sizes that grow away from those of some chains' edges. Over layers that start with the
    thickness `first`, they hold until the layers are as thick."""
    nodes, sizes = np.concatenate(chains), np.concatenate(list(map(spacings, chains)))
    octaves = np.floor(np.log2(sizes))
    trees = [(KDTree(pairs(nodes[octaves == n])), sizes[octaves == n]) for n in np.unique(octaves)]

    def at(points: np.ndarray) -> np.ndarray:
        least = np.full(len(points), np.inf)
        for tree, own in trees:
            apart, found = tree.query(pairs(points))
            grown = np.minimum(own[found], first) + growth * apart
            least = np.minimum(least, np.maximum(own[found], grown))
        return least

    return at


def divided(line: np.ndarray, sizes: SizeField) -> np.ndarray:
    """Add nodes between those of a straight line, where they are too far apart."""
    fine = line
    while (is_long := np.abs(np.diff(fine)) > sizes((fine[1:] + fine[:-1]) / 2) / 2).any():
        at = np.flatnonzero(is_long)
        fine = np.insert(fine, at + 1, (fine[at] + fine[at + 1]) / 2)
    cells = np.append(0, np.cumsum(np.abs(np.diff(fine)) / sizes((fine[1:] + fine[:-1]) / 2)))
    found = [line[:1]]
    for end, (low, high) in zip(
        line[1:], itertools.pairwise(cells[np.isin(fine, line)]), strict=True
    ):
        places = np.linspace(low, high, max(math.ceil(high - low - 0.3), 1) + 1)[1:-1]
        found.append(np.append(np.interp(places, cells, fine), end))
    return np.concatenate(found)


def runs(flags: np.ndarray) -> list[np.ndarray]:
    """Split the places in an array into runs over which its flag does not change."""
    return np.split(np.arange(len(flags)), np.flatnonzero(np.diff(flags)) + 1)


def resampled(curve: np.ndarray, sizes: SizeField) -> np.ndarray:
    """Give nodes along a curve, from one end to the other."""
    along = np.append(0.0, np.cumsum(np.abs(np.diff(curve))))
    places = divided(along[[0, -1]], lambda at: sizes(np.interp(at, along, curve)))
    return np.asarray(np.interp(places, along, curve))


def _normals(chain: np.ndarray) -> np.ndarray:
    """Give those to the left of a chain. A loop has only one where it closes."""
    edges = np.sign(np.diff(chain))
    ends = (np.sign(edges[0] + edges[-1]), 0) if chain[0] == chain[-1] else edges[[0, -1]]
    return 1j * np.concatenate([ends[:1], np.sign(edges[1:] + edges[:-1]), ends[1:]])


class Layers(NamedTuple):
    """The nodes of a boundary layer's thin cells."""

    nodes: np.ndarray
    steps: np.ndarray
    """The thickness of the cell under each."""
    bases: np.ndarray
    tops: np.ndarray
    """How far they reach from each of `bases`, the nodes on which they stand."""


class Outline:
    """A plane region: its outer loop of nodes, and those of its holes. None repeats its first.

    `guides` are chains inside it, from which depths count as from its edges.
    """

    def __init__(self, loops: Sequence[np.ndarray], guides: Sequence[np.ndarray] = ()) -> None:
        self.loops, self.nodes = loops, np.concatenate(loops)
        self._shape = shapely.Polygon(pairs(loops[0]), [pairs(each) for each in loops[1:]])
        chains = [*(np.append(each, each[0]) for each in loops), *guides]
        ends = np.concatenate([np.column_stack([each[:-1], each[1:]]) for each in chains])
        self._edges = shapely.STRtree(shapely.linestrings(pairs(ends)))

    def depth(self, points: np.ndarray) -> np.ndarray:
        """Give the distance to its edges from points inside it, and 0 for any others."""
        depth, is_in = np.zeros(len(points)), shapely.contains_xy(self._shape, pairs(points))
        depth[is_in] = self._edges.query_nearest(
            shapely.points(pairs(points[is_in])), return_distance=True, all_matches=False
        )[1]
        return depth

    def layers(
        self, chains: Sequence[np.ndarray], first: float, growth: float, sizes: SizeField
    ) -> Layers:
        """Lay rows of nodes to the left of some of its edges, each row `growth` thicker.

        They end where their cells are as thick as they are long, or as `sizes`, or where they
        meet those of another face.
        """
        bases, lengths = np.concatenate(chains), np.concatenate(list(map(spacings, chains)))
        normals = np.concatenate(list(map(_normals, chains)))
        live, tops = np.flatnonzero(normals), np.zeros(len(bases))
        nodes, steps, depth, step = [bases[:0]], [tops[:0]], 0.0, first
        while len(live):
            depth += step
            points, ahead = bases[live] + depth * normals[live], depth + 0.4 * step
            is_kept = step < 0.9 * np.minimum(lengths[live], sizes(points))
            is_kept &= self.depth(bases[live] + ahead * normals[live]) > 0.97 * ahead
            live = live[is_kept]
            nodes.append(points[is_kept])
            steps.append(np.full(len(live), step))
            tops[live], step = depth, step * (1 + growth)
        return Layers(np.concatenate(nodes), np.concatenate(steps), bases, tops)

    def filling(
        self, sizes: SizeField, module: float, layers: Layers, taken: np.ndarray
    ) -> np.ndarray:
        """Give nodes of even triangles, but none in the layers or near nodes already `taken`.

        Their sides are `module` times a power of 2, whichever is nearest to the size.
        """
        left, bottom, right, top = self._shape.bounds
        side = module * 2.0 ** math.ceil(math.log2(2 * (top - bottom + right - left) / module))
        height = side * math.sqrt(0.75)
        # Whole numbers of the finest steps across and along, so that shared corners are equal.
        cells, found, steps = np.array([[0, 2j, 1 + 1j]]) * 2**40, [], 2**41
        origin = complex(left - module / 2, (bottom + top - side) / 2)

        def place(points: np.ndarray) -> np.ndarray:
            return origin + (2 * height * points.real + 1j * side * points.imag) / steps

        for level in itertools.count():
            middles, length = place(cells.mean(axis=1)), side / 2**level
            is_near = (middles.real < right + length) & (
                np.abs(middles.imag - (bottom + top) / 2) < (top - bottom) / 2 + length
            )
            found.append(cells[is_near].ravel())
            cells = cells[is_near][length > math.sqrt(2) * sizes(middles[is_near])]
            if not len(cells):
                break
            halves = (cells + np.roll(cells, 1, axis=1)) / 2
            corners = np.stack([cells, halves, np.roll(halves, -1, axis=1)], axis=2)
            cells = np.concatenate([halves, corners.reshape(-1, 3)])
        points = place(np.unique(np.concatenate(found)))
        points = points[nearest(np.append(self.nodes, taken), points)[0] > 0.65 * sizes(points)]
        tops = layers.tops[nearest(layers.bases, points)[1]]
        return np.asarray(points[self.depth(points) > tops + 0.4 * sizes(points)])

    def triangles(self, inside: np.ndarray) -> np.ndarray:
        """Give the corners of the Delaunay triangles of its own nodes and those `inside`."""
        nodes = np.append(self.nodes, inside)
        with gmsh_model() as gmsh:
            geo = gmsh.model.geo
            tags = np.array([geo.addPoint(x, y, 0) for x, y in pairs(nodes).tolist()])
            *own, embedded = np.split(tags, np.cumsum(list(map(len, self.loops))))
            loops = [
                [geo.addLine(*pair) for pair in itertools.pairwise([*each, each[0]])]
                for each in own
            ]
            for line in itertools.chain(*loops):
                geo.mesh.setTransfiniteCurve(line, 2)
            surface = geo.addPlaneSurface([geo.addCurveLoop(each) for each in loops])
            geo.synchronize()
            gmsh.model.mesh.embed(0, embedded.tolist(), 2, surface)
            gmsh.model.mesh.setAlgorithm(2, surface, GIVEN_NODES)
            gmsh.model.addPhysicalGroup(2, [surface], name="all")
            gmsh.model.mesh.generate(2)
            found = from_gmsh(gmsh.model)
        return np.asarray(nodes[nearest(nodes, found.points @ [1, 1j, 0])[1]][found.regions["all"]])

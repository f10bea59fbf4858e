"""Place the nodes inside a polygon: in anisotropic boundary layers, and in an isotropic fill."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from stentfem.mesh import tuning
from stentfem.mesh.plane.chains import as_xy, edges_of, nearest, spacings
from stentfem.mesh.plane.sizes import SizeField


def _normals(chain: np.ndarray) -> np.ndarray:
    """Return the unit left normals at a polyline's nodes. A closed polyline's last one is 0."""
    edges = np.sign(np.diff(chain))
    ends = (np.sign(edges[0] + edges[-1]), 0) if chain[0] == chain[-1] else edges[[0, -1]]
    return 1j * np.concatenate([ends[:1], np.sign(edges[1:] + edges[:-1]), ends[1:]])


class BoundaryLayers(NamedTuple):
    """The nodes of a mesh's boundary layers: rows of thin cells that lie along its boundary."""

    nodes: np.ndarray
    steps: np.ndarray
    """For each boundary-layer mesh node, the thickness of the cell on its boundary side."""
    bases: np.ndarray
    """The mesh nodes on the boundary, from which the rows of thin cells are extruded."""
    tops: np.ndarray
    """For each boundary node, the total thickness of the thin mesh cells that are stacked on it."""


class PlaneRegion:
    """A polygon to be meshed, given by loops of nodes: the outer boundary, and then any holes.

    A loop does not repeat its first node. `guides` are interior polylines that count as boundary
    when distances are measured, so that they can carry boundary-layer cells.
    """

    def __init__(self, loops: Sequence[np.ndarray], guides: Sequence[np.ndarray] = ()) -> None:
        self.loops, self.nodes = loops, np.concatenate(loops)
        self._shape = shapely.Polygon(as_xy(loops[0]), [as_xy(each) for each in loops[1:]])
        chains = [*(np.append(each, each[0]) for each in loops), *guides]
        ends = np.concatenate([edges_of(each) for each in chains])
        self._edges = shapely.STRtree(shapely.linestrings(as_xy(ends)))

    def depth(self, points: np.ndarray) -> np.ndarray:
        """Return each point's distance to the boundary, or 0 for a point outside the region."""
        depth, is_in = np.zeros(len(points)), shapely.contains_xy(self._shape, as_xy(points))
        depth[is_in] = self._edges.query_nearest(
            shapely.points(as_xy(points[is_in])), return_distance=True, all_matches=False
        )[1]
        return depth

    def layers(
        self, chains: Sequence[np.ndarray], first: float, growth: float, sizes: SizeField
    ) -> BoundaryLayers:
        """Extrude rows of thin cells left of polylines, each 1 + `growth` times the last's height.

        The rows over a node end when their cells are about as thick as they are long, or as thick
        as `sizes`, or when they meet the rows from another boundary.
        """
        bases, lengths = np.concatenate(chains), np.concatenate(list(map(spacings, chains)))
        normals = np.concatenate(list(map(_normals, chains)))
        live, tops = np.flatnonzero(normals), np.zeros(len(bases))
        nodes, steps, depth, step = [bases[:0]], [tops[:0]], 0.0, first
        while len(live):
            depth += step
            points, ahead = (
                bases[live] + depth * normals[live],
                depth + tuning.LAYER_LOOKAHEAD * step,
            )
            is_kept = step < tuning.LAYER_MOST_ASPECT * np.minimum(lengths[live], sizes(points))
            clearance = self.depth(bases[live] + ahead * normals[live])
            is_kept &= clearance > tuning.LAYER_LEAST_DEPTH * ahead
            live = live[is_kept]
            nodes.append(points[is_kept])
            steps.append(np.full(len(live), step))
            tops[live], step = depth, step * (1 + growth)
        return BoundaryLayers(np.concatenate(nodes), np.concatenate(steps), bases, tops)

    def interior_nodes(
        self, sizes: SizeField, base_size: float, layers: BoundaryLayers, taken: np.ndarray
    ) -> np.ndarray:
        """Return interior nodes that avoid the boundary layers and the nodes already `taken`.

        The nodes come from an equilateral triangle that is split in four recursively, as in a
        quadtree. Each side is `base_size` times the power of 2 that best matches the size field.
        """
        left, bottom, right, top = self._shape.bounds
        perimeter = 2 * (top - bottom + right - left)
        side = base_size * 2.0 ** math.ceil(math.log2(perimeter / base_size))
        height = side * math.sqrt(0.75)
        # Coordinates are whole numbers of a tiny step, so that shared corners are exactly equal.
        cells, found, steps = np.array([[0, 2j, 1 + 1j]]) * 2**40, [], 2**41
        origin = complex(left - base_size / 2, (bottom + top - side) / 2)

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
        apart = nearest(np.append(self.nodes, taken), points)[0]
        points = points[apart > tuning.FILL_CLEARANCE * sizes(points)]
        tops = layers.tops[nearest(layers.bases, points)[1]]
        is_clear = self.depth(points) > tops + tuning.FILL_LAYER_CLEARANCE * sizes(points)
        return np.asarray(points[is_clear])

"""Streamlines, as contours of the stream function. Points are rows of (across, along).

An eddy carries a millionth of the artery's flow, so no one set of levels shows both. The main flow
has lines that enter evenly spaced, and each eddy has levels of its own.
"""

import heapq
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.tri import Triangulation
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from stentfem.results.storage.stored import Grid
from stentfem.views.plotting.grids import rim, trace, triangles_of

_COLOUR = "#39424c"
_LINES = 12
"""Of the main flow, if the blood filled the window's height."""
_LOOPS = np.array([0.25, 0.65, 0.97])
"""Shares of the way from an eddy's centre to its edge, in the stream function."""
_FAINT = 1e-9
"""Of the whole flow. Anything weaker is rounding."""
SEEN, _ROOMY = 0.018, 0.035
"""The shares of a window's length from which an eddy has one loop, and all with an arrow."""


class Eddy(NamedTuple):
    nodes: np.ndarray
    """The first is at its centre."""
    edge: float
    """The stream function on its outermost closed line."""


class Streamlines:
    def __init__(self, blood: Grid, velocity: np.ndarray) -> None:
        self._grid, self.velocity, self._stream = blood, velocity, blood.steady["stream"]
        self._points, self._triangles = blood.points[:, :2], triangles_of(blood)
        self._tree = KDTree(self._points)

    @cached_property
    def eddies(self) -> list[Eddy]:
        """Flood from each extremum of the stream function, until it spills or meets a boundary."""
        pairs = self._triangles[:, [[0, 1], [1, 2], [2, 0], [1, 0], [2, 1], [0, 2]]].reshape(-1, 2)
        links = coo_array((np.ones(len(pairs)), pairs.T), (len(self._points),) * 2).tocsr()
        is_rim = np.isin(np.arange(len(self._points)), rim(self._grid.cells))
        found, faint = [], _FAINT * np.ptp(self._stream)
        for sign in (1, -1):
            height = sign * self._stream
            lowest = np.minimum.reduceat(height[links.indices], links.indptr[:-1])
            for centre in np.flatnonzero((height < lowest) & ~is_rim):
                queue, met, nodes, level = [(height[centre], centre)], {centre}, [], height[centre]
                while queue:
                    value, node = heapq.heappop(queue)
                    level = max(level, value)
                    if is_rim[node] or value < height[centre]:
                        break
                    nodes.append(node)
                    for other in {
                        *links.indices[links.indptr[node] : links.indptr[node + 1]]
                    } - met:
                        met.add(other)
                        heapq.heappush(queue, (height[other], other))
                if level - height[centre] > faint:
                    found.append(Eddy(np.array(nodes), sign * level))
        return found

    def draw(self, axes: Axes, window: np.ndarray, struts: np.ndarray) -> None:
        """`window` is two corners, and `struts` has the place of each along the artery."""
        low, high = window
        triangles = within(self._points, self._triangles, window)
        arrows = low[1] + (high[1] - low[1]) * np.array([0.06, 0.94])
        for line in self._contours(axes, triangles, self._levels(window, struts)):
            for place in arrows:
                for start in np.flatnonzero(np.diff(line[:, 1] < place)):
                    self._arrow(axes, line[start])
        for nodes, edge in self.eddies:
            size = np.ptp(self._points[nodes], axis=0).max() / (high[1] - low[1])
            if size < SEEN or not len(own := triangles[np.isin(triangles, nodes).any(axis=1)]):
                continue
            centre, is_roomy = self._stream[nodes[0]], size > _ROOMY
            levels = centre + (edge - centre) * (_LOOPS if is_roomy else _LOOPS[-1:])
            loops = sorted(self._contours(axes, own, levels), key=lambda loop: np.ptp(loop[:, 1]))
            if is_roomy and loops:
                loop = loops[len(loops) // 2]
                self._arrow(axes, loop[np.abs(loop[:, 1] - self._points[nodes[0], 1]).argmin()])

    def _levels(self, window: np.ndarray, struts: np.ndarray) -> list[float]:
        """Give the main flow's, and one for the flow through each gap under a strut."""
        (top, start), (bottom, end) = window
        edge = trace(self._grid, np.array([start + 1e-3 * (end - start)]))
        x, step = edge.x.ravel(), (bottom - top) / _LINES
        levels = []
        if len(x):
            first, last = max(top, x[0]), min(bottom, x[-1])
            edges = np.linspace(first, last, 2 + round(max(last - first, 0) / step))
            places = (edges[1:] + edges[:-1]) / 2
            levels += np.interp(places, x, edge.values(self._stream).ravel()).tolist()
        for place in struts[(start < struts) & (struts < end)]:
            line = trace(self._grid, np.array([place]))
            for rows in line.pieces():
                ends = line.values(self._stream)[rows].ravel()[[0, -1]]
                is_crossed = any(ends.min() < level < ends.max() for level in levels)
                if not is_crossed and np.ptp(ends) > _FAINT * np.ptp(self._stream):
                    levels.append(ends.mean())
        return levels

    def _contours(
        self, axes: Axes, triangles: np.ndarray, levels: np.ndarray | list[float]
    ) -> Iterator[np.ndarray]:
        """Draw the lines that are more than specks, and give them."""
        if len(triangles) and len(levels):
            mesh, used = triangulation(self._points, triangles)
            found = axes.tricontour(mesh, self._stream[used], np.unique(levels))
            found.remove()
            least = SEEN / 2 * np.ptp(axes.get_xlim())
            lines = [line for lines in found.allsegs for line in lines if len(line)]
            lines = [line for line in lines if np.ptp(line, axis=0).max() > least]
            axes.add_collection(LineCollection(lines, colors=_COLOUR, lw=0.55, zorder=4))
            yield from (line[:, ::-1] for line in lines)

    def _arrow(self, axes: Axes, point: np.ndarray) -> None:
        velocity = self.velocity[self._tree.query(point, 3)[1]].sum(axis=0)
        if speed := np.linalg.norm(velocity):
            tail = point - 1e-3 * np.ptp(axes.get_xlim()) * velocity / speed
            head = {"arrowstyle": "-|>", "color": _COLOUR, "lw": 0, "shrinkA": 0, "shrinkB": 0}
            arrow = axes.annotate("", (point[1], point[0]), tail[::-1], arrowprops=head, size=9)
            arrow.set(zorder=4, in_layout=False)


def within(points: np.ndarray, triangles: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Give the triangles that may show in a window."""
    corners = points[triangles, :2]
    return triangles[((corners.max(1) >= window[0]) & (corners.min(1) <= window[1])).all(axis=1)]


def triangulation(points: np.ndarray, triangles: np.ndarray) -> tuple[Triangulation, np.ndarray]:
    """Give some triangles with the artery drawn to the right, and the points that they use."""
    used, cells = np.unique(triangles, return_inverse=True)
    return Triangulation(points[used, 1], points[used, 0], cells.reshape(-1, 3)), used

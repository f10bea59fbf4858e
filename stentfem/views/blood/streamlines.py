"""Streamlines, as contours of the stream function. Points are (across the artery, along).

An eddy may carry only a millionth of the artery's flow, so one set of contour levels cannot show
both. The main flow's streamlines are evenly spaced where they enter, and each eddy gets its own.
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
from stentfem.views.plotting.grids import rim, trace, triangles_of, within

_COLOUR = "#39424c"
_LINES = 12
"""The number of main-flow streamlines in a panel whose whole height is filled with blood."""
_LOOPS = np.array([0.25, 0.65, 0.97])
"""An eddy's contour levels, as fractions of the stream function from its centre to its edge."""
_FAINT = 1e-9
"""A flow under this fraction of the artery's whole flow is only rounding error."""
SEEN, _ROOMY = 0.018, 0.035
"""The fractions of the window's length that an eddy must span to be drawn as one closed
streamline (`SEEN`), and as several with an arrow (`_ROOMY`)."""


class Eddy(NamedTuple):
    """A zone of recirculating blood, in which the streamlines are closed."""

    nodes: np.ndarray
    """The mesh nodes inside the eddy, starting with the node at its centre."""
    edge: float
    """The stream function on the eddy's outermost closed streamline."""


class Streamlines:
    def __init__(self, blood: Grid, velocity: np.ndarray) -> None:
        self._grid, self.velocity, self._stream = blood, velocity, blood.steady["stream"]
        self._points, self._triangles = blood.points[:, :2], triangles_of(blood.cells)
        self._tree = KDTree(self._points)

    @cached_property
    def eddies(self) -> list[Eddy]:
        """Find the eddies by a flood fill from each extremum of the stream function."""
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
        """Draw streamlines in the rectangle `window`. `struts` are the struts' axial positions."""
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
        """Return stream-function values to contour, for the main flow and gaps under struts."""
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
        """Draw the stream function's contours that are long enough to see, and yield them."""
        if len(triangles) and len(levels):
            mesh = Triangulation(self._points[:, 1], self._points[:, 0], triangles)
            found = axes.tricontour(mesh, self._stream, np.unique(levels))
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

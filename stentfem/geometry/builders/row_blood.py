"""The nodes of the blood round a row of struts. Points are complex: x + iy.

Layers of thin cells lie on the wall and the struts. Small even cells fill each strut's eddies, and
cells grow from there to the axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stentfem.geometry.builders.cloud import Outline, divided, growing, nearest, spacings


@dataclass(frozen=True)
class Lumen:
    """Lengths are in the unit of the struts."""

    radius: float
    first: float
    """The thickness of the first layer."""
    growth: float
    """Of each layer over the last, and of other cells with their distance."""
    eddies: tuple[tuple[float, float, float], ...]
    """For each strut, the height and the two ends in y of the box that holds them."""
    in_eddy: float
    along: float
    """The length of the layers' cells in those boxes."""
    longest: float
    """That far from them."""
    largest: float

    def _apart(self, points: np.ndarray) -> np.ndarray:
        """Give the distance to the nearest box."""
        apart = np.full(len(points), np.inf)
        for height, start, end in self.eddies:
            beside = np.maximum(start - points.imag, points.imag - end).clip(0)
            apart = np.minimum(apart, np.hypot((-points.real - height).clip(0), beside))
        return apart

    def on_wall(self, points: np.ndarray) -> np.ndarray:
        return np.minimum(self.along + self.growth / 3 * self._apart(points), self.longest)

    def _in_bulk(self, points: np.ndarray) -> np.ndarray:
        return np.minimum(self.in_eddy + self.growth * self._apart(points), self.largest)

    def nodes(
        self, floor: np.ndarray, islands: Sequence[np.ndarray]
    ) -> tuple[Outline, np.ndarray, dict[str, np.ndarray]]:
        """Give the blood's outline, the nodes in it, and the chains of its own boundaries.

        `floor` runs along the wall and over the struts on it. Each of `islands` runs round a free
        strut, with the blood on its left too, and ends where it starts.
        """
        chains = [floor, *islands]
        bases, lengths = np.concatenate(chains), np.concatenate(list(map(spacings, chains)))
        from_bases = growing(bases, lengths, self.growth, self.first)

        def sizes(points: np.ndarray) -> np.ndarray:
            return np.minimum(from_bases(points), self._in_bulk(points))

        def end(at: complex) -> np.ndarray:
            line = np.array([at, at - self.radius])
            return divided(line, lambda x: np.minimum(sizes(x), self.first - self.growth * x.real))

        inlet, outlet = end(floor[0]), end(floor[-1])
        axis = divided(np.array([outlet[-1], inlet[-1]]), sizes)
        outer = np.concatenate([floor[:-1], outlet[:-1], axis[:-1], inlet[:0:-1]])
        outline = Outline([outer, *(each[:-1] for each in islands)])
        layers, tops = self._layers(outline, chains)
        filling = outline.filling(sizes, self.in_eddy, layers)
        is_above = outline.depth(filling) > tops[nearest(bases, filling)[1]] + 0.3 * sizes(filling)
        boundaries = {"inlet": inlet, "outlet": outlet, "axis": axis}
        return outline, np.append(layers, filling[is_above]), boundaries

    def _layers(
        self, outline: Outline, chains: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the layers' nodes, and how far they reach from each node of the chains.

        They end where their cells are as thick as they are long, or meet those of another face.
        """
        bases, lengths = np.concatenate(chains), np.concatenate(list(map(spacings, chains)))
        normals = np.concatenate(list(map(_normals, chains)))
        live, tops, found = np.flatnonzero(normals), np.zeros(len(bases)), [bases[:0]]
        depth, step = 0.0, self.first
        while len(live):
            depth += step
            ahead = depth + 0.4 * step
            points = bases[live] + depth * normals[live]
            is_kept = step < 0.9 * np.minimum(lengths[live], self._in_bulk(points))
            is_kept &= outline.depth(bases[live] + ahead * normals[live]) > 0.97 * ahead
            live = live[is_kept]
            found.append(points[is_kept])
            tops[live], step = depth, step * (1 + self.growth)
        return np.concatenate(found), tops


def _normals(chain: np.ndarray) -> np.ndarray:
    """Give those to the left of a chain. They are 0 at its ends, but for a loop's start."""
    edges = np.sign(np.diff(chain))
    first = np.sign(edges[0] + edges[-1]) * (chain[0] == chain[-1])
    return 1j * np.concatenate([[first], np.sign(edges[1:] + edges[:-1]), [0]])

"""The nodes of the blood round a row of struts. Points are complex: x + iy.

Layers of thin cells lie on the wall and the struts. Small even cells fill each strut's eddies, and
cells grow from there to the axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stentfem.geometry.builders.cloud import Outline, divided, growing, spacings


class Box(NamedTuple):
    """It stands on the wall."""

    height: float
    start: float
    end: float


def _apart(boxes: Sequence[Box], points: np.ndarray) -> np.ndarray:
    apart = np.full(len(points), np.inf)
    for height, start, end in boxes:
        beside = np.maximum(start - points.imag, points.imag - end).clip(0)
        apart = np.minimum(apart, np.hypot((-points.real - height).clip(0), beside))
    return apart


@dataclass(frozen=True)
class Lumen:
    """Lengths are in the unit of the struts."""

    radius: float
    first: float
    """The thickness of the first layer."""
    growth: float
    """Of each layer over the last, and of other cells with their distance."""
    eddies: tuple[Box, ...]
    """Each holds those of one strut."""
    in_eddy: float
    fronts: tuple[Box, ...]
    """Where clean blood meets the eddy ahead of a strut. Its drug starts abruptly there, and
    binding in the wall would magnify the least undershoot."""
    at_front: float
    along: float
    """The length of the layers' cells under the eddies."""
    longest: float
    """That far from them."""
    largest: float

    def on_wall(self, points: np.ndarray) -> np.ndarray:
        under = self.along + self.growth / 3 * _apart(self.eddies, points)
        return np.minimum(under, self._at_fronts(points)).clip(0, self.longest)

    def _at_fronts(self, points: np.ndarray) -> np.ndarray:
        return self.at_front + self.growth * _apart(self.fronts, points)

    def _in_bulk(self, points: np.ndarray) -> np.ndarray:
        return np.minimum(self.in_eddy + self.growth * _apart(self.eddies, points), self.largest)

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
        layers = outline.layers(chains, self.first, self.growth, self._in_bulk)
        filling = outline.filling(sizes, self.in_eddy, layers, layers.nodes)
        boundaries = {"inlet": inlet, "outlet": outlet, "axis": axis}
        return outline, np.append(layers.nodes, filling), boundaries

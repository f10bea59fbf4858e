"""The nodes of the blood round a row of struts. Points are complex: x + iy.

Layers of thin cells lie on the wall and the struts, and on both sides of each plume. Small even
cells fill each strut's eddies, and cells grow from there to the axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stentfem.domains.resolution import Plume
from stentfem.domains.struts.triangulation import (
    Outline,
    divided,
    growing,
    resampled,
    runs,
    spacings,
)


class Block(NamedTuple):
    """It stands on the wall."""

    height: float
    start: float
    end: float
    size: float
    """Of the cells in it."""


def _beside(boxes: Sequence[Block], points: np.ndarray, growth: float) -> np.ndarray:
    """Give sizes that grow away from some boxes."""
    least = np.full(len(points), np.inf)
    for height, start, end, size in boxes:
        along = np.maximum(start - points.imag, points.imag - end).clip(0)
        least = np.minimum(least, size + growth * np.hypot((-points.real - height).clip(0), along))
    return least


@dataclass(frozen=True)
class BloodGrading:
    """Lengths are in the unit of the struts."""

    radius: float
    first: float
    """The thickness of the first layer."""
    growth: float
    """Of each layer over the last, and of other cells with their distance."""
    eddies: tuple[Block, ...]
    """Each holds those of one strut."""
    fronts: tuple[Block, ...]
    """Where clean blood meets the eddy ahead of a strut. Its drug starts abruptly there, and
    binding in the wall would magnify the least undershoot."""
    along: float
    """The length of the layers' cells under the eddies."""
    longest: float
    """That far from them."""
    largest: float
    plumes: tuple[Plume, ...]
    clear: float
    """Nearer than this to a face or to another, a plume needs no layers of its own."""

    def on_wall(self, points: np.ndarray) -> np.ndarray:
        eddies = [each._replace(size=self.along) for each in self.eddies]
        under = _beside(eddies, points, self.growth / 3)
        return np.minimum(under, _beside(self.fronts, points, self.growth)).clip(0, self.longest)

    def _in_bulk(self, points: np.ndarray) -> np.ndarray:
        return _beside(self.eddies, points, self.growth).clip(0, self.largest)

    def nodes(
        self, floor: np.ndarray, islands: Sequence[np.ndarray]
    ) -> tuple[Outline, np.ndarray, dict[str, np.ndarray]]:
        """Give the blood's outline, the nodes in it, and the chains of its own boundaries.

        `floor` runs along the wall and over the struts on it. Each of `islands` runs round a free
        strut, with the blood on its left too, and ends where it starts.
        """
        faces = [floor, *islands]
        corners = floor[[-1, 0]] - self.radius
        guides = self._guides([np.append(floor, corners), *(each[:-1] for each in islands)], faces)
        chains = [*faces, *guides, *(each[::-1] for each in guides)]
        from_chains = growing(chains, self.growth, self.first)

        def sizes(points: np.ndarray) -> np.ndarray:
            return np.minimum(from_chains(points), self._in_bulk(points))

        def end(at: complex) -> np.ndarray:
            """The layers of the wall, and of the plumes, go on to the end."""
            tips = np.array([at, *(tip for each in guides for tip in each[[0, -1]])])
            starts = tips[np.abs(tips.imag - at.imag) < 2 * self.longest].real

            def across(points: np.ndarray) -> np.ndarray:
                apart = np.abs(points.real[:, None] - starts).min(axis=1)
                return np.minimum(sizes(points), self.first + self.growth * apart)

            return divided(np.array([at, at - self.radius]), across)

        inlet, outlet = end(floor[0]), end(floor[-1])
        axis = divided(np.array([outlet[-1], inlet[-1]]), sizes)
        outer = np.concatenate([floor[:-1], outlet[:-1], axis[:-1], inlet[:0:-1]])
        outline = Outline([outer, *(each[:-1] for each in islands)], guides)
        layers = outline.layers(chains, self.first, self.growth, self._in_bulk)
        taken, module = np.concatenate([layers.nodes, *guides]), min(e.size for e in self.eddies)
        inside = np.append(taken, outline.filling(sizes, module, layers, taken))
        return outline, inside, {"inlet": inlet, "outlet": outlet, "axis": axis}

    def _guides(self, loops: list[np.ndarray], faces: list[np.ndarray]) -> list[np.ndarray]:
        """Give the nodes of those stretches of the plumes that are clear of all else."""
        near, guides = growing(faces, 1.0), list[np.ndarray]()
        for plume in self.plumes:
            nodes = resampled(np.array(plume), lambda at: np.minimum(near(at), self.on_wall(at)))
            nodes = self._aligned(nodes, faces[0])
            # Where the cells are long, a plume has spread, and other layers near it serve as well.
            least = np.maximum(self.clear, spacings(nodes) / 8)
            is_clear = Outline(loops, guides).depth(nodes) > least
            guides += [nodes[run] for run in runs(is_clear) if is_clear[run[0]] and len(run) > 3]
        return guides

    def _aligned(self, nodes: np.ndarray, floor: np.ndarray) -> np.ndarray:
        """Where a plume runs along the wall, put its nodes over the wall's. Long cells between
        nodes that are staggered would have angles near 180 degrees."""
        slopes, room = np.gradient(nodes), spacings(nodes)
        is_flat = (np.abs(slopes.real) < 0.3 * np.abs(slopes.imag)) & (room > 1.2 * self.along)
        parts = []
        for run in runs(is_flat):
            own, way = nodes[run], int(np.sign(slopes[run[0]].imag))
            if is_flat[run[0]] and len(run) > 2:
                low, high = own[::way][[0, -1]].imag + room[run][::way][[0, -1]] * [-0.4, 0.4]
                y = floor.imag[(floor.real == 0) & (floor.imag > low) & (floor.imag < high)]
                over = np.interp(y, own[::way].imag, own[::way].real) + 1j * y
                own = over[::way] if len(over) >= 0.7 * len(own) else own
            parts.append(own)
        return np.concatenate(parts)

"""Place the nodes of the blood's mesh round a row of struts.

Boundary layers of thin cells lie on the wall and the struts. They also lie on both sides of each
plume, which is a streamline that carries drug away from a strut. Small isotropic cells fill the
eddies at each strut, and cells grow from there to the artery's axis.

Points are complex numbers, x + iy, with the blood at x < 0 and flowing along y. A chain is an array
of the points of a polyline.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stentfem.domains.resolution import Plume
from stentfem.domains.struts import tuning
from stentfem.mesh.plane.chains import (
    runs,
    spacings,
)
from stentfem.mesh.plane.region import PlaneRegion
from stentfem.mesh.plane.sizes import (
    growing_from,
    resampled,
    subdivided,
)


class RefinementBox(NamedTuple):
    """A box of small cells in the lumen: `height` off the wall, from y = `start` to `end`."""

    height: float
    start: float
    end: float
    size: float
    """The size of the cells in the box."""


def _sizes_near(boxes: Sequence[RefinementBox], points: np.ndarray, growth: float) -> np.ndarray:
    """Return the cell sizes at some points, which grow with the distance from the boxes."""
    least = np.full(len(points), np.inf)
    for height, start, end, size in boxes:
        along = np.maximum(start - points.imag, points.imag - end).clip(0)
        least = np.minimum(least, size + growth * np.hypot((-points.real - height).clip(0), along))
    return least


@dataclass(frozen=True)
class BloodGrading:
    """The size fields of the blood's mesh. Lengths are in units of a strut's smaller side."""

    radius: float
    first: float
    """The thickness of the first boundary-layer cell."""
    growth: float
    """The increase in the blood's cell size per unit of distance, in and beyond boundary layers."""
    eddies: tuple[RefinementBox, ...]
    """For each strut, a box that holds its upstream and downstream eddies."""
    leading_edges: tuple[RefinementBox, ...]
    """For each strut, the stretch of wall where clean blood meets the upstream eddy. The
    concentration rises abruptly there, and binding in the wall would magnify any undershoot."""
    along: float
    """The streamwise length of the blood's boundary-layer cells under an eddy."""
    longest: float
    """The streamwise length of the blood's boundary-layer cells far from any eddy."""
    largest: float
    """The size of the largest isotropic cell."""
    plumes: tuple[Plume, ...]
    clearance: float
    """The least distance from solids and other plumes at which a drug plume gets thin cells."""

    def on_wall(self, points: np.ndarray) -> np.ndarray:
        """Return the streamwise length of the blood's boundary-layer cells at some points."""
        eddies = [each._replace(size=self.along) for each in self.eddies]
        under = _sizes_near(eddies, points, self.growth / tuning.LAYER_LENGTH_SLOWING)
        ahead = _sizes_near(self.leading_edges, points, self.growth)
        return np.minimum(under, ahead).clip(0, self.longest)

    def _in_bulk(self, points: np.ndarray) -> np.ndarray:
        return _sizes_near(self.eddies, points, self.growth).clip(0, self.largest)

    def nodes(
        self, floor: np.ndarray, islands: Sequence[np.ndarray]
    ) -> tuple[PlaneRegion, np.ndarray, dict[str, np.ndarray]]:
        """Return the blood's polygon, its interior nodes, and its inlet, outlet and axis nodes.

        The polyline `floor` runs along the wall and over the struts that touch it. Each of
        `islands` is a loop round a strut off the wall. All have the blood on their left.
        """
        faces = [floor, *islands]
        corners = floor[[-1, 0]] - self.radius
        guides = self._guides([np.append(floor, corners), *(each[:-1] for each in islands)], faces)
        chains = [*faces, *guides, *(each[::-1] for each in guides)]
        from_chains = growing_from(chains, self.growth, self.first)

        def sizes(points: np.ndarray) -> np.ndarray:
            return np.minimum(from_chains(points), self._in_bulk(points))

        def end(at: complex) -> np.ndarray:
            """Return the inlet's or outlet's nodes, graded to match the boundary-layer cells."""
            tips = np.array([at, *(tip for each in guides for tip in each[[0, -1]])])
            starts = tips[np.abs(tips.imag - at.imag) < tuning.PLUME_END_REACH * self.longest].real

            def across(points: np.ndarray) -> np.ndarray:
                apart = np.abs(points.real[:, None] - starts).min(axis=1)
                return np.minimum(sizes(points), self.first + self.growth * apart)

            return subdivided(np.array([at, at - self.radius]), across)

        inlet, outlet = end(floor[0]), end(floor[-1])
        axis = subdivided(np.array([outlet[-1], inlet[-1]]), sizes)
        outer = np.concatenate([floor[:-1], outlet[:-1], axis[:-1], inlet[:0:-1]])
        outline = PlaneRegion([outer, *(each[:-1] for each in islands)], guides)
        layers = outline.layers(chains, self.first, self.growth, self._in_bulk)
        taken, finest = np.concatenate([layers.nodes, *guides]), min(e.size for e in self.eddies)
        inside = np.append(taken, outline.interior_nodes(sizes, finest, layers, taken))
        return outline, inside, {"inlet": inlet, "outlet": outlet, "axis": axis}

    def _guides(self, loops: list[np.ndarray], faces: list[np.ndarray]) -> list[np.ndarray]:
        """Return the stretches of drug plumes that are clear of solids and of each other."""
        near, guides = growing_from(faces, tuning.PLUME_GROWTH), list[np.ndarray]()
        for plume in self.plumes:
            nodes = resampled(np.array(plume), lambda at: np.minimum(near(at), self.on_wall(at)))
            nodes = self._aligned(nodes, faces[0])
            # Where the cells are long, a plume has spread, and nearby boundary layers resolve it.
            least = np.maximum(self.clearance, spacings(nodes) * tuning.PLUME_CLEARANCE_IN_CELLS)
            is_clear = PlaneRegion(loops, guides).depth(nodes) > least
            clear = (run for run in runs(is_clear) if is_clear[run[0]])
            guides += [nodes[run] for run in clear if len(run) >= tuning.PLUME_LEAST_NODES]
        return guides

    def _aligned(self, nodes: np.ndarray, floor: np.ndarray) -> np.ndarray:
        """Return a streamline's nodes, moved opposite the wall's nodes where it follows the wall.

        Long, thin triangles between staggered nodes would have angles near 180 degrees.
        """
        slopes, room = np.gradient(nodes), spacings(nodes)
        is_flat = np.abs(slopes.real) < tuning.ALIGN_SLOPE * np.abs(slopes.imag)
        is_flat &= room > tuning.ALIGN_LENGTH * self.along
        parts, overhang = [], [-tuning.ALIGN_OVERHANG, tuning.ALIGN_OVERHANG]
        for run in runs(is_flat):
            own, way = nodes[run], int(np.sign(slopes[run[0]].imag))
            if is_flat[run[0]] and len(run) > 2:
                low, high = own[::way][[0, -1]].imag + room[run][::way][[0, -1]] * overhang
                y = floor.imag[(floor.real == 0) & (floor.imag > low) & (floor.imag < high)]
                over = np.interp(y, own[::way].imag, own[::way].real) + 1j * y
                own = over[::way] if len(over) >= tuning.ALIGN_LEAST_KEPT * len(own) else own
            parts.append(own)
        return np.concatenate(parts)

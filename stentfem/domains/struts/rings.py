"""An orthogonal grid of mesh nodes on rings and rays round a strut, for moving binding fronts.

A front needs short cells across it, and far longer ones will do along it. Where the nodes lie on
rings and rays that meet at right angles, such cells have no obtuse angle, and so do not undershoot.
The rings are the equipotentials of a charged conductor with the strut's shape, and the rays are its
field lines. So the rings follow the strut closely, and become circles further out.

Points are complex numbers, x + iy, with y measured from the strut's plane of symmetry.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stentfem.domains.resolution import Front
from stentfem.domains.struts import tuning
from stentfem.domains.struts.triangulation import arc_lengths
from stentfem.mesh.grading import equidistribute, fine_samples


class Conductor:
    """The logarithmic potential of a charged conductor, found by the boundary element method.

    The conductor's outline is the polyline `rim`, mirrored in both axes. `capacity` is its
    logarithmic capacity: the radius of the circle that has the same potential far away.
    """

    def __init__(self, rim: np.ndarray) -> None:
        along, panels = arc_lengths(rim), tuning.CONDUCTOR_PANELS
        ends = np.interp(np.linspace(0, along[-1], panels + 1), along, rim)
        middles = (ends[1:] + ends[:-1]) / 2
        self._places = np.concatenate([middles, middles.conj(), -middles, -middles.conj()])
        self.panel = along[-1] / panels
        # The kernel is smoothed, so that each point charge has its own panel's self-potential.
        apart = np.hypot(np.abs(middles[:, None] - self._places), self.panel / (2 * math.pi))
        matrix = np.ones((panels + 1, panels + 1))
        matrix[:-1, :-1], matrix[-1, -1] = np.log(apart).reshape(panels, 4, -1).mean(axis=1), 0.0
        *charges, level = np.linalg.solve(matrix, np.eye(panels + 1)[-1])
        self._charges, self.capacity = np.tile(charges, 4) / 4, math.exp(-level)

    def radius(self, points: np.ndarray) -> np.ndarray:
        """Return exp(potential) at some points. Far away, it is the distance from the origin."""
        across = points.real[..., None] - self._places.real
        along = points.imag[..., None] - self._places.imag
        return np.exp(np.log(across * across + along * along + 1e-300) @ self._charges / 2)

    def tangent(self, points: np.ndarray) -> np.ndarray:
        """Return the derivative of position with respect to the potential, along field lines."""
        return 1 / ((1 / (points[..., None] - self._places)) @ self._charges)

    def lattice(self, radii: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """Return where equipotentials cross field lines, with a row for each of ascending `radii`.

        Each field line is integrated inward from far away, where it has its angle to the y axis.
        """
        far = np.geomspace(1e3 * radii[-1], radii[-1], 12)[:-1]
        points = far[0] * (np.sin(angles) + 1j * np.cos(angles))
        rows = []
        for step in np.diff(np.log(np.concatenate([far, radii[::-1]]))):
            # The midpoint rule for log(point), which far away is linear in log(radius).
            middle = points * np.exp(step / 2 * self.tangent(points) / points)
            rows.append(points := points * np.exp(step * self.tangent(middle) / middle))
        return np.array(rows[: -len(radii) - 1 : -1])


@dataclass(frozen=True)
class Rings:
    """The spacing of rings and rays of mesh nodes round a strut: fine at fronts and sinks."""

    angle: float
    """The angle, in radians, between two rays of mesh nodes from a strut, away from any sink."""
    layers: int
    """The number of wall layers, from the lumen, whose mesh nodes lie on rings round a strut."""
    fronts: tuple[Front, ...]
    sinks: tuple[bool, bool]
    """For the wall's inner face and its outer face, whether it is a sink beside binding sites."""

    def angles(self) -> np.ndarray:
        """Return the angles of the rays of mesh nodes, from the wall's face (0) to its normal."""
        fine = math.pi / 2 * fine_samples()
        sizes = np.ones_like(fine)
        if self.sinks[0]:
            sizes = np.minimum(tuning.SINK_SIZE * self.angle + tuning.SINK_GROWTH * fine, sizes)
        return equidistribute(fine, np.diff(fine), self.angle * sizes)

    def depths(self, thickness: float) -> np.ndarray:
        """Return the depths of the rows of nodes under the wall's outer face, if it is a sink."""
        if not self.sinks[1]:
            return np.zeros(0)
        fine = thickness / tuning.SINK_GROWTH * fine_samples()
        sizes = self.angle * (tuning.SINK_SIZE * self.angle * thickness + tuning.SINK_GROWTH * fine)
        return equidistribute(fine, np.diff(fine), sizes)[1:-1]

    def radii(self, conductor: Conductor, faces: Sequence[float], side: float) -> np.ndarray:
        """Return the radii of the rings of mesh nodes round a strut, out to y = `side`."""
        first = conductor.capacity * (1 + self.angle) + conductor.panel
        fine = np.geomspace(first, 1.1 * math.hypot(faces[self.layers], side) + first, 2000)
        sizes, distance = fine, fine - conductor.capacity
        for layer in {front.layer for front in self.fronts}:
            own = np.array([front[1:] for front in self.fronts if front.layer == layer])
            for moved, length in _fronts(conductor, faces[layer : layer + 2], side, own):
                band = tuning.FRONT_BEHIND * moved, tuning.FRONT_AHEAD * moved
                outside = np.abs(distance - distance.clip(*band))
                spacing = tuning.FRONT_SPACING * length + tuning.FRONT_GROWTH * outside
                sizes = np.minimum(sizes, spacing)
        return equidistribute(fine, np.diff(fine), self.angle * sizes)


def _fronts(
    conductor: Conductor, faces: Sequence[float], side: float, fronts: np.ndarray
) -> np.ndarray:
    """Return each binding front's distance from the strut and its length scale L, as a row.

    With mesh nodes a distance h apart, the relative error in the drug behind the front is about 3
    (h / L)^2. That is because a discrete front runs ahead of the true one by h^2 over the width of
    its leading tail, and the tail widens as the front moves.
    """
    # Sample the layer, to tabulate the share of its area that lies within each radius.
    edges = np.linspace(0, 1, 41) ** 2
    shares, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    x = faces[0] + (faces[1] - faces[0]) * shares
    radii = conductor.radius(np.add.outer(x, 1j * side * shares)).ravel()
    order = np.argsort(radii)
    areas = np.outer(widths, widths).ravel()[order] * (radii[order] > 1.01 * conductor.capacity)
    behind = np.cumsum(areas) / areas.sum()
    filled, scale, width = fronts.T
    radius = np.interp(filled, behind, radii[order])
    moved = np.maximum(radius - conductor.capacity, 0)
    # A central difference of that table turns each front's volume `scale` into a radial depth.
    before, after = (np.interp(f * radius, radii[order], behind) for f in (0.9, 1.1))
    depth = scale * 0.2 * radius / np.maximum(after - before, 1e-9)
    return np.column_stack(
        [moved + width, np.sqrt((moved + tuning.FRONT_WIDTH_WEIGHT * width) * depth)]
    )

"""Nodes on rings round a strut, for a wall through which binding fronts move.

A front needs short cells across it, and far longer ones will do along it. Where the nodes lie on
rings and rays that meet at right angles, such cells have no obtuse angle, and so do not undershoot.
The rings are the level lines round a charged conductor of the strut's shape. They hug the strut,
and become circles further out. Points are complex: x + iy, with y from the plane of symmetry.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stentfem.domains.resolution import Front
from stentfem.mesh.grading import samples, spread

_PANELS = 24
_BEHIND, _AHEAD = 0.5, 1.3
"""The span in which a front's error is made, in shares of the way that it has come."""
_WIDENING = 6.0
"""How fast the rings part outside that span, over the angle between the rays."""
_ACROSS = 0.34
"""The same for the rings' spacing within it, over the front's own length."""
_SINK_GROWTH = 25.0
"""The same for cells away from a sink. A full store empties within a very thin layer there."""
_SINK_FIRST = 0.1
"""The first of those cells, over the square of that angle and the distance to the strut."""


class Conductor:
    """Its logarithmic potential, as a `radius` that is the true one far away."""

    def __init__(self, rim: np.ndarray) -> None:
        along = np.append(0.0, np.cumsum(np.abs(np.diff(rim))))
        ends = np.interp(np.linspace(0, along[-1], _PANELS + 1), along, rim)
        middles = (ends[1:] + ends[:-1]) / 2
        self._places = np.concatenate([middles, middles.conj(), -middles, -middles.conj()])
        # Within this distance, the charges' own potential is that of their panels.
        self.panel = along[-1] / _PANELS
        apart = np.hypot(np.abs(middles[:, None] - self._places), self.panel / (2 * math.pi))
        matrix = np.ones((_PANELS + 1, _PANELS + 1))
        matrix[:-1, :-1], matrix[-1, -1] = np.log(apart).reshape(_PANELS, 4, -1).mean(axis=1), 0.0
        *charges, level = np.linalg.solve(matrix, np.eye(_PANELS + 1)[-1])
        self._charges, self.size = np.tile(charges, 4) / 4, math.exp(-level)

    def radius(self, points: np.ndarray) -> np.ndarray:
        across = points.real[..., None] - self._places.real
        along = points.imag[..., None] - self._places.imag
        return np.exp(np.log(across * across + along * along + 1e-300) @ self._charges / 2)

    def heading(self, points: np.ndarray) -> np.ndarray:
        """Give the step along a ray for each unit of log(radius)."""
        return 1 / ((1 / (points[..., None] - self._places)) @ self._charges)

    def lattice(self, radii: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """Follow the rays inward from far away. Give a row for each radius, in rising order."""
        far = np.geomspace(1e3 * radii[-1], radii[-1], 12)[:-1]
        points = far[0] * (np.sin(angles) + 1j * np.cos(angles))
        rows = []
        for step in np.diff(np.log(np.concatenate([far, radii[::-1]]))):
            # The midpoint rule, for the logarithm of a point, which far away changes evenly.
            middle = points * np.exp(step / 2 * self.heading(points) / points)
            rows.append(points := points * np.exp(step * self.heading(middle) / middle))
        return np.array(rows[: -len(radii) - 1 : -1])


@dataclass(frozen=True)
class Rings:
    angle: float
    """Between two rays. Away from the fronts, the cells are as long as they are wide."""
    layers: int
    """How many of the wall's layers they reach through."""
    fronts: tuple[Front, ...]
    sinks: tuple[bool, bool]
    """Whether the lumen, and the outer face, is a sink beside sites."""

    def angles(self) -> np.ndarray:
        """From the lumen to the plane of symmetry."""
        fine = math.pi / 2 * samples()
        sizes = np.ones_like(fine)
        if self.sinks[0]:
            sizes = np.minimum(_SINK_FIRST * self.angle + _SINK_GROWTH * fine, sizes)
        return spread(fine, np.diff(fine), self.angle * sizes, 1.0, None)

    def depths(self, thickness: float) -> np.ndarray:
        """Of the rows of nodes under the outer face, if that is a sink."""
        if not self.sinks[1]:
            return np.zeros(0)
        fine = thickness / _SINK_GROWTH * samples()
        sizes = self.angle * (_SINK_FIRST * self.angle * thickness + _SINK_GROWTH * fine)
        return spread(fine, np.diff(fine), sizes, 1.0, None)[1:-1]

    def radii(self, conductor: Conductor, faces: Sequence[float], side: float) -> np.ndarray:
        first = conductor.size * (1 + self.angle) + conductor.panel
        fine = np.geomspace(first, 1.1 * math.hypot(faces[self.layers], side) + first, 2000)
        sizes = fine.copy()
        for layer in {front.layer for front in self.fronts}:
            own = np.array([front[1:] for front in self.fronts if front.layer == layer])
            for way, length in _fronts(conductor, faces[layer : layer + 2], side, own):
                outside = np.maximum(
                    _BEHIND * way - (fine - conductor.size), fine - conductor.size - _AHEAD * way
                )
                sizes = np.minimum(sizes, _ACROSS * length + _WIDENING * np.maximum(outside, 0))
        return spread(fine, np.diff(fine), self.angle * sizes, 1.0, None)


def _fronts(
    conductor: Conductor, faces: Sequence[float], side: float, fronts: np.ndarray
) -> np.ndarray:
    """Give the way that each front in a layer has come, and its length.

    The relative error in the drug behind it is about three times the square of the rings' spacing
    over that length. A front runs ahead by h^2 over the width of its foot, which grows as it goes.
    """
    edges = np.linspace(0, 1, 41) ** 2
    shares, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    x = faces[0] + (faces[1] - faces[0]) * shares
    radii = conductor.radius(np.add.outer(x, 1j * side * shares)).ravel()
    order = np.argsort(radii)
    areas = np.outer(widths, widths).ravel()[order] * (radii[order] > 1.01 * conductor.size)
    behind = np.cumsum(areas) / areas.sum()
    filled, scale, width = fronts.T
    radius = np.interp(filled, behind, radii[order])
    way = np.maximum(radius - conductor.size, 0)
    before, after = (np.interp(f * radius, radii[order], behind) for f in (0.9, 1.1))
    depth = scale * 0.2 * radius / np.maximum(after - before, 1e-9)
    return np.column_stack([way + width, np.sqrt((way + 10 * width) * depth)])

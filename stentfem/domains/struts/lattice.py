"""Fit the nodes of rings into the wall's layers, and onto their edges."""

import numpy as np

from stentfem.domains.struts.rings import Conductor, Rings
from stentfem.mesh.grading import samples, spread

_COARSER = 1.2
"""Round a corner, even triangles up to this many times the rings' spacing do better than rings."""
_CLEAR = 0.6
"""A ring's node keeps this share of the spacing on a line away from that line."""


class Lattice:
    """The nodes of some rings, and those that suit them on the lines of the wall."""

    def __init__(
        self, rings: Rings, rim: np.ndarray, faces: tuple[float, ...], side: float
    ) -> None:
        self._conductor = Conductor(rim)
        self._radii, self._angles = rings.radii(self._conductor, faces, side), rings.angles()
        self._nodes = self._conductor.lattice(self._radii, self._angles)
        self._rim, self._side, self._angle = rim, side, rings.angle
        self._under = faces[-1] - rings.depths(faces[-1])[::-1]
        self._outer = faces[-1]

    def _steps(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the steps in log(radius) to the next ring, and in angle to the next ray."""
        radius = self._conductor.radius(points)
        across = np.interp(radius, self._radii[1:], np.diff(np.log(self._radii)))
        return across, np.interp(np.angle(1j / points), self._angles[:-1], np.diff(self._angles))

    def _spacing(self, points: np.ndarray, direction: complex | np.ndarray) -> np.ndarray:
        """Give the distance from one ring or ray to the next, along a line."""
        (across, along), turned = self._steps(points), direction / self._conductor.heading(points)
        return 1 / np.maximum(np.abs(turned.real) / across, np.abs(turned.imag) / along)

    def covers(self, points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Whether the rings serve at points where a corner asks for these sizes."""
        across, along = self._steps(points)
        is_near = self._conductor.radius(points) < (self._radii[0] + self._conductor.size) / 2
        beside_sink = np.where(along < 0.8 * self._angle, along, np.inf)
        spacing = np.minimum(across, beside_sink) * np.abs(self._conductor.heading(points))
        is_under = points.real >= self._under.min(initial=np.inf)
        return is_under | (~is_near & (sizes > _COARSER * spacing))

    def between(self, start: complex, end: complex) -> np.ndarray:
        """Give the nodes inside a straight line, which runs the way of +x or +y."""
        direction = (end - start) / abs(end - start)
        if start.imag == end.imag == 0:
            found = self._nodes[:, -1].real
        elif start.real == end.real == 0:
            found = self._nodes[:, 0].imag
        else:
            fine = samples()[::10]
            sizes = self._spacing(start + (end - start) * fine, direction) / abs(end - start)
            shares = spread(fine, np.diff(fine), sizes, 1.0, None)
            found = ((start + (end - start) * shares) / direction).real
        low, high = (start / direction).real, (end / direction).real
        under = self._under[self._under > low] if direction == 1 and high == self._outer else []
        margin = np.gradient(found) / 2
        found = found[(found - margin > low) & (found + margin < min([high, *under]))]
        return start + direction * (np.concatenate([found, under]) - low)

    def inside(self, low: float, high: float) -> np.ndarray:
        """Give the nodes inside a layer."""
        far = self.between(complex(high), complex(high, self._side))
        under = self._under[self._under > low] if high == self._outer else self._under[:0]
        nodes, high = self._nodes[:, 1:-1].ravel(), min([high, *under])
        nodes = nodes[(nodes.real > low) & (nodes.real < high) & (nodes.imag < self._side)]
        to_face = np.minimum(high - nodes.real, nodes.real - low if low else np.inf)
        room = np.array([to_face, self._side - nodes.imag])
        nodes = nodes[(room > _CLEAR * self._spacing(nodes, np.array([[1j], [1]]))).all(axis=0)]
        edges = np.diff(self._rim)
        along = ((nodes[:, None] - self._rim[:-1]) / edges).real.clip(0, 1)
        apart = np.abs(nodes[:, None] - self._rim[:-1] - along * edges) / np.abs(edges)
        nodes = nodes[apart.min(axis=1) > _CLEAR]
        return np.concatenate([nodes, np.add.outer(under, 1j * far.imag).ravel()])

"""Clip the orthogonal grid of `rings.py` to the wall's layers, and put matching nodes on their
boundaries. Points are complex numbers, x + iy."""

import numpy as np

from stentfem.domains.struts import tuning
from stentfem.domains.struts.rings import Conductor, Rings
from stentfem.mesh.grading import equidistribute, fine_samples


class RingGrid:
    """The wall's mesh nodes on an orthogonal grid of rings round a strut and rays out from it."""

    def __init__(
        self, rings: Rings, rim: np.ndarray, faces: tuple[float, ...], side: float
    ) -> None:
        self._conductor = Conductor(rim)
        self._radii, self._angles = rings.radii(self._conductor, faces, side), rings.angles()
        self._nodes = self._conductor.lattice(self._radii, self._angles)
        self._rim, self._side, self._angle = rim, side, rings.angle
        self._sink_rows = faces[-1] - rings.depths(faces[-1])[::-1]
        """The x of the rows of nodes under the wall's outer face, if that is a sink."""
        self._outer = faces[-1]

    def _steps(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the node grid's steps at some points: in log(radius), and in angle."""
        radius = self._conductor.radius(points)
        across = np.interp(radius, self._radii[1:], np.diff(np.log(self._radii)))
        return across, np.interp(np.angle(1j / points), self._angles[:-1], np.diff(self._angles))

    def _spacing(self, points: np.ndarray, direction: complex | np.ndarray) -> np.ndarray:
        """Return the distance between the grid lines crossed along `direction`, at some points."""
        (across, along), turned = self._steps(points), direction / self._conductor.tangent(points)
        return 1 / np.maximum(np.abs(turned.real) / across, np.abs(turned.imag) / along)

    def covers(self, points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Return a mask of the points where the ring-and-ray grid replaces triangles of `sizes`."""
        across, along = self._steps(points)
        is_near = self._conductor.radius(points) < (self._radii[0] + self._conductor.capacity) / 2
        beside_sink = np.where(along < tuning.SINK_RAYS * self._angle, along, np.inf)
        spacing = np.minimum(across, beside_sink) * np.abs(self._conductor.tangent(points))
        is_under = points.real >= self._sink_rows.min(initial=np.inf)
        return is_under | (~is_near & (sizes > tuning.RINGS_TAKE_OVER * spacing))

    def between(self, start: complex, end: complex) -> np.ndarray:
        """Return the nodes between the ends of a boundary segment that points along +x or +y."""
        direction = (end - start) / abs(end - start)
        if start.imag == end.imag == 0:
            found = self._nodes[:, -1].real
        elif start.real == end.real == 0:
            found = self._nodes[:, 0].imag
        else:
            fine = fine_samples()[::10]
            sizes = self._spacing(start + (end - start) * fine, direction) / abs(end - start)
            shares = equidistribute(fine, np.diff(fine), sizes)
            found = ((start + (end - start) * shares) / direction).real
        low, high = (start / direction).real, (end / direction).real
        under = (
            self._sink_rows[self._sink_rows > low] if direction == 1 and high == self._outer else []
        )
        margin = np.gradient(found) / 2
        found = found[(found - margin > low) & (found + margin < min([high, *under]))]
        return start + direction * (np.concatenate([found, under]) - low)

    def inside(self, low: float, high: float) -> np.ndarray:
        """Return the grid's nodes inside the wall layer from x = `low` to x = `high`."""
        far = self.between(complex(high), complex(high, self._side))
        under = (
            self._sink_rows[self._sink_rows > low] if high == self._outer else self._sink_rows[:0]
        )
        nodes, high = self._nodes[:, 1:-1].ravel(), min([high, *under])
        nodes = nodes[(nodes.real > low) & (nodes.real < high) & (nodes.imag < self._side)]
        to_face = np.minimum(high - nodes.real, nodes.real - low if low else np.inf)
        room = np.array([to_face, self._side - nodes.imag])
        spacing = self._spacing(nodes, np.array([[1j], [1]]))
        nodes = nodes[(room > tuning.RING_CLEARANCE * spacing).all(axis=0)]
        edges = np.diff(self._rim)
        along = ((nodes[:, None] - self._rim[:-1]) / edges).real.clip(0, 1)
        apart = np.abs(nodes[:, None] - self._rim[:-1] - along * edges) / np.abs(edges)
        nodes = nodes[apart.min(axis=1) > tuning.RING_CLEARANCE]
        return np.concatenate([nodes, np.add.outer(under, 1j * far.imag).ravel()])

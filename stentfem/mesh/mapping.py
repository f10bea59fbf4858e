"""Coordinate maps: how the coordinates of a mesh stand for the device in space.

Every integral is weighted by the map's Jacobian, so no form needs to know the shape.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class CoordinateMap:
    """The identity map. A 1-D or 2-D mesh under it is a cut through a slab with no ends."""

    @property
    def coefficients(self) -> tuple[float, float, float]:
        """The numbers (a, b, c) in the weight of integrals a + b x + c y, set at run time."""
        return 1.0, 0.0, 0.0

    @staticmethod
    def jacobian(x: Any, c: Any) -> Any:
        """Return the weight of integrals, c[0] + c[1] x + c[2] y, for UFL or NumPy vectors."""
        return c[0] + sum(c[1 + axis] * x[axis] for axis in range(min(len(x), 2)))

    def weight(self, points: np.ndarray) -> np.ndarray:
        """Return the weight of integrals (the map's Jacobian) at points of shape (..., axes)."""
        return np.asarray(self.jacobian(np.moveaxis(points, -1, 0), self.coefficients))

    @property
    def sweep(self) -> float:
        """The factor from a weighted integral over the mesh to the integral over the device."""
        return 1.0

    def endless_directions(self, dimension: int) -> int:
        """Count the directions of space in which a mesh of this dimension is extruded forever."""
        return 3 - dimension


@dataclass(frozen=True)
class Axisymmetric(CoordinateMap):
    """A tube that is the same all round its axis. The radius is r = shift + sign * x[axis]."""

    axis: int
    sign: float
    shift: float
    inner: float
    """The radius at which the weight r / inner is 1, which is usually the lumen's."""

    @property
    def coefficients(self) -> tuple[float, float, float]:
        slope = self.sign / self.inner
        return self.shift / self.inner, slope * (self.axis == 0), slope * (self.axis == 1)

    @property
    def sweep(self) -> float:
        return 2 * math.pi * self.inner

    def endless_directions(self, dimension: int) -> int:
        return 2 - dimension

    @property
    def formula(self) -> str:
        """The distance from the tube's axis, as text for messages, such as "lumen_radius + x"."""
        coordinate = f"{'+' if self.sign > 0 else '-'} {'xyz'[self.axis]}"
        if self.shift:
            return f"lumen_radius {coordinate}"
        return coordinate.removeprefix("+").replace(" ", "")


@dataclass(frozen=True)
class Cylinder(CoordinateMap):
    """A straight artery along z, onto which an unrolled wall is wrapped.

    Unrolled coordinates are z along the artery, s round it (the angle times the lumen's radius),
    and the radius r. The mesh's nodes are placed in space by this map, so its weight is 1.
    """

    lumen: float
    """The lumen's radius."""

    @property
    def circumference(self) -> float:
        """The lumen's circumference, which is the period of the coordinate round the artery."""
        return 2 * math.pi * self.lumen

    def stretch(self, r: ArrayLike) -> np.ndarray:
        """Return the arc length round the artery at radius `r`, per unit of arc at the lumen."""
        return np.asarray(r) / self.lumen

    def to_space(self, z: ArrayLike, s: ArrayLike, r: ArrayLike) -> np.ndarray:
        """Return (x, y, z) of points at axial position z, arc s round the lumen, and radius r."""
        return self.vectors_to_space(s, z, 0.0, r)

    def vectors_to_space(
        self, s: ArrayLike, along: ArrayLike, around: ArrayLike, outward: ArrayLike
    ) -> np.ndarray:
        """Return x, y and z components of cylindrical vectors, at arc `s` round the lumen."""
        across = (outward + 1j * np.asarray(around)) * np.exp(1j * np.asarray(s) / self.lumen)
        return np.stack(np.broadcast_arrays(across.real, across.imag, along), axis=-1)

    def from_space(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return points' axial z, signed arc s round the lumen from the +x axis, and radius r."""
        x, y, z = np.moveaxis(np.asarray(points), -1, 0)
        return z, np.arctan2(y, x) * self.lumen, np.hypot(x, y)

"""Local coordinate systems, in which an input deck may give its nodes."""

from typing import NamedTuple, Self

import numpy as np

from stentfem.errors import InputError


class LocalSystem(NamedTuple):
    origin: np.ndarray = np.zeros(3)
    axes: np.ndarray = np.eye(3)
    """The directions of its x, y and z, as rows."""
    kind: str = "R"
    """R for x, y, z. C for r, θ, z. S for r, the angle from z, and the angle round z."""

    @classmethod
    def spanned(cls, name: str, origin: np.ndarray, z: np.ndarray, in_xz: np.ndarray) -> Self:
        """Make the system whose z is along one vector, and whose x-z plane holds another."""
        y = np.cross(z, in_xz)
        if not np.linalg.norm(y) > 1e-12 * np.linalg.norm(z) * np.linalg.norm(in_xz):
            raise InputError(f"the points that define its {name} lie on one line. Correct them.")
        axes = np.array([np.cross(y, z), y, z])
        return cls(origin, axes / np.linalg.norm(axes, axis=1)[:, None])

    def to_global(self, coordinates: np.ndarray) -> np.ndarray:
        """Convert rows of three coordinates, with any angles in degrees."""
        from scipy.special import cosdg, sindg  # exact at right angles

        a, b, c = coordinates.T
        if self.kind == "S":
            a, b, c = a * sindg(b), c, a * cosdg(b)
        if self.kind != "R":
            a, b = a * cosdg(b), a * sindg(b)
        return np.stack([a, b, c], axis=-1) @ self.axes + self.origin

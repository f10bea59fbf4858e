"""Local coordinate systems, in which an Abaqus or Nastran file may give its nodes."""

from typing import NamedTuple, Self

import numpy as np

from stentfem.errors import InputError


class LocalSystem(NamedTuple):
    origin: np.ndarray = np.zeros(3)
    axes: np.ndarray = np.eye(3)
    """The unit vectors of the system's x, y and z axes, as rows."""
    kind: str = "R"
    """"R" for rectangular (x, y, z), "C" for cylindrical (r, θ, z), "S" for spherical."""

    @classmethod
    def spanned(cls, name: str, origin: np.ndarray, z: np.ndarray, in_xz: np.ndarray) -> Self:
        """Return the system whose z axis is along `z`, and whose x-z plane contains `in_xz`."""
        y = np.cross(z, in_xz)
        if not np.linalg.norm(y) > 1e-12 * np.linalg.norm(z) * np.linalg.norm(in_xz):
            raise InputError(f"the points that define its {name} lie on one line. Correct them.")
        axes = np.array([np.cross(y, z), y, z])
        return cls(origin, axes / np.linalg.norm(axes, axis=1)[:, None])

    def to_global(self, coordinates: np.ndarray) -> np.ndarray:
        """Convert rows of local coordinates, with angles in degrees, to global x, y and z."""
        from scipy.special import cosdg, sindg  # exact at right angles

        a, b, c = coordinates.T
        if self.kind == "S":
            a, b, c = a * sindg(b), c, a * cosdg(b)
        if self.kind != "R":
            a, b = a * cosdg(b), a * sindg(b)
        return np.stack([a, b, c], axis=-1) @ self.axes + self.origin

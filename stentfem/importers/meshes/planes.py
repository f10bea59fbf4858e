"""Rotate a 2-D mesh into the plane z = 0, and a 1-D mesh onto the x axis."""

from typing import NamedTuple

import numpy as np

from stentfem.errors import InputError

_ROUNDING = 1e-4
"""Allowed distance from flatness, as a fraction of a mesh's size. Some formats keep five digits."""


class MeshFrame(NamedTuple):
    """The orthonormal axes in which a 1-D or 2-D mesh is solved."""

    axes: np.ndarray
    """The unit vectors of the axes in which the mesh is solved, as rows in file coordinates."""
    is_oblique: bool = False

    def turned(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):  # a node of no cell may be anywhere
            return np.pad(points @ self.axes.T, ((0, 0), (0, 3 - len(self.axes))))

    def facing(self, normals: np.ndarray) -> "MeshFrame":
        """Return these axes rotated so that x runs along the sum of `normals`, unless that is 0."""
        x = normals.sum(axis=0)
        if np.linalg.norm(x) <= 1e-3 * np.linalg.norm(normals, axis=1).sum():
            return self
        x = x / np.linalg.norm(x)
        axes = np.array([x, x[::-1] * [-1, 1]] if len(x) == 2 else [x]) @ self.axes
        return MeshFrame(np.array([axes[0], *map(_positive, axes[1:])]), True)

    def sentence(self) -> str:
        """Return a sentence that tells the user how the mesh was rotated, or "" if it was not."""
        if np.array_equal(self.axes, np.eye(3)[: len(self.axes)]):
            return ""
        parts = " and ".join(
            f"{name} runs along ({', '.join(f'{x + 0:.4g}' for x in axis.round(6))})"
            if self.is_oblique
            else f"{name} is the file's {'xyz'[axis.argmax()]}"
            for name, axis in zip("xy", self.axes, strict=False)
        )
        if self.is_oblique:
            return f"The mesh was turned about the origin, so that {parts} of the file."
        return f"The mesh was turned, so that {parts}."


def frame_of(points: np.ndarray, dimension: int) -> MeshFrame | None:
    """Return axes that span the points' line or plane, or None if no rotation is needed."""
    if not (np.abs(points) < 1e30).all():
        raise InputError("some of its coordinates are not finite, or are absurd. Save it again.")
    extents = np.ptp(points, axis=0)
    if np.abs(points[:, dimension:]).max(initial=0) <= 1e-9 * extents.max():
        return None
    kept, dropped = np.split(np.argsort(-extents, kind="stable"), [dimension])
    if extents[dropped].max() <= 1e-6 * extents[kept].min():
        return MeshFrame(np.eye(3)[np.sort(kept)])
    offsets = points - points.mean(axis=0)
    axes, across = np.split(np.linalg.svd(offsets, full_matrices=len(points) < 3)[2], [dimension])
    if np.abs(offsets @ across.T).max() > _ROUNDING * extents.max():
        place = "on one line" if dimension == 1 else "in one plane"
        raise InputError(
            f"its cells are {dimension}-D but do not lie {place}. "
            "Move them there, or mesh the regions that they bound and put those in groups."
        )
    if dimension == 2:  # x is the projection of the file's x, or of its y if x projects short
        shadows = np.eye(3) - np.outer(across, across)
        x = shadows[int(np.linalg.norm(shadows[0]) < 0.5)]
        axes = np.array([x, np.cross(across[0], x)]) / np.linalg.norm(x)
    return MeshFrame(np.array([_positive(axis) for axis in axes]), True)


def _positive(axis: np.ndarray) -> np.ndarray:
    return axis * np.sign(axis[np.abs(axis).round(6).argmax()])

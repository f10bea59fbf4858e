"""Interpolation in quadratic triangles: three corners, then the midpoints of the opposite edges."""

import numpy as np


def barycentric(corners: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the barycentric coordinates of each place, in the triangle with its `corners`."""
    arms = corners - places[..., None, :]
    one, other = np.roll(arms, 1, axis=-2), np.roll(arms, 2, axis=-2)
    areas = one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]
    return np.asarray(areas / areas.sum(axis=-1, keepdims=True))


def quadratic_weights(corners: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the weights of a quadratic triangle's six nodes at each place."""
    shares = barycentric(corners, places)
    middles = 4 * np.roll(shares, 1, axis=-1) * np.roll(shares, 2, axis=-1)
    return np.concatenate([shares * (2 * shares - 1), middles], axis=-1)

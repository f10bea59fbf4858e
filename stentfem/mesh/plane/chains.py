"""Points and polylines of the plane, as arrays of complex numbers."""

import numpy as np
from scipy.spatial import KDTree


def as_xy(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)


def as_complex(points: np.ndarray) -> np.ndarray:
    return points[..., 0] + 1j * points[..., 1]


def edges_of(chain: np.ndarray) -> np.ndarray:
    """Return the segments of a polyline, each as a row of its two ends."""
    return np.column_stack([chain[:-1], chain[1:]])


def arc_lengths(chain: np.ndarray) -> np.ndarray:
    """Return the distance along a polyline from its start to each of its nodes."""
    return np.append(0.0, np.cumsum(np.abs(np.diff(chain))))


def at_nodes(values: np.ndarray) -> np.ndarray:
    """Average values on a polyline's segments to its nodes."""
    padded = np.pad(values, 1, mode="edge")
    return (padded[1:] + padded[:-1]) / 2


def nearest(nodes: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distance from each point to the nearest node, and that node's index."""
    apart, found = KDTree(as_xy(nodes)).query(as_xy(points))
    return np.asarray(apart), np.asarray(found)


def spacings(chain: np.ndarray) -> np.ndarray:
    """Return the mean length of the segments that meet at each node of a polyline."""
    return at_nodes(np.abs(np.diff(chain)))


def runs(flags: np.ndarray) -> list[np.ndarray]:
    """Split the indices of an array into runs over which its value does not change."""
    return np.split(np.arange(len(flags)), np.flatnonzero(np.diff(flags)) + 1)

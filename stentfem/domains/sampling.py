"""What a formula is like over a box, from samples: its size, its waves and its jumps."""

import math

import numpy as np

from stentfem.case import Value
from stentfem.errors import InputError
from stentfem.mesh.values import evaluate

type Box = tuple[float, float, float]
"""From x, to x, and the extent in y."""
type Values = list[Value | tuple[Value, ...]]

_MOST_JUMPS = 32


def _middles(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def _sample(value: Value, box: Box, along: np.ndarray, across: np.ndarray) -> np.ndarray | None:
    """Sample a formula at shares of a box. Its faults are left for the real mesh to report."""
    x, y = np.meshgrid(box[0] + (box[1] - box[0]) * along, box[2] * across, indexing="ij")
    try:
        return evaluate(value, np.array([x.ravel(), y.ravel(), 0 * x.ravel()]), "").reshape(x.shape)
    except InputError:
        return None


def typical(value: Value | tuple[Value, ...], box: Box, axis: int = 0) -> float:
    """Give a representative magnitude of a value's component along an axis."""
    value = value[min(axis, len(value) - 1)] if isinstance(value, tuple) else value
    if isinstance(value, float):
        return abs(value)
    found = _sample(value, box, _middles(8), _middles(8))
    return 1.0 if found is None else float(np.abs(found).mean())


def _formulas(values: Values) -> list[Value]:
    flat = (v for entry in values for v in (entry if isinstance(entry, tuple) else [entry]))
    return [value for value in flat if not isinstance(value, float)]


def _along(value: Value, box: Box, axis: int, shares: np.ndarray) -> np.ndarray | None:
    """Sample five lines along an axis, a column each."""
    found = _sample(value, box, *((shares, _middles(5)) if axis == 0 else (_middles(5), shares)))
    return found if found is None or axis == 0 else found.T


def waves(values: Values, box: Box, axis: int) -> float:
    """Count the periods of the liveliest formula along an axis; 0 if none varies along it."""
    most = 0.0
    for value in _formulas(values):
        found = _along(value, box, axis, _middles(509))
        if found is not None and np.ptp(found, axis=0).max() > 1e-12 * np.abs(found).max():
            slope, bend = (np.linalg.norm(np.diff(found, n, axis=0)) for n in (1, 2))
            most = max(most, 0.5, float(509 * bend / slope / (2 * math.pi)))
    return most


def jumps(values: Values, box: Box, axis: int) -> list[float]:
    """Find where formulas jump along an axis, as shares of the box."""
    places: set[float] = set()
    shares = np.concatenate([[1e-6], _middles(509), [1 - 1e-6]])
    for value in _formulas(values):
        if (found := _along(value, box, axis, shares)) is None:
            continue
        steps = np.pad(np.abs(np.diff(found, axis=0)).max(axis=1), 1)
        sudden = steps[1:-1] > 4 * np.maximum(steps[:-2], steps[2:]) + 1e-9 * np.abs(found).max()
        for start in np.flatnonzero(sudden)[:_MOST_JUMPS]:
            span = shares[start : start + 2]
            for _ in range(6):
                finer = np.linspace(span[0], span[1], 33)
                if (found := _along(value, box, axis, finer)) is not None:
                    at = np.abs(np.diff(found, axis=0)).max(axis=1).argmax()
                    span = finer[at : at + 2]
            places.add(round(float(span.mean()), 11))
    return sorted(places)

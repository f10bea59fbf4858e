"""Sample a case's formulas over a rectangle, to find their magnitude, periods and jumps."""

import math

import numpy as np

from stentfem.case import Value
from stentfem.domains import tuning
from stentfem.errors import InputError
from stentfem.mesh.values import evaluate

type Box = tuple[float, float, float]
"""A rectangle, as its least x, its greatest x, and its extent in y from 0."""
type Values = list[Value | tuple[Value, ...]]
"""A list of a case's coefficients, as numbers or formulas. A tuple is a vector's components."""


def _midpoints(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def _sample(value: Value, box: Box, along: np.ndarray, across: np.ndarray) -> np.ndarray | None:
    """Sample a formula on a grid whose x and y are given as fractions of a rectangle's sides.

    Return None if the formula is invalid there. The error is reported later, on the real mesh.
    """
    x, y = np.meshgrid(box[0] + (box[1] - box[0]) * along, box[2] * across, indexing="ij")
    try:
        return evaluate(value, np.array([x.ravel(), y.ravel(), 0 * x.ravel()]), "").reshape(x.shape)
    except InputError:
        return None


def typical(value: Value | tuple[Value, ...], box: Box, axis: int = 0) -> float:
    """Return the mean magnitude over a rectangle of a coefficient, or of its component `axis`."""
    value = value[min(axis, len(value) - 1)] if isinstance(value, tuple) else value
    if isinstance(value, float):
        return abs(value)
    found = _sample(value, box, _midpoints(tuning.MEAN_SAMPLES), _midpoints(tuning.MEAN_SAMPLES))
    return 1.0 if found is None else float(np.abs(found).mean())


def formulas_in(values: Values) -> list[Value]:
    """Return the coefficients and vector components that are formulas, and not plain numbers."""
    flat = (v for entry in values for v in (entry if isinstance(entry, tuple) else [entry]))
    return [value for value in flat if not isinstance(value, float)]


def _scan(value: Value, box: Box, axis: int, shares: np.ndarray) -> np.ndarray | None:
    """Sample a formula on several lines parallel to an axis. Return a column for each line."""
    lines = _midpoints(tuning.SCAN_LINES)
    found = _sample(value, box, *((shares, lines) if axis == 0 else (lines, shares)))
    return found if found is None or axis == 0 else found.T


def count_periods(values: Values, box: Box, axis: int) -> float:
    """Estimate the most oscillations that any formula makes along an axis, or 0 if none varies."""
    most, count = 0.0, tuning.SCAN_SAMPLES
    for value in formulas_in(values):
        found = _scan(value, box, axis, _midpoints(count))
        if found is not None and np.ptp(found, axis=0).max() > 1e-12 * np.abs(found).max():
            slope, bend = (np.linalg.norm(np.diff(found, n, axis=0)) for n in (1, 2))
            most = max(most, tuning.LEAST_PERIODS, float(count * bend / slope / (2 * math.pi)))
    return most


def find_jumps(values: Values, box: Box, axis: int) -> list[float]:
    """Return where formulas are discontinuous along an axis, as fractions of the box's extent."""
    places: set[float] = set()
    shares = np.concatenate([[1e-6], _midpoints(tuning.SCAN_SAMPLES), [1 - 1e-6]])
    for value in formulas_in(values):
        if (found := _scan(value, box, axis, shares)) is None:
            continue
        steps = np.pad(np.abs(np.diff(found, axis=0)).max(axis=1), 1)
        beside = np.maximum(steps[:-2], steps[2:])
        sudden = steps[1:-1] > tuning.JUMP_RATIO * beside + 1e-9 * np.abs(found).max()
        for start in np.flatnonzero(sudden)[: tuning.MOST_JUMPS]:
            span = shares[start : start + 2]
            for _ in range(6):
                finer = np.linspace(span[0], span[1], 33)
                if (found := _scan(value, box, axis, finer)) is not None:
                    at = np.abs(np.diff(found, axis=0)).max(axis=1).argmax()
                    span = finer[at : at + 2]
            places.add(round(float(span.mean()), 11))
    return sorted(places)

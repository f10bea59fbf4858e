"""Evaluate a case's inputs at points, be they numbers, formulas, Python functions or UFL."""

from typing import TYPE_CHECKING, Any

import numpy as np

from stentfem.case import Value
from stentfem.case.display_units import Units
from stentfem.case.quantities import LARGEST
from stentfem.errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI


def _expression(value: Value) -> Any:
    return getattr(value, "expression", None)


def is_timed(value: Value) -> bool:
    if isinstance(value, float):
        return False
    if _expression(value) is None:
        return value.timed
    from stentfem.mesh import symbolic

    return symbolic.is_timed(_expression(value))


def evaluate(value: Value, points: np.ndarray, key: str, time: float = 0.0) -> np.ndarray:
    """Evaluate the number or formula of input `key` at (3, n) `points`. It must be finite."""
    if isinstance(value, float):
        return np.full(points.shape[1], value)
    if _expression(value) is None:
        found = value(points, time)
    else:
        from stentfem.mesh import symbolic

        found = symbolic.evaluate(_expression(value), points, time, key)
    when = f"{key}, at t = {time:.4g}" if time else key
    require(np.abs(found) <= LARGEST, found, points, when, f"finite and within ±{LARGEST:g}")
    return found


def require(good: np.ndarray, found: np.ndarray, points: np.ndarray, key: str, what: str) -> None:
    """Raise an InputError that input `key` must be `what`, unless the mask `good` is all true."""
    if not good.all():
        first = int(np.argmin(good))
        x, y, z = points[:, first]
        raise InputError(
            f"{key}: the formula gives {found[first]:.4g} at x = {x:.4g}, y = {y:.4g}, "
            f"z = {z:.4g}. It must be {what} wherever it applies (x, y, z and t are in SI units)."
        )


def place_of_largest(
    comm: "MPI.Comm", sizes: np.ndarray, points: np.ndarray, dimensionless: bool
) -> str:
    """Return the point that has the largest of all ranks' `sizes`, as text for a message."""
    own = (sizes.max(), points[sizes.argmax()].tolist()) if len(sizes) else (-np.inf, [])
    return Units(None, dimensionless).named("mm").point(max(comm.allgather(own))[1])


def per_axis(value: Value | tuple[Value, ...], dimension: int, key: str) -> tuple[Value, ...]:
    """Return a value for each axis: one value repeated, or a tuple of the right length."""
    if not isinstance(value, tuple):
        return (value,) * dimension
    if len(value) != dimension:
        raise InputError(
            f"{key}: {len(value)} values were given, but the mesh is {dimension}-D. "
            "Give one value, or one for each axis."
        )
    return value

"""UFL expressions as values. They are evaluated with NumPy, so no mesh or compiler is needed."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import basix.ufl
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, expand_indices
from ufl.corealg.traversal import unique_post_traversal

from stentfem.errors import InputError

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "Sum": operator.add,
    "Product": operator.mul,
    "Division": operator.truediv,
    "Power": np.power,
    "Abs": np.abs,
    "Ln": np.log,
    "MinValue": np.minimum,
    "MaxValue": np.maximum,
    "Conditional": np.where,
    "AndCondition": np.logical_and,
    "OrCondition": np.logical_or,
    "NotCondition": np.logical_not,
    "Conj": np.conj,
    "Variable": lambda value, _label: value,
    "Indexed": lambda vector, index: vector[index],
    **{name: getattr(operator, name.lower()) for name in ("LT", "LE", "GT", "GE", "EQ", "NE")},
    **{
        name: getattr(np, name.lower())
        for name in ("Sqrt", "Exp", "Sin", "Cos", "Tan", "Sinh", "Cosh", "Tanh", "Atan", "Atan2")
    },
}


class _Time(ufl.Constant):
    """The symbol t."""


def symbols(dimension: int) -> tuple[Any, Any]:
    """Give the UFL position vector and time, in SI units, for writing values and sources."""
    cell = ("interval", "triangle", "tetrahedron")[dimension - 1]
    domain = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(dimension,)))
    return ufl.SpatialCoordinate(domain), ufl.variable(_Time(domain))


@functools.lru_cache(maxsize=64)
def _nodes(expression: Any) -> list[Any]:
    """List the scalar operations of an expression, operands first."""
    return list(unique_post_traversal(expand_indices(expand_derivatives(expression))))


def is_timed(expression: Any) -> bool:
    return any(isinstance(node, _Time) for node in unique_post_traversal(expression))


def evaluate(expression: Any, points: np.ndarray, time: float, key: str) -> np.ndarray:
    if expression.ufl_shape:
        raise InputError(f"{key}: the UFL expression must be a scalar. Give one for each axis.")
    known: dict[Any, Any] = {}
    with np.errstate(all="ignore"):
        for node in _nodes(expression):
            kind = type(node).__name__
            if isinstance(node, ufl.SpatialCoordinate):
                value: Any = points
            elif isinstance(node, _Time):
                value = np.float64(time)
            elif isinstance(node, ufl.classes.MultiIndex):
                value = tuple(int(index) for index in node)
            elif isinstance(node, ufl.classes.ScalarValue | ufl.classes.Zero):
                value = np.float64(float(node))
            elif isinstance(node, ufl.Constant) and hasattr(node, "value"):
                value = node.value
            elif kind == "Label":
                value = None
            elif kind in _OPERATIONS:
                value = _OPERATIONS[kind](*(known[operand] for operand in node.ufl_operands))
            else:
                raise InputError(
                    f"{key}: a UFL {kind} cannot stand in a value. Build the expression from "
                    "coordinates, constants and elementary functions, or pass a Python function."
                )
            known[node] = value
    return np.broadcast_to(value, points.shape[1]).astype(float)

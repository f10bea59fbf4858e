"""Evaluate a UFL expression at points with NumPy, so that no mesh or compiler is needed."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import basix.ufl
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, expand_indices, strip_variables
from ufl.corealg.traversal import unique_post_traversal

from stentfem.errors import InputError, naming
from stentfem.physics.forms import Expr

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
    "Asin": np.arcsin,
    "Acos": np.arccos,
    "Real": np.real,  # in the derivative of abs
    "Conj": np.conj,
    "Erf": np.vectorize(math.erf, otypes=[float]),
    "Indexed": operator.getitem,
    **{name: getattr(operator, name.lower()) for name in ("LT", "LE", "GT", "GE", "EQ", "NE")},
    **{
        name: getattr(np, name.lower())
        for name in ("Sqrt", "Exp", "Sin", "Cos", "Tan", "Sinh", "Cosh", "Tanh", "Atan", "Atan2")
    },
}


class _TimeSymbol(ufl.Constant):
    """The UFL symbol for time."""


def symbols(dimension: int) -> tuple[Expr, Expr]:
    """Return the UFL position vector and time, in SI units, for writing values and sources."""
    if dimension not in (1, 2, 3):
        raise InputError(f"symbols: the dimension must be 1, 2 or 3, not {dimension!r}.")
    cell = ("interval", "triangle", "tetrahedron")[dimension - 1]
    domain = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(dimension,)))
    return ufl.SpatialCoordinate(domain), ufl.variable(_TimeSymbol(domain))


class _Step(NamedTuple):
    """One operation of an expression. It reads earlier results `operands`, and frees `spent`."""

    operation: Callable[..., Any]
    operands: list[int]
    spent: list[int]


_POINTS, _TIME = 0, 1
"""The indices of the coordinates and the time in the list of an expression's partial results."""


def _operation(node: Expr) -> Callable[..., Any]:
    if isinstance(node, ufl.classes.MultiIndex):
        return functools.partial(tuple, [int(index) for index in node])
    if isinstance(node, ufl.classes.RealValue | ufl.classes.Zero):
        return functools.partial(np.float64, float(node))
    if isinstance(node, ufl.Constant) and hasattr(node, "value"):
        return lambda: node.value
    if (kind := type(node).__name__) not in _OPERATIONS:
        raise InputError(
            f"a UFL {kind} cannot stand in a value. Build the expression from coordinates, "
            "constants and elementary functions, or pass a Python function."
        )
    return _OPERATIONS[kind]


@functools.lru_cache(maxsize=64)
def _program(expression: Expr) -> list[_Step]:
    """List the scalar operations of an expression, operands first."""
    if expression.ufl_shape or expression.ufl_free_indices:
        raise InputError("the UFL expression must be a scalar. Give one for each axis.")
    whole = expand_indices(strip_variables(expand_derivatives(expression)))
    places: dict[Expr, int] = {}
    steps: list[_Step] = []
    for node in unique_post_traversal(whole):
        if isinstance(node, ufl.SpatialCoordinate | _TimeSymbol):
            places[node] = _TIME if isinstance(node, _TimeSymbol) else _POINTS
        else:
            steps.append(_Step(_operation(node), [places[each] for each in node.ufl_operands], []))
            places[node] = _TIME + len(steps)
    steps.append(_Step(np.asarray, [places[whole]], []))
    last_uses = {place: step for step in steps for place in step.operands}
    for place, step in last_uses.items():
        step.spent.append(place)
    return steps


def is_timed(expression: Expr) -> bool:
    return any(isinstance(node, _TimeSymbol) for node in unique_post_traversal(expression))


def evaluate(expression: Expr, points: np.ndarray, time: float, key: str) -> np.ndarray:
    with naming(key):
        steps = _program(expression)
    values: list[Any] = [points, np.float64(time)]
    with np.errstate(all="ignore"):
        for operation, operands, spent in steps:
            values.append(operation(*[values[place] for place in operands]))
            for place in spent:
                values[place] = None
    return np.broadcast_to(values[-1], points.shape[1]).astype(float)

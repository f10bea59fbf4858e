"""Values that may vary in space or time: numbers, formulas, functions and UFL expressions."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stentfem.case.faults import shown
from stentfem.case.formula import VARIABLES, Formula, parse_formula
from stentfem.errors import InputError, naming

# What a case file holds in place of a PythonValue.
PLACEHOLDER = "<given in Python>"


@dataclass(frozen=True, eq=False)
class PythonValue:
    """A case's value given in Python: a function of some of x, y, z and t, or a UFL expression."""

    function: Callable[..., Any] | None = None
    expression: Any = None
    positional: tuple[str, ...] = ()
    keywords: tuple[str, ...] = ()
    scale: float = 1.0

    @property
    def variables(self) -> frozenset[str]:
        """The variables among x, y, z and t that the function takes; none for a UFL expression."""
        return frozenset(self.positional + self.keywords)

    @property
    def timed(self) -> bool:
        """Whether the function depends on the time t."""
        return "t" in self.variables

    # Values are compared by identity, because == on UFL expressions builds an equation.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, PythonValue) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[int, int, float]:
        return id(self.function), id(self.expression), self.scale

    def __call__(self, points: NDArray[np.float64], t: float = 0.0) -> NDArray[np.float64]:
        """Return the function's n values at points of shape (3, n), at the time t."""
        name = getattr(self.function, "__name__", "given")
        usage = "It gets x, y and z as separate arrays, and must return one number per point."
        try:
            with np.errstate(all="ignore"):
                values = self._evaluate(points, t)
                result = np.full(points.shape[1], self.scale * values, dtype=np.float64)
                # A function that writes x[1] for y, as in DOLFINx, returns one number. Unlike a
                # true constant, that number changes when the points are reversed.
                indexed = values.ndim == 0 and not np.allclose(
                    values, self._evaluate(points[:, ::-1], t), atol=0, equal_nan=True
                )
        except Exception as error:
            if not points.shape[1]:
                return np.empty(0)
            raise InputError(f"The function {name} failed with {error!r}. {usage}") from error
        if indexed:
            raise InputError(f"The function {name} picks single points out of its input. {usage}")
        return result

    def _evaluate(self, points: NDArray[np.float64], t: float) -> NDArray[np.float64]:
        if self.function is None:
            raise TypeError("a UFL expression is evaluated on a mesh, not called")
        x, y, z = np.array(points, dtype=np.float64)
        given = {"x": x, "y": y, "z": z, "t": t}
        values = self.function(
            *(given[name] for name in self.positional),
            **{name: given[name] for name in self.keywords},
        )
        return np.asarray(values).astype(np.float64, casting="same_kind")


Value = float | Formula | PythonValue


def is_python(obj: object) -> bool:
    """Whether `obj` is a function, a UFL expression, or a value that is already parsed."""
    return callable(obj) or hasattr(obj, "ufl_shape")


def wrap_python(obj: Any) -> Formula | PythonValue:
    """Return a Python function or UFL expression as a PythonValue, after checking its form."""
    if isinstance(obj, Formula | PythonValue):
        return obj
    if hasattr(obj, "ufl_shape"):
        if obj.ufl_shape != ():
            raise InputError(f"the UFL expression has shape {obj.ufl_shape}. Give a scalar one.")
        return PythonValue(expression=obj)
    cure = "Name its parameters from x, y, z and t, as in lambda x, y: 1 + x*y."
    try:
        parameters = inspect.signature(obj).parameters.values()
    except (TypeError, ValueError):
        raise InputError(f"the function's parameters cannot be read. {cure}") from None
    positional: list[str] = []
    keywords: list[str] = []
    for parameter in parameters:
        if parameter.name in VARIABLES:
            by_position = parameter.kind is parameter.POSITIONAL_ONLY
            (positional if by_position else keywords).append(parameter.name)
        elif parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD:
            raise InputError(f'the function has a parameter "{parameter.name}". {cure}')
    return PythonValue(obj, None, tuple(positional), tuple(keywords))


def scaled(value: Formula | PythonValue, factor: float) -> Formula | PythonValue:
    """Return a formula, function or UFL expression multiplied by a constant factor."""
    if factor == 1:
        return value
    if isinstance(value, PythonValue) and value.function is None:
        return PythonValue(expression=factor * value.expression)
    return replace(value, scale=value.scale * factor)


def finite_number(obj: object) -> float:
    """Return a Python or NumPy number as a float, or raise InputError if it is not a finite one."""
    if isinstance(obj, bool) or not isinstance(obj, Real):
        raise InputError(f"expected a number, not {shown(obj)}.")
    try:
        number = float(obj)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"expected a finite number, not {shown(obj)}.")
    return number


def as_value(obj: object, key: str) -> Value:
    """Return a number, formula text, function or UFL expression as a Value. Errors name `key`."""
    with naming(key):
        if isinstance(obj, str):
            return parse_formula(obj)
        return wrap_python(obj) if is_python(obj) else finite_number(obj)

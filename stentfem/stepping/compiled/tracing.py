"""Translate a reaction's `update` method into C, by running it on symbols in place of arrays.

A law is thus written once, in NumPy. It may use the operations in `_C`, but no `if` on a number.
"""

import copy
from collections.abc import Callable, Hashable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from stentfem.fem.compiler import compile_c
from stentfem.physics.law import Reaction

_INFIX = {
    np.add: "+",
    np.subtract: "-",
    np.multiply: "*",
    np.divide: "/",
    np.less: "<",
    np.less_equal: "<=",
    np.greater: ">",
    np.greater_equal: ">=",
    np.bitwise_and: "&&",
    np.bitwise_or: "||",
}
_CALLS = (np.sqrt, np.cbrt, np.exp, np.expm1, np.log, np.log1p, np.tanh)
_C: dict[Callable[..., Any], str] = {
    **{each: f"{{0}} {sign} {{1}}" for each, sign in _INFIX.items()},
    **{each: f"{each.__name__}({{0}})" for each in _CALLS},
    np.negative: "-{0}",
    np.absolute: "fabs({0})",
    np.power: "pow({0}, {1})",
    np.hypot: "hypot({0}, {1})",
    np.maximum: "{0} < {1} ? {1} : {0}",
    np.minimum: "{0} > {1} ? {1} : {0}",
    np.where: "{0} ? {1} : {2}",
}
_SIGNATURE = (
    "void update(const double **numbers, long first, long end, double step, const double *free, "
    "const double *target, double *restrict held, double *restrict slope)"
)
_updates: dict[Hashable, Any] = {}


class _Symbol(NDArrayOperatorsMixin):
    """A symbolic value at one node. Each NumPy operation on it adds a line of C code."""

    def __init__(self, lines: dict[str, str], expression: str) -> None:
        self._lines, self.name = lines, lines.setdefault(expression, f"v{len(lines)}")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **more: Any) -> "_Symbol":
        return self.__array_function__(ufunc, (), inputs, {})

    def __array_function__(
        self, function: Callable[..., Any], types: Any, inputs: Any, more: Any
    ) -> "_Symbol":
        if function not in _C:
            raise TypeError(f"A law's update cannot use np.{function.__name__}.")
        return _Symbol(self._lines, _C[function].format(*map(_text, inputs)))

    def __bool__(self) -> NoReturn:
        raise TypeError("A law's update cannot branch on a number. Use np.where.")

    def all(self) -> bool:
        """Return False, so that a loop with a convergence test is traced for all its iterations."""
        return False


def _text(value: _Symbol | float) -> str:
    return value.name if isinstance(value, _Symbol) else f"({float(value)!r})"


def _numbers(law: Reaction) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(law).items()
        if isinstance(value, int | float | np.ndarray)
    }


def source_of(law: Reaction) -> str:
    """Return C source for a reaction's `update` method, with its parameters as arguments."""
    lines: dict[str, str] = {}
    symbolic = copy.copy(law)
    for index, (name, value) in enumerate(_numbers(law).items()):
        place = "node" if np.ndim(value) else "0"
        vars(symbolic)[name] = _Symbol(lines, f"numbers[{index}][{place}]")
    arguments: list[Any] = [_Symbol(lines, each) for each in ("step", "free[node]", "target[node]")]
    held, slope = map(_text, symbolic.update(*arguments))  # type: ignore[arg-type]
    body = "".join(f"        const double {name} = {text};\n" for text, name in lines.items())
    return (
        f"#include <math.h>\n{_SIGNATURE}\n{{\n"
        f"    for (long node = first; node < end; node++) {{\n{body}"
        f"        held[node] = {held};\n        slope[node] = {slope};\n    }}\n}}\n"
    )


def compiled_update(law: Reaction) -> tuple[Any, list[np.ndarray]]:
    """Return a pointer to a reaction's compiled `update`, and the parameter arrays it takes."""
    numbers = {name: np.array(each, float, ndmin=1) for name, each in _numbers(law).items()}
    nodal = tuple(name for name in numbers if isinstance(getattr(law, name), np.ndarray))
    key = type(law), tuple(numbers), nodal
    if key not in _updates:
        module = compile_c(f"{_SIGNATURE};", source_of(law))
        _updates[key] = module.ffi.addressof(module.lib, "update")
    return _updates[key], list(numbers.values())

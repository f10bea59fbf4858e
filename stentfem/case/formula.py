"""Parse users' formulas in x, y, z and t into NumPy operations, never running them as Python."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stentfem.case.faults import shown, suggestion
from stentfem.case.units import plain_characters
from stentfem.errors import InputError

VARIABLES = ("x", "y", "z", "t")
DEFAULT_LENGTH = 10_000
DEFAULT_DEPTH = 50
# The parser recurses, so its depth must stay well inside Python's own limit.
GREATEST_DEPTH = 150

_UNARY: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "erf": np.vectorize(math.erf, otypes=[float]),
    "erfc": np.vectorize(math.erfc, otypes=[float]),
    "step": lambda value: np.heaviside(value, 1.0),
}
_BINARY: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "atan2": np.arctan2,
}
FUNCTIONS = (*_UNARY, "min", "max", "atan2")
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z_]\w*|\S", re.ASCII)


@dataclass(frozen=True)
class Formula:
    """A parsed formula of x, y, z and t, as a postfix `program`. `scale` converts it to SI."""

    text: str
    program: tuple[float | str, ...] = field(repr=False, compare=False)
    scale: float = 1.0

    @property
    def variables(self) -> frozenset[str]:
        """The variables among x, y, z and t that the formula uses."""
        return frozenset(name for name in VARIABLES if name in self.program)

    @property
    def timed(self) -> bool:
        """Whether the formula depends on the time t."""
        return "t" in self.program

    def __call__(self, points: NDArray[np.float64], t: float = 0.0) -> NDArray[np.float64]:
        """Return the formula's n values at points of shape (3, n); nan or inf where undefined."""
        arguments = {"x": points[0], "y": points[1], "z": points[2], "t": float(t)}
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for item in self.program:
                if isinstance(item, float):
                    stack.append(item)
                elif item in arguments:
                    stack.append(arguments[item])
                elif item in _UNARY:
                    stack[-1] = _UNARY[item](stack[-1])
                else:
                    stack[-2:] = [_BINARY[item](*stack[-2:])]
            return np.full(points.shape[1], self.scale * stack[0], dtype=np.float64)


class _Parser:
    """A recursive-descent parser of formulas. It emits postfix order, and folds constants."""

    def __init__(self, text: str, depth: int) -> None:
        self.tokens = ["", *reversed(_TOKEN.findall(plain_characters(text).replace("π", "pi")))]
        self.depth_limit = depth
        self.depth = 0
        self.program: list[float | str] = []

    def take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in wanted else ""

    def unexpected(self) -> InputError:
        token = self.tokens[-1]
        if not token:
            return InputError("it ends too early. Complete it, and close every bracket.")
        if token == ",":
            return InputError("a comma is out of place. Write decimals with a point.")
        if token == "(" or token[0].isalnum():
            return InputError(
                f"an operator is missing before {shown(token)}. "
                "Write products with *, and numbers in SI with no unit."
            )
        return InputError(f"{shown(token)} is out of place. The operators are + - * / and ^.")

    def push(self, number: float) -> None:
        if not math.isfinite(number):
            raise InputError("a part of it overflows or is undefined. Check powers and divisions.")
        self.program.append(number)

    def apply(self, name: str) -> None:
        count, operation = (1, _UNARY[name]) if name in _UNARY else (2, _BINARY[name])
        operands = self.program[-count:]
        if all(isinstance(operand, float) for operand in operands):
            del self.program[-count:]
            with np.errstate(all="ignore"):
                self.push(float(operation(*operands)))
        else:
            self.program.append(name)

    def sum(self) -> None:
        self.product()
        while operator := self.take("+", "-"):
            self.product()
            self.apply(operator)

    def product(self) -> None:
        self.factor()
        while operator := self.take("*", "/"):
            self.factor()
            self.apply(operator)

    def factor(self) -> None:
        self.depth += 1
        if self.depth > self.depth_limit:
            raise InputError(
                f"it nests deeper than {self.depth_limit} levels. "
                "Flatten it, or raise limits.formula_depth."
            )
        if sign := self.take("+", "-"):
            self.push(1.0 if sign == "+" else -1.0)
            self.factor()
            self.apply("*")
        else:
            self.atom()
            if self.take("^"):
                self.factor()
                self.apply("^")
        self.depth -= 1

    def atom(self) -> None:
        token = self.tokens[-1]
        if self.take("("):
            self.sum()
            self.close()
        elif self.take(*FUNCTIONS):
            self.call(token)
        elif self.take(*VARIABLES):
            self.program.append(token)
        elif self.take("pi"):
            self.push(math.pi)
        elif re.match(r"\.?[0-9]", token):
            self.push(float(self.tokens.pop()))
        elif token.isidentifier():
            names = (*VARIABLES, "pi", *FUNCTIONS)
            raise InputError(f"{shown(token)} is not a known name. {suggestion(token, names)}")
        else:
            raise self.unexpected()

    def call(self, name: str) -> None:
        if not self.take("("):
            raise InputError(f"{name} needs brackets, as in {name}(x).")
        self.sum()
        count = 1
        while self.take(","):
            self.sum()
            count += 1
        self.close()
        if name in _UNARY and count != 1:
            raise InputError(f"{name} takes one argument. Write decimals with a point.")
        if name in _BINARY and (count < 2 or (name == "atan2" and count > 2)):
            raise InputError(f"{name} takes two arguments, as in {name}(x, 1).")
        for _ in range(max(1, count - 1)):
            self.apply(name)

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected()


def parse_formula(text: str, length: int = DEFAULT_LENGTH, depth: int = DEFAULT_DEPTH) -> Formula:
    """Read a formula of at most `length` characters, nested at most `depth` levels."""
    if len(text) > length:
        raise InputError(
            f"the formula has {len(text):,} characters, over the limit of {length:,}. "
            "Shorten it, or raise limits.formula_length."
        )
    parser = _Parser(text, depth)
    try:
        parser.sum()
        if parser.tokens[-1]:
            raise parser.unexpected()
    except InputError as error:
        raise InputError(f"in the formula {shown(text)}, {error}") from None
    return Formula(text.strip(), tuple(parser.program))

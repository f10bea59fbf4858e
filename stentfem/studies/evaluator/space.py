"""The parameters that a study varies, and the copy of the case for each set of their values."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from stentfem.case import Case, with_values
from stentfem.case.quantities import Quantity
from stentfem.errors import InputError

type ParameterPoint = tuple[float, ...]
"""A value in SI for each parameter of a study."""


@dataclass
class Parameter:
    """A case input that a study varies. A subclass may rescale it for a search, as by a log."""

    path: str
    unit: str
    quantity: Quantity | None
    """The parameter's physical quantity, or None if it takes whole numbers or words."""
    words: tuple[str, ...] = ()
    """The choices, for a key that takes words. The parameter's value is then an index into them."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    """The bounds of the scaled variable by which a fit or optimisation moves this parameter."""
    remainder_of: str | None = None
    """The key of another parameter f, if this one is searched as a fraction of 1 - f."""

    def value(self, x: float) -> float:
        """Convert the search's scaled variable `x` to the parameter's value in SI."""
        return x

    def column(self, values: np.ndarray) -> np.ndarray:
        """Return the parameter's values as a table's column, with words in place of indices."""
        return np.array(self.words, object)[values.astype(int)] if self.words else values


class ParameterSpace[P: Parameter]:
    """A study's parameters. Maps scaled search variables to SI values, and values to cases."""

    def __init__(self, parameters: Sequence[P]) -> None:
        self.parameters, self.paths = parameters, [each.path for each in parameters]
        self.lower, self.upper = np.array([each.limits for each in parameters]).T.copy()

    def point(self, x: np.ndarray) -> ParameterPoint:
        """Convert the search's scaled variables `x` to the parameters' values in SI."""
        values = {p.path: p.value(at) for p, at in zip(self.parameters, x.tolist(), strict=True)}
        for each in self.parameters:
            if each.remainder_of:
                values[each.path] *= 1 - values[each.remainder_of]
        return tuple(values.values())

    def by_path(self, point: Sequence[float]) -> dict[str, float]:
        return dict(zip(self.paths, point, strict=True))

    def variant(self, case: Case, point: Sequence[float]) -> Case:
        """Return a validated copy of the case, with the varied parameters set to `point`."""
        pairs = list(zip(self.parameters, point, strict=True))
        if others := {
            p.path: p.words[int(x)] if p.words else int(x) for p, x in pairs if not p.quantity
        }:
            case = case.replace(others)
        return with_values(case, {each.path: value for each, value in pairs if each.quantity})

    def sample_cases(self, case: Case, points: np.ndarray) -> list[Case]:
        """Return the case, then a copy for each row of parameter values that makes a valid case."""
        found = [case]
        for point in points.tolist():
            with suppress(InputError):
                found.append(self.variant(case, point))
        return found

    def text(self, point: Sequence[float], digits: int) -> str:
        """Return parameter values as text for a message, as in "coating.thickness = 1e-05 m"."""
        return ", ".join(
            f"{p.path} = {p.words[int(x)] if p.words else f'{x:.{digits}g} {p.unit}'.strip()}"
            for p, x in zip(self.parameters, point, strict=True)
        )

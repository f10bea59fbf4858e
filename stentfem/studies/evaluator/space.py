"""The keys of a case that a study varies, and the variant of the case at each point."""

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
    """A key of the case that a study varies. A subclass may map it to a scaled coordinate."""

    path: str
    unit: str
    quantity: Quantity | None
    """None for a whole number, such as a count of cells, and for words."""
    words: tuple[str, ...] = ()
    """The choices, for a key that takes words. The parameter's value is then an index into them."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    """The lowest and highest coordinate that a search may try."""
    remainder_of: str | None = None
    """The path of another fraction f of the load, if this parameter is (1 - f) times `value`."""

    def value(self, x: float) -> float:
        """Return the value in SI at the coordinate `x`."""
        return x

    def column(self, values: np.ndarray) -> np.ndarray:
        """Return the values for a table, with any indices replaced by their words."""
        return np.array(self.words, object)[values.astype(int)] if self.words else values


class ParameterSpace[P: Parameter]:
    """The parameters of a study. It maps coordinates to points in SI, and points to cases."""

    def __init__(self, parameters: Sequence[P]) -> None:
        self.parameters, self.paths = parameters, [each.path for each in parameters]
        self.lower, self.upper = np.array([each.limits for each in parameters]).T.copy()

    def point(self, x: np.ndarray) -> ParameterPoint:
        """Return the parameters' values in SI at the coordinates `x`."""
        values = {p.path: p.value(at) for p, at in zip(self.parameters, x.tolist(), strict=True)}
        for each in self.parameters:
            if each.remainder_of:
                values[each.path] *= 1 - values[each.remainder_of]
        return tuple(values.values())

    def by_path(self, point: Sequence[float]) -> dict[str, float]:
        return dict(zip(self.paths, point, strict=True))

    def variant(self, case: Case, point: Sequence[float]) -> Case:
        """Return a validated copy of the case, with the parameters set to the point's values."""
        pairs = list(zip(self.parameters, point, strict=True))
        if others := {
            p.path: p.words[int(x)] if p.words else int(x) for p, x in pairs if not p.quantity
        }:
            case = case.replace(others)
        return with_values(case, {each.path: value for each, value in pairs if each.quantity})

    def sample_cases(self, case: Case, points: np.ndarray) -> list[Case]:
        """Return the case itself, followed by its variants at those points that are valid."""
        found = [case]
        for point in points.tolist():
            with suppress(InputError):
                found.append(self.variant(case, point))
        return found

    def text(self, point: Sequence[float], digits: int) -> str:
        """Return a point as text for a message, such as "coating.thickness = 1e-05 m"."""
        return ", ".join(
            f"{p.path} = {p.words[int(x)] if p.words else f'{x:.{digits}g} {p.unit}'.strip()}"
            for p, x in zip(self.parameters, point, strict=True)
        )

"""The scaled variables in which an optimisation searches, where 0.01 is a small step."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from stentfem.studies.evaluator.ranges import Span
from stentfem.studies.evaluator.space import Parameter, ParameterPoint, ParameterSpace

type DesignSpace = ParameterSpace[DesignAxis]

_DIGITS = 6
"""Design parameters are rounded to this many digits, so that near-equal designs share one run."""
_NEAR_ZERO = 0.03
"""A search range that includes 0 is scaled linearly within this fraction of it, then by log."""
_SMALL = (1e-3, 1e-6, 1e-9)
"""A search range from 0 is also tried at these fractions of its top, as a tiny rate may matter."""


class DesignAxis(Parameter):
    """A design parameter, searched as asinh(value / knee): linear below `knee`, log above it."""

    def __init__(self, span: Span, near: float = 0.0) -> None:
        """If `span` includes 0, the search's scale stays logarithmic down to the value `near`."""
        super().__init__(span.path, span.unit, quantity := span.quantity)
        self.span, self.low, self.high = span, span.low, span.high
        assert quantity
        is_share = math.isfinite(quantity.high) and not span.log
        small = () if is_share or span.low else _SMALL[: 1 if quantity.unit == "m" else None]
        if small and not quantity.low_allowed and quantity.low == 0:  # 0 itself makes no case
            self.low, small = small[-1] * span.high, ()
        self.small = [each * span.high for each in small]
        widest = max(-span.low, span.high)
        self.knee = min(widest * _NEAR_ZERO, abs(near) / 3 or math.inf)
        if is_share or self.low > 0:
            self.knee = 100 * widest if is_share else 1e-6 * self.low
        self._start, end = (math.asinh(each / self.knee) for each in (self.low, self.high))
        self._unit = min(end - self._start, 1.0)
        self.length = (end - self._start) / self._unit
        self.limits = 0.0, self.length
        # A narrow range needs more digits to tell its points apart.
        self._digits = _DIGITS + max(int(math.log10(widest / (span.high - span.low))), 0)

    def scan(self, fewest: int, step: float) -> list[float]:
        """Return `fewest` or more values over the range, about `step` apart in search scale."""
        count = int(np.clip(self.length / step + 1, fewest, 2 * fewest - 1))
        return [*map(self.value, np.linspace(0, self.length, count).tolist()), *self.small]

    def value(self, x: float) -> float:
        if not 1e-6 < x < self.length - 1e-6:
            return self.low if x < self.length / 2 else self.high
        exact = self.knee * math.sinh(self._start + x * self._unit)
        return min(max(float(f"{exact:.{self._digits}g}"), self.low), self.high)

    def coordinate(self, value: float) -> float:
        return (math.asinh(value / self.knee) - self._start) / self._unit


def zoomed(space: DesignSpace, point: ParameterPoint) -> DesignSpace:
    """Return `space` with its search scales refined near 0, to resolve small values in `point`."""
    return ParameterSpace([*map(DesignAxis, (axis.span for axis in space.parameters), point)])


def resolves(space: DesignSpace, point: ParameterPoint) -> bool:
    """Return False if a value in `point` is too close to 0 for its search scale to resolve."""
    pairs = zip(zoomed(space, point).parameters, space.parameters, strict=True)
    return all(new.knee > old.knee / 4 for new, old in pairs)


def coordinates(space: DesignSpace, point: Sequence[float]) -> np.ndarray:
    """Convert parameter values in SI to scaled search variables, clipped to their ranges."""
    found = [axis.coordinate(each) for axis, each in zip(space.parameters, point, strict=True)]
    return np.clip(found, 0, space.upper)


def scan_points(space: DesignSpace) -> list[ParameterPoint]:
    """Return designs that cover the ranges: a grid for 1 or 2 parameters, else Sobol' points."""
    from scipy.stats import qmc

    count = len(axes := space.parameters)
    if count <= 2:
        fewest, step = (9, 1.5) if count == 1 else (5, 2.5)
        return list(itertools.product(*(axis.scan(fewest, step) for axis in axes)))
    spread = qmc.Sobol(count, scramble=False).random_base2(math.ceil(math.log2(10 * count)))
    points = [space.point(each * space.upper) for each in (*spread, np.ones(count))]
    middle = space.point(space.upper / 2)
    for number, axis in enumerate(axes):
        points += [(*middle[:number], each, *middle[number + 1 :]) for each in axis.small]
    return list(dict.fromkeys(points))

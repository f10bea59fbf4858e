"""The ranges as a box of coordinates, in which a step of 0.01 is a small change."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from stentfem.studies.batch.ranges import Span

type Design = tuple[float, ...]
"""A value in SI for each range."""

_DIGITS = 6
_NEAR_ZERO = 0.03
"""Within this share of a range that includes 0, its coordinate is linear."""
_SMALL = (1e-3, 1e-6, 1e-9)
"""The shares of such a range that are scanned too, since a rate may act at any size."""


class _Axis:
    """A positive range goes by its logarithm, since a design's results depend on ratios."""

    def __init__(self, span: Span, near: float) -> None:
        """A range that includes 0 is logarithmic down to about the size of `near`."""
        quantity, self.low, self.high = span.parameter.quantity, span.low, span.high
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
        # A narrow range needs more digits to tell its points apart.
        self._digits = _DIGITS + max(int(math.log10(widest / (span.high - span.low))), 0)

    def scan(self, fewest: int, step: float) -> list[float]:
        count = int(np.clip(self.length / step + 1, fewest, 2 * fewest - 1))
        return [*map(self.value, np.linspace(0, self.length, count).tolist()), *self.small]

    def value(self, x: float) -> float:
        if not 1e-6 < x < self.length - 1e-6:
            return self.low if x < self.length / 2 else self.high
        exact = self.knee * math.sinh(self._start + x * self._unit)
        return min(max(float(f"{exact:.{self._digits}g}"), self.low), self.high)

    def coordinate(self, value: float) -> float:
        return (math.asinh(value / self.knee) - self._start) / self._unit


class Space:
    def __init__(self, spans: Sequence[Span], near: Design | None = None) -> None:
        self.spans = spans
        self._axes = [*map(_Axis, spans, near or itertools.repeat(0.0))]
        self.ends = [(axis.low, axis.high) for axis in self._axes]
        self.paths = [span.parameter.path for span in spans]
        self.lengths = np.array([axis.length for axis in self._axes])

    def resolves(self, point: Design) -> bool:
        """Whether no value is so near 0, and yet not 0, that the coordinates are coarse there."""
        finer = Space(self.spans, point)._axes
        return all(new.knee > old.knee / 4 for new, old in zip(finer, self._axes, strict=True))

    def point(self, x: np.ndarray) -> Design:
        return tuple(axis.value(each) for axis, each in zip(self._axes, x.tolist(), strict=True))

    def coordinates(self, point: Design) -> np.ndarray:
        found = [axis.coordinate(each) for axis, each in zip(self._axes, point, strict=True)]
        return np.clip(found, 0, self.lengths)

    def by_path(self, point: Design) -> dict[str, float]:
        return dict(zip(self.paths, point, strict=True))

    def scan(self) -> list[Design]:
        """Give points all over the box: a grid for one or two ranges, and else Sobol' points."""
        from scipy.stats import qmc

        count = len(self._axes)
        if count <= 2:
            fewest, step = (9, 1.5) if count == 1 else (5, 2.5)
            return list(itertools.product(*(axis.scan(fewest, step) for axis in self._axes)))
        spread = qmc.Sobol(count, scramble=False).random_base2(math.ceil(math.log2(10 * count)))
        points = [self.point(each * self.lengths) for each in (*spread, np.ones(count))]
        middle = self.point(self.lengths / 2)
        for number, axis in enumerate(self._axes):
            points += [(*middle[:number], each, *middle[number + 1 :]) for each in axis.small]
        return list(dict.fromkeys(points))

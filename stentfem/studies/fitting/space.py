"""The varied parameters as coordinates in a box, in which a step of 1 is a large change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stentfem.case import Case, describe, get_value
from stentfem.errors import InputError

DECADES = 12
"""How far from its start an unbounded parameter is sought."""
BURST, TRAPPED = "coating.burst", "coating.trapped"


@dataclass(frozen=True)
class FitCoordinate:
    """One parameter. A share is its own coordinate; a signed value is logarithmic away from 0."""

    path: str
    unit: str
    start: float
    low: float
    high: float
    kind: Literal["share", "positive", "signed"]

    def value(self, x: float) -> float:
        if self.kind == "share":
            return float(x)
        if self.kind == "positive":
            return self.start * math.exp(x)
        return abs(self.start) / 10 * math.sinh(x)

    @property
    def origin(self) -> float:
        """The coordinate of the start."""
        if self.kind == "signed":
            return math.copysign(math.asinh(10), self.start)
        return self.start if self.kind == "share" else 0.0

    @property
    def limits(self) -> tuple[float, float]:
        reach = DECADES * math.log(10) + abs(self.origin)
        return (self.low, self.high) if self.kind == "share" else (-reach, reach)

    def interval(self, value: float, half_width: float) -> tuple[float, float]:
        """Give the values within `half_width` of this one's coordinate, and within the bounds."""
        if half_width > DECADES * math.log(10):
            return self.low, self.high
        if self.kind == "positive":
            return value * math.exp(-half_width), value * math.exp(half_width)
        half_width *= math.hypot(value, self.start / 10) if self.kind == "signed" else 1
        return max(value - half_width, self.low), min(value + half_width, self.high)


class Space:
    """Where both vary, the burst's coordinate is its share of what is not trapped."""

    def __init__(self, case: Case, vary: str | Sequence[str]) -> None:
        paths = [vary] if isinstance(vary, str) else list(vary)
        if not paths or not all(isinstance(path, str) for path in paths):
            raise InputError("--vary: name the parameters to fit, such as coating.diffusivity.")
        self.paths = paths = list(dict.fromkeys(paths))
        self.axes = [_axis(case, path, paths) for path in paths]
        self.origin = np.array([axis.origin for axis in self.axes])
        self.lower, self.upper = np.array([axis.limits for axis in self.axes]).T.copy()
        self.shares = np.array([axis.kind == "share" for axis in self.axes])
        self._nested = BURST in paths and TRAPPED in paths
        if self._nested:
            self._burst, self._trapped = paths.index(BURST), paths.index(TRAPPED)
            self.upper[self._trapped] = 1 - 1e-9
            self.origin[self._burst] /= max(1 - case.coating.trapped, 1e-9)
            self.origin = self.origin.clip(self.lower, self.upper)

    def values(self, x: np.ndarray) -> dict[str, float]:
        values = {axis.path: axis.value(each) for axis, each in zip(self.axes, x, strict=True)}
        if self._nested:
            values[BURST] *= 1 - values[TRAPPED]
        return values

    def by_parameter(self, jacobian: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Turn derivatives along coordinates into those in which the other parameters are held."""
        jacobian = jacobian.copy()
        if self._nested:
            jacobian[:, self._burst] /= 1 - x[self._trapped]
            jacobian[:, self._trapped] += x[self._burst] * jacobian[:, self._burst]
        return jacobian

    def bound_warnings(self, x: np.ndarray) -> list[str]:
        warnings, values = [], self.values(x)
        for axis, below, above in zip(self.axes, x - self.lower, self.upper - x, strict=True):
            if axis.kind != "share" and min(below, above) < 1:
                warnings.append(
                    f"{axis.path} ran to the end of the search, {DECADES} orders of magnitude from "
                    "its start. Check the units of the case and the data, or start nearer."
                )
            elif axis.kind == "share" and min(below, above) < 1e-4:
                is_full = above < below and axis.path in (BURST, TRAPPED)
                why = ", where burst and trapped drug make up the whole load" if is_full else ""
                warnings.append(
                    f"{axis.path} sits on its bound, {round(values[axis.path], 4):g}{why}. "
                    "Its interval is approximate. Consider setting it, and varying the others."
                )
        return warnings


def _axis(case: Case, path: str, paths: list[str]) -> FitCoordinate:
    try:
        unit, low, high = describe(case, path)
        if path.startswith(("time.", "accuracy.")) or path == "geometry.unit":
            raise InputError(f"{path}: is a setting of the run. Name a physical parameter.")
        start = get_value(case, path)
    except InputError as error:
        raise InputError(f"--vary {error}") from None
    other = {BURST: TRAPPED, TRAPPED: BURST}.get(path)
    if other and other not in paths and not (high := 1 - get_value(case, other)):
        raise InputError(f"--vary {path}: {other} is 1, which leaves it no room. Lower that.")
    if math.isfinite(high):
        return FitCoordinate(path, unit, start, low, high, "share")
    if not start:
        raise InputError(
            f"--vary {path}: it is 0, which gives the search no scale. "
            "Give it a rough value, in the case or with --set."
        )
    return FitCoordinate(path, unit, start, low, high, "signed" if low < 0 else "positive")

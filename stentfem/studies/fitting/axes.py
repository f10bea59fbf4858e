"""The scaled variables in which a fit searches, such as the logarithm of a positive parameter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from stentfem.case import Case, describe, get_value
from stentfem.errors import InputError
from stentfem.studies.evaluator.ranges import parameter_at
from stentfem.studies.evaluator.space import Parameter, ParameterSpace

type FitSpace = ParameterSpace[FitAxis]

DECADES = 12
"""A fit searches an unbounded parameter within this many orders of magnitude of its start."""
BURST, TRAPPED = "coating.burst", "coating.trapped"


@dataclass(kw_only=True)
class FitAxis(Parameter):
    """A fitted parameter, with its start and its physical bounds in SI.

    The search variable is the value itself for a fraction, log(value / start) for a positive
    parameter, and asinh(10 value / |start|) for a signed one. `origin` is that variable's start.
    """

    start: float
    low: float
    high: float
    kind: Literal["share", "positive", "signed"]
    origin: float

    def value(self, x: float) -> float:
        if self.kind == "share":
            return x
        if self.kind == "positive":
            return self.start * math.exp(x)
        return abs(self.start) / 10 * math.sinh(x)

    def interval(self, value: float, half_width: float) -> tuple[float, float]:
        """Return a confidence interval in SI, from its half-width in the scaled search variable."""
        if half_width > DECADES * math.log(10):
            return self.low, self.high
        if self.kind == "positive":
            return value * math.exp(-half_width), value * math.exp(half_width)
        half_width *= math.hypot(value, self.start / 10) if self.kind == "signed" else 1
        return max(value - half_width, self.low), min(value + half_width, self.high)


def fit_space(case: Case, vary: str | Sequence[str]) -> FitSpace:
    """Return the parameters to fit, named by the dotted keys `vary`, with the case's values."""
    paths = [vary] if isinstance(vary, str) else list(vary)
    if not paths or not all(isinstance(path, str) for path in paths):
        raise InputError("--vary: name the parameters to fit, such as coating.diffusivity.")
    axes = {path: _axis(case, path, paths) for path in paths}
    if BURST in axes and TRAPPED in axes:
        # Search the burst as a fraction of the untrapped drug, so burst + trapped <= 1.
        burst, trapped, most = axes[BURST], axes[TRAPPED], 1 - 1e-9
        burst.remainder_of, trapped.limits = TRAPPED, (trapped.low, most)
        burst.origin = min(burst.start / max(1 - trapped.start, 1e-9), burst.high)
        trapped.origin = min(trapped.start, most)
    return ParameterSpace(list(axes.values()))


def _axis(case: Case, path: str, paths: list[str]) -> FitAxis:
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
    axis = partial(
        FitAxis, path, unit, parameter_at(case, path).quantity, start=start, low=low, high=high
    )
    if math.isfinite(high):
        return axis(limits=(low, high), kind="share", origin=start)
    if not start:
        raise InputError(
            f"--vary {path}: it is 0, which gives the search no scale. "
            "Give it a rough value, in the case or with --set."
        )
    origin = math.copysign(math.asinh(10), start) if low < 0 else 0.0
    reach = DECADES * math.log(10) + abs(origin)
    return axis(limits=(-reach, reach), kind="signed" if low < 0 else "positive", origin=origin)


def origin_of(space: FitSpace) -> np.ndarray:
    """Return the scaled search variables at which the fit starts."""
    return np.array([axis.origin for axis in space.parameters])


def by_parameter(space: FitSpace, jacobian: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Undo in a Jacobian, by the chain rule, the search's scaling of burst by (1 - trapped)."""
    jacobian = jacobian.copy()
    for inner, axis in enumerate(space.parameters):
        if axis.remainder_of:
            outer = space.paths.index(axis.remainder_of)
            jacobian[:, inner] /= 1 - x[outer]
            jacobian[:, outer] += x[inner] * jacobian[:, inner]
    return jacobian


def bound_warnings(space: FitSpace, x: np.ndarray) -> list[str]:
    """Warn of each fitted parameter that lies on a physical bound or a limit of the search."""
    warnings, gaps = [], (x - space.lower, space.upper - x)
    for axis, value, below, above in zip(space.parameters, space.point(x), *gaps, strict=True):
        if axis.kind != "share" and min(below, above) < 1:
            warnings.append(
                f"{axis.path} ran to the end of the search, {DECADES} orders of magnitude from "
                "its start. Check the units of the case and the data, or start nearer."
            )
        elif axis.kind == "share" and min(below, above) < 1e-4:
            is_full = above < below and axis.path in (BURST, TRAPPED)
            why = ", where burst and trapped drug make up the whole load" if is_full else ""
            warnings.append(
                f"{axis.path} sits on its bound, {round(value, 4):g}{why}. "
                "Its interval is approximate. Consider setting it, and varying the others."
            )
    return warnings

"""Numerical inversion of Laplace transforms, by the trapezoidal rule on hyperbolic contours."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stentfem.errors import SolveError

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Transform = Callable[[Complexes], Complexes]
"""A function from a column of Laplace variables s to a row of transform values for each s."""

_TOLERANCE = 1e-11
"""The relative difference within which the integrals along two contours count as converged."""
_WINDOW = 8.0
"""Times within this factor of each other share one contour of the Laplace inversion."""
_LEANS = 0.7 / 2.0 ** np.arange(9)
"""The angles, in radians, by which successive Bromwich contours lean left of the vertical."""


def invert(
    transform: Transform, count: int, times: Reals, growth_rate: Callable[[float], float]
) -> Reals:
    """Return the inverse Laplace transforms of `count` functions, with a row for each time.

    The functions are 0 at t = 0. The transform's poles must be real, and none may lie above
    `growth_rate(t)` for any t.
    """
    values = np.zeros((times.size, count))
    pending = times > 0
    while pending.any():
        last = times[pending].max()
        window = pending & (times >= last / _WINDOW)
        # A contour that leans too far can overflow. It then fails the test of convergence.
        with np.errstate(all="ignore"):
            values[window] = _converged(transform, times[window], growth_rate(last))
        pending &= ~window
    return values


def _converged(transform: Transform, times: Reals, shift: float) -> Reals:
    """Evaluate the Bromwich integral on ever more upright contours until two of them agree.

    Advection acts as a delay, whose transform grows like exp(Pe lean^2 / 4) along a contour.
    """
    previous = np.nan * times[:, None]
    for lean in _LEANS:
        s, weights = _hyperbola(lean, times.min(), times.max())
        transforms = transform(s[:, None] + shift)
        current = ((weights * np.exp(np.outer(times, s))) @ transforms).real
        # s F(s) on the real axis is the function's mean over these times, and sets the rounding.
        mean = abs(s[0] * transforms[0])
        allowed = _TOLERANCE * (abs(current) + mean) + 1e-200
        if np.isfinite(current).all() and (abs(current - previous) <= allowed).all():
            return np.exp(shift * times)[:, None] * current
        previous = current
    raise SolveError(
        f"The exact solution does not converge near t = {times.max():g}. "
        "The Peclet number is too high, or the case's scales are too far apart."
    )


def _hyperbola(lean: float, first: float, last: float) -> tuple[Complexes, Complexes]:
    """Return trapezoidal nodes and weights on the upper half of s = mu (1 + sin(i u - lean)).

    Discretisation and truncation each err by about exp(-38), for times from `first` to `last`.
    """
    mu, exponent = 3 / last, 38
    step = 2 * math.pi * lean / (exponent + mu * last)
    reach = math.acosh((1 + exponent / (mu * first)) / math.sin(lean))
    angle = 1j * np.arange(0, reach + step, step) - lean
    weights = np.asarray(step * mu / math.pi * np.cos(angle), dtype=np.complex128)
    weights[0] /= 2
    return mu * (1 + np.sin(angle)), weights

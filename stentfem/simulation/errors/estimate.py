"""The error estimate: Richardson extrapolation between meshes, plus the modelling errors.

The two parts are independent, so they are added as the root of the sum of their squares.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stentfem.domains.base import ModellingError
from stentfem.results.result import Result
from stentfem.simulation import tuning


def richardson(difference: float, gain: float) -> float:
    """Return the error of the finer of two solutions, by Richardson extrapolation.

    Their results are `difference` apart, and the coarser one's error is `gain` times the finer's.
    """
    return difference / (gain - 1)


def observed_gain(differences: Sequence[float], gain: float, increments: Sequence[float]) -> float:
    """Return the factor by which one refinement level lowers the error, from the last three meshes.

    It is at most the expected factor `gain`. `increments` count the levels between the meshes.
    """
    if len(differences) < 2 or not differences[-1]:
        return gain
    before, last = [1.0, 1.0, *increments][-2:]
    gains = np.linspace(tuning.LEAST_GAIN, gain, 200)
    ratios = (gains**before - 1) / (1 - gains**-last)
    doubt = tuning.COARSE_RATE_UNCERTAINTY if len(increments) == 2 else 1.0
    return float(np.interp(differences[-2] / differences[-1] * doubt, ratios, gains))


def least_step_error(result: Result) -> float:
    """Return the least relative error assumed for adaptive BDF, however well two solves agree."""
    is_bdf = result.summary["integrator"] == "adaptive-bdf"
    if any(result._handle.layout.at_points):
        return tuning.LEAP_ERROR_FLOOR * result.case.accuracy.tolerance * is_bdf
    return tuning.BDF_ERROR_FLOOR * result._resolution.step_tolerance * is_bdf


def with_shared_errors(error: float, result: Result) -> float:
    """Add to `error` the time-stepping and rounding errors that comparing two solves can miss."""
    case = result.case
    error += tuning.SHARED_STEP_ERROR * case.accuracy.tolerance * (case.time.scheme == "auto")
    return float(max(error, least_step_error(result), result.summary["balance_error"]))


def total_size(errors: Sequence[ModellingError]) -> float:
    return math.hypot(*(each.size for each in errors))


def allowed_error(tolerance: float, modelling: float) -> float:
    """Return how much of the tolerance is left for discretisation error, beside a modelling error.

    If the modelling error alone exceeds the tolerance, the whole tolerance is returned.
    """
    room = min(modelling, tuning.MODELLING_SHARE * tolerance) if modelling < tolerance else 0.0
    return math.sqrt(tolerance**2 - room**2)


def about_modelling_errors(
    errors: Sequence[ModellingError], tolerance: float, estimate: float | None
) -> Iterator[str]:
    """Warn of each modelling error that keeps a run from its tolerance."""
    if estimate is not None and estimate <= tolerance:
        return
    counted = "" if estimate is None else " The error estimate includes that."
    for error in (each for each in errors if each.size > tuning.MODELLING_SHARE * tolerance):
        percent = float(f"{100 * error.size:.2g}")
        yield (
            f"{error.cause} Here that may put results about {percent:g}% off, and no finer mesh "
            f"lowers it, so the run may miss accuracy.tolerance.{counted} {error.cure}"
        )

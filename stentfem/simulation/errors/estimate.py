"""The error estimate: Richardson extrapolation between passes, plus the modelling errors.

The two parts are independent, so they are added as the root of the sum of their squares.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stentfem.domains.base import ModellingError
from stentfem.results.result import Result
from stentfem.simulation import tuning


def richardson(difference: float, gain: float) -> float:
    """Return the error of the finer of two passes, by Richardson extrapolation.

    Their results are `difference` apart, and the coarser pass's error is `gain` times as large.
    """
    return difference / (gain - 1)


def observed_gain(differences: Sequence[float], gain: float, strides: Sequence[float]) -> float:
    """Return the factor by which one level lowers the error, as the last three passes show it.

    It is at most the expected `gain`. `strides` are the levels from each pass to the next.
    """
    if len(differences) < 2 or not differences[-1]:
        return gain
    before, last = [1.0, 1.0, *strides][-2:]
    gains = np.linspace(tuning.LEAST_GAIN, gain, 200)
    ratios = (gains**before - 1) / (1 - gains**-last)
    doubt = tuning.COARSE_RATE_UNCERTAINTY if len(strides) == 2 else 1.0
    return float(np.interp(differences[-2] / differences[-1] * doubt, ratios, gains))


def least_step_error(result: Result) -> float:
    """Return the error that adaptive BDF steps are taken to make, however well two passes agree."""
    is_bdf = result.summary["integrator"] == "adaptive-bdf"
    return tuning.BDF_ERROR_FLOOR * result._resolution.step_tolerance * is_bdf


def with_shared_errors(error: float, result: Result) -> float:
    """Add the errors that two passes may share, and that their difference therefore misses."""
    case = result.case
    error += tuning.SHARED_STEP_ERROR * case.accuracy.tolerance * (case.time.scheme == "auto")
    return float(max(error, least_step_error(result), result.summary["balance_error"]))


def total_size(errors: Sequence[ModellingError]) -> float:
    return math.hypot(*(each.size for each in errors))


def allowed_error(tolerance: float, modelling: float) -> float:
    """Return the error that the mesh and the time steps may make beside a modelling error.

    If the modelling error alone is above the tolerance, no room is left for it.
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

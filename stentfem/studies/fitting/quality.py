"""Whether a fit is poor, from the size of its residuals and from their trend."""

import math
from collections.abc import Collection

import numpy as np

from stentfem.importers.labdata import Measurements
from stentfem.importers.labdata.release import agree, means_by_time
from stentfem.studies.fitting.axes import BURST, TRAPPED

_ALWAYS_POOR, _NEVER_POOR = 0.08, 0.03
"""Root mean square errors, as shares of the load. Between them, the trend decides."""
_LITTLE_RELEASE = 0.1
"""For a curve that ends below this share of the load, those limits shrink in proportion."""
_TISSUE_SCATTER = 2.0
"""How much more measurements in tissue scatter than those of release, for their size."""
_DISSIMILAR = 50.0


def has_trend(misses: np.ndarray) -> bool:
    """Durbin and Watson's test, at the 5% level, that neighbouring residuals are alike.

    For independent residuals the statistic is about 2, with a standard deviation of 2 / sqrt(n).
    """
    limit = 2 - 1.645 * 2 / math.sqrt(len(misses))
    return len(misses) > 3 and bool(np.sum(np.diff(misses) ** 2) < limit * np.sum(misses**2))


def _about_means(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each value less the mean of the values at its time."""
    distinct, means = means_by_time(times, values)
    return values - means[np.searchsorted(distinct, times)]


def _lack_of_fit(times: np.ndarray, misses: np.ndarray) -> tuple[float, float]:
    """Give the rms of the mean residual at each time, and the rms that scatter alone would give.

    These are the lack of fit and the pure error of a regression with replicates.
    """
    scatter = _about_means(times, misses)
    replicated = np.count_nonzero(np.unique(times, return_counts=True)[1] > 1)
    variance = scatter @ scatter / max(len(times) - len(np.unique(times)), 1)
    return math.sqrt(np.mean((misses - scatter) ** 2)), math.sqrt(
        variance * replicated / len(times)
    )


def unlike_replicates(data: Measurements, quantity: str) -> str | None:
    """Warn if release at equal times differs so widely that several curves may have been pooled."""
    scatter = math.sqrt(np.mean(_about_means(data.times, data.values) ** 2))
    if quantity != "released" or scatter <= _ALWAYS_POOR or agree(data.times, data.values):
        return None
    return (
        f"The values at equal times scatter by {100 * scatter:.3g} points of the load (rms), which "
        "is more than replicates usually do. The fit follows their mean. If they are of different "
        "lots or conditions, fit each alone, with --where or --release-column."
    )


def poor_fit(
    data: Measurements, misses: np.ndarray, quantity: str, f2: float | None, varied: Collection[str]
) -> str | None:
    """Warn if the model misses the mean at each time. Scatter about those means is not misfit."""
    times, means = means_by_time(data.times, misses)
    error, chance = _lack_of_fit(data.times, misses)
    peak = float(np.abs(data.values).max())
    if quantity == "released":
        scale = min(1.0, peak / _LITTLE_RELEASE)
        found = f"it is {100 * error:.3g} points of the load off"
    else:
        scale = _TISSUE_SCATTER * peak
        found = f"it is {error / (peak or 1):.0%} of the largest value off"
    signs = ["its residuals show a trend"] * has_trend(means[times > 0])
    signs += [f"f2 is under {_DISSIMILAR:g}"] * (f2 is not None and f2 < _DISSIMILAR)
    limit = scale * _NEVER_POOR if signs else math.hypot(scale * _ALWAYS_POOR, 2 * chance)
    if not peak or error <= limit:
        return None
    cure = "Check how the data were read, and the values held fixed."
    if quantity == "released":
        if held := [path for path in (BURST, TRAPPED) if path not in varied]:
            cure += f" Adding {' and '.join(held)} to --vary may help."
        cure += " A lag or a second rise needs a [[topcoat]] or [coating.degradation]."
    return (
        f"The model follows the data poorly: {'; '.join([f'{found} (rms)', *signs])}. "
        f"Do not rely on the fitted values or on any intervals. {cure}"
    )

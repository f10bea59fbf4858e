"""Judge a fit's quality: the size and trend of its residuals, and the similarity factor f2."""

import math
from collections.abc import Collection

import numpy as np

from stentfem.importers.labdata import Measurements
from stentfem.importers.labdata.release import agree, means_by_time
from stentfem.studies.fitting.axes import BURST, TRAPPED

_ALWAYS_POOR, _NEVER_POOR = 0.08, 0.03
"""A fit is poor above the first RMS error, as a fraction of the load, and never below the
second. Between the two, it is poor if its residuals show a trend or f2 is low."""
_LITTLE_RELEASE = 0.1
"""If measured release peaks below this fraction, a poor fit's RMS limits shrink in proportion."""
_TISSUE_SCATTER = 2.0
"""A fit to tissue data is allowed this multiple of release's RMS error, relative to the peak."""
_DISSIMILAR = 50.0
"""Two release curves are dissimilar if their similarity factor f2 is below this."""
_NEARLY_DONE = 0.85
"""The similarity factor f2 stops at the first time when either curve's release exceeds this."""
_FIRST_VARIATION, _LATER_VARIATION = 0.2, 0.1
"""The largest coefficients of variation of data for the f2 test: at the first time, and later."""


def has_trend(misses: np.ndarray) -> bool:
    """Return whether the Durbin-Watson test finds autocorrelated residuals, at the 5% level.

    For independent residuals the statistic is about 2, with a standard deviation of 2 / sqrt(n).
    """
    limit = 2 - 1.645 * 2 / math.sqrt(len(misses))
    return len(misses) > 3 and bool(np.sum(np.diff(misses) ** 2) < limit * np.sum(misses**2))


def _about_means(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return each value minus the mean of all values at the same time."""
    distinct, means = means_by_time(times, values)
    return values - means[np.searchsorted(distinct, times)]


def _lack_of_fit(times: np.ndarray, misses: np.ndarray) -> tuple[float, float]:
    """Return the RMS of the mean residual at each time, and the RMS expected from scatter alone.

    In a regression with replicates, these are called the lack of fit and the pure error.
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
    """Return a warning if the fitted curve is too far from the data's means, or else None."""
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


def similarity(data: Measurements, model: np.ndarray, quantity: str) -> tuple[float | None, str]:
    """Return the similarity factor f2 and a note on the times used, or None and the reason."""
    if quantity != "released":
        return None, "it is defined for release only"
    later = np.flatnonzero(data.times > 0)
    groups = np.split(later, np.flatnonzero(np.diff(data.times[later])) + 1)
    means = np.array([(data.values[rows].mean(), model[rows[0]]) for rows in groups])
    done = np.flatnonzero(means.max(axis=1) > _NEARLY_DONE)
    count = int(done[0]) + 1 if len(done) else len(groups)
    if count < 3:
        return None, "it needs 3 times after 0, of which only the last may be above 85%"

    known = 0
    for index, rows in enumerate(groups[:count]):
        if data.sd is None and len(rows) == 1:
            continue
        known += 1
        sd = data.values[rows].std(ddof=1) if data.sd is None else data.sd[rows].max()
        most = _LATER_VARIATION if index else _FIRST_VARIATION
        if sd > most * abs(means[index, 0]) * (1 + 1e-9):
            return None, f"at time {index + 1} after 0, the SD is over {most:.0%} of the mean"
    square = float(np.mean((100 * np.diff(means[:count], axis=1)) ** 2))
    note = f"from the first {count} times after 0"
    note += "" if known == count else "; the scatter between samples is unknown"
    return 50 * math.log10(100 / math.sqrt(1 + square)), note

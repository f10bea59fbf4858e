"""Whether a fit is poor, from the size of its residuals and from their trend."""

import math
from collections.abc import Collection

import numpy as np

from stentfem.studies.fitting.space import BURST, TRAPPED
from stentfem.studies.labdata import Measurements
from stentfem.studies.labdata.release import means_by_time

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


def poor_fit(
    data: Measurements, misses: np.ndarray, quantity: str, f2: float | None, varied: Collection[str]
) -> str | None:
    """Give the warning, if the fit deserves one."""
    later = data.times > 0
    _, means = means_by_time(data.times[later], misses[later])
    peak = float(np.abs(data.values).max())
    if quantity == "released":
        error, scale = math.sqrt(np.mean(misses**2)), min(1.0, peak / _LITTLE_RELEASE)
        found = f"it is {100 * error:.3g} points of the load off"
    else:  # animals differ widely, so the model is judged by the mean at each time
        error, scale = math.sqrt(np.mean(means**2)), _TISSUE_SCATTER * peak
        found = f"it is {error / (peak or 1):.0%} of the largest value off"
    signs = ["its residuals show a trend"] * has_trend(means)
    signs += [f"f2 is under {_DISSIMILAR:g}"] * (f2 is not None and f2 < _DISSIMILAR)
    if not peak or error <= scale * (_NEVER_POOR if signs else _ALWAYS_POOR):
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

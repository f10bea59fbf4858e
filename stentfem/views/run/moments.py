"""Which of a run's output times its pictures show. Outputs are numbered from 0, the start."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps

from stentfem.case import Case
from stentfem.physics import physics_of
from stentfem.results.storage.stored import StoredResult
from stentfem.views.plotting.figures import legend

_MOST_MAPS, _MOST_CURVES = 3, 8
"""The most output times that one figure shows as colour maps, and as curves."""


def fullest_output(run: StoredResult, times: np.ndarray) -> int:
    """Return the index in `times` at which the wall holds most drug, or the last if it has none."""
    held = np.interp(times, run.series["time"], run.series["in_wall"])
    return len(times) - 1 - int(held[::-1].argmax())


def withdrawal_time(case: Case) -> float:
    """Return the time at which a balloon is withdrawn, which is infinite for a stent."""
    return min((stage.start for stage in physics_of(case).stages[1:]), default=np.inf)


def outputs_for_maps(run: StoredResult, times: np.ndarray) -> list[int]:
    """Return indices of `times` to draw as colour maps: the last, the wall's peak, and others."""
    if len(times) == 1:
        return [0]
    chosen = {len(times) - 1}
    if peak := run.summary["headline"].get("peak_time"):
        chosen.add(1 + int(np.abs(np.log(times[1:] / peak)).argmin()))
    while len(chosen) < min(_MOST_MAPS, len(times) - 1):
        chosen.add(max(range(1, len(times)), key=lambda k: min(abs(k - c) for c in chosen)))
    return sorted(chosen)


def outputs_for_curves(stored: int) -> list[int]:
    """Return the indices of the output times to plot, out of `stored`, favouring early times."""
    if stored - 1 <= _MOST_CURVES:
        return list(range(stored))
    skipped = np.geomspace(1, stored - _MOST_CURVES, _MOST_CURVES).round().astype(int)
    return [0, *(skipped + np.arange(_MOST_CURVES))]


def output_colours(count: int) -> list[Any]:
    return list(colormaps["viridis"](np.linspace(0, 0.88, count)))


def outputs_legend(page: Any, handles: Sequence[Any], stored: int) -> None:
    """Put the legend of output times beside a page, and say if some outputs were left out."""
    title = f"{_MOST_CURVES} of {stored - 1} outputs" if stored - 1 > _MOST_CURVES else None
    legend(page, handles, title, beside=True)

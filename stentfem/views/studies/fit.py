"""The picture of a fit: the data, the fitted curve and the residuals."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.results.meanings import column_meaning
from stentfem.results.series import Series
from stentfem.views.plotting.figures import COLOURS, figure
from stentfem.views.plotting.layout import labelled
from stentfem.views.wording import fitted_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(
    folder: Path | None,
    case: Case,
    summary: Mapping[str, Any],
    series: Mapping[str, np.ndarray],
    run: Series,
    sd: np.ndarray | None,
) -> "Figure":
    quantity, units = summary["quantity"], Units(case)
    unit = fitted_unit(summary, units)
    (name, seconds), scale = units.time(series["time"][-1]), 1 / unit.size
    times, size = series["time"] / seconds, 5 if len(series["time"]) <= 200 else 1.5
    with figure(folder and folder / "fit.png", 1, 2) as (curve, misses):
        bars = None if sd is None else scale * sd
        label = "Measured" if sd is None else "Measured, ± 1 SD"
        style = {"color": COLOURS[0], "markersize": size, "marker": "o", "linestyle": "none"}
        curve.errorbar(times, scale * series["measured"], bars, label=label, elinewidth=1, **style)
        curve.plot(
            run["time"] / seconds, scale * run[quantity], c=COLOURS[1], label="Fitted", zorder=3
        )
        curve.legend(loc="lower right" if quantity == "released" else "best")
        misses.axhline(0, color=COLOURS[1])
        misses.plot(times, scale * series["residual"], **style)
        # The axis spans at least the solver's tolerance, so that its noise is not magnified.
        least = 1e-3 * scale * np.abs(series["measured"]).max()
        misses.update_datalim([(times[-1], -least), (times[-1], least)])
        first = times[times > 0][0]
        if times[-1] > 50 * first:  # on a linear axis the early residuals would overlap
            misses.set_xscale("log", nonpositive="mask")
        words = column_meaning(quantity, case).label
        for axes, text in ((curve, words), (misses, "Measured minus fitted")):
            axes.set(xlabel=labelled("Time", name), ylabel=labelled(text, unit.name))
    return curve.figure

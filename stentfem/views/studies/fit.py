"""The picture of a fit: the data, the fitted curve and the residuals."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib.figure import Figure

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.results.series import Series
from stentfem.views.plotting.axes import column_axis
from stentfem.views.plotting.figures import COLOURS, legend, panels


def draw(
    folder: Path | None,
    case: Case,
    summary: Mapping[str, Any],
    series: Mapping[str, np.ndarray],
    run: Series,
    sd: np.ndarray | None,
) -> Figure:
    quantity, time = summary["quantity"], Units(case).time(series["time"][-1])
    heading, unit = column_axis(quantity, case)
    seconds, scale = time.size, 1 / unit.size
    times, size = series["time"] / seconds, 5 if len(series["time"]) <= 200 else 1.5
    with panels(folder and folder / "fit.png", 2) as (curve, misses):
        bars = None if sd is None else scale * sd
        label = "Measured" if sd is None else "Measured, ± 1 SD"
        style = {"color": COLOURS[0], "markersize": size, "marker": "o", "linestyle": "none"}
        curve.errorbar(times, scale * series["measured"], bars, label=label, elinewidth=1, **style)
        curve.plot(
            run["time"] / seconds, scale * run[quantity], c=COLOURS[1], label="Fitted", zorder=3
        )
        legend(curve)
        misses.axhline(0, color=COLOURS[1])
        misses.plot(times, scale * series["residual"], **style)
        # The axis spans at least the solver's tolerance, so that its noise is not magnified.
        least = 1e-3 * scale * np.abs(series["measured"]).max()
        misses.update_datalim([(times[-1], -least), (times[-1], least)])
        first = times[times > 0][0]
        if times[-1] > 50 * first:  # on a linear axis the early residuals would overlap
            misses.set_xscale("log", nonpositive="mask")
        curve.set(xlabel=time.heading("Time"), ylabel=heading)
        misses.set(xlabel=time.heading("Time"), ylabel=unit.heading("Measured minus fitted"))
    return cast(Figure, curve.figure)

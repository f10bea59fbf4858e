"""The picture of a fit: the data, the fitted curve and the residuals."""

from pathlib import Path
from typing import Any

import numpy as np

from stentfem.case import Case
from stentfem.case.durations import time_unit
from stentfem.results.series import Series
from stentfem.studies.fitting.target import is_share
from stentfem.views.pictures.figures import COLOURS, figure


def draw(
    folder: Path,
    case: Case,
    summary: dict[str, Any],
    series: Series,
    run: Series,
    sd: np.ndarray | None,
) -> None:
    quantity, unit = summary["quantity"], summary["unit"]
    scale, unit = (100, "%") if is_share(case, quantity) else (1, unit)
    name, seconds = time_unit(series["time"][-1], case.dimensionless)
    times, size = series["time"] / seconds, 5 if len(series["time"]) <= 200 else 1.5
    with figure(folder / "fit.png", 1, 2) as (curve, misses):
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
        words = {"released": "Released", "in_wall": "In the wall"}.get(quantity, quantity)
        for axes, text in ((curve, words), (misses, "Measured minus fitted")):
            axes.set_xlabel(f"Time ({name})" if name else "Time")
            axes.set_ylabel(f"{text} ({unit})" if unit else text)

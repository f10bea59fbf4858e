"""A fit's folder: the fitted case, fit.csv, fit.json and the picture."""

from pathlib import Path
from typing import Any

import numpy as np

from stentfem.case import Case
from stentfem.errors import InputError
from stentfem.results import wording
from stentfem.results.casefile import start_folder
from stentfem.results.folder import OWN_FILES, claim, write_json, write_table
from stentfem.results.series import Series
from stentfem.studies.fitting.target import is_share

type Picture = tuple[Series, np.ndarray | None]
"""The series of the fitted run, and the data's standard deviations."""


def prepare(folder: Path, source: str, overwrite: bool) -> None:
    data = Path(source).expanduser().resolve()
    if source and data.name in OWN_FILES and data.parent == folder.resolve():
        raise InputError(
            f"{source} would be replaced by the results. Choose another folder (-o), or rename it."
        )
    claim(folder, overwrite)


def store(
    folder: Path, case: Case, summary: dict[str, Any], series: Series, picture: Picture | None
) -> dict[str, Any]:
    """Give the summary as it was stored."""
    start_folder(folder, case)
    write_table(folder / "fit.csv", list(series), np.column_stack(list(series.values())).tolist())
    write_json(folder / "fit.json", summary)
    if picture:
        try:
            _draw(folder / "fit.png", case, summary, series, *picture)
        except Exception as error:
            summary["warnings"].append(f"fit.png could not be drawn: {error}")
            write_json(folder / "fit.json", summary)
    return summary


def _draw(
    path: Path,
    case: Case,
    summary: dict[str, Any],
    series: Series,
    run: Series,
    sd: np.ndarray | None,
) -> None:
    from stentfem.results.figures import COLOURS, figure

    quantity, unit = summary["quantity"], summary["unit"]
    scale, unit = (100, "%") if is_share(case, quantity) else (1, unit)
    name, seconds = wording.time_unit(series["time"][-1], case.dimensionless)
    times, size = series["time"] / seconds, 5 if len(series["time"]) <= 200 else 1.5
    with figure(path, 1, 2) as (curve, misses):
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
        least = 1e-3 * scale * np.abs(series["measured"]).max()  # smaller ones are the solver's
        misses.update_datalim([(times[-1], -least), (times[-1], least)])
        first = times[times > 0][0]
        if times[-1] > 50 * first:  # or the early residuals would hide each other
            misses.set_xscale("log", nonpositive="mask")
        words = {"released": "Released", "in_wall": "In the wall"}.get(quantity, quantity)
        for axes, text in ((curve, words), (misses, "Measured minus fitted")):
            axes.set_xlabel(f"Time ({name})" if name else "Time")
            axes.set_ylabel(f"{text} ({unit})" if unit else text)

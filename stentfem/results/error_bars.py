"""The numerical error of each headline result, from the errors of the series' columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stentfem.case import Case
from stentfem.results.curves import BETWEEN_ROWS, Curve
from stentfem.results.headline import Headline, headline, is_final
from stentfem.results.rows import allowed_miss
from stentfem.results.tissue import DAY, LEVEL

type SeriesColumns = Mapping[str, np.ndarray]

_AREAS = {"area_under_curve": "in_wall", "exposure": LEVEL}
_START = 0.1
"""The error of the area before the first row, as a share of that row's value times its time."""
_TILT = 3.0
"""By how many of its errors a curve may tilt round its peak, over a factor of e in time."""
_READING_TILT = 8.0
"""The same for the error of reading between rows, which changes from one row to the next."""


def error_sizes(series: SeriesColumns, outputs: np.ndarray) -> dict[str, np.ndarray]:
    """Give what a relative error of each column is a share of, at each row: the value, plus a floor
    for where the column is nearly empty. `outputs` are the rows of the output times."""
    names = [name for name in series if name not in ("time", "balance_error")]
    values = np.abs([series[name] for name in names])
    floors = np.maximum(0.01 * values[:, outputs].max(axis=1), 1e-3 * values.max(axis=1))
    return dict(zip(names, values + floors[:, None], strict=True))


def uniform_errors(case: Case, series: SeriesColumns, estimate: float) -> dict[str, np.ndarray]:
    """Give every column the run's one estimate, where nothing tells their errors apart."""
    outputs = series["time"].searchsorted(np.array(case.time.times) * (1 - 1e-9))
    sizes = error_sizes(series, outputs.clip(0, len(series["time"]) - 1))
    for name, size in sizes.items():
        # The estimate covers a site's relative error only through its level in ng/mg.
        site, _, kind = name.rpartition(".")
        if kind == "occupancy" and f"{site}.{LEVEL}" not in series:
            size[:] = 1.0
    return {"time": series["time"]} | {name: estimate * size for name, size in sizes.items()}


def known_errors(
    case: Case, series: SeriesColumns, summary: Mapping[str, Any], own: SeriesColumns | None
) -> SeriesColumns | None:
    """Give a series' errors: its `own` if it has them, or else what its estimate says, if any."""
    if own or (estimate := summary["error_estimate"]) is None:
        return own
    return uniform_errors(case, series, max(estimate, BETWEEN_ROWS))


def reading_error(case: Case) -> float:
    """Give the relative error with which a result is read off a curve between its rows."""
    return max(allowed_miss(case), BETWEEN_ROWS)


def headline_bars(
    case: Case, series: SeriesColumns, errors: SeriesColumns, values: Headline
) -> Headline:
    """Give how far each of the headline `values` moves, if all columns move by their `errors` and
    by the error of reading them between rows."""
    end, reading = float(series["time"][-1]), reading_error(case)
    names = [name for name in errors if name != "time"]
    columns = np.array([series[name] for name in names])
    shifts = np.array([errors[name] for name in names]) + reading * np.abs(columns)
    # A peak or an area moves by as much either way, but a crossing need not.
    has_crossing = any(time and "time_" in name for name, time in values.items())
    moved = [
        headline(case, {**series, **dict(zip(names, columns + sign * shifts, strict=True))})
        for sign in (1, *[-1] * has_crossing)
    ]
    bars: Headline = {}
    for name in moved[0]:
        if (value := values[name]) is None:
            bars[name] = None
        elif is_final(case, name):
            bars[name] = float(errors[name][-1])
        else:  # a crossing that is gone may lie at any later time
            others = (each[name] for each in moved)
            bars[name] = max(abs(value - (end if other is None else other)) for other in others)
    if peak_time := values.get("peak_time"):
        bars["peak_time"] = _peak_time_bar(case, series, errors, peak_time)
    return bars


def start_errors(series: SeriesColumns, values: Headline) -> dict[str, float]:
    """Give each area's error from before the first row, where its curve is only extrapolated."""
    found = {}
    for name, value in values.items():
        if value and (column := _AREAS.get(kind := name.rpartition(".")[2])):
            area = series[name.removesuffix(kind) + column][1] * series["time"][1]
            found[name] = _START * abs(float(area)) / (DAY if kind == "exposure" else 1.0)
    return found


def _peak_time_bar(
    case: Case, series: SeriesColumns, errors: SeriesColumns, peak_time: float
) -> float:
    """Errors move a peak by tilting the curve. On a plateau, that moves it to either end."""
    times = series["time"]
    own, reading = np.interp(peak_time, times, errors["in_wall"]), reading_error(case)
    reading *= series["in_wall"].max()
    logs, most = np.log(np.maximum(times, times[1]) / peak_time), 2 * (own + reading)
    # The tilt is limited by the errors themselves, but keeps a slight slope to cross a plateau.
    tilt = ((_TILT * own + _READING_TILT * reading) * logs).clip(-most, most) + 0.05 * most * logs
    curves = ({"time": times, "in_wall": series["in_wall"] + sign * tilt} for sign in (-1, 1))
    return max(abs(Curve(case, each, "in_wall").peak()[1] - peak_time) for each in curves)


def study_error(summary: Mapping[str, Any], name: str, value: float) -> float | None:
    """Give the error of a result in any of a study's cases, from the study's summary."""
    if worst := summary.get("result_errors", {}).get(name):
        return float(min(worst["absolute"], worst["relative"] * abs(value)))
    estimate = summary["error_estimate"]
    return estimate and max(estimate, BETWEEN_ROWS) * abs(value)

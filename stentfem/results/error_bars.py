"""The numerical error of each summary result, such as Cmax or AUC, from its time series' errors."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stentfem.case import Case
from stentfem.results import tuning
from stentfem.results.curves import Curve
from stentfem.results.headline import Headline, headline, is_final
from stentfem.results.rows import allowed_interpolation_error, output_rows
from stentfem.results.tissue import DAY, LEVEL

type SeriesColumns = Mapping[str, np.ndarray]

_AREAS = {"area_under_curve": "in_wall", "exposure": LEVEL}
"""For each result that is an area under a curve (AUC), the time series that it integrates."""


def error_sizes(series: SeriesColumns, outputs: np.ndarray) -> dict[str, np.ndarray]:
    """Return each quantity's denominator of relative error at each time: |value| plus a floor.

    The floor matters where the value is nearly zero. `outputs` are the output times' indices.
    """
    names = [name for name in series if name not in ("time", "balance_error")]
    values = np.abs([series[name] for name in names])
    floors = np.maximum(
        tuning.ERROR_FLOOR * values[:, outputs].max(axis=1),
        tuning.PEAK_ERROR_FLOOR * values.max(axis=1),
    )
    return dict(zip(names, values + floors[:, None], strict=True))


def uniform_errors(case: Case, series: SeriesColumns, estimate: float) -> dict[str, np.ndarray]:
    """Return absolute errors for every quantity in a time series, from one relative error."""
    sizes = error_sizes(series, np.array([*output_rows(case, series), -1]))
    for name, size in sizes.items():
        # An occupancy's estimate is absolute, unless its binding site also has a level in ng/mg.
        site, _, kind = name.rpartition(".")
        if kind == "occupancy" and f"{site}.{LEVEL}" not in series:
            size[:] = 1.0
    return {"time": series["time"]} | {name: estimate * size for name, size in sizes.items()}


def known_errors(
    case: Case, series: SeriesColumns, summary: Mapping[str, Any], own: SeriesColumns | None
) -> SeriesColumns | None:
    """Return a series' errors: the stored ones (`own`), or else from the run's error estimate."""
    if own or (estimate := summary["error_estimate"]) is None:
        return own
    return uniform_errors(case, series, max(estimate, tuning.LEAST_INTERPOLATION_ERROR))


def interpolation_error(case: Case) -> float:
    """Return the relative error assumed for a result interpolated between recorded times."""
    return max(allowed_interpolation_error(case), tuning.LEAST_INTERPOLATION_ERROR)


def headline_bars(
    case: Case, series: SeriesColumns, errors: SeriesColumns, values: Headline
) -> Headline:
    """Return the absolute numerical error of each summary result in `values`, such as Cmax or AUC.

    An error is how far the value moves when all time series shift by their `errors` plus the error
    of interpolation.
    """
    end, interpolation = float(series["time"][-1]), interpolation_error(case)
    names = [name for name in errors if name != "time"]
    columns = np.array([series[name] for name in names])
    shifts = np.array([errors[name] for name in names]) + interpolation * np.abs(columns)
    # Peaks and areas respond symmetrically to a shift, but crossing times need both signs.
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
        else:  # if the shifted curve no longer crosses, take the end of the run
            others = (each[name] for each in moved)
            bars[name] = max(abs(value - (end if other is None else other)) for other in others)
    if peak_time := values.get("peak_time"):
        bars["peak_time"] = _peak_time_bar(case, series, errors, peak_time)
    return bars


def start_errors(series: SeriesColumns, values: Headline) -> dict[str, float]:
    """Return the error in each area under a curve (AUC) from t = 0 to the next recorded time."""
    found = {}
    for name, value in values.items():
        if value and (column := _AREAS.get(kind := name.rpartition(".")[2])):
            area = series[name.removesuffix(kind) + column][1] * series["time"][1]
            error = tuning.EARLY_AREA_ERROR * abs(float(area))
            found[name] = error / (DAY if kind == "exposure" else 1.0)
    return found


def _peak_time_bar(
    case: Case, series: SeriesColumns, errors: SeriesColumns, peak_time: float
) -> float:
    """Return the error in the time of the wall's peak drug, by tilting its curve within errors."""
    times = series["time"]
    own = np.interp(peak_time, times, errors["in_wall"])
    interpolation = interpolation_error(case) * series["in_wall"].max()
    logs = np.log(np.maximum(times, times[1]) / peak_time)
    slope = tuning.PEAK_TILT * own + tuning.PEAK_TILT_INTERPOLATION * interpolation
    most = tuning.MOST_PEAK_TILT * (own + interpolation)
    tilt = (slope * logs).clip(-most, most)
    tilt += tuning.PLATEAU_TILT * most * logs  # moves a peak on a plateau to the plateau's end
    curves = ({"time": times, "in_wall": series["in_wall"] + sign * tilt} for sign in (-1, 1))
    return max(abs(Curve(case, each, "in_wall").peak()[1] - peak_time) for each in curves)


def study_error(summary: Mapping[str, Any], name: str, value: float) -> float | None:
    """Return a bound on the absolute error of result `name`, valid for all runs of a study."""
    if worst := summary.get("result_errors", {}).get(name):
        return float(min(worst["absolute"], worst["relative"] * abs(value)))
    estimate = summary["error_estimate"]
    return estimate and max(estimate, tuning.LEAST_INTERPOLATION_ERROR) * abs(value)

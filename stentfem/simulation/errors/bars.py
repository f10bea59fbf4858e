"""Give each result its own error bar, from how it changed in the last mesh refinement.

The run's error estimate is that of its worst result. Any other result's change is extrapolated
alike. Two meshes can agree by chance, so no error bar is below a fraction of the run's estimate.
"""

import numpy as np

from stentfem.results import tuning as results_tuning
from stentfem.results.curves import resampled
from stentfem.results.error_bars import (
    error_sizes,
    headline_bars,
    interpolation_error,
    start_errors,
    uniform_errors,
)
from stentfem.results.headline import is_final
from stentfem.results.meanings import meaning
from stentfem.results.result import Result
from stentfem.results.series import Series
from stentfem.simulation import tuning
from stentfem.simulation.errors.controlled import ControlledResults
from stentfem.simulation.errors.estimate import least_step_error
from stentfem.simulation.refinement.state import History

_SHIFTS = (1, 2, 3)
"""Index shifts that build a running maximum over six recorded times on each side. Error bars use
that maximum, since the difference between two meshes may pass through zero at any one time."""


def add_error_bars(
    result: Result, history: History, covered: ControlledResults, modelling: float
) -> None:
    """Set a result's `series_errors` and `headline_errors`, from its change since the last mesh.

    `modelling` is a relative error that refinement cannot lower, as from a thin-film coating model.
    """
    case, summary = result.case, result.summary
    estimate, in_time = summary["error_estimate"], least_step_error(result)
    distance = history.differences[-1] if history.differences else 0.0
    factor = float(
        np.clip(tuning.BAR_SAFETY * estimate / (distance or 1e-300), *tuning.BAR_FACTOR_RANGE)
    )
    least = max(tuning.LEAST_BAR_SHARE * min(estimate, case.accuracy.tolerance), modelling, in_time)
    if history.series:
        errors = _series_errors(result, history.series, factor, least)
    else:
        errors, least = uniform_errors(case, result.series, estimate), estimate
    # The estimate is the largest error among the results that the tolerance covers.
    outputs = result.series["time"].searchsorted(result.times[1:])
    for part in (each for each in covered.parts if each.is_column):
        errors[part.name][outputs] = np.minimum(errors[part.name][outputs], estimate * part.scales)
    scales = {part.name: part.scales[0] for part in covered.parts if not part.is_column}

    values, reading = summary["headline"], interpolation_error(case)
    bars = headline_bars(case, result.series, errors, values)
    for name, value in values.items():
        if value is None:
            bars[name] = None
        elif not is_final(case, name):
            bar = bars[name] if name in bars else least * _flow_scale(result, name)
            before = history.headline.get(name)
            bar = max(bar or 0.0, 0.0 if before is None else factor * abs(value - before))
            bar = np.fmin(bar, estimate * scales.get(name, np.nan) + reading * abs(value))
            bars[name] = float(max(bar, results_tuning.LEAST_INTERPOLATION_ERROR * abs(value)))
    for name, error in start_errors(result.series, values).items():
        # With a larger error than this, the time series would have been recorded from earlier.
        most = results_tuning.EARLY_AREA_FACTOR * reading * abs(values[name])
        bars[name] = (bars[name] or 0.0) + min(error, most)
    result.series_errors, summary["headline_errors"] = errors, {name: bars[name] for name in values}


def _flow_scale(result: Result, name: str) -> float:
    """Return the factor that makes a blood-flow result's relative error absolute: the length of the
    longest zone of reversed flow for a position, and otherwise 1."""
    if meaning(name).kind != "place":
        return 1.0
    return float(max(abs(end - start) for start, end in result.summary["blood"]["backward"]))


def _series_errors(
    result: Result, before: dict[str, list[float]], factor: float, least: float
) -> Series:
    series, times = result.series, result.series["time"]
    other = resampled(result.case, {name: np.array(each) for name, each in before.items()}, times)
    by_name = error_sizes(series, times.searchsorted(result.times[1:]))
    sizes = np.array(list(by_name.values())) + 1e-300
    changes = np.abs([series[name] - other[name] for name in by_name])
    # On a steep curve, the largest change nearby overstates the low side's error, and the largest
    # relative change the high side's.
    nearby = np.minimum(_largest_nearby(changes), _largest_nearby(changes / sizes) * sizes)
    errors = np.maximum(factor * nearby, least * sizes)
    errors[:, 0] = 0.0
    return {"time": times} | dict(zip(by_name, errors, strict=True))


def _largest_nearby(values: np.ndarray) -> np.ndarray:
    found = values.copy()
    for shift in _SHIFTS:
        np.maximum(found[:, shift:], found[:, :-shift], out=found[:, shift:])
        np.maximum(found[:, :-shift], found[:, shift:], out=found[:, :-shift])
    return found

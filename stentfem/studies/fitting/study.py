"""A fit from start to finish."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from stentfem.case import Case, with_values
from stentfem.case.parameters import numbers_of
from stentfem.display import Shown
from stentfem.errors import InputError, SolveError
from stentfem.importers.labdata import Measurements
from stentfem.parallel import on_root
from stentfem.results.storage.folder import FORMAT
from stentfem.simulation.unused_keys import about_unused_keys
from stentfem.studies.fitting import intervals, storage, target
from stentfem.studies.fitting.quality import poor_fit, unlike_replicates
from stentfem.studies.fitting.search import FitPoint, LeastSquaresSearch
from stentfem.studies.fitting.similarity import similarity
from stentfem.studies.fitting.space import Space
from stentfem.studies.fitting.trials import Trials, point_text

_FROM_THE_RUN = ("error_estimate", "tolerance", "balance_error", "unknowns", "mesh", "versions")
_CORRECTIONS = 2
_SLOPE_STEP = 0.02
"""Long enough to step over the error of the mesh, and central differences keep it accurate."""


class Estimate(NamedTuple):
    """A fitted value, its 95% interval and its start, in SI.

    An open end is infinite. A calibration has no interval, and both its ends are NaN.
    """

    value: float
    low: float
    high: float
    unit: str
    start: float


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Shown):
    """What `fit` gives, on all ranks."""

    case: Case
    """The case that was given, with the fitted values."""
    parameters: Mapping[str, Estimate]
    rmse: float
    f2: float | None
    warnings: tuple[str, ...]
    series: Mapping[str, np.ndarray]
    """The columns of fit.csv."""
    summary: Mapping[str, Any]
    """The content of fit.json."""
    _picture: storage.Picture


def fit(
    case: Case,
    data: Any,
    vary: str | Sequence[str],
    *,
    quantity: str = "released",
    weighted: bool = False,
    comm: MPI.Comm | None = None,
    output: str | os.PathLike[str] | None = None,
    plots: bool = True,
    overwrite: bool = False,
    progress: Callable[[str, float], None] | None = None,
    **reading: Any,
) -> Fit:
    """Fit the parameters at the dotted paths `vary` to measurements of one column of the series.

    `data` is a file or a DataFrame, which `read_data` reads with the options `reading`; what that
    returned; or arrays `(times, values)` or `(times, values, sd)` in the units of the series.
    The case's values are the start. With `output`, the results also go to that folder.
    With as many values as parameters the fit is a calibration, which has no intervals.
    """
    if not isinstance(case, Case):
        raise InputError("fit takes a Case. Make one with load_case(...) or Case(...).")
    comm = MPI.COMM_WORLD if comm is None else comm
    space = Space(case, vary)
    given = on_root(comm, lambda: target.measurements(case, data, quantity, reading))
    if (count := np.count_nonzero(given.times)) < len(space.axes):
        raise InputError(
            f"--vary: a fit needs as many values as parameters, and has {count} for "
            f"{len(space.axes)}. Vary fewer, or give more values after t = 0."
        )
    folder = None if output is None else Path(output).expanduser()
    with storage.reserving(folder, given.source, overwrite, comm) as destination:
        trials = Trials(case, space, given.times, quantity, comm)
        study = _Study(case, space, trials, target.converted(case, given, quantity), weighted)
        study.minimise(lambda share: progress("Fitting", share) if progress else None)
        summary = study.summary(quantity)
        fitted = with_values(case, space.values(study.best.x))
        measured = study.data.values
        series = {"time": given.times, "measured": measured, "model": study.curve}
        series["residual"] = measured - study.curve
        picture = study.run.series, study.data.sd
        if destination:
            drawn = picture if plots else None
            summary = on_root(
                comm, lambda: storage.store(destination, fitted, summary, series, drawn)
            )
    series = {name: column.copy() for name, column in series.items()}
    for column in series.values():
        column.flags.writeable = False
    return Fit(
        fitted,
        MappingProxyType(study.estimates),
        summary["rmse"],
        summary["f2"],
        tuple(summary["warnings"]),
        MappingProxyType(series),
        MappingProxyType(summary),
        picture,
    )


class _Study:
    def __init__(
        self, case: Case, space: Space, trials: Trials, data: Measurements, weighted: bool
    ) -> None:
        self.data, self._space, self._trials, self._weighted = data, space, trials, weighted
        self._case = case
        self._is_calibration = bool(np.count_nonzero(data.times) == len(space.axes))
        self._tolerance = min(case.accuracy.tolerance, 1e-3)
        self._weights, self._warnings = target.weights(data, weighted)
        self._defect = np.zeros_like(data.values)
        """What a trial lacks of the error-controlled run, near the best point."""
        self._search = LeastSquaresSearch(space, self._residuals, trials.tolerance)

    def _residuals(self, points: Sequence[np.ndarray]) -> np.ndarray:
        return self._weights * (self._trials.curves(points) + self._defect - self.data.values)

    def minimise(self, progress: Callable[[float], None]) -> None:
        search, trials = self._search, self._trials
        self._minima = search.minima(progress)
        if not self._minima:
            raise SolveError(f"Every trial of the fit failed. The first had {trials.failures()[0]}")
        self.best = self._with_idle_at_start(self._minima[0])
        for left in range(_CORRECTIONS, -1, -1):
            self.run, self.curve = trials.checked(self.best.x)
            defect = self.curve - trials.curves([self.best.x])[0]
            if not left or self._is_negligible(defect - self._defect):
                break
            self._defect = defect
            self.best = self._with_idle_at_start(search.descend(search.point(self.best.x)))

    def _is_negligible(self, change: np.ndarray) -> bool:
        return bool(np.abs(change).max() <= self._tolerance * np.abs(self.data.values).max())

    def _slopes(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the Jacobian, and which parameters have no effect that the model resolves."""
        slopes = self._space.by_parameter(self._search.jacobian(x, _SLOPE_STEP, central=True), x)
        return slopes, np.array([self._is_negligible(each / self._weights) for each in slopes.T])

    def _with_idle_at_start(self, point: FitPoint) -> FitPoint:
        """A parameter that has no effect drifts during the search. Put it back, if harmless."""
        for axis in np.flatnonzero(self._slopes(point.x)[1]):
            x = point.x.copy()
            x[axis] = self._space.origin[axis]
            if self._is_negligible(np.subtract(*self._trials.curves([x, point.x]))):
                point = FitPoint(x, self._search.point(x).cost, point.settled)
        return point

    def summary(self, quantity: str) -> dict[str, Any]:
        data, space, x = self.data, self._space, self.best.x
        misses = data.values - self.curve
        slopes, idle = self._slopes(x)
        # A row at t = 0 is a convention more often than a measurement, so it shows no scatter.
        scatter = (self._weights * misses)[data.times > 0]
        detectable = 0.0 if self._is_calibration else intervals.margin(scatter, len(x))
        # However clean the data, an interval is no narrower than the model's own error allows.
        error = self.run.summary["error_estimate"] or self._trials.tolerance
        detectable = max(detectable, error * float(np.linalg.norm(self._weights * self.curve)))
        widths, doubts = intervals.half_widths(space.axes, slopes, detectable, idle)
        self.estimates = {
            axis.path: Estimate(value, *axis.interval(value, float(width)), axis.unit, axis.start)
            for axis, value, width in zip(space.axes, space.values(x).values(), widths, strict=True)
        }
        rmse = math.sqrt(np.mean(misses**2))
        f2, f2_note = similarity(data, self.curve, quantity)
        warnings = [*self._case._notes, *data.warnings, *self._warnings]
        warnings += about_unused_keys([self.run.case], space.paths)
        warnings += [*space.bound_warnings(x), *doubts]
        warnings += self._misfit(misses, quantity, f2)
        warnings += self._search_warnings(None if doubts else detectable)
        if self._is_calibration:
            self.estimates = {
                path: each._replace(low=math.nan, high=math.nan)
                for path, each in self.estimates.items()
            }
        return {
            "format": FORMAT,
            "complete": True,
            "quantity": quantity,
            "unit": data.unit,
            "parameters": {
                path: {
                    key: v if isinstance(v, str) or math.isfinite(v) else None
                    for key, v in e._asdict().items()
                }
                for path, e in self.estimates.items()
            },
            "fixed": {
                path: {"value": value, "unit": unit}
                for path, value, unit in numbers_of(self._case)
                if path not in space.paths
            },
            "calibration": self._is_calibration,
            "rmse": rmse,
            "f2": f2,
            "f2_note": f2_note,
            "points": len(misses),
            "weighted": bool(self._weighted),
            "data": {"file": Path(data.source).name or None, "notes": list(data.notes)},
            "trials": len(self._trials),
            "failed_trials": self._trials.failures(),
            "warnings": list(dict.fromkeys(warnings + self.run.summary["warnings"])),
            **{key: self.run.summary[key] for key in _FROM_THE_RUN},
        }

    def _misfit(self, misses: np.ndarray, quantity: str, f2: float | None) -> list[str]:
        later = misses[self.data.times > 0]
        if self._is_negligible(later / 3):
            return []
        warnings = [poor_fit(self.data, misses, quantity, f2, self._space.paths)]
        warnings.append(unlike_replicates(self.data, quantity))
        if self._is_calibration:
            warnings.append(
                "The calibration is not met: no values of the varied parameters were found that "
                f"give the data, and the nearest miss by up to {np.abs(later).max():.3g}. Check "
                "the values held fixed, or vary other parameters."
            )
        return list(filter(None, warnings))

    def _search_warnings(self, detectable: float | None) -> list[str]:
        warnings = []
        if not self.best.settled:
            warnings.append("The search had not settled when it ended. Fit again from this case.")
        for other in self._minima[1:] if detectable else ():
            values = self._space.values(other.x)
            apart = np.abs(other.x - self.best.x).max() > 0.1 and any(
                not each.low <= values[path] <= each.high for path, each in self.estimates.items()
            )
            if apart and detectable and other.cost - self._minima[0].cost < detectable**2 / 2:
                where = "" if self._is_calibration else " outside these intervals,"
                warnings.append(
                    f"The data are met about as well{where} by {point_text(self._space, other.x)}."
                )
                break
        if failures := self._trials.failures(near=self.best.x):
            warnings.append(
                f"Near the best fit, {len(failures)} of the trials failed, so a better one may "
                f"have been missed. The first had {failures[0]}"
            )
        return warnings

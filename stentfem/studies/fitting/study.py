"""Fit a case's parameters to measurements, and report the values with confidence intervals."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from stentfem.case import Case
from stentfem.case.checks.unused_keys import about_unused_keys
from stentfem.case.parameters import numbers_of
from stentfem.display import Displayable
from stentfem.errors import InputError, SolveError
from stentfem.importers.labdata import Measurements
from stentfem.parallel import on_root
from stentfem.results.readings import column_names
from stentfem.results.result import versions
from stentfem.results.storage.folder import FILES, FORMAT, own_files
from stentfem.studies.evaluator.folder import StudyFiles, StudyFolder, csv_table
from stentfem.studies.fitting import intervals, target
from stentfem.studies.fitting.axes import FitSpace, bound_warnings, by_parameter, fit_space
from stentfem.studies.fitting.quality import poor_fit, similarity, unlike_replicates
from stentfem.studies.fitting.search import FitPoint, LeastSquaresSearch
from stentfem.studies.fitting.trials import CurveTrials, check_quantity

_FROM_THE_RUN = ("error_estimate", "tolerance", "balance_error", "unknowns", "mesh", "versions")
_CORRECTIONS = 2
"""The most times that a fit is redone with its cheap runs shifted to match an accurate run."""
_SLOPE_STEP = 0.02
"""The central-difference step, in scaled parameters, of the confidence intervals' Jacobian."""
_LOOSEST_TOLERANCE = 1e-3
"""Cap on the tolerance, relative to the data's peak, below which a fit ignores a curve's change."""


class FittedValue(NamedTuple):
    """A fitted value, its 95% confidence interval and its starting value, in SI.

    An unbounded end is infinite. With only as many data as parameters, both ends are NaN.
    """

    value: float
    low: float
    high: float
    unit: str
    start: float


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Displayable):
    """The results of `fit`, on all ranks."""

    case: Case
    """The case that was given, with the fitted values."""
    parameters: Mapping[str, FittedValue]
    rmse: float
    f2: float | None
    warnings: tuple[str, ...]
    series: Mapping[str, np.ndarray]
    """The columns of fit.csv."""
    summary: Mapping[str, Any]
    """The content of fit.json."""
    _picture: tuple[dict[str, np.ndarray], np.ndarray | None]
    """The series of the fitted run and the data's standard deviations, for drawing."""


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
    resume: bool = False,
    progress: Callable[[str, float], None] | None = None,
    **reading: Any,
) -> Fit:
    """Fit the case's parameters that `vary` names to measurements of the output `quantity`.

    `data` is a file or a DataFrame, which `read_data` reads with the options `reading`; the result
    of `read_data`; or arrays `(times, values)` or `(times, values, sd)` in the units of series.csv.
    The fit starts from the case's values. With `output`, the results also go to that folder, and
    `resume` goes on from the trials that an interrupted fit stored there. With as many data as
    parameters the fit is a calibration, which has no confidence intervals.
    """
    if not isinstance(case, Case):
        raise InputError("fit takes a Case. Make one with load_case(...) or Case(...).")
    folder = StudyFolder("fit", comm, output, plots, overwrite, resume)
    space = fit_space(case, vary)
    given = on_root(folder.comm, lambda: target.measurements(case, data, quantity, reading))
    if (count := np.count_nonzero(given.times)) < len(space.paths):
        raise InputError(
            f"--vary: a fit needs as many values as parameters, and has {count} for "
            f"{len(space.paths)}. Vary fewer, or give more values after t = 0."
        )
    on_root(folder.comm, lambda: _protect_data(given.source, folder.path))
    check_quantity(quantity, column_names(case))
    measured = target.converted(case, given, quantity)
    problem = _FitProblem(case, space, measured, quantity, bool(weighted))
    series = {"time": measured.times, "measured": measured.values}
    unfinished = StudyFiles(problem.unfinished_summary(), {"fit.csv": csv_table(series)})
    with folder.opened(case, problem.identity(), unfinished):
        problem.minimise(folder, lambda share: progress("Fitting", share) if progress else None)
        summary, fitted = problem.summary(), space.variant(case, space.point(problem.best.x))
        series = series | {"model": problem.curve, "residual": measured.values - problem.curve}
        picture = problem.check.series, measured.sd
        files = StudyFiles(summary, {"fit.csv": csv_table(series)})
        folder.finish(files, (fitted, summary, series, *picture), fitted)
    series = {name: column.copy() for name, column in series.items()}
    for column in series.values():
        column.flags.writeable = False
    return Fit(
        fitted,
        MappingProxyType(problem.estimates),
        summary["rmse"],
        summary["f2"],
        tuple(summary["warnings"]),
        MappingProxyType(series),
        MappingProxyType(summary),
        picture,
    )


def _protect_data(source: str, folder: Path | None) -> None:
    """Raise InputError if the fit's results would overwrite the data file."""
    data = Path(source).expanduser().resolve()
    is_inside = source and folder and data.parent == folder.resolve()
    if is_inside and data.name in {*FILES["fit"], *own_files(data.parent)}:
        raise InputError(
            f"{source} would be replaced by the results. Choose another folder (-o), or rename it."
        )


class _FitProblem:
    """A fit's weighted least-squares problem: its minimum, confidence intervals and warnings."""

    def __init__(
        self, case: Case, space: FitSpace, data: Measurements, quantity: str, weighted: bool
    ) -> None:
        self._case, self._space, self.data = case, space, data
        self._quantity, self._weighted = quantity, weighted
        self._is_calibration = bool(np.count_nonzero(data.times) == len(space.paths))
        self._tolerance = min(case.accuracy.tolerance, _LOOSEST_TOLERANCE)
        self._weights, self._warnings = target.weights(data, weighted)
        self._defect = np.zeros_like(data.values)
        """The defect correction: an accurate run's curve minus a cheap run's, at the best fit."""

    def identity(self) -> bytes:
        """Encode the varied paths, the options and the data, which a resumed fit must repeat."""
        options = repr((self._space.paths, self._quantity, self._weighted)).encode()
        return options + np.array([self.data.times, self.data.values, self._weights]).tobytes()

    def _residuals(self, points: Sequence[np.ndarray]) -> np.ndarray:
        return self._weights * (self._trials.curves(points) + self._defect - self.data.values)

    def minimise(self, folder: StudyFolder, progress: Callable[[float], None]) -> None:
        """Minimise the residuals with cheap runs, then correct for their error by accurate runs."""
        space, times = self._space, self.data.times
        self._trials = trials = CurveTrials(folder, self._case, space, times, self._quantity)
        self._search = search = LeastSquaresSearch(space, self._residuals, trials.tolerance)
        self._minima = search.minima(progress)
        if not self._minima:
            raise SolveError(f"Every trial of the fit failed. The first had {trials.failures()[0]}")
        self.best = self._with_idle_at_start(self._minima[0])
        for left in range(_CORRECTIONS, -1, -1):
            self.check = trials.check(space.point(self.best.x))
            self.curve = trials.curve(self.check)
            defect = self.curve - trials.curves([self.best.x])[0]
            if not left or self._is_negligible(defect - self._defect):
                break
            self._defect = defect
            self.best = self._with_idle_at_start(search.descend(search.point(self.best.x)))

    def _is_negligible(self, change: np.ndarray) -> bool:
        return bool(np.abs(change).max() <= self._tolerance * np.abs(self.data.values).max())

    def _slopes(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the Jacobian at `x`, and a mask of the parameters with no measurable effect."""
        slopes = by_parameter(self._space, self._search.jacobian(x, _SLOPE_STEP, central=True), x)
        return slopes, np.array([self._is_negligible(each / self._weights) for each in slopes.T])

    def _with_idle_at_start(self, point: FitPoint) -> FitPoint:
        """Reset parameters that have no effect to their starts, since they drift in the search."""
        for axis in np.flatnonzero(self._slopes(point.x)[1]).tolist():
            x = point.x.copy()
            x[axis] = self._space.parameters[axis].origin
            if self._is_negligible(np.subtract(*self._trials.curves([x, point.x]))):
                point = FitPoint(x, self._search.point(x).cost, point.settled)
        return point

    def unfinished_summary(self) -> dict[str, Any]:
        """Return the content of fit.json for a fit that has not ended."""
        data, space = self.data, self._space
        return {
            "format": FORMAT,
            "complete": False,
            "quantity": self._quantity,
            "unit": data.unit,
            "parameters": {},
            "fixed": {
                path: {"value": value, "unit": unit}
                for path, value, unit in numbers_of(self._case)
                if path not in space.paths
            },
            "calibration": self._is_calibration,
            "rmse": None,
            "f2": None,
            "f2_note": f"the fit of {', '.join(space.paths)} has not finished",
            "points": len(data.times),
            "weighted": self._weighted,
            "data": {"file": Path(data.source).name or None, "notes": list(data.notes)},
            "trials": None,
            "failed_trials": [],
            "warnings": [],
            **dict.fromkeys(_FROM_THE_RUN),
            "versions": dict(versions()),
        }

    def summary(self) -> dict[str, Any]:
        """Set `estimates` to the fitted values and intervals, and return fit.json's content."""
        assert self.check.run
        data, space, x, quantity = self.data, self._space, self.best.x, self._quantity
        run, point = self.check.run["summary"], space.point(x)
        misses = data.values - self.curve
        slopes, idle = self._slopes(x)
        # A row at t = 0 is a convention more often than a measurement, so it shows no scatter.
        scatter = (self._weights * misses)[data.times > 0]
        detectable = 0.0 if self._is_calibration else intervals.margin(scatter, len(x))
        # However clean the data, an interval is no narrower than the model's own error allows.
        error = run["error_estimate"] or self._trials.tolerance
        detectable = max(detectable, error * float(np.linalg.norm(self._weights * self.curve)))
        widths, doubts = intervals.half_widths(space.parameters, slopes, detectable, idle)
        self.estimates = {
            axis.path: FittedValue(
                value, *axis.interval(value, float(width)), axis.unit, axis.start
            )
            for axis, value, width in zip(space.parameters, point, widths, strict=True)
        }
        rmse = math.sqrt(np.mean(misses**2))
        f2, f2_note = similarity(data, self.curve, quantity)
        warnings = [*self._case._notes, *data.warnings, *self._warnings]
        warnings += about_unused_keys([space.variant(self._trials.case, point)], space.paths)
        warnings += [*bound_warnings(space, x), *doubts]
        warnings += self._misfit(misses, quantity, f2)
        warnings += self._search_warnings(None if doubts else detectable)
        if self._is_calibration:
            self.estimates = {
                path: each._replace(low=math.nan, high=math.nan)
                for path, each in self.estimates.items()
            }
        return self.unfinished_summary() | {
            "complete": True,
            "parameters": {
                path: {
                    key: v if isinstance(v, str) or math.isfinite(v) else None
                    for key, v in e._asdict().items()
                }
                for path, e in self.estimates.items()
            },
            "rmse": rmse,
            "f2": f2,
            "f2_note": f2_note,
            "trials": len(self._trials.tried),
            "failed_trials": self._trials.failures(),
            "warnings": list(dict.fromkeys(warnings + run["warnings"])),
            **{key: run[key] for key in _FROM_THE_RUN},
        }

    def _misfit(self, misses: np.ndarray, quantity: str, f2: float | None) -> list[str]:
        """Warn of a poor fit, scattered replicates, or an exactly determined fit that misses."""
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
        """Return warnings about an unconverged search, a second minimum, or failed trials."""
        warnings = []
        if not self.best.settled:
            warnings.append("The search had not settled when it ended. Fit again from this case.")
        for other in self._minima[1:] if detectable else ():
            point = self._space.point(other.x)
            values = self._space.by_path(point)
            apart = np.abs(other.x - self.best.x).max() > 0.1 and any(
                not each.low <= values[path] <= each.high for path, each in self.estimates.items()
            )
            if apart and detectable and other.cost - self._minima[0].cost < detectable**2 / 2:
                where = "" if self._is_calibration else " outside these intervals,"
                warnings.append(
                    f"The data are met about as well{where} by {self._space.text(point, 3)}."
                )
                break
        if failures := self._trials.failures(near=self.best.x):
            warnings.append(
                f"Near the best fit, {len(failures)} of the trials failed, so a better one may "
                f"have been missed. The first had {failures[0]}"
            )
        return warnings

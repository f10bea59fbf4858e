"""The model's curve at the measured times, for each set of parameter values that a fit tries."""

from collections.abc import Iterable, Sequence

import numpy as np
from mpi4py import MPI
from scipy.interpolate import CubicSpline

from stentfem.case import Case
from stentfem.case.faults import shown, suggestion
from stentfem.errors import InputError, SolveError
from stentfem.parallel import on_root
from stentfem.results.result import Result
from stentfem.simulation.run import Progress
from stentfem.simulation.trials import has_coarse_trials
from stentfem.studies.evaluator.folder import StudyFolder
from stentfem.studies.evaluator.space import ParameterPoint
from stentfem.studies.evaluator.trials import Trial, Trials
from stentfem.studies.fitting.axes import FitSpace, origin_of
from stentfem.studies.fitting.scaling import scaled_release

_MOST_OUTPUTS = 100
"""With more measured times than this, the model's curve is interpolated by a cubic spline."""
_PATIENCE = 50
"""A fit abandons a run that takes this many times as many time steps as its first run."""
_NEAR = 2 * np.log(10)
"""A failed run is near the best fit within this distance in log(parameter): two decades."""


class CurveTrials(Trials):
    """Runs the model for a fit. All ranks ask for the same parameters, and get the same curves.

    Each `Trial.values` is two lists: times from 0 on, and the fitted quantity at those times.
    """

    def __init__(
        self, folder: StudyFolder, case: Case, space: FitSpace, times: np.ndarray, quantity: str
    ) -> None:
        self._times, self._quantity, self._knots = times, quantity, np.union1d(0.0, times)
        outputs = self._knots[1:]
        self._is_splined = len(outputs) > _MOST_OUTPUTS
        if self._is_splined:
            outputs = np.linspace(outputs[0], outputs[-1], _MOST_OUTPUTS)
        super().__init__(folder, case.replace({"time.outputs": outputs}), space)
        self.is_split = not (case.dimension == 1 or has_coarse_trials(case))
        self.tolerance = self.trial_case.accuracy.tolerance
        self.tried: dict[bytes, np.ndarray] = {}
        """The model's curve for each scaled parameter vector tried, keyed by the vector's bytes."""
        self._errors: dict[bytes, str] = {}
        self._steps = self._most_steps = 0
        self.curves([origin := origin_of(space)])
        first = on_root(self.comm, lambda: self.quick[space.point(origin)])
        if first.bad_input:
            raise InputError(first.message)
        self._most_steps = _PATIENCE * max(first.steps or self.comm.bcast(self._steps), 10)

    def curves(self, places: Sequence[np.ndarray]) -> np.ndarray:
        """Return the model's curve for each scaled parameter vector, as a row; NaN if it failed."""
        new = {x.tobytes(): self.space.point(x) for x in places if x.tobytes() not in self.tried}
        if new:
            self.require(new.values())
            trials = on_root(self.comm, lambda: {key: self.quick[new[key]] for key in new})
            self.tried |= {key: self.curve(trial) for key, trial in trials.items()}
            self._errors |= {key: t.message for key, t in trials.items() if not t.values}
        return np.array([self.tried[x.tobytes()] for x in places])

    def curve(self, trial: Trial) -> np.ndarray:
        """Return a trial's curve at the measured times."""
        if not trial.values:
            return np.full(len(self._times), np.nan)
        times, values = trial.values
        curve, later = np.interp(self._times, times, values), self._times > 0
        if self._is_splined:
            curve[later] = CubicSpline(np.log(times[1:]), values[1:])(np.log(self._times[later]))
        return curve

    def failures(self, near: np.ndarray | None = None) -> list[str]:
        """Describe the failed runs' parameters and errors: all, or those close to `near`."""
        return [
            f"{self.space.text(self.space.point(np.frombuffer(key)), 3)}: {message}"
            for key, message in self._errors.items()
            if near is None or np.abs(np.frombuffer(key) - near).max() <= _NEAR
        ]

    def solve(self, job: ParameterPoint, comm: MPI.Comm, progress: Progress) -> Trial:
        def count_step(label: str, share: float) -> None:
            self._steps += 1
            if 0 < self._most_steps < self._steps:
                raise SolveError(f"It was given up after {self._most_steps:,} steps in time.")
            if progress:
                progress(label, share)

        self._steps, case = 0, self.space.variant(self.trial_case, job)
        # The first trial never takes the similarity solution, so that a faulty case is reported.
        may_scale = self._most_steps and self._quantity == "released"
        if may_scale and (curve := scaled_release(case, self._knots)) is not None:
            return Trial([self._knots.tolist(), curve.tolist()])
        result = self.run(case, comm, count_step)
        # Extreme values lose digits, and the search must not fit the data with that noise.
        lost = result.summary["balance_error"]
        if case.time.scheme == "auto" and lost > max(self.tolerance / 10, 1e-5):
            raise SolveError(f"Rounding put its drug balance out by {lost:.1g}.")
        return self.read(job, result)._replace(steps=self._steps)

    def read(self, point: ParameterPoint, result: Result) -> Trial:
        check_quantity(self._quantity, result.series)
        times, values = result.series["time"], result.series[self._quantity]
        if not self._is_splined:
            times, values = self._knots, np.interp(self._knots, times, values)
        return Trial([times.tolist(), values.tolist()])


def check_quantity(quantity: str, columns: Iterable[str]) -> None:
    """Raise InputError unless the quantity to fit is one of the run's output `columns`."""
    names = [name for name in columns if name not in ("time", "balance_error")]
    if quantity not in names:
        raise InputError(
            f"--quantity: the case has no column {shown(quantity)} to fit. "
            f"{suggestion(quantity, names)}"
        )

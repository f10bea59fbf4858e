"""The finite element model's curve at the measured times, for points of the search space."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from stentfem.case import Case, with_values
from stentfem.case.faults import shown, suggestion
from stentfem.errors import InputError, SolveError
from stentfem.parallel import together
from stentfem.results.result import Result
from stentfem.simulation import simulate
from stentfem.simulation.carrying import QuickRuns
from stentfem.studies.fitting.scaling import scaled_release
from stentfem.studies.fitting.space import Space

_MOST_OUTPUTS = 100
"""With more times than this, the model is interpolated between the rows of its series."""
_PATIENCE = 50
"""A trial is given up after this many times the steps of the first."""
_NEAR = 2 * np.log(10)

type TrialCurve = np.ndarray | InputError | SolveError


class Trials:
    """All ranks ask for the same points and get the same curves. A failed trial's curve is NaN."""

    def __init__(
        self, case: Case, space: Space, times: np.ndarray, quantity: str, comm: MPI.Comm
    ) -> None:
        self._space, self._times, self._quantity, self._comm = space, times, quantity, comm
        outputs = np.unique(times[times > 0])
        self._interpolated = len(outputs) > _MOST_OUTPUTS
        if self._interpolated:
            outputs = np.linspace(outputs[0], outputs[-1], _MOST_OUTPUTS)
        self._checked = case.replace({"time.outputs": outputs})
        self._runs = QuickRuns(self._checked, comm)
        self._runs.prepare()
        self._case, self.tolerance = self._runs.case, self._runs.case.accuracy.tolerance
        self._known: dict[bytes, TrialCurve] = {}
        self._most_steps: int | None = None
        self._steps = 0
        self._are_small = case.dimension == 1 or self._runs.is_rough
        outcome = self._solve(space.origin, MPI.COMM_SELF if self._are_small else comm)
        self._most_steps = _PATIENCE * max(comm.bcast(self._steps), 10)
        self._known[space.origin.tobytes()] = outcome = comm.bcast(outcome)
        if isinstance(outcome, InputError):
            raise outcome

    def __len__(self) -> int:
        return len(self._known)

    def curves(self, points: Sequence[np.ndarray]) -> np.ndarray:
        """Give a row for each point. Small cases are dealt to the ranks; others are split."""
        new = [x for x in points if x.tobytes() not in self._known]
        comm = self._comm
        if self._are_small:
            with together(comm):
                mine = new[comm.rank :: comm.size]
                found = {x.tobytes(): self._solve(x, MPI.COMM_SELF) for x in mine}
            found = {key: each for part in comm.allgather(found) for key, each in part.items()}
        else:
            found = comm.bcast({x.tobytes(): self._solve(x, comm) for x in new})
        self._known |= {x.tobytes(): found[x.tobytes()] for x in new}
        outcomes = (self._known[x.tobytes()] for x in points)
        failed = np.full(len(self._times), np.nan)
        return np.array([failed if isinstance(each, Exception) else each for each in outcomes])

    def checked(self, x: np.ndarray) -> tuple[Result, np.ndarray]:
        """Give a run with the case's own error control, and its curve."""
        case = with_values(self._checked, self._space.values(x))
        result = simulate(case, comm=self._comm)
        return result, self._comm.bcast(self._curve(result))

    def failures(self, near: np.ndarray | None = None) -> list[str]:
        """Say where each failed trial was and why; if asked, only those near a point."""
        return [
            f"{point_text(self._space, np.frombuffer(key))}: {outcome}"
            for key, outcome in self._known.items()
            if isinstance(outcome, Exception)
            and (near is None or np.abs(np.frombuffer(key) - near).max() <= _NEAR)
        ]

    def _solve(self, x: np.ndarray, comm: MPI.Comm) -> TrialCurve:
        self._steps = 0
        try:
            case = with_values(self._case, self._space.values(x))
            # The first trial is a full run, which finds what is wrong with the case.
            may_scale = self._most_steps and self._quantity == "released"
            if may_scale and (curve := scaled_release(case, self._times)) is not None:
                return curve
            result = self._runs.solve(case, comm, self._count_step)
            # Extreme values lose digits, and the search must not fit the data with that noise.
            lost = result.summary["balance_error"]
            if case.time.scheme == "auto" and lost > max(self.tolerance / 10, 1e-5):
                raise SolveError(f"Rounding put its drug balance out by {lost:.1g}.")
            return self._curve(result)
        except (InputError, SolveError) as error:
            return type(error)(str(error))  # without the traceback, which holds the whole model

    def _count_step(self, label: str, share: float) -> None:
        self._steps += 1
        if self._most_steps and self._steps > self._most_steps:
            raise SolveError(f"It was given up after {self._most_steps:,} steps in time.")

    def _curve(self, result: Result) -> np.ndarray:
        columns = [name for name in result.series if name not in ("time", "balance_error")]
        if self._quantity not in columns:
            raise InputError(
                f"--quantity: the case has no column {shown(self._quantity)} to fit. "
                f"{suggestion(self._quantity, columns)}"
            )
        times, values = result.series["time"], result.series[self._quantity]
        curve = np.interp(self._times, times, values)
        if self._interpolated:
            from scipy.interpolate import CubicSpline

            later = self._times > 0
            curve[later] = CubicSpline(np.log(times[1:]), values[1:])(np.log(self._times[later]))
        return curve


def point_text(space: Space, x: np.ndarray) -> str:
    values = space.values(x)
    return ", ".join(f"{a.path} = {values[a.path]:.3g} {a.unit}".strip() for a in space.axes)

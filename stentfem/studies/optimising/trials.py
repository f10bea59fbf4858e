"""Solve an optimisation's designs over the ranks, and keep each in the journal."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from mpi4py import MPI

from stentfem.case import with_values
from stentfem.case.model import with_notes
from stentfem.domains.plan import measure_scales
from stentfem.errors import InputError, SolveError
from stentfem.parallel import on_root
from stentfem.results.result import Result
from stentfem.simulation import simulate
from stentfem.simulation.adaptation import with_tolerance
from stentfem.simulation.carrying import QuickRuns
from stentfem.simulation.run import Progress
from stentfem.studies.batch.scheduler import schedule
from stentfem.studies.optimising.goal import Goal, GoalValues
from stentfem.studies.optimising.search import Unsolved
from stentfem.studies.optimising.space import Design, Space


class Trial(NamedTuple):
    """A design that failed has only its message. One that was checked also has its run."""

    point: Design
    values: GoalValues | None = None
    message: str = ""
    bad_input: bool = False
    load_per: str | None = None
    run: dict[str, Any] | None = None
    """Its `summary` and `series`."""


class Trials:
    """All ranks call the methods together. Only the first has what they find."""

    def __init__(
        self, goal: Goal, space: Space, comm: MPI.Comm, record: Callable[[Trial], None]
    ) -> None:
        self._goal, self._space, self._comm, self._record = goal, space, comm, record
        case = with_notes(goal.case, ())
        # One pass alone would not say how much drug came by way of the blood.
        is_one_pass = all(term.reading.name != "via_blood" for term in goal.terms)
        self._case, self._runs = case, QuickRuns(case, comm, is_one_pass)
        trial = self._runs.case
        self.tolerance = with_tolerance(trial, measure_scales(trial, comm)).accuracy.tolerance
        self.quick: dict[Design, Trial] = {}
        self.known: dict[Design, GoalValues | None] = {}
        self.checked: dict[Design, Trial] = {}

    def enter(self, trial: Trial) -> None:
        if trial.run:
            self.checked[trial.point] = trial
        else:
            self.quick[trial.point], self.known[trial.point] = trial, trial.values

    def _take(self, trial: Trial) -> None:
        if trial.values:
            self._goal.check_load(trial.load_per)
        self.enter(trial)
        self._record(trial)

    def solve(self, points: Sequence[Design]) -> None:
        """Small cases are dealt to the ranks as those come free. Others are split among them."""
        comm = self._comm
        new = on_root(
            comm, lambda: [each for each in dict.fromkeys(points) if each not in self.known]
        )
        if new:
            self._runs.prepare()
        if self._case.dimension in (1, 2):
            schedule(
                comm,
                range(len(new)),
                lambda job, check: self._trial(new[job], MPI.COMM_SELF, lambda *_: check()),
                lambda _, trial: self._take(trial),
            )
            return
        for point in new:
            trial = self._trial(point, comm, None)
            on_root(comm, partial(self._take, trial))

    def _trial(self, point: Design, comm: MPI.Comm, progress: Progress) -> Trial:
        try:
            case = with_values(self._runs.case, self._space.by_path(point))
            return self._read(point, self._runs.solve(case, comm, progress))
        except (InputError, SolveError) as error:
            return Trial(point, None, " ".join(str(error).split()), isinstance(error, InputError))
        except Exception as error:  # as in a sweep, it fails this trial and the search goes on
            if comm.size > 1:  # but the other ranks may not know of it
                raise
            return Trial(point, None, " ".join(f"{type(error).__name__}: {error}".split()))

    def _read(self, point: Design, result: Result) -> Trial:
        values = self._goal.values(result, self._space.by_path(point))
        return Trial(point, values, load_per=result.summary["load_per"])

    def check(self, point: Design) -> None:
        """Run a design with the case's own error control, on all ranks."""
        if on_root(self._comm, lambda: point in self.checked):
            return
        case = with_values(self._case, self._space.by_path(point))
        result = simulate(case, comm=self._comm)
        series = {name: column.tolist() for name, column in result.series.items()}
        run = {"summary": result.summary, "series": series}
        on_root(self._comm, lambda: self._take(self._read(point, result)._replace(run=run)))

    def finish[T](self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Run the first rank's tasks to their ends, solving together what they ask for."""
        done: dict[int, T] = {}

        def wanted() -> list[Design]:
            points = []
            for number, task in enumerate(tasks):
                try:
                    done[number] = done[number] if number in done else task()
                except Unsolved as lacking:
                    points += lacking.points
            return points

        while points := on_root(self._comm, wanted):
            self.solve(points)
        return on_root(self._comm, lambda: [done[number] for number in range(len(tasks))])

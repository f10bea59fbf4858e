"""An optimisation from start to finish: scan, descend, and check at the full tolerance."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from stentfem.case import Case, get_value, with_values
from stentfem.case.model import with_notes
from stentfem.display import Shown
from stentfem.errors import InputError, SolveError
from stentfem.parallel import on_root, together
from stentfem.results.storage.lock import occupying
from stentfem.simulation.run import Progress
from stentfem.studies.batch.ranges import read_spans, samples_of
from stentfem.studies.optimising.findings import OptimumFindings, point_text
from stentfem.studies.optimising.goal import Goal
from stentfem.studies.optimising.search import DesignSearch
from stentfem.studies.optimising.space import Design, Space
from stentfem.studies.optimising.storage import Storage
from stentfem.studies.optimising.trials import Trial, Trials

_CHECKS = 6


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Shown):
    """What `optimise` gives, on all ranks."""

    case: Case
    """The best design, or if none meets the requirements, the nearest."""
    feasible: bool
    """Whether it meets them all, when it is run at the case's own tolerance."""
    parameters: dict[str, float]
    """Each varied path's value, in SI."""
    series: dict[str, np.ndarray]
    """The columns of that run's series."""
    trials: dict[str, np.ndarray]
    """The columns of optimum.csv."""
    summary: dict[str, Any]
    """The content of optimum.json."""


def optimise(
    case: Case,
    over: Mapping[str, Any],
    *,
    minimise: str | None = None,
    maximise: str | None = None,
    require: str | Sequence[str] = (),
    comm: MPI.Comm | None = None,
    output: str | os.PathLike[str] | None = None,
    plots: bool = True,
    overwrite: bool = False,
    resume: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Optimum:
    """Find the values, within ranges, that make one result least or greatest.

    `over` is as for `sensitivity`. `minimise` or `maximise` names a varied path, "load", a headline
    result, or a column at a time or over a span, such as "released@30 day". Each of `require` is
    such a name with a limit, as in "media.receptor.occupancy@1..28 day>=50%". The remaining
    arguments are those of `simulate`.
    """
    comm = MPI.COMM_WORLD if comm is None else comm
    if resume and output is None:
        raise InputError("resume: name the folder to go on with, as output.")
    with together(comm):
        space, goal = read_problem(case, over, minimise, maximise, require)
    folder = None if output is None else Path(output).expanduser()
    with occupying(folder, comm):
        study = _Study(goal, space, comm, folder, progress)
        findings = study.run(overwrite, resume)
        point = tuple(findings.summary["parameters"].values())
        best = with_values(with_notes(goal.case, ()), space.by_path(point))
        summary = on_root(comm, lambda: study.storage.close(best, findings, plots))
    return Optimum(
        best, summary["feasible"], summary["parameters"], findings.series, findings.trials, summary
    )


def read_problem(
    case: Case,
    over: Mapping[str, Any],
    minimise: str | None,
    maximise: str | None,
    require: str | Sequence[str],
) -> tuple[Space, Goal]:
    """Read the ranges and the goal. This solves nothing."""
    space = Space(read_spans(case, over))
    if settings := [path for path in space.paths if path.startswith(("time.", "accuracy."))]:
        raise InputError(f"{settings[0]}: is a setting of the run. Vary a part of the design.")
    low, high = np.array([(span.low, span.high) for span in space.spans]).T
    alone = np.eye(len(low), dtype=bool)
    corners = np.vstack([low, high, np.where(alone, high, low), np.where(alone, low, high)])
    cases = samples_of(case, [span.parameter for span in space.spans], np.unique(corners, axis=0))
    return space, Goal(cases, space.paths, minimise, maximise, require)


def optimize(
    case: Case,
    over: Mapping[str, Any],
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    **options: Any,
) -> Optimum:
    """`optimise`, in American spelling."""
    options = {"minimise": minimize, "maximise": maximize} | options
    return optimise(case, over, **options)


class _Study:
    """The first rank makes each choice, and tells the others."""

    def __init__(
        self, goal: Goal, space: Space, comm: MPI.Comm, folder: Path | None, progress: Progress
    ) -> None:
        self._goal, self._space, self._comm, self._progress = goal, space, comm, progress
        self._trials = Trials(goal, space, comm, self._record)
        self.storage = Storage(folder, goal, space, comm.size)
        self._scan = space.scan()
        with suppress(InputError):  # the design as it stands is worth a trial, if it is in range
            own = tuple(get_value(goal.case, path) for path in space.paths)
            self._scan = list(dict.fromkeys([*self._scan, space.point(space.coordinates(own))]))

    def _record(self, trial: Trial) -> None:
        self.storage.add(trial)
        if self._progress:
            # How many trials a descent takes is not known beforehand.
            count = len(self._trials.quick)
            self._progress(f"{count:,} trials", count / (count + len(self._scan) / 2))

    def run(self, overwrite: bool, resume: bool) -> OptimumFindings:
        trials, comm = self._trials, self._comm
        on_root(comm, lambda: self.storage.open(overwrite, resume, trials.enter))
        trials.solve(self._scan)
        starts = on_root(comm, self._begin)
        ends = trials.finish([partial(self._descend, start) for start in starts])
        best, settled = on_root(comm, lambda: self._best_of(dict(ends)))
        for attempt in range(_CHECKS):
            trials.check(best)
            if on_root(comm, partial(self._is_final, best, attempt)):
                break
            ((best, settled),) = trials.finish([partial(self._descend, best)])
        return on_root(comm, lambda: self._findings(settled))

    def _begin(self) -> list[Design]:
        trials = self._trials
        if not any(trials.known.values()):
            first = next(iter(trials.quick.values()))
            kind = InputError if all(t.bad_input for t in trials.quick.values()) else SolveError
            where = point_text(self._goal.case, self._space, first.point)
            raise kind(f"Every trial failed. The first has {where}: {first.message}")
        scan = {point: trials.known[point] for point in self._scan}
        self._search = DesignSearch(
            self._space, self._goal.terms, trials.known, scan, trials.tolerance
        )
        return self._search.starts(self._scan)

    def _descend(self, start: Design) -> tuple[Design, bool]:
        return self._search.descend(start)

    def _best_of(self, ends: dict[Design, bool]) -> tuple[Design, bool]:
        return (best := self._search.best(ends)), ends[best]

    def _is_final(self, point: Design, attempt: int) -> bool:
        """Whether the checked run bears the trials out. If not, correct them by it."""
        search, trial = self._search, self._trials.checked[point]
        expected, checked = search.corrected(point), trial.values
        assert expected and checked and trial.run
        misses, hoped = search.misses(checked), search.misses(expected)
        is_close = max(trial.run["summary"]["tolerance"] / 2, 3e-4) >= np.max(
            np.abs(misses - hoped), initial=0, where=np.maximum(misses, hoped) > -0.05
        )
        is_lost = search.standing(checked).shortfall and not search.standing(expected).shortfall
        if (is_close and not is_lost) or attempt == _CHECKS - 1:
            return True
        search.correct(point, checked)
        search.margin *= 2 if is_lost and attempt else 1
        return False

    def _findings(self, settled: bool) -> OptimumFindings:
        heading = self.storage.heading() | {"warnings": self._goal.warnings}
        return OptimumFindings.of(
            self._goal, self._space, self._search, self._trials, heading, settled
        )

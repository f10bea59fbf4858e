"""Optimise a design: scan the ranges, refine the best locally, and verify by an accurate run."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from stentfem.case import Case, get_value
from stentfem.case.model import with_notes
from stentfem.display import Displayable
from stentfem.domains.factory import measured_domain
from stentfem.errors import InputError, SolveError
from stentfem.parallel import on_root, together
from stentfem.results.result import Result
from stentfem.simulation.run import Progress
from stentfem.studies.evaluator.folder import StudyFiles, StudyFolder, csv_table
from stentfem.studies.evaluator.ranges import read_spans
from stentfem.studies.evaluator.space import ParameterPoint, ParameterSpace
from stentfem.studies.evaluator.trials import Trial, Trials
from stentfem.studies.optimising import findings
from stentfem.studies.optimising.axes import DesignAxis, DesignSpace, coordinates, scan_points
from stentfem.studies.optimising.goal import Goal, GoalValues
from stentfem.studies.optimising.search import DesignSearch, Unsolved

_MOST_CHECKS = 6
"""The most accurate runs that verify an optimum. The search resumes after each that disagrees."""
_LEAST_DISAGREEMENT = 3e-4
"""An error-controlled run agrees with the cheap trial if each required result differs by less than
this fraction of its limit, or by less than half the tolerance."""
_ACTIVE = 0.05
"""A constraint is inactive if a design meets it by more than this fraction of its limit."""


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Displayable):
    """The results of `optimise`, on all ranks."""

    case: Case
    """The best design, or if none meets the requirements, the nearest."""
    feasible: bool
    """Whether the best design meets all requirements, when run at the case's own tolerance."""
    parameters: dict[str, float]
    """The best design's value in SI of each varied parameter, by its dotted key."""
    series: dict[str, np.ndarray]
    """The time series of the best design's run, by column."""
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
    folder = StudyFolder("optimum", comm, output, plots, overwrite, resume)
    with together(folder.comm):
        space, goal = read_problem(case, over, minimise, maximise, require)
    ranges = [(axis.path, axis.span.low, axis.span.high) for axis in space.parameters]
    terms = [(*term.reading[:2], term.sign, term.limit) for term in goal.terms]
    unfinished = StudyFiles(findings.unfinished_summary(goal, space, folder.comm.size))
    with folder.opened(goal.case, repr((ranges, terms)).encode(), unfinished):
        trials = _DesignTrials(folder, goal, space, progress)
        summary, tried = trials.optimise()
        point = tuple(summary["parameters"].values())
        best, series = space.variant(trials.case, point), trials.check(point).series
        tables = {"series.csv": csv_table(series), "optimum.csv": csv_table(tried, nan=None)}
        folder.finish(StudyFiles(summary, tables), (best, summary, series, tried), best)
    return Optimum(best, summary["feasible"], summary["parameters"], series, tried, summary)


def read_problem(
    case: Case,
    over: Mapping[str, Any],
    minimise: str | None,
    maximise: str | None,
    require: str | Sequence[str],
) -> tuple[DesignSpace, Goal]:
    """Parse and check the ranges and the goal, without solving any case."""
    space = ParameterSpace([DesignAxis(span) for span in read_spans(case, over)])
    if settings := [path for path in space.paths if path.startswith(("time.", "accuracy."))]:
        raise InputError(f"{settings[0]}: is a setting of the run. Vary a part of the design.")
    low, high = np.array([(axis.span.low, axis.span.high) for axis in space.parameters]).T
    alone = np.eye(len(low), dtype=bool)
    corners = np.vstack([low, high, np.where(alone, high, low), np.where(alone, low, high)])
    cases = space.sample_cases(case, np.unique(corners, axis=0))
    return space, Goal(cases, space.paths, minimise, maximise, require)


def optimize(
    case: Case,
    over: Mapping[str, Any],
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    **options: Any,
) -> Optimum:
    """Call `optimise`, with `minimize` and `maximize` in American spelling."""
    options = {"minimise": minimize, "maximise": maximize} | options
    return optimise(case, over, **options)


class _DesignTrials(Trials):
    """Runs an optimisation: its simulations on all ranks, and the search's decisions on rank 0."""

    def __init__(
        self, folder: StudyFolder, goal: Goal, space: DesignSpace, progress: Progress
    ) -> None:
        self._goal, self._progress = goal, progress
        self._values: dict[ParameterPoint, GoalValues | None] = {}
        # A single solve on a shared mesh cannot say how much drug came by way of the blood.
        shares_mesh = all(term.reading.name != "via_blood" for term in goal.terms)
        super().__init__(folder, with_notes(goal.case, ()), space, shares_mesh)
        self.is_split = self.case.dimension not in (1, 2)
        self._noise = measured_domain(self.trial_case, self.comm).case.accuracy.tolerance
        self._scan = scan_points(space)
        with suppress(InputError):  # the design as it stands is worth a trial, if it is in range
            own = coordinates(space, [get_value(goal.case, path) for path in space.paths])
            self._scan = list(dict.fromkeys([*self._scan, space.point(own)]))

    def read(self, point: ParameterPoint, result: Result) -> Trial:
        values = self._goal.values(result, self.space.by_path(point))
        return Trial(values, load_per=result.summary["load_per"])

    def enter(self, job: ParameterPoint, answer: Trial) -> None:
        if answer.values:
            self._goal.check_load(answer.load_per)
        if not answer.run:
            self._values[job] = answer.values
        super().enter(job, answer)

    def report(self) -> None:
        if self._progress:
            count = len(self.quick)  # how many trials a descent takes is not known beforehand
            label = "1 trial" if count == 1 else f"{count:,} trials"
            self._progress(label, count / (count + len(self._scan) / 2))

    def optimise(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Run the search, and return the content of optimum.json and the columns of optimum.csv."""
        self.require(self._scan)
        best, settled = self._descend(on_root(self.comm, self._starts))
        for attempt in range(_MOST_CHECKS):
            self.check(best)
            if on_root(self.comm, partial(self._is_final, best, attempt)):
                break
            best, settled = self._descend([best])
        return on_root(
            self.comm,
            lambda: (
                findings.final_summary(self._goal, self._search, self, settled),
                findings.trial_columns(self._goal, self._search, self),
            ),
        )

    def _starts(self) -> list[ParameterPoint]:
        """Set up the optimiser from the initial coarse scan, and return its starting designs."""
        if not any(self._values.values()):
            kind = InputError if all(t.bad_input for t in self.quick.values()) else SolveError
            first, *_ = findings.failures(self._goal.case, self).values()
            raise kind(f"Every trial failed. The first has {first}")
        scan = {point: self._values[point] for point in self._scan}
        self._search = DesignSearch(self.space, self._goal.terms, self._values, scan, self._noise)
        return self._search.starts(self._scan)

    def _descend(self, starts: list[ParameterPoint]) -> tuple[ParameterPoint, bool]:
        """Optimise locally from all `starts`. Return the best design, and whether it converged."""
        ends: dict[ParameterPoint, tuple[ParameterPoint, bool]] = {}

        def wanted() -> list[ParameterPoint]:
            points = []
            for start in starts:
                try:
                    ends[start] = ends.get(start) or self._search.descend(start)
                except Unsolved as lacking:
                    points += lacking.points
            return points

        def best_end() -> tuple[ParameterPoint, bool]:
            settled = dict(ends[start] for start in starts)
            return (best := self._search.best(settled)), settled[best]

        while points := on_root(self.comm, wanted):
            self.require(points)
        return on_root(self.comm, best_end)

    def _is_final(self, point: ParameterPoint, attempt: int) -> bool:
        """Return whether to stop: the accurate run confirms the cheap one. If not, correct it."""
        search, trial = self._search, self.checked[point]
        expected, checked = search.corrected(point), trial.values
        assert expected and checked and trial.run
        misses, hoped = search.misses(checked), search.misses(expected)
        is_close = max(trial.run["summary"]["tolerance"] / 2, _LEAST_DISAGREEMENT) >= np.max(
            np.abs(misses - hoped), initial=0, where=np.maximum(misses, hoped) > -_ACTIVE
        )
        is_lost = search.standing(checked).shortfall and not search.standing(expected).shortfall
        if (is_close and not is_lost) or attempt == _MOST_CHECKS - 1:
            return True
        search.correct(point, checked)
        search.margin *= 2 if is_lost and attempt else 1
        return False

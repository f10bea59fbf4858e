"""Solve a case for each of a fixed list of parameter values, saving the results as they come."""

import time as clock
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from mpi4py import MPI

from stentfem.case import Case
from stentfem.case.automatic import chooses_mesh, chooses_step
from stentfem.case.checks.unused_keys import about_unused_keys
from stentfem.case.model import with_notes
from stentfem.errors import InputError, SolveError
from stentfem.parallel import on_root, postponing_stops
from stentfem.results.headline import is_outdated
from stentfem.results.readings import Reading
from stentfem.results.result import Result
from stentfem.simulation import simulate, simulate_at
from stentfem.simulation.checkpointing import INTERVAL
from stentfem.simulation.run import Progress
from stentfem.studies.batch.bands import with_old_times
from stentfem.studies.batch.neighbours import NeighbourEstimate, neighbour_estimate
from stentfem.studies.batch.table import FAILED, OK, PENDING, Outcome, OutcomeTable
from stentfem.studies.evaluator.evaluator import Evaluator
from stentfem.studies.evaluator.folder import CsvTable, StudyFiles, StudyFolder
from stentfem.studies.evaluator.variation import variation_warnings

_SAVE_SPACING = 100
"""The wait between saves of partial results, as a multiple of the time that one save takes."""


class BatchFindings(Protocol):
    """The result of a sweep or sensitivity study: its summary, and its CSV tables."""

    @property
    def summary(self) -> dict[str, Any]: ...

    def _tables(self) -> Mapping[str, CsvTable]: ...


class Batch[T: BatchFindings](Evaluator[int, Outcome]):
    """Solves a case for each row of parameter values in `table`; `conclude` builds the result.

    `readings` are extra results to keep, and the first `traced` cases keep their time series.
    `flanks` maps a row to two neighbours whose resolution and error estimate it may reuse.
    """

    answer_type = Outcome

    def __init__(
        self,
        folder: StudyFolder,
        case: Case,
        table: OutcomeTable,
        conclude: Callable[[OutcomeTable, dict[str, Any]], T],
        progress: Progress,
        *,
        readings: Sequence[Reading] = (),
        traced: int = 0,
        flanks: Mapping[int, tuple[int, int]] = {},
    ) -> None:
        super().__init__(folder)
        self._case, self._table, self._conclude, self._progress = case, table, conclude, progress
        self._readings, self._traced, self._flanks = readings, traced, flanks
        self._ends: dict[int, Outcome | None] = dict.fromkeys(chain(*flanks.values()))
        self._estimates: dict[int, NeighbourEstimate | None] = {}
        self._next_save = 0.0

    def run(self) -> T:
        """Run the study and return its result on all ranks. Raise only if every case fails."""
        comm, folder = self.comm, self.folder
        with folder.opened(self._case, on_root(comm, self._identity)):
            jobs = on_root(comm, self._begin)
            with postponing_stops(comm):  # so that on Ctrl-C all ranks save and leave together
                try:
                    self.evaluate([row for row in jobs if row not in self._flanks])
                    between = [row for row in jobs if row in self._flanks]
                    self._estimates = on_root(
                        comm, lambda: {r: self._from_neighbours(r) for r in between}
                    )
                    self.evaluate(between)
                except KeyboardInterrupt:
                    on_root(comm, self._save)
                    raise
            found = on_root(comm, self._final_findings)
            folder.finish(StudyFiles(found.summary, found._tables()), (self._case, found))
        return found

    def _identity(self) -> bytes:
        """Return the varied keys and values as bytes, with the content of any swept file."""
        space = self._table.space
        found = repr(space.paths).encode() + self._table.points.tobytes()
        for each in space.parameters:
            for word in each.words:
                found += Path(word).read_bytes() if each.path == "geometry.path" else word.encode()
        return found

    def _begin(self) -> list[int]:
        """Load any cases solved before a resume, and return the numbers of the unsolved ones."""
        space, points = self._table.space, self._table.points
        self._notes = variation_warnings(
            space.sample_cases(self._case, _extremes(points)), space.paths
        )
        outdated = set()
        for row, outcome in self.stored():
            if current := self._brought_up_to_date(outcome):
                self.enter(row, current)
            else:
                outdated.add(row)
        jobs = self._table.rows(PENDING)
        if count := len(outdated.intersection(jobs)):
            self._notes.append(
                f"{count:,} of the stored cases lacked results that are now given, so they were "
                "solved again."
            )
        self._done = len(points) - len(jobs)
        if self.folder.is_fresh:
            self._save(starts=True)
        return jobs

    def _brought_up_to_date(self, stored: Outcome) -> Outcome | None:
        """Convert a case's results from an older journal; None if a needed result is missing."""
        if is_outdated(stored.headline) or any(
            each.key not in stored.headline for each in self._readings
        ):
            return None
        if stored.curves and "time" not in stored.curves:
            curves = with_old_times(self._case, stored)
            return stored._replace(curves=curves) if curves else None
        return stored

    def _from_neighbours(self, row: int) -> NeighbourEstimate | None:
        before, after = (self._ends[end] for end in self._flanks[row])
        return neighbour_estimate(before, after, self._case.accuracy.tolerance)

    def solve(self, job: int, comm: MPI.Comm, progress: Progress) -> Outcome:
        table = self._table
        case = table.space.variant(with_notes(self._case, ()), table.points[job].tolist())
        result, resolution = _result(case, self._estimates.get(job), comm, progress)
        summary, curves = result.summary, {}
        found = summary["headline"] | {
            each.key: each.curve(case, result.series).at(each.times[0]) for each in self._readings
        }
        if bars := dict(summary["headline_errors"] or {}):
            bars |= {each.key: _error_at(result, each) for each in self._readings}
        if job < self._traced:
            curves = {name: column.tolist() for name, column in result.series.items()}
            del curves["balance_error"]
        errors = summary["error_estimate"], summary["balance_error"]
        message = " ".join(_own_warnings(result))
        return Outcome(message, found, *errors, curves, False, resolution, bars)

    def enter(self, job: int, answer: Outcome) -> None:
        self._table.enter(job, answer)
        if job in self._ends:
            self._ends[job] = answer._replace(curves={})

    def report(self) -> None:
        self._done += 1
        count = len(self._table.points)
        if self._done < count and clock.monotonic() > self._next_save:
            self._save()
        if self._progress:
            self._progress(f"{self._done:,} of {count:,} cases", self._done / count)

    def _findings(self) -> T:
        summary = self._table.summary(self.comm.size)
        summary["warnings"][:0] = self._notes
        return self._conclude(self._table, summary)

    def _save(self, *, starts: bool = False) -> None:
        """Write the partial results, if this study has written before or `starts` is true."""
        if starts or self.folder.is_started:
            began, found = clock.monotonic(), self._findings()
            self.folder.save(StudyFiles(found.summary, found._tables()))
            now = clock.monotonic()
            self._next_save = now + max(INTERVAL, _SAVE_SPACING * (now - began))

    def _final_findings(self) -> T:
        table = self._table
        if not table.rows(OK):
            self._save()
            kind = InputError if table.only_bad_input else SolveError
            raise kind(f"Every case failed. The first has {table.account(table.rows(FAILED)[0])}")
        return self._findings()


def _extremes(points: np.ndarray) -> np.ndarray:
    """Return the first and last rows of `points` at which each column is least or greatest."""
    orders = (points, points[::-1])
    return np.unique([p[row] for p in orders for row in (*p.argmin(0), *p.argmax(0))], axis=0)


def _own_warnings(result: Result) -> list[str]:
    """Return a run's warnings, except about unused keys, which the study judges over all cases."""
    unused = about_unused_keys([result.case])
    return [warning for warning in result.summary["warnings"] if warning not in unused]


def _error_at(result: Result, reading: Reading) -> float:
    errors = result.series_errors
    assert errors
    return float(np.interp(reading.times[0], errors["time"], errors[reading.name]))


def _result(
    case: Case, known: NeighbourEstimate | None, comm: MPI.Comm, progress: Progress
) -> tuple[Result, list[Any] | None]:
    """Solve a case, at its neighbours' resolution if that is `known` and proves accurate enough.

    Return the result and, if error control chose them, its resolution and number of unknowns.
    """
    if known:
        result = simulate_at(case, known.resolution, comm, progress)
        summary, estimate = result.summary, known.error_estimate
        is_alike = summary["unknowns"] == known.unknowns and not _own_warnings(result)
        if is_alike and summary["balance_error"] <= estimate <= case.accuracy.tolerance:
            summary["error_estimate"] = estimate
            return result, None
    result = simulate(case, comm=comm, progress=progress)
    # With blood flow no resolution is reused: a single solve cannot give the result `via_blood`.
    is_chosen = chooses_mesh(case) and chooses_step(case) and not case.blood
    return result, [result._resolution.stored(), result.summary["unknowns"]] if is_chosen else None

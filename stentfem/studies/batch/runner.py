"""Solve a study's cases over the ranks, and keep its folder current as they come in."""

import os
import time as clock
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from mpi4py import MPI

from stentfem.case import Case
from stentfem.case.model import with_notes
from stentfem.display import Kind
from stentfem.domains.resolution import chooses_mesh, chooses_step
from stentfem.errors import InputError, SolveError
from stentfem.parallel import on_root, postponing_stops, together
from stentfem.results.headline import is_outdated
from stentfem.results.readings import Reading
from stentfem.results.result import Result
from stentfem.results.storage.folder import write_json
from stentfem.results.storage.lock import occupying
from stentfem.simulation import simulate
from stentfem.simulation.carrying import choice_of, simulate_at
from stentfem.simulation.checkpointing import INTERVAL
from stentfem.simulation.run import Progress
from stentfem.simulation.unused_keys import about_unused_keys
from stentfem.studies.batch.bands import with_old_times
from stentfem.studies.batch.journal import Journal, add_entry
from stentfem.studies.batch.neighbours import Carried, carried, flanks
from stentfem.studies.batch.ranges import Parameter, extremes, samples_of, variant
from stentfem.studies.batch.scheduler import schedule
from stentfem.studies.batch.table import FAILED, OK, PENDING, Outcome, OutcomeTable
from stentfem.studies.painting import paint
from stentfem.studies.variation import about_the_variation

_SAVE_SPACING = 100
"""The wait between saves, as a multiple of the time that one takes, so that saving costs 1%."""


class Findings(Protocol):
    @property
    def summary(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Study[T: Findings]:
    """The cases of a study, and what it makes of them. Its functions run on the first rank."""

    name: Kind
    case: Case
    parameters: Sequence[Parameter]
    points: np.ndarray
    """A row of values in SI for each case."""
    conclude: Callable[[OutcomeTable, dict[str, Any]], T]
    """Takes the table so far, and its summary."""
    write: Callable[[Path, T], None]
    traced: int = 0
    """How many of the first cases keep their series."""
    readings: Sequence[Reading] = ()
    """Columns, each at a time, that are kept beside the headline results."""


def run_study[T: Findings](
    study: Study[T],
    comm: MPI.Comm,
    output: str | os.PathLike[str] | None,
    *,
    plots: bool,
    overwrite: bool,
    resume: bool,
    progress: Progress,
) -> T:
    """Give all ranks the findings. It is an error only if no case at all is solved."""
    if resume and output is None:
        raise InputError("resume: name the folder to go on with, as output.")
    folder = None if output is None else Path(output).expanduser()
    with occupying(folder, comm):
        with together(comm):
            recorder = _Recorder(study, folder, comm.size, progress)
            jobs = recorder.open(overwrite, resume) if comm.rank == 0 else []
        with postponing_stops(comm):  # so that all ranks leave together, by way of the save
            try:
                first = [row for row in jobs if row not in recorder.flanks]
                schedule(comm, first, partial(_solve, study, {}), recorder.take)
                rest = [row for row in jobs if row in recorder.flanks]
                vouched = on_root(comm, lambda: recorder.vouched(rest))
                schedule(comm, rest, partial(_solve, study, vouched), recorder.take)
            except KeyboardInterrupt:
                on_root(comm, recorder.save)
                raise
        return on_root(comm, lambda: recorder.close(plots))


def _solve(
    study: Study[Any], vouched: dict[int, Carried | None], row: int, check: Callable[[], None]
) -> Outcome:
    try:
        case = variant(with_notes(study.case, ()), study.parameters, study.points[row].tolist())
        result, resolution = _result(case, vouched.get(row), lambda *_: check())
        summary, curves = result.summary, {}
        found = summary["headline"] | {
            each.key: each.curve(case, result.series).at(each.times[0]) for each in study.readings
        }
        if bars := dict(summary["headline_errors"] or {}):
            bars |= {each.key: _error_at(result, each) for each in study.readings}
        if row < study.traced:
            curves = {name: column.tolist() for name, column in result.series.items()}
            del curves["balance_error"]
    except (InputError, SolveError) as error:
        return Outcome(" ".join(str(error).split()), bad_input=isinstance(error, InputError))
    except Exception as error:  # an unexpected error fails this case, and the study goes on
        return Outcome(" ".join(f"{type(error).__name__}: {error}".split()))
    errors = summary["error_estimate"], summary["balance_error"]
    return Outcome(" ".join(_own_warnings(result)), found, *errors, curves, False, resolution, bars)


def _own_warnings(result: Result) -> list[str]:
    """Leave out those of unused keys. A key may act in other cases, so the study judges that."""
    unused = about_unused_keys([result.case])
    return [warning for warning in result.summary["warnings"] if warning not in unused]


def _error_at(result: Result, reading: Reading) -> float:
    errors = result.series_errors
    assert errors
    return float(np.interp(reading.times[0], errors["time"], errors[reading.name]))


def _result(
    case: Case, known: Carried | None, progress: Progress
) -> tuple[Result, list[Any] | None]:
    """Give a case's result, and the resolution that it has checked."""
    if known:
        result = simulate_at(case, known.choice, MPI.COMM_SELF, progress)
        summary, estimate = result.summary, known.error_estimate
        is_alike = summary["unknowns"] == known.unknowns and not _own_warnings(result)
        if is_alike and summary["balance_error"] <= estimate <= case.accuracy.tolerance:
            summary["error_estimate"] = estimate
            return result, None
    result = simulate(case, comm=MPI.COMM_SELF, progress=progress)
    # One pass alone would not say how much drug came by way of the blood.
    is_chosen = chooses_mesh(case) and chooses_step(case) and not case.blood
    return result, [choice_of(result), result.summary["unknowns"]] if is_chosen else None


def _design(study: Study[Any]) -> bytes:
    """Give all that varies the case. A file that is swept counts by its content."""
    found = repr([each.path for each in study.parameters]).encode() + study.points.tobytes()
    for each in study.parameters:
        for word in each.words:
            found += Path(word).read_bytes() if each.path == "geometry.path" else word.encode()
    return found


class _Recorder[T: Findings]:
    """Records each outcome in the table and the journal, and saves the findings at intervals."""

    def __init__(
        self,
        study: Study[T],
        folder: Path | None,
        ranks: int,
        progress: Progress,
    ) -> None:
        self._study, self._folder, self._ranks, self._progress = study, folder, ranks, progress
        self._journal: Journal | None = None
        self._due = 0.0
        is_smooth = study.name == "sweep" and not study.parameters[-1].words
        self.flanks = flanks(study.points) if is_smooth else {}
        self._ends: dict[int, Outcome | None] = dict.fromkeys(chain(*self.flanks.values()))
        samples = samples_of(study.case, study.parameters, extremes(study.points))
        self._notes = about_the_variation(samples, [each.path for each in study.parameters])

    def open(self, overwrite: bool, resume: bool) -> list[int]:
        """Give the rows that are still to be solved."""
        study, folder = self._study, self._folder
        self._table = OutcomeTable(study.parameters, study.points)
        if folder:
            self._journal = journal = Journal(folder, study.name, study.case, _design(study))
            self._resume(journal.open(overwrite, resume))
            if journal.is_fresh:
                self.save(starts=True)
        jobs = self._table.rows(PENDING)
        self._done = len(study.points) - len(jobs)
        return jobs

    def _resume(self, entries: Iterable[list[Any]]) -> None:
        lacking = set()
        for row, *parts in entries:
            found = (outcome := Outcome(*parts)).headline
            is_lacking = any(each.key not in found for each in self._study.readings)
            if outcome.curves and "time" not in outcome.curves:
                outcome = outcome._replace(curves=with_old_times(self._study.case, outcome))
                is_lacking |= not outcome.curves
            if is_lacking or is_outdated(found):
                lacking.add(row)
            else:
                self._enter(row, outcome)
        if count := len(lacking.intersection(self._table.rows(PENDING))):
            self._notes.append(
                f"{count:,} of the stored cases lacked results that are now given, so they were "
                "solved again."
            )

    def _enter(self, row: int, outcome: Outcome) -> None:
        self._table.enter(row, outcome)
        if row in self._ends:
            self._ends[row] = outcome._replace(curves={})

    def vouched(self, rows: list[int]) -> dict[int, Carried | None]:
        """Give what the two checked cases round each of these rows can carry to it."""
        tolerance = self._study.case.accuracy.tolerance
        return {
            row: carried(
                self._ends[self.flanks[row][0]], self._ends[self.flanks[row][1]], tolerance
            )
            for row in rows
        }

    def take(self, row: int, outcome: Outcome) -> None:
        if self._journal:
            self._journal.copy.check_mesh()
        self._enter(row, outcome)
        self._done += 1
        # A failure is not journalled: its cause may be gone by the time the study is resumed.
        if self._journal and outcome.headline:
            with self._journal.saving() as place:
                add_entry(place, [row, *outcome])
        count = len(self._study.points)
        if self._journal and self._done < count and clock.monotonic() > self._due:
            self.save()
        if self._progress:
            self._progress(f"{self._done:,} of {count:,} cases", self._done / count)

    def save(self, *, starts: bool = False) -> T:
        """Give the findings so far. They are stored if the journal has begun, or `starts` here."""
        started, study, journal = clock.monotonic(), self._study, self._journal
        summary = self._table.summary(self._ranks)
        summary["warnings"][:0] = self._notes
        findings = study.conclude(self._table, summary)
        if journal and (starts or journal.is_started):
            with journal.saving(complete=summary["complete"]) as place:
                study.write(place, findings)
                write_json(place / f"{study.name}.json", findings.summary)
        self._due = clock.monotonic() + max(INTERVAL, _SAVE_SPACING * (clock.monotonic() - started))
        return findings

    def close(self, plots: bool) -> T:
        table, findings = self._table, self.save()
        if not table.rows(OK):
            kind = InputError if table.only_bad_input else SolveError
            raise kind(f"Every case failed. The first has {table.account(table.rows(FAILED)[0])}")
        if self._folder and plots:
            paint(self._study.name, self._folder, findings.summary, self._study.case, findings)
        return findings

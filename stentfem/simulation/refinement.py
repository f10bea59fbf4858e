"""Run a case: refine until the error estimate meets the tolerance, and keep the results."""

import gc
import os
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from mpi4py import MPI

from stentfem.case import Case, Value, as_value
from stentfem.domains.plan import (
    measure_scales,
)
from stentfem.domains.resolution import (
    refines_file,
)
from stentfem.errors import InputError
from stentfem.parallel import free_garbage, lasting, postponing_stops
from stentfem.physics import physics_of
from stentfem.results.result import Result
from stentfem.results.storage.lock import occupying
from stentfem.simulation.adaptation import Adaptation, with_tolerance
from stentfem.simulation.cautions import about_undershoot, undershoot
from stentfem.simulation.checkpointing import Checkpointer, OutdatedCheckpoint
from stentfem.simulation.early import about_early_results, missed_time
from stentfem.simulation.effort import about_a_long_run
from stentfem.simulation.estimate import about_a_faint_wall, quantities_of
from stentfem.simulation.film_error import about_the_film, film_error
from stentfem.simulation.ladder import Ladder, Levels
from stentfem.simulation.own_errors import add_errors
from stentfem.simulation.run import Progress, Run
from stentfem.simulation.via_blood import add_via_blood

_LARGE = 100_000
"""Past so many unknowns, a pass's memory is worth the time that Python takes to collect it."""
_FEWER_MARKS = (
    "The checkpoint's error estimate left out tissue levels and occupancy, which this version of "
    "stentfem covers. So the run was redone from t = 0."
)


def simulate(
    case: Case,
    *,
    comm: MPI.Comm | None = None,
    sources: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    plots: bool = True,
    overwrite: bool = False,
    resume: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Result:
    """Solve a case on the ranks of `comm`, by default all of them.

    `sources` adds a term to the equation of each field that it names. With `output`, results and
    checkpoints go to that folder as the run goes on. `progress` is called with a label for the
    pass, and the share of it that is done.
    """
    if not isinstance(case, Case):
        raise InputError("simulate takes a Case. Make one with load_case(...) or Case(...).")
    if resume and output is None:
        raise InputError("resume: name the folder to go on with, as output.")
    comm = lasting(comm)
    terms = _sources(case, sources or {})
    folder = None if output is None else Path(output).expanduser()
    with occupying(folder, comm):
        checkpointer = (
            Checkpointer(folder, case, terms, comm, overwrite, resume) if folder else None
        )
        result = Refinement(case, comm, terms, checkpointer, progress).refine()
        result.summary["complete"] = True
        if checkpointer:
            checkpointer.finish(result, plots)
    free_garbage(comm)
    return result


def first_ladder(case: Case, comm: MPI.Comm) -> Ladder:
    """Give the ladder at the first pass that may meet the tolerance."""
    ladder = Refinement(case, comm, {}, None, None).ladder
    if ladder.scales.stent:  # its fronts are found at once, and decide its size
        ladder.find_fronts({}, None)
    ladder.levels.level, ladder.levels.leap = 1, 0.0
    return ladder


def _sources(case: Case, given: Mapping[str, Any]) -> dict[str, Value]:
    names = dict.fromkeys(name for region in physics_of(case).regions for name in region.fields)
    for name in given.keys() - set(names):
        raise InputError(f'sources: the case has no field "{name}". It has: {", ".join(names)}.')
    return {name: as_value(value, f"sources: {name}") for name, value in given.items()}


class Refinement:
    def __init__(
        self,
        case: Case,
        comm: MPI.Comm,
        sources: dict[str, Value],
        checkpointer: Checkpointer | None,
        progress: Progress,
        levels: Levels | None = None,
    ) -> None:
        self._comm, self._sources = comm, sources
        self._checkpointer, self._progress = checkpointer, progress
        scales = measure_scales(case, comm)
        self._case = case = with_tolerance(case, scales)
        self.ladder = (Adaptation if refines_file(case) else Ladder)(case, scales, comm, levels)
        if checkpointer and checkpointer.levels:
            self.ladder.resume(Levels(**checkpointer.levels), checkpointer.mesh())

    def refine(self) -> Result:
        ladder = self.ladder
        while True:
            free_garbage(self._comm)
            try:
                run = self.integrate()
            except OutdatedCheckpoint as outdated:
                ladder.start(redone=str(outdated))
                continue
            levels, result = ladder.levels, run.result()
            levels.steps.append(run.step_count)
            if earliest := missed_time(run, result):
                levels.seconds += sum(run.timings.values())
                ladder.resolve_from(earliest)
                del run, result
                continue
            marks = quantities_of(result, run.ranges)
            if levels.marks and not marks.match(levels.marks):
                ladder.start(levels.earliest, redone=_FEWER_MARKS)
                del run, result
                continue
            if levels.marks:
                distance, worst, output = marks.farthest(levels.marks)
                levels.distances.append(distance)
                time = self._case.time.times[output] if worst.is_column else None
                result.summary["least_accurate"] = {"result": worst.name, "time": time}
            ladder.film_error = film_error(run.model, run.scales, result)
            if not ladder.climb(run, result):
                break
            levels.marks, levels.level = marks.values.tolist(), max(levels.level + 1, 1)
            levels.headline = result.summary["headline"]
            levels.series = {name: column.tolist() for name, column in result.series.items()}
            levels.seconds += sum(run.timings.values())
            is_large = result.summary["unknowns"] > _LARGE
            del run, result  # the next pass needs their memory
            if is_large:
                gc.collect()
        summary = result.summary
        summary["timings"]["estimate"] = levels.seconds
        if summary["error_estimate"] is not None:
            add_errors(result, levels, marks, ladder.film_error, run.schedule.tolerance)
        levels.series = {}
        summary["warnings"] += about_a_long_run(result, levels.steps)
        if self._case.blood and self._case.wall:
            twin = run.in_clean_blood()
            self._advance(twin, "Comparing with a perfect sink", None)
            add_via_blood(result, twin)
        if levels.redone:
            summary["warnings"].append(levels.redone)
        return self._concluded(run, result)

    def once(self) -> Result:
        """Make the present pass alone."""
        run = self.integrate()
        result = run.result()
        self.ladder.film_error = film_error(run.model, run.scales, result)
        result = self._concluded(run, result)
        free_garbage(self._comm)
        return result

    def _concluded(self, run: Run, result: Result) -> Result:
        case, summary, result._levels = self._case, result.summary, self.ladder.levels
        film, estimate = self.ladder.film_error, summary["error_estimate"]
        summary["warnings"] += about_the_film(case, film, estimate)
        summary["warnings"] += about_a_faint_wall(result)
        summary["warnings"] += about_early_results(result, self.ladder.graded_for)
        if summary["minimum"] < -undershoot(case, summary["mesh"]["dimension"]):
            lowest = run.lowest_field, summary["minimum"]
            summary["warnings"].append(about_undershoot(case, *lowest, self._sources))
        return run.with_cautions(result)

    def integrate(self) -> Run:
        levels, checkpointer = self.ladder.levels, self._checkpointer
        self.ladder.find_fronts(self._sources, self._progress)
        run = self.ladder.run(self._sources)
        if checkpointer:
            checkpointer.restore(run)
        level = levels.level
        label = "Solving" if level == 1 else "Estimating the error" if level < 1 else "Refining"
        self._advance(run, label, vars(levels))
        return run

    def _advance(self, run: Run, label: str, levels: dict[str, Any] | None) -> None:
        checkpointer = self._checkpointer
        with postponing_stops(self._comm) if checkpointer else nullcontext():
            for time in run.advance():
                if checkpointer:
                    checkpointer.watch(run, levels)
                if self._progress:
                    self._progress(label, run.share_done(time))
            if checkpointer:  # a stop that came after the last step also gets its checkpoint
                checkpointer.watch(run, levels)

"""Run a case: refine until the error estimate meets the tolerance, and keep the results."""

import os
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from stentfem.case import Case, Value, as_value
from stentfem.errors import InputError
from stentfem.geometry.plan import (
    count_unknowns,
    is_within_limit,
    measure_scales,
    needed_coarsening,
    plan_mesh,
)
from stentfem.geometry.resolution import chooses_mesh, is_adaptive, most_unknowns, resolution
from stentfem.geometry.scales import Scales
from stentfem.parallel import lasting, on_root
from stentfem.physics import physics_of
from stentfem.results.lock import occupying
from stentfem.results.result import Result
from stentfem.simulation.cautions import UNDERSHOOT, about_undershoot
from stentfem.simulation.checkpointing import Checkpointer, OutdatedCheckpoint
from stentfem.simulation.estimate import LEAST_GAIN, error_of_finer, quantities_of
from stentfem.simulation.run import Run

_LAST_LEVEL = 8
_UNSEEN = 0.03
"""The share of the tolerance counted for errors in time that two levels may have in common."""
_REFERENCE = -1
"""The level of the run against which a fixed mesh or step is judged."""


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
        result = _Refinement(case, comm, terms, checkpointer, progress).refine()
        result.summary["complete"] = True
        if checkpointer:
            checkpointer.finish(result, plots)
    _free_garbage(comm)
    return result


def _free_garbage(comm: MPI.Comm) -> None:
    """petsc4py keeps the objects of several ranks until all of them ask to free those."""
    if comm.size > 1:
        PETSc.garbage_cleanup(comm)


def _sources(case: Case, given: Mapping[str, Any]) -> dict[str, Value]:
    names = dict.fromkeys(name for region in physics_of(case).regions for name in region.fields)
    for name in given.keys() - set(names):
        raise InputError(f'sources: the case has no field "{name}". It has: {", ".join(names)}.')
    return {name: as_value(value, f"sources: {name}") for name, value in given.items()}


def _missed_time(result: Result, scales: Scales) -> float | None:
    """Give a time to start the rows from, if half or 80% is released before a stage's first."""
    case, found, times = result.case, result.summary["headline"], result.series["time"]
    if case.time.scheme != "auto" or scales.earliest <= 1e-10 * times[-1]:
        return None
    missed = [
        (crossing - stage.start) / 8
        for stage in physics_of(case).stages
        for crossing in (found["time_to_50"], found["time_to_80"])
        if crossing and stage.start * (1 + 1e-6) < crossing < times[times > stage.start][0]
    ]
    return min(missed, default=None)


@dataclass
class _Levels:
    """What the passes so far leave to the next. It is part of a checkpoint."""

    level: int
    marks: list[float] = field(default_factory=list)
    distances: list[float] = field(default_factory=list)
    seconds: float = 0.0
    earliest: float | None = None
    """The earliest time to resolve, where a pass has shown that the case's scales miss it."""
    coarsening: int = 0
    """The levels by which all meshes are coarser than the tolerance asks, to keep to a limit."""
    redone: str = ""
    """What a resumed run had to do again, if anything."""


class _Refinement:
    def __init__(
        self,
        case: Case,
        comm: MPI.Comm,
        sources: dict[str, Value],
        checkpointer: Checkpointer | None,
        progress: Callable[[str, float], None] | None,
    ) -> None:
        self._case, self._comm, self._sources = case, comm, sources
        self._checkpointer, self._progress = checkpointer, progress
        self._scales = measure_scales(case, comm)
        self._adaptive = is_adaptive(case)
        estimate = self._adaptive if case.accuracy.estimate is None else case.accuracy.estimate
        self._first = 1 if not estimate else 0 if self._adaptive else _REFERENCE
        self._levels = (
            _Levels(**checkpointer.levels)
            if checkpointer and checkpointer.levels
            else self._start()
        )

    def _start(self, earliest: float | None = None, **carried: Any) -> _Levels:
        """Give the state of the refinement before its first pass."""
        scales = replace(self._scales, earliest=earliest or self._scales.earliest)
        coarsening = on_root(self._comm, lambda: needed_coarsening(self._case, scales))
        return _Levels(self._first, earliest=earliest, coarsening=coarsening, **carried)

    def refine(self) -> Result:
        case = self._case
        while True:
            _free_garbage(self._comm)
            try:
                run = self._integrate()
            except OutdatedCheckpoint as outdated:
                self._levels = self._start(redone=str(outdated))
                continue
            levels, result = self._levels, run.result()
            if earliest := _missed_time(result, run.scales):
                self._levels = self._start(earliest, seconds=levels.seconds, redone=levels.redone)
                del run, result
                continue
            marks, estimate = quantities_of(result, run.ranges), None
            if levels.marks:
                levels.distances.append(marks.distance(np.array(levels.marks)))
                # On meshes coarser than the tolerance asks, the error falls more slowly.
                gain = LEAST_GAIN if levels.coarsening else resolution(case, levels.level).gain
                # A reference is the finer run, so it has the smaller part of the distance.
                estimate = levels.distances[-1] * gain / (gain - 1)
                if self._adaptive:
                    estimate = error_of_finer(levels.distances, gain)
                estimate += _UNSEEN * case.accuracy.tolerance * (case.time.scheme == "auto")
                estimate = max(estimate, result.summary["balance_error"])
            short = estimate is not None and estimate > case.accuracy.tolerance
            obstacle = self._obstacle(result) if short else None
            if levels.level >= 1 and (obstacle or not short):
                break
            levels.marks, levels.level = marks.values.tolist(), max(levels.level + 1, 1)
            levels.seconds += sum(run.timings.values())
            del run, result  # the next pass needs their memory
        summary = result.summary
        summary["error_estimate"], summary["timings"]["estimate"] = estimate, levels.seconds
        if obstacle:
            summary["warnings"].append(
                f"The error estimate, {estimate:.2g}, is above the tolerance, "
                f"{case.accuracy.tolerance:.2g}. {obstacle}"
            )
        summary["warnings"] += self._size_warnings(summary)
        if summary["minimum"] < -UNDERSHOOT:
            lowest = run.lowest_field, summary["minimum"]
            summary["warnings"].append(about_undershoot(case, *lowest, self._sources))
        if levels.redone:
            summary["warnings"].append(levels.redone)
        return result

    def _size_warnings(self, summary: dict[str, Any]) -> list[str]:
        most = most_unknowns(self._case)
        if chooses_mesh(self._case) and summary["unknowns"] > most:
            return [
                f"The mesh has {summary['unknowns']:,} unknowns, though accuracy.max_unknowns is "
                f"{most:,}: this case has no coarser one whose error can be judged. Raise it."
            ]
        if self._levels.coarsening and summary["error_estimate"] is None:
            return [
                f"To keep to {most:,} unknowns, the mesh is coarser than the tolerance asks. Raise "
                "accuracy.max_unknowns, or see the error with accuracy.estimate = true."
            ]
        return []

    def _obstacle(self, result: Result) -> str | None:
        """Say what keeps the run from the next level, if anything does."""
        case, level, distances = self._case, self._levels.level, self._levels.distances
        if not self._adaptive:
            return "Refine the mesh or the step to go further."
        # Rounding grows with refinement, and is all that upsets a monolithic run's balance.
        noisy = result.summary["balance_error"] > 0.1 * case.accuracy.tolerance
        stalled = len(distances) > 1 and distances[-1] > distances[-2]
        if level == _LAST_LEVEL or (noisy and stalled and case.time.coupling == "monolithic"):
            return "Refining does not lower it. Ask for a larger accuracy.tolerance."
        present, following = (resolution(case, level + n, self._levels.coarsening) for n in (0, 1))
        now, then = (
            count_unknowns(case, plan_mesh(case, self._scales, each), each)
            for each in (present, following)
        )
        expected = max(then * result.summary["unknowns"] / now, then)
        if expected > most_unknowns(case):
            key = "accuracy.max_unknowns"
        elif expected > case.limits.unknowns:
            key = "limits.unknowns"
        elif on_root(self._comm, lambda: is_within_limit(case, self._scales, following)):
            return None
        else:
            key, expected = "accuracy.max_unknowns", 1.1 * most_unknowns(case)
        return f"The next mesh has about {expected:,.0f} unknowns. Raise {key} to go on to it."

    def _integrate(self) -> Run:
        case, level, checkpointer = self._case, self._levels.level, self._checkpointer
        self._scales = replace(
            self._scales, earliest=self._levels.earliest or self._scales.earliest
        )
        chosen = resolution(case, 1 if level == _REFERENCE else level, self._levels.coarsening)
        plan = plan_mesh(case, self._scales, chosen)
        if level == _REFERENCE:
            chosen = replace(
                chosen,
                coating_degree=chosen.coating_degree + 1,
                wall_degree=chosen.wall_degree + 1,
                tolerance=max(chosen.tolerance / 30, 1e-8),
            )
            keys = ("scheme", "step", "coupling", "substeps", "iterate")
            case = case.replace({f"time.{key}": None for key in keys})
        run = Run(case, self._scales, chosen, self._comm, self._sources, plan)
        if checkpointer:
            checkpointer.restore(run)
        label = "Solving" if level == 1 else "Estimating the error" if level < 1 else "Refining"
        samples = run.schedule.samples
        with checkpointer.catching_signals() if checkpointer else nullcontext():
            for time in run.advance():
                if checkpointer:
                    checkpointer.watch(run, vars(self._levels))
                if self._progress and case.time.scheme == "auto":
                    self._progress(label, np.searchsorted(samples, time, "right") / len(samples))
                elif self._progress:
                    self._progress(label, time / samples[-1])
        return run

"""Solve devices, and measure each run's true error, its error bars and its work.

`tables.with_tables` runs these functions, each in a process of its own.
"""

import math
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import stentfem
from stentfem.fem.solvers.linear import LinearSolver
from stentfem.fem.solvers.multigrid import MultigridSolver
from stentfem.simulation.errors.controlled import ControlledResults, controlled_results
from stentfem.simulation.run import Run
from stentfem.stepping.implicit import Implicit

from . import devices, tables
from .devices import Device
from .families import FAMILIES
from .promises import Outcome
from .truths import Truth, answers, headline_key, solve_truth, stored_truth

_SOLVES_PER_SET_UP = 10
"""A factorisation, or a new preconditioner, is counted as this many linear solves."""
_TRUTH_SHARE = 1 / 3
"""A device is left out if its truth's estimate is above this share of the device's tolerance."""


class TooMuchWork(Exception):
    """Stops a run that has passed the limit on its work."""


@dataclass
class Work:
    limit: float
    done: float = 0.0

    def add(self, amount: float) -> None:
        self.done += amount
        if self.done > self.limit:
            raise TooMuchWork


@contextmanager
def counting_work(limit: float = math.inf) -> Iterator[Work]:
    """Count work in a measure that does not depend on the machine or its load.

    Each implicit step, direct linear solve and Krylov iteration counts its number of unknowns.
    """
    work = Work(limit)

    def counted(owner: type, name: str, cost: Callable[[Any], float]) -> Any:
        """Patch a method so that each call adds `cost(self)`, and any iterations that it makes."""
        method = getattr(owner, name)

        def call(self: Any, *arguments: Any, **options: Any) -> Any:
            work.add(cost(self))
            if owner is Implicit:
                return method(self, *arguments, **options)
            before = self._counts.iterations
            found = method(self, *arguments, **options)
            work.add(rows(self) * (self._counts.iterations - before))
            return found

        return patch.object(owner, name, call)

    def rows(solver: LinearSolver) -> int:
        return solver._matrix.getSize()[0]

    with ExitStack() as patches:
        for each in (
            counted(Implicit, "solve", lambda step: step.system.length),
            counted(LinearSolver, "solve", rows),
            counted(MultigridSolver, "_improve", rows),
            counted(LinearSolver, "_set_up", lambda solver: _SOLVES_PER_SET_UP * rows(solver)),
        ):
            patches.enter_context(each)
        yield work


def solved(case: stentfem.Case) -> tuple[stentfem.Result, Run]:
    """Return a case's result, and the last pass of the run that gave it."""
    method, last = Run.result, []

    def result(run: Run) -> stentfem.Result:
        last[:] = [run]
        return method(run)

    with patch.object(Run, "result", result):
        return stentfem.simulate(case), last[0]


def each_device(family: str, seeds: Sequence[int]) -> Iterator[tuple[int, Device]]:
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            yield seed, getattr(devices, FAMILIES[family].maker)(seed, Path(folder))


def solve_truths(family: str, seeds: Sequence[int]) -> list[int]:
    """Store the devices' truths, and return the seeds whose truth is accurate enough to use."""
    usable = []
    for seed, device in each_device(family, seeds):
        solve_truth(device)
        if stored_truth(device).estimate <= _TRUTH_SHARE * device.case.accuracy.tolerance:
            usable.append(seed)
    return usable


def true_error(controlled: ControlledResults, truth: Truth) -> tuple[float, str]:
    """Return the largest error among the results that the tolerance covers, and its result."""
    wanted = [
        truth.values[part.name]
        if part.is_column
        else truth.values.get(headline_key(part.name), [math.nan])  # a bench test has no peaks
        for part in controlled.parts
    ]
    error, worst, _ = controlled.farthest(np.concatenate(wanted))
    return error, worst.name


def _bars(
    result: stentfem.Result, controlled: ControlledResults, truth: Truth
) -> tuple[tuple[float, ...], float]:
    """Return `Outcome.over_bars` and `Outcome.bar_width`.

    Both count every headline result, and the columns that the tolerance covers at the output
    times. A distance from the truth counts only beyond the truth's own error bar.
    """
    own = answers(result)
    names = [part.name for part in controlled.parts if part.is_column]
    names += [key for key in map(headline_key, result.summary["headline"]) if key in truth.values]
    values, bars, wanted, doubts = (
        np.concatenate([each[name] for name in names])
        for each in (own.values, own.bars, truth.values, truth.bars)
    )
    is_kept = np.isfinite(values + wanted + doubts) & (bars > 0) & (values != 0)
    errors = np.maximum(np.abs(values - wanted) - doubts, 0.0)[is_kept]
    widths = bars[is_kept] / np.abs(values[is_kept])
    return tuple((errors / bars[is_kept]).tolist()), float(np.exp(np.log(widths).mean()))


def _outcome(seed: int, device: Device, most_work: float) -> Outcome:
    try:
        with counting_work(most_work) as work:
            result, run = solved(device.case)
    except Exception as error:  # a scanned value may be one that the code was never meant for
        return Outcome(seed, failure=f"{type(error).__name__} {error}".strip())
    with tables.own_values():  # some constants set the floors in the measure of the error
        controlled, truth = controlled_results(result, run.ranges), stored_truth(device)
    return Outcome(
        seed,
        "",
        device.case.accuracy.tolerance,
        result.summary["error_estimate"],
        *true_error(controlled, truth),
        *_bars(result, controlled, truth),
        work.done,
    )


def measure(
    family: str, seeds: Sequence[int], most_work: Mapping[int, float] | None = None
) -> tuple[list[Outcome], set[str]]:
    """Return the devices' outcomes, and the constants that their runs have read.

    With `most_work`, a limit for each seed, the first run that fails ends the measurement.
    """
    outcomes = []
    for seed, device in each_device(family, seeds):
        outcomes.append(_outcome(seed, device, most_work[seed] if most_work else math.inf))
        if most_work and outcomes[-1].failure:
            break
    return outcomes, tables.reads

"""The refinement loop: solve, estimate the error, and refine until the tolerance is met."""

import gc
import math
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

from stentfem.case import Value
from stentfem.case.automatic import chooses_mesh, wants_estimate
from stentfem.domains.base import Domain
from stentfem.domains.resolution import Features
from stentfem.parallel import free_garbage, postponing_stops
from stentfem.results.meanings import least_accurate
from stentfem.results.result import Result
from stentfem.simulation import tuning
from stentfem.simulation.checkpointing import Checkpointer, OutdatedCheckpoint
from stentfem.simulation.errors.bars import add_error_bars
from stentfem.simulation.errors.controlled import ControlledResults, controlled_results
from stentfem.simulation.errors.estimate import allowed_error, total_size, with_shared_errors
from stentfem.simulation.errors.film import modelling_errors
from stentfem.simulation.refinement.plumes import find_plumes
from stentfem.simulation.refinement.state import (
    Effort,
    History,
    first_strategy,
    restored_state,
    stored_state,
)
from stentfem.simulation.refinement.strategy import Pass
from stentfem.simulation.run import Progress, Run
from stentfem.simulation.via_blood import add_via_blood
from stentfem.simulation.warnings.early_results import missed_time
from stentfem.simulation.warnings.long_run import about_a_long_run
from stentfem.simulation.warnings.result import add_warnings, allowed_undershoot

_LARGE = 100_000
"""After a solve with more unknowns than this, Python's garbage is collected to free its memory."""
_FEWER_RESULTS = (
    "The checkpoint's error estimate left out tissue levels and occupancy, which this version of "
    "stentfem covers. So the run was redone from t = 0."
)


class Refinement:
    """Solves a case repeatedly, each "pass" on a finer mesh. All ranks call `solve` together."""

    def __init__(
        self,
        domain: Domain,
        sources: Mapping[str, Value],
        checkpointer: Checkpointer | None,
        progress: Progress,
    ) -> None:
        self._domain, self._case, self._sources = domain, domain.case, sources
        self._checkpointer, self._progress = checkpointer, progress
        self._features, self.effort = Features(plumes=find_plumes(domain)), Effort()
        state = None
        if checkpointer and (stored := checkpointer.refinement):
            state = restored_state(domain, self._features, stored, checkpointer.mesh())
        if state:
            self._strategy, self.history, self.effort = state
        else:
            self._start(None)

    def _start(self, earliest: float | None) -> None:
        """Start refinement afresh, with meshes that resolve times from `earliest` on."""
        features, self.history = self._features._replace(earliest=earliest), History()
        self._strategy = first_strategy(self._domain, features)

    def solve(self) -> Result:
        while True:
            free_garbage(self._domain.comm)
            try:
                run = self._integrate()
            except OutdatedCheckpoint as outdated:
                self.effort = Effort(redone=str(outdated))
                self._start(None)
                continue
            if result := self._judge(run):
                return result
            self.effort.seconds += sum(run.timings.values())
            is_large = run.unknowns > _LARGE
            del run  # the next pass needs its memory
            if is_large:
                gc.collect()

    def _integrate(self) -> Run:
        if self._checkpointer:
            self._checkpointer.check_size(self._domain, self._strategy.resolution)
        run, level = self._strategy.set_up(self._sources), self._strategy.level
        if self._checkpointer:
            self._checkpointer.restore(run)
        label = "Solving" if level == 1 else "Estimating the error" if level < 1 else "Refining"
        self._advance(run, label, stored_state(self._strategy, self.history, self.effort))
        self.effort.steps.append(run.step_count)
        self.effort.sizes.append(run.unknowns)
        return run

    def _advance(self, run: Run, label: str, state: dict[str, Any] | None) -> None:
        """Integrate `run` to its end time, saving checkpoints if the loop's `state` is given."""
        checkpointer = self._checkpointer
        with postponing_stops(run.comm) if checkpointer else nullcontext():
            for time in run.advance():
                if checkpointer:
                    checkpointer.watch(run, state)
                if self._progress:
                    self._progress(label, run.share_done(time))
            if checkpointer:  # Ctrl-C or SIGTERM after the last step also gets a checkpoint
                checkpointer.watch(run, state)

    def _judge(self, run: Run) -> Result | None:
        """Return a solve's result if no more refinement follows. Otherwise prepare the next."""
        strategy, history, result = self._strategy, self.history, run.result()
        if earliest := missed_time(run, result):
            if chooses_mesh(self._case):  # such a mesh is graded for the earliest time
                self._start(earliest)
            else:
                strategy.features = strategy.features._replace(earliest=earliest)
            return None
        controlled = controlled_results(result, run.ranges)
        if history.values and not controlled.match(history.values):
            self.effort = Effort(redone=_FEWER_RESULTS)
            self._start(strategy.features.earliest)
            return None
        beside_sites = 0.0
        if history.values:
            beside_sites = controlled.farthest(
                controlled.without_sites(self._case, history.values)
            )[0]
            difference, worst, output = controlled.farthest(history.values)
            history.differences.append(difference)
            time = self._case.time.times[output] if worst.is_column else None
            result.summary["least_accurate"] = {"result": worst.name, "time": time}

        modelling = modelling_errors(run, result)
        allowed = allowed_error(self._case.accuracy.tolerance, total_size(modelling))
        last, obstacle = Pass(run, result, history.differences, beside_sites, allowed), None
        if (error := strategy.error(last)) is not None:
            error = with_shared_errors(error, result)
        is_short = error is not None and error > allowed
        is_wanted = is_short or (error is not None and self._undershoots(result))
        if (is_wanted or strategy.needs_check(last)) and not (
            obstacle := strategy.refine(last, error)
        ):
            history.values, history.headline = (
                controlled.values.tolist(),
                result.summary["headline"],
            )
            history.series = {name: column.tolist() for name, column in result.series.items()}
            return None

        summary = result.summary
        if error is not None:
            estimate = math.hypot(error, total_size(modelling))
            summary["error_estimate"] = estimate if wants_estimate(self._case) else None
            if is_short:
                advice = f"{strategy.worst_place(last)}{obstacle}"
                summary["warnings"].append(_about_a_missed_tolerance(result, estimate, advice))
        summary["warnings"] += strategy.warnings(last, obstacle)
        self._conclude(run, result, controlled, total_size(modelling))
        add_warnings(run, result, modelling)
        return result

    def _undershoots(self, result: Result) -> bool:
        """Whether to refine the mesh because the concentration in the blood dips below zero.

        Such an undershoot can occur on a mesh that is fine enough for the amounts of drug.
        """
        before, now = self.history.minimum, result.summary["minimum"]
        if not self._case.blood or now >= -allowed_undershoot(self._domain):
            return False
        self.history.minimum = now
        return before is None or bool(now > tuning.UNDERSHOOT_PROGRESS * before)

    def _conclude(
        self, run: Run, result: Result, controlled: ControlledResults, modelling: float
    ) -> None:
        """Add error bars to the final result, and the fraction of wall drug that came via blood."""
        summary, history, effort = result.summary, self.history, self.effort
        summary["timings"]["estimate"] = effort.seconds
        if summary["error_estimate"] is not None:
            add_error_bars(result, history, controlled, modelling)
        summary["warnings"] += about_a_long_run(result, effort.steps, effort.sizes)
        if self._case.blood and self._case.wall:
            twin = run.in_clean_blood()
            self._advance(twin, "Comparing with a perfect sink", None)
            add_via_blood(result, twin)
        if effort.redone:
            summary["warnings"].append(effort.redone)


def _about_a_missed_tolerance(result: Result, estimate: float, advice: str) -> str:
    which = ""
    if worst := result.summary["least_accurate"]:
        which = f'The least accurate result is "{least_accurate(worst, result.case)}". '
    return (
        f"The error estimate, {estimate:.2g}, is above the tolerance, "
        f"{result.case.accuracy.tolerance:.2g}. {which}{advice}"
    )

"""The time loop of the schemes with a fixed step.

Each span between output times is cut into equal steps, none longer than the one asked for.
"""

import math
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI

from stentfem.case import Time
from stentfem.errors import InputError, SolveError
from stentfem.fem.system import System
from stentfem.stepping.fixed.partitioned import Partitioned, is_lagged
from stentfem.stepping.fixed.schemes import SCHEMES, Monolithic
from stentfem.stepping.fixed.stability import partitioned_limit, stability_limit
from stentfem.stepping.implicit import StepFailed
from stentfem.stepping.schedule import Memory, Schedule, Stretch

_ROWS_BETWEEN_REPORTS = 2_000_000
"""Work, in matrix rows times steps, after which the loop yields to report progress."""
_LONGEST_BATCH = 0.25
"""Longest run of time steps with none recorded, over the time so far. Early peaks thus show."""
_HALVINGS = 30
"""Most times that a failing step is halved before the run gives up."""


class FixedSteps:
    """A fixed-step integration. Creating it chooses or checks the step, and iterating runs it."""

    def __init__(
        self, system: System, schedule: Schedule, memory: Memory, time: Time, most: int
    ) -> None:
        self._system, self._schedule, self._memory, self._time = system, schedule, memory, time
        self._scheme, self._most = SCHEMES[time.scheme], most
        self._stepper: Monolithic | Partitioned
        in_blocks = (
            time.scheme == "forward-euler" and len({c.role for c in system.compartments}) > 1
        )
        if time.coupling == "monolithic" and not in_blocks:
            self._stepper = Monolithic(system, time.scheme, memory.states)
        else:
            self._stepper = Partitioned(system, time, memory.states)
        self.limit = memory.numbers.get("limit") or self._find_limit()
        """The longest time step at which the scheme is stable."""
        if time.step and time.step > self.limit:
            digit = 10.0 ** (math.floor(math.log10(self.limit)) - 3)
            limit = self.limit // digit * digit  # rounded down, so that it can be typed in
            raise InputError(
                f"time.step: {time.step:.4g} is unstable for {time.scheme} on this mesh, where the "
                f"stability limit is {limit:.4g} (in s, unless the case is dimensionless). "
                "Use a shorter step, or remove it to have a safe one chosen."
            )
        self.counts = [self._count(span) for span in np.diff(schedule.outputs, prepend=0.0)]
        """For each output time, the number of time steps since the output before, or since 0."""
        self._check_count(sum(self.counts), InputError)

    def _find_limit(self) -> float:
        if not self._scheme.amplification:
            return math.inf
        if is_lagged(self._time):
            return partitioned_limit(self._system, self._time, self._scheme)
        return stability_limit(self._system, self._scheme)

    def _count(self, span: float) -> int:
        if self._time.step:
            return max(1, math.ceil(min(span / self._time.step * (1 - 1e-9), 1e300)))
        order = 1 if is_lagged(self._time) else self._scheme.order
        accurate = min(0.5 * order**1.5 * self._schedule.tolerance ** (-1 / order), 1e5)
        # The limit is known to a few digits. Rounding it gives one step on any number of ranks.
        safe = 2 ** (math.floor(8 * math.log2(min(0.95 * self.limit, 1e300))) / 8)
        return math.ceil(max(accurate, span / safe))

    def _check_count(self, count: int, error: type[Exception]) -> None:
        count *= max(self._time.substeps.coating, self._time.substeps.wall)
        if count > self._most:
            cure = "a longer step"
            if (self._time.step or math.inf) > self.limit / 2:  # a longer one would be unstable
                cure = 'an implicit time.scheme such as "crank-nicolson", or a coarser mesh'
            raise error(
                f"time.step: the run would take {count:.3g} steps, past the limit of "
                f"{self._most:,}. Use {cure}, or raise limits.steps."
            )

    def __iter__(self) -> Iterator[Stretch]:
        system, schedule, stepper = self._system, self._schedule, self._stepper
        time, saved = self._memory.time, self._memory.numbers
        previous, age = saved.get("step", 0.0), int(saved.get("age", 0))
        done, count = int(saved.get("done", 0)), int(saved.get("count", 0))
        batch = max(1, _ROWS_BETWEEN_REPORTS // (1000 + system.stiffness.getSize()[0]))
        starts = [0.0, *schedule.outputs]
        for span in range(np.searchsorted(schedule.outputs, time, "right"), len(self.counts)):
            start, end = starts[span : span + 2]
            if not done:
                count = self.counts[span]
            while done < count:
                step = (end - start) / count
                step = previous if math.isclose(step, previous, rel_tol=1e-13) else step
                # After a large growth of the step, BDF2 and Crank-Nicolson start afresh.
                if step > 2.5 * previous:
                    age = 0
                sample = schedule.samples[np.searchsorted(schedule.samples, time, "right")]
                due = min(count, max(done + 1, math.ceil((sample - start) / step - 1e-6)))
                most = min(batch, math.ceil(_LONGEST_BATCH * time / step))
                steps = min(due - done, most) if system.linear and age >= 2 else 1
                before = stepper.states.copy()
                try:
                    self._advance(time, step, steps, age, step / (previous or step))
                except StepFailed as failure:
                    stepper.states[:] = before
                    done, count = 2 * done, self._halve(span, count, time, failure)
                    continue
                done, age, previous = done + steps, min(age + steps, 2), step
                time = end if done == count else start + done * step
                if not system.comm.allreduce(bool(np.isfinite(stepper.states[0]).all()), MPI.LAND):
                    raise SolveError(f"The solution blew up by t = {time:.6g}. Shorten time.step.")
                numbers = {"step": step, "age": age, "done": done % count, "count": count}
                times = np.array([time] if done == due else [])
                memory = Memory(time, stepper.states, numbers | {"limit": self.limit})
                yield Stretch(times, np.ones((len(times), 1)), stepper.states[:1], memory)
            done = 0

    def _advance(self, time: float, step: float, count: int, age: int, growth: float) -> None:
        name, theta = self._time.scheme, self._scheme.theta
        if self._scheme.amplification and not self._system.linear:
            self._check_turnover(step)
        if name == "crank-nicolson" and age < 2:
            # Rannacher's start: half steps of backward Euler damp the initial jump.
            self._stepper.advance(time, step / 2, 2, 1.0, 1.0)
        else:
            theta = 1.0 if name == "bdf2" and not age else theta
            self._stepper.advance(time, step, count, theta, growth)

    def _check_turnover(self, step: float) -> None:
        """Raise StepFailed if a nonlinear reaction has become fast enough to make `step`
        unstable."""
        state, system = self._stepper.states[0], self._system
        gains = [
            np.max(-law.slopes(state[each.rows], state[part])[1] - law.tangent()[1], initial=0)
            for each, (law, part) in system.stores
        ]
        gains = np.max(system.comm.allgather(gains), axis=0) / self._time.substeps.wall
        if step > (limit := 1 / (1 / self.limit + max(gains) / 2)):
            name = system.stores[np.argmax(gains)][1].law.name
            raise StepFailed(f'The reaction "{name}" lowered the stability limit to {limit:.3g}.')

    def _halve(self, span: int, count: int, time: float, failure: StepFailed) -> int:
        if count > self.counts[span] << _HALVINGS:
            raise SolveError(f"{failure} Shorter steps did not help at t = {time:.6g}.")
        self._check_count(2 * count, SolveError)
        if self._time.step and not self._schedule.warnings:
            self._schedule.warnings.append(
                f"{failure} From t = {time:.4g}, steps were shorter than time.step where needed."
            )
        return 2 * count

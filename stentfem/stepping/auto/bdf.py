"""Adaptive BDF of variable step and order, for nonlinear reactions and time-dependent data.

Past states are held as backward differences at equal steps, and are interpolated when the step
changes. Each step divides the time to the next output. control.py chooses the steps.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from stentfem.errors import SolveError
from stentfem.fem.system import System
from stentfem.stepping import tuning
from stentfem.stepping.auto.control import LeapingControl, StepControl
from stentfem.stepping.compiled.differences import MOST_ORDER, Differences, interpolation
from stentfem.stepping.compiled.norms import FieldNorms
from stentfem.stepping.implicit import Implicit, StepFailed
from stentfem.stepping.schedule import Memory, Schedule, Stretch

_NO_WEIGHTS = np.zeros((0, 1))
_HARMONIC = np.cumsum([0.0, *(1 / k for k in range(1, MOST_ORDER + 1))]).tolist()
_JUST_BEFORE = 1 - 1e-14
"""Factor on the time at which boundary values and sources are evaluated. If they jump at an output
time, the output thus shows the state before the jump."""


def _jumps(system: System, start: float, end: float) -> bool:
    """Return whether the Dirichlet values differ between two very close times."""
    before, after = (system.forcing(_JUST_BEFORE * time).values for time in (start, end))
    return bool(system.comm.allreduce(int(not np.allclose(before, after, 1e-6, 0))))


def adaptive(system: System, schedule: Schedule, memory: Memory) -> Iterator[Stretch]:
    time, saved, past = memory.time, memory.numbers, Differences(memory.states)
    samples, outputs = schedule.samples.tolist(), schedule.outputs.tolist()
    measure = FieldNorms(system)
    implicit = Implicit(
        system, iterations=tuning.NEWTON_STEPS, slopes=past.rows[-1], predicted=True
    )
    implicit.resume(saved.get("gamma", 0.0))
    names = [f"peak{i}" for i in measure.fields]
    peaks = np.maximum(measure(past.rows[0]), [saved.get(name, 0) for name in names])
    kind = LeapingControl if system.has_point_sites else StepControl
    control = kind(implicit, measure, schedule, saved)
    longest = control.rounded(samples[-1] / tuning.FEWEST_STEPS) if system.timed else math.inf
    clock, taken = control.clock, bisect_right(samples, time)

    while time < samples[-1]:
        output, order = outputs[bisect_right(outputs, time)], control.order
        # A step between two close outputs is tiny, and extrapolating far from it amplifies noise.
        most = min(longest / clock.rate(time), control.rounded(tuning.MOST_REGROWTH * control.step))
        left, control.wanted = clock.span(time, output), min(control.wanted, most)
        size = left / max(1, math.ceil(left / control.wanted - tuning.OUTPUT_STRETCH))
        if abs(size / control.step - 1) > 1e-9:
            past.respace(order, size / control.step)
            control.step, control.age = size, 0
        end = output if size == left else clock.after(time, control.step)
        control.aim(end, output)

        past.predict(order)
        try:
            gamma = control.step * clock.rate(end) / _HARMONIC[order]
            state = implicit.solve(gamma, past.base, _JUST_BEFORE * end, guess=control.guess(past))
            np.subtract(state, past.predicted, past.correction)
            norms = measure.refer_to(state, peaks)
            error = control.error(past.correction_at, order)
        except StepFailed:
            error = math.inf
        # No step meets the tolerance across a jump in boundary values, so a tiny one is accepted.
        is_tiny = end - time < tuning.JUMP_STEP * end
        jumps = 1 < error < math.inf and is_tiny and _jumps(system, time, end)
        if not (error <= control.most_error or jumps):
            control.reject(error)
            length = control.wanted * clock.rate(time)
            if length < tuning.SHORTEST_STEP * max(time, 1e-6 * samples[0]):
                raise SolveError(
                    f"The time step fell to {length:.3g} at t = {time:.6g} without meeting the "
                    "tolerance. Check any rates, boundary values and sources, or raise "
                    "accuracy.tolerance."
                )
            continue

        time, peaks, control.age = float(end), np.maximum(peaks, norms), control.age + 1
        past.take_step(order)
        if jumps:
            past.rows[1:-1], order, control.order, control.age = 0.0, 1, 1, 0
        first, taken = taken, bisect_right(samples, time)
        times, weights = schedule.samples[first:taken], _NO_WEIGHTS
        if taken > first:
            weights = interpolation(order, clock.span(time, times) / control.step)
        if not jumps:
            control.accept(error, past)
        numbers = control.numbers | {"gamma": implicit.gamma}
        numbers.update(zip(names, peaks.tolist(), strict=True))
        yield Stretch(
            times, weights, past.rows[: weights.shape[1]], Memory(time, past.rows, numbers)
        )

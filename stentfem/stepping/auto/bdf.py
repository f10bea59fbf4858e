"""Adaptive BDF of variable step and order, for nonlinear reactions and time-dependent data.

Past states are held as backward differences at equal time steps. A step is near a power of sqrt(2),
divides the time to the next output, and grows only when it can grow a lot. So one factorisation
serves many steps, and rounding errors cannot change the sequence of steps.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from stentfem.errors import SolveError
from stentfem.fem.system import System
from stentfem.stepping import tuning
from stentfem.stepping.compiled.differences import MOST_ORDER, Differences, interpolation
from stentfem.stepping.compiled.norms import FieldNorms
from stentfem.stepping.implicit import Implicit, StepFailed
from stentfem.stepping.schedule import Memory, Schedule, Stretch

_NO_WEIGHTS = np.zeros((0, 1))
_HARMONIC = np.cumsum([0.0, *(1 / k for k in range(1, MOST_ORDER + 1))]).tolist()
_JUST_BEFORE = 1 - 1e-14
"""Factor on the time at which boundary values and sources are evaluated. If they jump at an output
time, the output thus shows the state before the jump."""


def _rounded(step: float) -> float:
    return 2.0 ** (math.floor(2 * math.log2(step)) / 2)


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
    step = saved.get("step", _rounded(tuning.FIRST_STEP * schedule.tolerance * samples[0]))
    wanted, order, age = saved.get("wanted", step), int(saved.get("order", 1)), saved.get("age", 0)
    longest = _rounded(samples[-1] / tuning.FEWEST_STEPS) if system.timed else math.inf
    worthwhile = tuning.WORTHWHILE_GROWTH[implicit.cheap]
    taken, failures = bisect_right(samples, time), 0

    while time < samples[-1]:
        output = outputs[bisect_right(outputs, time)]
        # A step between two close outputs is tiny, and extrapolating far from it amplifies noise.
        left, wanted = output - time, min(wanted, longest, _rounded(tuning.MOST_REGROWTH * step))
        size = left / max(1, math.ceil(left / wanted - tuning.OUTPUT_STRETCH))
        if abs(size / step - 1) > 1e-9:
            past.respace(order, size / step)
            step, age = size, 0
        end = output if size == left else time + step
        # Errors made long before the first sample have decayed by then, so more is allowed there.
        allowed = tuning.STEP_SAFETY * schedule.tolerance * max(1.0, samples[0] / end)
        implicit.tolerance = tuning.NEWTON_SAFETY * min(allowed, tuning.NEWTON_ERROR_CAP)
        implicit.nodal_tolerance = tuning.NODAL_TOLERANCE[left < (MOST_ORDER + 1.5) * step]

        past.predict(order)
        try:
            gamma, moment = step / _HARMONIC[order], _JUST_BEFORE * end
            state = implicit.solve(gamma, past.base, moment, guess=past.predicted)
            np.subtract(state, past.predicted, past.correction)
            norms = measure.refer_to(state, peaks)
            error = measure.step_error(past.correction_at) / allowed / (order + 1)
        except StepFailed:
            error = math.inf
        # No step meets the tolerance across a jump in boundary values, so a tiny one is accepted.
        jumps = 1 < error < math.inf and step < tuning.JUMP_STEP * end and _jumps(system, time, end)
        if not (error <= 1 or jumps):
            factor = tuning.UNSOLVED_STEP_RATIO
            if error < math.inf:
                factor = tuning.REJECTED_SAFETY * error ** (-1 / (order + 1))
            wanted = _rounded(step * max(factor, tuning.LEAST_STEP_RATIO))
            failures += 1
            least = tuning.LEAST_ORDER if failures < tuning.FAILURES_BEFORE_EULER else 1
            order -= order > least and age == 0 and error > tuning.ORDER_DROP_ERROR
            if wanted < tuning.SHORTEST_STEP * max(time, 1e-6 * samples[0]):
                raise SolveError(
                    f"The time step fell to {wanted:.3g} at t = {time:.6g} without meeting the "
                    "tolerance. Check any rates, boundary values and sources, or raise "
                    "accuracy.tolerance."
                )
            continue

        time, age, peaks = float(end), age + 1, np.maximum(peaks, norms)
        failures = 0
        past.take_step(order)
        if jumps:
            past.rows[1:-1], order, age = 0.0, 1, 0
        first, taken = taken, bisect_right(samples, time)
        times, weights = schedule.samples[first:taken], _NO_WEIGHTS
        if taken > first:
            weights = interpolation(order, (times - time) / step)

        is_settled = tuning.SETTLED_ERROR < error < tuning.LEAST_HEADROOM ** -(order + 1)
        if age > order and (order < tuning.LEAST_ORDER or not is_settled):
            errors = {order: error} if order >= tuning.LEAST_ORDER else {}
            errors |= {
                k: measure.step_error(past.rows_at[k + 1]) / allowed / (k + 1)
                for k in (order - 1, order + 1)
                if tuning.LEAST_ORDER <= k <= MOST_ORDER
            }
            gains = {k: (e + 1e-30) ** (-1 / (k + 1)) for k, e in errors.items()}
            best = max(gains, key=gains.__getitem__)
            growth = min(tuning.ACCEPTED_SAFETY * gains[best], tuning.MOST_STEP_RATIO)
            proposed = _rounded(step * growth)
            if proposed > worthwhile * step or gains.get(order, 0.0) < tuning.LEAST_HEADROOM:
                order, wanted, age = best, proposed, 0
        numbers = dict(step=step, wanted=wanted, order=order, age=age, gamma=implicit.gamma)
        numbers.update(zip(names, peaks.tolist(), strict=True))
        yield Stretch(
            times, weights, past.rows[: weights.shape[1]], Memory(time, past.rows, numbers)
        )

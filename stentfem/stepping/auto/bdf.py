"""Error-controlled BDF of varying order, for nonlinear laws and for data that change in time.

The past is held as backward differences on an even grid. A step is near a power of sqrt(2), divides
the time to the next output, and changes only when it pays. So a factorisation serves many steps,
and rounding cannot steer the run.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from stentfem.errors import SolveError
from stentfem.fem.system import System
from stentfem.stepping.compiled.differences import MOST_ORDER, Differences, interpolation
from stentfem.stepping.compiled.gauge import Gauge
from stentfem.stepping.implicit import Implicit, StepFailed
from stentfem.stepping.schedule import Memory, Schedule, Stretch

_NO_WEIGHTS = np.zeros((0, 1))
_HARMONIC = np.cumsum([0.0, *(1 / k for k in range(1, MOST_ORDER + 1))]).tolist()
_SAFETY = 0.3
"""The error of one step, as a share of the tolerance."""
_LEAST_ORDER = 2
"""But at a start, or after failures. The errors of backward Euler steps all have one sign."""
_EASY = 0.25
"""After a step with more than this share of its allowed error, no order allows a longer one."""
_MOST_GROWTH = 32
_NODAL = {False: 0.02, True: 5e-4}
"""How far a store may be from its equation at any node, by whether the step is an output or in
the past that an output is made from. In tiny cells, a larger distance can grow unseen."""
_FEWEST = 50
"""Steps taken at least where data change, so that a pulse in them is not stepped over."""
_JUST_BEFORE = 1 - 1e-14
"""Data are taken at this share of a time, so that an output at a jump has the state before it."""


def _rounded(step: float) -> float:
    return 2.0 ** (math.floor(2 * math.log2(step)) / 2)


def _jumps(system: System, start: float, end: float) -> bool:
    before, after = (system.forcing(_JUST_BEFORE * time).values for time in (start, end))
    return bool(system.comm.allreduce(int(not np.allclose(before, after, 1e-6, 0))))


def adaptive(system: System, schedule: Schedule, memory: Memory) -> Iterator[Stretch]:
    time, saved, past = memory.time, memory.numbers, Differences(memory.states)
    samples, outputs = schedule.samples.tolist(), schedule.outputs.tolist()
    gauge = Gauge(system)
    implicit = Implicit(system, iterations=12, slopes=past.rows[-1], predicted=True)
    implicit.resume(saved.get("gamma", 0.0))
    names = [f"peak{i}" for i in gauge.fields]
    peaks = np.maximum(gauge(past.rows[0]), [saved.get(name, 0) for name in names])
    step = wanted = saved.get("step", _rounded(0.1 * schedule.tolerance * samples[0]))
    wanted, order, age = (
        saved.get("wanted", wanted),
        int(saved.get("order", 1)),
        saved.get("age", 0),
    )
    longest = _rounded(samples[-1] / _FEWEST) if system.timed else math.inf
    worthwhile = 1.4 if implicit.cheap else 1.9  # the growth that pays for a factorisation
    taken, failures = bisect_right(samples, time), 0

    while time < samples[-1]:
        output = outputs[bisect_right(outputs, time)]
        # Between two close outputs a step is tiny, and stretching it far would stretch its noise.
        left, wanted = output - time, min(wanted, longest, _rounded(_MOST_GROWTH * step))
        size = left / max(1, math.ceil(left / wanted - 0.1))
        if abs(size / step - 1) > 1e-9:
            past.respace(order, size / step)
            step, age = size, 0
        end = output if size == left else time + step
        # What happens long before the first sample is small by then, and so are its errors.
        allowed = _SAFETY * schedule.tolerance * max(1.0, samples[0] / end)
        implicit.tolerance = 0.3 * min(allowed, 0.1)
        implicit.nodal_tolerance = _NODAL[left < (MOST_ORDER + 1.5) * step]

        past.predict(order)
        try:
            gamma, moment = step / _HARMONIC[order], _JUST_BEFORE * end
            state = implicit.solve(gamma, past.base, moment, guess=past.predicted)
            np.subtract(state, past.predicted, past.correction)
            norms = gauge.refer_to(state, peaks)
            error = gauge.step_error(past.correction_at) / allowed / (order + 1)
        except StepFailed:
            error = math.inf
        # No step is small enough for a jump in the boundary values. Close in on it, and cross it.
        jumps = 1 < error < math.inf and step < 1e-11 * end and _jumps(system, time, end)
        if not (error <= 1 or jumps):
            factor = 0.8 * error ** (-1 / (order + 1)) if error < math.inf else 0.25
            wanted = _rounded(step * max(factor, 0.1))
            failures += 1
            order -= order > (_LEAST_ORDER if failures < 3 else 1) and age == 0 and error > 2
            if wanted < 1e-14 * max(time, 1e-6 * samples[0]):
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

        is_settled = order >= _LEAST_ORDER and _EASY < error < 1.05 ** -(order + 1)
        if age > order and not is_settled:
            errors = {order: error} if order >= _LEAST_ORDER else {}
            errors |= {
                k: gauge.step_error(past.rows_at[k + 1]) / allowed / (k + 1)
                for k in (order - 1, order + 1)
                if _LEAST_ORDER <= k <= MOST_ORDER
            }
            gains = {k: (e + 1e-30) ** (-1 / (k + 1)) for k, e in errors.items()}
            best = max(gains, key=gains.__getitem__)
            proposed = _rounded(step * min(0.85 * gains[best], 8.01))
            if proposed > worthwhile * step or gains.get(order, 0.0) < 1.05:
                order, wanted, age = best, proposed, 0
        numbers = {
            "step": step,
            "wanted": wanted,
            "order": order,
            "age": age,
            "gamma": implicit.gamma,
        }
        numbers.update(zip(names, peaks.tolist(), strict=True))
        yield Stretch(
            times, weights, past.rows[: weights.shape[1]], Memory(time, past.rows, numbers)
        )

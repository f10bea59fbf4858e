"""Error-controlled BDF of varying order, for nonlinear laws and for data that change in time.

The past is held as backward differences on an even grid. Steps are powers of sqrt(2), and change
only when it pays, so a factorisation serves many of them and rounding cannot steer the run.
"""

import math
from collections.abc import Iterator

import numpy as np

from stentfem.errors import SolveError
from stentfem.fem.system import Gauge, System
from stentfem.stepping.implicit import Implicit, StepFailed
from stentfem.stepping.schedule import Memory, Schedule, Stretch

_ORDER = 5
_HARMONIC = np.cumsum([0.0, *(1 / k for k in range(1, _ORDER + 1))])
_SAFETY = 0.3
"""The error of one step, as a share of the tolerance."""
_FEWEST = 50
"""Steps taken at least where data change, so that a pulse in them is not stepped over."""
_JUST_BEFORE = 1 - 1e-14
"""Data are taken at this share of a time, so that an output at a jump has the state before it."""


def _interpolation(order: int, positions: np.ndarray) -> np.ndarray:
    """Give the differences' weights for the states `positions` steps after the newest."""
    count = np.arange(order)
    weights = np.ones((len(positions), order + 1))
    weights[:, 1:] = np.cumprod((positions[:, None] + count) / (count + 1), axis=1)
    return weights


def _respace(differences: np.ndarray, order: int, ratio: float) -> None:
    """Put the same polynomial on a grid `ratio` times as wide."""
    back = -np.arange(order + 1.0)
    # The matrix from differences to past values is its own inverse.
    change = _interpolation(order, back) @ _interpolation(order, ratio * back)
    differences[: order + 1] = change @ differences[: order + 1]


def _rounded(step: float) -> float:
    return 2.0 ** (math.floor(2 * math.log2(step)) / 2)


def _jumps(system: System, start: float, end: float) -> bool:
    before, after = (system.forcing(_JUST_BEFORE * time).values for time in (start, end))
    return bool(system.comm.allreduce(int(not np.allclose(before, after, 1e-6, 0))))


def adaptive(system: System, schedule: Schedule, memory: Memory) -> Iterator[Stretch]:
    time, samples, saved = memory.time, schedule.samples, memory.numbers
    differences = np.zeros((_ORDER + 3, memory.states.shape[1]))
    differences[: len(memory.states)] = memory.states
    gauge, implicit = Gauge(system, differences.shape[1]), Implicit(system, iterations=12)
    peaks = np.maximum(gauge(differences[0]), [saved.get(f"peak{i}", 0) for i in gauge.fields])
    step = wanted = saved.get("step", _rounded(0.1 * schedule.tolerance * samples[0]))
    wanted, order, age = (
        saved.get("wanted", wanted),
        int(saved.get("order", 1)),
        saved.get("age", 0),
    )
    longest = _rounded(samples[-1] / _FEWEST) if system.timed else math.inf
    taken = int(np.searchsorted(samples, time, side="right"))

    while time < samples[-1]:
        output = schedule.outputs[np.searchsorted(schedule.outputs, time, side="right")]
        left, wanted = output - time, min(wanted, longest)
        size = left / max(1, math.ceil(left / wanted - 0.1)) if left < 4 * wanted else wanted
        if abs(size / step - 1) > 1e-9:
            _respace(differences, order, size / step)
            step, age = size, 0
        end = output if size == left else time + step
        # What happens long before the first sample is small by then, and so are its errors.
        allowed = _SAFETY * schedule.tolerance * max(1.0, samples[0] / end)
        implicit.tolerance = 0.3 * min(allowed, 0.1)

        known = differences[: order + 1]
        predicted = known.sum(axis=0)
        base = predicted - _HARMONIC[: order + 1] @ known / _HARMONIC[order]
        try:
            state = implicit.solve(
                step / _HARMONIC[order], base, _JUST_BEFORE * end, guess=predicted
            )
            correction = state - predicted
            norms, change = gauge(np.array([state, correction]))
            scale = allowed * gauge.error_scale(norms, np.maximum(peaks, norms))
            error = (change / scale).max() / (order + 1)
        except StepFailed:
            error = math.inf
        # No step is small enough for a jump in the boundary values. Close in on it, and cross it.
        jumps = 1 < error < math.inf and step < 1e-11 * end and _jumps(system, time, end)
        if not (error <= 1 or jumps):
            factor = 0.8 * error ** (-1 / (order + 1)) if error < math.inf else 0.25
            wanted = _rounded(step * max(factor, 0.1))
            order -= order > 1 and age == 0 and error > 2
            if wanted < 1e-14 * max(time, 1e-6 * samples[0]):
                raise SolveError(
                    f"The time step fell to {wanted:.3g} at t = {time:.6g} without meeting the "
                    "tolerance. Check any rates, boundary values and sources, or raise "
                    "accuracy.tolerance."
                )
            continue

        time, age, peaks = float(end), age + 1, np.maximum(peaks, norms)
        differences[order + 2] = correction - differences[order + 1]
        differences[order + 1] = correction
        for k in range(order, -1, -1):
            differences[k] += differences[k + 1]
        if jumps:
            differences[1:], order, age = 0.0, 1, 0
        first, taken = taken, int(np.searchsorted(samples, time, side="right"))
        times = samples[first:taken]
        weights = _interpolation(order, (times - time) / step) if len(times) else np.zeros((0, 1))

        if age > order:
            around = gauge(differences[[order, order + 2]]) / scale
            errors = {order - 1: around[0].max() / order, order: error}
            errors[order + 1] = around[1].max() / (order + 2)
            gains = {k: (e + 1e-30) ** (-1 / (k + 1)) for k, e in errors.items() if 0 < k <= _ORDER}
            best = max(gains, key=lambda k: gains[k])
            proposed = _rounded(step * min(0.85 * gains[best], 8.01))
            if proposed > 1.9 * step or gains[order] < 1.05:
                order, wanted, age = best, proposed, 0
        numbers = {"step": step, "wanted": wanted, "order": order, "age": age}
        numbers |= {f"peak{i}": peak for i, peak in enumerate(peaks)}
        yield Stretch(
            times, weights, differences[: weights.shape[1]], Memory(time, differences, numbers)
        )

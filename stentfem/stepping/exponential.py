"""A linear system's whole history from a few factorisations: the shift-and-invert exponential.

With C y' = b - A y and S = (C + gamma A)^-1 C, the change from y(0) is a function of S applied to
one backward Euler increment:

    y(t) - y(0) = f(S) (C + gamma A)^-1 (b - A y(0)),
    f(mu) = (1 - exp(-t lambda)) / (lambda mu),    lambda = (1 - mu) / (gamma mu).

A small Krylov space of S gives it for all t in a window of a decade or two, on any mesh. Each of
its vectors conserves drug, so the result does too.
"""

import math
from collections.abc import Iterator

import numpy as np

from stentfem.errors import SolveError
from stentfem.fem.system import System
from stentfem.stepping.arnoldi import Arnoldi
from stentfem.stepping.compiled.gauge import Gauge
from stentfem.stepping.implicit import Implicit
from stentfem.stepping.schedule import Memory, Schedule, Stretch

_WINDOW = 40.0
"""The greatest ratio of a window's last time to its first."""
_SHIFT = 1 / 25
"""gamma, as a share of the window."""
_VECTORS = 48
_SETTLING = 1e-5
"""A step that closes a jump at the start, as a share of the first sample's time."""
_SAFETY = 0.5
"""Of the tolerance. On random cases the true error is under a tenth of the one estimated."""


def exponential(system: System, schedule: Schedule, memory: Memory) -> Iterator[Stretch]:
    time, state = memory.time, memory.states[0]
    implicit, gauge = Implicit(system), Gauge(system)
    if system.open_surface and not time:
        # The rate at t = 0 is so large that its rounding would swamp the increment. A few backward
        # Euler steps, too short to make an error, first let the jump at the surface close.
        step = _SETTLING * schedule.samples[0]
        for _ in range(3):
            time += step
            state = implicit.solve(step, state, time)
    peaks = np.maximum(gauge(state), [memory.numbers.get(f"peak{i}", 0) for i in gauge.fields])
    longest, samples = memory.numbers.get("longest", math.inf), schedule.samples
    while time < samples[-1]:
        start = max(time, samples[0])
        windows = max(1, math.ceil(math.log(samples[-1] / start) / math.log(_WINDOW) - 1e-9))
        end = samples[-1] if windows == 1 else start * (samples[-1] / start) ** (1 / windows)
        end = min(end, time + longest)
        times = samples[(samples > time) & (samples <= end)]
        elapsed = np.append(times, end) - time
        found = _window(implicit, gauge, state, time, elapsed, peaks, _SAFETY * schedule.tolerance)
        if found is None:
            # Strong advection needs windows no longer than a few of its crossing times.
            longest = (end - time) / 4
            if longest < 1e-9 * start:
                raise SolveError(
                    f"The time integration did not converge after t = {time:.6g}. Raise "
                    'accuracy.tolerance, or set time.scheme = "bdf2".'
                )
            continue
        weights, basis, peaks = found
        time, state, longest = float(end), weights[-1] @ basis, 2 * longest
        numbers = {"longest": longest} | {f"peak{i}": peak for i, peak in enumerate(peaks)}
        yield Stretch(times, weights[:-1], basis, Memory(time, state[None], numbers))


def _window(
    implicit: Implicit,
    gauge: Gauge,
    state: np.ndarray,
    time: float,
    elapsed: np.ndarray,
    peaks: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Give weights and a basis for the states, and the fields' peaks; None if it takes too many."""
    system, gamma = implicit.system, _SHIFT * elapsed[-1]
    basis = np.empty((_VECTORS + 2, len(state)))
    basis[0] = state
    increment = implicit.solve(gamma, np.zeros_like(state), None, system.rate(state, time))
    space = Arnoldi(increment, gauge.energy, system.comm, basis[1:])
    # A test of convergence costs as much as several small solves, so there it comes later.
    wanted = round(-(5.0 if implicit.cheap else 2.6) * math.log10(tolerance))
    while space.size < _VECTORS:
        while space.size < min(wanted, _VECTORS) and not space.closed:
            space.extend(implicit.solve(gamma, space.newest, None))
        size = space.size
        weights = np.ones((len(elapsed), 1 + size))
        if not size:
            return weights, basis[:1], peaks
        with np.errstate(all="ignore"):
            weights[:, 1:], noise = _coefficients(space.hessenberg, gamma, elapsed)
            weights[:, 1:] *= space.length
            ends = gauge(weights[[0, -1]] @ basis[: 1 + size])
            reached = np.maximum(peaks, ends.max(axis=0))
            # The last two Krylov terms estimate the truncation error.
            error = np.abs(weights[:, -2:]).max(axis=0) @ gauge(basis[size - 1 : size + 1])
            error = (
                0.0
                if space.closed
                else (error / gauge.error_scale(ends.min(axis=0), reached)).max()
            )
        excess = (error + noise) / tolerance
        if excess <= 1 and np.isfinite(ends).all():
            return weights, basis[: 1 + size], reached
        if space.closed:
            break
        wanted = size + (min(8, 1 + math.ceil(1.2 * math.log(excess))) if 1 < excess < 1e9 else 8)
    return None


def _coefficients(
    matrix: np.ndarray, gamma: float, elapsed: np.ndarray
) -> tuple[np.ndarray, float]:
    """Give f(matrix) e1 for each time, and the rounding error that its eigenvectors allow."""
    mu, vectors = np.linalg.eig(matrix)
    parts = np.linalg.solve(vectors, np.eye(len(mu), 1))[:, 0]
    rates = (1 - mu) / (gamma * mu)
    rates[rates == 0] = 1e-100 / gamma
    spent = -np.expm1(-np.outer(elapsed, rates))
    # The fastest modes have mu near 0, where rounding can flip their sign. They have decayed too.
    spent[:, (rates.real < 0) & (np.abs(mu) < 0.5)] = 1.0
    return ((spent * (parts / (rates * mu))) @ vectors.T).real, 1e-16 * np.abs(parts).sum()

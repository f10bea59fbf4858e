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
from stentfem.stepping.auto.arnoldi import Arnoldi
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
_EARLY = 10 ** np.arange(-3, 0, 0.25)
"""Times at which a rough state shows any peak before the first sample, as shares of its time."""
_MOST_DIVISIONS = 16
"""The most parts into which the gap between two samples is divided, to follow a sharp arrival."""


def exponential(system: System, schedule: Schedule, memory: Memory) -> Iterator[Stretch]:
    time, state = memory.time, memory.states[0]
    implicit, gauge = Implicit(system), Gauge(system)
    early = _EARLY * schedule.samples[0] * (not time)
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
        modes, weights, basis, peaks = found
        inner = early[early > time] - time
        if (parts := modes.divisions(elapsed[0], elapsed[-1])) > 1:
            edges = np.unique(np.append(start - time, elapsed))
            shares = np.arange(1, parts + 1)[:, None] / parts
            inner = np.append(inner, edges[:-1] + np.diff(edges) * shares)
        steps = time + inner, modes.weights(inner)
        time, state, longest = float(end), weights[-1] @ basis, 2 * longest
        numbers = {"longest": longest} | {f"peak{i}": peak for i, peak in enumerate(peaks)}
        yield Stretch(times, weights[:-1], basis, Memory(time, state[None], numbers), steps)


class _Modes:
    """The Krylov space's approximation of the solution, as a sum of exponentials in time."""

    def __init__(self, matrix: np.ndarray, gamma: float, length: float) -> None:
        mu, self._vectors = np.linalg.eig(matrix)
        parts = np.linalg.solve(self._vectors, np.eye(len(mu), 1))[:, 0]
        self._rates = rates = (1 - mu) / (gamma * mu)
        rates[rates == 0] = 1e-100 / gamma
        # The fastest modes have mu near 0, where rounding can flip their sign. They have decayed.
        self._is_gone = (rates.real < 0) & (np.abs(mu) < 0.5)
        self._sizes = length * parts / (rates * mu)
        self.noise = 1e-16 * np.abs(parts).sum()
        """The relative rounding error that the eigenvectors allow."""

    def weights(self, elapsed: np.ndarray) -> np.ndarray:
        """Give a row for each time: the weights of the first state and of the Krylov vectors."""
        weights = np.ones((len(elapsed), 1 + len(self._rates)))
        if not len(elapsed):
            return weights
        with np.errstate(all="ignore"):
            spent = -np.expm1(-np.outer(elapsed, self._rates))
            spent[:, self._is_gone] = 1.0
            weights[:, 1:] = ((spent * self._sizes) @ self._vectors.T).real
        return weights

    def divisions(self, first: float, last: float) -> int:
        """Give how much closer than the samples the times must be to follow the curves. The
        samples suit modes that only decay. Advection also makes them turn, so they need more."""
        rates = self._rates[~self._is_gone]
        rates = rates[(np.abs(rates) * last > 1) & (rates.real * first < 10)]
        turning = np.abs(rates) / np.maximum(rates.real, 1 / last)
        return min(round(turning.max(initial=1.0)), _MOST_DIVISIONS)


def _window(
    implicit: Implicit,
    gauge: Gauge,
    state: np.ndarray,
    time: float,
    elapsed: np.ndarray,
    peaks: np.ndarray,
    tolerance: float,
) -> tuple[_Modes, np.ndarray, np.ndarray, np.ndarray] | None:
    """Give the modes, the states' weights and basis, and the fields' peaks. Give None if the window
    needs too many vectors."""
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
        with np.errstate(all="ignore"):
            modes = _Modes(space.hessenberg, gamma, space.length)
            weights = modes.weights(elapsed)
            if not size:
                return modes, weights, basis[:1], peaks
            ends = gauge(weights[[0, -1]] @ basis[: 1 + size])
            reached = np.maximum(peaks, ends.max(axis=0))
            # The last two Krylov terms estimate the truncation error.
            error = np.abs(weights[:, -2:]).max(axis=0) @ gauge(basis[size - 1 : size + 1])
            error = (
                0.0
                if space.closed
                else (error / gauge.error_scale(ends.min(axis=0), reached)).max()
            )
        excess = (error + modes.noise) / tolerance
        if excess <= 1 and np.isfinite(ends).all():
            return modes, weights, basis[: 1 + size], reached
        if space.closed:
            break
        wanted = size + (min(8, 1 + math.ceil(1.2 * math.log(excess))) if 1 < excess < 1e9 else 8)
    return None

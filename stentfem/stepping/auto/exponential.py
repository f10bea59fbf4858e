"""A shift-and-invert Krylov exponential integrator, for linear systems with constant data.

With C y' = b - A y and S = (C + gamma A)^-1 C, the change from y(0) is a function of S applied to
one backward Euler increment:

    y(t) - y(0) = f(S) (C + gamma A)^-1 (b - A y(0)),
    f(mu) = (1 - exp(-t lambda)) / (lambda mu),    lambda = (1 - mu) / (gamma mu).

A small Krylov space of S gives that change for all t in a window of a decade or two, on any mesh,
from one factorisation. Each Krylov vector conserves drug, so the result does too.
"""

import math
from collections.abc import Iterator

import numpy as np

from stentfem.errors import SolveError
from stentfem.fem.system import System
from stentfem.stepping import tuning
from stentfem.stepping.auto.arnoldi import Arnoldi
from stentfem.stepping.compiled.norms import FieldNorms
from stentfem.stepping.implicit import Implicit
from stentfem.stepping.schedule import Memory, Schedule, Stretch

_EARLY = 10 ** np.arange(-3, 0, 0.25)
"""Times at which to look for an early peak, as fractions of the first recorded time."""


def exponential(system: System, schedule: Schedule, memory: Memory) -> Iterator[Stretch]:
    time, state = memory.time, memory.states[0]
    implicit, measure = Implicit(system), FieldNorms(system)
    allowed = tuning.KRYLOV_SAFETY * schedule.tolerance
    early = _EARLY * schedule.samples[0] * (not time)
    if system.open_surface and not time:
        # The rate at t = 0 is so large that its rounding would swamp the increment. A few backward
        # Euler steps, too short to make an error, first let the jump at the surface close.
        step = tuning.SMOOTHING_STEP * schedule.samples[0]
        for _ in range(tuning.SMOOTHING_STEPS):
            time += step
            state = implicit.solve(step, state, time)
    peaks = np.maximum(measure(state), [memory.numbers.get(f"peak{i}", 0) for i in measure.fields])
    longest, samples = memory.numbers.get("longest", math.inf), schedule.samples
    while time < samples[-1]:
        start = max(time, samples[0])
        windows = max(1, math.ceil(math.log(samples[-1] / start, tuning.WINDOW_RATIO) - 1e-9))
        end = samples[-1] if windows == 1 else start * (samples[-1] / start) ** (1 / windows)
        end = min(end, time + longest)
        times = samples[(samples > time) & (samples <= end)]
        elapsed = np.append(times, end) - time
        found = _window(implicit, measure, state, time, elapsed, peaks, allowed)
        if found is None:
            # Strong advection needs windows no longer than a few of its crossing times.
            longest = (end - time) / tuning.WINDOW_SHRINK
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
        time, state, longest = float(end), weights[-1] @ basis, tuning.WINDOW_GROWTH * longest
        numbers = {"longest": longest} | {f"peak{i}": peak for i, peak in enumerate(peaks)}
        yield Stretch(times, weights[:-1], basis, Memory(time, state[None], numbers), steps)


class _Modes:
    """The Krylov space's approximation of the solution, as a sum of exponentials in time."""

    def __init__(self, matrix: np.ndarray, gamma: float, length: float) -> None:
        mu, self._vectors = np.linalg.eig(matrix)
        parts = np.linalg.solve(self._vectors, np.eye(len(mu), 1))[:, 0]
        self._rates = rates = (1 - mu) / (gamma * mu)
        rates[rates == 0] = 1e-100 / gamma
        # The fastest modes have mu near 0, where rounding can flip its sign. Take them as decayed.
        self._is_gone = (rates.real < 0) & (np.abs(mu) < 0.5)
        self._sizes = length * parts / (rates * mu)
        self.noise = 1e-16 * np.abs(parts).sum()
        """The relative rounding error of the solution, from the eigenvectors' conditioning."""

    def weights(self, elapsed: np.ndarray) -> np.ndarray:
        """Return, for each elapsed time, the solution's coefficients of the initial state and of
        the Krylov vectors."""
        weights = np.ones((len(elapsed), 1 + len(self._rates)))
        if not len(elapsed):
            return weights
        with np.errstate(all="ignore"):
            spent = -np.expm1(-np.outer(elapsed, self._rates))
            spent[:, self._is_gone] = 1.0
            weights[:, 1:] = ((spent * self._sizes) @ self._vectors.T).real
        return weights

    def divisions(self, first: float, last: float) -> int:
        """Return into how many intervals to divide the time between two recorded states. Advection
        makes modes oscillate, which needs more samples than decay alone does."""
        rates = self._rates[~self._is_gone]
        rates = rates[(np.abs(rates) * last > 1) & (rates.real * first < 10)]
        turning = np.abs(rates) / np.maximum(rates.real, 1 / last)
        return min(round(turning.max(initial=1.0)), tuning.MOST_DIVISIONS)


def _window(
    implicit: Implicit,
    measure: FieldNorms,
    state: np.ndarray,
    time: float,
    elapsed: np.ndarray,
    peaks: np.ndarray,
    tolerance: float,
) -> tuple[_Modes, np.ndarray, np.ndarray, np.ndarray] | None:
    """Solve a span of time in one Krylov space, or return None if that needs too many vectors.

    Return the modes, the basis coefficients at `elapsed`, the basis and each field's peak norm.
    """
    system, gamma = implicit.system, tuning.SHIFT * elapsed[-1]
    basis = np.empty((tuning.MOST_VECTORS + 2, len(state)))
    basis[0] = state
    increment = implicit.solve(gamma, np.zeros_like(state), None, system.rate(state, time))
    space = Arnoldi(increment, measure.energy, system.comm, basis[1:])
    wanted = round(-tuning.VECTORS_PER_DIGIT[implicit.cheap] * math.log10(tolerance))
    while space.size < tuning.MOST_VECTORS:
        while space.size < min(wanted, tuning.MOST_VECTORS) and not space.closed:
            space.extend(implicit.solve(gamma, space.newest, None))
        size = space.size
        with np.errstate(all="ignore"):
            modes = _Modes(space.hessenberg, gamma, space.length)
            weights = modes.weights(elapsed)
            if not size:
                return modes, weights, basis[:1], peaks
            ends = measure(weights[[0, -1]] @ basis[: 1 + size])
            reached = np.maximum(peaks, ends.max(axis=0))
            # The last two Krylov terms estimate the truncation error.
            error = np.abs(weights[:, -2:]).max(axis=0) @ measure(basis[size - 1 : size + 1])
            error = (error / measure.error_scale(ends.min(axis=0), reached)).max()
        excess = (modes.noise if space.closed else error + modes.noise) / tolerance
        if excess <= 1 and np.isfinite(ends).all():
            return modes, weights, basis[: 1 + size], reached
        if space.closed:
            break
        wanted = size + tuning.MOST_ADDED_VECTORS
        if 1 < excess < math.inf:
            wanted = min(wanted, size + 1 + math.ceil(tuning.VECTORS_PER_EFOLD * math.log(excess)))
    return None

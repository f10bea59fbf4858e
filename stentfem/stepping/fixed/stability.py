"""The longest step at which an explicit scheme is stable, from the operators' eigenvalues."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stentfem.case import Time
from stentfem.fem.system import LEDGER, Forcing, Store, System
from stentfem.physics.law import Exchange, Reaction
from stentfem.stepping.auto.arnoldi import Arnoldi
from stentfem.stepping.compiled.norms import FieldNorms
from stentfem.stepping.fixed.partitioned import Partitioned
from stentfem.stepping.fixed.schemes import Scheme
from stentfem.stepping.implicit import Implicit

_VECTORS = 80
"""Dimension of the Krylov spaces in which eigenvalues are estimated."""
_SHIFTS = (10.0, 300.0)
"""Shifts of the shift-and-invert search for slow modes, in time constants of the fastest mode."""
_ENLARGEMENTS = 15
"""Most times that a partitioned scheme's longest stable step is raised by 10% and tested again."""
_SLACK = 1e-3
"""Amount by which a time step's estimated spectral radius may exceed 1 and count as stable."""


def _is_wave(modes: np.ndarray) -> np.ndarray:
    """Return, for each eigenvalue, whether its mode decays but oscillates faster than it decays."""
    return (modes.real < 0) & (np.abs(modes.imag) > -modes.real)


def _linearised(law: Reaction) -> Reaction:
    return law if law.linear else Exchange(*law.tangent(), share=law.share)


class _Spectrum:
    """Estimates eigenvalues of the unforced system by Arnoldi, with reactions linearised at zero
    drug."""

    def __init__(self, system: System) -> None:
        linear = tuple(
            each._replace(stores=tuple(Store(_linearised(law), part) for law, part in each.stores))
            for each in system.compartments
        )
        system = self._system = replace(system, compartments=linear)
        length = system.length
        self._implicit, self._weights = Implicit(system), FieldNorms(system).energy
        self._weights[LEDGER] = 0.0
        noise = np.random.default_rng(system.comm.rank).standard_normal(length)
        roots = np.sqrt(self._weights)
        self.start = np.divide(noise, roots, out=np.zeros(length), where=roots > 0)
        self.start[system.fixed] = 0.0

    def space(self, operator: Callable[[np.ndarray], np.ndarray], size: int = _VECTORS) -> Arnoldi:
        basis = np.empty((size + 1, len(self.start)))
        space = Arnoldi(self.start, self._weights, self._system.comm, basis)
        while space.size < size and not space.closed:
            image = operator(space.newest)
            image[LEDGER] = 0.0
            space.extend(image)
        return space

    def fastest(self) -> np.ndarray:
        zero, rate = np.zeros_like(self.start), self._system.rate
        space = self.space(lambda state: self._implicit.solve(0.0, zero, None, rate(state, None)))
        modes = np.linalg.eigvals(space.hessenberg)
        return modes[(np.abs(modes) >= 0.2 * np.abs(modes).max(initial=0)) & (modes.real < 0)]

    def waves(self, step: float) -> np.ndarray:
        """Return the eigenvalues of oscillating modes, by shift-and-invert with `step` as the
        shift."""
        # The eigenvalues of waves cluster, so any that show are found again in a larger space.
        for size in (_VECTORS, 3 * _VECTORS):
            space = self.space(lambda state: self._implicit.solve(step, state, None), size)
            factors, vectors = np.linalg.eig(space.hessenberg)
            turning = np.abs(factors.imag) > 1e-4
            modes = (1 - 1 / factors[turning]) / step
            is_wave = _is_wave(modes)
            if space.closed or not is_wave.any():
                return modes[is_wave]
        doubt = np.abs(vectors[-1, turning]) / (step * np.abs(factors[turning]) ** 2)
        return modes[is_wave & (doubt < -0.1 * modes.real)]


def _deciding_modes(system: System, scheme: Scheme) -> np.ndarray:
    """Return the eigenvalues that may set an explicit scheme's stability limit."""
    spectrum = _Spectrum(system)
    modes = spectrum.fastest()
    if scheme.order > 1 or not len(modes):
        return modes
    # Forward Euler amplifies any undamped wave, so a slow one may set its limit.
    steps = np.array(_SHIFTS) / np.abs(modes).max()
    return np.concatenate([modes, *map(spectrum.waves, steps.tolist())])


def _bisect(is_stable: Callable[[float], bool], low: float, high: float, precision: float) -> float:
    while high - low > precision * high:
        middle = (low + high) / 2
        low, high = (middle, high) if is_stable(middle) else (low, middle)
    return float(low)


def _limit(modes: np.ndarray, scheme: Scheme) -> float:
    def is_stable(step: float) -> bool:
        return np.abs(np.polyval(scheme.amplification[::-1], step * modes)).max() <= 1

    return _bisect(is_stable, 0.0, 3 / np.abs(modes).max(), 1e-9) if len(modes) else math.inf


def stability_limit(system: System, scheme: Scheme) -> float:
    return _limit(_deciding_modes(system, scheme), scheme)


def partitioned_limit(system: System, time: Time, scheme: Scheme) -> float:
    """Return the longest stable step of an explicit scheme that solves coating and wall in turn.

    Each solve uses the other's newest values, so a step is stable when each solve alone is. Strong
    coupling can allow a longer step, which the eigenvalues of the whole step then decide.
    """
    still = Forcing(np.zeros(len(system.fixed)), None)
    system = replace(system, forcing=lambda _: still, timed=False)
    spectrum = _Spectrum(system)
    stepper = Partitioned(system, time, spectrum.start[None])
    coating, wall = (_deciding_modes(b.system, scheme) for b in (stepper.coating, stepper.free))
    stores = np.array([-store.law.tangent()[1] for _, store in stepper.stores.stores])
    limit = min(
        _limit(coating, scheme) * time.substeps.coating,
        _limit(np.concatenate([wall, stores[stores < 0]]), scheme) * time.substeps.wall,
    )
    if not system.linear or _is_wave(wall).any() or math.isinf(limit):
        # A nonlinear law changes the eigenvalues, and waves grow too slowly to be seen.
        return limit

    def is_stable(step: float) -> bool:
        def sweep(state: np.ndarray) -> np.ndarray:
            stepper.states[0] = state
            stepper.advance(0.0, step, 1, 0.0, 1.0)
            return stepper.states[0].copy()

        return np.abs(np.linalg.eigvals(spectrum.space(sweep).hessenberg)).max() <= 1 + _SLACK

    if not is_stable(1.01 * limit):
        return limit
    for _ in range(_ENLARGEMENTS):
        if not is_stable(1.1 * limit):
            break
        limit *= 1.1
    return (1 - 2 * _SLACK) * _bisect(is_stable, limit, 1.1 * limit, 2 * _SLACK)

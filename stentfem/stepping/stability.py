"""The longest step at which an explicit scheme is stable, from the operators' eigenvalues."""

import math
from dataclasses import replace

import numpy as np

from stentfem.fem.system import LEDGER, Gauge, System
from stentfem.stepping.arnoldi import Arnoldi
from stentfem.stepping.implicit import Implicit
from stentfem.stepping.partitioned import Partitioned
from stentfem.stepping.schemes import Scheme

_VECTORS = 80


def _fastest_modes(system: System) -> np.ndarray:
    """Give the largest eigenvalues. Binding sites are taken empty."""
    linear = tuple(
        each._replace(stores=tuple(store._replace(saturation=0.0) for store in each.stores))
        for each in system.compartments
    )
    system = replace(system, compartments=linear)
    length = system.size + sum(len(each.volumes) for each, _ in system.stores) + 3
    implicit, weights, zero = Implicit(system), Gauge(system, length).energy, np.zeros(length)
    weights[LEDGER] = 0.0
    noise = np.random.default_rng(system.comm.rank).standard_normal(length)
    start = np.divide(noise, np.sqrt(weights), out=zero.copy(), where=weights > 0)
    start[system.fixed] = 0.0
    space = Arnoldi(start, weights, system.comm, np.empty((_VECTORS + 1, length)))
    while space.size < _VECTORS and not space.closed:
        image = implicit.solve(0.0, zero, None, system.rate(space.newest, None))
        image[LEDGER] = 0.0
        space.extend(image)
    modes = np.linalg.eigvals(space.hessenberg)
    return modes[(np.abs(modes) >= 0.2 * np.abs(modes).max(initial=0)) & (modes.real < 0)]


def stability_limit(system: System, scheme: Scheme) -> float:
    modes = _fastest_modes(system)
    if not len(modes):
        return math.inf
    low, high = 0.0, 3 / np.abs(modes).max()
    for _ in range(40):
        middle = (low + high) / 2
        growth = np.abs(np.polyval(scheme.amplification[::-1], middle * modes)).max()
        low, high = (middle, high) if growth <= 1 else (low, middle)
    return low


def partitioned_limit(stepper: Partitioned, scheme: Scheme) -> float:
    """A sweep uses the newest values across blocks, so it is stable when each block is alone."""
    counts = stepper.substeps
    return min(
        stability_limit(stepper.coating.system, scheme) * counts["coating"],
        stability_limit(stepper.free.system, scheme) * counts["free"],
        *(2 / s.loss * counts["cells"] for _, s in stepper.cells.stores if s.loss),
    )

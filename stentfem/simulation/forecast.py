"""Predict the last mesh and the work of a large run, by running a small stand-in for its domain."""

from dataclasses import replace

import numpy as np

from stentfem.domains.base import Domain, Work
from stentfem.domains.resolution import Resolution
from stentfem.simulation import tuning
from stentfem.simulation.refinement.loop import Refinement


def predicted(domain: Domain) -> tuple[Resolution, Work]:
    """Return the resolution on which `domain.pilot()` meets the tolerance, and its run's work."""

    def run() -> tuple[Resolution, Work]:
        refinement = Refinement(domain.pilot(), {}, None, None)
        result, effort = refinement.solve(), refinement.effort
        sizes = np.divide(effort.sizes, effort.sizes[-1])
        work = Work(result.summary["integrator"], sizes.sum(), float(sizes @ effort.steps))
        last = result._resolution
        if len(refinement.history.differences) > 1:
            last = replace(last, wall_density=last.wall_density / tuning.PILOT_HEDGE)
        return last, work

    return domain.on_root(run)


def within_limit(domain: Domain, wanted: Resolution) -> Resolution:
    """Return `wanted`, or else the finest level's mesh that keeps to accuracy.max_unknowns."""
    levels = (domain.levels.at(1, 0, quarter / 4) for quarter in range(32, -32, -1))
    coarser = [replace(each, features=wanted.features) for each in levels]
    coarser = [wanted, *(each for each in coarser if each.wall_density < wanted.wall_density)]
    return domain.on_root(lambda: next(filter(domain.fits, coarser), coarser[-1]))

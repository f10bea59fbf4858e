"""A similarity solution that speeds up the trials of a fit to in-vitro release with degradation.

A flat, uniform coat with an open surface releases along one master curve, F(X), where X is the
time integral of its diffusivity over its thickness squared. So one finite element run serves every
trial, each of which would take hundreds of steps. The fit's result still comes from full runs.
"""

import functools

import numpy as np
from mpi4py import MPI
from scipy.interpolate import CubicSpline

from stentfem.case import Case
from stentfem.domains.factory import domain_of
from stentfem.physics import physics_of
from stentfem.simulation import simulate

_FIRST, _LAST = 1e-8, 10.0
"""The range of dimensionless time for the master release curve: from sqrt(t) growth to empty."""
_NEGLIGIBLE = 2e-3
"""The similarity solution applies if surface resistance holds back under this fraction of drug."""


@functools.cache
def _master_curve() -> CubicSpline:
    """Return a slab's released fraction as a spline in the logarithm of dimensionless time."""
    case = Case(
        dimensionless=True,
        geometry={"kind": "interval"},
        coating={"thickness": 1.0, "diffusivity": 1.0},
        time={"outputs": [_FIRST, _LAST]},
        accuracy={"tolerance": 1e-6, "estimate": False},
    )
    series = simulate(case, comm=MPI.COMM_SELF).series
    return CubicSpline(np.log(series["time"][1:]), series["released"][1:])


def scaled_release(case: Case, times: np.ndarray) -> np.ndarray | None:
    """Return the released fraction by the similarity solution, or None if that does not apply."""
    coating, (coat, *others) = case.coating, physics_of(case).regions
    fresh, thickness, permeability = coat.diffusivity, coat.thickness, coating.permeability
    if not (
        coat.ageing
        and thickness
        and not (others or coat.reactions or case.geometry.lumen_radius)
        and domain_of(case).is_interval
        and case.time.scheme == "auto"
        and isinstance(fresh, float)
        and isinstance(coat.initial, float | None)
        and isinstance(permeability, float | None)
    ):
        return None
    spread = np.array([coat.ageing.spread(fresh, time) for time in times.tolist()]) / thickness**2
    inside = spread.clip(_FIRST, _LAST)
    moved = _master_curve()(np.log(inside)) * np.sqrt(np.minimum(spread / _FIRST, 1))
    if permeability is not None:
        # The surface holds back about 1 / Biot of the drug, and delays it by about K L / P.
        later = times[times > 0]
        speeds = [float(coat.diffusivity_at(fresh, time)) / thickness for time in later.tolist()]
        effect = coat.partition * np.minimum(speeds, thickness / later).max()
        if effect > _NEGLIGIBLE * permeability:
            return None
    return (times > 0) * coating.burst + (1 - coating.burst - coating.trapped) * moved

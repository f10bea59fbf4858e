"""Choose the cells to refine, and the sizes that they are to have."""

import numpy as np
from mpi4py import MPI

from stentfem.case import Case
from stentfem.fem import tuning
from stentfem.fem.adaptivity.indicator import IndicatedErrors
from stentfem.fem.spaces import Spaces
from stentfem.parallel import total


def sizes_for(
    case: Case, spaces: Spaces, errors: IndicatedErrors, gain: float, small: float, everywhere: bool
) -> np.ndarray:
    """Return the wanted cell size over the present one, at each owned cell's corners.

    The sizes aim to divide the error by the factor `gain`. Errors below `small` are not reduced,
    and `everywhere` halves every cell at least once. Beyond a first halving, a corner's size is
    averaged with its neighbours', which grades a cell toward a boundary layer or a singular point.
    """
    # The indicator ranks the fields only roughly, so the smaller errors are reduced too.
    goals = np.sqrt(errors.sums * errors.largest) / gain
    goals = np.maximum(goals, min(small, errors.largest / gain))
    if errors.unresolved.any():  # the rest of the solution is too wrong to judge yet
        goals = np.where(errors.unresolved, errors.sums / gain, np.inf)
    halvings = _halvings(errors, goals, spaces.dimension, spaces.comm)
    sizes = np.ones((len(halvings), spaces.dimension + 1))
    for region in (each for each in spaces.regions if not each.width):
        cells, corners = region.parents[region.cells], region.corners[..., : spaces.dimension]
        least = np.full(len(cells), everywhere)
        for probe in case.probe:  # the indicator misses the error of a value at a point
            margin = tuning.PROBE_MARGIN * np.ptp(corners, axis=1)
            low, high = corners.min(axis=1) - margin, corners.max(axis=1) + margin
            least |= ((low <= probe.at) & (probe.at <= high)).all(axis=1)
        own = 0.5 ** np.maximum(halvings[cells], least)[:, None]
        around = region.at_corners(own[..., None])[..., 0]
        sizes[cells] = np.clip(around, own, np.where(own < 1, 0.5, 1))
    return sizes


def _halvings(
    errors: IndicatedErrors, goals: np.ndarray, dimension: int, comm: MPI.Comm
) -> np.ndarray:
    """Return how often to halve each cell, to bring each error to its goal with fewest cells.

    The errors are equidistributed: bisection finds the largest error that each new cell may keep.
    """
    orders = np.where(
        errors.unresolved, errors.orders.clip(0, tuning.UNRESOLVED_ORDER), errors.orders
    )
    most = tuning.MOST_HALVINGS[dimension] * np.where(
        orders == 1, tuning.SINGULAR_HALVINGS_FACTOR, 1
    )
    goals = np.maximum(goals, tuning.REACHABLE_ERROR_MARGIN * errors.sums / 2.0 ** (orders * most))
    if not (kept := errors.sums > goals).any():
        return np.zeros(errors.shares.shape[1], int)
    shares, orders = errors.shares[kept] / goals[kept, None], orders[kept, None]
    sizes = np.log2(np.maximum(shares, 1e-30))

    def under(threshold: float) -> np.ndarray:
        needed = np.ceil((sizes - threshold) / (orders + dimension))
        return np.asarray(needed.clip(0, most[kept, None]).max(axis=0), int)

    low, high = tuning.MARKING_LOG2_RANGE
    for _ in range(tuning.MARKING_BISECTIONS):
        middle = (low + high) / 2
        left = total(comm, (shares / 2 ** (orders * under(middle))).sum(axis=1))
        low, high = (middle, high) if left.max() <= 1 else (low, middle)
    return under(low)

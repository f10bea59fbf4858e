"""Let a sweep's cases reuse the resolution and error estimate of two close neighbours.

On one mesh, the error changes smoothly with a case's parameters. So where two cases have met the
tolerance on the same mesh, the cases between them need no second run to estimate their errors.
"""

from typing import NamedTuple

import numpy as np

from stentfem.domains.resolution import Resolution
from stentfem.studies.batch.table import Outcome

_CLOSE = 0.15
"""A sweep shares error estimates between cases whose values differ by at most this fraction."""
_MARGIN = 1.25
"""Safety factor on the error estimate that a swept case borrows from the cases on either side."""


class NeighbourEstimate(NamedTuple):
    """A discretisation and error estimate that a swept case borrows from its two neighbours."""

    resolution: Resolution
    unknowns: int
    error_estimate: float


def flanks(points: np.ndarray) -> dict[int, tuple[int, int]]:
    """Map a sweep's case numbers to two cases that closely bracket each in the last parameter."""
    found, first = dict[int, tuple[int, int]](), 0
    values, is_along = points[:, -1].tolist(), (points[1:, :-1] == points[:-1, :-1]).all(axis=1)

    def extends(last: int) -> bool:
        start, end, following = values[first], values[last], values[last + 1]
        is_onward = last == first or (end - start) * (following - end) > 0
        is_close = abs(following - start) <= _CLOSE * min(abs(start), abs(following))
        return is_along[last] and is_onward and is_close

    while first < len(points) - 1:
        last = first
        while last < len(points) - 1 and extends(last):
            last += 1
        found |= dict.fromkeys(range(first + 1, last), (first, last))
        first = max(last, first + 1)
    return found


def neighbour_estimate(
    one: Outcome | None, other: Outcome | None, tolerance: float
) -> NeighbourEstimate | None:
    """Return the resolution and error estimate that two neighbouring cases share, or None."""
    if not (one and other and one.resolution and one.resolution == other.resolution):
        return None
    if one.message or other.message or not (one.error_estimate and other.error_estimate):
        return None
    estimate = _MARGIN * max(one.error_estimate, other.error_estimate)
    resolution = Resolution.restore(one.resolution[0])
    if not resolution or estimate > tolerance:
        return None
    return NeighbourEstimate(resolution, one.resolution[1], estimate)

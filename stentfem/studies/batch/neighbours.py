"""Carry a checked resolution to the cases that lie between two close ones.

On one mesh, the error changes smoothly with a case's numbers. So where two cases have met the
tolerance on the same mesh, those between them need no second run to estimate theirs.
"""

from typing import NamedTuple

import numpy as np

from stentfem.simulation.carrying import Choice
from stentfem.studies.batch.table import Outcome

_CLOSE = 0.15
"""The most by which the value that varies may differ between the two, as a share of either."""
_MARGIN = 1.25
"""On the larger of their estimates, which may peak between them."""


class Carried(NamedTuple):
    choice: Choice
    unknowns: int
    error_estimate: float


def flanks(points: np.ndarray) -> dict[int, tuple[int, int]]:
    """Give the rows that lie between two close ones, with those two. Only the last value varies."""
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


def carried(one: Outcome | None, other: Outcome | None, tolerance: float) -> Carried | None:
    """Give what two cases can vouch for between them, if anything."""
    if not (one and other and one.resolution and one.resolution == other.resolution):
        return None
    if one.message or other.message or not (one.error_estimate and other.error_estimate):
        return None
    estimate = _MARGIN * max(one.error_estimate, other.error_estimate)
    choice, unknowns = one.resolution
    return Carried(choice, unknowns, estimate) if estimate <= tolerance else None

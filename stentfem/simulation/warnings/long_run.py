"""Tell the user why a 1-D run, which usually takes a fraction of a second, took much longer."""

from collections.abc import Sequence

from stentfem.results.meanings import least_accurate
from stentfem.results.result import Result

_STEP_COST = 2500
"""The fixed overhead of one time step, as the number of unknowns that would cost as much."""
_LONG = 1.7e7
"""Time steps times unknowns above which a 1-D run is reported as slow: six times the usual."""
_USUAL_TOLERANCE = 1e-3


def about_a_long_run(result: Result, steps: Sequence[int], sizes: Sequence[int]) -> list[str]:
    """Warn if a 1-D run took more work than its tolerance explains, given each mesh's counts."""
    case, summary = result.case, result.summary
    cost = sum(n * (size + _STEP_COST) for n, size in zip(steps[::-1], sizes[::-1], strict=False))
    is_long = cost > _LONG * max(1.0, _USUAL_TOLERANCE / case.accuracy.tolerance)
    is_chosen = case.dimension == 1 and case.time.scheme == "auto"
    if not (is_long and is_chosen and summary["least_accurate"]):
        return []
    return [
        f"This run was long for a 1-D case: {len(steps)} passes, {sum(steps):,} time steps and up "
        f"to {summary['unknowns']:,} unknowns. Steps and cells must follow each sharp front or "
        "sudden change, and the result that needed them most was "
        f'"{least_accurate(summary["least_accurate"], case)}". A larger accuracy.tolerance is '
        "quicker."
    ]

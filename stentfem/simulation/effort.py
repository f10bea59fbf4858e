"""Why a 1-D run, which usually takes a fraction of a second, took much longer."""

from collections.abc import Sequence

from stentfem.results.meanings import least_accurate
from stentfem.results.result import Result

_STEP_COST = 2500
"""The cost of a step apart from its unknowns, as a number of unknowns."""
_LONG = 1.7e7
"""Steps times unknowns: about six times the cost of a usual 1-D run at the default tolerance."""
_USUAL_TOLERANCE = 1e-3


def about_a_long_run(result: Result, steps: Sequence[int]) -> list[str]:
    """`steps` are those of each pass. A finer tolerance is expected to cost more."""
    case, summary = result.case, result.summary
    # Each pass has about half the unknowns of the next.
    sizes = (summary["unknowns"] / 2**back for back in range(len(steps)))
    cost = sum(count * (size + _STEP_COST) for count, size in zip(steps[::-1], sizes, strict=True))
    is_long = cost > _LONG * max(1.0, _USUAL_TOLERANCE / case.accuracy.tolerance)
    is_chosen = case.geometry.kind == "interval" and case.time.scheme == "auto"
    if not (is_long and is_chosen and summary["least_accurate"]):
        return []
    return [
        f"This run was long for a 1-D case: {len(steps)} passes, {sum(steps):,} time steps and up "
        f"to {summary['unknowns']:,} unknowns. Steps and cells must follow each sharp front or "
        "sudden change, and the result that needed them most was "
        f'"{least_accurate(summary["least_accurate"], case)}". A larger accuracy.tolerance is '
        "quicker."
    ]

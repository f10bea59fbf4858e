"""Linearised 95% confidence intervals of a fit, and warnings about identifiability."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from stentfem.studies.fitting.axes import FitAxis

_UNRESOLVED = 2e-3
"""A parameter is unidentifiable if other Jacobian columns match its own to within this fraction."""
_ENTANGLED = 5.0
"""Fitted parameters are called correlated if correlation widens an interval by over this factor."""
_WIDE_SHARE, _WIDE_RATIO = 0.1, 1.5
"""A confidence interval is wide beyond this half-width for a fraction, or else this factor."""


def margin(residuals: np.ndarray, parameters: int) -> float:
    """Return Student's t at 95% times the residual standard error: the least detectable change."""
    freedom = len(residuals) - parameters
    return float(stdtrit(freedom, 0.975)) * math.sqrt(residuals @ residuals / freedom)


def half_widths(
    axes: Sequence[FitAxis], jacobian: np.ndarray, detectable: float, idle: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Return confidence half-widths in the scaled search variables, and identifiability warnings.

    A parameter is determined by the part of its Jacobian column that is orthogonal to the others.
    That gives the diagonal of (J'J)^-1, and still serves the well-determined parameters when J'J
    is singular. `idle` marks the parameters that have no effect on the curve.
    """
    widths = np.full(len(axes), math.inf)
    warnings = [
        f"{axes[i].path} has no effect on the curve near this value, so the data say nothing of "
        "it. Leave it out of --vary."
        for i in np.flatnonzero(idle).tolist()
    ]
    sizes, active = np.linalg.norm(jacobian, axis=0), np.flatnonzero(~idle)
    groups: list[set[int]] = []
    vague = []
    for index in active.tolist():
        others = active[active != index]
        own, rest = jacobian[:, index] / sizes[index], jacobian[:, others] / sizes[others]
        mimic = np.linalg.lstsq(rest, own, rcond=_UNRESOLVED / 2)[0]
        left = np.linalg.norm(own - rest @ mimic)
        if left > _UNRESOLVED:
            widths[index] = detectable / (sizes[index] * left)
        wide = widths[index] / (
            _WIDE_SHARE if axes[index].kind == "share" else math.log(_WIDE_RATIO)
        )
        if wide > 1 and left < 1 / _ENTANGLED:
            group = {index, *others[np.abs(mimic) >= 0.2 * np.abs(mimic).max()].tolist()}
            joined = group.union(*(each for each in groups if each & group))
            groups = [*(each for each in groups if not each & group), joined]
        elif wide > 3:
            vague.append(index)
    for group in groups:
        *first, last = (axes[i].path for i in sorted(group))
        warnings.append(
            f"The data cannot tell {', '.join(first)} and {last} apart: a change in one is made up "
            "by another. Measure one of them, and leave it out of --vary."
        )
    warnings += [
        f"The data barely limit {axes[i].path}: its interval is very wide, and only approximate."
        for i in vague
        if not any(i in group for group in groups)
    ]
    return widths, warnings

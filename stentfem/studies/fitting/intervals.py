"""95% intervals from the model's slopes at the best fit, and what they say of the parameters."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from stentfem.studies.fitting.axes import FitAxis

_UNRESOLVED = 2e-3
"""Slopes that differ by less than this share are the same, as far as differences can tell."""
_ENTANGLED = 5.0
"""How many times wider the other parameters may make an interval before that is worth a word."""


def margin(residuals: np.ndarray, parameters: int) -> float:
    """Give Student's t times the scatter: the change in the curve that the data can just detect."""
    freedom = len(residuals) - parameters
    return float(stdtrit(freedom, 0.975)) * math.sqrt(residuals @ residuals / freedom)


def half_widths(
    axes: Sequence[FitAxis], jacobian: np.ndarray, detectable: float, idle: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Give each interval's half-width, in coordinates, and warnings. `idle` axes have no effect.

    What pins a parameter is the part of its slope that the others cannot mimic. That gives the
    diagonal of (J'J)^-1 where it exists, and still serves the sound parameters where it does not.
    """
    widths = np.full(len(axes), math.inf)
    warnings = [
        f"{axes[i].path} has no effect on the curve near this value, so the data say nothing of "
        "it. Leave it out of --vary."
        for i in np.flatnonzero(idle)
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
        wide = widths[index] / (0.1 if axes[index].kind == "share" else math.log(1.5))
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

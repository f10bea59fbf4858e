"""The results that the tolerance covers, and what the error of each is relative to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stentfem.domains.levels import has_fronts
from stentfem.physics import physics_of
from stentfem.results import tuning as results_tuning
from stentfem.results.result import Result
from stentfem.results.tissue import DAY

_FAINT = 1e-6
"""A wall that holds less of the released drug has its errors measured against this share."""
_LEFT = {"krylov-exponential": 1e-6, "adaptive-bdf": 1e-3}
"""By integrator, the share of its own peak below which a column counts as emptied."""


class ControlledResult(NamedTuple):
    """A column at the output times, or one headline result, that the tolerance covers."""

    name: str
    values: np.ndarray
    scales: np.ndarray
    """What the error of each value is relative to."""
    is_column: bool


class ControlledResults(NamedTuple):
    """The numbers by which two passes are compared."""

    parts: list[ControlledResult]
    count_in_format_2: int
    """How many of the values a checkpoint of format 2 holds. They come first."""

    @property
    def values(self) -> np.ndarray:
        return np.concatenate([part.values for part in self.parts])

    def match(self, other: Sequence[float]) -> bool:
        """Whether another pass's values, from a checkpoint, are of these quantities."""
        return len(other) in (len(self.values), self.count_in_format_2)

    def farthest(self, other: Sequence[float]) -> tuple[float, ControlledResult, int]:
        """Give the largest relative difference to another pass, its quantity and its index."""
        scales = np.concatenate([part.scales for part in self.parts])[: len(other)]
        distances = np.abs(self.values[: len(other)] - other) / scales
        worst, ends = np.nanargmax(distances), np.cumsum([len(p.values) for p in self.parts])
        part = self.parts[number := int(ends.searchsorted(worst, "right"))]
        return float(distances[worst]), part, int(worst - ends[number] + len(part.values))


def controlled_results(result: Result, ranges: dict[str, tuple[float, float]]) -> ControlledResults:
    """An error is relative to the value, plus a floor for where its column is nearly empty.

    The floor is 1% of the column's largest value at the output times, and at least a small share of
    its peak over the whole run. A column that stays tiny, such as a probe that the drug never
    reaches, is measured against a small share of the release, or of its field. The error of an
    occupancy, or of the share under low shear, is a plain difference.
    """
    case, series, found = result.case, result.series, result.summary["headline"]
    rows, tolerance = np.searchsorted(series["time"], result.times[1:]), case.accuracy.tolerance
    share = 1e-6 if case.dimension == 1 and not has_fronts(case) else 1e-3
    released = np.abs(series["released"]).max()
    # What is taken away at one stroke has no bearing on the wall.
    taken = sum(series[stage.removed_to] for stage in physics_of(case).stages[1:])
    least = _FAINT if case.dimension == 1 or case.blood else share
    delivered = least * np.abs(series["released"] - taken).max()
    sizes = {"released": share * released, "in_wall": delivered, "lost": share * released}
    sizes |= {probe.name: share * max(map(abs, ranges[probe.field])) for probe in case.probe}
    levels = _columns(result, "ng_per_mg")
    trace = share * max((np.abs(series[name]).max() for name in levels), default=0.0)
    sizes |= dict.fromkeys(levels, 0.0)
    whole = np.array([series[name] for name in sizes])
    values, peaks = whole[:, rows], np.abs(whole).max(axis=1)
    left = max(share, _LEFT.get(result.summary["integrator"], 0.0)) * peaks
    # Shares round off near 1, and a probe that the drug has left keeps the noise of its peak.
    rounding = min(max(3 * result.summary["balance_error"], 1e-13), 1e-11)
    noise = np.append([rounding] * 3, 1e-11 * peaks[3:]) / tolerance
    floors = np.max([0.01 * np.abs(values).max(axis=1), [*sizes.values()], left, noise], axis=0)
    scales = np.abs(values) + floors[:, None] + 1e-300
    scales = np.maximum(scales, [[trace * (name in levels)] for name in sizes])
    faint = _faintness(result)
    probes = [each.name for each in case.probe if each.field not in ("coating", "solid", "blood")]
    scales[[name in levels + probes for name in sizes]] *= faint
    parts = [ControlledResult(*each, True) for each in zip(sizes, values, scales, strict=True)]

    def add(name: str, floor: float = 0.0, factor: float = faint, noise: float = -np.inf) -> None:
        value = np.nan if found.get(name) is None or found[name] < noise else found[name]
        least = results_tuning.LEAST_INTERPOLATION_ERROR
        scale = max(abs(value), floor, 1e-300) * factor * max(1.0, least / tolerance)
        parts.append(ControlledResult(name, np.array([value]), np.array([scale]), False))

    add("time_to_50", factor=1.0)
    add("time_to_80", factor=1.0)
    add("peak_in_wall", noise=1e-13 / tolerance)
    add("area_under_curve", noise=1e-13 / tolerance * result.times[-1])
    for name in _ending(found, ".peak_ng_per_mg"):
        add(name, trace)
    for name in _columns(result, "occupancy"):
        parts.append(ControlledResult(name, series[name][rows], np.ones(len(rows)), True))
    if case.blood:
        low_shear = np.array([found["low_shear_share"] or 0.0])
        parts.append(ControlledResult("low_shear_share", low_shear, np.ones(1), False))
    count = sum(len(part.values) for part in parts)
    for name in _ending(found, ".peak_occupancy"):
        add(name, 1.0, 1.0)
    exposures = _ending(found, ".exposure")
    for name in exposures:
        add(name, share * max(abs(found[each]) for each in exposures))
    if "exposure" in found:
        add("peak_ng_per_mg", trace)
        add("exposure", trace * result.times[-1] / DAY)
    return ControlledResults(parts, count)


def _ending(names: dict[str, float | None], ending: str) -> list[str]:
    return [name for name in names if name.endswith(ending)]


def _faintness(result: Result) -> float:
    """Blood may carry nearly all drug past the wall, whose results are then only noise. Give the
    factor by which their errors may be larger."""
    if not (result.case.blood and result.case.wall):
        return 1.0
    released, held = (result.series[name].max() for name in ("released", "in_wall"))
    return float(max(1.0, _FAINT * released / max(held, 1e-100)))


def about_a_faint_wall(result: Result) -> list[str]:
    if _faintness(result) == 1:
        return []
    return [
        f"The blood carries the drug past the wall, which never holds {_FAINT:g} of what is "
        "released. The tolerance is measured against that share, so the wall's smaller values may "
        "be far off, or below zero. Read them as nothing."
    ]


def _columns(result: Result, kind: str) -> list[str]:
    probes = {probe.name for probe in result.case.probe}
    return [name for name in result.series if name.endswith(f".{kind}") and name not in probes]

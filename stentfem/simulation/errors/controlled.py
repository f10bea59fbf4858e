"""The results that the tolerance covers, and what the error of each is relative to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stentfem.case import Case
from stentfem.domains.levels import has_fronts
from stentfem.physics import physics_of
from stentfem.results import tuning as result_tuning
from stentfem.results import tuning as results_tuning
from stentfem.results.result import Result
from stentfem.results.tissue import DAY
from stentfem.simulation import tuning

type Ranges = dict[str, tuple[float, float]]
"""The lowest and the highest value of each field."""


class ControlledResult(NamedTuple):
    """One quantity whose error must meet the tolerance: a single number, or one per output time."""

    name: str
    values: np.ndarray
    scales: np.ndarray
    """The scale by which each value's error is divided, to make it relative."""
    is_column: bool


class ControlledResults(NamedTuple):
    """All results whose error must meet the tolerance, as compared between two meshes."""

    parts: list[ControlledResult]
    count_in_format_2: int
    """How many of the leading `values` a checkpoint in the older storage format 2 holds."""

    @property
    def values(self) -> np.ndarray:
        return np.concatenate([part.values for part in self.parts])

    def match(self, other: Sequence[float]) -> bool:
        """Whether `other`, saved from an earlier mesh, lists the same quantities as `values`."""
        return len(other) in (len(self.values), self.count_in_format_2)

    def without_sites(self, case: Case, other: Sequence[float]) -> list[float]:
        """Return `other` with NaN for each binding site's own results, so that none is compared."""
        layers = physics_of(case).having("wall").values()
        sites = tuple(
            f"{each.name}.{law.name}." for each in layers for law in each.reactions if law.steep
        )
        is_site = [part.name.startswith(sites) for part in self.parts for _ in part.values]
        return [np.nan if flag else value for flag, value in zip(is_site, other, strict=False)]

    def farthest(self, other: Sequence[float]) -> tuple[float, ControlledResult, int]:
        """Return the largest relative difference from `other`, the values on the previous mesh,
        with the quantity that has it and the index of its output time."""
        scales = np.concatenate([part.scales for part in self.parts])[: len(other)]
        distances = np.abs(self.values[: len(other)] - other) / scales
        worst, ends = np.nanargmax(distances), np.cumsum([len(p.values) for p in self.parts])
        part = self.parts[number := int(ends.searchsorted(worst, "right"))]
        return float(distances[worst]), part, int(worst - ends[number] + len(part.values))


def controlled_results(result: Result, ranges: Ranges) -> ControlledResults:
    """Return the results of a solve whose errors must meet the tolerance, with their error scales.

    An error is relative to the value, plus a floor for times when the value is nearly zero. The
    error of a receptor occupancy, or of the fraction of the wall under low shear, is absolute.
    """
    case, series, found = result.case, result.series, result.summary["headline"]
    rows, tolerance = np.searchsorted(series["time"], result.times[1:]), case.accuracy.tolerance
    is_linear_1d = case.dimension == 1 and not has_fronts(case)
    share = tuning.TRACE_SHARE_LINEAR_1D if is_linear_1d else tuning.TRACE_SHARE
    levels, faint = _columns(result, "ng_per_mg"), _faintness(result)
    trace = share * max((np.abs(series[name]).max() for name in levels), default=0.0)
    probes = [each.name for each in case.probe if each.field not in ("coating", "solid", "blood")]
    parts = []
    for name, floor in _floors(result, ranges, share, rows).items():
        scales = np.abs(series[name][rows]) + floor + 1e-300
        scales = np.maximum(scales, trace * (name in levels))
        scales *= faint if name in levels + probes else 1.0
        parts.append(ControlledResult(name, series[name][rows], scales, True))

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


def _floors(result: Result, ranges: Ranges, share: float, rows: np.ndarray) -> dict[str, float]:
    """Return, by time series, the floor added to |value| in the denominator of its relative error.

    The floor is 1% of the series' largest value at the output `rows`, and at least `share` times
    its peak over the run. A series that stays tiny, such as a probe that the drug never reaches, is
    measured against `share` times the released drug, or times the probed field's maximum.
    """
    case, series, summary = result.case, result.series, result.summary
    released = np.abs(series["released"]).max()
    # The drug that leaves with a withdrawn balloon has no bearing on the wall.
    taken = sum(series[stage.removed_to] for stage in physics_of(case).stages[1:])
    least = tuning.FAINT_WALL_SHARE if case.dimension == 1 or case.blood else share
    delivered = least * np.abs(series["released"] - taken).max()
    amounts = {"released": share * released, "in_wall": delivered, "lost": share * released}
    probes = {probe.name: share * max(map(abs, ranges[probe.field])) for probe in case.probe}
    floors = amounts | probes | dict.fromkeys(_columns(result, "ng_per_mg"), 0.0)
    emptied = max(share, tuning.EMPTIED_SHARE.get(summary["integrator"], 0.0))
    rounding = min(max(3 * summary["balance_error"], 1e-13), 1e-11)
    for name, floor in floors.items():
        sizes = np.abs(series[name])
        # An amount's rounding error is that of the whole load, and any other's that of its peak.
        noise = (rounding if name in amounts else 1e-11 * sizes.max()) / case.accuracy.tolerance
        at_outputs = result_tuning.ERROR_FLOOR * sizes[rows].max()
        floors[name] = max(floor, at_outputs, emptied * sizes.max(), noise)
    return floors


def _ending(names: dict[str, float | None], ending: str) -> list[str]:
    return [name for name in names if name.endswith(ending)]


def _faintness(result: Result) -> float:
    """Return the factor that loosens the wall's tolerance if blood carries nearly all drug past it.

    The wall's results are then only noise.
    """
    if not (result.case.blood and result.case.wall):
        return 1.0
    released, held = (result.series[name].max() for name in ("released", "in_wall"))
    return float(max(1.0, tuning.FAINT_WALL_SHARE * released / max(held, 1e-100)))


def about_a_faint_wall(result: Result) -> list[str]:
    if _faintness(result) == 1:
        return []
    return [
        "The blood carries the drug past the wall, which never holds "
        f"{tuning.FAINT_WALL_SHARE:g} of what is released. The tolerance is measured against that "
        "share, so the wall's smaller values may be far off, or below zero. Read them as nothing."
    ]


def _columns(result: Result, kind: str) -> list[str]:
    probes = {probe.name for probe in result.case.probe}
    return [name for name in result.series if name.endswith(f".{kind}") and name not in probes]

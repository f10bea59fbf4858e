"""A run's headline results, such as release times, Cmax and AUC, computed from its series."""

import math
from collections.abc import Collection
from functools import partial

import numpy as np

from stentfem.case import Case
from stentfem.physics import physics_of
from stentfem.results.curves import Curve
from stentfem.results.tissue import DAY, LEVEL, has_level, within_bounds

type Headline = dict[str, float | None]

SHARES = ("released", "in_wall", "lost", "lost_to_blood", "lost_outward")
"""The time series that every run has, as fractions of the drug load. The summary has their ends."""
_PERCENTS = (50, 80)
"""The percentages of the drug load for which the time to release that much is reported."""


def _is_reachable(case: Case, level: float, time: float) -> bool:
    """Return whether the fraction `level` can be released by `time`, as trapped drug never is.

    Release only approaches its limit, so a crossing of the limit itself is rounding error.
    """
    stages = [stage for stage in physics_of(case).stages if stage.start <= time]
    trapped = case.coating.trapped * math.prod(stage.kept for stage in stages)
    return time == stages[-1].start or level < 1 - trapped - 1e-12


def is_outdated(names: Collection[str]) -> bool:
    """Return whether stored results' `names` lack some that this version of stentfem computes."""
    kinds = {name.rpartition(".")[2] for name in names}
    pairs = (("peak_ng_per_mg", "exposure"), ("time_above_threshold", "time_to_threshold"))
    return any(old in kinds and new not in kinds for old, new in pairs)


def is_final(case: Case, name: str) -> bool:
    """Return whether a summary result is just a time series' last value, with no interpolation."""
    return name in SHARES or name in physics_of(case).losses


def crossed_levels(case: Case) -> list[tuple[str, float]]:
    """Return each (time series name, threshold) whose crossing time is reported as a result."""
    return [("released", percent / 100) for percent in _PERCENTS] + [
        (f"{layer.name}.{law.name}.occupancy", law.threshold)
        for layer in physics_of(case).having("wall").values()
        for law in layer.reactions
        if law.threshold
    ]


def headline(case: Case, series: dict[str, np.ndarray]) -> Headline:
    """Return a run's summary results, such as Cmax. An event not reached has the time None."""
    times, physics = series["time"], physics_of(case)
    found: Headline = {name: float(series[name][-1]) for name in SHARES}

    curve = partial(Curve, case, series)
    released = curve("released")
    losses: Headline = {name: float(series[name][-1]) for name in physics.losses}
    for percent in _PERCENTS:
        share = percent / 100
        reached = (t for t in released.crossings(share) if _is_reachable(case, share, t))
        found[f"time_to_{percent}"] = min(reached, default=None)
    if not case.wall:
        return found | losses
    wall = curve("in_wall")
    found["peak_in_wall"], peak_time = wall.peak()
    found |= {"peak_time": peak_time, "area_under_curve": wall.area()}
    if "unevenness" in series:
        found["unevenness"] = float(np.interp(peak_time, times, series["unevenness"]))
    added: Headline = {}  # listed last, so that sweep.csv's older columns keep their places
    if has_level(case) and LEVEL in series:
        level = curve(LEVEL)
        added |= {"peak_ng_per_mg": level.peak()[0], "exposure": level.area() / DAY}
    for layer in physics.having("wall").values():
        if (name := f"{layer.name}.ng_per_mg") in series:
            level = curve(name)
            found[f"{layer.name}.peak_ng_per_mg"] = level.peak()[0]
            added[f"{layer.name}.exposure"] = level.area() / DAY
        for law in layer.reactions:
            if law.threshold:
                name = f"{layer.name}.{law.name}"
                occupancy = curve(f"{name}.occupancy")
                crossings = occupancy.crossings(law.threshold)
                edges, (rise, fall) = [*crossings, float(times[-1])], [*crossings, None, None][:2]
                found[f"{name}.peak_occupancy"] = float(within_bounds(case, occupancy.peak()[0]))
                found[f"{name}.time_above_threshold"] = float(np.diff(edges)[::2].sum())
                added |= {f"{name}.time_to_threshold": rise, f"{name}.time_back_below": fall}
    return found | losses | added

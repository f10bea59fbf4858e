"""The times at which a series has rows: a regular schedule, and the steps that its curves need.

Peaks, crossings and areas are read off the series. So wherever the curve through the scheduled rows
misses the integrator's own steps, those steps become rows too.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stentfem.case import Case
from stentfem.results.curves import BETWEEN_ROWS, Interpolant, released_at_start, stage_rows
from stentfem.results.headline import crossed_levels
from stentfem.results.readings import key_columns
from stentfem.results.tissue import LEVEL

_ROWS_PER_DECADE = 32
_MISS = 0.1
"""How far a curve may miss a step, as a share of the tolerance."""
AREA_MISS = 3.0
"""The same for the area before the first row, as a multiple of that. Mending it costs a restart."""
_NOISE = 1e-7
"""Below this share of the largest column of its kind, a curve is not worth following."""
_NOTABLE = 0.05
"""The height from which an early peak is resolved, as a share of its column's largest value."""
_FALL = 0.1
"""A fall from the first row to the second by this share of the margin may follow a higher peak."""
_LEAD = 8
"""The rows start this many times earlier than an early peak or crossing."""
_CLOSEST = 1e-7
"""The least gap between two rows, as a share of their time. Closer ones differ by rounding."""


def sample_times(
    outputs: np.ndarray, earliest: float, starts: Sequence[float] = (0.0,)
) -> np.ndarray:
    """Add times between the outputs, for smooth curves and peaks. Each stage ends on one."""
    found = [outputs]
    for start, end in itertools.pairwise([*starts, outputs[-1]]):
        own = np.append(outputs[(outputs > start) & (outputs < end)], end)
        found += [own, start + _between(own - start, earliest)]
    return np.unique(np.concatenate(found))


def _between(outputs: np.ndarray, earliest: float) -> np.ndarray:
    """Give times that are even in their logarithm, and keep clear of the outputs."""
    first, last = np.log(min(earliest / 2, outputs[-1] / 30)), np.log(outputs[-1])
    spacing = np.log(10) / _ROWS_PER_DECADE
    between = np.arange(last, first - spacing, -spacing)
    logs = np.concatenate([[-np.inf], np.log(outputs), [np.inf]])
    after = np.searchsorted(logs, between)
    apart = np.minimum(logs[after] - between, between - logs[after - 1]) > 0.3 * spacing
    return np.exp(between[apart])


def allowed_miss(case: Case) -> float:
    """Give the relative distance by which the curve through the rows may miss a step."""
    return _MISS * max(case.accuracy.tolerance, BETWEEN_ROWS)


def needed_rows(
    case: Case, series: dict[str, np.ndarray], is_scheduled: np.ndarray, allowed: float
) -> np.ndarray:
    """Choose rows of a series that holds every step: the scheduled ones, and as many others as
    bring the curves of the headline results within the relative distance `allowed` of the rest."""
    times, names = series["time"], key_columns(case, series)
    values = np.array([series[name] for name in names])
    largest = np.abs(values).max(axis=1, keepdims=True)
    is_level = np.array([[name.endswith(LEVEL)] for name in names])
    noise = _NOISE * np.where(is_level, largest[is_level].max(initial=0), largest[0])
    margins = allowed * (np.abs(values) + 0.01 * largest + noise) + 1e-300
    has_area = is_level[:, 0] | [name == "in_wall" for name in names]
    areas = (np.abs(values[:, 1:]) + noise) @ np.diff(times)
    area_margins = np.where(has_area, AREA_MISS * allowed * areas + 1e-300, np.inf)
    levels = [(names.index(name), level) for name, level in crossed_levels(case)]
    kept = is_scheduled.copy()
    for number, rows in enumerate(stage_rows(case, times)):
        if kept[rows][1:].any():
            own = values[:, rows].copy()
            own[0, 0] = released_at_start(case, number, own[0, 0])
            stage = _Stage(times[rows], own, margins[:, rows], kept[rows])
            stage.start_earlier(_NOTABLE * largest + noise, levels, area_margins)
            stage.add_steps()
    return kept


def are_enough(case: Case, series: dict[str, np.ndarray], integrator: str) -> bool:
    """Whether rows that have no steps to be checked against resolve the curves all the same.

    The wall's drug must rise at first. Where automatic steps may have followed a sudden change,
    every other row must also predict the rest. With half the rows, a cubic's error is 16 times as
    large.
    """
    times, wall = series["time"], series["in_wall"]
    if len(times) > 2 and wall[2] < wall[1]:
        return False
    if integrator != "adaptive-bdf":
        return True
    kept = np.arange(len(times)) % 2 == 0
    for rows in stage_rows(case, times):
        kept[rows][:3] = kept[rows][-1] = True
    return bool((needed_rows(case, series, kept, 16 * allowed_miss(case)) == kept).all())


@dataclass
class _Stage:
    """The curves over one stage of a run, at its scheduled rows and its steps."""

    times: np.ndarray
    values: np.ndarray
    """A row for each curve. The first is the release."""
    margins: np.ndarray
    """How far the curves through the kept rows may be from `values`."""
    kept: np.ndarray
    """Whether each time is a row of the series. The methods add to it."""

    @property
    def _first(self) -> int:
        return 1 + int(self.kept[1:].argmax())

    def _misses(self, steps: np.ndarray | slice) -> np.ndarray:
        curves = Interpolant(self.times[self.kept], self.values[:, self.kept])
        return np.asarray(curves(self.times[steps]) - self.values[:, steps])

    def start_earlier(
        self, notable: np.ndarray, levels: list[tuple[int, float]], area_margins: np.ndarray
    ) -> None:
        """Start the rows sooner if the steps before the first hold a peak above `notable`, a
        crossing of a curve's level, or an area that is missed. The mesh does not resolve those
        steps, so otherwise they are left out."""
        times, values, first = self.times, self.values, self._first
        if first == 1:
            return
        # A curve that has risen has an early peak if it is lower at the first row, or falls there.
        second = np.flatnonzero(self.kept)[:3][-1]
        early, margins = values[1:, : first + 1], self.margins[1:, first]
        is_falling = values[1:, second] < values[1:, first] - _FALL * margins
        heights, floors = early.max(axis=1), np.maximum(early[:, 0] + margins, notable[1:, 0])
        has_peak = (is_falling | (heights > early[:, -1] + margins)) & (heights > floors)
        events = early[has_peak].argmax(axis=1).tolist()
        for curve, level in levels:
            is_above = values[curve, : first + 1] >= level
            if (changed := is_above != is_above[0]).any():
                events.append(int(changed.argmax()))
        widths = (times[2 : first + 1] - times[: first - 1]) / 2
        has_wall = len(values) > 1
        if has_wall and (np.abs(self._misses(slice(1, first)) @ widths) > area_margins).any():
            events.append(first)
        if events:
            lead = times[0] + (times[min(events)] - times[0]) / _LEAD
            self.kept[min(max(times.searchsorted(lead), 1), first - 1)] = True

    def add_steps(self) -> None:
        """In each round, keep the step that is missed most between each two rows."""
        times, kept, first = self.times, self.kept, self._first
        last = len(kept) - int(kept[::-1].argmax())
        while len(steps := first + np.flatnonzero(~kept[first:last])):
            misses = (np.abs(self._misses(steps)) / self.margins[:, steps]).max(axis=0)
            rows, own = times[kept], times[steps]
            pieces = rows.searchsorted(own)
            misses[np.minimum(rows[pieces] - own, own - rows[pieces - 1]) < _CLOSEST * own] = 0.0
            worst = np.zeros(len(rows))
            np.maximum.at(worst, pieces, misses)
            if not len(missed := steps[(misses > 1) & (misses == worst[pieces])]):
                return
            kept[missed] = True

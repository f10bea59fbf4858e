"""Choose the times at which a run's time series has rows.

The rows follow a logarithmic schedule. Peaks, crossings and areas are interpolated between them, so
wherever that interpolation misses a step of the time integrator, the step becomes a row too.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stentfem.case import Case
from stentfem.domains.levels import allows_point_sites
from stentfem.results import tuning
from stentfem.results.curves import Interpolant, released_at_start, stage_rows
from stentfem.results.headline import crossed_levels
from stentfem.results.readings import key_columns
from stentfem.results.tissue import LEVEL

_CLOSEST = 1e-7
"""The least gap between recorded times, relative to the time. Closer ones differ by rounding."""


def output_rows(
    case: Case, series: Mapping[str, np.ndarray], most: int | None = None
) -> np.ndarray:
    """Return the indices of the output times in a time series, thinned evenly to at most `most`."""
    rows = np.searchsorted(series["time"], np.array(case.time.times) * (1 - 1e-9))
    rows = rows[rows < len(series["time"])]
    count = min(len(rows), most or len(rows))
    return rows[np.linspace(0, len(rows) - 1, count).round().astype(int)]


def sample_times(
    outputs: np.ndarray, earliest: float, starts: Sequence[float] = (0.0,)
) -> np.ndarray:
    """Return the times to record: the outputs, and log-spaced times after each of the `starts`."""
    found = [outputs]
    for start, end in itertools.pairwise([*starts, outputs[-1]]):
        own = np.append(outputs[(outputs > start) & (outputs < end)], end)
        found += [own, start + _between(own - start, earliest)]
    return np.unique(np.concatenate(found))


def _between(outputs: np.ndarray, earliest: float) -> np.ndarray:
    """Return log-spaced times up to the last output, without any that lie close to an output."""
    first = np.log(min(earliest / tuning.FIRST_ROW_LEAD, outputs[-1] / tuning.LEAST_ROW_SPAN))
    last, spacing = np.log(outputs[-1]), np.log(10) / tuning.ROWS_PER_DECADE
    between = np.arange(last, first - spacing, -spacing)
    logs = np.concatenate([[-np.inf], np.log(outputs), [np.inf]])
    after = np.searchsorted(logs, between)
    apart = np.minimum(logs[after] - between, between - logs[after - 1])
    return np.exp(between[apart > tuning.OUTPUT_CLEARANCE * spacing])


def allowed_interpolation_error(case: Case) -> float:
    """Return the relative error allowed in interpolating a time series between recorded times."""
    return tuning.INTERPOLATION_SHARE * max(
        case.accuracy.tolerance, tuning.LEAST_INTERPOLATION_ERROR
    )


def needed_rows(
    case: Case, series: dict[str, np.ndarray], is_scheduled: np.ndarray, allowed: float
) -> np.ndarray:
    """Return a mask of the times to keep, in a time series that has a row for every time step.

    Times are added to the scheduled ones until interpolation reproduces the release and the tissue
    curves at the dropped times, within the relative error `allowed`.
    """
    times, names = series["time"], key_columns(case, series)
    values = np.array([series[name] for name in names])
    largest = np.abs(values).max(axis=1, keepdims=True)
    is_level = np.array([[name.endswith(LEVEL)] for name in names])
    noise = tuning.NOISE_SHARE * np.where(is_level, largest[is_level].max(initial=0), largest[0])
    margins = allowed * (np.abs(values) + tuning.ERROR_FLOOR * largest + noise) + 1e-300
    has_area = is_level[:, 0] | [name == "in_wall" for name in names]
    areas = (np.abs(values[:, 1:]) + noise) @ np.diff(times)
    area_margins = np.where(has_area, tuning.EARLY_AREA_FACTOR * allowed * areas + 1e-300, np.inf)
    levels = [(names.index(name), level) for name, level in crossed_levels(case)]
    kept, has_ripples = is_scheduled.copy(), case.dimension != 1 and allows_point_sites(case)
    notable = tuning.EARLY_PEAK_SHARE[has_ripples] * largest + noise
    for number, rows in enumerate(stage_rows(case, times)):
        if kept[rows][1:].any():
            own = values[:, rows].copy()
            own[0, 0] = released_at_start(case, number, own[0, 0])
            stage = _Stage(times[rows], own, margins[:, rows], kept[rows])
            stage.start_earlier(notable, levels, area_margins)
            stage.add_steps()
    return kept


def has_enough_rows(case: Case, series: dict[str, np.ndarray], integrator: str) -> bool:
    """Return whether an old checkpoint's time series has enough times to resolve its curves.

    The drug in the wall must rise at first. With adaptive BDF steps, interpolating through every
    second row must also reproduce the others, allowing for a cubic's 16 times larger error.
    """
    times, wall = series["time"], series["in_wall"]
    if len(times) > 2 and wall[2] < wall[1]:
        return False
    if integrator != "adaptive-bdf":
        return True
    kept = np.arange(len(times)) % 2 == 0
    for rows in stage_rows(case, times):
        kept[rows][:3] = kept[rows][-1] = True
    allowed = 16 * allowed_interpolation_error(case)
    return bool((needed_rows(case, series, kept, allowed) == kept).all())


@dataclass
class _Stage:
    """Chooses which time steps a time series keeps, in a period of fixed boundary conditions."""

    times: np.ndarray
    values: np.ndarray
    """The main curves' values, indexed by curve and time. Curve 0 is the fraction released."""
    margins: np.ndarray
    """The absolute error allowed in interpolating each entry of `values` from the kept times."""
    kept: np.ndarray
    """Mask of the times that become rows of the series. The methods update it in place."""

    @property
    def _first(self) -> int:
        """The index of the first kept time after the initial one."""
        return 1 + int(self.kept[1:].argmax())

    def _errors(self, steps: np.ndarray | slice) -> np.ndarray:
        """Return the error, at the time steps `steps`, of interpolating through the kept times."""
        curves = Interpolant(self.times[self.kept], self.values[:, self.kept])
        return np.asarray(curves(self.times[steps]) - self.values[:, steps])

    def start_earlier(
        self, notable: np.ndarray, levels: list[tuple[int, float]], area_margins: np.ndarray
    ) -> None:
        """Keep one earlier time step if a peak, a crossing or much area precedes the first kept.

        Otherwise the early steps are dropped, because the mesh does not resolve such times.
        `notable` is the least height of a peak in each curve, and `levels` pairs a curve's index
        with a threshold whose crossing time is a result.
        """
        times, values, first = self.times, self.values, self._first
        if first == 1:
            return
        # A curve that has risen has an early peak if it is lower at the first row, or falls there.
        second = np.flatnonzero(self.kept)[:3][-1]
        early, margins = values[1:, : first + 1], self.margins[1:, first]
        is_falling = values[1:, second] < values[1:, first] - tuning.EARLY_FALL_SHARE * margins
        heights, floors = early.max(axis=1), np.maximum(early[:, 0] + margins, notable[1:, 0])
        has_peak = (is_falling | (heights > early[:, -1] + margins)) & (heights > floors)
        events = early[has_peak].argmax(axis=1).tolist()
        for curve, level in levels:
            is_above = values[curve, : first + 1] >= level
            if (changed := is_above != is_above[0]).any():
                events.append(int(changed.argmax()))
        widths = (times[2 : first + 1] - times[: first - 1]) / 2
        has_wall = len(values) > 1
        if has_wall and (np.abs(self._errors(slice(1, first)) @ widths) > area_margins).any():
            events.append(first)
        if events:
            lead = times[0] + (times[min(events)] - times[0]) / tuning.EARLY_EVENT_LEAD
            self.kept[min(max(times.searchsorted(lead), 1), first - 1)] = True

    def add_steps(self) -> None:
        """Add the worst-interpolated time step in each gap between kept times, until all fit."""
        times, kept, first = self.times, self.kept, self._first
        last = len(kept) - int(kept[::-1].argmax())
        while len(steps := first + np.flatnonzero(~kept[first:last])):
            misses = (np.abs(self._errors(steps)) / self.margins[:, steps]).max(axis=0)
            rows, own = times[kept], times[steps]
            pieces = rows.searchsorted(own)
            misses[np.minimum(rows[pieces] - own, own - rows[pieces - 1]) < _CLOSEST * own] = 0.0
            worst = np.zeros(len(rows))
            np.maximum.at(worst, pieces, misses)
            if not len(missed := steps[(misses > 1) & (misses == worst[pieces])]):
                return
            kept[missed] = True

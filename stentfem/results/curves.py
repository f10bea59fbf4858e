"""Interpolation of a run's time series, for its values, peaks, threshold crossings and areas."""

import itertools
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from stentfem.case import Case
from stentfem.physics import physics_of
from stentfem.results import tuning

_FINE = np.linspace(0.0, 1.0, 257)
"""Points on [0, 1] at which to search between two recorded times for a peak or level crossing."""
_GAUSS = 0.5 + np.array([[-0.5], [0.5]]) / np.sqrt(3)
"""The two Gauss-Legendre points on [0, 1], which integrate a cubic exactly."""


class Interpolant:
    """Piecewise cubic interpolation in time (the last axis of `values`) of smooth curves.

    Each cubic passes through the four nearest points. The first interval uses a power law instead,
    since release may start as the square root of time. With fewer than five points it is linear.
    """

    def __init__(self, times: np.ndarray, values: np.ndarray) -> None:
        self.times, self.values = times, values
        self._degree = 3 if len(times) > 4 else 1

    @cached_property
    def _differences(self) -> list[np.ndarray]:
        """Newton's divided differences of each order."""
        found = [self.values]
        for order in range(1, self._degree + 1):
            spans = self.times[order:] - self.times[:-order]
            found.append((found[-1][..., 1:] - found[-1][..., :-1]) / spans)
        return found

    @cached_property
    def _power(self) -> np.ndarray:
        """The exponent p in v(t) - v(0) ~ t^p, fitted to the first two times after the start."""
        if self._degree == 1:
            return np.ones_like(self.values[..., :1])
        first, second = (self.values[..., row : row + 1] - self.values[..., :1] for row in (1, 2))
        spans = self.times[1:3] - self.times[0]
        ratio = np.full_like(first, spans[1] / spans[0])
        np.divide(second, first, ratio, where=first * second > 0)
        return np.clip(np.log(ratio) / np.log(spans[1] / spans[0]), *tuning.POWER_RANGE)

    def __call__(self, at: np.ndarray) -> np.ndarray:
        times, degree = self.times, self._degree
        first = times.searchsorted(at) - 1 - degree // 2
        first = np.minimum(np.maximum(first, degree // 2), len(times) - 1 - degree)
        found = self._differences[degree][..., first]
        for order in range(degree - 1, -1, -1):
            found = self._differences[order][..., first] + (at - times[first + order]) * found
        if (is_early := at < times[1]).any():
            start, share = self.values[..., :1], (at[is_early] - times[0]) / (times[1] - times[0])
            found[..., is_early] = start + (self.values[..., 1:2] - start) * share**self._power
        return found

    def _sampled(self, row: int, pieces: int = 1) -> tuple[np.ndarray, np.ndarray]:
        edges = self.times[row : row + pieces + 1, None]
        times = (edges[:-1] + (edges[1:] - edges[:-1]) * _FINE).ravel()
        return times, self(times)

    def crossings(self, level: float) -> list[float]:
        """Return the times at which the interpolant crosses the value `level`, up or down."""
        above, found = self.values >= level, []
        for row in np.flatnonzero(above[1:] != above[:-1]).tolist():
            times, values = self._sampled(row)
            at = min(np.argmax((values >= level) == above[row + 1]) or len(times), len(times) - 1)
            share = (level - values[at - 1]) / ((values[at] - values[at - 1]) or 1.0)
            found.append(float(times[at - 1] + share * (times[at] - times[at - 1])))
        return found

    def peak(self) -> tuple[float, float]:
        row = int(self.values.argmax())
        if not row or (row == len(self.times) - 1 and self._rises_at_end()):
            return float(self.values[row]), float(self.times[row])
        times, values = self._sampled(row - 1, 2)
        at = int(values.argmax())
        return float(values[at]), float(times[at])

    def _rises_at_end(self) -> bool:
        just_before = self.times[-1:] - _FINE[1] * (self.times[-1] - self.times[-2])
        return bool(self(just_before)[0] <= self.values[-1])

    def area(self) -> float:
        if len(self.times) == 1:
            return 0.0
        times, values, steps = self.times, self.values, self.times[2:] - self.times[1:-1]
        first = (values[0] + (values[1] - values[0]) / (1 + self._power[0])) * (times[1] - times[0])
        inner = self((times[1:-1] + steps * _GAUSS).ravel()).reshape(2, -1)
        return float(first + (inner[0] + inner[1]) @ steps / 2)


def stage_rows(case: Case, times: np.ndarray) -> list[slice]:
    """Split `times` into slices where boundary conditions switch. Neighbours share one index."""
    starts = [stage.start for stage in physics_of(case).stages if not 0 < stage.start >= times[-1]]
    rows = [*times.searchsorted(starts).tolist(), len(times) - 1]
    return [slice(first, last + 1) for first, last in itertools.pairwise(rows)]


def resampled(
    case: Case, series: Mapping[str, np.ndarray], times: np.ndarray
) -> dict[str, np.ndarray]:
    """Interpolate every quantity in a time series to increasing `times` within its range."""
    given, columns = series["time"], np.array(list(series.values()))
    found = np.repeat(columns[:, :1], len(times), axis=1)
    for number, rows in enumerate(stage_rows(case, given)):
        values, later = columns[:, rows].copy(), times > given[rows.start]
        if "released" in series:
            released = values[list(series).index("released")]
            released[0] = released_at_start(case, number, released[0])
        found[:, later] = Interpolant(given[rows], values)(
            np.minimum(times[later], given[rows][-1])
        )
    return dict(zip(series, found, strict=True)) | {"time": times}


def released_at_start(case: Case, stage: int, before: float) -> float:
    """Return the fraction of drug released just after the initial burst (`stage` 0), or just after
    a balloon is withdrawn with its drug. `before` is the fraction released until then."""
    return 1 - physics_of(case).stages[stage].kept * (1 - before) if stage else case.coating.burst


class Curve:
    """One recorded quantity as a function of time. It may kink or jump at a balloon's removal."""

    def __init__(self, case: Case, series: Mapping[str, np.ndarray], name: str) -> None:
        self._times, self._values = times, values = series["time"], series[name]
        self._parts, self._before = [], []
        for number, rows in enumerate(stage_rows(case, times)):
            own = values[rows].copy()
            self._before.append(own[0])
            if name == "released":
                own[0] = released_at_start(case, number, own[0])
            self._parts.append(Interpolant(times[rows], own))

    def crossings(self, level: float) -> list[float]:
        found = []
        for before, part in zip(self._before, self._parts, strict=True):
            found += [float(part.times[0])] * bool(before < level <= part.values[0])
            found += part.crossings(level)
        return found

    def at(self, time: float) -> float:
        """Return the value recorded at `time`, or else the interpolated one."""
        row = int(np.abs(self._times - time).argmin())
        if abs(self._times[row] - time) <= 1e-9 * time:
            return float(self._values[row])
        part = next(part for part in self._parts if time <= part.times[-1])
        return float(part(np.array([time]))[0])

    def extremes(self, start: float, end: float) -> tuple[float, float]:
        inside = self._values[(start < self._times) & (self._times < end)]
        found = [self.at(start), self.at(end), *inside.tolist()]
        peak, time = self.peak()
        return min(found), max(*found, peak if start < time < end else found[0])

    def peak(self) -> tuple[float, float]:
        return max((part.peak() for part in self._parts), key=lambda peak: peak[0])

    def area(self) -> float:
        return sum(part.area() for part in self._parts)

"""Find the least sum of squares: walk to the right order of magnitude, then descend from several
starts."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from stentfem.studies.fitting.axes import FitSpace, origin_of

type Residuals = Callable[[Sequence[np.ndarray]], np.ndarray]
"""Gives a row of weighted residuals for each point, or of NaN where the model failed."""

_STRIDE = 1.5 * math.log(10)
_LEVEL = 0.01
"""On a plateau, the curve moves by less than this share of the largest value."""
_SPREAD = 2 * math.log(10)
"""How far the random starts lie from the end of the walk."""
_SAMPLES, _RANDOM_STARTS, _SEED = 4, 2, 0
_MOST_STEPS = 60
_SETTLED, _JOINED = 2e-5, 2e-2
"""A descent ends at a step this short, or this near to an earlier descent's end."""


@dataclass
class FitPoint:
    x: np.ndarray
    cost: float
    """The sum of squares; infinite where the model failed."""
    settled: bool = True


class _Arrived(Exception):
    pass


class LeastSquaresSearch:
    """`noise` is the relative error of the model, which sets the steps of its derivatives."""

    def __init__(self, space: FitSpace, residuals: Residuals, noise: float) -> None:
        self._space, self._residuals, self._noise = space, residuals, noise
        self._shares = np.array([axis.kind == "share" for axis in space.parameters])

    def minima(self, progress: Callable[[float], None]) -> list[FitPoint]:
        """Give the ends of the descents, best first. Of equals, the first that was found wins."""
        space = self._space
        origin = self.point(origin_of(space))
        # With all of the drug burst or trapped, the walk would see no other parameter.
        inner = np.where(self._shares, np.minimum(origin.x, 0.7 * space.upper), origin.x)
        walked, _ = self._walk(self.point(inner))
        sampled = sorted(self._sample(walked.x), key=lambda point: point.cost)
        starts = [walked, *sampled[:_RANDOM_STARTS]]
        starts += [] if np.array_equal(walked.x, origin.x) else [origin]
        ends: list[FitPoint] = []
        for index, start in enumerate(starts):
            progress((index + 1) / (len(starts) + 2))
            self._descend_and_rank(start, ends)
        # One parameter may have hidden the way off another's plateau until now.
        if ends and len(origin.x) > 1:
            again, edges = self._walk(ends[0])
            for start in edges if again is ends[0] else [again]:
                self._descend_and_rank(start, ends)
        return ends

    def _descend_and_rank(self, start: FitPoint, ends: list[FitPoint]) -> None:
        if math.isfinite(start.cost):
            end = self.descend(start, ends)
            better = ends and end.cost < (1 - 1e-4) * ends[0].cost - self._noise**2
            ends.insert(0 if better else len(ends), end)

    def point(self, x: np.ndarray) -> FitPoint:
        return self._points([x])[0]

    def _points(self, points: Sequence[np.ndarray]) -> list[FitPoint]:
        costs = np.nan_to_num((self._residuals(points) ** 2).sum(axis=1), nan=np.inf, posinf=np.inf)
        return [FitPoint(x, float(cost)) for x, cost in zip(points, costs, strict=True)]

    def _walk(self, best: FitPoint) -> tuple[FitPoint, list[FitPoint]]:
        """Stride along each unbounded axis, across any plateau, for as long as the fit improves.

        Give the best point, and those just past a plateau's edge, from which a descent has a slope.
        """
        space, edges = self._space, []
        for axis in np.flatnonzero(~self._shares).tolist():
            centre = best
            for stride in (-_STRIDE, _STRIDE):
                last, on_plateau = centre, True
                while space.lower[axis] < last.x[axis] + stride < space.upper[axis]:
                    point = self.point(_moved(last.x, axis, stride))
                    best = point if point.cost < (1 - 1e-3) * best.cost else best
                    change = np.subtract(*self._residuals([point.x, centre.x]))
                    if on_plateau and not np.abs(change).max() < _LEVEL:
                        on_plateau = False
                        edges += [] if last is centre else [point]
                    if not (on_plateau or point.cost < (1 - 1e-3) * last.cost):
                        break
                    last = point
                if best.cost < centre.cost / 2:  # the other way cannot be the right one
                    break
        return best, edges

    def _sample(self, centre: np.ndarray) -> list[FitPoint]:
        """A seeded Latin hypercube."""
        space, random = self._space, np.random.default_rng(_SEED)
        count = _SAMPLES * len(centre)
        unit = (
            np.array([random.permutation(count) + random.random(count) for _ in centre]).T / count
        )
        lower = np.where(self._shares, space.lower, np.maximum(space.lower, centre - _SPREAD))
        upper = np.where(self._shares, space.upper, np.minimum(space.upper, centre + _SPREAD))
        return self._points(list(lower + unit * (upper - lower)))

    def descend(self, start: FitPoint, earlier: Sequence[FitPoint] = ()) -> FitPoint:
        space, step = self._space, 0.3 * math.sqrt(self._noise)
        # SciPy takes its first step's length from the size of the start, or 1 if that is 0. So
        # it is given offsets from a point that it need not move off a bound.
        margin = 1e-3 * np.minimum(space.upper - space.lower, 1)
        base = start.x.clip(space.lower + margin, space.upper - margin)
        best = self.point(base)

        def residuals(offset: np.ndarray) -> np.ndarray:
            nonlocal best
            point = self.point(place(offset))
            short = 0 < np.abs(point.x - best.x).max() < _SETTLED
            best = point if point.cost < best.cost else best
            if short or any(
                np.abs(best.x - end.x).max() < _JOINED and best.cost >= end.cost for end in earlier
            ):
                raise _Arrived
            return self._residuals([point.x])[0]

        def place(offset: np.ndarray) -> np.ndarray:
            return (base + offset).clip(space.lower, space.upper)

        settled = True
        if math.isfinite(best.cost):
            with suppress(_Arrived):
                settled = least_squares(
                    residuals,
                    np.zeros_like(base),
                    lambda offset: self.jacobian(place(offset), step, central=False),
                    (space.lower - base, space.upper - base),
                    ftol=1e-6,
                    gtol=1e-12,
                    max_nfev=_MOST_STEPS * len(base),
                ).success
        best = min(best, start, key=lambda point: point.cost)
        return self._onto_bounds(FitPoint(best.x, best.cost, settled))

    def _onto_bounds(self, point: FitPoint) -> FitPoint:
        """SciPy stays strictly inside the bounds, even where the minimum is on one."""
        for bound in (self._space.lower, self._space.upper):
            for axis in np.flatnonzero(self._shares & (np.abs(point.x - bound) < 1e-3)):
                x = point.x.copy()
                x[axis] = bound[axis]
                if (cost := self.point(x).cost) <= point.cost * (1 + 1e-6) + 1e-4 * self._noise**2:
                    point = FitPoint(x, cost, point.settled)
        return point

    def jacobian(self, x: np.ndarray, step: float, central: bool) -> np.ndarray:
        """Differences, from the other side where a bound or a failed trial is in the way."""
        space = self._space
        steps = step * np.where(self._shares, (space.upper - space.lower) / 10, 1)
        middle = self._residuals([x])[0]
        slopes = np.full((2, len(x), len(middle)), np.nan)
        for side, signed in enumerate((steps, -steps)):
            inside = (space.lower < x + signed) & (x + signed < space.upper)
            axes = np.flatnonzero(inside & (central | np.isnan(slopes[0, :, 0])))
            if len(axes):
                rows = self._residuals([_moved(x, axis, signed[axis]) for axis in axes.tolist()])
                slopes[side, axes] = (rows - middle) / signed[axes, None]
        return (np.nansum(slopes, axis=0) / np.maximum(np.isfinite(slopes).sum(axis=0), 1)).T


def _moved(x: np.ndarray, axis: int, step: float) -> np.ndarray:
    moved = x.copy()
    moved[axis] += step
    return moved

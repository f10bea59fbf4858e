"""Multi-start least squares: a coarse line search for the order of magnitude, then descents.

The descents use SciPy's trust-region reflective method, with finite-difference Jacobians.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from stentfem.studies.fitting.axes import FitSpace, origin_of

type Residuals = Callable[[Sequence[np.ndarray]], np.ndarray]
"""A function from parameter vectors to a row of weighted residuals each, NaN if the run failed."""

_COARSE_STEP = 1.5 * math.log(10)
"""The step, in a parameter's logarithm, of the fit's coarse line search: 1.5 decades."""
_LEVEL = 0.01
"""The coarse line search is on a plateau while no residual moves by this fraction of the data."""
_SPREAD = 2 * math.log(10)
"""A fit's random starts lie within this distance in log(parameter) of the best guess so far."""
_SAMPLES, _RANDOM_STARTS, _SEED = 4, 2, 0
"""Multi-start: random samples per parameter, how many of the best are refined, and the seed."""
_MOST_STEPS = 60
"""The most residual evaluations in one local least-squares solve, per fitted parameter."""
_LEAST_GAIN = 1e-3
"""A step of the coarse line search is an improvement if it lowers the cost by this fraction."""
_SETTLED = 2e-5
"""A local least-squares solve has converged when its step in scaled variables is under this."""
_JOINED = 2e-2
"""A local least-squares solve stops this close, in scaled variables, to a known minimum."""


@dataclass
class FitPoint:
    """A fit's scaled parameter vector, its cost, and whether the search that found it converged."""

    x: np.ndarray
    cost: float
    """The sum of squared residuals. It is infinite where the model failed."""
    settled: bool = True


class _Arrived(Exception):
    """Raised in the residual function to stop SciPy's `least_squares` early."""


class LeastSquaresSearch:
    """Minimises a sum of squares. `noise`, the model's relative error, sets the Jacobian's step."""

    def __init__(self, space: FitSpace, residuals: Residuals, noise: float) -> None:
        self._space, self._residuals, self._noise = space, residuals, noise
        self._shares = np.array([axis.kind == "share" for axis in space.parameters])

    def minima(self, progress: Callable[[float], None]) -> list[FitPoint]:
        """Return the local minima found from several starts, best first, ties in order found."""
        space = self._space
        origin = self.point(origin_of(space))
        # Start inside the bounds: with all drug burst or trapped, no other parameter matters.
        inner = np.where(self._shares, np.minimum(origin.x, 0.7 * space.upper), origin.x)
        coarse, _ = self._coarse_search(self.point(inner))
        sampled = sorted(self._sample(coarse.x), key=lambda point: point.cost)
        starts = [coarse, *sampled[:_RANDOM_STARTS]]
        starts += [] if np.array_equal(coarse.x, origin.x) else [origin]
        ends: list[FitPoint] = []
        for index, start in enumerate(starts):
            progress((index + 1) / (len(starts) + 2))
            self._descend_and_rank(start, ends)
        # Search coarsely again: one parameter's poor start may have masked another's effect.
        if ends and len(origin.x) > 1:
            again, edges = self._coarse_search(ends[0])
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

    def _coarse_search(self, best: FitPoint) -> tuple[FitPoint, list[FitPoint]]:
        """Step each unbounded parameter by decades, across plateaus, while the fit improves.

        Return the best point, and the points just past a plateau, where a descent has a gradient.
        """
        space, edges = self._space, []
        for axis in np.flatnonzero(~self._shares).tolist():
            centre = best
            for step in (-_COARSE_STEP, _COARSE_STEP):
                last, on_plateau = centre, True
                while space.lower[axis] < last.x[axis] + step < space.upper[axis]:
                    point = self.point(_moved(last.x, axis, step))
                    best = point if point.cost < (1 - _LEAST_GAIN) * best.cost else best
                    change = np.subtract(*self._residuals([point.x, centre.x]))
                    if on_plateau and not np.abs(change).max() < _LEVEL:
                        on_plateau = False
                        edges += [] if last is centre else [point]
                    if not (on_plateau or point.cost < (1 - _LEAST_GAIN) * last.cost):
                        break
                    last = point
                if best.cost < centre.cost / 2:  # the opposite direction cannot be better
                    break
        return best, edges

    def _sample(self, centre: np.ndarray) -> list[FitPoint]:
        """Return a seeded Latin hypercube sample round `centre`, with each point's cost."""
        space, random = self._space, np.random.default_rng(_SEED)
        count = _SAMPLES * len(centre)
        unit = (
            np.array([random.permutation(count) + random.random(count) for _ in centre]).T / count
        )
        lower = np.where(self._shares, space.lower, np.maximum(space.lower, centre - _SPREAD))
        upper = np.where(self._shares, space.upper, np.minimum(space.upper, centre + _SPREAD))
        return self._points(list(lower + unit * (upper - lower)))

    def descend(self, start: FitPoint, earlier: Sequence[FitPoint] = ()) -> FitPoint:
        """Return the local minimum reached from `start`, stopping early near any of `earlier`."""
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
        """Snap a fitted fraction that ended very near a bound onto it, if the fit is no worse."""
        for bound in (self._space.lower, self._space.upper):
            for axis in np.flatnonzero(self._shares & (np.abs(point.x - bound) < 1e-3)):
                x = point.x.copy()
                x[axis] = bound[axis]
                if (cost := self.point(x).cost) <= point.cost * (1 + 1e-6) + 1e-4 * self._noise**2:
                    point = FitPoint(x, cost, point.settled)
        return point

    def jacobian(self, x: np.ndarray, step: float, central: bool) -> np.ndarray:
        """Return the finite-difference Jacobian, one-sided beside a bound or a failed trial."""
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

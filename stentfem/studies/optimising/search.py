"""Constrained local optimisation by SciPy's SLSQP, which reads only cached trial runs.

A descent that needs a new trial raises `Unsolved`, and is replayed from its start once the trial
is solved. So several descents can keep the ranks busy together, and the journal of trials is all
that a search needs to resume.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from stentfem.studies.evaluator.space import ParameterPoint
from stentfem.studies.optimising.axes import DesignSpace, coordinates, resolves, zoomed
from stentfem.studies.optimising.goal import GoalTerm, GoalValues

_STARTS = 3
"""The most designs of the initial coarse scan from which a local optimisation starts."""
_ROUNDS = 3
"""The most rounds of one local optimisation, which restarts on a finer scale or at a constraint."""
_ITERATIONS = 40
"""The most iterations in one call of SLSQP or of Brent's method."""
_IDLE = 5
"""SLSQP is stopped when this many iterations in a row have barely changed the design."""
_FAILED = 1e3
"""The cost that SLSQP is given for a failed trial, on a scale on which 1 is a large change."""


class Unsolved(Exception):
    """Raised by the optimiser when it needs runs at the parameter values `points` to go on."""

    def __init__(self, points: list[ParameterPoint]) -> None:
        self.points = points


class _Stalled(Exception):
    """Raised to end SLSQP early, as when its steps are too short for the trials to resolve."""


class Standing(NamedTuple):
    """A design's sort key: first its constraint violation, then its objective. Less is better."""

    shortfall: float
    """The largest violation of any requirement, as a fraction of that requirement's limit."""
    objective: float


def _relative(scale: float, values: GoalValues) -> np.ndarray:
    """Return the objective on a scale that is linear up to `scale`, and logarithmic beyond."""
    return np.arcsinh(np.divide(values[0], scale))


class DesignSearch:
    """Ranks designs by the objective and constraints in `terms`, and optimises them locally."""

    def __init__(
        self,
        space: DesignSpace,
        terms: Sequence[GoalTerm],
        known: Mapping[ParameterPoint, GoalValues | None],
        scan: Mapping[ParameterPoint, GoalValues | None],
        tolerance: float,
    ) -> None:
        """`known` maps each design run so far to its results, or None. The caller adds to it."""
        self._space, self._terms, self._known = space, terms, known
        self._noise = tolerance
        self._step = float(np.clip(np.sqrt(tolerance) / 2, 0.01, 0.05))
        self.margin = max(tolerance / 10, 1e-4)
        """The safety margin by which to meet each constraint, as a fraction of its limit."""
        self._defect: GoalValues | None = None
        solved = [values for values in scan.values() if values]
        self._scales = [
            abs(term.limit or 0) or max(abs(v) for each in solved for v in each[number]) or 1.0
            for number, term in enumerate(terms)
        ]

    def correct(self, point: ParameterPoint, checked: GoalValues) -> None:
        """Shift all cheap runs' results by their error at `point`, where `checked` is accurate."""
        trial = self._known[point]
        assert trial
        self._defect = [np.subtract(*pair).tolist() for pair in zip(checked, trial, strict=True)]

    def corrected(self, point: ParameterPoint) -> GoalValues | None:
        values = self._known[point]
        if not (values and self._defect):
            return values
        return [np.add(*pair).tolist() for pair in zip(values, self._defect, strict=True)]

    def misses(self, values: GoalValues) -> np.ndarray:
        """Return each requirement's violations, as fractions of its limit. Negative means met."""
        pairs = list(zip(self._terms, values, self._scales, strict=True))[1:]
        return np.array([t.sign * (v - (t.limit or 0)) / s for t, each, s in pairs for v in each])

    def standing(self, values: GoalValues | None, margin: float = 0.0) -> Standing:
        if not values:
            return Standing(np.inf, np.inf)
        shortfall = float((self.misses(values) + margin).max(initial=0.0))
        return Standing(shortfall, max(self._terms[0].sign * each for each in values[0]))

    def _rank(self, point: ParameterPoint) -> Standing:
        return self.standing(self.corrected(point), self.margin / 2)

    def best(self, points: Iterable[ParameterPoint]) -> ParameterPoint:
        return min(points, key=self._rank)

    def starts(self, scan: Sequence[ParameterPoint]) -> list[ParameterPoint]:
        """Return the best local minima among the scanned designs, as starts for the optimiser."""
        ranked = sorted((point for point in scan if self._known[point]), key=self._rank)
        places = np.array([coordinates(self._space, each) for each in ranked]) / self._space.upper
        apart = np.linalg.norm(places[:, None] - places[None], axis=2)
        reach = 1.01 * np.sort(apart, axis=1)[:, min(2 * places.shape[1], len(ranked) - 1)]
        alone = [each for n, each in enumerate(ranked) if not (apart[n, :n] <= reach[n]).any()]
        return alone[:_STARTS]

    def descend(self, start: ParameterPoint) -> tuple[ParameterPoint, bool]:
        """Descend to a feasible design, or the nearest to one, and then improve the objective.

        Return the best point that was seen, and whether the descent converged.
        """
        seen = [start]
        for _ in range(_ROUNDS):
            space = zoomed(self._space, self.best(seen))
            settled = self._descend(space, seen)
            if resolves(space, self.best(seen)):
                break
        return self.best(seen), settled

    def _descend(self, space: DesignSpace, seen: list[ParameterPoint]) -> bool:
        settled = True
        if self._rank(self.best(seen)).shortfall:
            settled = self._minimax(space, seen, lambda v: np.arcsinh(self.misses(v)), False)
        for _ in range(_ROUNDS):
            before = self._rank(self.best(seen))
            if before.shortfall:
                break
            scale = self._terms[0].sign * (abs(before.objective) or self._scales[0])
            settled = self._minimax(space, seen, partial(_relative, scale), True)
            if not self._reach_limit(space, seen, self.margin * abs(scale)):
                break
        return settled

    def _values(
        self, space: DesignSpace, seen: list[ParameterPoint], places: Iterable[np.ndarray]
    ) -> list[GoalValues | None]:
        points = [space.point(each) for each in places]
        if wanted := [point for point in points if point not in self._known]:
            raise Unsolved(wanted)
        seen.extend(points)
        return [self.corrected(point) for point in points]

    def _reach_limit(self, space: DesignSpace, seen: list[ParameterPoint], gain: float) -> bool:
        """Move onto a constraint by Brent's method; return whether the objective fell by `gain`.

        At a kink, SLSQP may stall just outside a limit. The limit is then sought on the line from
        the best feasible point to an infeasible point with a better objective.
        """
        from scipy.optimize import brentq

        best = self.best(seen)
        wanted = self._rank(best).objective - gain
        better = [point for point in seen if self._rank(point).objective < wanted]
        if not better:
            return False
        inside, outside = coordinates(space, best), coordinates(space, self.best(better))

        def miss(share: float) -> float:
            (values,) = self._values(space, seen, [inside + share * (outside - inside)])
            found = float(self.misses(values).max()) + self.margin if values else _FAILED
            return 0.0 if abs(found) < self.margin / 2 else found

        if miss(0) < 0 < miss(1):
            close = self.margin / 10 / np.abs(outside - inside).max()
            brentq(miss, 0, 1, xtol=close, maxiter=_ITERATIONS, disp=False)
        return self._rank(self.best(seen)).objective < wanted

    def _minimax(
        self,
        space: DesignSpace,
        seen: list[ParameterPoint],
        costs: Callable[[GoalValues], np.ndarray],
        is_constrained: bool,
    ) -> bool:
        """Minimise the largest of `costs` from the best point seen. Return whether converged.

        SLSQP gets the smooth epigraph form: minimise an extra unknown z that bounds every cost.
        """
        from scipy.optimize import minimize

        start = self.best(seen)
        origin, first = coordinates(space, start), self.corrected(start)
        assert first
        count, iterates = len(costs(first)), [origin]

        def rows(values: GoalValues) -> np.ndarray:
            limits = np.arcsinh(self.misses(values)) + self.margin
            return np.append(costs(values), limits) if is_constrained else costs(values)

        def evaluate(places: Sequence[np.ndarray]) -> np.ndarray:
            found = self._values(space, seen, places)
            return np.array([rows(v) if v else np.full(len(rows(first)), np.nan) for v in found])

        def slopes(x: np.ndarray) -> np.ndarray:
            """Return the Jacobian by central differences, one-sided beside a bound or failure."""
            steps = self._step * np.eye(len(x))
            places = np.clip([x, *(x + steps), *(x - steps)], 0, space.upper)
            values = evaluate(list(places))
            failed = np.isnan(values[:, 0])
            places[failed], values[failed] = places[0], values[0]
            (ahead, behind), (up, down) = np.split(places[1:], 2), np.split(values[1:], 2)
            spans = np.diagonal(ahead - behind)
            return np.nan_to_num((up - down).T / np.where(spans > 0, spans, np.inf))

        # SLSQP's first step is as long as the gradient, so the costs are scaled to make that 1.
        sloped = origin, slopes(origin)
        gradient = sloped[1][np.argmax(costs(first))]
        size = max(float(np.linalg.norm(gradient)), self._noise)
        is_cost = np.arange(len(rows(first))) < count
        weights = np.where(is_cost, 1 / size, 1.0)

        def room(unknowns: np.ndarray) -> np.ndarray:
            x = unknowns[:-1]
            is_near = np.abs(x - iterates[-1]).max() < self.margin / 20
            if is_near and space.point(x) not in self._known:
                raise _Stalled
            return unknowns[-1] * is_cost - weights * np.nan_to_num(evaluate([x])[0], nan=_FAILED)

        def room_slopes(unknowns: np.ndarray) -> np.ndarray:
            nonlocal sloped
            iterates.append(last := unknowns[:-1].copy())
            if len(iterates) > _IDLE and np.ptp(iterates[-_IDLE:], axis=0).max() < self._step / 20:
                raise _Stalled
            if not (is_constrained or self._rank(self.best(seen)).shortfall):
                raise _Stalled  # the requirements are met, which is all that was asked
            if np.abs(last - sloped[0]).max() > self._step / 20:  # else reuse the last Jacobian
                sloped = last, slopes(last)
            return np.column_stack([-weights[:, None] * sloped[1], is_cost])

        with suppress(_Stalled):
            found = minimize(
                lambda unknowns: unknowns[-1],
                np.append(origin, costs(first).max() / size),
                jac=lambda unknowns: np.eye(len(unknowns))[-1],
                method="SLSQP",
                bounds=[*((0, each) for each in space.upper), (None, None)],
                constraints={"type": "ineq", "fun": room, "jac": room_slopes},
                options={"maxiter": _ITERATIONS, "ftol": self.margin / 100},
            )
            return bool(found.nit < _ITERATIONS)
        return True

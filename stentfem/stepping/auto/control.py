"""Choose the length and the order of adaptive BDF's steps, from estimates of their errors."""

import math
from typing import Any

import numpy as np

from stentfem.stepping import tuning
from stentfem.stepping.auto.clock import Clock
from stentfem.stepping.compiled.differences import MOST_ORDER, Differences
from stentfem.stepping.compiled.norms import FieldNorms
from stentfem.stepping.implicit import Implicit
from stentfem.stepping.schedule import Schedule


class StepControl:
    """Takes runs of equal steps in time, so that one factorisation serves many of them.

    A step is near a power of sqrt(2), and grows only when it can grow a lot. Because of that
    rounding, rounding errors cannot change the sequence of steps.
    """

    most_error = 1.0
    """A step is rejected if its estimated error is over this many times the allowed one."""
    _per_doubling = 2

    def __init__(
        self, implicit: Implicit, measure: FieldNorms, schedule: Schedule, saved: dict[str, float]
    ) -> None:
        self._implicit, self._measure = implicit, measure
        self._tolerance, self._first_sample = schedule.tolerance, float(schedule.samples[0])
        self.clock, first = self._start()
        self.step = saved.get("step", first)
        """The length of the present step, as `clock` measures it."""
        self.wanted, self.order = saved.get("wanted", self.step), int(saved.get("order", 1))
        self.age = saved.get("age", 0)
        """The number of steps that have been taken at the present length and order."""
        self._allowed, self._failures = 0.0, 0

    def _start(self) -> tuple[Clock, float]:
        """Return the clock, and the length of the first step."""
        return Clock(), self.rounded(tuning.FIRST_STEP * self._tolerance * self._first_sample)

    def rounded(self, step: float) -> float:
        return 2.0 ** (math.floor(self._per_doubling * math.log2(step)) / self._per_doubling)

    @property
    def numbers(self) -> dict[str, float]:
        """The state that a checkpoint stores."""
        return {name: getattr(self, name) for name in ("step", "wanted", "order", "age")}

    def aim(self, end: float, output: float) -> None:
        """Set the errors allowed in a step to the time `end`, on the way to the next `output`."""
        # Errors made long before the first sample have decayed by then, so more is allowed there.
        self._allowed = tuning.STEP_SAFETY * self._tolerance * max(1.0, self._first_sample / end)
        self._implicit.tolerance = tuning.NEWTON_SAFETY * min(
            self._allowed, tuning.NEWTON_ERROR_CAP
        )
        is_near = output - end < (MOST_ORDER + 0.5) * self.step
        self._implicit.nodal_tolerance = tuning.NODAL_TOLERANCE[is_near]

    def guess(self, past: Differences) -> np.ndarray:
        """Return the state from which Newton's method starts."""
        return past.predicted

    def error(self, difference: Any, order: int) -> float:
        """Return a step's error over the allowed one, from its difference of the order + 1."""
        return max(self._measure.step_errors(difference)) / self._allowed / (order + 1)

    def reject(self, error: float) -> None:
        """Shorten the step after one that failed, or whose `error` was too large."""
        factor = tuning.UNSOLVED_STEP_RATIO
        if error < math.inf:
            factor = tuning.REJECTED_SAFETY * error ** (-1 / (self.order + 1))
        self.wanted = self.rounded(self.step * max(factor, tuning.LEAST_STEP_RATIO))
        self._failures += 1
        least = tuning.LEAST_ORDER if self._failures < tuning.FAILURES_BEFORE_EULER else 1
        self.order -= self.order > least and self.age == 0 and error > tuning.ORDER_DROP_ERROR

    def accept(self, error: float, past: Differences) -> None:
        """Choose the next step, after one that `past` now includes."""
        order, self._failures = self.order, 0
        is_settled = tuning.SETTLED_ERROR < error < tuning.LEAST_HEADROOM ** -(order + 1)
        if self.age <= order or (order >= tuning.LEAST_ORDER and is_settled):
            return
        errors = {order: error} if order >= tuning.LEAST_ORDER else {}
        errors |= {
            k: self.error(past.rows_at[k + 1], k)
            for k in (order - 1, order + 1)
            if tuning.LEAST_ORDER <= k <= MOST_ORDER
        }
        gains = {k: (e + 1e-30) ** (-1 / (k + 1)) for k, e in errors.items()}
        best = max(gains, key=gains.__getitem__)
        growth = min(tuning.ACCEPTED_SAFETY * gains[best], tuning.MOST_STEP_RATIO)
        proposed, least = (
            self.rounded(self.step * growth),
            tuning.WORTHWHILE_GROWTH[self._implicit.cheap],
        )
        if proposed > least * self.step or gains.get(order, 0.0) < tuning.LEAST_HEADROOM:
            self.order, self.wanted, self.age = best, proposed, 0


class LeapingControl(StepControl):
    """Takes steps in the logarithm of time, which leap over many points' binding fronts.

    The steps are judged by the amount of drug in each field, which is what the tolerance covers. As
    the quadrature points fill one by one, the wall's amounts jitter by about the mesh's own error.
    Following that jitter would gain nothing, so only a far larger error in the wall can force a
    step below a least length.
    """

    most_error = tuning.LEAP_MOST_ERROR
    _per_doubling = 8

    def _start(self) -> tuple[Clock, float]:
        clock = Clock(tuning.LEAP_ONSET * math.sqrt(self._tolerance) * self._first_sample)
        self._least = self._floor = tuning.LEAST_LEAP * self._tolerance**0.25 * clock.onset
        return clock, self.rounded(self._least)

    def aim(self, end: float, output: float) -> None:
        super().aim(end, output)
        # Where a front stands at an output depends mostly on the last few steps before it.
        lead = min((output / end) ** tuning.LEAD_POWER, tuning.MOST_LEAD_FACTOR)
        self._floor, self._is_early = self._least * lead, end < self._first_sample
        self._implicit.tolerance *= tuning.LEAP_NEWTON_SLACK
        self._implicit.nodal_tolerance = math.inf

    def guess(self, past: Differences) -> np.ndarray:
        """Extrapolate at a low order, since a high one overshoots where sites have just filled."""
        return np.asarray(past.rows[: min(self.order, tuning.GUESS_ORDER) + 1].sum(axis=0))

    def error(self, difference: Any, order: int) -> float:
        in_wall, outside = np.divide(
            self._measure.step_errors(difference), self._allowed * (order + 1)
        )
        cap = (self.step / self._floor) ** (order + 1)
        if self._is_early:
            return float(min(max(in_wall, outside), cap))
        return float(max(min(in_wall, cap), in_wall / tuning.MOST_JITTER, outside))

    def accept(self, error: float, past: Differences) -> None:
        growth, self._failures = (error + 1e-30) ** (-tuning.LEAP_GAIN / (self.order + 1)), 0
        to_nearest = 2 ** (0.5 / self._per_doubling)
        self.wanted = self.rounded(to_nearest * self.step * min(growth, tuning.MOST_LEAP_GROWTH))
        self.order = min(self.order + 1, tuning.LEAP_ORDER)

"""The outcome of one benchmark: its measurements, and its speed ratios with their targets."""

from dataclasses import dataclass, field

import numpy as np
from measure import Measure


@dataclass(frozen=True)
class Ratio:
    what: str
    value: float | None
    """The ratio, or None if one of the codes could not be run. `what` then gives the reason."""
    least: float | None = None
    most: float | None = None

    @property
    def met(self):
        """Return whether the ratio meets its target, or None if it has no target or no value."""
        if self.value is None or (self.least is None and self.most is None):
            return None
        above = self.least is None or self.value >= self.least
        return above and (self.most is None or self.value <= self.most)


@dataclass(frozen=True)
class Outcome:
    title: str
    allowed: float
    """The largest error that a measurement may have for the benchmark's ratios to be valid."""
    measures: list[Measure]
    ratios: list[Ratio]
    curves: dict[str, list[Measure]] = field(default_factory=dict)
    """Each code's measurements at several accuracies, for the work-precision plot."""

    @property
    def wrong(self):
        return [
            each for each in self.measures if each.held and not (each.error or 0.0) <= self.allowed
        ]


def seconds_at(curve, error):
    """Return the time that a code needs to reach an error, interpolated on log-log axes.

    Beyond either end of the measured curve, the time of the nearest point is returned.
    """
    frontier = []
    for each in sorted(curve, key=lambda each: each.error):
        if not frontier or each.seconds < frontier[-1][1]:
            frontier.append((each.error, each.seconds))
    return float(np.exp(np.interp(np.log(error), *np.log(frontier).T)))

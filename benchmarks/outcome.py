"""What a row of the benchmark finds: measurements, and ratios against their targets."""

from dataclasses import dataclass, field

import numpy as np
from measure import Measure


@dataclass(frozen=True)
class Ratio:
    what: str
    value: float | None
    """None if a contender could not be run. `what` then says so."""
    least: float | None = None
    most: float | None = None

    @property
    def met(self):
        """None if there is no target, or no value."""
        if self.value is None:
            return None
        if self.least is not None:
            return self.value >= self.least
        return None if self.most is None else self.value <= self.most


@dataclass(frozen=True)
class Outcome:
    title: str
    allowed: float
    """The error that no measurement may pass, if the ratios are to count."""
    measures: list[Measure]
    ratios: list[Ratio]
    curves: dict[str, list[Measure]] = field(default_factory=dict)
    """For the work-precision plot."""

    @property
    def wrong(self):
        return [
            each for each in self.measures if each.held and not (each.error or 0.0) <= self.allowed
        ]


def seconds_at(curve, error):
    """Interpolate the time to reach an error, in logarithms. Past its ends the curve is level."""
    frontier = []
    for each in sorted(curve, key=lambda each: each.error):
        if not frontier or each.seconds < frontier[-1][1]:
            frontier.append((each.error, each.seconds))
    return float(np.exp(np.interp(np.log(error), *np.log(frontier).T)))

"""What a run promises of its accuracy, and whether a family of devices keeps those promises."""

import math
from collections.abc import Sequence
from statistics import geometric_mean
from typing import NamedTuple

WITHIN_TOLERANCE = 0.9
"""The least share of runs within the tolerance, among the runs whose estimate meets it."""
MOST_OVER_ESTIMATE = 2.0
"""The most that any run's true error is, as a multiple of its estimate."""
COVERAGE = 0.95
"""The least share of all error bars that cover their value's true error."""


class Outcome(NamedTuple):
    """One device's run, compared with its truth. Errors are in the tolerance's own measure."""

    seed: int
    failure: str = ""
    """Why the run gave no result. The fields below then keep their defaults."""
    tolerance: float = 0.0
    estimate: float = 0.0
    error: float = 0.0
    """The largest true error among the results that the tolerance covers."""
    worst: str = ""
    """The name of the result with the largest true error."""
    over_bars: tuple[float, ...] = ()
    """For each value with an error bar, its true error divided by the bar."""
    bar_width: float = 0.0
    """The geometric mean of the error bars, each relative to its value."""
    work: float = 0.0
    """The run's unknowns times its linear solves, as `measuring.counting_work` counts them."""


class Score(NamedTuple):
    """The outcomes of a family's devices, taken together."""

    devices: int
    failed: int
    warned: int
    """The number of runs whose own estimate is above the tolerance."""
    within: int
    """The number of runs whose estimate and true error both meet the tolerance."""
    over_tolerance: float
    """The largest true error divided by the tolerance, among the runs whose estimate meets it."""
    over_estimate: float
    """The largest true error divided by its estimate."""
    coverage: float
    over_bar: float
    """The largest true error of a value divided by its error bar."""
    work: float
    """The geometric mean of the devices' work. `bar_width` is averaged likewise."""
    bar_width: float

    @property
    def claimed(self) -> int:
        """The number of runs whose own estimate meets the tolerance."""
        return self.devices - self.failed - self.warned

    def broken(self) -> list[str]:
        """Name each promise that is broken."""
        is_kept = {
            "runs": self.devices and not self.failed,
            "tolerance": self.within >= WITHIN_TOLERANCE * self.claimed,
            "estimate": self.over_estimate <= MOST_OVER_ESTIMATE,
            "bars": self.coverage >= COVERAGE,
        }
        return [name for name, kept in is_kept.items() if not kept]


def score(outcomes: Sequence[Outcome]) -> Score:
    solved = [each for each in outcomes if not each.failure]
    claimed = [each.error / each.tolerance for each in solved if each.estimate <= each.tolerance]
    bars = [ratio for each in solved for ratio in each.over_bars]
    return Score(
        devices=len(outcomes),
        failed=len(outcomes) - len(solved),
        warned=len(solved) - len(claimed),
        within=sum(ratio <= 1 for ratio in claimed),
        over_tolerance=max(claimed, default=math.nan),
        over_estimate=max((each.error / each.estimate for each in solved), default=math.inf),
        coverage=sum(ratio <= 1 for ratio in bars) / max(len(bars), 1),
        over_bar=max(bars, default=math.inf),
        work=geometric_mean([each.work for each in solved] or [math.inf]),
        bar_width=geometric_mean([each.bar_width for each in solved] or [math.inf]),
    )

"""The interface between the refinement loop and a strategy that chooses its resolutions."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from stentfem.case import Value
from stentfem.domains.base import Domain
from stentfem.domains.resolution import Features, Resolution
from stentfem.results.result import Result
from stentfem.simulation.run import Run

STALLED = "Refining does not lower it. Ask for a larger accuracy.tolerance."
_NOISY_BALANCE = 0.1
"""A balance error above this share of the tolerance shows that rounding errors matter."""


class Pass(NamedTuple):
    """A finished pass, as a strategy sees it."""

    run: Run
    result: Result
    differences: Sequence[float]
    """For each pass so far but the first, how far its results are from the pass before."""
    allowed: float
    """The error that the mesh and the time steps may make."""

    @property
    def has_stalled(self) -> bool:
        """Whether rounding errors, which grow with refinement, have overtaken the mesh's."""
        case, differences = self.result.case, self.differences
        is_noisy = self.result.summary["balance_error"] > _NOISY_BALANCE * case.accuracy.tolerance
        is_growing = len(differences) > 1 and differences[-1] > differences[-2]
        return is_noisy and is_growing and case.time.coupling == "monolithic"


@dataclass
class Strategy(ABC):
    """Chooses each pass's resolution. The fields after `features` are stored in checkpoints."""

    domain: Domain
    features: Features
    level: int = 1
    """The number of the present pass. Passes before number 1 serve only the error estimate."""

    @property
    def resolution(self) -> Resolution:
        """The resolution of the present pass."""
        return replace(self._resolution(), features=self.features)

    @abstractmethod
    def _resolution(self) -> Resolution: ...

    def set_up(self, sources: Mapping[str, Value]) -> Run:
        return Run(self.domain, self.resolution, sources)

    @abstractmethod
    def error(self, last: Pass) -> float | None:
        """Estimate the error of the last pass's mesh and time steps, if that is possible yet."""

    def needs_check(self, last: Pass) -> bool:
        """Whether another pass must follow even if the estimate meets the tolerance."""
        return self.level < 1

    @abstractmethod
    def refine(self, last: Pass, error: float | None) -> str | None:
        """Go on to the next pass. If that is impossible, return the reason and its cure."""

    def worst_place(self, last: Pass) -> str:
        """Return a sentence that says where most of the error is made, if that is known."""
        return ""

    def warnings(self, last: Pass, obstacle: str | None) -> list[str]:
        """Return the warnings about the final pass. `obstacle` is what `refine` last returned."""
        return []


def too_large(unknowns: float, key: str) -> str:
    return f"The next mesh has about {unknowns:,.0f} unknowns. Raise {key} to go on to it."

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
"""A mass balance error above this fraction of the tolerance shows that rounding errors matter."""


class Pass(NamedTuple):
    """One finished solve in the mesh refinement loop, with what is needed to choose the next."""

    run: Run
    result: Result
    differences: Sequence[float]
    """For each mesh but the first, the largest relative change in results from the one before."""
    beside_sites: float
    """The last of `differences`, if the binding sites' own amounts and occupancies are left out."""
    allowed: float
    """The relative discretisation error allowed, in space and time together."""

    @property
    def has_stalled(self) -> bool:
        """Whether rounding errors, which grow with refinement, exceed the discretisation error."""
        case, differences = self.result.case, self.differences
        is_noisy = self.result.summary["balance_error"] > _NOISY_BALANCE * case.accuracy.tolerance
        is_growing = len(differences) > 1 and differences[-1] > differences[-2]
        return is_noisy and is_growing and case.time.coupling == "monolithic"


@dataclass
class Strategy(ABC):
    """Chooses each solve's mesh and time steps. Checkpoints store attributes after `features`."""

    domain: Domain
    features: Features
    level: int = 1
    """The present solve's number in the refinement loop. Those below 1 only serve the estimate."""

    @property
    def resolution(self) -> Resolution:
        return replace(self._resolution(), features=self.features)

    @abstractmethod
    def _resolution(self) -> Resolution: ...

    def set_up(self, sources: Mapping[str, Value]) -> Run:
        return Run(self.domain, self.resolution, sources)

    @abstractmethod
    def error(self, last: Pass) -> float | None:
        """Estimate the discretisation error of the solve `last`, or return None if unknown."""

    def needs_check(self, last: Pass) -> bool:
        """Whether to solve again on another mesh even if the error estimate meets the tolerance."""
        return self.level < 1

    @abstractmethod
    def refine(self, last: Pass, error: float | None) -> str | None:
        """Move to the next resolution. If that is impossible, return a message with the remedy."""

    def worst_place(self, last: Pass) -> str:
        """Return a sentence that says where most of the error is made, if that is known."""
        return ""

    def warnings(self, last: Pass, obstacle: str | None) -> list[str]:
        """Return warnings about the final solve. `obstacle` says why refinement could not go on."""
        return []


def too_large(unknowns: float, key: str) -> str:
    return f"The next mesh has about {unknowns:,.0f} unknowns. Raise {key} to go on to it."

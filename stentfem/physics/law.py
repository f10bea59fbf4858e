"""The interface of local (pointwise) laws, such as binding, dissolution and polymer degradation.

A law acts on arrays with a value for each site: a node or a quadrature point. The argument `free`
is the concentration in the region's fluid: c1 in the wall, and c / K in a coating. `held` is the
concentration in a reaction's store, which is the immobile drug that it holds, such as bound drug.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np

from stentfem.case import Case

type Nodal = np.ndarray | float
type Equations = Iterable[tuple[str, str]]
"""A law's equations as text for the report, in pairs of (where or when it holds, equation)."""

_NEWTON_STEPS = 40
"""Newton iterations in the implicit update of a reaction that has no closed form."""


class Law(ABC):
    symbols: ClassVar[Mapping[str, str]] = {}
    """The meaning of each symbol in the law's equations, for the report."""
    rank: ClassVar[int] = 1
    """The sort key that orders a region's laws, and so their fields and output columns."""
    schemes: ClassVar[Literal["all", "implicit", "monolithic"]] = "all"
    """The time-stepping schemes that support the law: all, any implicit, or only the monolithic."""
    key: ClassVar[str] = "{}"
    """The case-file key that error messages cite for the law. {} stands for its region's key."""

    @classmethod
    @abstractmethod
    def of(cls, case: Case, table: object) -> Iterable[Self]:
        """Return the laws of this class that act in a region, given its section of the case."""

    @abstractmethod
    def equations(self, region: str) -> Equations: ...

    def emptying_time(self, without: float, diffusivity: float) -> float:
        """Return a coating's time to release its drug, given that time `without` this law."""
        return without


LAWS: list[type[Law]] = []


def register[T: type[Law]](law: T) -> T:
    """Register a law's class, so that its `of` is called for each region of every case."""
    LAWS.append(law)
    LAWS.sort(key=lambda each: each.rank)
    return law


def loss_names() -> list[str]:
    """Return the names of the output series, present in every run, that total removed drug."""
    return [law.name for law in LAWS if issubclass(law, Reaction) and law.lost]


class Ageing(Law):
    """A law that changes a region's diffusivity with time, monotonically."""

    @abstractmethod
    def diffusivity(self, fresh: Nodal, time: float) -> Nodal: ...

    @abstractmethod
    def spread(self, fresh: float, time: float) -> float:
        """Return the diffusivity's integral up to `time`, which is the diffusion length squared."""


class Reaction(Law):
    """A law that moves drug from the fluid to an immobile form, such as bound: d held / dt = rate.

    What the immobile form gains the fluid loses, so every reaction conserves drug.
    """

    name: str
    """The name of the reaction's immobile drug, as a field and in the output tables."""
    share: float = 1.0
    """The fraction of the region's volume to which the immobile drug's concentration refers."""
    threshold: float | None = None
    """For binding, the fraction of sites occupied above which the time spent is reported."""
    exchange: ClassVar[str]
    """The term that the law adds to the free drug's equation, as text for the report."""
    group: ClassVar[str] = ""
    """The name under which the summary gives the law's Damkohler number, or "" to omit it."""
    lost: ClassVar[bool] = False
    """Whether the reaction removes drug for good, so that it counts in the output series `lost`."""
    steep: ClassVar[bool] = False
    """Whether the law makes steep concentration fronts, such as those of saturating sites."""
    staggered: ClassVar[bool] = False
    """Whether decoupled schemes step this reaction apart from diffusion. It must then be linear."""

    @property
    def linear(self) -> bool:
        """Whether the reaction rate is linear in both the free and the immobile concentration."""
        return False

    @property
    def ceiling(self) -> float:
        """The highest concentration that the reaction's immobile drug can reach."""
        return np.inf

    @abstractmethod
    def rate(self, free: np.ndarray, held: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def slopes(self, free: np.ndarray, held: np.ndarray) -> tuple[Nodal, Nodal]:
        """Return the reaction rate's partial derivatives with respect to `free` and to `held`."""

    def update(self, step: float, free: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, Nodal]:
        """Solve held - step * rate = target, and return held with its derivative by `free`.

        The default is Newton's method. A law with a solution in closed form should override it.
        """
        held = target
        for _ in range(_NEWTON_STEPS):
            by_free, by_held = self.slopes(free, held)
            change = (target + step * self.rate(free, held) - held) / (1 - step * by_held)
            held = held + change
            if (np.abs(change) <= 1e-13 * np.abs(held)).all():
                break
        return held, step * by_free / (1 - step * by_held)

    def tangent(self) -> tuple[float, float]:
        """Return the rate constants of uptake and of release, linearised at zero concentration."""
        by_free, by_held = self.slopes(np.zeros(1), np.zeros(1))
        return float(np.max(by_free)), -float(np.min(by_held))

    def pace(self, time: float) -> float:
        """Return a typical rate constant k at `time`, for the scales 1 / k and sqrt(D / k)."""
        return self.share * self.tangent()[0]

    def start(self, load: np.ndarray, resolved: np.ndarray) -> tuple[Self, Nodal]:
        """Return the law set up for the initial drug `load` by node, and the immobile part of it.

        `resolved` is the rate at which diffusion equilibrates each node with its neighbours.
        """
        return self, 0.0

    def fed(self) -> Self:
        """Return the law for a store that a source term feeds, and may take out of its bounds."""
        return self

    def columns(self, mean: np.ndarray) -> dict[str, np.ndarray]:
        """Return extra output series, such as occupancy, from the mean immobile concentration."""
        return {}


@dataclass(frozen=True)
class Exchange(Reaction):
    """A reaction of first order both ways: d held / dt = uptake * free - release * held."""

    uptake: float
    release: float
    share: float = 1.0

    @classmethod
    def of(cls, case: Case, table: object) -> Iterable[Self]:
        return ()

    def equations(self, region: str) -> Equations:
        return ()

    @property
    def linear(self) -> bool:
        return True

    def rate(self, free: np.ndarray, held: np.ndarray) -> np.ndarray:
        return self.uptake * free - self.release * held

    def slopes(self, free: np.ndarray, held: np.ndarray) -> tuple[Nodal, Nodal]:
        return self.uptake, -self.release

    def tangent(self) -> tuple[float, float]:
        return self.uptake, self.release

    def update(self, step: float, free: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, Nodal]:
        inertia = 1 + step * self.release
        slope = step * self.uptake / inertia
        return target / inertia + slope * free, slope

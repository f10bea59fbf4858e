"""The interface of local laws, such as binding, dissolution and polymer degradation.

A law acts point by point, on arrays with a value for each node. The argument `free` is the
concentration in the region's fluid: c1 in the wall, and c / K in a coating. `held` is the drug in a
reaction's store.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np

from stentfem.case import Case

type Nodal = np.ndarray | float
type Equations = Iterable[tuple[str, str]]
"""A law's equations for the report, as pairs: where or when one holds, and the equation."""

_NEWTON_STEPS = 40
"""Newton iterations in the implicit update of a reaction that has no closed form."""


class Law(ABC):
    symbols: ClassVar[Mapping[str, str]] = {}
    """The meaning of each symbol in the law's equations, for the report."""
    rank: ClassVar[int] = 1
    """The sort key that orders a region's laws, and so their fields and output columns."""
    schemes: ClassVar[Literal["all", "implicit", "monolithic"]] = "all"
    """Which time schemes support the law: all, the implicit, or only the implicit monolithic."""
    key: ClassVar[str] = "{}"
    """The case key that names the law in error messages. {} stands for its region's key."""

    @classmethod
    @abstractmethod
    def of(cls, case: Case, table: object) -> Iterable[Self]:
        """Return the laws of this class that act in a region, given its table in the case."""

    @abstractmethod
    def equations(self, region: str) -> Equations: ...

    def emptying_time(self, without: float, diffusivity: float) -> float:
        """Return the time that a coating takes to empty, given the time `without` this law."""
        return without


LAWS: list[type[Law]] = []


def register[T: type[Law]](law: T) -> T:
    """Register a law's class, so that its `of` is called for each region of every case."""
    LAWS.append(law)
    LAWS.sort(key=lambda each: each.rank)
    return law


def loss_names() -> list[str]:
    """Return the output columns, present in every run, in which laws total removed drug."""
    return [law.name for law in LAWS if issubclass(law, Reaction) and law.lost]


class Ageing(Law):
    """A law that changes a region's diffusivity with time, monotonically."""

    @abstractmethod
    def diffusivity(self, fresh: Nodal, time: float) -> Nodal: ...

    @abstractmethod
    def spread(self, fresh: float, time: float) -> float:
        """Return the diffusivity's integral up to `time`, which is the diffusion length squared."""


class Reaction(Law):
    """A law that moves drug between the fluid and an immobile store: d held / dt = rate.

    What the store gains the fluid loses, so every reaction conserves drug.
    """

    name: str
    """The name of the store's field and of its output columns."""
    share: float = 1.0
    """The fraction of the region's volume to which the store's concentration refers."""
    threshold: float | None = None
    """For a law with an `occupancy` column, the level above which the time spent is reported."""
    exchange: ClassVar[str]
    """The term that the law adds to the free drug's equation, as text for the report."""
    group: ClassVar[str] = ""
    """The name under which the summary gives the law's Damkohler number, or "" to omit it."""
    lost: ClassVar[bool] = False
    """Whether the store only totals removed drug, which then counts toward the column `lost`."""
    steep: ClassVar[bool] = False
    """Whether the law makes sharp fronts, at which elements above degree 1 would undershoot."""
    staggered: ClassVar[bool] = False
    """Whether the decoupling algorithms update the store separately, which needs a linear law."""

    @property
    def linear(self) -> bool:
        """Whether the rate is linear in both its arguments."""
        return False

    @abstractmethod
    def rate(self, free: np.ndarray, held: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def slopes(self, free: np.ndarray, held: np.ndarray) -> tuple[Nodal, Nodal]:
        """Return the rate's partial derivatives with respect to `free` and to `held`."""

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
        """Return the law's typical rate r at `time`. It sets the scales 1 / r and sqrt(D / r)."""
        return self.share * self.tangent()[0]

    def start(self, load: np.ndarray, resolved: np.ndarray) -> tuple[Self, Nodal]:
        """Return the law set up for a region's nodal initial load, and the drug in its store.

        `resolved` is the rate at which diffusion equilibrates each node with its neighbours.
        """
        return self, 0.0

    def columns(self, mean: np.ndarray) -> dict[str, np.ndarray]:
        """Return the law's extra output columns, given the store's mean over the region."""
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

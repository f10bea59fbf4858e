"""The one interface through which the rest of stentfem sees a local law.

A law acts point by point. Its `free` is the concentration in the fluid of the region: c1 in the
wall, and c / K in a coating. Each array holds a value for every node.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np

from stentfem.case import Case

type Nodal = np.ndarray | float
type Equations = Iterable[tuple[str, str]]
"""For the report: where or when each equation holds, and the equation."""

_NEWTON_STEPS = 40


class Law(ABC):
    symbols: ClassVar[Mapping[str, str]] = {}
    """What each symbol in its equations stands for."""
    rank: ClassVar[int] = 1
    """A region lists its laws, and so their fields and columns, from the lowest rank up."""
    schemes: ClassVar[Literal["all", "implicit", "monolithic"]] = "all"
    """The schemes that can step it: all, the implicit ones, or the implicit monolithic ones."""
    key: ClassVar[str] = "{}"
    """The key by which a refusal names it. {} stands for the path of its region."""

    @classmethod
    @abstractmethod
    def of(cls, case: Case, table: object) -> Iterable[Self]:
        """Give the laws of this kind that act in a region, from the region's table of the case."""

    @abstractmethod
    def equations(self, region: str) -> Equations: ...

    def emptying_time(self, without: float, diffusivity: float) -> float:
        """Give the time that a coat takes to empty, from the time `without` this law."""
        return without


LAWS: list[type[Law]] = []


def register[T: type[Law]](law: T) -> T:
    """Have every case ask this class for its laws."""
    LAWS.append(law)
    LAWS.sort(key=lambda each: each.rank)
    return law


def loss_names() -> list[str]:
    """Give the columns in which any law counts lost drug. Every series has them."""
    return [law.name for law in LAWS if issubclass(law, Reaction) and law.lost]


class Ageing(Law):
    """Changes a region's diffusivity with time, steadily up or down."""

    @abstractmethod
    def diffusivity(self, fresh: Nodal, time: float) -> Nodal: ...

    @abstractmethod
    def spread(self, fresh: float, time: float) -> float:
        """Give the diffusivity's integral over time, the square of how far drug has diffused."""


class Reaction(Law):
    """Moves drug between the fluid and a store that stays in place: d held / dt = rate.

    What the store gains the fluid loses, so every reaction conserves drug.
    """

    name: str
    """Of the store's field and columns."""
    share: float = 1.0
    """The share of the region's volume to which `held` refers."""
    threshold: float | None = None
    """If it has an `occupancy` column, the level above which the time is reported."""
    exchange: ClassVar[str]
    """What it adds to the right of the free drug's equation, in the report."""
    group: ClassVar[str] = ""
    """The name, if it has one, under which the summary gives its Damkohler number."""
    lost: ClassVar[bool] = False
    """Whether the store only counts drug that is gone. Its column is then a part of `lost`."""
    steep: ClassVar[bool] = False
    """Whether it makes sharp fronts, which only elements of degree 1 keep from undershooting."""
    staggered: ClassVar[bool] = False
    """Whether the paper's algorithms give it an update of its own. It must then be linear."""

    @property
    def linear(self) -> bool:
        """Whether the rate is linear in both its arguments."""
        return False

    @abstractmethod
    def rate(self, free: np.ndarray, held: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def slopes(self, free: np.ndarray, held: np.ndarray) -> tuple[Nodal, Nodal]:
        """Give the rate's derivatives by `free` and by `held`."""

    def update(self, step: float, free: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, Nodal]:
        """Solve held - step * rate = target, and give held with its derivative by `free`.

        This is Newton's method. A law that has a closed form should give that instead.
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
        """Give the rate constants of uptake and of return while there is next to no drug."""
        by_free, by_held = self.slopes(np.zeros(1), np.zeros(1))
        return float(np.max(by_free)), -float(np.min(by_held))

    def pace(self, time: float) -> float:
        """Give the rate r at which it acts at `time`. Its scales are 1 / r and sqrt(D / r)."""
        return self.share * self.tangent()[0]

    def start(self, load: np.ndarray, resolved: np.ndarray) -> tuple[Self, Nodal]:
        """Give the law for these nodes of a loaded region, and what it holds of the load at t = 0.

        `resolved` is the rate at which diffusion evens out each node with its neighbours.
        """
        return self, 0.0

    def columns(self, mean: np.ndarray) -> dict[str, np.ndarray]:
        """Give its own columns of the series, from the mean of `held` over the region."""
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

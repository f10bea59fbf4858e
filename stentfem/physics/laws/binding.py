"""Saturable, reversible binding: db/dt = k_on c1 (capacity - b) - k_off b.

Ahead of a front, a numerical solution may ripple about 0. For c1 < 0 the law is continued smoothly,
so that b levels off at a negative value. Its implicit update then has no pole, and the troughs of
the ripples give back about as much drug as their crests bind.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from stentfem.case import Case, Layer
from stentfem.physics import tuning
from stentfem.physics.law import Equations, Nodal, Reaction, register


@register
@dataclass(frozen=True)
class SaturableBinding(Reaction):
    name: str
    on_rate: float
    off_rate: float
    capacity: float
    threshold: float = 0.5
    is_fed: bool = False

    key = "{}.binding"
    steep = True
    exchange = " − Σ_i ∂b_i/∂t"
    symbols: ClassVar[Mapping[str, str]] = {
        "b_i": "drug bound to site i, per volume of tissue",
        "B_i": "its capacity",
        "k_on": "its on_rate",
        "k_off": "its off_rate",
    }

    @classmethod
    def of(cls, case: Case, table: object) -> Iterator[Self]:
        for site in table.binding if isinstance(table, Layer) else ():
            yield cls(site.name, site.on_rate, site.off_rate, site.capacity, site.threshold)

    @property
    def linear(self) -> bool:
        return not self.on_rate

    @property
    def ceiling(self) -> float:
        return self.capacity

    def fed(self) -> Self:
        return replace(self, is_fed=True)

    def _turnover(self, free: np.ndarray) -> np.ndarray:
        return self.off_rate + self.on_rate * np.maximum(free, -free / tuning.MOST_DEFICIT)

    def _affinity(self, free: np.ndarray, held: np.ndarray) -> np.ndarray:
        return np.maximum(
            self.on_rate * (self.capacity - np.where(free < 0, -held / tuning.MOST_DEFICIT, held)),
            0,
        )

    def rate(self, free: np.ndarray, held: np.ndarray) -> np.ndarray:
        return self.on_rate * self.capacity * free - self._turnover(free) * held

    def slopes(self, free: np.ndarray, held: np.ndarray) -> tuple[Nodal, Nodal]:
        return self._affinity(free, held), -self._turnover(free)

    def tangent(self) -> tuple[float, float]:
        return self.on_rate * self.capacity, self.off_rate

    def update(self, step: float, free: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, Nodal]:
        """Return the bound drug after an implicit step, and its derivative by `free`.

        Where sites have just filled, BDF's `target` may exceed what they can hold. The excess stays
        free. Otherwise the bound drug would fall as the free drug rose, and Newton's method cycle.
        """
        most = np.where(
            self.on_rate * (1 - self.is_fed) > 0, self.capacity * (1 + step * self.off_rate), 1e300
        )
        target = np.minimum(np.maximum(target, -tuning.MOST_DEFICIT * most), most)
        inertia = 1 / step + self._turnover(free)
        held = (target / step + self.on_rate * self.capacity * free) / inertia
        return held, self._affinity(free, held) / inertia

    def columns(self, mean: np.ndarray) -> dict[str, np.ndarray]:
        return {"occupancy": mean / self.capacity}

    def equations(self, region: str) -> Equations:
        yield f"Binding in {region}: {self.name}", "∂b_i/∂t = k_on c_1 (B_i − b_i) − k_off b_i"

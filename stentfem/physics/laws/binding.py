"""Saturable, reversible binding: db/dt = k_on c1 (capacity - b) - k_off b.

For c1 < 0 the law is continued linearly, since its implicit update would otherwise have a pole.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from stentfem.case import Case, Layer
from stentfem.physics.law import Equations, Nodal, Reaction, register


@register
@dataclass(frozen=True)
class SaturableBinding(Reaction):
    name: str
    on_rate: float
    off_rate: float
    capacity: float
    threshold: float = 0.5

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

    def _turnover(self, free: np.ndarray) -> np.ndarray:
        return self.off_rate + self.on_rate * np.maximum(free, 0)

    def _affinity(self, free: np.ndarray, held: np.ndarray) -> np.ndarray:
        return np.maximum(self.on_rate * (self.capacity - held * (free >= 0)), 0)

    def rate(self, free: np.ndarray, held: np.ndarray) -> np.ndarray:
        return self.on_rate * self.capacity * free - self._turnover(free) * held

    def slopes(self, free: np.ndarray, held: np.ndarray) -> tuple[Nodal, Nodal]:
        return self._affinity(free, held), -self._turnover(free)

    def tangent(self) -> tuple[float, float]:
        return self.on_rate * self.capacity, self.off_rate

    def update(self, step: float, free: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, Nodal]:
        inertia = 1 / step + self._turnover(free)
        held = (target / step + self.on_rate * self.capacity * free) / inertia
        return held, self._affinity(free, held) / inertia

    def columns(self, mean: np.ndarray) -> dict[str, np.ndarray]:
        return {"occupancy": mean / self.capacity}

    def equations(self, region: str) -> Equations:
        yield f"Binding in {region}: {self.name}", "∂b_i/∂t = k_on c_1 (B_i − b_i) − k_off b_i"

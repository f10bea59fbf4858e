"""A polymer that breaks down: 1/D(t) = 1/D_final + (1/D - 1/D_final) exp(-rate t)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from stentfem.case import Case, Coating
from stentfem.physics.law import Ageing, Equations, Nodal, register


@register
@dataclass(frozen=True)
class PolymerDegradation(Ageing):
    rate: float
    final: float

    key = "{}.degradation"
    schemes = "monolithic"  # the other schemes need matrices that are constant in time
    symbols: ClassVar[Mapping[str, str]] = {
        "D_0": "the diffusivity at the start",
        "D_f": "final_diffusivity",
        "k_d": "the rate of degradation",
    }

    @classmethod
    def of(cls, case: Case, table: object) -> Iterator[Self]:
        if isinstance(table, Coating) and table.degradation and table.degradation.rate:
            yield cls(table.degradation.rate, table.degradation.final_diffusivity)

    def diffusivity(self, fresh: Nodal, time: float) -> Nodal:
        age = self.rate * time
        return 1 / (math.exp(-age) / fresh - math.expm1(-age) / self.final)

    def _warped(self, time: float, ratio: float) -> float:
        """Return log(1 + ratio (exp(rate time) - 1)) / rate, without overflow or cancellation."""
        age = self.rate * time
        if not age:
            return ratio * time
        return (
            float(np.logaddexp(0, math.log(ratio) + age + math.log(-math.expm1(-age)))) / self.rate
        )

    def spread(self, fresh: float, time: float) -> float:
        return self.final * self._warped(time, fresh / self.final)

    def emptying_time(self, without: float, diffusivity: float) -> float:
        return self._warped(without * diffusivity / self.final, self.final / diffusivity)

    def equations(self, region: str) -> Equations:
        yield "The polymer degrades", "1/D = 1/D_f + (1/D_0 − 1/D_f) exp(−k_d t)"

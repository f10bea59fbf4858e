"""Dissolution of solid drug: while s > 0, ds/dt = -rate (s / s0)^(2/3) (solubility - c).

Fast dissolution makes a front thinner than any element. The nodes would then run out one by one,
and the flux would move in steps. So each node's rate is held to what the mesh resolves there, which
spreads the front over a few elements. That error is of second order, like the mesh's own.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from stentfem.case import Case, Coating
from stentfem.errors import InputError
from stentfem.physics import tuning
from stentfem.physics.law import Equations, Nodal, Reaction, register

_MOST_EXCESS = 1e9
"""Largest ratio of load to solubility at which the dissolved drug is not lost in rounding."""
_NEWTON_STEPS = 5
"""Newton iterations for the drug crystals' radius: enough for full precision from 40% off."""


@register
@dataclass(frozen=True, eq=False)
class SolidDrug(Reaction):
    solubility: float
    constant: float
    partition: float
    excess: float
    """The approximate ratio of the drug load to the solubility."""
    initial: np.ndarray | None = None
    """The initial concentration s0 of undissolved drug at each mesh node."""
    limited: np.ndarray | None = None
    """The dissolution rate constant at each node, capped at what the mesh resolves."""

    name = "solid"
    key = "{}.solid"
    steep = True
    schemes = "implicit"  # the rate's derivative is infinite where the solid runs out
    exchange = " − ∂s/∂t"
    symbols: ClassVar[Mapping[str, str]] = {
        "s": "solid drug, per volume of coating",
        "s_0": "the solid at the start",
        "c_s": "solubility",
        "k_s": "the solid's rate",
    }

    @classmethod
    def of(cls, case: Case, table: object) -> Iterator[Self]:
        if isinstance(table, Coating) and (solid := table.solid):
            load = table.dose / table.thickness if table.dose and table.thickness else table.initial
            usual = tuning.USUAL_LOAD_OVER_SOLUBILITY
            excess = load / solid.solubility if isinstance(load, float) else usual
            yield cls(solid.solubility, solid.rate, table.partition, excess)

    def start(self, load: np.ndarray, resolved: np.ndarray) -> tuple[Self, Nodal]:
        if (excess := load.max(initial=0) / self.solubility) > _MOST_EXCESS:
            raise InputError(
                f"coating.solid.solubility: the load is {excess:.2g} times as much. Past "
                f"{_MOST_EXCESS:g} times, the drug in solution is lost in the rounding of the "
                "solid. Check the units of both."
            )
        solid = np.maximum(load - self.solubility, 0)
        limited = self.constant / np.hypot(
            1, self.constant / (tuning.MOST_DISSOLUTION_RATE * resolved)
        )
        initial = np.where(solid > 0, solid, self.solubility)
        return replace(self, initial=initial, limited=limited * (solid > 0)), solid

    def _drive(self, free: np.ndarray) -> np.ndarray:
        return self.limited * (self.solubility - self.partition * free)

    def _radius(self, held: np.ndarray) -> np.ndarray:
        """Return the crystals' radius as a fraction of their initial radius."""
        return np.cbrt(np.maximum(held, 0) / self.initial)

    def rate(self, free: np.ndarray, held: np.ndarray) -> np.ndarray:
        return -self._drive(free) * self._radius(held) ** 2

    def slopes(self, free: np.ndarray, held: np.ndarray) -> tuple[Nodal, Nodal]:
        by_held = 2 / 3 * self.rate(free, held) / np.where(held > 0, held, 1.0)
        return self.limited * self._radius(held) ** 2 * self.partition, by_held

    def tangent(self) -> tuple[float, float]:
        return 0.0, 0.0

    def update(self, step: float, free: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, Nodal]:
        """Return the solid after an implicit step, and its derivative by `free`.

        The crystals' relative radius r solves r^2 (r + a) = left, or is 0 if no solid is left.
        """
        left = target / self.initial
        remains = left > 1e-30
        left, a = np.where(remains, left, 1.0), step * self._drive(free) / self.initial
        root = np.cbrt(left)
        radius = np.sqrt(left / (root + np.maximum(a, 0))) - np.minimum(a, 0)
        for _ in range(_NEWTON_STEPS):
            square = radius * radius
            radius = (square * (2 * radius + a) + left) / (3 * square + 2 * a * radius)
        cube = radius * radius * radius * remains
        slope = 3 * step * self.partition * cube * self.limited / (3 * radius + 2 * a)
        return cube * self.initial, slope

    def pace(self, time: float) -> float:
        """Return the dissolution rate k, capped for the purpose of choosing the mesh's scales.

        The cap keeps the length sqrt(D / k) from falling below the depth sqrt(2 D t / excess) that
        the dissolution front reaches.
        """
        return min(self.constant, self.excess / (2 * time)) * (self.excess > 1)

    def emptying_time(self, without: float, diffusivity: float) -> float:
        if self.excess <= 1:
            return without
        dissolving = 3 * (self.excess - 1) / self.constant if self.constant else np.inf
        return without * (1 + self.excess) / 2 + dissolving

    def equations(self, region: str) -> Equations:
        yield "Solid drug, while there is any", "∂s/∂t = −k_s ∛(s/s_0)² (c_s − c)"
        yield "At the start, the drug above the solubility is solid", "c ≤ c_s,\u2003s = s_0"

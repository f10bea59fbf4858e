"""Saturable clearance in the wall: free drug goes at the rate V c1 / (K_m + c1)."""

from dataclasses import dataclass

from stentfem.case import Layer
from stentfem.physics.law import Reaction, register


@register
@dataclass(frozen=True)
class Clearance(Reaction):
    most: float
    half: float

    name = "cleared"
    lost = True  # so "cleared" is a column, and a part of "lost"
    exchange = " − V c_1/(K_m + c_1)"

    @classmethod
    def of(cls, case, table):
        if isinstance(table, Layer) and table.name == "clearing":
            yield cls(most=2e-5, half=0.05)

    def rate(self, free, held):
        return self.most * free / (self.half + abs(free))

    def slopes(self, free, held):
        return self.most * self.half / (self.half + abs(free)) ** 2, 0.0

    def equations(self, region):
        yield f"Cleared in {region}", "∂m/∂t = V c_1/(K_m + c_1)"

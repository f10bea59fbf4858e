"""Linear uptake by a wall layer's biological cells: (1 - phi) dc2/dt = alpha (c1 - c2 / kappa)."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, Self

from stentfem.case import Case, Layer
from stentfem.physics.law import Equations, Exchange, register


@register
class CellUptake(Exchange):
    name = "cells"
    rank = 0
    staggered = True
    group = "damkohler"
    exchange = " − α (c_1 − c_2/κ)"
    symbols: ClassVar[Mapping[str, str]] = {
        "c_2": "drug in cells, per volume of cells",
        "α": "the cells' rate",
        "κ": "their partition",
    }

    @classmethod
    def of(cls, case: Case, table: object) -> Iterator[Self]:
        if isinstance(table, Layer) and table.cells:
            share = 1 - table.porosity
            uptake = table.cells.rate / share
            yield cls(uptake, uptake / table.cells.partition, share)

    def equations(self, region: str) -> Equations:
        yield f"Cells in {region}", "(1 − φ) ∂c_2/∂t = α (c_1 − c_2/κ)"

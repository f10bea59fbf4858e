"""First-order decay or clearance of free drug in the wall, at porosity * decay * c1 per volume."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, Self

from stentfem.case import Case, Layer
from stentfem.physics.law import Exchange, register


@register
class Decay(Exchange):
    name = "decayed"
    lost = True
    rank = 2
    exchange = " − φ λ c_1"
    symbols: ClassVar[Mapping[str, str]] = {"λ": "decay"}

    @classmethod
    def of(cls, case: Case, table: object) -> Iterator[Self]:
        if isinstance(table, Layer) and table.decay:
            yield cls(table.porosity * table.decay, 0.0)

"""The position of each concentration field in a state and in a snapshot.

A state is the array that the time integrators advance. A snapshot is the array that the user sees:
each field's own concentrations, one field after another, including the drug that never moves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stentfem.fem.discretisation import Discretisation
from stentfem.fem.spaces import RowIndices
from stentfem.fem.system import Ledger
from stentfem.physics import Physics, Stage
from stentfem.physics.law import Reaction
from stentfem.physics.model import MOBILE


class RegionField(NamedTuple):
    """One concentration in one region: the drug that diffuses, or that a local reaction holds."""

    name: str
    region: int
    part: RowIndices
    """The indices of the field's values in the state vector that the time integrators advance."""
    span: slice
    """The slice of the field's values in a snapshot, the output array of all concentrations."""
    share: float
    """The fraction of the region's volume that the concentration refers to, such as porosity."""
    scale: float = 1.0
    """The factor from the solver's unknown to concentration: the partition coefficient, or 1."""
    law: Reaction | None = None
    at_points: bool = False
    """Whether the state holds the field at quadrature points. A snapshot is always nodal."""

    @property
    def lost(self) -> bool:
        """Whether the field only totals removed drug, and so is not output as a concentration."""
        return bool(self.law and self.law.lost)

    @property
    def most(self) -> float:
        """The highest concentration that the field can have, such as the capacity of a site."""
        return self.law.ceiling if self.law else np.inf


class Snapshot(NamedTuple):
    """All fields' nodal concentrations at one time, one field after another."""

    values: np.ndarray
    moved: float
    """The drug that was moved between the wall's nodes, to keep its fields within their bounds."""


def lay_out(physics: Physics, discrete: Discretisation) -> tuple[list[RegionField], int]:
    """Return where each concentration field lies in the state vector, and that vector's length."""
    spaces = discrete.spaces
    fields, end, shown = [], spaces.size, 0
    for index, (region, rows) in enumerate(zip(physics.regions, spaces.rows, strict=True)):
        count = rows.stop - rows.start if isinstance(rows, slice) else len(rows)
        span = slice(shown, shown := shown + count)
        name = MOBILE[region.role]
        fields.append(RegionField(name, index, rows, span, region.porosity, region.partition))
        for law in region.reactions:
            at_points = spaces.layout.at_points[index] and not law.linear
            sites = len(discrete.points(index).weights) if at_points else count
            part, span = slice(end, end := end + sites), slice(shown, shown := shown + count)
            fields.append(RegionField(law.name, index, part, span, law.share, 1.0, law, at_points))
    return fields, end + len(Ledger)


def withdraw(
    fields: Sequence[RegionField], stage: Stage, values: np.ndarray, is_state: bool
) -> np.ndarray:
    """Return the solution `values` after coating is removed at a stage's start, as by a balloon."""
    after = values.copy()
    for store in (field for field in fields if field.lost and field.name == stage.removed_to):
        for field in (each for each in fields if each.region == store.region and not each.lost):
            source, target = (field.part, store.part) if is_state else (field.span, store.span)
            held = field.share * (field.scale if is_state else 1.0) * values[source]
            after[target] += (1 - stage.kept) * held / store.share
            after[source] = stage.kept * values[source]
    return after

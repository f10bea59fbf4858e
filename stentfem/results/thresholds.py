"""The fraction of the tissue round a stent in which receptor occupancy is below a threshold."""

import numpy as np

from stentfem.fem.model import Model
from stentfem.mesh.mapping import Cylinder
from stentfem.parallel import total


def shares_below(corners: np.ndarray, level: float) -> np.ndarray:
    """Return the fraction of each tetrahedron's volume where a linear function is below `level`.

    Each row of `corners` holds the function's values at one tetrahedron's four corners.
    """
    counts = (corners < level).sum(axis=1)
    shares = (counts == 4).astype(float)
    for count in (1, 2, 3):
        a, b, c, d = np.sort(corners[counts == count] - level, axis=1).T
        if count == 1:
            found = -(a**3) / ((b - a) * (c - a) * (d - a))
        elif count == 3:
            found = 1 - d**3 / ((d - a) * (d - b) * (d - c))
        else:
            cubic = (c - a + d - b) * b**3 / ((c - b) * (d - b))
            found = (a * a + a * b + b * b + cubic) / ((c - a) * (d - a))
        shares[counts == count] = found
    return shares


class ThresholdShares:
    """Computes the fraction of tissue volume in which receptor occupancy is below its threshold.

    Only the tissue between the stent's ends counts, since the artery's length is arbitrary.
    """

    def __init__(self, model: Model) -> None:
        self._spaces, span = model.spaces, model.domain.stented_span
        self._fields = [f for f in model.fields if span and f.law and f.law.threshold]
        self.names = [
            f"{model.physics.names[f.region]}.{f.name}.share_below_threshold" for f in self._fields
        ]
        self._cells: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        for index in dict.fromkeys(field.region for field in self._fields):
            mapping = model.domain.mapping
            assert span and isinstance(mapping, Cylinder)
            region = self._spaces.regions[index]
            ends = np.sort(mapping.from_space(region.corners)[0], axis=1)[:, ::3]
            within = np.ptp(ends.clip(*span), axis=1) / np.ptp(ends, axis=1)
            volumes = within * model.discrete.assembler.cell_volumes(index)
            whole = total(self._spaces.comm, np.array([volumes.sum()]))
            self._cells[index] = region.space.dofmap.list[region.cells], volumes / whole

    def observe(self, weights: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """Return the tissue fractions below threshold, a row per state in `weights @ basis`."""
        found = np.zeros((len(weights), len(self._fields)))
        for column, field in enumerate(self._fields):
            assert field.law and field.law.threshold
            nodes, volumes = self._cells[field.region]
            for row, each in enumerate(weights):
                held = self._spaces.to_function(field.region, each @ basis[:, field.part]).x.array
                occupancy = field.law.columns(held)["occupancy"]
                # A cell's four flags are read as one integer, which is far quicker than a sum.
                flags = (occupancy < field.law.threshold)[nodes].view(np.uint32)[:, 0]
                touched = np.flatnonzero((flags > 0) & (flags < 0x01010101))
                part = shares_below(occupancy[nodes[touched]], field.law.threshold)
                found[row, column] = volumes @ (flags == 0x01010101) + volumes[touched] @ part
        return total(self._spaces.comm, found) if self._fields else found

"""The fraction of the tissue round a stent in which receptor occupancy is below a threshold."""

import numpy as np

from stentfem.fem.model import Model
from stentfem.mesh.mapping import Cylinder
from stentfem.parallel import total


class ThresholdShares:
    """Computes the fraction of tissue volume in which receptor occupancy is below its threshold.

    Only the tissue between the stent's ends counts, since the artery's length is arbitrary.
    """

    def __init__(self, model: Model) -> None:
        self._comm = model.spaces.comm
        span, mapping = model.domain.stented_span, model.domain.mapping
        self._fields = [f for f in model.fields if span and f.law and f.law.threshold]
        self.names = [
            f"{model.physics.names[f.region]}.{f.name}.share_below_threshold" for f in self._fields
        ]
        self._shares = []
        """For each field, the fraction of the stented tissue that each of its sites stands for."""
        for field in self._fields:
            assert span and isinstance(mapping, Cylinder)
            z = mapping.from_space(model.discrete.sites(field.region, field.at_points).T)[0]
            volumes = model.mass_of(field).volumes * (z >= span[0]) * (z <= span[1])
            self._shares.append(volumes / total(self._comm, np.array([volumes.sum()])))

    def observe(self, weights: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """Return the tissue fractions below threshold, a row per state in `weights @ basis`."""
        found = np.zeros((len(weights), len(self._fields)))
        for column, (field, shares) in enumerate(zip(self._fields, self._shares, strict=True)):
            assert field.law
            for row, each in enumerate(weights):
                occupancy = field.law.columns(each @ basis[:, field.part])["occupancy"]
                found[row, column] = shares @ (occupancy < field.law.threshold)
        return total(self._comm, found) if self._fields else found

"""The size field on a stent's unrolled wall, as a function of the distance from a strut's edge.

At an edge, cells are thin across it and long along it. They widen linearly with the distance until
they are isotropic, and stay thin in a band round each binding front.
"""

from typing import NamedTuple

import numpy as np

from stentfem.domains.stent import tuning


class StentSizes(NamedTuple):
    """The cell sizes wanted on the unrolled wall. Each `distance` is from the nearest strut."""

    first: float
    """The width, normal to a strut's edge, of the mesh cells that touch that edge."""
    growth: float
    """The increase of a cell's size across a strut's edge, per unit of distance from that edge."""
    along: float
    """The length of a cell along a strut's edge."""
    largest: float
    chord_error: float
    """The distance by which a straight mesh edge may miss a strut's curved edge."""
    fronts: tuple[tuple[float, float], ...]
    """For each binding front, its distance from the struts and the cell size across the front."""

    def isotropic(self, distance: np.ndarray | float) -> np.ndarray:
        """Return the size of cells that are as wide as they are long, which no cell exceeds."""
        return np.minimum(
            self.along + self.growth * tuning.FAR_GROWTH_SHARE * distance, self.largest
        )

    def at_fronts(self, distance: np.ndarray | float) -> np.ndarray:
        """Return the cell size that the binding fronts need, or infinity if there are none."""
        found, (behind, ahead) = np.full_like(distance, np.inf, float), tuning.FRONT_BAND
        for place, size in self.fronts:
            apart = np.maximum(behind * place - distance, distance - ahead * place).clip(0)
            found = np.minimum(found, size + self.growth * apart)
        return found

    def across(self, distance: np.ndarray | float) -> np.ndarray:
        """Return the cell size at right angles to a strut's edge."""
        near = np.minimum(self.first + self.growth * distance, self.at_fronts(distance))
        return np.minimum(near, self.isotropic(distance))

    def rows(self) -> list[float]:
        """Return the distance from a strut's edge of each row of boundary-layer mesh nodes."""
        thin = [
            place
            for place, size in self.fronts
            if size < tuning.THIN_FRONT_ASPECT * self.isotropic(place)
        ]
        found = [self.first]
        while True:
            step = float(self.across(found[-1] + self.across(found[-1]) / 2))
            if step > tuning.LAST_ROW_ASPECT * self.isotropic(found[-1]) and found[-1] > max(
                thin, default=0.0
            ):
                return found
            found.append(found[-1] + step)

"""The sizes of the cells round a whole stent, by their distance from a strut."""

from typing import NamedTuple

import numpy as np

from stentfem.domains.stent import tuning


class StentSizes(NamedTuple):
    first: float
    """Across a strut's edge."""
    growth: float
    along: float
    """Along the edge."""
    largest: float
    sag: float
    """How far a chord may be from a curved edge."""
    fronts: tuple[tuple[float, float], ...]
    """The distance of each binding front, and the size across it."""

    def far(self, distance: np.ndarray | float) -> np.ndarray:
        """Give the size where cells are as wide as they are long."""
        return np.minimum(
            self.along + self.growth * tuning.FAR_GROWTH_SHARE * distance, self.largest
        )

    def at_fronts(self, distance: np.ndarray | float) -> np.ndarray:
        found, (behind, ahead) = np.full_like(distance, np.inf, float), tuning.FRONT_BAND
        for place, size in self.fronts:
            apart = np.maximum(behind * place - distance, distance - ahead * place).clip(0)
            found = np.minimum(found, size + self.growth * apart)
        return found

    def across(self, distance: np.ndarray | float) -> np.ndarray:
        near = np.minimum(self.first + self.growth * distance, self.at_fronts(distance))
        return np.minimum(near, self.far(distance))

    def rows(self) -> list[float]:
        """Give the distances of the nodes on a ray from an edge. It ends where cells are square."""
        thin = [
            place
            for place, size in self.fronts
            if size < tuning.THIN_FRONT_ASPECT * self.far(place)
        ]
        found = [self.first]
        while True:
            step = float(self.across(found[-1] + self.across(found[-1]) / 2))
            if step > tuning.LAST_ROW_ASPECT * self.far(found[-1]) and found[-1] > max(
                thin, default=0.0
            ):
                return found
            found.append(found[-1] + step)

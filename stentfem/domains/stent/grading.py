"""The sizes of the cells round a whole stent, by their distance from a strut."""

from typing import NamedTuple

import numpy as np

_BEHIND, _AHEAD = 0.45, 1.1
"""The span in which a front's error is made, in shares of the way that it has come."""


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
        return np.minimum(self.along + self.growth / 2 * distance, self.largest)

    def at_fronts(self, distance: np.ndarray | float) -> np.ndarray:
        found = np.full_like(distance, np.inf, float)
        for place, size in self.fronts:
            apart = np.maximum(_BEHIND * place - distance, distance - _AHEAD * place).clip(0)
            found = np.minimum(found, size + self.growth * apart)
        return found

    def across(self, distance: np.ndarray | float) -> np.ndarray:
        near = np.minimum(self.first + self.growth * distance, self.at_fronts(distance))
        return np.minimum(near, self.far(distance))

    def rows(self) -> list[float]:
        """Give the distances of the nodes on a ray from an edge. It ends where cells are square."""
        thin = [place for place, size in self.fronts if size < 0.7 * self.far(place)]
        found = [self.first]
        while True:
            step = float(self.across(found[-1] + self.across(found[-1]) / 2))
            if step > 0.8 * self.far(found[-1]) and found[-1] > max(thin, default=0.0):
                return found
            found.append(found[-1] + step)

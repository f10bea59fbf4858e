"""The mesh refinement levels of a whole stent in 3-D."""

import math

from stentfem.case import Case
from stentfem.domains.levels import Levels
from stentfem.domains.resolution import Resolution
from stentfem.domains.stent import tuning
from stentfem.physics import physics_of


class StentLevels(Levels):
    smooth_degree = front_degree = 2

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        wanted = math.sqrt(tuning.ERROR_AT_UNIT_DENSITY / case.accuracy.tolerance)
        self._density = max(wanted, tuning.LEVEL_RATIO * tuning.LEAST_DENSITY)
        """The mesh density that should meet the tolerance."""
        self.least_increment, self.most_increments = tuning.LEAST_INCREMENT, tuning.MOST_INCREMENTS
        if case.wall:
            self.first_offset = min(
                math.log(tuning.PREDICTING_DENSITY / self._density, tuning.LEVEL_RATIO), 0.0
            )

    @property
    def gain(self) -> float:
        return tuning.GAIN

    @property
    def front_gains(self) -> tuple[float, float]:
        return tuning.FRONT_GAIN, tuning.GAIN

    @property
    def usual_max_unknowns(self) -> int:
        layers = physics_of(self.case).having("wall").values()
        per_node = 2 + max((self.stores_per_node(layer) for layer in layers), default=2)
        return min(int(tuning.MOST_NODES * per_node), tuning.MOST_UNKNOWNS)

    def at(self, level: int, coarsening: int = 0, offset: float = 0.0) -> Resolution:
        above, degree = level - 1 + offset, self.degrees[0]
        first = max(self._density / tuning.LEVEL_RATIO**coarsening, tuning.LEAST_DENSITY)
        wall = first * tuning.LEVEL_RATIO**above
        film = tuning.FILM_DENSITY_LINEAR if degree == 1 else tuning.FILM_DENSITY
        error = tuning.STEP_SHARE * self.case.accuracy.tolerance / 2 ** min(above, above / 2)
        in_time = self.step_tolerance(min(error, tuning.LOOSEST_STEPS))
        coating = film * wall ** (2 / (degree + 1))
        wall *= tuning.LINEAR_DENSITY_FACTOR if self.degrees[1] == 1 else 1.0
        return Resolution(*self.degrees, coating, wall, in_time)

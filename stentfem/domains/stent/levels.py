"""The mesh refinement levels of a whole stent in 3-D."""

import math

from stentfem.case import Case
from stentfem.domains.levels import Levels
from stentfem.domains.resolution import Resolution
from stentfem.domains.stent import tuning
from stentfem.domains.struts.levels import pilot_resolution
from stentfem.physics import physics_of


class StentLevels(Levels):
    smooth_degree = 2

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        wanted = math.sqrt(tuning.ERROR_AT_UNIT_DENSITY / case.accuracy.tolerance)
        self._density = max(wanted, tuning.LEVEL_RATIO * tuning.LEAST_DENSITY)
        """The mesh density that should meet the tolerance."""
        self.least_increment = tuning.LEAST_INCREMENT
        if case.wall:
            above_least = math.log(self._density / tuning.LEAST_DENSITY, tuning.LEVEL_RATIO)
            self.first_offset = max(-1.0, 1 - above_least)

    @property
    def degrees(self) -> tuple[int, int, int]:
        """Return the element degrees. The wall's is always 1, which algebraic multigrid needs."""
        coating, _, blood = super().degrees
        return coating, 1, blood

    @property
    def gain(self) -> float:
        return tuning.GAIN

    @property
    def usual_max_unknowns(self) -> int:
        layers = physics_of(self.case).having("wall").values()
        fields = 1 + max((len(layer.reactions) for layer in layers), default=3)
        return tuning.MOST_NODES * min(fields, 4)

    def at(self, level: int, coarsening: int = 0, offset: float = 0.0) -> Resolution:
        above, degree = level - 1 + offset, self.degrees[0]
        first = max(self._density / tuning.LEVEL_RATIO**coarsening, tuning.LEAST_DENSITY)
        wall = first * tuning.LEVEL_RATIO**above
        film = tuning.FILM_DENSITY_LINEAR if degree == 1 else tuning.FILM_DENSITY
        error = tuning.STEP_SHARE * self.case.accuracy.tolerance / 2**above
        in_time = self.step_tolerance(min(error, tuning.LOOSEST_STEPS))
        return Resolution(*self.degrees, film * wall ** (2 / (degree + 1)), wall, in_time)

    def reference(self, coarsening: int) -> Resolution:
        """Return the next finer mesh's resolution, since the wall's element degree must stay 1."""
        return self.at(2, coarsening)

    def rough(self) -> Resolution:
        return pilot_resolution(self.degrees, tuning.PILOT_WALL_DENSITY)

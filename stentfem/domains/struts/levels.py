"""The mesh refinement levels of a 2-D section through struts."""

import math

from stentfem.case import Case
from stentfem.domains import tuning as shared
from stentfem.domains.levels import Levels
from stentfem.domains.resolution import Resolution
from stentfem.domains.struts import tuning
from stentfem.physics import physics_of


class StrutLevels(Levels):
    """Mesh refinement levels round struts. With binding fronts, the needed mesh is predicted."""

    smooth_degree = 2

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        # Cubics are wasted where the blood's cells, or a linear coating's, set the wall's size.
        self.front_degree = 2 if case.blood or "coating" in physics_of(case).steep else 3
        wanted = shared.USUAL_TOLERANCE / case.accuracy.tolerance
        fewest, most = tuning.START_RANGE
        self._first = min(max(round(math.log(wanted, tuning.TOLERANCE_PER_LEVEL)), fewest), most)
        self._has_linear_wall = bool(case.wall) and self.degrees[1] == 1
        self._predicts = self._has_linear_wall or self.has_point_sites
        if self._predicts:
            coarser = tuning.PREDICTING_LEVELS[self.has_point_sites]
            self.first_offset = min(-coarser - min(self._first, 0), 0.0)
        self.loosest_front_steps = tuning.LOOSEST_FRONT_STEPS
        self.most_increments = shared.MOST_INCREMENT, tuning.MOST_INCREMENT_AT_FRONT
        if case.blood:
            self.least_increment = tuning.LEAST_INCREMENT_WITH_BLOOD

    @property
    def degrees(self) -> tuple[int, int, int]:
        """Return the element degrees. A smooth coating takes a higher degree of the wall's."""
        coating, wall, blood = super().degrees
        return coating if coating == 1 else max(coating, wall), wall, blood

    @property
    def gain(self) -> float:
        return tuning.GAIN_WITH_BINDING if self._predicts else tuning.GAIN

    @property
    def front_gains(self) -> tuple[float, float]:
        return tuning.FRONT_GAINS

    @property
    def usual_max_unknowns(self) -> int:
        return shared.MOST_UNKNOWNS if self._predicts else super().usual_max_unknowns

    def at(self, level: int, coarsening: int = 0, offset: float = 0.0) -> Resolution:
        above, error = self._first + level + offset - coarsening, self.case.accuracy.tolerance
        coating, wall = self._densities(above)
        pace = tuning.BLOOD_PACE_WITH_FRONTS if self._predicts else 1.0
        if self.has_point_sites:
            error *= tuning.STEP_SHARE_POINTS / tuning.STEP_TIGHTENING ** min(
                level - 1, (level - 1) / 2
            )
        else:
            error = min(error, tuning.LOOSEST_PREDICTING_STEPS) if self._predicts else error
            error *= tuning.STEP_TIGHTENING ** (1 - level - offset / 2)
        in_time = self.step_tolerance(error)
        blood = tuning.LEVEL_RATIO ** ((above + 1) * pace)
        return Resolution(*self.degrees, coating, wall, in_time, blood)

    def _densities(self, level: float) -> tuple[float, float]:
        """Return the mesh density of the coating and of the wall, at a refinement level."""
        coating, wall = (
            (tuning.DENSITY_LINEAR if degree == 1 else tuning.DENSITY_SMOOTH)
            * tuning.LEVEL_RATIO**level
            for degree in self.degrees[:2]
        )
        if self._predicts and self.degrees[0] > 1:
            coating = tuning.DENSITY_COAT_WITH_FRONTS[
                min(self.degrees[0], 3)
            ] * tuning.LEVEL_RATIO ** ((level - 1) / 2)
        if self.has_point_sites:
            wall = tuning.DENSITY_POINTS[min(self.degrees[1], 3)] * tuning.LEVEL_RATIO**level
        return coating, wall

    def rough(self) -> Resolution:
        """Return a coarse resolution, on whose mesh only the blood's flow is solved."""
        return Resolution(
            2, 1, shared.BLOOD_DEGREE, *tuning.ROUGH_DENSITIES, 1.0, tuning.ROUGH_BLOOD_DENSITY
        )

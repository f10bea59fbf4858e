"""The mesh refinement levels of a 2-D section through struts."""

import math

from stentfem.case import Case
from stentfem.case.automatic import chooses_mesh
from stentfem.domains import tuning as shared
from stentfem.domains.levels import Levels
from stentfem.domains.resolution import Resolution
from stentfem.domains.struts import tuning
from stentfem.physics import physics_of


class StrutLevels(Levels):
    """Mesh refinement levels round struts. With linear elements, the needed mesh is predicted."""

    smooth_degree = 2

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        wanted = shared.USUAL_TOLERANCE / case.accuracy.tolerance
        fewest, most = tuning.START_RANGE
        self._first = min(max(round(math.log(wanted, tuning.TOLERANCE_PER_LEVEL)), fewest), most)
        self._has_linear_wall = bool(case.wall) and self.degrees[1] == 1
        if self._has_linear_wall:
            self.first_offset = -tuning.PREDICTING_LEVELS - min(self._first, 0)
        if case.blood:
            self.least_increment = tuning.LEAST_INCREMENT_WITH_BLOOD

    @property
    def gain(self) -> float:
        return tuning.GAIN_LINEAR if self._has_linear_wall else tuning.GAIN

    @property
    def usual_max_unknowns(self) -> int:
        return shared.MOST_UNKNOWNS if self._has_linear_wall else super().usual_max_unknowns

    def at(self, level: int, coarsening: int = 0, offset: float = 0.0) -> Resolution:
        above, error = self._first + level + offset - coarsening, self.case.accuracy.tolerance
        coating, wall = (self._density(degree, above) for degree in self.degrees[:2])
        pace = 1.0
        if self._has_linear_wall:
            error, pace = min(error, tuning.LOOSEST_PREDICTING_STEPS), tuning.BLOOD_PACE_ON_LINEAR
        in_time = self.step_tolerance(error * tuning.STEP_TIGHTENING ** (1 - level - offset / 2))
        blood = tuning.LEVEL_RATIO ** ((above + 1) * pace)
        return Resolution(*self.degrees, coating, wall, in_time, blood)

    def _density(self, degree: int, level: float) -> float:
        if degree == 1:
            return tuning.DENSITY_LINEAR * tuning.LEVEL_RATIO**level
        if self._has_linear_wall:
            return tuning.DENSITY_COAT_ON_LINEAR * tuning.LEVEL_RATIO ** ((level - 1) / 2)
        has_fronts = "wall" in physics_of(self.case).steep
        first = tuning.DENSITY_SMOOTH_WITH_FRONTS if has_fronts else tuning.DENSITY_SMOOTH
        return first * tuning.LEVEL_RATIO**level

    def rough(self) -> Resolution:
        return pilot_resolution(self.degrees, tuning.PILOT_WALL_DENSITY)


def pilot_resolution(degrees: tuple[int, int, int], wall_density: float) -> Resolution:
    """Return the resolution of a cheap solve that locates binding fronts or drug plumes."""
    coating = tuning.PILOT_COATING_DENSITY
    if degrees[0] == 1:
        coating = tuning.PILOT_COATING_DENSITY_LINEAR
    return Resolution(
        *degrees[:2],
        shared.BLOOD_DEGREE,
        coating,
        wall_density,
        tuning.PILOT_STEP_TOLERANCE,
        tuning.PILOT_BLOOD_DENSITY,
    )


def follows_fronts(case: Case) -> bool:
    """Whether a mesh round struts is to be finest where the binding fronts stand at the outputs."""
    is_chosen = chooses_mesh(case) and case.mesh.graded and case.mesh.degree in (None, 1)
    return is_chosen and "wall" in physics_of(case).steep

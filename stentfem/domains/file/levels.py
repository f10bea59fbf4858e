"""The element degrees and time-step tolerances of the solves on a user's mesh file."""

from stentfem.case import Case
from stentfem.case.automatic import refines_file
from stentfem.domains import tuning as shared
from stentfem.domains.file import tuning
from stentfem.domains.levels import Levels
from stentfem.domains.resolution import Resolution


class FileLevels(Levels):
    smooth_degree = 2

    def __init__(self, case: Case, dimension: int) -> None:
        super().__init__(case)
        self._dimension = dimension

    @property
    def usual_max_unknowns(self) -> int:
        return tuning.MOST_UNKNOWNS_3D if self._dimension == 3 else super().usual_max_unknowns

    def first(self, coarsening: int) -> Resolution:
        if refines_file(self.case):
            return self.adaptive(self.case.accuracy.tolerance)
        return super().first(coarsening)

    def adaptive(self, step_error: float, film_factor: float = 1.0) -> Resolution:
        """Return the resolution of one solve in adaptive mesh refinement.

        `step_error` is the time-stepping error, and `film_factor` refines a thin-film coating.
        """
        coating, wall, blood = self.degrees
        if coating == 2 and not self.case.mesh.degree and self._dimension < 3:
            coating = 3  # bisection cannot make thin cells, so a thin boundary layer needs this
        wanted = min(self.case.accuracy.tolerance, tuning.LOOSEST_FILM_TOLERANCE)
        finer = (shared.USUAL_TOLERANCE / wanted) ** (1 / (coating + 1))
        density = film_factor * shared.DENSITY[coating] * finer
        return Resolution(coating, wall, blood, density, density, self.step_tolerance(step_error))

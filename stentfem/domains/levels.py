"""Refinement levels: the sequence of resolutions through which a built-in mesh is refined."""

import math
from dataclasses import replace

from stentfem.case import Case
from stentfem.case.schema import EXPLICIT
from stentfem.domains import tuning
from stentfem.domains.resolution import Resolution
from stentfem.physics import physics_of


def has_fronts(case: Case) -> bool:
    """Whether a case has sharp concentration fronts, from saturable binding or dissolving drug."""
    return bool(physics_of(case).steep)


class Levels:
    """A slab's mesh refinement levels. Level 1 should meet the tolerance, and level 0 checks it.

    A subclass adapts them to another geometry.
    """

    smooth_degree = 3
    """The elements' polynomial degree in a region with no sharp concentration fronts."""
    first_offset: float | None = None
    """The (negative) shift, in refinement levels, of two coarse solves that predict the mesh which
    the tolerance needs. None if the error falls too irregularly to predict that mesh."""
    least_increment = 1.0
    """The fewest refinement levels by which a predicted mesh is finer than the last one solved."""

    def __init__(self, case: Case) -> None:
        self.case = case

    @property
    def degrees(self) -> tuple[int, int, int]:
        """The elements' polynomial degrees in the coating, the wall and the blood."""
        case, steep = self.case, physics_of(self.case).steep
        if given := case.mesh.degree:
            return given, given, given
        # An explicit scheme's stability limit falls steeply with the degree.
        smooth = 2 if case.time.scheme in EXPLICIT else self.smooth_degree
        # Only degree 1, with lumped mass, keeps sharp fronts from undershooting.
        coating, wall = (1 if role in steep else smooth for role in ("coating", "wall"))
        return coating, wall, tuning.BLOOD_DEGREE

    @property
    def gain(self) -> float:
        """The least factor by which the error falls from one mesh refinement level to the next."""
        return tuning.GAIN_QUADRATIC if min(self.degrees[:2]) == 2 else tuning.GAIN

    @property
    def usual_max_unknowns(self) -> int:
        """The default of accuracy.max_unknowns."""
        return tuning.MOST_UNKNOWNS_WITH_FRONTS if has_fronts(self.case) else tuning.MOST_UNKNOWNS

    def at(self, level: int, coarsening: int = 0, offset: float = 0.0) -> Resolution:
        """Return the element degrees, mesh densities and time tolerance of a refinement level.

        The mesh is `coarsening` levels coarser, to keep to a size limit, and `offset` levels finer.
        """
        coating, wall = (
            tuning.DENSITY[degree]
            * tuning.LEVEL_RATIO[degree] ** (self._start(degree) + level + offset - coarsening)
            for degree in self.degrees[:2]
        )
        in_time = self.case.accuracy.tolerance * tuning.STEP_TIGHTENING ** (1 - level)
        return Resolution(*self.degrees, coating, wall, self.step_tolerance(in_time))

    def first(self, coarsening: int) -> Resolution:
        """Return the resolution that should meet the tolerance, before anything is solved."""
        return self.at(1, coarsening)

    def _start(self, degree: int) -> int:
        """Count the extra refinement levels for a tolerance tighter than `USUAL_TOLERANCE`."""
        case, per_level = self.case, (degree + 1) * math.log(tuning.LEVEL_RATIO[degree])
        needed = math.log(tuning.USUAL_TOLERANCE / case.accuracy.tolerance) / per_level
        slack = tuning.START_SLACK_1D if case.dimension == 1 else tuning.START_SLACK_2D
        start = max(0, math.ceil(needed - slack))
        most = tuning.MOST_START_LINEAR_2D if case.dimension == 2 else tuning.MOST_START_LINEAR_1D
        return min(start, most) if degree == 1 else start

    def step_tolerance(self, error: float) -> float:
        """Return the time-step tolerance that causes a relative error of about `error`."""
        coats = physics_of(self.case).having("coating").values()
        runs_out = any(coat.steep or coat.ageing for coat in coats)
        return error * tuning.DEPLETION_STEP_SHARE if runs_out else error

    def reference(self, coarsening: int) -> Resolution:
        """Return a resolution one element degree higher, to judge a user's fixed mesh or step."""
        own = self.at(1, coarsening)
        return replace(
            own,
            coating_degree=own.coating_degree + 1,
            wall_degree=own.wall_degree + 1,
            blood_degree=own.blood_degree + 1,
        )

    def rough(self) -> Resolution:
        """Return the resolution of a cheap solve that locates binding fronts or drug plumes."""
        return self.at(0)

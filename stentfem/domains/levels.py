"""Refinement levels: the sequence of resolutions through which a built-in mesh is refined."""

import math
from dataclasses import replace

from stentfem.case import Case
from stentfem.case.automatic import refines_file
from stentfem.case.schema import EXPLICIT
from stentfem.domains import tuning
from stentfem.domains.resolution import Resolution
from stentfem.physics import Region, physics_of


def has_fronts(case: Case) -> bool:
    """Whether a case has sharp concentration fronts, from saturable binding or dissolving drug."""
    return bool(physics_of(case).steep)


def allows_point_sites(case: Case) -> bool:
    """Whether a case has binding sites, and a method that can hold them at quadrature points.

    The explicit and the decoupled schemes need them at the nodes. So does the error indicator by
    which a mesh file is refined.
    """
    is_implicit = case.time.scheme not in EXPLICIT and case.time.coupling == "monolithic"
    return is_implicit and not refines_file(case) and "wall" in physics_of(case).steep


class Levels:
    """A slab's mesh refinement levels. Level 1 should meet the tolerance, and level 0 checks it.

    A subclass adapts them to another geometry.
    """

    smooth_degree = 3
    """The elements' polynomial degree in a region with no sharp concentration fronts."""
    front_degree = 1
    """The wall's polynomial degree if it has binding fronts, and its sites may be at quadrature
    points. At degree 1 they are at the nodes, with lumped mass."""
    first_offset: float | None = None
    """The (negative) shift, in refinement levels, of two coarse solves that predict the mesh which
    the tolerance needs. None if the error falls too irregularly to predict that mesh."""
    least_increment = 1.0
    """The fewest refinement levels by which a predicted mesh is finer than the last one solved."""
    most_increments = (tuning.MOST_INCREMENT, tuning.MOST_INCREMENT)
    """The most such levels: usually, and if an output catches a binding front."""
    loosest_front_steps = math.inf
    """The loosest time-step tolerance, if an output catches a binding front."""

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
        # With stores at the nodes, only degree 1 keeps sharp fronts from undershooting.
        coating, wall = (1 if role in steep else smooth for role in ("coating", "wall"))
        return coating, self.front_degree if allows_point_sites(case) else wall, tuning.BLOOD_DEGREE

    @property
    def has_point_sites(self) -> bool:
        """Whether the wall has binding sites at quadrature points, in elements above degree 1."""
        return allows_point_sites(self.case) and self.degrees[1] > 1

    def stores_per_node(self, region: Region) -> float:
        """Return about how many values of immobile drug a region holds for each of its nodes."""
        sites = tuning.POINTS_PER_NODE if self.has_point_sites and region.role == "wall" else 1
        return sum(1 if law.linear else sites for law in region.reactions)

    @property
    def gain(self) -> float:
        """The least factor by which the error falls from one mesh refinement level to the next."""
        return tuning.GAIN_QUADRATIC if min(self.degrees[:2]) == 2 else tuning.GAIN

    @property
    def front_gains(self) -> tuple[float, float]:
        """The least factors by which a level cuts the error if an output catches a binding front:
        that of a binding site's own results, and that of the others."""
        return self.gain, self.gain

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
        """Return the resolution of a cheap solve that locates the plumes of drug in the blood."""
        return self.at(0)

"""Refinement strategies for generated meshes, whose fineness is set by one number, the level."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from stentfem.case import Value
from stentfem.case.automatic import chooses_mesh, has_mesh_file
from stentfem.domains import tuning as domain_tuning
from stentfem.domains.resolution import Resolution
from stentfem.parallel import on_root
from stentfem.simulation import tuning
from stentfem.simulation.errors.estimate import observed_gain, richardson, with_shared_errors
from stentfem.simulation.errors.fronts import front_deficit, front_error
from stentfem.simulation.refinement.indicator import about_a_coarse_file
from stentfem.simulation.refinement.strategy import STALLED, Pass, Strategy, too_large
from stentfem.simulation.run import Run

_LAST_LEVEL = 8
_INCREMENTS_PER_LEVEL = 4
"""A mesh's refinement level is rounded to 1 / this, so that similar cases get the same mesh."""


@dataclass
class SinglePass(Strategy):
    """Solves once, on the mesh that should meet the tolerance, with no error estimate."""

    coarsening: int = 0
    """Refinement levels dropped from every mesh, to keep within the limit on unknowns."""

    def _resolution(self) -> Resolution:
        return self.domain.levels.at(self.level, self.coarsening)

    @property
    def _gain(self) -> float:
        """The factor by which one refinement level should lower the error: less if coarsened."""
        if self.coarsening:
            return tuning.LEAST_GAIN
        levels = self.domain.levels
        return levels.front_gains[0] if self.features.has_front else levels.gain

    def error(self, last: Pass) -> float | None:
        return None

    def refine(self, last: Pass, error: float | None) -> str | None:
        if self.level >= 1:
            return "Refine the mesh or the step to go further."
        self.level = 1
        return None

    def warnings(self, last: Pass, obstacle: str | None) -> list[str]:
        case, summary, most = self.domain.case, last.result.summary, self.domain.max_unknowns
        if has_mesh_file(case):
            return about_a_coarse_file(last.run, last.result)
        if chooses_mesh(case) and summary["unknowns"] > most:
            return [
                f"The mesh has {summary['unknowns']:,} unknowns, though accuracy.max_unknowns is "
                f"{most:,}: this case has no coarser one whose error can be judged. Raise it."
            ]
        if self.coarsening and summary["error_estimate"] is None:
            return [
                f"To keep to {most:,} unknowns, the mesh is coarser than the tolerance asks. Raise "
                "accuracy.max_unknowns, or see the error with accuracy.estimate = true."
            ]
        return []


@dataclass
class ReferenceRun(SinglePass):
    """Estimates the error of a user's fixed mesh or time step, by first solving more accurately."""

    level: int = -1

    def set_up(self, sources: Mapping[str, Value]) -> Run:
        if self.level >= 1:
            return super().set_up(sources)
        finer = self.domain.levels.reference(self.coarsening)
        steps = finer.step_tolerance / domain_tuning.REFERENCE_STEP_TIGHTENING
        steps = max(steps, domain_tuning.LEAST_STEP_TOLERANCE)
        finer = replace(finer, step_tolerance=steps, features=self.features)
        keys = ("scheme", "step", "coupling", "substeps", "iterate")
        automatic = self.domain.case.replace({f"time.{key}": None for key in keys})
        # The mesh is planned as for the case's own scheme, and a higher degree does not change it.
        degrees = {
            name: getattr(self.resolution, name) for name in ("coating_degree", "wall_degree")
        }
        plan = self.domain.plan(replace(finer, **degrees))
        return Run(self.domain.with_case(automatic), finer, sources, plan)

    def error(self, last: Pass) -> float | None:
        """Return the error at the user's resolution, from its difference to the finer solve."""
        if not last.differences:
            return None
        return self._gain * richardson(last.differences[-1], self._gain)


@dataclass
class UniformRefinement(SinglePass):
    """Refines the whole mesh and the time steps together, by one refinement level per solve."""

    level: int = 0
    offset: float = 0.0
    """The refinement levels, perhaps fractional, that are added to `level` to set the mesh size."""
    increments: list[float] = field(default_factory=list)
    """The refinement levels from each mesh solved to the next. Empty if they are all 1."""

    def _resolution(self) -> Resolution:
        return self._finer(0.0)

    def _finer(self, increment: float) -> Resolution:
        levels = self.domain.levels
        found = levels.at(self.level, self.coarsening, self.offset + increment)
        loosest = levels.loosest_front_steps if self.features.has_front else math.inf
        return replace(found, step_tolerance=min(found.step_tolerance, loosest))

    def error(self, last: Pass) -> float | None:
        if not last.differences:
            return None
        if self.features.has_front:  # the differences between coarse meshes are then erratic
            return self._extrapolated(last, self._gain)
        return self._extrapolated(
            last, observed_gain(last.differences, self._gain, self.increments)
        )

    def _extrapolated(self, last: Pass, gain: float) -> float:
        increment = (self.increments or [1.0])[-1]
        error = richardson(last.differences[-1], gain**increment)
        if self.features.has_front:  # only the sites' own errors fall at the front's faster rate
            other = self.domain.levels.front_gains[1]
            error = max(error, richardson(last.beside_sites, other**increment))
        return max(error, front_error(last.run))

    def refine(self, last: Pass, error: float | None) -> str | None:
        if self.level < 1 and front_deficit(last.run) > tuning.FRONT_DEFICIT:
            self.features = self.features._replace(has_front=True)
            if self._size_obstacle(last, 1.0):
                self.features = self.features._replace(has_front=False)
        if self.level >= 1:
            if self.level == _LAST_LEVEL or last.has_stalled:
                return STALLED
            if obstacle := self._choose_increment(last):
                return obstacle
        self.level += 1
        return None

    def _choose_increment(self, last: Pass) -> str | None:
        return self._size_obstacle(last, 1.0)

    def _size_obstacle(self, last: Pass, increment: float) -> str | None:
        """Return a message if a mesh `increment` refinement levels finer has too many unknowns."""
        domain, following = self.domain, replace(self._finer(increment), features=self.features)
        undercount = last.result.summary["unknowns"] / domain.unknowns(self.resolution)
        expected = max(undercount, 1.0) * domain.unknowns(following)
        if expected > domain.max_unknowns:
            return too_large(expected, "accuracy.max_unknowns")
        if expected > domain.case.limits.unknowns:
            return too_large(expected, "limits.unknowns")
        if on_root(domain.comm, lambda: domain.fits(following)):
            return None
        return too_large(1.1 * domain.max_unknowns, "accuracy.max_unknowns")


@dataclass
class PredictedRefinement(UniformRefinement):
    """Solves on two coarse meshes, then goes straight to one predicted to meet the tolerance."""

    def _choose_increment(self, last: Pass) -> str | None:
        # Use the expected convergence rate. A slower observed one would choose too fine a mesh.
        error = with_shared_errors(self._extrapolated(last, self._gain), last.result)
        if self.features.has_front:  # coarse meshes often agree by chance on where a front is
            error = max(error, tuning.FRONT_PREDICTION_MARGIN * front_error(last.run))
        wanted = math.log(error / (tuning.PREDICTION_TARGET * last.allowed), self._gain)
        least = round(_INCREMENTS_PER_LEVEL * self.domain.levels.least_increment)
        largest = self.domain.levels.most_increments[self.features.has_front]
        most = max(math.ceil(_INCREMENTS_PER_LEVEL * min(wanted, largest)), least)
        for increment in (count / _INCREMENTS_PER_LEVEL for count in range(most, least - 1, -1)):
            if not (obstacle := self._size_obstacle(last, increment)):
                self.offset += increment - 1
                self.increments.append(increment)
                break
        return obstacle

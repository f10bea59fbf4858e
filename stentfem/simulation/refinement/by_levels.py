"""Strategies that take their resolutions from a domain's refinement levels."""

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
from stentfem.simulation.refinement.indicator import about_a_coarse_file
from stentfem.simulation.refinement.strategy import STALLED, Pass, Strategy, too_large
from stentfem.simulation.run import Run

_LAST_LEVEL = 8
_STRIDES_PER_LEVEL = 4
"""A predicted mesh is rounded to quarters of a level, so that nearby cases share it."""


@dataclass
class SinglePass(Strategy):
    """One pass at the level that should meet the tolerance, with no error estimate."""

    coarsening: int = 0
    """The levels by which all meshes are coarser than the tolerance asks, to keep to a limit."""

    def _resolution(self) -> Resolution:
        return self.domain.levels.at(self.level, self.coarsening)

    @property
    def _gain(self) -> float:
        """The error's expected fall per level, which is slower on meshes that were coarsened."""
        return tuning.LEAST_GAIN if self.coarsening else self.domain.levels.gain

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
    """Judges a fixed mesh or time step against a more accurate run, which comes first."""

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
        """Return the error of the case's own pass, which is the coarser of the two."""
        if not last.differences:
            return None
        return self._gain * richardson(last.differences[-1], self._gain)


@dataclass
class UniformRefinement(SinglePass):
    """Refines the mesh and the time steps by one level at a time."""

    level: int = 0
    offset: float = 0.0
    """The levels by which the present mesh is finer than that of its own level."""
    strides: list[float] = field(default_factory=list)
    """The levels from each pass's mesh to the next one's. Empty if each stride is one level."""

    def _resolution(self) -> Resolution:
        return self._finer(0.0)

    def _finer(self, stride: float) -> Resolution:
        return self.domain.levels.at(self.level, self.coarsening, self.offset + stride)

    def error(self, last: Pass) -> float | None:
        if not last.differences:
            return None
        return self._extrapolated(last, observed_gain(last.differences, self._gain, self.strides))

    def _extrapolated(self, last: Pass, gain: float) -> float:
        return richardson(last.differences[-1], gain ** (self.strides or [1.0])[-1])

    def refine(self, last: Pass, error: float | None) -> str | None:
        if self.level >= 1:
            if self.level == _LAST_LEVEL or last.has_stalled:
                return STALLED
            if obstacle := self._take_stride(last):
                return obstacle
        self.level += 1
        return None

    def _take_stride(self, last: Pass) -> str | None:
        return self._size_obstacle(last, 1.0)

    def _size_obstacle(self, last: Pass, stride: float) -> str | None:
        """Say which limit a mesh that is `stride` levels finer would pass, if any."""
        domain, following = self.domain, replace(self._finer(stride), features=self.features)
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
    """Solves two coarse passes, and goes straight to the mesh that they predict is fine enough."""

    def _take_stride(self, last: Pass) -> str | None:
        # A slower rate seen on coarse meshes raises the estimate, but would overshoot as an aim.
        error = with_shared_errors(self._extrapolated(last, self._gain), last.result)
        wanted = math.log(error / (tuning.PREDICTION_TARGET * last.allowed), self._gain)
        least = round(_STRIDES_PER_LEVEL * self.domain.levels.least_stride)
        most = max(math.ceil(_STRIDES_PER_LEVEL * min(wanted, tuning.LONGEST_STRIDE)), least)
        for stride in (count / _STRIDES_PER_LEVEL for count in range(most, least - 1, -1)):
            if not (obstacle := self._size_obstacle(last, stride)):
                self.offset += stride - 1
                self.strides.append(stride)
                break
        return obstacle

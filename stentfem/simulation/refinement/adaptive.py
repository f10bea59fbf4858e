"""Refine a user's mesh where its error indicator is large, until two successive solves agree."""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from stentfem.case.automatic import wants_estimate
from stentfem.domains.file import tuning
from stentfem.domains.file.levels import FileLevels
from stentfem.domains.levels import has_fronts
from stentfem.domains.resolution import RefinedMesh, Resolution
from stentfem.fem.adaptivity.marking import sizes_for
from stentfem.mesh import bisection
from stentfem.mesh.delaunay import delaunay
from stentfem.mesh.parts import COATED, FACES, MeshPart
from stentfem.parallel import on_root, total
from stentfem.simulation.errors.estimate import richardson
from stentfem.simulation.refinement.indicator import indicator_of, where_too_coarse
from stentfem.simulation.refinement.strategy import STALLED, Pass, Strategy, too_large


@dataclass
class AdaptiveRefinement(Strategy):
    """Bisects the mesh cells with a large error indicator, and finally all cells as a check."""

    step_error: float = 0.0
    """The relative error allowed to time integration on the present mesh."""
    film_factor: float = 1.0
    """The factor on the number of nodes through the depth of a coating that is solved in 1-D."""
    indicated_before: float = 0.0
    """The error indicator's value on the previous mesh."""
    was_uniform: bool = False
    """Whether the present mesh was made by halving every cell of the previous one."""
    indicator_misses: bool = False
    """Whether uniform mesh refinement has shown an error that the error indicator misses."""

    def __post_init__(self) -> None:
        tolerance = self.domain.case.accuracy.tolerance
        self.step_error = self.step_error or 2 * min(tolerance, tuning.LOOSEST_STEPS)

    def _resolution(self) -> Resolution:
        levels = self.domain.levels
        assert isinstance(levels, FileLevels)
        return levels.adaptive(self.step_error, self.film_factor)

    def _is_compared(self, last: Pass) -> bool:
        """Whether the error estimate compares two meshes, or else rests on the indicator alone."""
        return bool(last.differences) and wants_estimate(self.domain.case)

    def error(self, last: Pass) -> float:
        self._indicator = indicator_of(last.run, last.result)
        indicated, before = self._indicator.largest, self.indicated_before
        if not self._is_compared(last):
            return indicated
        difference = last.differences[-1]
        gain = float(np.clip(before / (indicated or 1e-300), *tuning.CREDITED_GAIN_RANGE))
        if self.was_uniform:
            expected = tuning.MISSED_ERROR_FACTOR * max(before, indicated)
            self.indicator_misses = bool(difference > expected)
            gain = tuning.UNIFORM_GAIN if self.indicator_misses else gain
        if self.domain.case.blood:
            gain = min(gain, tuning.MOST_GAIN_WITH_BLOOD)
        # As a binding front passes, an occupancy may have the whole time-stepping error.
        least = max(tuning.LEAST_INDICATOR_SHARE * indicated, self.step_error)
        return max(richardson(difference, gain), least)

    def needs_check(self, last: Pass) -> bool:
        """Whether to solve again, as the indicator is not yet checked by refining everywhere."""
        is_checked = self._is_compared(last) and (self.was_uniform or not self._can_halve(last))
        return wants_estimate(self.domain.case) and not is_checked

    @property
    def _limit(self) -> tuple[int, str]:
        """The lower of the two limits on the number of unknowns, and the name of its setting."""
        own = self.domain.max_unknowns, "accuracy.max_unknowns"
        return min(own, (self.domain.case.limits.unknowns, "limits.unknowns"))

    def _can_halve(self, last: Pass) -> bool:
        """Whether uniform mesh refinement is cheap enough to do just to check the estimate."""
        case, dimension, most = self.domain.case, self.domain.dimension, float(self._limit[0])
        if not case.blood:  # blood carries an error downstream, to where no indicator shows it
            cheap = tuning.CHEAP_UNKNOWNS_WITH_FRONTS if has_fronts(case) else tuning.CHEAP_UNKNOWNS
            most = min(cheap * (tuning.CHEAP_SHARE_3D if dimension == 3 else 1), most / 2)
        return wants_estimate(case) and last.result.summary["unknowns"] * 2**dimension <= most

    def refine(self, last: Pass, error: float | None) -> str | None:
        assert error is not None
        if self.level == tuning.MOST_PASSES or last.has_stalled:
            return STALLED
        case, comm, indicator = self.domain.case, self.domain.comm, self._indicator
        spaces, allowed = last.run.model.spaces, last.allowed
        is_near = error <= tuning.UNIFORM_REACH * allowed
        is_uniform = self.indicator_misses or (is_near and self._can_halve(last))
        part, (most, key), unknowns = (
            spaces.tagged.part(),
            self._limit,
            last.result.summary["unknowns"],
        )
        undercount = max(unknowns / self._on(part)._unknowns(), 1.0)
        negligible = tuning.NEGLIGIBLE_SHARE * allowed
        is_rough = is_uniform or indicator.in_film > negligible
        film = self.film_factor * (
            tuning.FILM_GROWTH_WHEN_ROUGH if is_rough else tuning.FILM_GROWTH
        )
        aimed = indicator.largest if is_uniform else error / tuning.TARGET_SHARE
        best = np.clip(aimed / allowed, *tuning.GAIN_RANGE)
        for gain in np.geomspace(best, tuning.LEAST_USEFUL_GAIN, tuning.GAIN_TRIES).tolist():
            sizes = sizes_for(case, spaces, indicator, gain, negligible, is_uniform)
            least = [(sizes.max(axis=1) ** -spaces.dimension).sum(), len(sizes)]
            growth = np.divide(*total(comm, np.array(least)))
            if gain > tuning.LEAST_USEFUL_GAIN and growth * unknowns > most:
                continue
            finer = bisection.refine(part, sizes, case.boundary.wall_sides != "sealed", comm)
            steps = self._next_step_error(error / gain, allowed, is_uniform)
            following = replace(self._on(finer), step_error=steps, film_factor=film)
            if (expected := undercount * following._unknowns()) <= most:
                break
        else:
            return too_large(expected, key)
        if spaces.dimension == 2 and (lumped := np.flatnonzero(spaces.layout.lumped).tolist()):
            finer = delaunay(finer, lumped, comm)
        self.features, self.step_error, self.film_factor = self._on(finer).features, steps, film
        self.level, self.indicated_before = self.level + 1, indicator.largest
        self.was_uniform = is_uniform
        return None

    def _next_step_error(self, expected: float, allowed: float, is_uniform: bool) -> float:
        """Choose the error allowed to time integration, on a mesh whose error is `expected`."""
        # While the mesh is far too coarse, exact steps would be wasted on it.
        error = max(min(expected, tuning.LOOSEST_STEPS), allowed)
        if is_uniform or expected <= allowed:  # a final solve needs new steps, to show their error
            tighter = min(error, allowed / 2, self.step_error / 2)
            return max(tighter, tuning.TIGHTEST_STEP_SHARE * allowed)
        return error

    def _on(self, part: MeshPart) -> "AdaptiveRefinement":
        """Return a copy of this refinement strategy with `part` as its present mesh."""
        refined = counted(part, len(self.domain.scales.regions), self.domain.comm)
        return replace(self, features=self.features._replace(refined=refined))

    def _unknowns(self) -> int:
        return on_root(self.domain.comm, lambda: self.domain.unknowns(self.resolution))

    def worst_place(self, last: Pass) -> str:
        if self.indicator_misses:
            return "It showed only when all cells were halved, so it has no one place. "
        if self._indicator.sums.max(initial=0) > self._indicator.in_film:
            return f"{where_too_coarse(last.run, self._indicator)} "
        return "It is in the film's columns. "

    def warnings(self, last: Pass, obstacle: str | None) -> list[str]:
        case, estimate = self.domain.case, last.result.summary["error_estimate"]
        if not obstacle or estimate is None or last.differences:
            return []
        cure = f" {obstacle}" if estimate <= case.accuracy.tolerance else ""
        return [
            "The error estimate is a rough one, from the solution's shape alone, since no finer "
            f"mesh was solved.{cure}"
        ]


def counted(part: MeshPart, regions: int, comm: MPI.Comm) -> RefinedMesh:
    """Bundle a distributed mesh with its global counts of cells by region and of coated facets."""
    cells = total(comm, np.bincount(part.regions, minlength=regions + 1))
    is_coated = np.isin(part.faces[part.regions == regions], [COATED, FACES.index("coating_lumen")])
    return RefinedMesh(part, tuple(cells[:regions].tolist()), comm.allreduce(int(is_coated.sum())))

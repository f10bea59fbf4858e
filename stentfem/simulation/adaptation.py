"""Refine a mesh file where the indicator says, until two passes agree to the tolerance."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stentfem.case import Case, Value
from stentfem.case.model import states_tolerance, with_notes
from stentfem.domains.file.mesh_file import FilePlan, Refined
from stentfem.domains.plan import count_unknowns, plan_mesh
from stentfem.domains.resolution import Resolution, aiming_at, has_fronts, most_unknowns
from stentfem.domains.scales import Scales
from stentfem.fem.adaptivity.indicator import Errors
from stentfem.fem.adaptivity.marking import sizes_for
from stentfem.mesh import bisection
from stentfem.mesh.delaunay import delaunay
from stentfem.mesh.parts import COATED, FACES, MeshPart
from stentfem.parallel import on_root, total
from stentfem.results.result import Result
from stentfem.simulation.coarseness import errors_of, where
from stentfem.simulation.ladder import STALLED, Ladder, Levels, too_large
from stentfem.simulation.run import Run

_TOLERANCE_3D, _TOLERANCE_BLOOD = 2e-2, 1e-2
_LAST_PASS = 20
_GAINS = (2.5, 10.0)
"""The least and the most by which a pass is meant to lower the error."""
_LEAST_USEFUL = 1.5
"""A pass that gains less says too little about the error."""
_TRIES = 6
"""Of gains, to find a mesh within the size limit."""
_CREDITED = (1.25, 5.0)
"""The least and the most gain with which the error is extrapolated."""
_UNEXPLAINED = 3.0
"""The gain from halving all cells, for an error that the indicator misses."""
_IN_BLOOD = 2.2
"""The most gain with blood, whose thin layers make the error fall late and unevenly."""
_TRUSTED = 0.5
"""The estimate is at least this share of the indicator, since two coarse meshes may agree."""
_SMALL = 0.5
"""An error of this share of the tolerance is left as it is."""
_FILM = 1.5e-2
"""The error that a film has of its own, on a square strut."""
_LOOSEST = 1e-2
"""The largest error allowed to the steps in time."""
_NEARLY = 4.0
"""Halving all cells should take an error of this many tolerances within one."""
_CHEAP = {False: 120_000, True: 40_000}
"""The unknowns that a pass may have for the sake of the estimate, without fronts and with them."""


def with_tolerance(case: Case, scales: Scales) -> Case:
    """Give a case in 3-D, or with blood, the default tolerance of its own."""
    dimension = scales.survey.kind.dimension if scales.survey else case.dimension
    if (dimension == 3 or case.blood) and not states_tolerance(case):
        tolerance = _TOLERANCE_BLOOD if case.blood else _TOLERANCE_3D
        return with_notes(case.replace({"accuracy.tolerance": tolerance}), case._notes)
    return case


class Adaptation(Ladder):
    _refined: Refined | None = None

    @property
    def _wanted(self) -> float:
        """A loose tolerance can cover a film's own error too, where refinement is cheap."""
        tolerance, survey = self._case.accuracy.tolerance, self._scales.survey
        if survey and survey.columns and survey.kind.dimension == 2:
            return min(self._allowed, max(tolerance - _FILM, _FILM / 3))
        return self._allowed

    def start(self, earliest: float | None = None, **carried: Any) -> None:
        super().start(earliest, **carried)
        self._refined, self.levels.aim = None, min(2 * self._wanted, 2 * _LOOSEST)

    def resume(self, levels: Levels, mesh: MeshPart | None) -> None:
        """Without an aim, the checkpoint is of a run that took the file as it was."""
        if levels.aim is not None:
            self.levels, self._refined = (
                levels,
                self._counted(mesh, levels.density) if mesh else None,
            )

    def hold(self, refined: Refined | None) -> None:
        self._refined, self.levels.aim = refined, self._case.accuracy.tolerance

    def run(self, sources: Mapping[str, Value]) -> Run:
        assert self.levels.aim
        chosen, plan = self._plan(self._refined, self.levels.aim)
        return Run(self._case, self.scales, chosen, self._comm, sources, plan)

    def _plan(self, refined: Refined | None, aim: float) -> tuple[Resolution, FilePlan]:
        assert self._scales.survey
        dimension, film = self._scales.survey.kind.dimension, refined.density if refined else 1.0
        chosen = aiming_at(self._case, aim, dimension, film)
        plan = plan_mesh(self._case, self.scales, chosen)
        assert isinstance(plan, FilePlan)
        return chosen, replace(plan, refined=refined)

    def climb(self, run: Run, result: Result) -> bool:
        levels, tolerance = self.levels, self._case.accuracy.tolerance
        errors = errors_of(run, result)
        estimate = indicated = errors.largest
        if is_judged := bool(levels.distances and self._estimates):
            before = levels.indicated or 0.0
            gain = np.clip(before / (indicated or 1e-300), *_CREDITED)
            if levels.everywhere:
                levels.blind = bool(levels.distances[-1] > 2 * max(before, indicated))
                gain = _UNEXPLAINED if levels.blind else gain
            gain = min(gain, _IN_BLOOD) if self._case.blood else gain
            estimate = max(levels.distances[-1] / (gain - 1), _TRUSTED * indicated)
            # An occupancy that a front is passing may have all of the error allowed to the steps.
            estimate = max(estimate, levels.aim or 0.0)
        estimate = self._with_unseen(estimate, result)
        is_met = estimate <= self._wanted and not self._undershoots(result)
        # An error that the indicator misses shows only between meshes that differ everywhere.
        can_check = self._estimates and self._is_cheap_to_halve(run, result)
        everywhere = levels.blind or (can_check and estimate <= _NEARLY * self._wanted)
        is_checked = not self._estimates or (is_judged and (levels.everywhere or not can_check))
        obstacle = None
        if not (is_met and is_checked):
            obstacle = self._go_on(run, result, errors, estimate, everywhere)
            if not obstacle:
                levels.indicated, levels.everywhere = indicated, everywhere
                return True
        summary, estimate = result.summary, self._with_film(estimate)
        summary["error_estimate"] = estimate if self._estimates else None
        if obstacle and estimate > tolerance:
            place = "It is in the film's columns."
            if levels.blind:
                place = "It showed only when all cells were halved, so it has no one place."
            elif errors.sums.max(initial=0) > errors.in_film:
                place = where(run, errors)
            self._fall_short(result, estimate, f"{place} {obstacle}")
        if obstacle and self._estimates and not is_judged:
            summary["warnings"].append(
                "The error estimate is a rough one, from the solution's shape alone, since no "
                f"finer mesh was solved.{f' {obstacle}' if estimate <= tolerance else ''}"
            )
        return False

    def _limit(self, dimension: int) -> tuple[int, str]:
        own = most_unknowns(self._case, dimension), "accuracy.max_unknowns"
        return min(own, (self._case.limits.unknowns, "limits.unknowns"))

    def _is_cheap_to_halve(self, run: Run, result: Result) -> bool:
        d = run.model.spaces.dimension
        usual = _CHEAP[has_fronts(self._case)] / (3 if d == 3 else 1)
        most = min(usual, self._limit(d)[0] / 2)
        if self._case.blood:  # an error made upstream is carried to where no indicator shows it
            most = self._limit(d)[0]
        return bool(result.summary["unknowns"] * 2**d <= most)

    def _go_on(
        self, run: Run, result: Result, errors: Errors, estimate: float, everywhere: bool
    ) -> str | None:
        """Make the next mesh, or say what keeps the run from it."""
        case, levels, spaces, wanted = self._case, self.levels, run.model.spaces, self._wanted
        if levels.level == _LAST_PASS or self._has_stalled(result):
            return STALLED
        assert levels.aim
        part, (most, key) = spaces.tagged.part(), self._limit(spaces.dimension)
        undercount = result.summary["unknowns"] / self._unknowns(
            self._counted(part, levels.density), levels.aim
        )
        best = np.clip((errors.largest if everywhere else estimate / 0.6) / wanted, *_GAINS)
        periodic = case.boundary.wall_sides != "sealed"
        is_rough = everywhere or errors.in_film > _SMALL * wanted
        density = levels.density * (2.0 if is_rough else 1.1)
        for gain in np.geomspace(best, _LEAST_USEFUL, _TRIES).tolist():
            sizes = sizes_for(case, spaces, errors, gain, _SMALL * wanted, everywhere)
            least = [(sizes.max(axis=1) ** -spaces.dimension).sum(), len(sizes)]
            growth = np.divide(*total(self._comm, np.array(least)))
            if gain > _LEAST_USEFUL and growth * result.summary["unknowns"] > most:
                continue
            refined = self._counted(bisection.refine(part, sizes, periodic, self._comm), density)
            # While the mesh is far too coarse, exact steps would be wasted on it.
            aim = max(min(estimate / gain, _LOOSEST), wanted)
            if everywhere or estimate / gain <= wanted:  # it may be the last, so both must differ
                aim = max(min(aim, wanted / 2, levels.aim / 2), wanted / 16)
            if (expected := max(undercount, 1.0) * self._unknowns(refined, aim)) <= most:
                break
        else:
            return too_large(expected, key)
        if spaces.dimension == 2 and (lumped := np.flatnonzero(spaces.layout.lumped).tolist()):
            refined = replace(refined, part=delaunay(refined.part, lumped, self._comm))
        self._refined, levels.aim, levels.density = refined, aim, density
        return None

    def _unknowns(self, refined: Refined, aim: float) -> int:
        chosen, plan = self._plan(refined, aim)
        return on_root(self._comm, lambda: count_unknowns(self._case, plan, chosen))

    def _counted(self, part: MeshPart, density: float) -> Refined:
        count = len(self._scales.regions)
        cells = total(self._comm, np.bincount(part.regions, minlength=count + 1))
        is_coated = np.isin(
            part.faces[part.regions == count], [COATED, FACES.index("coating_lumen")]
        )
        columns = self._comm.allreduce(int(is_coated.sum()))
        return Refined(part, tuple(cells[:count].tolist()), columns, density)

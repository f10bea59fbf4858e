"""The passes of a run, each finer than the last, and the error that they show."""

import math
import time as clock
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from stentfem.case import Case, Value
from stentfem.domains.plan import (
    Plan,
    count_unknowns,
    is_within_limit,
    needed_coarsening,
    plan_mesh,
)
from stentfem.domains.resolution import (
    Resolution,
    chooses_mesh,
    first_leap,
    is_adaptive,
    leaps,
    most_unknowns,
    refines_file,
    resolution,
)
from stentfem.domains.scales import Scales
from stentfem.domains.struts.rings import Front
from stentfem.parallel import on_root
from stentfem.results.headline import Headline
from stentfem.results.meanings import least_accurate
from stentfem.results.result import Result
from stentfem.simulation.cautions import undershoot
from stentfem.simulation.coarseness import about_coarseness
from stentfem.simulation.estimate import LEAST_GAIN, error_of_finer
from stentfem.simulation.film_error import FILM_SHARE
from stentfem.simulation.fronts import needs_fronts, rough_fronts
from stentfem.simulation.plumes import find_plumes
from stentfem.simulation.run import Progress, Run

if TYPE_CHECKING:
    from stentfem.mesh.parts import MeshPart

_LAST_LEVEL = 8
_UNSEEN = 0.03
"""The share of the tolerance counted for errors in time that two levels may have in common."""
_AIM = 0.85
"""The share of the tolerance at which a leap aims the estimate."""
_HELPED = 0.8
_LONGEST_STRIDE = 4.0
_REFERENCE = -1
"""The level of the run against which a fixed mesh or step is judged."""
STALLED = "Refining does not lower it. Ask for a larger accuracy.tolerance."


@dataclass
class Levels:
    """What the passes so far leave to the next. It is part of a checkpoint."""

    level: int
    marks: list[float] = field(default_factory=list)
    distances: list[float] = field(default_factory=list)
    seconds: float = 0.0
    steps: list[int] = field(default_factory=list)
    """The time steps of each pass so far, those of any false starts among them."""
    earliest: float | None = None
    """The earliest time to resolve, where a pass has shown that the case's scales miss it."""
    coarsening: int = 0
    """The levels by which all meshes are coarser than the tolerance asks, to keep to a limit."""
    redone: str = ""
    """What a resumed run had to do again, if anything."""
    aim: float | None = None
    """For a mesh file that is refined, the error that this pass's steps may make."""
    density: float = 1.0
    """For the same, the factor on the nodes in a film's columns."""
    indicated: float | None = None
    """For the same, the error that the indicator gave the pass before."""
    everywhere: bool = False
    """Whether all its cells were halved for this pass."""
    blind: bool = False
    """Whether that has shown an error which the indicator misses."""
    leap: float = 0.0
    """The levels by which this pass's mesh is finer than its own level's."""
    strides: list[float] = field(default_factory=list)
    """Where there are leaps, the levels from each pass's mesh to the next one's."""
    headline: Headline = field(default_factory=dict)
    """Of the pass before."""
    series: dict[str, list[float]] = field(default_factory=dict)
    """Of the pass before. A checkpoint of format 1 or 2 has none."""
    fronts: list[Front] | None = None
    """Round a strut, once a rough pass has found them."""
    minimum: float | None = None
    """Of the pass before, if that was followed by another only because of it."""


class Ladder:
    """Refines a built-in mesh. A fixed mesh or step is judged by a reference run."""

    film_error = 0.0
    """The relative error of the last pass that is due to a film."""

    def __init__(self, case: Case, scales: Scales, comm: MPI.Comm, levels: Levels | None) -> None:
        self._case, self._comm = case, comm
        self._scales = replace(scales, plumes=find_plumes(case, scales, comm))
        self._adaptive = is_adaptive(case)
        wanted = case.accuracy.estimate
        self._estimates = self._adaptive if wanted is None else wanted
        if levels:
            self.levels = levels
        else:
            self.start()

    def start(self, earliest: float | None = None, **carried: Any) -> None:
        """Go to the first pass."""
        first = 1 if not self._estimates else 0 if self._adaptive else _REFERENCE
        self.levels = Levels(first, earliest=earliest, **carried)
        self._keep_to_limit()

    def resolve_from(self, earliest: float) -> None:
        """Resolve an earlier time. Chosen meshes are graded for it, so their passes start again. On
        any other mesh only the rows start sooner, and the present pass is made again."""
        levels = self.levels
        levels.earliest = earliest
        if chooses_mesh(self._case):
            self.start(earliest, seconds=levels.seconds, steps=levels.steps, redone=levels.redone)

    @property
    def graded_for(self) -> float:
        """The earliest time that the mesh is made to resolve. One that the user has fixed stays
        the same whatever a pass finds, so that runs on it can be compared."""
        is_fixed = not (chooses_mesh(self._case) or refines_file(self._case))
        return self._scales.earliest if is_fixed else self.scales.earliest

    def _keep_to_limit(self) -> None:
        self.levels.coarsening = on_root(
            self._comm, lambda: needed_coarsening(self._case, self.scales)
        )
        if self._leaps:
            self.levels.leap, self.levels.strides = first_leap(self._case), [1.0]
        else:
            self.levels.leap, self.levels.strides = 0.0, []

    @property
    def _leaps(self) -> bool:
        is_free = self._adaptive and self._estimates and not self.levels.coarsening
        return is_free and leaps(self._case)

    def resume(self, levels: Levels, mesh: "MeshPart | None") -> None:
        self.levels = levels

    @property
    def scales(self) -> Scales:
        fronts = tuple(Front(*each) for each in self.levels.fronts or ())
        earliest = self.levels.earliest or self._scales.earliest
        return replace(self._scales, earliest=earliest, fronts=fronts)

    def find_fronts(self, sources: Mapping[str, Value], progress: Progress) -> None:
        """Make a rough pass, if the mesh is to be finest at fronts that are not yet known."""
        if self.levels.fronts is not None or not needs_fronts(self._case):
            return
        started = clock.perf_counter()
        self.levels.fronts = rough_fronts(self._case, self.scales, self._comm, sources, progress)
        self.levels.seconds += self._comm.bcast(clock.perf_counter() - started)
        self._keep_to_limit()

    def run(self, sources: Mapping[str, Value]) -> Run:
        """Set up the present pass."""
        case, chosen, plan = self.planned()
        return Run(case, self.scales, chosen, self._comm, sources, plan)

    def planned(self) -> tuple[Case, Resolution, Plan]:
        case, level = self._case, self.levels.level
        # A reference has a higher degree, or for a stent a finer mesh.
        higher = int(not self._scales.stent)
        own = 2 - higher if level == _REFERENCE else level
        chosen = resolution(case, own, self.levels.coarsening, self.levels.leap)
        plan = plan_mesh(case, replace(self.scales, earliest=self.graded_for), chosen)
        if level == _REFERENCE:
            chosen = replace(
                chosen,
                coating_degree=chosen.coating_degree + higher,
                wall_degree=chosen.wall_degree + higher,
                blood_degree=chosen.blood_degree + higher,
                tolerance=max(chosen.tolerance / 30, 1e-8),
            )
            keys = ("scheme", "step", "coupling", "substeps", "iterate")
            case = case.replace({f"time.{key}": None for key in keys})
        return case, chosen, plan

    def climb(self, run: Run, result: Result) -> bool:
        """Say whether another pass is to follow. If not, put the error in the summary."""
        case, levels, estimate = self._case, self.levels, None
        if levels.level < 1:
            return True
        if levels.distances:
            # On meshes coarser than the tolerance asks, the error falls more slowly.
            gain = LEAST_GAIN if levels.coarsening else resolution(case, levels.level).gain
            # A reference is the finer run, so it has the smaller part of the distance.
            estimate = levels.distances[-1] * gain / (gain - 1)
            if self._adaptive:
                estimate = error_of_finer(levels.distances, gain, levels.strides)
            estimate = self._with_unseen(estimate, result)
        is_short = estimate is not None and estimate > self._allowed
        if estimate is not None and (is_short or self._undershoots(result)):
            if not (obstacle := self._go_finer(result)):
                return True
            if is_short:
                self._fall_short(result, self._with_film(estimate), obstacle)
        result.summary["error_estimate"] = None if estimate is None else self._with_film(estimate)
        result.summary["warnings"] += self._size_warnings(result.summary)
        if case.geometry.kind == "file":
            result.summary["warnings"] += about_coarseness(run, result)
        return False

    def _undershoots(self, result: Result) -> bool:
        """The edge of a plume may fall below zero on a mesh that the amounts find fine enough.

        That calls for another pass, unless the last such pass did not help.
        """
        before, now = self.levels.minimum, result.summary["minimum"]
        if not self._case.blood or now >= -undershoot(self._case, 2):
            return False
        self.levels.minimum = now
        return before is None or bool(now > _HELPED * before)

    @property
    def _allowed(self) -> float:
        """The error that the mesh and the steps may make. It leaves room for a film's, unless that
        alone is above the tolerance."""
        tolerance = self._case.accuracy.tolerance
        film = min(self.film_error, FILM_SHARE * tolerance) if self.film_error < tolerance else 0.0
        return math.sqrt(tolerance**2 - film**2)

    def _with_film(self, estimate: float) -> float:
        return math.hypot(estimate, self.film_error)

    def _with_unseen(self, estimate: float, result: Result) -> float:
        case = self._case
        estimate += _UNSEEN * case.accuracy.tolerance * (case.time.scheme == "auto")
        return float(max(estimate, result.summary["balance_error"]))

    def _fall_short(self, result: Result, estimate: float, obstacle: str) -> None:
        which = ""
        if worst := result.summary["least_accurate"]:
            which = f'The least accurate result is "{least_accurate(worst, self._case)}". '
        result.summary["warnings"].append(
            f"The error estimate, {estimate:.2g}, is above the tolerance, "
            f"{self._case.accuracy.tolerance:.2g}. {which}{obstacle}"
        )

    def _size_warnings(self, summary: dict[str, Any]) -> list[str]:
        most = most_unknowns(self._case)
        if chooses_mesh(self._case) and summary["unknowns"] > most:
            return [
                f"The mesh has {summary['unknowns']:,} unknowns, though accuracy.max_unknowns is "
                f"{most:,}: this case has no coarser one whose error can be judged. Raise it."
            ]
        if self.levels.coarsening and summary["error_estimate"] is None:
            return [
                f"To keep to {most:,} unknowns, the mesh is coarser than the tolerance asks. Raise "
                "accuracy.max_unknowns, or see the error with accuracy.estimate = true."
            ]
        return []

    def _has_stalled(self, result: Result) -> bool:
        """Rounding grows with refinement, and is all that upsets a monolithic run's balance."""
        case, distances = self._case, self.levels.distances
        noisy = result.summary["balance_error"] > 0.1 * case.accuracy.tolerance
        stalled = len(distances) > 1 and distances[-1] > distances[-2]
        return noisy and stalled and case.time.coupling == "monolithic"

    def _go_finer(self, result: Result) -> str | None:
        """Choose the next mesh, or say what keeps the run from it."""
        case, levels = self._case, self.levels
        if not self._adaptive:
            return "Refine the mesh or the step to go further."
        if levels.level == _LAST_LEVEL or self._has_stalled(result):
            return STALLED
        if not self._leaps:
            return self._too_large(result, 1.0)
        # A slower rate seen on coarser meshes raises the estimate, but would overshoot as an aim.
        gain = resolution(case, 1).gain
        error = error_of_finer(levels.distances[-1:], gain, levels.strides)
        wanted = math.log(self._with_unseen(error, result) / (_AIM * self._allowed), gain)
        # In quarters, so that nearby cases share a mesh.
        # In 3-D a whole level nearly triples the memory, and with blood the time.
        least = 3 if self._scales.stent or case.blood else 4
        most = max(math.ceil(4 * min(wanted, _LONGEST_STRIDE)), least)
        for quarters in range(most, least - 1, -1):
            if not (obstacle := self._too_large(result, quarters / 4)):
                levels.leap += quarters / 4 - 1
                levels.strides.append(quarters / 4)
                break
        return obstacle

    def _too_large(self, result: Result, stride: float) -> str | None:
        case, levels, scales = self._case, self.levels, self.scales
        present, following = (
            resolution(case, levels.level, levels.coarsening, levels.leap + n) for n in (0, stride)
        )
        now, then = (
            count_unknowns(case, plan_mesh(case, scales, each), each)
            for each in (present, following)
        )
        expected = max(then * result.summary["unknowns"] / now, then)
        if expected > most_unknowns(case):
            key = "accuracy.max_unknowns"
        elif expected > case.limits.unknowns:
            key = "limits.unknowns"
        elif on_root(self._comm, lambda: is_within_limit(case, scales, following)):
            return None
        else:
            key, expected = "accuracy.max_unknowns", 1.1 * most_unknowns(case)
        return too_large(expected, key)


def too_large(unknowns: float, key: str) -> str:
    return f"The next mesh has about {unknowns:,.0f} unknowns. Raise {key} to go on to it."

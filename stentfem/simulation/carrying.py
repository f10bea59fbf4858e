"""Solve a case once, at the resolution that was chosen for a case like it."""

from typing import Any

from mpi4py import MPI

from stentfem.case import Case
from stentfem.domains.file.mesh_file import FilePlan
from stentfem.domains.resolution import first_leap, has_fronts, is_adaptive, refines_file
from stentfem.parallel import lasting
from stentfem.results.result import Result
from stentfem.simulation.adaptation import Adaptation
from stentfem.simulation.fronts import needs_fronts
from stentfem.simulation.ladder import Levels
from stentfem.simulation.refinement import Refinement, simulate
from stentfem.simulation.run import Progress

type Choice = dict[str, Any]
"""All that decides a built-in mesh and its steps, beside the case. It is fit for JSON."""


def choice_of(result: Result) -> Choice:
    levels: Levels = result._levels
    fronts = None if levels.fronts is None else [list(each) for each in levels.fronts]
    names = ("level", "leap", "coarsening", "earliest")
    return {name: getattr(levels, name) for name in names} | {"fronts": fronts}


def simulate_at(case: Case, choice: Choice, comm: MPI.Comm, progress: Progress) -> Result:
    """The result has no error estimate."""
    return Refinement(case, lasting(comm), {}, None, progress, Levels(**choice)).once()


class QuickRuns:
    """The trials of a search near one case. They make no error estimate, so that each is one
    solve, and they share a mesh, since a change of mesh would show as noise in their slopes."""

    def __init__(self, case: Case, comm: MPI.Comm, shares_mesh: bool = True) -> None:
        changes: dict[str, object] = {"accuracy.estimate": False}
        # In 1-D a linear case costs no more at the finer tolerance.
        if case.dimension == 1 and not has_fronts(case) and case.time.scheme == "auto":
            changes["accuracy.tolerance"] = min(case.accuracy.tolerance, 1e-4)
        self.case = case.replace(changes)
        """The case to vary."""
        self._comm = comm
        self._is_file = shares_mesh and refines_file(case)
        self.is_rough = shares_mesh and needs_fronts(case) and is_adaptive(case)
        self._pattern: Result | None = None
        self._choice: Choice | None = None

    def prepare(self) -> None:
        """Choose the mesh, on all ranks, before the first trial."""
        if self._is_file and not self._pattern:
            self._pattern = simulate(self.case, comm=self._comm)
        elif self.is_rough and not self._choice:  # a coarse mesh, which is good to about 1%
            ladder = Refinement(self.case, lasting(self._comm), {}, None, None).ladder
            ladder.find_fronts({}, None)
            self._choice = {
                "level": 1,
                "leap": first_leap(self.case),
                "coarsening": ladder.levels.coarsening,
                "fronts": ladder.levels.fronts,
            }

    def solve(self, case: Case, comm: MPI.Comm, progress: Progress) -> Result:
        if self._choice:
            return simulate_at(case, self._choice, comm, progress)
        if not self._pattern:
            return simulate(case, comm=comm, progress=progress)
        refinement = Refinement(case, lasting(comm), {}, None, progress)
        plan = self._pattern._handle.layout.plan
        assert isinstance(refinement.ladder, Adaptation) and isinstance(plan, FilePlan)
        refinement.ladder.hold(plan.refined)
        return refinement.once()

"""Solve a case once, at the resolution that was chosen for a case like it."""

from typing import Any

from mpi4py import MPI

from stentfem.case import Case
from stentfem.geometry.files import FileMesh
from stentfem.geometry.resolution import first_leap
from stentfem.parallel import lasting
from stentfem.results.result import Result
from stentfem.simulation.adaptation import Adaptation
from stentfem.simulation.ladder import Levels
from stentfem.simulation.refinement import Refinement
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


def rough_choice(case: Case, comm: MPI.Comm) -> Choice:
    """Suit the trials of a search on a strut with fronts: a coarse mesh, good to about 1%."""
    ladder = Refinement(case, lasting(comm), {}, None, None).ladder
    ladder.find_fronts({}, None)
    return {
        "level": 1,
        "leap": first_leap(case),
        "coarsening": ladder.levels.coarsening,
        "fronts": ladder.levels.fronts,
    }


def simulate_like(case: Case, other: Result, comm: MPI.Comm, progress: Progress) -> Result:
    """Solve on the mesh to which another run has refined the same file."""
    refinement = Refinement(case, lasting(comm), {}, None, progress)
    plan = other._handle.layout.plan
    assert isinstance(refinement.ladder, Adaptation) and isinstance(plan, FileMesh)
    refinement.ladder.hold(plan.refined)
    return refinement.once()

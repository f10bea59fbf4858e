"""Solve a case: to its tolerance, or once at the resolution that a similar case has chosen."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from stentfem.case import Case, Value, as_value
from stentfem.domains.factory import measured_domain
from stentfem.domains.resolution import Resolution
from stentfem.errors import InputError
from stentfem.parallel import free_garbage, lasting
from stentfem.physics import physics_of
from stentfem.results.result import Result
from stentfem.results.storage.lock import locking
from stentfem.simulation.checkpointing import Checkpointer
from stentfem.simulation.errors.film import modelling_errors
from stentfem.simulation.refinement.loop import Refinement
from stentfem.simulation.refinement.plumes import find_plumes
from stentfem.simulation.run import Progress, Run
from stentfem.simulation.warnings.result import add_warnings


def simulate(
    case: Case,
    *,
    comm: MPI.Comm | None = None,
    sources: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    plots: bool = True,
    overwrite: bool = False,
    resume: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Result:
    """Solve a case on the MPI ranks of `comm`, by default all of them.

    `sources` adds a term to the equation of each field that it names. With `output`, results and
    checkpoints go to that folder as the run goes on. `progress` is called with a label for the
    present solve, such as "Refining", and the fraction of it that is done.
    """
    if not isinstance(case, Case):
        raise InputError("simulate takes a Case. Make one with load_case(...) or Case(...).")
    if resume and output is None:
        raise InputError("resume: name the folder to go on with, as output.")
    comm = lasting(comm)
    terms = _sources(case, sources or {})
    folder = None if output is None else Path(output).expanduser()
    with locking(folder, comm):
        checkpointer = (
            Checkpointer(folder, case, terms, comm, overwrite, resume) if folder else None
        )
        result = Refinement(measured_domain(case, comm), terms, checkpointer, progress).solve()
        result.summary["complete"] = True
        if checkpointer:
            checkpointer.finish(result, plots)
    free_garbage(comm)
    return result


def _sources(case: Case, given: Mapping[str, Any]) -> dict[str, Value]:
    names = dict.fromkeys(name for region in physics_of(case).regions for name in region.fields)
    for name in given.keys() - set(names):
        raise InputError(f'sources: the case has no field "{name}". It has: {", ".join(names)}.')
    return {name: as_value(value, f"sources: {name}") for name, value in given.items()}


def simulate_at(case: Case, resolution: Resolution, comm: MPI.Comm, progress: Progress) -> Result:
    """Solve a case once, at another run's mesh and time resolution, with no error estimate."""
    domain = measured_domain(case, lasting(comm))
    features = resolution.features._replace(plumes=find_plumes(domain))
    run = Run(domain, replace(resolution, features=features), {})
    run.finish("Solving", progress)
    result = run.result()
    add_warnings(run, result, modelling_errors(run, result))
    free_garbage(domain.comm)
    return result

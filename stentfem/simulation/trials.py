"""Set up the trial solves with which a fit or an optimisation varies one case's parameters.

A trial makes no error estimate, so that it is one solve. Where the mesh would follow the solution,
all trials share one `Resolution`, since a change of mesh would add noise to finite differences.
"""

from dataclasses import replace

from mpi4py import MPI

from stentfem.case import Case
from stentfem.case.automatic import is_adaptive, refines_file
from stentfem.domains.factory import domain_of, measured_domain
from stentfem.domains.levels import has_fronts
from stentfem.domains.resolution import Features, Resolution
from stentfem.domains.size import needed_coarsening
from stentfem.parallel import lasting, on_root
from stentfem.simulation.refinement.plumes import find_plumes
from stentfem.simulation.solving import simulate

_LINEAR_1D_TOLERANCE = 1e-4
"""Tolerance of a linear 1-D case in a fit or optimisation. It costs no more than the default."""


def trial_case(case: Case) -> Case:
    """Return the case as a fit or an optimisation solves it: with no error estimate."""
    changes: dict[str, object] = {"accuracy.estimate": False}
    if case.dimension == 1 and not has_fronts(case) and case.time.scheme == "auto":
        changes["accuracy.tolerance"] = min(case.accuracy.tolerance, _LINEAR_1D_TOLERANCE)
    return case.replace(changes)


def has_coarse_trials(case: Case) -> bool:
    """Whether a fit's or optimisation's solves share one coarse mesh, each on one MPI rank."""
    return is_adaptive(case) and domain_of(case).levels.has_point_sites


def trial_resolution(case: Case, comm: MPI.Comm) -> Resolution | None:
    """Choose one mesh resolution for all solves of a fit or optimisation, if needed. Collective.

    A mesh file is refined for the case, and the result is distributed over `comm`. Struts and
    stents with binding get the coarse mesh that would predict the one for their tolerance.
    """
    domain = measured_domain(case, lasting(comm))
    levels = domain.levels
    if refines_file(case):
        chosen = simulate(case, comm=comm)._resolution
        steps = levels.step_tolerance(domain.case.accuracy.tolerance)
        return replace(
            chosen, step_tolerance=steps, features=chosen.features._replace(earliest=None)
        )
    if not has_coarse_trials(case):
        return None
    features = Features(plumes=find_plumes(domain))
    coarsening = on_root(domain.comm, lambda: needed_coarsening(domain, features))
    return replace(levels.at(1, coarsening, levels.first_offset or 0.0), features=features)

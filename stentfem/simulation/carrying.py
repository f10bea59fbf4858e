"""To be deleted once studies/ uses simulation/trials.py, `simulate_at` and `Resolution.stored`."""

from typing import Any

from mpi4py import MPI

from stentfem.case import Case
from stentfem.case.automatic import is_adaptive
from stentfem.domains.factory import domain_of
from stentfem.domains.levels import has_fronts
from stentfem.domains.resolution import Resolution
from stentfem.domains.struts.levels import follows_fronts
from stentfem.results.result import Result
from stentfem.simulation.run import Progress
from stentfem.simulation.solving import simulate
from stentfem.simulation.solving import simulate_at as at
from stentfem.simulation.trials import trial_case, trial_resolution

type Choice = dict[str, Any]


def choice_of(result: Result) -> Choice:
    return result._resolution.stored()


def simulate_at(case: Case, choice: Choice, comm: MPI.Comm, progress: Progress) -> Result:
    found = Resolution.restore(choice)
    return at(case, found, comm, progress) if found else simulate(case, comm=comm)


class QuickRuns:
    def __init__(self, case: Case, comm: MPI.Comm, shares_mesh: bool = True) -> None:
        self.case, self._comm, self._wanted = trial_case(case), comm, shares_mesh
        has_struts = not domain_of(case).has_flat_layers and has_fronts(case)
        self.is_rough = shares_mesh and has_struts and follows_fronts(case) and is_adaptive(case)
        self._shared: Resolution | None = None

    def prepare(self) -> None:
        if self._wanted:
            self._shared, self._wanted = trial_resolution(self.case, self._comm), False

    def solve(self, case: Case, comm: MPI.Comm, progress: Progress) -> Result:
        if self._shared:
            return at(case, self._shared, comm, progress)
        return simulate(case, comm=comm, progress=progress)

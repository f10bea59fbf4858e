"""The runs of a fit or an optimisation, which are of two kinds.

A trial is a cheap run with no error estimate. A check is a run at the best point so far, with the
case's own tolerance and error estimate.
"""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from stentfem.case import Case
from stentfem.domains.resolution import Resolution
from stentfem.parallel import on_root, together
from stentfem.results.result import Result
from stentfem.simulation import simulate, simulate_at
from stentfem.simulation.run import Progress
from stentfem.simulation.trials import trial_case, trial_resolution
from stentfem.studies.evaluator.evaluator import Evaluator
from stentfem.studies.evaluator.folder import StudyFolder
from stentfem.studies.evaluator.space import ParameterPoint, ParameterSpace


class Trial(NamedTuple):
    """What a fit or optimisation keeps of one run. The resume journal relies on this order."""

    values: list[list[float]] | None = None
    """The run's fitted curve, or its objective and constraint values. None if the run failed."""
    message: str = ""
    bad_input: bool = False
    load_per: str | None = None
    """What the run's drug load is given per: a stent's "ring", unit "length" or unit "area"."""
    run: dict[str, Any] | None = None
    """The `summary` and `series` of an error-controlled run. A cheap trial has None."""
    steps: int = 0
    """The number of time steps that the run took, if the search counts them."""

    @property
    def series(self) -> dict[str, np.ndarray]:
        assert self.run
        return {name: np.array(column) for name, column in self.run["series"].items()}


class Trials(Evaluator[ParameterPoint, Trial]):
    """Runs and caches a fit's or optimisation's simulations. All ranks call its methods.

    Rank 0 holds the cache, which starts from the resume journal. The output folder must be open.
    """

    answer_type = Trial

    def __init__(
        self, folder: StudyFolder, case: Case, space: ParameterSpace[Any], shares_mesh: bool = True
    ) -> None:
        super().__init__(folder)
        self.case, self.space = case, space
        self.trial_case, self._needs_resolution = trial_case(case), shares_mesh
        self._shared: Resolution | None = None
        """The mesh and time-step resolution that all cheap trial runs use, if they share one."""
        self.quick: dict[ParameterPoint, Trial] = {}
        """The cheap runs, which have no error estimate, by their parameter values."""
        self.checked: dict[ParameterPoint, Trial] = {}
        """The accurate runs, made with the case's own error control, by their parameter values."""
        with together(self.comm):
            for point, trial in self.stored():
                self.enter(point, trial)

    @abstractmethod
    def read(self, point: ParameterPoint, result: Result) -> Trial:
        """Extract what the fit or optimisation needs from a run with the parameters `point`."""

    def run(self, case: Case, comm: MPI.Comm, progress: Progress) -> Result:
        """Solve a cheap trial case once, with no error estimate."""
        if self._shared:
            return simulate_at(case, self._shared, comm, progress)
        return simulate(case, comm=comm, progress=progress)

    def solve(self, job: ParameterPoint, comm: MPI.Comm, progress: Progress) -> Trial:
        return self.read(job, self.run(self.space.variant(self.trial_case, job), comm, progress))

    def enter(self, job: ParameterPoint, answer: Trial) -> None:
        (self.checked if answer.run else self.quick)[job] = answer

    def require(self, points: Iterable[ParameterPoint]) -> None:
        """Make a cheap run for each set of parameter values in `points` that has none yet."""
        if new := on_root(
            self.comm, lambda: [p for p in dict.fromkeys(points) if p not in self.quick]
        ):
            if self._needs_resolution:
                self._shared = trial_resolution(self.trial_case, self.comm)
                self._needs_resolution = False
            self.evaluate(new)

    def check(self, point: ParameterPoint) -> Trial:
        """Return the error-controlled run for these parameter values, cached or solved now."""
        if on_root(self.comm, lambda: point not in self.checked):
            result = simulate(self.space.variant(self.case, point), comm=self.comm)
            series = {name: column.tolist() for name, column in result.series.items()}
            run = {"summary": result.summary, "series": series}
            on_root(
                self.comm, lambda: self.accept(point, self.read(point, result)._replace(run=run))
            )
        return on_root(self.comm, lambda: self.checked[point])

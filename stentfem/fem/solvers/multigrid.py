"""Solves within an error-controlled step, by a few cycles of algebraic multigrid.

A step starts from a prediction that is nearly right, and need only be solved to its own error.
The hierarchy is kept while the matrix changes, for as long as it does nearly as well as a new one.
"""

import math

import numpy as np
from petsc4py import PETSc

from stentfem.fem.solvers.linear import Counts, LinearSolver
from stentfem.fem.solvers.methods import Method
from stentfem.parallel import total

_REDUCTION = 1e-2
"""Of the residual that the prediction leaves."""
_SET_UP = 10
"""About the cycles that a new hierarchy costs."""
_MOST = 100


class MultigridSolver(LinearSolver):
    def __init__(
        self, matrix: PETSc.Mat, method: Method, counts: Counts | None, fixed: np.ndarray
    ) -> None:
        """The `fixed` rows of this rank have only their diagonal."""
        self._fixed = fixed
        self._sums, self._ones = matrix.createVecs()
        self._ones.set(1.0)
        super().__init__(matrix, method, counts)
        self._usual = self._ksp.getTolerances()
        self._is_stale, self._fresh, self._wasted = False, 0, 0

    def _scale(self) -> None:
        super()._scale()
        self._matrix.multTranspose(self._ones, self._sums)

    def update(self) -> None:
        self._scale()
        self._pc.setReusePreconditioner(True)
        self._is_stale = True

    def _renew(self) -> None:
        if self._is_stale:
            self._pc.setReusePreconditioner(False)
            self._set_up()
            self._is_stale, self._wasted = False, 0

    def solve(self, right: PETSc.Vec, solution: PETSc.Vec, is_near: bool = False) -> None:
        if not (is_near and self._improve(right, solution)):
            self._renew()
            super().solve(right, solution)

    def _improve(self, right: PETSc.Vec, solution: PETSc.Vec) -> bool:
        """Bring a guess nearer to the solution, so that no drug is made or lost."""
        residual, change = self._residual, self._change
        self._matrix.mult(solution, residual)
        np.subtract(right.array_r, residual.array_r, out=residual.array)
        size = math.sqrt(total(self._comm, np.array([residual.array_r @ residual.array_r]))[0])
        if not 0 < size < math.inf:
            return False
        residual.array[:] /= size
        if not self._cycle():
            return False
        values = solution.array
        values += size * self._factor * change.array_r
        fixed = self._fixed
        values[fixed] = right.array_r[fixed] * self._factor / self._diagonal.array_r[fixed]
        # The residuals add up to the drug that is lost. A multiple of the field puts that back.
        sums = self._sums.array_r
        lost, held = total(
            self._comm,
            np.array([right.array_r.sum() - sums @ values, sums @ np.abs(values)]),
        )
        values += lost / held * np.abs(values) if held else 0.0
        return True

    def _cycle(self) -> bool:
        """Reduce the residual, with a new hierarchy if the old one has come to cost more."""
        if self._wasted > _SET_UP:
            self._renew()
        ksp, most = self._ksp, self._fresh + _SET_UP if self._is_stale else _MOST
        ksp.setTolerances(rtol=_REDUCTION, max_it=most)
        ksp.solve(self._residual, self._change)
        ksp.setTolerances(*self._usual)
        count, has_converged = ksp.getIterationNumber(), ksp.getConvergedReason() > 0
        self._counts.solves += 1
        self._counts.iterations += count
        if not self._is_stale:
            self._fresh = count
            return bool(has_converged)
        self._wasted += max(count - self._fresh, 0) if has_converged else _MOST
        return bool(has_converged) or self._cycle()

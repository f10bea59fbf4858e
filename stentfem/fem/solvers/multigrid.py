"""Inexact solves for adaptive time steps, by a few cycles of algebraic multigrid.

A step starts from a good prediction, and need only be solved to within its own truncation error.
The multigrid hierarchy is reused as the matrix changes, while it does nearly as well as a new one.
"""

import math

import basix.ufl
import numpy as np
from petsc4py import PETSc

from stentfem.fem import tuning
from stentfem.fem.cellwise import to_nodes
from stentfem.fem.solvers.linear import LinearSolver, SolverCounts
from stentfem.fem.solvers.methods import Method
from stentfem.fem.spaces import Spaces
from stentfem.parallel import total


def from_linear(spaces: Spaces, first: int) -> PETSc.Mat:
    """Return the interpolation of linear elements in the wall to its rows, from this rank's
    `first`.

    The columns are the vertices that are not Dirichlet rows.
    """
    tables, vertices = {}, {}
    for index, each in list(enumerate(spaces.regions))[spaces.tagged.roles.index("wall") :]:
        nodes = each.space.element.basix_element.points
        linear = basix.ufl.element("Lagrange", each.mesh.basix_cell(), 1).tabulate(0, nodes)[0]
        tables[index] = np.pad(linear, ((0, 0), (0, len(nodes) - linear.shape[1])))
        vertices[index] = np.unique(each.space.dofmap.list[:, : linear.shape[1]])
    free = np.setdiff1d(spaces.owned(vertices), np.concatenate([[], *spaces.fixed.values()]))
    chosen = (
        PETSc.IS().createGeneral((spaces.first_row + rows).astype(PETSc.IntType), comm=spaces.comm)
        for rows in (np.arange(first, spaces.size), free)
    )
    return to_nodes(spaces, tables).createSubMatrix(*chosen)


class MultigridSolver(LinearSolver):
    def __init__(
        self,
        matrix: PETSc.Mat,
        method: Method,
        counts: SolverCounts | None,
        fixed: np.ndarray,
        prolongation: PETSc.Mat | None = None,
    ) -> None:
        """Set up multigrid. `fixed` lists this rank's Dirichlet rows, which are diagonal."""
        self._fixed = fixed
        self._sums, self._ones = matrix.createVecs()
        self._ones.set(1.0)
        super().__init__(matrix, method, counts, prolongation)
        self._usual = self._ksp.getTolerances()
        self._is_stale, self._fresh, self._wasted = False, 0, 0

    def _scale(self) -> None:
        super()._scale()
        self._matrix.multTranspose(self._ones, self._sums)

    def update(self) -> None:
        self._scale()
        self._pc.setReusePreconditioner(True)
        self._is_stale = True
        if self._prolongation:
            self._renew()

    def _renew(self) -> None:
        if self._is_stale:
            self._pc.setReusePreconditioner(False)
            self._set_up()
            self._is_stale, self._wasted = False, 0

    def solve(self, right: PETSc.Vec, solution: PETSc.Vec, has_guess: bool = False) -> None:
        if not (has_guess and self._improve(right, solution)):
            self._renew()
            super().solve(right, solution)

    def _improve(self, right: PETSc.Vec, solution: PETSc.Vec) -> bool:
        """Improve the guess in `solution`, conserving drug exactly. Return whether it worked."""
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
        # The residuals sum to the drug that the solve lost. Add it back in proportion to |u|.
        sums = self._sums.array_r
        lost, held = total(
            self._comm,
            np.array([right.array_r.sum() - sums @ values, sums @ np.abs(values)]),
        )
        values += lost / held * np.abs(values) if held else 0.0
        return True

    def _cycle(self) -> bool:
        """Run multigrid on the residual, and return whether it converged.

        A hierarchy that was built for an earlier matrix is rebuilt if it has become too slow.
        """
        if self._wasted > tuning.MULTIGRID_SETUP_CYCLES:
            self._renew()
        ksp, most = self._ksp, tuning.MOST_MULTIGRID_CYCLES
        if self._is_stale:
            most = self._fresh + tuning.MULTIGRID_SETUP_CYCLES
        ksp.setTolerances(rtol=tuning.INEXACT_REDUCTION, max_it=most)
        ksp.solve(self._residual, self._change)
        ksp.setTolerances(*self._usual)
        count, has_converged = ksp.getIterationNumber(), ksp.getConvergedReason() > 0
        self._counts.solves += 1
        self._counts.iterations += count
        if not self._is_stale:
            self._fresh = count
            return bool(has_converged)
        self._wasted += (
            max(count - self._fresh, 0) if has_converged else tuning.MOST_MULTIGRID_CYCLES
        )
        return bool(has_converged) or self._cycle()

"""Create the solver for a matrix. Time steps, projections and flows all get theirs here."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from stentfem.fem.solvers.condensation import CondensedSolver, FilmRows
from stentfem.fem.solvers.linear import LinearSolver, SolverCounts
from stentfem.fem.solvers.methods import Method
from stentfem.fem.solvers.multigrid import MultigridSolver


class MatrixSolver(Protocol):
    """Solves linear systems with one matrix, whose values may change but whose pattern may not."""

    def update(self) -> None:
        """Prepare for further solves after the matrix's values have changed."""

    def solve(self, right: PETSc.Vec, solution: PETSc.Vec, has_guess: bool = False) -> None:
        """Solve for a right-hand side, and write the result into `solution`.

        With `has_guess`, `solution` holds a close guess, which the solver may merely improve.
        """


def make_solver(
    matrix: PETSc.Mat,
    method: Method,
    counts: SolverCounts | None = None,
    film: FilmRows | None = None,
    fixed: np.ndarray | None = None,
) -> MatrixSolver:
    """Return a solver that is set up for a matrix, and adds its work to `counts`.

    The rows of a thin-film coating are eliminated first. `fixed` lists this rank's Dirichlet rows.
    """
    if film is None:
        return LinearSolver(matrix, method, counts)
    solver: Callable[..., LinearSolver] = LinearSolver
    if method.is_inexact:
        rows = np.zeros(0, int) if fixed is None else fixed[fixed >= film.size] - film.size
        solver = partial(MultigridSolver, fixed=rows)
    wall = partial(solver, method=method, counts=counts, prolongation=film.prolongation)
    return CondensedSolver(matrix, film, wall)


def solve_once(matrix: PETSc.Mat, right: np.ndarray, method: Method) -> np.ndarray:
    """Return this rank's rows of the solution of one linear system, and destroy the matrix."""
    known, solution = matrix.createVecs()
    known.array[:] = right
    make_solver(matrix, method).solve(known, solution)
    matrix.destroy()
    return solution.array_r.copy()

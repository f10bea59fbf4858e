"""Static condensation of a thin-film coating, so that the global solve has only the wall's rows.

The film consists of independent 1-D columns, each joined to the wall at its surface node only. The
Schur complement thus needs one diagonal entry of each column's inverse, and one solve gives all.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from stentfem.fem.solvers.linear import LinearSolver
from stentfem.fem.spaces import Spaces


class FilmRows(NamedTuple):
    """The matrix rows of a thin-film coating on this rank."""

    size: int
    """The number of the thin coating's unknowns, which come first among those of this rank."""
    touching: np.ndarray
    """The thin coating's matrix rows that are coupled to the wall."""
    prolongation: PETSc.Mat | None = None
    """The interpolation of linear elements to the rest of the rows, if multigrid needs it."""


def film_rows(spaces: Spaces) -> FilmRows | None:
    """Return a thin-film coating's matrix rows, to be condensed out, or None if it has no wall."""
    roles = spaces.tagged.roles
    if not spaces.tagged.film or "wall" not in roles:
        return None
    top, rows = roles.index("wall") - 1, np.arange(spaces.size)
    count = len(np.unique(np.concatenate([rows[each] for each in spaces.rows[: top + 1]])))
    faces = [pairs[:, :2] for (inner, _), pairs in spaces.tagged.interfaces.items() if inner == top]
    touching = spaces.global_rows[top][spaces.regions[top].dofs_on(np.concatenate(faces))]
    return FilmRows(count, np.sort(touching) - spaces.first_row)


class CondensedSolver:
    """Eliminates a thin coating's unknowns, and solves the Schur complement on the wall."""

    def __init__(
        self, matrix: PETSc.Mat, film: FilmRows, wall_solver: Callable[[PETSc.Mat], LinearSolver]
    ) -> None:
        self._matrix, self._film = matrix, film
        own = np.arange(*matrix.getOwnershipRange(), dtype=PETSc.IntType)
        self._surface, self._wall = (
            PETSc.IS().createGeneral(rows, comm=matrix.comm)
            for rows in (own[film.touching], own[film.size :])
        )
        self._inside = PETSc.IS().createGeneral(own[: film.size], comm=PETSc.COMM_SELF)
        self._blocks: list[Any] = [None] * 3
        self._columns: list[PETSc.Mat] | None = None
        self._factors = PETSc.PC().create(PETSc.COMM_SELF)
        self._factors.setType("lu")
        self._factors.setFactorPivot(zeropivot=0.0)
        self._factors.setFactorOrdering("rcm")
        self._in, self._out = (PETSc.Vec().createSeq(film.size, comm=PETSc.COMM_SELF) for _ in "12")
        self._schur = self._condense()
        self._right, self._solution = self._schur.createVecs()
        self._solver = wall_solver(self._schur)

    def _solve_columns(self, right: np.ndarray) -> np.ndarray:
        if self._film.size:
            self._in.array[:] = right
            self._factors.apply(self._in, self._out)
        return self._out.array_r

    def _condense(self) -> PETSc.Mat:
        matrix, wall, surface = self._matrix, self._wall, self._surface
        self._columns = matrix.createSubMatrices([self._inside], [self._inside], self._columns)
        self._factors.setOperators(self._columns[0])
        self._blocks = [
            matrix.createSubMatrix(*sides, block)
            for sides, block in zip(
                ((wall, wall), (wall, surface), (surface, wall)), self._blocks, strict=True
            )
        ]
        schur, self._into_wall, self._into_film = self._blocks
        unit = np.zeros(self._film.size)
        unit[self._film.touching] = 1.0
        self._fluxes = self._into_film.createVecLeft()
        self._fluxes.array[:] = self._solve_columns(unit)[self._film.touching]
        scaled = self._into_film.copy()
        scaled.diagonalScale(self._fluxes)
        product = self._into_wall.matMult(scaled)
        schur.axpy(-1.0, product, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        scaled.destroy()
        product.destroy()
        return schur

    def update(self) -> None:
        self._condense()
        self._solver.update()

    def solve(self, right: PETSc.Vec, solution: PETSc.Vec, has_guess: bool = False) -> None:
        (count, touching, _), given = self._film, right.array_r
        self._fluxes.array[:] = self._solve_columns(given[:count])[touching]
        self._into_wall.mult(self._fluxes, self._right)
        self._right.array[:] = given[count:] - self._right.array_r
        if has_guess:
            self._solution.array[:] = solution.array_r[count:]
        self._solver.solve(self._right, self._solution, has_guess)
        self._into_film.mult(self._solution, self._fluxes)
        rest = given[:count].copy()
        rest[touching] -= self._fluxes.array_r
        solution.array[:count] = self._solve_columns(rest)
        solution.array[count:] = self._solution.array_r

"""Linear solves: a direct factorisation where it fits, and preconditioned GMRES where not."""

import itertools
from typing import NamedTuple

from petsc4py import PETSc

from stentfem.case import Solver
from stentfem.errors import InputError, SolveError

_LARGEST_DIRECT = {1: 10**8, 2: 3_000_000, 3: 60_000}
"""Rows, by dimension, past which the fill of a factorisation costs more than iterating."""
_SMALL = 20_000
"""Rows up to which PETSc's own LU, repeated on every rank, is quicker than MUMPS."""
_prefixes = itertools.count()


class Method(NamedTuple):
    iterative: bool
    options: tuple[tuple[str, str], ...]


def choose_method(solver: Solver, dimension: int, rows: int) -> Method:
    large = solver.method == "auto" and rows > _LARGEST_DIRECT[dimension]
    return Method(large or solver.method == "iterative", solver.petsc_options)


def _defaults(method: Method, rows: int, ranks: int) -> dict[str, str]:
    # Entries in SI units are tiny, and must not be taken for zero pivots.
    factor = {"pc_factor_zeropivot": "0", "pc_factor_shift_type": "none"}
    if method.iterative:
        inner = factor | {"pc_type": "ilu", "pc_factor_mat_ordering_type": "rcm"}
        return {
            "ksp_type": "gmres",
            "ksp_gmres_restart": "100",
            "ksp_rtol": "1e-11",
            "ksp_atol": "0",
            "ksp_max_it": "5000",
            "pc_type": "asm",
            **{f"sub_{name}": value for name, value in inner.items()},
        }
    own = factor | {"pc_type": "lu", "pc_factor_mat_solver_type": "petsc"}
    if rows > _SMALL:
        own = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_7": "0"}
    elif ranks > 1:
        own = {"pc_type": "redundant"} | {f"redundant_{name}": v for name, v in own.items()}
    return {"ksp_type": "preonly", **own}


class LinearSolver:
    """Solves with one matrix. Call `update` after changing its values."""

    def __init__(self, matrix: PETSc.Mat, method: Method) -> None:
        self._method, self._matrix = method, matrix
        self._ksp = PETSc.KSP().create(matrix.comm)
        self._ksp.setOperators(matrix)
        pc, rows, ranks = self._ksp.getPC(), matrix.getSize()[0], matrix.comm.size
        # The factors' own method skips KSP's checks, which cost more than a small solve.
        self.solve = self._iterate if method.iterative or method.options else pc.apply
        if ranks == 1 and rows <= _SMALL and not (method.iterative or method.options):
            pc.setType("lu")
            pc.setFactorPivot(zeropivot=0.0)
            self.update()
            return
        prefix = f"stentfem{next(_prefixes)}_"
        database = PETSc.Options(prefix)
        options = _defaults(method, rows, ranks) | dict(method.options)
        for name, value in options.items():
            database[name] = value
        try:
            self._ksp.setOptionsPrefix(prefix)
            self._ksp.setFromOptions()
            self._ksp.setUp()
            pc.setUpOnBlocks()
        except PETSc.Error as error:
            if not method.options:
                raise
            reason = str(error).splitlines()[-1].partition("] ")[2]
            raise InputError(f"solver.petsc_options: PETSc refuses them: {reason}") from None
        finally:
            for name in options:
                del database[name]
        self.update()

    def update(self) -> None:
        pc = self._ksp.getPC()
        pc.setUp()
        if pc.getFailedReason():
            raise SolveError(
                "The matrix could not be factorised: it is singular, or memory ran out. Check "
                'the case\'s values, or try solver.method = "iterative".'
            )

    def _iterate(self, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        right.stateIncrease()  # it was filled through NumPy, so PETSc's cached norm is stale
        self._ksp.solve(right, solution)
        if (reason := self._ksp.getConvergedReason()) < 0:
            names = {v: k for k, v in vars(PETSc.KSP.ConvergedReason).items() if k.isupper()}
            raise SolveError(
                f"The linear solver failed after {self._ksp.getIterationNumber()} iterations "
                f'({names.get(reason, reason)}). Try solver.method = "direct", or other '
                "solver.petsc_options."
            )

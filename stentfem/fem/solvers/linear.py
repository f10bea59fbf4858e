"""Solve a sparse linear system with PETSc, by LU factorisation or by a Krylov method."""

import itertools
import math
import weakref
from collections.abc import Iterable
from dataclasses import dataclass

from mpi4py import MPI
from petsc4py import PETSc

from stentfem.errors import InputError, SolveError
from stentfem.fem import tuning
from stentfem.fem.solvers.methods import MOST_ROWS_PETSC_LU, TWO_GRID, Method, defaults

_HAS_METIS = PETSc.Sys.hasExternalPackage("metis")
_ORDERING, _MOST_ROWS_TRIANGLES = ("metisnd", 500_000) if _HAS_METIS else ("qmd", 200_000)
"""The fill-reducing ordering for serial LU on triangles, and the most rows where it beats MUMPS."""
_CURE = 'Try solver.method = "direct", or other solver.petsc_options.'
_MAX_NORM = PETSc.NormType.INFINITY
_REASON = PETSc.KSP.ConvergedReason
_prefixes = itertools.count()
_SHORT_OF_WORKSPACE = (-8, -9, -14, -15, -17, -20)
"""Values of MUMPS's INFOG(1) that a larger ICNTL(14), its margin of workspace in percent, cures."""
_MARGINS = (100, 400, 1600)
"""Margins of workspace, in percent, that MUMPS is given in turn when it runs short."""


def _reason(error: PETSc.Error) -> str:
    return str(error).splitlines()[-1].split("] ", 1)[-1]


def _delete_options(database: PETSc.Options, names: Iterable[str]) -> None:
    for name in names:
        del database[name]


def _mumps_cause(code: int) -> str:
    if code in (-6, -10):
        return "it is singular"
    if code in (-5, -7, -13, -19, *_SHORT_OF_WORKSPACE):
        return "memory ran out, or the workspace that MUMPS is allowed"
    return "MUMPS failed"


@dataclass
class SolverCounts:
    """Counts an iterative solver's work. A factorisation or a new preconditioner is one set-up."""

    preconditioner: str = ""
    solves: int = 0
    iterations: int = 0
    setups: int = 0


class LinearSolver:
    """Solves with a PETSc KSP. The residual is checked, except for the default direct method."""

    def __init__(
        self,
        matrix: PETSc.Mat,
        method: Method,
        counts: SolverCounts | None = None,
        prolongation: PETSc.Mat | None = None,
    ) -> None:
        """Set up the solver. Given a `prolongation` from linear elements, algebraic multigrid acts
        on those, as the coarse level of a two-grid cycle that is smoothed by Gauss-Seidel."""
        self._counts, self._prolongation = counts or SolverCounts(), prolongation
        self._matrix, self._comm, self._method = matrix, matrix.comm.tompi4py(), method
        self._checked = method.iterative or bool(method.options)
        self._margin = 0
        """The workspace margin in percent that MUMPS turned out to need, or 0 for its default."""
        if self._checked:
            self._scaled = matrix.duplicate()
            self._diagonal, self._residual, self._change = (matrix.createVecLeft() for _ in "123")
            self._scale()
        self._create()
        self._set_up()
        self._counts.preconditioner = self._chosen.getType()

    def _create(self) -> None:
        matrix, method = self._matrix, self._method
        self._ksp = PETSc.KSP().create(matrix.comm)
        self._pc, rows, ranks = self._ksp.getPC(), matrix.getSize()[0], matrix.comm.size
        self._chosen = self._pc
        """The preconditioner that the user's options set up."""
        self._ksp.setOperators(self._scaled if self._checked else matrix)
        most = _MOST_ROWS_TRIANGLES if method.triangles else MOST_ROWS_PETSC_LU[method.dimension]
        if ranks == 1 and rows <= most and not (self._checked or method.indefinite):
            self._pc.setType("lu")
            self._pc.setFactorOrdering(_ORDERING if method.triangles else "nd")
            self._pc.setFactorPivot(zeropivot=0.0)
        else:
            wider = {"mat_mumps_icntl_14": str(self._margin)} if self._margin else {}
            self._configure(defaults(method, rows, ranks), dict(method.options) | wider)

    def _configure(self, usual: dict[str, str], given: dict[str, str]) -> None:
        """Set up the KSP from default and user's options, and refuse any bad or unused option."""
        prefix, pc = f"stentfem{next(_prefixes)}_", self._ksp.getPC()
        database, options = (
            PETSc.Options(prefix),
            usual | given | (TWO_GRID if self._prolongation else {}),
        )
        for name, value in options.items():
            database[name] = value or None
        # The options must outlast this call: GAMG reads its level options at every set-up.
        weakref.finalize(self, _delete_options, database, options)
        fault, unused = "", []
        try:
            self._ksp.setOptionsPrefix(prefix)
            if self._prolongation:
                pc.setOptionsPrefix(f"{prefix}outer_")
                pc.setType("mg")
                pc.setMGLevels(2)
                pc.setMGInterpolation(1, self._prolongation)
                self._chosen = pc.getMGCoarseSolve().getPC()
                self._chosen.setOptionsPrefix(prefix)
            self._ksp.setFromOptions()
            self._ksp.setUp()
            pc.setUpOnBlocks()
            # Some preconditioners read their options only when they are first applied.
            if self._checked and given and not self._failed():
                pc.apply(self._diagonal, self._change)
            shallow = self._chosen.getType() == "gamg" and self._chosen.getMGLevels() == 1
            unused = [
                n for n in given if not (database.used(prefix + n) or (shallow and n[:3] == "mg_"))
            ]
        except PETSc.Error as error:
            if not given:
                raise
            fault = _reason(error).replace(prefix, "")
        faults, lists = zip(*self._comm.allgather((fault, set(unused))), strict=True)
        if any(faults):
            raise InputError(f"solver.petsc_options: PETSc refuses them: {max(faults)}")
        if names := sorted(set.intersection(*lists)):
            raise InputError(
                f"solver.petsc_options: PETSc did not use {', '.join(names)}, with ksp_type = "
                f"{self._ksp.getType()} and pc_type = {self._chosen.getType()}. Correct the "
                "spelling, or choose a solver that has the option."
            )

    def update(self) -> None:
        if self._checked:
            self._scale()
        self._set_up()

    def _scale(self) -> None:
        """Copy the matrix, scaled so that its least diagonal entry is 1.

        Entries in SI units are tiny, and PETSc would take them for zero pivots.
        """
        self._matrix.getDiagonal(self._diagonal)
        self._diagonal.abs()
        self._factor = 1 / (self._diagonal.min()[1] or 1.0)
        self._diagonal.scale(self._factor)
        self._matrix.copy(self._scaled, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._scaled.scale(self._factor)

    def _failed(self) -> bool:
        failed = bool(self._pc.getFailedReason())
        return self._comm.allreduce(failed, MPI.LOR) if self._checked else failed

    def _set_up(self) -> None:
        pc = self._pc
        self._counts.setups += 1
        pc.setUp()
        if self._checked:
            pc.setUpOnBlocks()
        if not self._failed():
            return
        cause = "it is singular, or memory ran out"
        if pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps":
            factors = pc.getFactorMatrix()
            code, margin = factors.getMumpsInfog(1), factors.getMumpsIcntl(14)
            if code in _SHORT_OF_WORKSPACE and margin < _MARGINS[-1]:
                # PETSc does not clear this error, so the factors are made afresh.
                self._margin = next(each for each in _MARGINS if each > margin)
                self._ksp.destroy()
                self._create()
                return self._set_up()
            cause = f"{_mumps_cause(code)} (MUMPS's INFOG(1) is {code})"
        raise SolveError(
            f"The matrix could not be factorised: {cause}. Check the case's values and any "
            "solver.petsc_options, or try another solver.method."
        )

    def solve(self, right: PETSc.Vec, solution: PETSc.Vec, has_guess: bool = False) -> None:
        if self._checked:
            self._iterate(right, solution)
        else:  # applying the factors skips KSP's checks, which cost more than a small solve
            self._pc.apply(right, solution)

    def _iterate(self, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        """Solve, with iterative refinement until each row's residual is small beside its diagonal.

        One norm over all rows would not do, since some rows may be 1e8 times as large as the rest.
        """
        ksp, residual, change, iterations = self._ksp, self._residual, self._change, 0
        self._counts.solves += 1
        # Copy `right`: it was filled through NumPy, so PETSc's cached norm of it is stale.
        residual.array[:] = right.array_r
        size = residual.norm(_MAX_NORM)
        solution.set(0.0 if math.isfinite(size) else math.nan)  # the caller may try a smaller step
        if not 0 < size < math.inf:
            return
        least, most = tuning.ROW_RESIDUAL_RANGE
        allowed = min(max(tuning.ROW_RESIDUAL_FACTOR * ksp.getTolerances()[0], least), most)
        for _ in range(tuning.REFINEMENT_PASSES):
            residual.array[:] /= size
            change.zeroEntries()
            try:
                ksp.solve(residual, change)
            except PETSc.Error as error:
                raise SolveError(f"The linear solver failed: {_reason(error)}. {_CURE}") from None
            reason, iterations = ksp.getConvergedReason(), iterations + ksp.getIterationNumber()
            self._counts.iterations += ksp.getIterationNumber()
            if reason < 0 and reason != _REASON.DIVERGED_BREAKDOWN:
                break
            solution.axpy(size * self._factor, change)
            self._matrix.mult(solution, residual)
            residual.aypx(-1.0, right)
            change.pointwiseDivide(residual, self._diagonal)
            if change.norm(_MAX_NORM) * self._factor <= allowed * solution.norm(_MAX_NORM):
                return
            size = residual.norm(_MAX_NORM)
        names = {number: name for name, number in vars(_REASON).items() if name.isupper()}
        why = names.get(reason, reason) if reason < 0 else "its residual stays large"
        raise SolveError(f"The linear solver failed after {iterations} iterations ({why}). {_CURE}")

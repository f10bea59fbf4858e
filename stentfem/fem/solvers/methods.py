"""Choose a direct or an iterative method for a problem, and give its default PETSc options."""

import re
from typing import NamedTuple

from petsc4py import PETSc

from stentfem.case import Solver
from stentfem.fem import tuning

MOST_ROWS_PETSC_LU = {1: 20_000, 2: 20_000, 3: 2_000}
"""Matrix rows, by mesh dimension, up to which PETSc's own LU, run on every rank, beats MUMPS."""
_GMRES = {
    "ksp_type": "gmres",
    "ksp_gmres_restart": "100",
    "ksp_gmres_cgs_refinement_type": "refine_always",
    "ksp_atol": "0",
}
_SCHWARZ = {
    "pc_type": "asm",
    "sub_pc_type": "ilu",
    "sub_pc_factor_levels": "1",
    "sub_pc_factor_mat_ordering_type": "rcm",
}
"""Additive Schwarz with ILU(1). On graded cells of degree 2 it is quicker and surer than GAMG."""
_HYPRE = {
    "pc_type": "hypre",
    "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i",
    "pc_hypre_boomeramg_P_max": "4",
    "pc_hypre_boomeramg_strong_threshold": "0.25",
    "pc_hypre_boomeramg_relax_type_down": "l1-Gauss-Seidel",
    "pc_hypre_boomeramg_relax_type_up": "backward-l1-Gauss-Seidel",
    "pc_hypre_boomeramg_no_CF": "true",
}
_GAMG = {
    "pc_type": "gamg",
    "pc_gamg_threshold": "0.05",
    "pc_gamg_threshold_scale": "0",  # a threshold would make the coarser levels dense
    "pc_gamg_reuse_interpolation": "false",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": "1",
    "mg_levels_pc_type": "sor",
}
_MULTIGRID = _HYPRE if PETSc.Sys.hasExternalPackage("hypre") else _GAMG
TWO_GRID = {
    "outer_pc_mg_galerkin": "both",
    "outer_mg_levels_ksp_type": "richardson",
    "outer_mg_levels_ksp_max_it": "1",
    "outer_mg_levels_pc_type": "sor",
    "outer_mg_levels_pc_sor_lits": "2",
}
"""The smoother for elements above degree 1. ILU(0) is quicker, but unstable on thin cells."""
_FLEXIBLE = {"ksp_type": "fgmres", "ksp_gmres_restart": "40"}
"""Flexible GMRES, which needs one multigrid cycle fewer in each solve than plain GMRES."""
_VIEWER = re.compile(r"_(view|monitor|converged_reason|converged_rate)(_|$)")
"""Matches PETSc's printing options, which are on when present and take no true or false."""


class Method(NamedTuple):
    """How to solve a linear system: the user's choices, and facts about the matrix."""

    iterative: bool
    options: tuple[tuple[str, str], ...]
    dimension: int = 2
    triangles: bool = False
    multigrid: bool = False
    """Whether algebraic multigrid suits the matrix, as for the wall round a film in 3-D."""
    indefinite: bool = False
    """Whether the matrix has zeros on its diagonal, so that its factorisation must pivot."""

    @property
    def has_hierarchy(self) -> bool:
        """Whether the preconditioner is algebraic multigrid: by default, or as the user asks."""
        kind = dict(self.options).get("pc_type", "hypre")
        return self.iterative and self.multigrid and kind in ("hypre", "gamg")

    @property
    def is_inexact(self) -> bool:
        """Whether time steps use a few multigrid cycles, not a solve to a tight tolerance."""
        return self.iterative and self.multigrid and "ksp_rtol" not in dict(self.options)


def choose_method(
    solver: Solver,
    dimension: int,
    rows: int,
    triangles: bool = False,
    multigrid: bool = False,
    most: int | None = None,
) -> Method:
    """Return the linear solver that a case's [solver] table selects for a matrix of `rows` rows.

    By default it iterates above `most` rows, or else above the usual limit for the dimension.
    """
    most = most or tuning.MOST_DIRECT_ROWS[dimension]
    large = solver.method == "auto" and rows > most
    options = tuple(
        (name, "" if value == "true" and _VIEWER.search(name) else value)
        for name, value in solver.petsc_options
        if not (value == "false" and _VIEWER.search(name))
    )
    return Method(large or solver.method == "iterative", options, dimension, triangles, multigrid)


def _direct(method: Method, rows: int, ranks: int) -> dict[str, str]:
    # Entries in SI units are tiny, and must not be taken for zero pivots.
    own = {"pc_type": "lu", "pc_factor_mat_solver_type": "petsc", "pc_factor_zeropivot": "0"}
    # The user's options always get MUMPS, so that they mean the same on a mesh of any size.
    if rows > MOST_ROWS_PETSC_LU[method.dimension] or method.options or method.indefinite:
        own = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
        own |= {"mat_mumps_icntl_7": "0"} if method.dimension < 3 else {}
        own |= {"mat_mumps_icntl_14": "100"} if method.indefinite else {}  # room for pivoting
    elif ranks > 1:
        own = {"pc_type": "redundant"} | {f"redundant_{name}": v for name, v in own.items()}
    return {"ksp_type": "preonly", **own}


def defaults(method: Method, rows: int, ranks: int) -> dict[str, str]:
    """Return the default PETSc options of a linear solver, to which the user's are then added."""
    if not (method.iterative or method.options):
        return _direct(method, rows, ranks)
    # GMRES also wraps a factorisation that the user has set up, since that may not be exact.
    given = dict(method.options)
    factorises = given.get("pc_type", "asm" if method.iterative else "lu") in ("lu", "cholesky")
    options = (_direct(method, rows, ranks) if factorises else _SCHWARZ) | _GMRES
    if method.multigrid and not factorises:
        kinds = {"gamg": _GAMG, "hypre": _HYPRE, None: _MULTIGRID}
        options = kinds.get(given.get("pc_type"), _SCHWARZ) | _GMRES
        options |= {} if given.keys() & {"ksp_type", "ksp_pc_side", "ksp_norm_type"} else _FLEXIBLE
    options |= {"ksp_rtol": str(tuning.KRYLOV_TOLERANCE), "ksp_max_it": str(tuning.KRYLOV_STEPS)}
    if not given.keys() & {"ksp_type", "ksp_norm_type"}:
        # Right preconditioning tests the true residual, which is the drug that a solve loses.
        options["ksp_pc_side"] = "right"
    return options

"""Drug release from stents into the arterial wall, by finite elements.

The names in `__all__` are the public interface, with the attributes and methods that the manual
lists for them. Everything else in the package is private, and may change in any release.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from stentfem._version import __version__ as __version__
from stentfem.errors import InputError, SolveError, needing_fenicsx

if TYPE_CHECKING:
    from stentfem.case import Case, load_case
    from stentfem.importers.labdata import read_data
    from stentfem.mesh.symbolic import symbols
    from stentfem.results.result import Result
    from stentfem.results.storage.stored import load_result
    from stentfem.simulation import simulate
    from stentfem.studies.compare import compare
    from stentfem.studies.exact.solution import exact_profile, exact_solution
    from stentfem.studies.fitting import fit
    from stentfem.studies.norms import error_norms
    from stentfem.studies.optimising import optimise, optimize
    from stentfem.studies.sensitivity import sensitivity
    from stentfem.studies.sweep import sweep
    from stentfem.views.report import report

__all__ = [
    "Case",
    "InputError",
    "Result",
    "SolveError",
    "compare",
    "error_norms",
    "exact_profile",
    "exact_solution",
    "fit",
    "load_case",
    "load_result",
    "optimise",
    "optimize",
    "read_data",
    "report",
    "sensitivity",
    "simulate",
    "sweep",
    "symbols",
]

# Each name is imported when it is first used, since FEniCSx and SciPy are slow to load.
_HOMES = {
    "Case": "case",
    "Result": "results.result",
    "compare": "studies.compare",
    "error_norms": "studies.norms",
    "exact_profile": "studies.exact.solution",
    "exact_solution": "studies.exact.solution",
    "fit": "studies.fitting",
    "load_case": "case",
    "load_result": "results.storage.stored",
    "optimise": "studies.optimising",
    "optimize": "studies.optimising",
    "read_data": "importers.labdata",
    "report": "views.report",
    "sensitivity": "studies.sensitivity",
    "simulate": "simulation",
    "sweep": "studies.sweep",
    "symbols": "mesh.symbolic",
}


# Start PETSc here under MPI, since all ranks must do so together and a lazy import may run on one.
_mpi = sys.modules.get("mpi4py.MPI")
if _mpi and _mpi.Is_initialized() and _mpi.COMM_WORLD.size > 1:
    with needing_fenicsx():
        importlib.import_module("petsc4py.PETSc")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stentfem' has no attribute '{name}'")
    with needing_fenicsx():
        return getattr(importlib.import_module(f"stentfem.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

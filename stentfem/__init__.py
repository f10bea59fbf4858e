"""Drug release from stents into the arterial wall, by finite elements.

The names in `__all__` are the public interface, with the attributes and methods that the manual
lists for them. Everything else in the package is private, and may change in any release.
"""

import importlib
from typing import TYPE_CHECKING, Any

from stentfem.errors import InputError, SolveError, needing_fenicsx

if TYPE_CHECKING:
    from stentfem.case import Case, load_case
    from stentfem.geometry.symbolic import symbols
    from stentfem.results.result import Result
    from stentfem.results.stored import load_result
    from stentfem.simulation import simulate
    from stentfem.studies.exact import exact_profile, exact_solution

__version__ = "0.1.0"
__all__ = [
    "Case",
    "InputError",
    "Result",
    "SolveError",
    "exact_profile",
    "exact_solution",
    "load_case",
    "load_result",
    "simulate",
    "symbols",
]

# Each name is imported when it is first used, since FEniCSx and SciPy are slow to load.
_HOMES = {
    "Case": "case",
    "Result": "results.result",
    "exact_profile": "studies.exact",
    "exact_solution": "studies.exact",
    "load_case": "case",
    "load_result": "results.stored",
    "simulate": "simulation",
    "symbols": "geometry.symbolic",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stentfem' has no attribute '{name}'")
    with needing_fenicsx():
        return getattr(importlib.import_module(f"stentfem.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

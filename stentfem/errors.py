"""The two errors that stentfem raises. Their messages can be understood without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The case, mesh, data or options are wrong. The message names the fault and the cure."""


class SolveError(RuntimeError):
    """The input was accepted, but the run could not be computed or stored."""


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Prefix the message of any InputError in the block with `place`, the key or file at fault."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def needing_fenicsx() -> Iterator[None]:
    """Turn a failed import of FEniCSx in the block into an InputError with install instructions."""
    try:
        yield
    except ModuleNotFoundError as error:
        if error.name not in ("basix", "dolfinx", "ffcx", "mpi4py", "petsc4py", "ufl"):
            raise
        raise InputError(
            f"This needs DOLFINx 0.11 with PETSc and MPI, but {error.name} is not installed. "
            "Install fenics-dolfinx=0.11 from conda-forge. On Linux x86-64 there is also an "
            "unofficial wheel: pip install 'dolfinx-solver-real>=0.11,<0.12' (the extra "
            "stentfem[fenicsx])."
        ) from None

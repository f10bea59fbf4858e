"""Keep the ranks in step when work that only some of them do goes wrong."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from stentfem.errors import InputError, SolveError


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank if the block fails on any. The block must not communicate."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        if comm.size == 1:
            raise
        failure = error
    if comm.size == 1:
        return
    portable = failure
    if failure is not None and not isinstance(failure, InputError | SolveError | OSError):
        portable = SolveError(f"rank {comm.rank} failed: {type(failure).__name__}: {failure}")
    for reported in comm.allgather(portable):
        if reported is not None:
            raise reported from failure


def on_root[T](comm: MPI.Comm, task: Callable[[], T]) -> T:
    """Run `task` on rank 0, and give every rank its value or its error."""
    with together(comm):
        value = task() if comm.rank == 0 else None
    return value if comm.size == 1 else comm.bcast(value)  # type: ignore[return-value]


def total(comm: MPI.Comm, values: np.ndarray) -> np.ndarray:
    """Sum an array over the ranks."""
    if comm.size > 1:
        values = np.ascontiguousarray(values)
        comm.Allreduce(MPI.IN_PLACE, values)
    return values

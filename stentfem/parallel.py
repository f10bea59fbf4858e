"""MPI utilities: raise errors and interrupts on all ranks together, and share small arrays."""

import functools
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI
from threadpoolctl import threadpool_limits

from stentfem.errors import InputError, SolveError
from stentfem.signals import handling_stops, is_stop_due, stops_received

_GRACE_SECONDS = 5.0
"""How long a failed rank waits to hear that all other ranks have failed, before it aborts them."""
_FAILED_TAG = 32_000
_lasting: dict[tuple[int, ...], MPI.Comm] = {}


@functools.cache
def _share_cores() -> None:
    """Limit BLAS to one thread on each MPI rank, unless the user has chosen a thread count."""
    is_chosen = os.environ.get("OMP_NUM_THREADS") or os.environ.get("OPENBLAS_NUM_THREADS")
    if MPI.COMM_WORLD.size > 1 and not is_chosen:
        threadpool_limits(1, "blas")


def lasting(comm: MPI.Comm | None) -> MPI.Comm:
    """Return a cached duplicate of a communicator, by default of COMM_WORLD.

    Meshes and results outlive a call, but the caller may free its communicator or make a new one
    for each call. So stentfem keeps one duplicate for each set of ranks.
    """
    _share_cores()
    comm = MPI.COMM_WORLD if comm is None else comm
    if comm.size == 1:
        return MPI.COMM_SELF
    group, world = comm.Get_group(), MPI.COMM_WORLD.Get_group()
    ranks = tuple(group.Translate_ranks(None, world))
    group.Free()
    world.Free()
    if ranks not in _lasting:
        _lasting[ranks] = comm.Dup()
    return _lasting[ranks]


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank if the block fails on any. The block must not communicate.

    If `comm` holds all of the job's ranks, a pending Ctrl-C or SIGTERM counts as a failure too.
    """
    failure: BaseException | None = None
    try:
        yield
        if is_stop_due() and comm.size == MPI.COMM_WORLD.size:
            raise KeyboardInterrupt
    except (Exception, KeyboardInterrupt) as error:
        if comm.size == 1:
            raise
        failure = error
    if comm.size == 1:
        return
    portable = failure
    if failure and not isinstance(failure, InputError | SolveError | OSError | KeyboardInterrupt):
        portable = SolveError(f"rank {comm.rank} failed: {type(failure).__name__}: {failure}")
    for reported in comm.allgather(portable):
        if reported is not None:
            raise reported from failure


def on_root[T](comm: MPI.Comm, task: Callable[[], T]) -> T:
    """Run `task` on rank 0, and return its value, or raise its error, on every rank."""
    with together(comm):
        value = task() if comm.rank == 0 else None
    return value if comm.size == 1 else comm.bcast(value)  # type: ignore[return-value]


def free_garbage(comm: MPI.Comm) -> None:
    """Destroy unreferenced parallel PETSc objects, which petsc4py frees only collectively."""
    if comm.size > 1:
        from petsc4py import PETSc

        PETSc.garbage_cleanup(comm)


def total(comm: MPI.Comm, values: np.ndarray) -> np.ndarray:
    """Sum an array over the MPI ranks."""
    if comm.size > 1:
        values = np.ascontiguousarray(values)
        comm.Allreduce(MPI.IN_PLACE, values)
    return values


def before(comm: MPI.Comm, count: int) -> int:
    """Return the sum of `count` over all lower ranks: the global index of this rank's first row."""
    return sum(comm.allgather(count)[: comm.rank])


def fetch(comm: MPI.Comm, rows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the rows with global indices `wanted` of an array split over the ranks, in order."""
    if comm.size == 1:
        return rows[wanted]
    starts = np.cumsum([0, *comm.allgather(len(rows))])
    distinct, places = np.unique(wanted, return_inverse=True)
    asked = comm.alltoall(np.split(distinct, np.searchsorted(distinct, starts[1:-1])))
    found = comm.alltoall([rows[each - starts[comm.rank]] for each in asked])
    return np.concatenate(found)[places.reshape(wanted.shape)]


@contextmanager
def postponing_stops(comm: MPI.Comm) -> Iterator[None]:
    """Defer Ctrl-C or SIGTERM to the end of the block, then raise KeyboardInterrupt on all ranks.

    A second signal interrupts the block at once.
    """

    def wait_once() -> None:
        if stops_received() > 1:
            raise KeyboardInterrupt

    with handling_stops(wait_once):
        yield
        if comm.allreduce(stops_received()):
            raise KeyboardInterrupt


def all_failed(seconds: float = _GRACE_SECONDS) -> bool:
    """Return whether every rank calls this within `seconds`. If not, the caller must abort MPI.

    A rank calls this as it exits with an error. The other ranks may be blocked in any collective
    call, so only point-to-point messages are used.
    """
    comm, deadline = MPI.COMM_WORLD, time.monotonic() + seconds

    def heard(rank: int) -> bool:
        while not comm.iprobe(rank, _FAILED_TAG):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.005)
        return bool(comm.recv(None, rank, _FAILED_TAG))

    if comm.rank:
        comm.send(True, 0, _FAILED_TAG)
        return heard(0)
    if not all(map(heard, range(1, comm.size))):
        return False
    for rank in range(1, comm.size):
        comm.send(True, rank, _FAILED_TAG)
    return True


def _end_all_ranks(*error: Any, report: Callable[..., Any] = sys.excepthook) -> None:
    """Print an uncaught exception, and abort MPI if other ranks would be left waiting for ever."""
    report(*error)
    if not (MPI.Is_finalized() or all_failed()):
        sys.stderr.flush()
        MPI.COMM_WORLD.Abort(1)


if MPI.Is_initialized() and MPI.COMM_WORLD.size > 1:
    sys.excepthook = _end_all_ranks

"""Keep two jobs from writing in one folder at once."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from stentfem.errors import InputError
from stentfem.parallel import on_root

_DYING_SECONDS = 3.0
"""How long the ranks of a job that was killed may outlive mpirun."""


@contextmanager
def occupying(folder: Path | None, comm: MPI.Comm) -> Iterator[None]:
    """The lock is on the folder itself and dies with its holder, so a kill leaves none behind."""
    with ExitStack() as stack:
        if folder:
            on_root(comm, lambda: _lock(folder, stack))
        yield


def _lock(folder: Path, stack: ExitStack) -> None:
    deadline = time.monotonic() + _DYING_SECONDS
    # A file system may have no locks. Any other fault is reported when the folder is claimed.
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, handle)
        while True:
            with suppress(BlockingIOError):
                return fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if time.monotonic() > deadline:
                raise InputError(
                    f"{folder} is in use by a run that is still going. Wait for it, or choose "
                    "another folder (-o)."
                )
            time.sleep(0.02)

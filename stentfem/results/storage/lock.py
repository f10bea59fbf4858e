"""Keep two jobs from writing in one folder at once.

The lock is a file that names its holder's process and host. The lock avoids `flock`, which some
cluster file systems lack and others grant once on each node. A killed job's lock is taken over on
the same host. Another host cannot tell that the job is dead, so there the user deletes the file.

The lock does not expire, as `filelock.SoftFileLease` would. A lease is renewed by a thread, which
cannot run while the job is suspended or inside a long call to PETSc, so live jobs would lose it.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mpi4py import MPI

from stentfem.errors import InputError
from stentfem.parallel import on_root

LOCK_FILE = ".stentfem.lock"
_WAIT_SECONDS = 5.0
"""How long a job waits for the lock. The ranks of a killed job may outlive mpirun by seconds."""


@contextmanager
def locking(folder: Path | None, comm: MPI.Comm) -> Iterator[None]:
    """Hold the folder's lock on rank 0 during the block. With no folder, lock nothing."""
    with ExitStack() as stack:
        if folder:
            on_root(comm, lambda: _lock(folder, stack))
        yield


def _lock(folder: Path, stack: ExitStack) -> None:
    from filelock import MarkerSoftFileLock, Timeout

    lock = MarkerSoftFileLock(folder / LOCK_FILE, timeout=_WAIT_SECONDS)
    try:
        stack.enter_context(lock)
    except Timeout:
        owner = lock.owner
        # filelock puts a container's process namespace after the host's name, behind a "?".
        where = f" on {owner.hostname.partition('?')[0]}, process {owner.pid}" if owner else ""
        raise InputError(
            f"{folder} is in use by a run{where}. Wait for it, or choose another folder (-o). "
            f"If that run was killed, delete {lock.lock_file}."
        ) from None
    except OSError:
        pass  # a folder that is read-only or full is reported when the job claims it or saves

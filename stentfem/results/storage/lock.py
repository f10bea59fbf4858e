"""Keep two jobs from writing in one folder at once.

The lock is a lease: a file that names its holder's process and host, and that the holder touches
every second. It does not use `flock`, which some cluster file systems lack and others grant once on
each node. On the holder's host, the lock is free as soon as the holder's process has ended. Another
host or container cannot see that process, so it takes the lock when the lease has run out.
"""

import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mpi4py import MPI

from stentfem.errors import InputError
from stentfem.parallel import on_root

LOCK_FILE = ".stentfem.lock"
_WAIT_SECONDS = 5.0
"""How long to wait for an output directory's lock. Killed ranks may outlive mpirun by seconds."""
_LEASE_SECONDS = 20.0
"""How long the lock's file must lie untouched before another host takes its holder for dead."""


@contextmanager
def locking(folder: Path | None, comm: MPI.Comm) -> Iterator[None]:
    """Hold the folder's lock on rank 0 during the block. With no folder, lock nothing."""
    with ExitStack() as stack:
        if folder:
            on_root(comm, lambda: _lock(folder, stack))
        yield


def _lock(folder: Path, stack: ExitStack) -> None:
    from filelock import SoftFileLease, Timeout

    lock = SoftFileLease(
        folder / LOCK_FILE, lease_duration=_LEASE_SECONDS, heartbeat_interval=_LEASE_SECONDS / 20
    )
    owner = lock.owner
    # filelock puts a container's process namespace after the host's name, behind a "?".
    host = owner.hostname.partition("?")[0] if owner else socket.gethostname()
    # A holder on this host is not waited out, so that a suspended job keeps its folder.
    wait = _WAIT_SECONDS + _LEASE_SECONDS * (host != socket.gethostname())
    try:
        stack.enter_context(lock.acquire(timeout=wait))
    except Timeout:
        where = f" on {host}, process {owner.pid}" if owner else ""
        raise InputError(
            f"{folder} is in use by a run{where}. Wait for it, or choose another folder (-o). "
            f"If that run was killed, delete {lock.lock_file}."
        ) from None
    except OSError:
        pass  # a folder that is read-only or full is reported when the job claims it or saves

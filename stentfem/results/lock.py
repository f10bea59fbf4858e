"""Keep two jobs from writing in one folder at once.

The lock is on a file that is open for writing, since NFS passes no other kind between its nodes.
It dies with its holder, so the file that a killed job leaves behind stops nobody.
"""

import fcntl
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mpi4py import MPI

from stentfem.errors import InputError
from stentfem.parallel import on_root

LOCK_FILE = ".stentfem.lock"
_DYING_SECONDS = 3.0
"""How long the ranks of a job that was killed may outlive mpirun."""


@contextmanager
def occupying(folder: Path | None, comm: MPI.Comm) -> Iterator[None]:
    with ExitStack() as stack:
        if folder:
            on_root(comm, lambda: _lock(folder, stack))
        yield


def _lock(folder: Path, stack: ExitStack) -> None:
    path, deadline = folder / LOCK_FILE, time.monotonic() + _DYING_SECONDS
    with suppress(OSError):  # a folder that cannot be written is reported when it is claimed
        folder.mkdir(parents=True, exist_ok=True)
        while True:
            with ExitStack() as attempt:
                file = attempt.enter_context(open(path, "a+b", buffering=0, opener=_open_own))
                if not (obstacle := _take(file, path)):
                    attempt.callback(_remove, path)
                    stack.enter_context(attempt.pop_all())
                    return
            if time.monotonic() > deadline:
                raise InputError(f"{folder} is in use by {obstacle}")
            time.sleep(0.02)


def _open_own(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_NOFOLLOW, 0o666)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _take(file: BinaryIO, path: Path) -> str | None:
    """Lock the file and sign it, or say what is in the way."""
    busy = "a run that is still going. Wait for it, or choose another folder (-o)."
    host = socket.gethostname()
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return busy
    except OSError:  # the file system has no locks, so go by the signature
        file.seek(0)
        process, _, owner = file.read(300).decode(errors="replace").partition(" ")
        if owner and (owner != host or _is_running(process)):
            return (
                f"a run on {owner}, process {process}. Wait for it, or choose another folder "
                f"(-o). If that run was killed, delete {path}."
            )
    # The last holder may have removed the file after it was opened here.
    if not (path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat())):
        return busy
    with suppress(OSError):  # a full disk is reported by what cannot do without it
        file.truncate(0)
        file.write(f"{os.getpid()} {host}".encode())
    return None


def _is_running(process: str) -> bool:
    try:
        os.kill(int(process), 0)
    except (ProcessLookupError, ValueError, OverflowError):
        return False
    except PermissionError:  # it is another user's
        pass
    return True

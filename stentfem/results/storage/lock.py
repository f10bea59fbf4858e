"""Keep two jobs from writing in one folder at once.

On one node, `flock` does that, and the lock dies with its holder. Between nodes it cannot be
trusted: some file systems have no locks, and others grant the same lock once on each node. So the
holder also signs the file with its process and host, and touches it every second as a heartbeat.
Another node takes the folder only when that heartbeat has stopped.
"""

import fcntl
import os
import socket
import subprocess
import sys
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
_BEAT_SECONDS = 1.0
_SILENT_BEATS = 15
"""A job on another node is taken for dead when it has missed this many heartbeats."""
_HEARTBEAT = """
import os, select, signal, sys
signal.signal(signal.SIGTERM, signal.SIG_IGN)
while not select.select([sys.stdin], [], [], float(sys.argv[2]))[0]:
    os.utime(sys.argv[1])
"""
"""A program that touches a file until its parent ends, which closes its standard input.

A thread would miss beats whenever a long call into PETSc holds the interpreter's lock. SIGTERM is
ignored because a scheduler sends it to every process, and the job then still writes a checkpoint.
"""
_WAIT = "Wait for it, or choose another folder (-o)."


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
                file, is_new = _open(path)
                if not (obstacle := _take(attempt.enter_context(file), path, is_new)):
                    attempt.callback(_remove, path)
                    stack.enter_context(attempt.pop_all())
                    stack.enter_context(_beating(path))
                    return
            if time.monotonic() > deadline:
                raise InputError(f"{folder} is in use by {obstacle}")
            time.sleep(0.02)


def _open(path: Path) -> tuple[BinaryIO, bool]:
    """Open the file for writing, as NFS requires for a lock, and say whether it was created."""
    flags = os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW
    try:
        descriptor, is_new = os.open(path, flags | os.O_EXCL, 0o666), True
    except FileExistsError:
        descriptor, is_new = os.open(path, flags, 0o666), False
    return open(descriptor, "r+b", buffering=0), is_new


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _take(file: BinaryIO, path: Path, is_new: bool) -> str | None:
    """Lock the file and sign it, or say what is in the way."""
    busy, host = f"a run that is still going. {_WAIT}", socket.gethostname()
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        has_locks = True
    except BlockingIOError:
        return busy
    except OSError:
        has_locks = False
    process, _, owner = file.read(300).decode(errors="replace").partition(" ")
    signer = f"a run on {owner}, process {process}. {_WAIT}" if owner else busy
    if owner == host and not has_locks and _is_running(process):
        return f"{signer} If that run was killed, delete {path}."
    is_foreign = not is_new and owner != host
    if is_foreign and _changes(path, _SILENT_BEATS):
        return signer
    # The last holder may have removed the file after it was opened here.
    if not (path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat())):
        return busy
    signature = f"{os.getpid()} {host}".encode()
    with suppress(OSError):  # a full disk is reported by what cannot do without it
        file.truncate(0)
        os.pwrite(file.fileno(), signature, 0)
        if is_foreign:  # Two nodes may have waited out the same silence. The last to sign wins.
            os.fsync(file.fileno())
            time.sleep(_BEAT_SECONDS)
            if path.read_bytes() != signature:
                return busy
    return None


def _changes(path: Path, beats: int) -> bool:
    """Watch whether a file is touched or removed. No two nodes' clocks are compared."""

    def stamp() -> int | None:
        # NFS answers stat from a cache, but asks the server when a file is opened.
        with suppress(FileNotFoundError), path.open("rb") as file:
            return os.fstat(file.fileno()).st_mtime_ns
        return None

    first = stamp()
    for _ in range(beats):
        time.sleep(_BEAT_SECONDS)
        if first is None or stamp() != first:
            return True
    return False


@contextmanager
def _beating(path: Path) -> Iterator[None]:
    with subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _HEARTBEAT, path, str(_BEAT_SECONDS)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # so that Ctrl-C and Ctrl-Z do not reach it
    ) as heartbeat:
        try:
            yield
        finally:
            heartbeat.kill()


def _is_running(process: str) -> bool:
    try:
        os.kill(int(process), 0)
    except (ProcessLookupError, ValueError, OverflowError):
        return False
    except PermissionError:  # it is another user's
        pass
    return True

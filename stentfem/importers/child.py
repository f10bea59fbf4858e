"""Read a file in a child process, with limits on its time and memory.

A .geo file is a program. On a damaged data file, libraries crash, exit, hang or take all memory.
"""

import contextlib
import errno
import importlib
import os
import pickle
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from stentfem.errors import InputError
from stentfem.importers.content import EXPORT_AGAIN, check_bytes, plain

_SECONDS, _GIGABYTES = 60, 4
"""Limits on the time and memory of the process that reads a file. Large files get a multiple."""
_BYTES_PER_ALLOWANCE = 200 * 10**6
"""Each so many bytes of a file add the base limits on time and memory to its reader's limits."""
_YOURSELF = "mesh it in gmsh and name the .msh file"
_NOT_DAMAGE = (errno.EACCES, errno.EPERM, errno.EISDIR, errno.ENOSPC)
"""Errors of the operating system that say nothing about a file's content."""


def read_in_child(module: str, path: Path, most_nodes: int = 0) -> Any:
    """Return what `read(path, scratch_folder)` of the named module returns in a child process.

    A mesh's reader gets `most_nodes` as a third argument, which also limits the file's size.
    """
    seconds = os.environ.get("STENTFEM_MAX_GEO_SECONDS", str(_SECONDS * _allowances(path)))
    if not re.fullmatch(r"[1-9]\d{0,5}", seconds, re.ASCII):
        raise InputError(f'STENTFEM_MAX_GEO_SECONDS is "{seconds}". Set it to 1 to 999999 seconds.')
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer")
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        arguments = [module, str(path), str(answer), str(most_nodes), seconds]
        try:
            status = subprocess.run(
                [sys.executable, "-P", "-m", __name__, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | threads | {"PYTHONPATH": os.pathsep.join(sys.path)},
                timeout=int(seconds),
            ).returncode
        except subprocess.TimeoutExpired:
            raise _too_slow(path, seconds) from None
        if status or not answer.exists():
            raise _stopped(path, most_nodes)
        if most_nodes:
            check_bytes(answer.stat().st_size, most_nodes)
        found = pickle.loads(answer.read_bytes())
    if isinstance(found, InputError):
        raise found
    return found


def _allowances(path: Path) -> int:
    return 1 + (path.stat().st_size // _BYTES_PER_ALLOWANCE if path.is_file() else 0)


def _is_script(path: Path) -> bool:
    return path.suffix.lower() == ".geo"


def _too_slow(path: Path, seconds: str) -> InputError:
    if _is_script(path):
        return InputError(
            f"gmsh had not finished it after {seconds} s. Look for an endless loop or a tiny "
            f"cell size. If it needs longer, {_YOURSELF}, or set STENTFEM_MAX_GEO_SECONDS."
        )
    return InputError(
        f"it had not been read after {seconds} s. If it is large, set STENTFEM_MAX_GEO_SECONDS "
        f"higher. If not, it is damaged. {EXPORT_AGAIN}"
    )


def _stopped(path: Path, most_nodes: int) -> InputError:
    gigabytes = _GIGABYTES * _allowances(path)
    if _is_script(path):
        return InputError(
            "gmsh stopped before it had a mesh: the script has an Exit, crashes gmsh, or needs "
            f"over {gigabytes} GB. Mend it, or {_YOURSELF}."
        )
    cure = "use fewer cells" if most_nodes else "save it with less detail"
    return InputError(
        f"reading it crashed, or needs over {gigabytes} GB. If it is large, {cure}. "
        f"If not, it is damaged. {EXPORT_AGAIN}"
    )


def read_here(module: str, path: Path, scratch: Path, most_nodes: int = 0) -> Any:
    """Call a module's `read` in this process, and turn any failure into an InputError."""
    try:
        read, size = importlib.import_module(module).read, path.stat().st_size
        if not size and not _is_script(path):
            raise InputError(f"it is empty. {EXPORT_AGAIN}")
        if not most_nodes:
            return read(path, scratch)
        check_bytes(size, most_nodes)
        return read(path, scratch, most_nodes)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(
            f"its reader cannot be loaded ({error}). Install stentfem again."
        ) from None
    except MemoryError:
        raise _stopped(path, most_nodes) from None
    except Exception as error:  # the libraries raise every kind
        if isinstance(error, OSError) and error.errno in _NOT_DAMAGE:
            raise InputError(f"{os.strerror(error.errno)}.") from None
        kind = f"{type(error).__name__}: "
        fault = plain(kind + str(error).removeprefix(kind))[:200]
        kind = f"{path.suffix} {'mesh' if most_nodes else 'file'}"
        raise InputError(f"it is damaged, or is not a {kind} ({fault}). {EXPORT_AGAIN}") from None


def _main(module: str, path: str, answer: str, most_nodes: str, seconds: str) -> None:
    # The limit on CPU time ends an endless script even if the parent is killed.
    for limit, value in {
        resource.RLIMIT_CPU: int(seconds) * (os.cpu_count() or 1) + 1,
        resource.RLIMIT_DATA: _GIGABYTES * _allowances(Path(path)) * 2**30,
        resource.RLIMIT_CORE: 0,
    }.items():
        with contextlib.suppress(ValueError, OSError):  # it is lower already
            resource.setrlimit(limit, (value, value))
    try:
        found = read_here(module, Path(path), Path(answer).parent, int(most_nodes))
    except InputError as error:
        found = error
    with open(answer, "wb") as file:
        pickle.dump(found, file, pickle.HIGHEST_PROTOCOL)
    os._exit(0)  # unloading the libraries would only keep the parent waiting


if __name__ == "__main__":
    _main(*sys.argv[1:])

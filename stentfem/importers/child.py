"""Read a file in a child process, with limits on its time and memory.

A .geo file is a program. On a damaged data file, libraries crash, exit, hang or take all memory.
"""

import contextlib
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
from stentfem.importers.content import check_bytes, plain

_SECONDS = 60
_BYTES = 4 * 2**30
_YOURSELF = "mesh it in gmsh and name the .msh file"
_AGAIN = "Export it again, or copy it again if it was cut off."


def read_in_child(form: str, path: Path, most_nodes: int = 0) -> Any:
    """Call `read` of the module that is named after the format. Only a mesh has `most_nodes`."""
    given = os.environ.get("STENTFEM_MAX_GEO_SECONDS", str(_SECONDS))
    if not re.fullmatch(r"[1-9]\d{0,5}", given, re.ASCII):
        raise InputError(f'STENTFEM_MAX_GEO_SECONDS is "{given}". Set it to 1 to 999999 seconds.')
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer")
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        try:
            status = subprocess.run(
                [sys.executable, "-P", "-m", __name__, form, path, answer, str(most_nodes), given],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | threads | {"PYTHONPATH": os.pathsep.join(sys.path)},
                timeout=int(given),
            ).returncode
        except subprocess.TimeoutExpired:
            raise _too_slow(form, given) from None
        if status or not answer.exists():
            raise _stopped(form, most_nodes)
        if most_nodes:
            check_bytes(answer.stat().st_size, most_nodes)
        found = pickle.loads(answer.read_bytes())
    if isinstance(found, InputError):
        raise found
    return found


def _too_slow(form: str, seconds: str) -> InputError:
    if form == "geo":
        return InputError(
            f"gmsh had not finished it after {seconds} s. Look for an endless loop or a tiny "
            f"cell size. If it needs longer, {_YOURSELF}, or set STENTFEM_MAX_GEO_SECONDS."
        )
    return InputError(
        f"it had not been read after {seconds} s. If it is large, set STENTFEM_MAX_GEO_SECONDS "
        f"higher. If not, it is damaged. {_AGAIN}"
    )


def _stopped(form: str, most_nodes: int) -> InputError:
    if form == "geo":
        return InputError(
            "gmsh stopped before it had a mesh: the script has an Exit, crashes gmsh, or needs "
            f"over {_BYTES >> 30} GB. Mend it, or {_YOURSELF}."
        )
    cure = "use fewer cells" if most_nodes else "save it with less detail"
    return InputError(
        f"reading it crashed, or needs over {_BYTES >> 30} GB. If it is large, {cure}. "
        f"If not, it is damaged. {_AGAIN}"
    )


def _read(form: str, path: Path, folder: Path, most_nodes: int) -> Any:
    try:
        reader = importlib.import_module(
            f"{__package__}.{'meshes.formats' if most_nodes else 'cad'}.{form}"
        )
        size = path.stat().st_size
        if most_nodes:
            check_bytes(size, most_nodes)
        if not size and form != "geo":
            return InputError(f"it is empty. {_AGAIN}")
        return reader.read(path, folder, most_nodes) if most_nodes else reader.read(path, folder)
    except InputError as error:
        return error
    except ImportError as error:
        return InputError(f"its reader cannot be loaded ({error}). Install stentfem again.")
    except PermissionError as error:
        return InputError(f"{error.strerror}.")
    except MemoryError:
        return _stopped(form, most_nodes)
    except Exception as error:  # the libraries raise every kind
        kind = f"{type(error).__name__}: "
        fault = plain(kind + str(error).removeprefix(kind))[:200]
        kind = "mesh" if most_nodes else "file"
        return InputError(f"it is damaged, or is not a {path.suffix} {kind} ({fault}). {_AGAIN}")


def _main(form: str, path: str, answer: str, most_nodes: str, seconds: str) -> None:
    # The limit on CPU time ends an endless script even if the parent is killed.
    limits = {resource.RLIMIT_CPU: int(seconds) * (os.cpu_count() or 1) + 1}
    for limit, value in (limits | {resource.RLIMIT_DATA: _BYTES, resource.RLIMIT_CORE: 0}).items():
        with contextlib.suppress(ValueError, OSError):  # it is lower already
            resource.setrlimit(limit, (value, value))
    found = _read(form, Path(path), Path(answer).parent, int(most_nodes))
    with open(answer, "wb") as file:
        pickle.dump(found, file, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    _main(*sys.argv[1:])

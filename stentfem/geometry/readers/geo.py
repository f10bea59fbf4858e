"""Mesh a user's .geo script. It is a program, so gmsh runs it in a child process, with limits."""

import contextlib
import os
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from stentfem.errors import InputError
from stentfem.geometry.arrays import gmsh_model
from stentfem.geometry.readers.msh import Content, read_msh

_SECONDS = 60
_BYTES = 4 * 2**30
_YOURSELF = "mesh it in gmsh and name the .msh file"


def included(script: Path) -> list[Path]:
    """List a script and the files that it names, as far as that shows without running it."""
    files = [script]
    for file in files:
        with contextlib.suppress(OSError, ValueError):
            text = file.read_bytes() if file.suffix.lower() == ".geo" else b""
            for name in re.findall(rb'(?:Include|Merge|ShapeFromFile)[\s(]*"([^"\n]+)"', text):
                named = (file.parent / os.fsdecode(name)).resolve()
                files += [named] if named.is_file() and named not in files else []
    return files


def read_geo(script: Path, most_nodes: int) -> Content:
    given = os.environ.get("STENTFEM_MAX_GEO_SECONDS", str(_SECONDS))
    if not re.fullmatch(r"[1-9]\d{0,5}", given, re.ASCII):
        raise InputError(f'STENTFEM_MAX_GEO_SECONDS is "{given}". Set it to 1 to 999999 seconds.')
    for file in included(script):
        with contextlib.suppress(OSError):  # gmsh reports what cannot be read
            _check_last_line(file)
    with tempfile.TemporaryDirectory() as folder:
        mesh, fault = Path(folder, "mesh.msh"), Path(folder, "fault.txt")
        try:
            status = subprocess.run(
                [sys.executable, "-P", "-m", __name__, script, mesh, fault, given],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": "1"},
                timeout=int(given),
            ).returncode
        except subprocess.TimeoutExpired:
            raise InputError(
                f"gmsh had not finished it after {given} s. Look for an endless loop or a tiny "
                f"cell size. If it needs longer, {_YOURSELF}, or set STENTFEM_MAX_GEO_SECONDS."
            ) from None
        if fault.exists():
            raise InputError(fault.read_text("utf-8"))
        if status or not mesh.exists():
            raise InputError(
                "gmsh stopped before it had a mesh: the script has an Exit, crashes gmsh, or needs "
                f"over {_BYTES >> 30} GB. Mend it, or {_YOURSELF}."
            )
        return read_msh(mesh, most_nodes)


def _check_last_line(script: Path) -> None:
    """gmsh silently drops all but the first statement of a last line that has no line break."""
    text = script.read_bytes() if script.suffix.lower() == ".geo" else b""
    if re.search(rb";\s*[A-Za-z]", text.rpartition(b"\n")[2].partition(b"//")[0]):
        raise InputError(f"gmsh would skip the end of {script.name}. End it with a line break.")


def _mesh(script: str, target: str) -> None:
    with gmsh_model() as gmsh:
        gmsh.logger.start()
        try:
            gmsh.merge(script)
            dimension = gmsh.model.getDimension()
            if dimension > 0 and not len(gmsh.model.mesh.getElementTypes(dimension)):
                gmsh.model.mesh.generate(dimension)
            for name, value in {"MshFileVersion": 4.1, "Binary": 1, "SaveAll": 1}.items():
                gmsh.option.setNumber(f"Mesh.{name}", value)
            gmsh.write(target)
            faults = []
        except Exception as error:  # gmsh raises nothing narrower
            faults = [str(error) or "memory ran out"]
        # The first error is the cause, and some leave a part unmeshed without raising.
        logged = [line[6:] for line in gmsh.logger.get() if line.startswith("Error:")]
        if faults := logged + faults:
            raise InputError(
                f"gmsh reports: {faults[0].strip()[:500]}. Open it in gmsh to mend it."
            )


def _main(script: str, target: str, fault: str, seconds: str) -> None:
    # The limit on CPU time ends an endless script even if the parent is killed.
    limits = {resource.RLIMIT_CPU: int(seconds) * (os.cpu_count() or 1) + 1}
    for limit, value in (limits | {resource.RLIMIT_DATA: _BYTES, resource.RLIMIT_CORE: 0}).items():
        with contextlib.suppress(ValueError, OSError):  # it is lower already
            resource.setrlimit(limit, (value, value))
    try:
        _mesh(script, target)
    except InputError as error:
        Path(fault).write_text(str(error), "utf-8", "replace")


if __name__ == "__main__":
    _main(*sys.argv[1:])

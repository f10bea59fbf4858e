"""Mesh a user's .geo script with gmsh."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from stentfem.errors import InputError
from stentfem.importers.content import Content
from stentfem.importers.meshes.formats.msh import read_msh
from stentfem.importers.meshes.includes import included
from stentfem.mesh.arrays import gmsh_model


def read(script: Path, scratch: Path, most_nodes: int) -> Content:
    for file in included(script):
        with contextlib.suppress(OSError):  # gmsh reports what cannot be read
            _check_last_line(file)
    with watched_gmsh("Open it in gmsh to mend it.") as gmsh:
        gmsh.merge(str(script))
        dimension = gmsh.model.getDimension()
        if dimension > 0 and not len(gmsh.model.mesh.getElementTypes(dimension)):
            gmsh.model.mesh.generate(dimension)
        options = {"MshFileVersion": 4.1, "Binary": 1, "SaveAll": 1, "PartitionSplitMeshFiles": 0}
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.write(str(scratch / "mesh.msh"))
    return read_msh(scratch / "mesh.msh", most_nodes)


def _check_last_line(script: Path) -> None:
    """gmsh silently drops all but the first statement of a last line that has no line break."""
    text = script.read_bytes() if script.suffix.lower() == ".geo" else b""
    if re.search(rb";\s*[A-Za-z]", text.rpartition(b"\n")[2].partition(b"//")[0]):
        raise InputError(f"gmsh would skip the end of {script.name}. End it with a line break.")


@contextlib.contextmanager
def watched_gmsh(cure: str) -> Iterator[ModuleType]:
    """Give gmsh, and refuse the file if it reports an error in the block."""
    with gmsh_model() as gmsh:
        gmsh.logger.start()
        try:
            yield gmsh
            faults = []
        except Exception as error:  # gmsh raises nothing narrower
            faults = [str(error) or "memory ran out"]
        # The first error is the cause, and some leave a part unmeshed without raising.
        logged = [line[6:] for line in gmsh.logger.get() if line.startswith("Error:")]
        if faults := logged + faults:
            raise InputError(f"gmsh reports: {faults[0].strip()[:500]}. {cure}")

"""Mesh a user's .geo script with gmsh."""

import contextlib
import re
from pathlib import Path

from stentfem.errors import InputError
from stentfem.importers.content import MeshContent
from stentfem.importers.meshes.formats import msh
from stentfem.importers.meshes.formats.gmsh_reader import watched_gmsh
from stentfem.importers.meshes.includes import referenced_files


def read(script: Path, scratch: Path, most_nodes: int) -> MeshContent:
    for file in referenced_files(script, "geo"):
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
        # Some of a script's options, such as Mesh.ScalingFactor, take effect only on saving.
        gmsh.write(str(saved := scratch / "saved.msh"))
    return msh.read(saved, scratch, most_nodes)


def _check_last_line(script: Path) -> None:
    """Refuse a last line with several statements and no line break: gmsh runs only the first."""
    text = script.read_bytes() if script.suffix.lower() == ".geo" else b""
    if re.search(rb";\s*[A-Za-z]", text.rpartition(b"\n")[2].partition(b"//")[0]):
        raise InputError(f"gmsh would skip the end of {script.name}. End it with a line break.")

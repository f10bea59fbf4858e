"""Users' own mesh files, from their groups to a checked, tagged mesh."""

from pathlib import Path

from stentfem.case.mesh_formats import FORMATS
from stentfem.importers.meshes.formats.msh import read_msh
from stentfem.importers.meshes.includes import included
from stentfem.importers.meshes.roles import Wanted
from stentfem.importers.meshes.tagging import ImportedMesh, tag

__all__ = ["ImportedMesh", "Wanted", "included", "read_mesh"]


def read_mesh(path: Path, wanted: Wanted, most_nodes: int) -> ImportedMesh:
    # The child runs that module as its main one, so the package must not import it first.
    from stentfem.importers.child import read_in_child

    form = FORMATS[path.suffix.lower()]
    content = read_msh(path, most_nodes) if form == "msh" else read_in_child(form, path, most_nodes)
    return tag(content, wanted)

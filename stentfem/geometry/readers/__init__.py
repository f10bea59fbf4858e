"""Users' own mesh files, from their groups to a checked, tagged mesh."""

from pathlib import Path

from stentfem.case.mesh_formats import FORMATS
from stentfem.geometry.readers.includes import included
from stentfem.geometry.readers.msh import read_msh
from stentfem.geometry.readers.roles import Wanted
from stentfem.geometry.readers.tagging import Reading, tag

__all__ = ["Reading", "Wanted", "included", "read_mesh"]


def read_mesh(path: Path, wanted: Wanted, most_nodes: int) -> Reading:
    # The child runs that module as its main one, so the package must not import it first.
    from stentfem.geometry.readers.child import read_in_child

    form = FORMATS[path.suffix.lower()]
    content = read_msh(path, most_nodes) if form == "msh" else read_in_child(form, path, most_nodes)
    return tag(content, wanted)

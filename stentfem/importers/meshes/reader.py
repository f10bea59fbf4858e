"""Read a mesh file of any format, and give its groups the roles that a case needs."""

from pathlib import Path

from stentfem.case.mesh_formats import FORMATS
from stentfem.importers.child import read_in_child
from stentfem.importers.meshes.includes import referenced_files
from stentfem.importers.meshes.roles import Wanted
from stentfem.importers.meshes.tagging import ImportedMesh, tag


def read_mesh(path: Path, wanted: Wanted, most_nodes: int) -> ImportedMesh:
    module = f"{__package__}.formats.{FORMATS[path.suffix.lower()]}"
    return tag(read_in_child(module, path, most_nodes), wanted)


def included(path: Path) -> list[Path]:
    """Return a mesh file and the files that it refers to, so that a change to any is noticed."""
    return referenced_files(path, FORMATS.get(path.suffix.lower(), ""))

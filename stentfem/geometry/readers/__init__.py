"""Users' own mesh files, from their groups to a checked, tagged mesh."""

from pathlib import Path

from stentfem.geometry.readers.geo import included, read_geo
from stentfem.geometry.readers.msh import read_msh
from stentfem.geometry.readers.tagging import Reading, Wanted, tag

__all__ = ["Reading", "Wanted", "included", "read_mesh"]


def read_mesh(path: Path, wanted: Wanted, most_nodes: int) -> Reading:
    read = read_geo if path.suffix.lower() == ".geo" else read_msh
    return tag(read(path, most_nodes), wanted)

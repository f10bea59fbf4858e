"""Read a stent's solid from an .stl file, with meshio."""

from pathlib import Path

import meshio
import numpy as np

from stentfem.errors import InputError
from stentfem.importers.cad.footprint import Footprint
from stentfem.importers.cad.unrolling import unrolled

_HEADER, _FACET = 84, 50
"""The bytes in a binary STL file's header, and in each of its facets."""


def read(path: Path, scratch: Path) -> Footprint:
    """Return the footprint of the solid in an STL file, in the file's own unit of length."""
    # meshio fails on padding, capitals and a blank last line, and reads a text that is cut off.
    data = path.read_bytes()
    size = _HEADER + _FACET * int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    if b"endsolid" in data[-1000:].lower() and size != len(data):
        data = data.lower().strip(b"\0\x1a \t\r\n").decode("ascii", "ignore").encode()
    elif size <= len(data):
        data = data[:size]
    else:
        raise InputError("it is cut off, or is not an STL file. Export it again, or copy it again.")
    (copy := scratch / "solid.stl").write_bytes(data)
    del data
    with np.errstate(over="ignore"):  # meshio first tries a text's letters as a count of facets
        mesh = meshio.stl.read(copy)
    return unrolled(mesh.points[mesh.get_cells_type("triangle")].reshape(-1, 3, 3).astype(float))

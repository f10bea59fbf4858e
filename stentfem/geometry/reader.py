"""The child process that reads a user's mesh: `python -m stentfem.geometry.reader IN OUT`."""

import mmap
import pickle
import sys
from pathlib import Path

from stentfem.errors import InputError
from stentfem.geometry.arrays import MeshArrays, from_gmsh, gmsh_model


def _check_whole(path: Path) -> None:
    """gmsh runs any file without a mesh header as a script, and may accept half a mesh."""
    with path.open("rb") as file:
        if not file.read(64).startswith(b"$MeshFormat"):
            raise InputError("it is not a gmsh mesh. Save it from gmsh in format 2.2 or 4.1.")
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if content.rfind(b"$EndElements") < 0:
                raise InputError("it is cut off before the end of its elements. Save it again.")


def read(path: Path) -> MeshArrays:
    script = path.suffix.lower() == ".geo"
    if not script:
        _check_whole(path)
    with gmsh_model() as gmsh:
        gmsh.merge(str(path))
        dimension = gmsh.model.getDimension()
        if script and dimension > 0 and not len(gmsh.model.mesh.getElementTypes(dimension)):
            gmsh.model.mesh.generate(dimension)
        return from_gmsh(gmsh.model)


if __name__ == "__main__":
    answer: MeshArrays | InputError
    try:
        answer = read(Path(sys.argv[1]))
    except InputError as error:
        answer = error
    except Exception as error:  # gmsh raises nothing narrower
        answer = InputError(f"{error}. Check that it opens in gmsh.")
    Path(sys.argv[2]).write_bytes(pickle.dumps(answer))

"""Users' own .msh and .geo files.

gmsh reads them in a child process, since a damaged file can crash it.
"""

import difflib
import functools
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stentfem.errors import InputError
from stentfem.geometry.arrays import KINDS, MeshArrays

COATING_BOUNDARIES = ("coating_lumen", "coating_bottom", "coating_top")
WALL_BOUNDARIES = ("outer", "lumen", "wall_bottom", "wall_top")


@dataclass(frozen=True)
class MeshFile:
    path: Path
    modified: int
    unit: float
    names: tuple[str, ...]

    def nodes(self, degrees: list[int]) -> list[int]:
        """Estimate the Lagrange nodes of each region."""
        arrays = self.build()
        kind = KINDS[arrays.kind]
        per_cell = {"triangle": 1 / 2, "tetrahedron": 1 / 5}.get(kind.name, 1)
        return [
            int(len(arrays.regions[name]) * per_cell * degree**kind.dimension)
            for name, degree in zip(self.names, degrees, strict=True)
        ]

    def build(self) -> MeshArrays:
        return _load(self)


@functools.lru_cache(maxsize=1)
def _load(file: MeshFile) -> MeshArrays:
    try:
        arrays = _read(file.path)
        _check_names(arrays, file.names)
        _check_cells(arrays)
    except InputError as error:
        raise InputError(f"geometry.path: {file.path} cannot be used: {error}") from None
    regions = {name: arrays.regions[name] for name in file.names}
    return replace(arrays, points=arrays.points * file.unit, regions=regions)


def _read(path: Path) -> MeshArrays:
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "mesh.pickle")
        command = [sys.executable, "-m", "stentfem.geometry.reader", str(path), str(answer)]
        subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if not answer.exists():
            raise InputError("gmsh stopped while reading it. Check that it opens in gmsh.")
        found: MeshArrays | InputError = pickle.loads(answer.read_bytes())
    if isinstance(found, InputError):
        raise found
    return found


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _check_names(arrays: MeshArrays, names: tuple[str, ...]) -> None:
    if set(arrays.regions) != set(names):
        raise InputError(
            f"its cells are named {_quoted(arrays.regions)}, but the case needs exactly "
            f"{_quoted(names)}. Rename the physical groups or the [[wall]] layers."
        )
    known = COATING_BOUNDARIES + WALL_BOUNDARIES
    for name in arrays.boundaries.keys() - set(known):
        for wanted in set(known) - arrays.boundaries.keys():
            alike = difflib.SequenceMatcher(None, name.lower(), wanted).ratio()
            if alike >= (0.88 if "_" in wanted else 0.8):
                raise InputError(
                    f'it has a boundary "{name}", which would be sealed. Did you mean "{wanted}"? '
                    f"Rename it. The boundaries with a meaning are {_quoted(known)}."
                )


def _check_cells(arrays: MeshArrays) -> None:
    kind, points = KINDS[arrays.kind], arrays.points
    if not np.isfinite(points).all():
        raise InputError("some of its coordinates are not finite numbers. Save it again.")
    size = np.ptp(points, axis=0).max()
    if np.ptp(points[:, kind.dimension :], axis=0).max(initial=0) > 1e-9 * size:
        place = "on the x axis" if kind.dimension == 1 else "in the x-y plane"
        raise InputError(
            f"its cells are {kind.dimension}-D but do not lie {place}. Move them there, "
            "or name and mesh the regions that they bound."
        )
    cells = np.concatenate(list(arrays.regions.values()))[:, : kind.corners]
    if doubled := len(cells) - len(np.unique(np.sort(cells, axis=1), axis=0)):
        raise InputError(f"{doubled} cells are in two physical groups. Put each cell in one.")
    neighbours = {"quadrilateral": [1, 3], "hexahedron": [1, 3, 4]}.get(kind.name, slice(1, None))
    edges = (points[cells[:, neighbours]] - points[cells[:, :1]])[..., : kind.dimension]
    flat = np.abs(np.linalg.det(edges)) <= 1e-13 * np.linalg.norm(edges, axis=2).prod(axis=1)
    if flat.any():
        raise InputError(f"{flat.sum()} cells have no volume. Mesh it again.")
    places, counts = np.unique(np.round(points / size, 11), axis=0, return_counts=True)
    if (counts > 1).any():
        where = ", ".join(f"{x:.6g}" for x in size * places[counts.argmax(), : kind.dimension])
        raise InputError(
            f"{(counts > 1).sum()} places, such as ({where}), have two nodes, so cells touch there "
            "but share no facets. Make the mesh conform, with Coherence or BooleanFragments."
        )

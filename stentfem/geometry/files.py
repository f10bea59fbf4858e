"""A user's mesh file as the plan of a mesh: read once, measured, and kept."""

import functools
import pickle
import tempfile
import weakref
from dataclasses import dataclass, replace
from pathlib import Path

from stentfem.errors import InputError, SolveError
from stentfem.geometry.arrays import KINDS, MeshArrays
from stentfem.geometry.measures import facing, thickness
from stentfem.geometry.readers import Reading, Wanted, read_mesh
from stentfem.geometry.surfaces import Surfaces
from stentfem.physics.model import Role

_KEPT_BYTES = 2**20
"""A larger mesh waits in a temporary file."""


class Snapshot:
    """A mesh as it was read. It waits on disk, so that one rank need not hold all of it."""

    def __init__(self, reading: Reading, wanted: Wanted) -> None:
        arrays, self.warnings, self.axes = reading.arrays, reading.warnings, reading.axes
        self.groups = reading.groups
        self.kind, surfaces = KINDS[arrays.kind], Surfaces(arrays)
        known = dict(zip(wanted.names, wanted.roles, strict=True))
        roles = [known.get(name, "coating") for name in arrays.regions]
        self.thicknesses = {
            name: thickness(arrays, surfaces, index, known[name])
            for index, name in enumerate(arrays.regions)
            if name in known
        }
        self.facing = facing(arrays, surfaces, roles)
        self.cells = {name: len(cells) for name, cells in arrays.regions.items()}
        self._file = tempfile.SpooledTemporaryFile(_KEPT_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        try:
            pickle.dump(arrays, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise SolveError(
                f"A copy of the mesh could not be kept: {error.strerror}. Make room among the "
                "temporary files, or point TMPDIR at a folder that has some."
            ) from None

    def arrays(self) -> MeshArrays:
        self._file.seek(0)
        return pickle.load(self._file)


@dataclass(frozen=True)
class MeshFile:
    path: Path
    stamps: tuple[tuple[int, ...], ...]
    """They change when the file does."""
    unit: float
    wanted: Wanted
    most_nodes: int

    @property
    def names(self) -> tuple[str, ...]:
        return self.wanted.names

    @property
    def roles(self) -> tuple[Role, ...]:
        return self.wanted.roles

    def nodes(self, degrees: list[int]) -> list[int]:
        """Estimate the Lagrange nodes of each region."""
        found = self.snapshot()
        per_cell = {"triangle": 1 / 2, "tetrahedron": 1 / 5}.get(found.kind.name, 1)
        return [
            int(found.cells[name] * per_cell * degree**found.kind.dimension)
            for name, degree in zip(self.names, degrees, strict=True)
        ]

    def build(self) -> MeshArrays:
        return self.snapshot().arrays()

    def snapshot(self) -> Snapshot:
        """Read the file, unless it was read lately or a result still holds what was read."""
        return _snapshots.get(self) or _load(self)


_snapshots: weakref.WeakValueDictionary[MeshFile, Snapshot] = weakref.WeakValueDictionary()


@functools.lru_cache(maxsize=2)
def _load(file: MeshFile) -> Snapshot:
    try:
        reading = read_mesh(file.path, file.wanted, file.most_nodes)
    except InputError as error:
        raise InputError(f"geometry.path: {file.path} cannot be used: {error}") from None
    arrays = replace(reading.arrays, points=reading.arrays.points * file.unit)
    found = _snapshots[file] = Snapshot(reading._replace(arrays=arrays), file.wanted)
    return found

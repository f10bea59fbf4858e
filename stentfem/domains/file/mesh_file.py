"""A user's mesh file as the plan of a mesh: read once, measured, and kept."""

import functools
import pickle
import tempfile
import weakref
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from stentfem.errors import InputError, SolveError
from stentfem.importers.meshes import ImportedMesh, Wanted, read_mesh
from stentfem.mesh.arrays import KINDS, CellKind, MeshArrays
from stentfem.mesh.cells import volume
from stentfem.mesh.measures import Facing, Ridges, Thickness, facing, thickness
from stentfem.mesh.simplices import split
from stentfem.mesh.surfaces import Surfaces, flat_parts
from stentfem.physics.model import Role

if TYPE_CHECKING:
    from stentfem.mesh.parts import MeshPart

type Depths = tuple[tuple[float, ...], ...]
"""For each coat from the inside out, the depths of its nodes below the surface, ascending."""

_KEPT_BYTES = 2**20
"""A larger mesh waits in a temporary file."""


class Survey(NamedTuple):
    """What all ranks need to know of a mesh file."""

    kind: CellKind
    cells: dict[str, int]
    columns: int
    """The facets of its stent that have a film; 0 if it has none."""
    stent: float
    """The volume of that stent."""
    thicknesses: dict[str, Thickness]
    """Of the regions that have cells."""
    facing: Facing
    warnings: tuple[str, ...]


def _survey(reading: ImportedMesh, wanted: Wanted) -> tuple[Survey, Ridges | None]:
    arrays, known = reading.arrays, dict(zip(wanted.names, wanted.roles, strict=True))
    surfaces, columns, stent, ridges = Surfaces(arrays), 0, 0.0, None
    roles: list[Role] = [known.get(name, "coating") for name in arrays.regions]
    if wanted.names[0] not in arrays.regions:
        coated = surfaces.split([0], range(1, len(arrays.regions)), "coating_lumen")[0]
        columns = len(coated.areas) // len(flat_parts(surfaces.kind))
        if not columns:
            raise InputError(
                'its "stent" has no coated face. Name the faces that the bath washes '
                '"coating_lumen".'
            )
        stent = volume(surfaces.kind, surfaces.points, next(iter(arrays.regions.values())))
        ridges = Ridges(surfaces.points, coated)
    return Survey(
        KINDS[arrays.kind],
        {name: len(cells) for name, cells in arrays.regions.items()},
        columns,
        stent,
        {
            name: thickness(arrays, surfaces, index, roles)
            for index, name in enumerate(arrays.regions)
            if name in known
        },
        facing(arrays, surfaces, roles),
        reading.warnings,
    ), ridges


class Snapshot:
    """A mesh as it was read. It waits on disk, so that one rank need not hold all of it."""

    def __init__(self, reading: ImportedMesh, wanted: Wanted) -> None:
        arrays, (self.survey, self.ridges) = reading.arrays, _survey(reading, wanted)
        self.axes, self.groups = reading.axes, reading.groups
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
        arrays = replace(reading.arrays, points=reading.arrays.points * file.unit)
        found = _snapshots[file] = Snapshot(reading._replace(arrays=arrays), file.wanted)
    except InputError as error:
        raise InputError(f"geometry.path: {file.path} cannot be used: {error}") from None
    return found


@dataclass(frozen=True, eq=False)
class Refined:
    """A mesh that a run has made from a file's."""

    part: "MeshPart"
    cells: tuple[int, ...]
    """In each region, on all ranks."""
    columns: int
    density: float
    """Of the nodes in a film's columns, over that which the tolerance first asked for."""


@dataclass(frozen=True)
class FilePlan:
    """The plan of a mesh that starts from a file."""

    file: MeshFile
    simplices: bool
    """Whether quadrilaterals and hexahedra are split, as they must be to be refined."""
    depths: Depths
    """Those of the film's nodes, if it has a film."""
    stent: float
    """The volume in which that film must fit."""
    refined: Refined | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.file.wanted.names

    @property
    def roles(self) -> tuple[Role, ...]:
        return self.file.wanted.roles

    def nodes(self, degrees: list[int]) -> list[int]:
        """Estimate the Lagrange nodes of each region."""
        survey = self.file.snapshot().survey
        d, columns = survey.kind.dimension, survey.columns
        cells = [survey.cells.get(name, 0) for name in self.names]
        is_simplex = survey.kind.corners == d + 1 or self.refined
        per_cell = (1, 1 / 2, 1 / 5)[d - 1] if is_simplex else 1
        if self.refined:
            cells, columns = list(self.refined.cells), self.refined.columns
        nodes = [int(n * per_cell * p**d) for n, p in zip(cells, degrees, strict=True)]
        for coat, depths in enumerate(self.depths):
            nodes[coat] = columns * (degrees[coat] * (len(depths) - 1) + 1)
        return nodes

    def sharpness(self) -> float:
        """Of the film. It is the file's, since refinement does not make a polygon any sharper."""
        ridges = self.file.snapshot().ridges
        return ridges.sharpness(self.depths[0][-1]) if ridges else 0.0

    def build(self) -> MeshArrays:
        return split(self.file.build()) if self.simplices else self.file.build()

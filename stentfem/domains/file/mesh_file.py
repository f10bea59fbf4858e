"""Read a user's mesh file once, measure it, and describe the mesh to be built from it.

A file may mesh the coating itself, or have a region "stent" for the coated struts. The coating is
then a film: a 1-D column of cells under each coated facet of that region.
"""

import functools
import pickle
import tempfile
import weakref
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stentfem.case import Case
from stentfem.domains.file import tuning
from stentfem.domains.resolution import RefinedMesh
from stentfem.errors import InputError, SolveError
from stentfem.importers.meshes.reader import included, read_mesh
from stentfem.importers.meshes.roles import Wanted
from stentfem.importers.meshes.tagging import ImportedMesh
from stentfem.mesh.arrays import KINDS, CellKind, MeshArrays
from stentfem.mesh.cells import volume
from stentfem.mesh.measures import Facing, Ridges, Thickness, facing, thickness
from stentfem.mesh.plan import Depths, MeshPlan
from stentfem.mesh.simplices import split
from stentfem.mesh.surfaces import Surfaces, flat_parts
from stentfem.physics.model import Role

if TYPE_CHECKING:
    from dolfinx.mesh import Mesh
    from mpi4py import MPI

    from stentfem.mesh.film.layout import Film
    from stentfem.mesh.parts import MeshPart

_KEPT_BYTES = 2**20
"""The most bytes of a mesh that are kept in memory. A larger mesh goes to a temporary file."""


class MeshMeasurements(NamedTuple):
    """The measurements of a mesh file that every MPI rank needs. Only rank 0 reads the file."""

    kind: CellKind
    cells: dict[str, int]
    """The number of cells in each region."""
    columns: int
    """The number of coated facets, each with a 1-D mesh of the coating. 0 for a meshed coating."""
    stent: float
    """The volume of the mesh's region "stent", or 0 if the file meshes the coating itself."""
    thicknesses: dict[str, Thickness]
    """The measured thickness of each of the case's regions that has cells in the file."""
    facing: Facing
    warnings: tuple[str, ...]


def _measure(reading: ImportedMesh, wanted: Wanted) -> tuple[MeshMeasurements, Ridges | None]:
    """Return a mesh's measurements, and its stent's sharp edges if the coating is not meshed."""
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
    return MeshMeasurements(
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


class LoadedMesh:
    """A mesh as it was read, with its measurements. A large mesh waits on disk to save memory."""

    def __init__(self, reading: ImportedMesh, wanted: Wanted) -> None:
        arrays, (self.measurements, self.ridges) = reading.arrays, _measure(reading, wanted)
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
    """One version of a mesh file, and how to read it. This keys the cache of meshes read."""

    path: Path
    stamps: tuple[tuple[int, ...], ...]
    """The modification time, change time and size of the file and of each file it includes."""
    unit: float
    wanted: Wanted
    most_nodes: int

    def build(self) -> MeshArrays:
        return self.load().arrays()

    def load(self) -> LoadedMesh:
        """Return the file's mesh, from the cache if it was read lately or a result still has it."""
        return _loaded.get(self) or _load(self)


def mesh_file(case: Case) -> MeshFile:
    """Return the case's mesh file as it is now, without reading it."""
    path = case.geometry.path
    assert path is not None
    try:
        found = [each.stat() for each in included(path)]
    except OSError as error:
        raise InputError(f"geometry.path: {path} cannot be read: {error.strerror}.") from None
    stamps = tuple((each.st_mtime_ns, each.st_ctime_ns, each.st_size) for each in found)
    return MeshFile(path, stamps, case.geometry.unit or 1.0, Wanted.of(case), case.limits.unknowns)


_loaded: weakref.WeakValueDictionary[MeshFile, LoadedMesh] = weakref.WeakValueDictionary()


@functools.lru_cache(maxsize=2)
def _load(file: MeshFile) -> LoadedMesh:
    try:
        reading = read_mesh(file.path, file.wanted, file.most_nodes)
        arrays = replace(reading.arrays, points=reading.arrays.points * file.unit)
        found = _loaded[file] = LoadedMesh(reading._replace(arrays=arrays), file.wanted)
    except InputError as error:
        raise InputError(f"geometry.path: {file.path} cannot be used: {error}") from None
    return found


@dataclass(frozen=True)
class FilePlan(MeshPlan):
    """The recipe for a mesh that is read from a user's file, and perhaps refined."""

    names: tuple[str, ...]
    roles: tuple[Role, ...]
    file: MeshFile
    simplices: bool
    """Whether quadrilaterals and hexahedra are split into simplices, as refinement needs."""
    depths: Depths
    """The depths of a thin-film coating's nodes below its surface. Empty for a meshed coating."""
    stent: float
    """The volume of the mesh's region "stent", in which a thin-film coating must fit."""
    refined: RefinedMesh | None
    """The adaptively refined mesh that replaces the file's own, if there is one."""

    def nodes(self, degrees: list[int]) -> list[int]:
        """Estimate the Lagrange nodes of each region."""
        measurements = self.file.load().measurements
        d, columns = measurements.kind.dimension, measurements.columns
        cells = [measurements.cells.get(name, 0) for name in self.names]
        is_simplex = measurements.kind.corners == d + 1 or self.refined
        per_cell = tuning.NODES_PER_SIMPLEX[d] if is_simplex else 1
        if self.refined:
            cells, columns = list(self.refined.cells), self.refined.columns
        nodes = [int(n * per_cell * p**d) for n, p in zip(cells, degrees, strict=True)]
        for coat, depths in enumerate(self.depths):
            nodes[coat] = columns * (degrees[coat] * (len(depths) - 1) + 1)
        return nodes

    def part(self, comm: "MPI.Comm") -> "MeshPart":
        return self.refined.part if self.refined else super().part(comm)

    def film(self, mesh: "Mesh", part: "MeshPart", coated: np.ndarray, bare: np.ndarray) -> "Film":
        from stentfem.mesh.film.columns import fitted_columns
        from stentfem.mesh.film.layout import Film
        from stentfem.parallel import on_root

        depth = self.depths[0][-1]
        columns = fitted_columns(mesh, KINDS[part.kind], coated, bare, depth, self.stent)

        def sharpness() -> float:
            """Measure how sharp the struts' corners are, on the file's unrefined mesh."""
            ridges = self.file.load().ridges
            return ridges.sharpness(depth) if ridges else 0.0

        return Film(mesh, coated, columns, self.depths, on_root(mesh.comm, sharpness), False)

    def build(self) -> MeshArrays:
        return split(self.file.build()) if self.simplices else self.file.build()

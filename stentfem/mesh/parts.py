"""A tagged mesh as plain arrays, of which each rank holds a part."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import basix
import basix.ufl
import numpy as np
from dolfinx import graph
from dolfinx import mesh as meshes
from dolfinx.io.gmsh import cell_perm_array
from mpi4py import MPI

from stentfem.mesh.arrays import KINDS, CellKind, MeshArrays
from stentfem.mesh.cells import identify_together
from stentfem.physics.model import BOUNDARIES, Role, boundaries_of

FACES = ("", "metal", *BOUNDARIES["coating"], *BOUNDARIES["wall"], "coated", *BOUNDARIES["blood"])
"""The known boundary names. Checkpoints store indices into this tuple, so keep its order."""
COATED = FACES.index("coated")
"""The marker of the facets at which a stent's cells meet the wall or the blood."""


@dataclass(frozen=True, eq=False)
class MeshPart:
    """One MPI rank's cells and nodes of a mesh. Cells hold global nodes, in DOLFINx's order."""

    kind: int
    """gmsh's element number for the cells."""
    ignored: tuple[str, ...]
    """The names of the boundaries that the model does not know, and so treats as sealed."""
    nodes: np.ndarray
    cells: np.ndarray
    regions: np.ndarray
    faces: np.ndarray
    """For each facet of each cell, the index in FACES of its boundary's name, or 0 for none."""
    neighbours: np.ndarray | None = None
    """For each cell, the ranks that own its neighbours. If given, the mesh is not repartitioned."""
    inward: np.ndarray | None = None
    """How each node moves per unit depth into a thin-film coating, if the mesh's builder knows."""

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        return {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}

    def emptied(self) -> "MeshPart":
        return replace(self, **{name: each[:0].copy() for name, each in self.arrays.items()})  # type: ignore[arg-type]

    def mesh(self, comm: MPI.Comm) -> meshes.Mesh:
        kind = KINDS[self.kind]
        # Interface integrals need both cells of a facet, also across a partition.
        partitioner = meshes.create_cell_partitioner(meshes.GhostMode.shared_facet, 2)
        if self.neighbours is not None:
            partitioner = keeping_partitioner(comm.rank, self.neighbours)
        return meshes.create_mesh(
            comm,
            self.cells,
            basix.ufl.element("Lagrange", kind.name, kind.order, shape=(kind.dimension,)),
            self.nodes,
            partitioner if comm.size > 1 else None,
        )


def keeping_partitioner(rank: int, neighbours: np.ndarray) -> Callable[..., Any]:
    """Return a partitioner that keeps each cell on `rank`, and ghosts it to its `neighbours`."""

    def partition(*_: Any) -> Any:
        ranks = np.column_stack([np.full(len(neighbours), rank), np.sort(neighbours)])
        is_new = (np.diff(ranks, prepend=-1) != 0) & (ranks != rank)
        is_new[:, 0] = True
        offsets = np.append(0, np.cumsum(is_new.sum(axis=1))).astype(np.int32)
        return graph.adjacencylist(ranks[is_new].astype(np.int32), offsets)._cpp_object

    return partition


def corners_of(kind: CellKind, dimension: int) -> np.ndarray:
    """Return the local corners of each of a cell's entities of a dimension, such as its edges."""
    return np.array(basix.topology(basix.CellType[kind.name])[dimension])


def as_part(arrays: MeshArrays, names: tuple[str, ...], roles: tuple[Role, ...]) -> MeshPart:
    """Return a whole mesh as a MeshPart for one rank, with regions numbered as in `names`.

    Cells that fill a stent with a thin-film coating come first, with region number len(names).
    """
    kind, number = KINDS[arrays.kind], {name: index for index, name in enumerate(names)}
    order = sorted(arrays.regions, key=lambda name: number.get(name, -1))
    cells = np.concatenate([arrays.regions[name] for name in order])
    counts = [len(arrays.regions[name]) for name in order]
    regions = np.repeat([number.get(name, len(names)) for name in order], counts)
    cells = cells[:, cell_perm_array(meshes.to_type(kind.name), cells.shape[1])]
    local = corners_of(kind, kind.dimension - 1)
    named = [nodes[:, : local.shape[1]] for nodes in arrays.boundaries.values()]
    stent = (regions == len(names)).sum()
    is_named = np.zeros(len(arrays.points), bool)
    for nodes in (*named, cells[:stent]):
        is_named[nodes] = True
    cell, side = np.nonzero(is_named[cells][:, local].all(axis=2))
    facets, *found = identify_together([cells[cell[:, None], local[side]], *named])
    is_outside = np.bincount(facets)[facets] == 1
    faces, ignored = np.zeros((len(cells), len(local)), np.int8), []
    is_coated = np.isin(facets, facets[cell >= stent])
    for chosen, face in ((is_coated, COATED), (is_outside, FACES.index("metal"))):
        faces[cell[chosen & (cell < stent)], side[chosen & (cell < stent)]] = face
    for name, each in zip(arrays.boundaries, found, strict=True):
        chosen = is_outside & np.isin(facets, each)
        if name in ("", "metal", *boundaries_of(roles)):
            faces[cell[chosen], side[chosen]] = FACES.index(name)
        elif chosen.any():
            ignored.append(name)
    nodes = np.ascontiguousarray(arrays.points[:, : kind.dimension])
    return MeshPart(arrays.kind, tuple(ignored), nodes, cells.astype(np.int64), regions, faces)

"""Distribute a mesh over the ranks, and find its boundaries and interfaces."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import basix.ufl
import numpy as np
from dolfinx import fem, graph, io
from dolfinx import mesh as meshes
from dolfinx.io.gmsh import cell_perm_array
from mpi4py import MPI

from stentfem.errors import InputError
from stentfem.geometry.arrays import KINDS, CellKind, MeshArrays
from stentfem.geometry.plan import Plan
from stentfem.parallel import on_root, together, total
from stentfem.physics.model import BOUNDARIES, Place, Role


@dataclass(frozen=True)
class TaggedMesh:
    """One conforming mesh in SI coordinates. All ranks have the same keys, and their own facets."""

    mesh: meshes.Mesh
    names: tuple[str, ...]
    roles: tuple[Role, ...]
    region_of_cell: np.ndarray
    boundaries: dict[tuple[str, int], np.ndarray]
    """By name and region, rows of (cell, local facet)."""
    interfaces: dict[tuple[int, int], np.ndarray]
    """By inner and outer region, rows of (inner cell, local facet, outer cell, local facet)."""
    ignored: tuple[str, ...]
    """Named boundaries that have no meaning, and so are sealed."""

    @cached_property
    def _boundaries(self) -> dict[tuple[str, int], np.ndarray]:
        """Adds "interface": a coat's outer faces, and a layer's faces on which a coat lies."""
        found = dict(self.boundaries)
        for (inner, outer), rows in self.interfaces.items():
            sides = {inner: rows[:, :2]} if self.roles[inner] == "coating" else {}
            sides |= {outer: rows[:, 2:]} if self.roles[inner] != self.roles[outer] else {}
            for region, side in sides.items():
                earlier = found.get(("interface", region), side[:0])
                found["interface", region] = np.concatenate([earlier, side])
        return found

    def regions_on(self, boundary: str) -> list[int]:
        return [region for name, region in self._boundaries if name == boundary]

    def facets(self, boundary: str, region: int) -> np.ndarray:
        return self._boundaries.get((boundary, region), np.zeros((0, 2), np.int32))

    def has(self, place: Place) -> bool:
        """Whether any rank has facets of this boundary or interface."""
        if place.boundary:
            return (place.boundary, place.region) in self._boundaries
        return (place.region, place.outer) in self.interfaces

    def require(self, boundary: str, reason: str) -> None:
        if not self.regions_on(boundary):
            found = ", ".join(sorted({name for name, _ in self.boundaries} | set(self.ignored)))
            raise InputError(
                f'geometry.path: the mesh has no boundary "{boundary}", but {reason}. It has: '
                f"{found or 'none'}. Add a physical group of that name."
            )


def distribute(plan: Plan, comm: MPI.Comm) -> TaggedMesh:
    with together(comm):
        arrays = plan.build() if comm.rank == 0 else None
    number, counts, widths = on_root(comm, lambda: _outline(arrays, plan.names))
    kind = KINDS[number]
    cells, points = np.zeros((0, widths.pop("")), np.int64), np.zeros((0, 3))
    if arrays is not None:
        cells = np.concatenate([arrays.regions[name] for name in plan.names])
        points = arrays.points
    mesh = meshes.create_mesh(
        comm,
        cells[:, cell_perm_array(meshes.to_type(kind.name), cells.shape[1])],
        basix.ufl.element("Lagrange", kind.name, kind.order, shape=(kind.dimension,)),
        points[:, : kind.dimension],
        # Interface integrals need both cells of a facet, also across a partition.
        meshes.create_cell_partitioner(meshes.GhostMode.shared_facet, 2) if comm.size > 1 else None,
    )
    topology, facet = mesh.topology, kind.dimension - 1
    topology.create_connectivity(facet, facet + 1)
    topology.create_connectivity(facet + 1, facet)
    region_of_cell = np.searchsorted(np.cumsum(counts), topology.original_cell_index, side="right")

    boundaries: dict[tuple[str, int], np.ndarray] = {}
    ignored = []
    for name, width in widths.items():
        nodes = np.zeros((0, width), np.int64) if arrays is None else arrays.boundaries[name]
        facets = _find_facets(mesh, kind, nodes)
        regions = region_of_cell[facets[:, 0]]
        present = total(comm, np.bincount(regions, minlength=len(counts)))
        if name not in itertools.chain(["metal"], *BOUNDARIES.values()):
            ignored += [name] if any(present) else []
            continue
        boundaries |= {(name, int(r)): facets[regions == r] for r in np.flatnonzero(present)}
    interfaces = _find_interfaces(mesh, region_of_cell, len(counts))
    return TaggedMesh(
        mesh, plan.names, plan.roles, region_of_cell, boundaries, interfaces, tuple(ignored)
    )


def _outline(
    arrays: MeshArrays | None, names: tuple[str, ...]
) -> tuple[int, list[int], dict[str, int]]:
    """Give what all ranks must know: the cell kind, cells per region, and nodes per entity."""
    assert arrays is not None
    widths = {name: nodes.shape[1] for name, nodes in arrays.boundaries.items()}
    widths[""] = arrays.regions[names[0]].shape[1]
    return arrays.kind, [len(arrays.regions[name]) for name in names], widths


def _find_facets(mesh: meshes.Mesh, kind: CellKind, nodes: np.ndarray) -> np.ndarray:
    """Give the owned, exterior facets among `nodes`."""
    topology, dimension = mesh.topology, kind.dimension - 1
    if dimension:
        nodes = nodes[:, cell_perm_array(meshes.to_type(KINDS[kind.facet].name), nodes.shape[1])]
    local, marks = io.distribute_entity_data(
        mesh, dimension, np.ascontiguousarray(nodes, np.int64), np.ones(len(nodes), np.int32)
    )
    found = meshes.meshtags_from_entities(
        mesh, dimension, graph.adjacencylist(local), marks
    ).indices
    outside = np.intersect1d(found, meshes.exterior_facet_indices(topology)).astype(np.int32)
    pairs = fem.compute_integration_domains(fem.IntegralType.exterior_facet, topology, outside)
    return pairs.reshape(-1, 2)


def _find_interfaces(
    mesh: meshes.Mesh, region_of_cell: np.ndarray, regions: int
) -> dict[tuple[int, int], np.ndarray]:
    topology, dimension = mesh.topology, mesh.topology.dim - 1
    links = topology.connectivity(dimension, dimension + 1)
    offsets = links.offsets[: topology.index_map(dimension).size_local + 1]
    shared = np.flatnonzero(np.diff(offsets) == 2)
    first, second = (region_of_cell[links.array[offsets[shared] + side]] for side in (0, 1))
    facets = shared[first != second].astype(np.int32)
    rows = fem.compute_integration_domains(fem.IntegralType.interior_facet, topology, facets)
    rows = rows.reshape(-1, 4).copy()
    backward = region_of_cell[rows[:, 0]] > region_of_cell[rows[:, 2]]
    rows[backward] = rows[backward][:, [2, 3, 0, 1]]

    interfaces = {}
    for inner, outer in itertools.combinations(range(regions), 2):
        own = rows[(region_of_cell[rows[:, 0]] == inner) & (region_of_cell[rows[:, 2]] == outer)]
        if mesh.comm.allreduce(len(own)):
            interfaces[inner, outer] = own
    return interfaces

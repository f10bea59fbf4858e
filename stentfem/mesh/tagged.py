"""Distribute a mesh over the ranks, and find its boundaries and interfaces."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from dolfinx import fem
from dolfinx import mesh as meshes
from mpi4py import MPI

from stentfem.errors import InputError
from stentfem.mesh.film.layout import Film
from stentfem.mesh.parts import COATED, FACES, MeshPart
from stentfem.mesh.plan import MeshPlan
from stentfem.parallel import fetch, total
from stentfem.physics.model import WETTED, Place, Role


def blood_on(role: Role) -> str:
    """Return the boundary name of the blood's facets that touch the coating, or the wall."""
    return f"blood on {role}"


@dataclass(frozen=True)
class TaggedMesh:
    """A distributed, conforming mesh in SI coordinates, with its regions and boundaries.

    `boundaries` and `interfaces` have the same keys on all ranks, but hold only this rank's facets.
    """

    mesh: meshes.Mesh
    names: tuple[str, ...]
    roles: tuple[Role, ...]
    region_of_cell: np.ndarray
    boundaries: dict[tuple[str, int], np.ndarray]
    """For each (boundary name, region), its facets as rows of (cell, local facet)."""
    interfaces: dict[tuple[int, int], np.ndarray]
    """For each (inner, outer) pair of regions, rows of (inner cell, facet, outer cell, facet)."""
    ignored: tuple[str, ...]
    """The names of the boundaries that the model does not know, and so treats as sealed."""
    film: Film | None
    """The 1-D meshes that hold the coating's cells if it is modelled as a thin film, or None."""
    kind: int
    """gmsh's element number for the cells."""
    faces: np.ndarray
    """For each facet of each owned cell, the index in FACES of its boundary's name, or 0."""

    def part(self) -> MeshPart:
        """Return this rank's own cells and nodes as plain arrays, in their local order."""
        geometry, owned = self.mesh.geometry, slice(len(self.faces))
        index, cells = geometry.index_map(), geometry.dofmaps[0][owned]
        nodes = geometry.x[: index.size_local, : geometry.dim]
        numbers = np.reshape(index.local_to_global(cells.ravel()), cells.shape)
        return MeshPart(
            self.kind, self.ignored, nodes, numbers, self.region_of_cell[owned], self.faces
        )

    def film_of(self, region: int) -> Film | None:
        return self.film if self.roles[region] == "coating" else None

    @cached_property
    def _boundaries(self) -> dict[tuple[str, int], np.ndarray]:
        """The facets by (boundary name, region), including the named sides of interfaces.

        "interface" names a coat's outer facets, and a layer's facets on which a coat lies. Where
        blood touches a region, the region's side is WETTED and the blood's is `blood_on(role)`.
        """
        found = dict(self.boundaries)
        for (inner, outer), rows in self.interfaces.items():
            inside, outside = self.roles[inner], self.roles[outer]
            sides = {("interface", inner): rows[:, :2]} if inside == "coating" else {}
            if outside == "blood":
                sides |= {(WETTED, inner): rows[:, :2], (blood_on(inside), outer): rows[:, 2:]}
            elif inside != outside:
                sides["interface", outer] = rows[:, 2:]
            for key, side in sides.items():
                found[key] = np.concatenate([found.get(key, side[:0]), side])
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
                f"{found or 'none'}. Say which group it is in [geometry.names], or add one."
            )


def distribute(plan: MeshPlan, comm: MPI.Comm) -> TaggedMesh:
    """Build a plan's mesh, partition it over the ranks, and find its tagged facets."""
    part = plan.part(comm)
    mesh, count = part.mesh(comm), len(plan.names)
    topology, d = mesh.topology, mesh.topology.dim
    topology.create_connectivity(d - 1, d)
    topology.create_connectivity(d, d - 1)
    region_of_cell, faces = (
        fetch(comm, rows, topology.original_cell_index) for rows in (part.regions, part.faces)
    )
    faces = faces[: topology.index_map(d).size_local]
    boundaries: dict[tuple[str, int], np.ndarray] = {}
    for number, name in enumerate(FACES):
        if number in (0, COATED):
            continue
        facets = np.argwhere(faces == number).astype(np.int32)
        regions = region_of_cell[facets[:, 0]]
        present = total(comm, np.bincount(regions, minlength=count + 1))
        boundaries |= {(name, int(r)): facets[regions == r] for r in np.flatnonzero(present)}
    interfaces, film = _find_interfaces(mesh, region_of_cell, count + 1), None
    if comm.allreduce(bool((region_of_cell == count).any()), MPI.LOR):  # a stent's cells
        film = _lay_film(mesh, part, plan, boundaries, interfaces)
    return TaggedMesh(
        mesh,
        plan.names,
        plan.roles,
        region_of_cell,
        boundaries,
        interfaces,
        part.ignored,
        film,
        part.kind,
        faces,
    )


def _lay_film(
    mesh: meshes.Mesh,
    part: MeshPart,
    plan: MeshPlan,
    boundaries: dict[tuple[str, int], np.ndarray],
    interfaces: dict[tuple[int, int], np.ndarray],
) -> Film:
    """Mesh a thin coating in 1-D. Its faces replace the stent's as boundaries and interfaces."""
    stent, top = len(plan.names), plan.roles.count("coating") - 1
    named = {name: boundaries.pop((name, r)) for name, r in list(boundaries) if r == stent}
    on_wall = {i: interfaces.pop((i, outer)) for i, outer in list(interfaces) if outer == stent}
    washed = named.get("coating_lumen", np.zeros((0, 2), np.int32))
    facets = [washed, *(rows[:, 2:] for rows in on_wall.values())]
    bare = np.concatenate([washed[:0], *(named[name] for name in named if name != "coating_lumen")])
    film = plan.film(mesh, part, np.concatenate(facets), bare)
    surface = np.split(film.face(top, outer=True), np.cumsum(list(map(len, facets)))[:-1])
    boundaries["metal", 0] = film.face(0, outer=False)
    if "coating_lumen" in named:
        boundaries["coating_lumen", top] = surface[0]
    for coat in range(top):
        sides = film.face(coat, outer=True), film.face(coat + 1, outer=False)
        interfaces[coat, coat + 1] = np.hstack(sides)
    for (layer, rows), own in zip(on_wall.items(), surface[1:], strict=True):
        interfaces[top, layer] = np.hstack([own, rows[:, :2]])
    return film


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

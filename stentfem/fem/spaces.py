"""Each region's submesh and Lagrange space, and their rows in the one vector of all unknowns.

Nothing here depends on a material parameter, so runs that differ only in such parameters share
their spaces.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import basix
import basix.ufl
import numpy as np
from dolfinx import fem, la
from dolfinx import mesh as meshes
from mpi4py import MPI
from petsc4py import PETSc

from stentfem.domains.base import Domain
from stentfem.domains.levels import allows_point_sites
from stentfem.domains.resolution import Resolution
from stentfem.errors import InputError
from stentfem.fem.compiler import Rule
from stentfem.fem.numbering import FaceNodes, number
from stentfem.mesh.mapping import Axisymmetric, CoordinateMap
from stentfem.mesh.plan import MeshPlan
from stentfem.mesh.tagged import TaggedMesh, distribute
from stentfem.physics import physics_of

type RowIndices = slice | np.ndarray

_MOST_ROWS = int(np.iinfo(PETSc.IntType).max)


class Layout(NamedTuple):
    """The parts of a case that determine its mesh and function spaces. It is their cache key."""

    plan: MeshPlan
    degrees: tuple[int, ...]
    lumped: tuple[bool, ...]
    """Whether each region uses mass lumping, which keeps steep concentration fronts positive."""
    at_points: tuple[bool, ...]
    """Whether each region holds any binding sites at its quadrature points, and not its nodes."""
    contacts: frozenset[tuple[int, int | None]]
    """The pairs of regions between which the concentration is continuous, with no membrane."""
    wall_sides: str | None
    fixed: tuple[str, ...]
    """The names of the Dirichlet boundaries."""
    mapping: CoordinateMap
    washed_back: bool
    """Whether blood ever touches the coating's back face, as after a balloon is withdrawn. That
    changes the correction for strut corners in a thin-film coating."""

    @property
    def tube(self) -> Axisymmetric | None:
        """The coordinate map if it is axisymmetric, and otherwise None."""
        return self.mapping if isinstance(self.mapping, Axisymmetric) else None


def layout_of(domain: Domain, plan: MeshPlan, resolution: Resolution) -> Layout:
    physics, degrees = physics_of(domain.case), resolution.degrees(domain.case)
    faces = physics.stages[0].faces.items()
    given = (place.boundary for place, face in faces if face.kind == "given")
    regions = list(zip(physics.roles, degrees, strict=True))
    at_points = tuple(
        role == "wall" and allows_point_sites(domain.case) and (degree > 1 or plan.is_wrapped)
        for role, degree in regions
    )
    return Layout(
        plan,
        degrees=tuple(degrees),
        lumped=tuple(
            role in physics.steep and degree == 1 and not is_at_points
            for (role, degree), is_at_points in zip(regions, at_points, strict=True)
        ),
        at_points=at_points,
        contacts=frozenset((at.region, at.outer) for at, face in faces if face.kind == "contact"),
        wall_sides=domain.wall_sides(plan),
        fixed=tuple(dict.fromkeys(filter(None, given))),
        mapping=domain.mapping,
        washed_back=physics.bounds("metal"),
    )


def check_rows(rows: int) -> None:
    """Refuse more unknowns than PETSc's integers can number, which would overflow unnoticed."""
    if rows > _MOST_ROWS:
        raise InputError(
            f"mesh: it has about {rows:,} nodes, and this build of PETSc can number only "
            f"{_MOST_ROWS:,}. Use fewer cells, or a PETSc and DOLFINx built with 64-bit indices."
        )


@dataclass(eq=False)
class Submesh:
    """The mesh of one region, with the Lagrange space of its concentration."""

    name: str
    mesh: meshes.Mesh
    entity_map: meshes.EntityMap
    cell_of: np.ndarray
    """For each cell of the whole mesh, its index in the submesh, or -1 if it is outside."""
    parents: np.ndarray
    """For each cell of the submesh, its index in the whole mesh, or in a coating's 1-D mesh."""
    space: fem.FunctionSpace
    degree: int
    lumped: bool
    width: tuple[fem.Function, ...] = ()
    """For a thin coating meshed in 1-D, the cross-section that weights integrals. Else empty."""

    @cached_property
    def cells(self) -> np.ndarray:
        """The cells that this rank owns."""
        topology = self.mesh.topology
        return np.arange(topology.index_map(topology.dim).size_local, dtype=np.int32)

    @property
    def corners(self) -> np.ndarray:
        """The coordinates of each owned cell's geometry nodes, with shape (cells, nodes, 3)."""
        geometry = self.mesh.geometry
        return geometry.x[geometry.dofmaps[0][self.cells]]

    @cached_property
    def on_boundary(self) -> np.ndarray:
        """Whether each owned or ghost node is on the region's boundary."""
        topology, marks = self.mesh.topology, fem.Function(self.space)
        topology.create_connectivity(topology.dim - 1, topology.dim)
        facets = meshes.exterior_facet_indices(topology)
        marks.x.array[fem.locate_dofs_topological(self.space, topology.dim - 1, facets)] = 1.0
        return np.asarray(marks.x.array > 0)

    @property
    def rule(self) -> Rule:
        if self.lumped:
            return (("quadrature_rule", "vertex"), ("quadrature_degree", 1))
        return (("quadrature_degree", 2 * self.degree + 1),)

    @cached_property
    def quadrature_space(self) -> fem.FunctionSpace:
        """The space that holds a formula's values at the cells' quadrature points."""
        cell = self.mesh.basix_cell()
        points, weights = basix.make_quadrature(cell, 2 * self.degree + 1)
        if self.lumped:
            points = basix.geometry(cell)
            weights = np.full(len(points), weights.sum() / len(points))
        element = basix.ufl.quadrature_element(cell, points=points, weights=weights)
        return fem.functionspace(self.mesh, element)

    @cached_property
    def broken_space(self) -> fem.FunctionSpace:
        """A discontinuous space with nodes inside the cells, for formulas needed on facets."""
        element = basix.ufl.element(
            "Lagrange",
            self.mesh.basix_cell(),
            max(self.degree, 2),
            basix.LagrangeVariant.gl_centroid,
            discontinuous=True,
        )
        return fem.functionspace(self.mesh, element)

    @cached_property
    def cell_space(self) -> fem.FunctionSpace:
        return fem.functionspace(self.mesh, ("DG", 0))

    def at_corners(self, values: np.ndarray) -> np.ndarray:
        """Return the average of `values` over the cells round each vertex.

        Both the argument and the result are indexed by owned cell, corner and component.
        """
        corners = self.space.dofmap.list[self.cells, : self.mesh.ufl_cell().num_vertices]
        sums = la.vector(self.space.dofmap.index_map, 1 + values.shape[2])
        nodal = sums.array.reshape(-1, 1 + values.shape[2])
        for column, each in zip(nodal.T, [1.0, *np.moveaxis(values, 2, 0)], strict=True):
            weights = np.broadcast_to(each, corners.shape).ravel()
            column[:] = np.bincount(corners.ravel(), weights, len(column))
        sums.scatter_reverse(la.InsertMode.add)
        sums.scatter_forward()
        return np.asarray(nodal[corners, 1:] / nodal[corners, :1])

    def facets(self, pairs: np.ndarray) -> np.ndarray:
        """Return rows of (cell, local facet) in the submesh, given such rows in the whole mesh."""
        return np.column_stack([self.cell_of[pairs[:, 0]], pairs[:, 1]]).astype(np.int32)

    def closure(self, pairs: np.ndarray) -> np.ndarray:
        """Return the nodes on each facet, given rows of (cell, local facet) in the whole mesh."""
        closure = self.space.element.basix_element.entity_closure_dofs[self.mesh.topology.dim - 1]
        cells, local = self.facets(pairs).T
        return self.space.dofmap.list[cells[:, None], np.array(closure)[local]]

    def dofs_on(self, pairs: np.ndarray) -> np.ndarray:
        return np.unique(self.closure(pairs))


class Spaces:
    """The function spaces of all regions of a mesh. A rank's unknowns go region by region."""

    def __init__(self, layout: Layout, comm: MPI.Comm) -> None:
        self.layout, self.comm = layout, comm
        self.tagged: TaggedMesh = distribute(layout.plan, comm)
        self.dimension: int = self.tagged.mesh.topology.dim
        self._check()
        self.regions = [self._region(index) for index in range(len(layout.degrees))]
        self._check_radius()
        spaces = [region.space for region in self.regions]
        numbering = number(spaces, self._joins(), comm)
        self._masters = numbering.masters
        self.size = sum(map(len, numbering.masters))
        check_rows(comm.allreduce(self.size))
        self.template = PETSc.Vec().createMPI((self.size, None), comm=comm)
        self.first_row: int = self.template.getOwnershipRange()[0]
        self.global_rows = [rows.astype(PETSc.IntType) for rows in numbering.rows]
        self.maps = [PETSc.LGMap().create(rows, comm=comm) for rows in self.global_rows]
        self.rows = [_compact(self.owned({i: slice(None)})) for i in range(len(self.regions))]
        """For each region, the indices of its unknowns among this rank's unknowns."""
        self.fixed: dict[str, np.ndarray] = {}
        """The indices of this rank's unknowns with a Dirichlet condition, by boundary name."""
        taken = np.zeros(0, int)
        for name in layout.fixed:
            if regions := self.tagged.regions_on(name):
                rows = self.rows_on(name, regions)
                self.fixed[name] = np.setdiff1d(rows, taken)
                taken = np.union1d(taken, rows)

    def _check(self) -> None:
        layout = self.layout
        needed = [name for name in layout.fixed if name != "lumen"]
        if layout.wall_sides == "periodic":
            needed += ["wall_bottom", "wall_top"]
        for name in needed:
            self.tagged.require(name, "[boundary] sets a condition on it")
        if set(self.tagged.roles) == {"coating"} and not needed:
            self.tagged.require("coating_lumen", "with no wall the drug must leave by it")

    def _check_radius(self) -> None:
        """Refuse an axisymmetric mesh that crosses the axis, or touches it with lumped mass.

        A node on the axis would have a lumped mass of zero.
        """
        if not (tube := self.layout.tube):
            return
        for region in self.regions:
            own = tube.weight(region.mesh.geometry.x).min(initial=np.inf)
            if (least := self.comm.allreduce(own, MPI.MIN)) < (1e-9 if region.lumped else -1e-9):
                name, place = "xy"[tube.axis], tube.sign * (least * tube.inner - tube.shift)
                raise InputError(
                    f"geometry.lumen_radius: the mesh reaches {name} = {place:.4g}, on or past the "
                    f"axis, since the radius is taken as {tube.formula}. Raise the radius, or "
                    f"move the wall's inner face to {name} = 0 or to its true radius."
                )

    def _region(self, index: int) -> Submesh:
        film = self.tagged.film_of(index)
        home = film or self.tagged
        inside = np.flatnonzero(home.region_of_cell == index).astype(np.int32)
        mesh, entity_map = meshes.create_submesh(home.mesh, home.mesh.topology.dim, inside)[:2]
        cell_of = np.full(len(home.region_of_cell), -1, np.int32)
        cell_of[inside] = entity_map.sub_topology_to_topology(inside, inverse=True)
        parents = inside[np.argsort(cell_of[inside])]
        degree, lumped = self.layout.degrees[index], self.layout.lumped[index]
        space, name = fem.functionspace(mesh, ("Lagrange", degree)), self.tagged.names[index]
        region = Submesh(name, mesh, entity_map, cell_of, parents, space, degree, lumped)
        if film:
            width = fem.Function(fem.functionspace(mesh, ("Lagrange", 2)))
            shares = width.function_space.element.interpolation_points[:, 0]
            nodes = width.function_space.dofmap.list
            width.x.array[nodes] = film.widths(
                parents, shares, self.layout.mapping, self.layout.washed_back
            )
            region.width = (width,)
        return region

    def _face(self, name: str, index: int) -> FaceNodes:
        return FaceNodes(index, self.regions[index].dofs_on(self.tagged.facets(name, index)))

    def _joins(self) -> list[tuple[FaceNodes, FaceNodes]]:
        """Return the pairs of faces that share nodes: perfect contacts and periodic sides."""

        def face(index: int, pairs: np.ndarray) -> FaceNodes:
            if self.tagged.film_of(index):
                return FaceNodes(index, self.regions[index].closure(pairs)[:, 0], is_paired=True)
            return FaceNodes(index, self.regions[index].dofs_on(pairs))

        joins = [
            (face(inner, rows[:, :2]), face(outer, rows[:, 2:]))
            for (inner, outer), rows in self.tagged.interfaces.items()
            if (inner, outer) not in self.membranes
        ]
        if self.layout.wall_sides != "sealed":
            sides = ("wall_bottom", "wall_top")
            for index in sorted({i for name in sides for i in self.tagged.regions_on(name)}):
                one, other = (self._face(name, index) for name in sides)
                joins.append((one._replace(is_turned=self.layout.plan.is_wrapped), other))
        return joins

    @property
    def copies(self) -> int:
        """2 if the mesh is one half of a mirror-symmetric domain, and otherwise 1."""
        return 2 if self.layout.plan.mirror else 1

    @property
    def device_factor(self) -> tuple[float, int]:
        """The factor from a mesh's integrals to the device's, and its count of infinite directions.

        The device is a tube's full circumference, one ring of struts of an infinitely long stent,
        or one metre of a slab in each infinite direction.
        """
        mapping = self.layout.mapping
        return self.layout.plan.copies * mapping.sweep, mapping.endless_directions(self.dimension)

    @cached_property
    def membranes(self) -> list[tuple[int, int]]:
        """The pairs of regions between which the concentration may jump."""
        return [pair for pair in self.tagged.interfaces if pair not in self.layout.contacts]

    def rows_on(self, boundary: str, regions: list[int]) -> np.ndarray:
        """Return the indices of this rank's unknowns on a named boundary of the given regions."""
        return self.owned({index: self._face(boundary, index).dofs for index in regions})

    def owned(self, dofs: Mapping[int, RowIndices]) -> np.ndarray:
        """Return this rank's unknowns at the nodes, keyed by region, that any rank passes in."""
        self.template.zeroEntries()
        for index, chosen in dofs.items():
            rows = self.global_rows[index][chosen]
            self.template.setValues(rows, np.ones(len(rows)))
        self.template.assemble()
        return np.flatnonzero(self.template.array_r)

    @cached_property
    def points(self) -> np.ndarray:
        """The coordinates of the node of each of this rank's unknowns, of shape (3, n)."""
        pairs = zip(self.regions, self._masters, strict=True)
        return np.concatenate([r.space.tabulate_dof_coordinates()[kept] for r, kept in pairs]).T

    def to_rows(
        self, index: int, local: np.ndarray, add: bool, nodes: RowIndices = slice(None)
    ) -> np.ndarray:
        """Return this rank's part of the global vector, from a region's values at local nodes.

        Only `nodes` are used. With `add`, values at nodes that share an unknown are summed.
        """
        self.template.zeroEntries()
        self.template.setValues(self.global_rows[index][nodes], local[nodes], addv=add)
        self.template.assemble()
        return self.template.array_r.copy()

    def padded(self, index: int, values: np.ndarray) -> np.ndarray:
        """Return the values of a region's unknowns among all this rank's, with 0 for the rest."""
        found = np.zeros(self.size)
        found[self.rows[index]] = values
        return found

    def to_function(self, index: int, values: np.ndarray, name: str = "f") -> fem.Function:
        """Return a function on region `index`, given the values of this rank's unknowns in it."""
        function = fem.Function(self.regions[index].space, name=name)
        self.template.array[self.rows[index]] = values
        scatter, local = self._scatters[index]
        scatter.scatter(self.template, local)
        function.x.array[:] = local.array_r
        return function

    @cached_property
    def _scatters(self) -> list[tuple[PETSc.Scatter, PETSc.Vec]]:
        found = []
        for rows in self.global_rows:
            local = PETSc.Vec().createSeq(len(rows), comm=MPI.COMM_SELF)
            wanted = PETSc.IS().createGeneral(rows, comm=MPI.COMM_SELF)
            found.append((PETSc.Scatter().create(self.template, wanted, local, None), local))
        return found


def _compact(rows: np.ndarray) -> RowIndices:
    """Return indices as a slice if they are consecutive, so that NumPy need not copy an array."""
    first = int(rows[0]) if len(rows) else 0
    is_run = not len(rows) or rows[-1] - first + 1 == len(rows)
    return slice(first, first + len(rows)) if is_run else rows

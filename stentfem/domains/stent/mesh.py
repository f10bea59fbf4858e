"""The 3-D mesh of a stent and its artery: the unrolled wall's triangles, extruded into prisms.

Each triangle carries a stack of prisms, one between each two consecutive radii. A prism lies in a
layer of the wall or in the stent, or is left out where there is blood or bare metal. Each prism is
cut into three consecutive tetrahedra. They are quadratic, so that long ones follow the artery's
curve, and their nodes are those of a quadratic triangle at the prism's two radii and midway.

The node at radius number k over the plane's node n has the number n * len(node_radii) + k. Each MPI
rank builds only the stacks on its own run of consecutive triangles.
"""

import functools
from dataclasses import dataclass

import basix.ufl
import numpy as np
import shapely
from dolfinx.io.gmsh import cell_perm_array
from dolfinx.mesh import CellType, Mesh
from mpi4py import MPI

from stentfem.domains.stent import tuning
from stentfem.domains.stent.film import along_radius, in_plane
from stentfem.domains.stent.shape import Stent
from stentfem.domains.stent.strut_edges import StentSizes
from stentfem.domains.stent.unrolled import EDGES, UnrolledMesh, unroll
from stentfem.mesh.arrays import MeshArrays
from stentfem.mesh.film.columns import columns_of, widened
from stentfem.mesh.film.layout import Film
from stentfem.mesh.parts import FACES, MeshPart
from stentfem.mesh.plan import Depths, MeshPlan
from stentfem.mesh.plane.quadratic import quadratic_weights
from stentfem.parallel import fetch, on_root
from stentfem.physics import Role

_TETRAHEDRA = 11
"""gmsh's number for the element type of quadratic tetrahedra."""
_CORNERS = np.array([[2, 2, 0, 1], [1, 1, 0, 2], [0, 0, 1, 2]])
"""For each corner of a prism's three tetrahedra, the triangle's corner over which it lies."""
_UPPER = np.array([[0, 1, 0, 0], [0, 1, 0, 1], [1, 0, 1, 1]])
"""For each corner of a prism's three tetrahedra, 1 if it is at the prism's outer radius."""
_ENDS = np.array([[0, 1, 2, 3, 2, 1, 1, 0, 0, 0], [0, 1, 2, 3, 3, 3, 2, 3, 2, 1]])
"""The two corners between which each of a tetrahedron's nodes lies, in DOLFINx's order."""
_ONE, _OTHER = _CORNERS[:, _ENDS[0]], _CORNERS[:, _ENDS[1]]
_OVER, _ABOVE = np.where(_ONE == _OTHER, _ONE, 6 - _ONE - _OTHER), _UPPER[:, _ENDS].sum(axis=1)
"""For each node of a prism's three tetrahedra: the quadratic triangle's node over which it lies,
and whether it is at the prism's inner radius (0), midway (1) or at its outer radius (2)."""
_INSIDE, _INNER, _OUTER = 3, 4, 5
_FACETS = np.array([[_INSIDE, _INNER, 0, 1], [_INSIDE, _INSIDE, 0, 2], [_INSIDE, _OUTER, 1, 2]])
"""Where each facet of a prism's three tetrahedra lies: over the triangle's edge 0, 1 or 2, inside
the prism, or on the prism's inner or outer face."""
_EMPTY = -1
"""The region number of a prism that is left out of the mesh."""

_unrolled = functools.lru_cache(maxsize=4)(unroll)


def _with_midpoints(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.interp(np.arange(2 * len(values) - 1) / 2, range(len(values)), values))


@dataclass(frozen=True)
class StentPlan(MeshPlan):
    """The recipe for the mesh of a stent and its artery."""

    shape: Stent
    sizes: StentSizes
    radii: tuple[float, ...]
    """The radii at which the mesh has vertices, ascending."""
    stacks: tuple[tuple[int, ...], tuple[int, ...]]
    """The region number of each prism in a radial stack, from the inside out: between the struts,
    and at a strut. The stent is `len(names)`, and -1 is blood or bare metal."""
    names: tuple[str, ...]
    roles: tuple[Role, ...]
    depths: Depths
    """The depths of a thin-film coating's nodes below its surface."""

    is_wrapped = True

    @property
    def copies(self) -> int:
        return self.shape.copies

    @property
    def unrolled(self) -> UnrolledMesh:
        return _unrolled(self.shape, self.sizes)

    @property
    def node_radii(self) -> np.ndarray:
        """The radii at which the mesh has nodes: those of its vertices, and midway between them."""
        return _with_midpoints(np.array(self.radii))

    def film(self, mesh: Mesh, part: MeshPart, coated: np.ndarray, bare: np.ndarray) -> Film:
        shape = self.shape
        assert part.inward is not None
        inward = fetch(mesh.comm, part.inward, mesh.geometry.input_global_indices)
        columns = widened(columns_of(mesh, inward, coated, self.depths[0][-1]))
        # A curved facet's centroid lies off the facet, by as much as the coating is thick.
        z, s, _ = shape.mapping.from_space(columns.centres)
        radii = shape.mapping.from_space(columns.corners)[2].mean(axis=1)
        columns = columns._replace(centres=shape.mapping.to_space(z, s, radii))
        sharpness = tuning.ABLUMINAL_SHARPNESS
        if shape.all_round:  # the sharpness of a rectangular bar's corners
            sharpness = max(1 - 4 * shape.coat / (shape.width + np.ptp(shape.coated_radii)), 0.0)
        return Film(mesh, coated, columns, self.depths, sharpness, not shape.all_round)

    def _counts(self) -> tuple[float, float, float]:
        """Count the unrolled wall's triangles between struts and under them, and edges on struts.

        For a very large mesh the counts are estimated from the size field, with no triangulation.
        """
        shape, sizes = self.shape, self.sizes
        edges, rows = (
            tuning.EDGE_COUNT_FACTOR * shape.perimeter / sizes.along.least,
            np.array(sizes.rows()),
        )
        area = shape.length * shape.turn / shape.copies
        gap = (area - shape.outline.area) / shape.perimeter
        covered = 2 * edges * (0.5 + (rows < shape.width / 2).sum())
        bare = (
            2 * edges * (0.5 + (rows < gap).sum())
            + area / min(float(sizes.along(gap)), sizes.largest) ** 2
        )
        if 2 * (bare + covered) * len(self.node_radii) > tuning.MOST_COUNTED_NODES:
            return bare, covered, edges
        plane = self.unrolled
        edges = (~plane.covered[plane.neighbours] & (plane.neighbours >= 0))[plane.covered].sum()
        return (~plane.covered).sum(), plane.covered.sum(), edges

    def columns(self) -> int:
        """Count the coated facets, each of which carries a 1-D mesh of the thin-film coating."""
        _, covered, edges = self._counts()
        sides = 2 * edges * self.stacks[1].count(len(self.names))
        return int(covered * (1 + self.shape.all_round) + sides)

    def cells(self) -> list[int]:
        (bare, covered, _), (beside, under) = self._counts(), self.stacks
        return [
            self.columns() * (len(self.depths[region]) - 1)
            if role == "coating"
            else int(3 * (bare * beside.count(region) + covered * under.count(region)))
            for region, role in enumerate(self.roles)
        ]

    def nodes(self, degrees: list[int]) -> list[int]:
        """Estimate the Lagrange nodes of each region."""
        bare, covered, _ = self._counts()
        # A triangulation has half as many vertices as triangles, and some more on its boundary.
        border = np.sqrt(bare + covered) * (2.0, 1.0)[self.shape.sides == "closed"]

        def in_layer(region: int, degree: int) -> int:
            beside, under = (degree * stack.count(region) for stack in self.stacks)
            stacked = bare * (beside + 1) + covered * (under + 1)
            return int(degree**2 * stacked / 2 + degree * border * (beside + 1))

        return [
            degree * cells + self.columns() if role == "coating" else in_layer(region, degree)
            for region, (role, degree, cells) in enumerate(
                zip(self.roles, degrees, self.cells(), strict=True)
            )
        ]

    def part(self, comm: MPI.Comm) -> MeshPart:
        return self._part(on_root(comm, lambda: self.unrolled), comm.rank, comm.size)

    def _part(self, plane: UnrolledMesh, rank: int, ranks: int) -> MeshPart:
        """Return one rank's cells, whose numbering does not depend on the number of ranks."""
        regions = np.array(self.stacks)[plane.covered.astype(int)]
        work = np.cumsum((regions != _EMPTY).sum(axis=1))
        owner = np.minimum(ranks * (work - 1).clip(0) // work[-1], ranks - 1)
        triangle, level = np.nonzero((regions != _EMPTY) & (owner == rank)[:, None])
        quadratic, radii = plane.with_midpoints(), self.node_radii
        over = quadratic.nodes[quadratic.triangles]
        cells = over[triangle][:, _OVER] * len(radii) + 2 * level[:, None, None] + _ABOVE
        faces = self._faces(plane, regions, triangle, level)[:, _FACETS]
        others = np.where(plane.neighbours < 0, rank, owner[plane.neighbours])[triangle]
        inward = np.zeros_like(quadratic.node_points)
        inward[over] = in_plane(self.shape, plane)[over[:, [[0, 0], [1, 1], [2, 2], *EDGES]]].mean(
            2
        )
        nodal = np.hstack([quadratic.node_points, inward])
        z, s, dz, ds = np.array_split(nodal, ranks)[rank].T[..., None]
        mapping, dr = self.shape.mapping, _with_midpoints(along_radius(self.shape, radii[::2]))
        return MeshPart(
            _TETRAHEDRA,
            (),
            mapping.to_space(z, s, radii).reshape(-1, 3),
            cells.reshape(-1, 10),
            regions[triangle, level].repeat(3),
            faces.reshape(-1, 4),
            others.repeat(3, axis=0).astype(np.int32),
            mapping.vectors_to_space(s, dz, ds, dr).reshape(-1, 3),
        )

    def _faces(
        self, plane: UnrolledMesh, regions: np.ndarray, triangle: np.ndarray, level: np.ndarray
    ) -> np.ndarray:
        """Return the boundary, as an index into `FACES`, of each prism's faces, or 0 for none.

        The six columns are a prism's three sides, its interior, and its inner and outer faces.
        """
        shape, name = self.shape, FACES.index
        padded = np.pad(regions, ((0, 0), (1, 1)), constant_values=_EMPTY)
        beside = plane.neighbours[triangle]
        is_stent = regions[triangle, level] == len(self.names)
        faces = np.zeros((len(triangle), 6), np.int8)
        is_washed = regions[beside, level[:, None]] == _EMPTY
        faces[:, :3][is_stent[:, None] & is_washed] = name("coating_lumen")
        faces[:, :3][is_stent[:, None] & (beside < 0)] = name("metal")
        if shape.sides == "periodic":
            s = plane.points[plane.triangles[triangle][:, EDGES], 1]
            for end, side in zip(shape.box[1::2], ("wall_bottom", "wall_top"), strict=True):
                faces[:, :3][~is_stent[:, None] & (s == end).all(axis=2)] = name(side)
        back = name("coating_lumen" if shape.all_round else "metal")
        is_first, is_last = (padded[triangle, level + n] == _EMPTY for n in (0, 2))
        faces[:, _INNER] = is_first * np.where(is_stent, back, name("lumen"))
        faces[:, _OUTER] = is_last * np.where(is_stent, name("coating_lumen"), name("outer"))
        return faces

    def folded(self, points: np.ndarray, comm: MPI.Comm) -> np.ndarray:
        return on_root(comm, lambda: self._on_facets(points))

    def _on_facets(self, points: np.ndarray) -> np.ndarray:
        """Return the points of the mesh that stand for points in the artery.

        Each point is moved by symmetry into the meshed part of the artery, and then from the true
        cylinder of its radius onto the quadratic surface that approximates that cylinder.
        """
        mapping, plane = self.shape.mapping, self.unrolled.with_midpoints()
        z, s, radii = mapping.from_space(points)
        flat, nodes = np.column_stack(self.shape.folded(z, s)), plane.points[plane.triangles]
        tree = shapely.STRtree(shapely.polygons(nodes[:, :3]))
        nodes = nodes[tree.nearest(shapely.points(np.nan_to_num(flat)))]
        weights = quadratic_weights(nodes[:, :3], flat)
        placed = mapping.to_space(nodes[..., 0], nodes[..., 1], radii[:, None])
        return np.asarray(np.einsum("pn,pnx->px", weights, placed))

    def build(self) -> MeshArrays:
        part = self._part(self.unrolled, 0, 1)
        used, cells = np.unique(part.cells, return_inverse=True)
        cells, element = cells.reshape(-1, 10), basix.ufl.element("Lagrange", "tetrahedron", 2)
        in_gmsh = np.argsort(cell_perm_array(CellType.triangle, 6))
        local = np.array(element.entity_closure_dofs[2])[:, in_gmsh]
        names = {len(self.names): "stent"} | dict(enumerate(self.names))
        ordered = cells[:, np.argsort(cell_perm_array(CellType.tetrahedron, 10))]
        regions = {name: ordered[part.regions == number] for number, name in names.items()}
        cell, side = np.nonzero(part.faces)
        facets, faces = cells[cell[:, None], local[side]], part.faces[cell, side]
        boundaries = {FACES[number]: facets[faces == number] for number in np.unique(faces)}
        filled = {name: each for name, each in regions.items() if len(each)}
        return MeshArrays(_TETRAHEDRA, part.nodes[used], filled, boundaries)

"""Refine a mesh of simplices with DOLFINx, and keep its tags, curved faces and periodic sides.

DOLFINx bisects only straight cells, so it is given just the corners. Each new cell then takes its
nodes from its parent's isoparametric map, which keeps a curved mesh's shape.
"""

from dataclasses import replace

import basix
import basix.ufl
import numpy as np
from dolfinx import fem
from dolfinx import mesh as meshes
from mpi4py import MPI

from stentfem.mesh import tuning
from stentfem.mesh.arrays import KINDS
from stentfem.mesh.parts import FACES, MeshPart, corners_of
from stentfem.mesh.periodic import partners
from stentfem.parallel import fetch

_SKEW = np.eye(3) + 1e-3 * (np.sqrt([[2, 3, 5], [7, 11, 13], [17, 19, 23]]) % 1)
"""A slight shear of the coordinates, after which no two edges are equally long. Longest-edge
bisection then cuts alike on both periodic sides, and on any number of ranks."""


def refine(part: MeshPart, sizes: np.ndarray, periodic: bool, comm: MPI.Comm) -> MeshPart:
    """Bisect cells until each is small enough, and their neighbours too so that the mesh conforms.

    `sizes` holds the wanted cell size over the present one, at each corner of this rank's cells.
    """
    while comm.allreduce(bool((sizes < tuning.BISECT_BELOW).any()), MPI.LOR):
        part, sizes = _Round(part, sizes, comm).bisect(periodic)
    return part


class _Round:
    """One round of bisection, which halves the edges of every cell that is too large."""

    def __init__(self, part: MeshPart, sizes: np.ndarray, comm: MPI.Comm) -> None:
        self._part, self._comm, self._kind = part, comm, KINDS[part.kind]
        name, d = self._kind.name, self._kind.dimension
        straight = basix.ufl.element("Lagrange", name, 1, shape=(d,))
        skewed = part.nodes @ _SKEW[:d, :d]
        self._mesh = meshes.create_mesh(comm, part.cells[:, : d + 1], straight, skewed)
        topology = self._mesh.topology
        cells, self._regions, self._faces, self._sizes = (
            fetch(comm, rows, topology.original_cell_index)
            for rows in (part.cells, part.regions, part.faces, sizes)
        )
        self._nodes = fetch(comm, part.nodes, cells)
        topology.create_entities(1)
        topology.create_connectivity(d, 1)
        self._ends = corners_of(self._kind, 1)
        self._edges = topology.connectivity(d, 1).array.reshape(-1, len(self._ends))
        self._on_facet = np.eye(d + 1, dtype=bool)[corners_of(self._kind, d - 1)].any(axis=1)
        """For each facet of a cell and each corner, whether the corner is on the facet."""

    def bisect(self, periodic: bool) -> tuple[MeshPart, np.ndarray]:
        """Return this rank's refined mesh and its cells' wanted sizes. Periodic sides match."""
        marked = np.unique(self._edges[(self._sizes < tuning.BISECT_BELOW).any(axis=1)])
        pairs = self._periodic_edges() if periodic else np.zeros((2, 0), int)
        numbers = self._numbers(self._edges)
        while True:
            fine, parents, shares = self._cut(marked)
            is_cut = (shares[:, :, self._ends] == 0.5).all(axis=3).any(axis=1)
            cut = np.intersect1d(numbers[parents][is_cut], pairs)
            is_paired_cut = np.isin(pairs, np.concatenate(self._comm.allgather(cut)))
            if (is_paired_cut[0] == is_paired_cut[1]).all():
                sizes = 2 * np.einsum("cij,cj->ci", shares, self._sizes[parents])
                return self._children(fine, parents, shares), sizes
            wanted = pairs[:, is_paired_cut.any(axis=0)]
            marked = np.union1d(marked, self._edges[np.isin(numbers, wanted)])

    def _numbers(self, edges: np.ndarray) -> np.ndarray:
        found = self._mesh.topology.index_map(1).local_to_global(edges.ravel())
        return np.reshape(found, edges.shape)

    def _periodic_edges(self) -> np.ndarray:
        """Return the global edge numbers on one periodic side (row 0) and their images (row 1)."""
        on_facet = self._on_facet[:, self._ends].all(axis=2)
        sides = []
        for name in ("wall_bottom", "wall_top"):
            cell, edge = np.nonzero((self._faces == FACES.index(name)) @ on_facet)
            middles = self._nodes[cell[:, None], self._ends[edge]].mean(1)
            own = self._numbers(self._edges[cell, edge]), middles, self._regions[cell]
            sides.append([np.concatenate(self._comm.allgather(each)) for each in own])
        pairs = [np.zeros((2, 0), int)]
        for region in np.unique(sides[0][2]):
            found = []
            for numbers, middles, regions in sides:
                distinct, first = np.unique(numbers[regions == region], return_index=True)
                found.append((distinct, middles[regions == region][first]))
            (bottom, points), (top, others) = found
            pairs.append(np.array([bottom[partners(points, others)], top]))
        return np.hstack(pairs)

    def _cut(self, edges: np.ndarray) -> tuple[meshes.Mesh, np.ndarray, np.ndarray]:
        """Return the refined mesh, each cell's parent, and its corners' barycentrics in it."""
        d = self._kind.dimension
        fine, parents, _ = meshes.refine(self._mesh, edges.astype(np.int32), None)
        first = fine.topology.index_map(d).local_range[0]
        parents = parents[fine.topology.original_cell_index - first]
        old, new = (each.geometry.x[each.geometry.dofmaps[0], :d] for each in (self._mesh, fine))
        origins = old[parents, :1]
        inside = (new - origins) @ np.linalg.inv(old[parents, 1:] - origins)
        inside = np.rint(2 * inside) / 2
        return fine, parents, np.concatenate([1 - inside.sum(2, keepdims=True), inside], axis=2)

    def _children(self, fine: meshes.Mesh, parents: np.ndarray, shares: np.ndarray) -> MeshPart:
        """Return this rank's refined cells as arrays, curved and tagged like their parents."""
        space = fem.functionspace(fine, ("Lagrange", self._kind.order))
        element, dofs, index = (
            space.element.basix_element,
            space.dofmap.list,
            space.dofmap.index_map,
        )
        own = np.column_stack([1 - element.points.sum(axis=1), element.points])
        places = (own @ shares)[:, :, 1:].reshape(-1, self._kind.dimension)
        nodes = np.zeros((index.size_local + index.num_ghosts, self._nodes.shape[2]))
        if len(places):
            weights = element.tabulate(0, places).reshape(len(parents), len(own), len(own))
            nodes[dofs] = weights.round(12) @ self._nodes[parents]
        # A new facet lies in a parent's facet if the opposite corner has no barycentric weight.
        touched = (self._on_facet @ shares) > 0
        lies_in = ~(touched @ ~self._on_facet.T)
        return replace(
            self._part,
            nodes=nodes[: index.size_local],
            cells=np.reshape(index.local_to_global(dofs.ravel()), dofs.shape),
            regions=self._regions[parents],
            faces=(lies_in * self._faces[parents, None]).max(axis=2),
        )

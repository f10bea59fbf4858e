"""The quadrature points of a region, at which its binding sites are held.

Sites at the nodes fill one node at a time, so the mesh and the time steps would have to follow each
binding front. At quadrature points, a front may lie inside an element of high degree, and the
amounts of drug are still right.
"""

import basix
import basix.ufl
import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from stentfem.fem.assembly import Assembler
from stentfem.fem.cellwise import to_points


def _rule(cell: basix.CellType, degree: int) -> tuple[np.ndarray, ...]:
    """Return a rule with positive weights, and about three points for each node of the mesh."""
    if cell != basix.CellType.tetrahedron:
        return basix.make_quadrature(cell, 2 * degree)
    if degree <= 2:
        return basix.make_quadrature(cell, 2)
    return basix.make_quadrature(cell, 2 * degree - 2, basix.QuadratureType.xiao_gimbutas)


class QuadraturePoints:
    """A region's quadrature points on this rank, numbered cell by cell."""

    def __init__(self, assembler: Assembler, index: int) -> None:
        self.spaces, self.index = assembler.spaces, index
        self.region = region = self.spaces.regions[index]
        cell = region.mesh.basix_cell()
        self.reference, weights = _rule(cell, region.degree)
        """The coordinates of a cell's quadrature points on the reference cell."""
        element = basix.ufl.quadrature_element(cell, points=self.reference, weights=weights)
        self._space = fem.functionspace(region.mesh, element)
        self.weights = assembler.point_weights(index, self._space).ravel()
        """The volume that each quadrature point stands for."""
        basis = region.space.element.basix_element.tabulate(0, self.reference)[0, ..., 0]
        self._basis, self._reference_weights = basis, weights
        self.interpolation = to_points(self.spaces, index, basis)
        """The matrix from the free drug's unknowns to its values at the quadrature points."""

    def tested(self) -> PETSc.Mat:
        """Return the matrix that integrates values at the points against each basis function."""
        found = self.interpolation.transpose(PETSc.Mat())
        weights = found.createVecRight()
        weights.array[:] = self.weights
        found.diagonalScale(None, weights)
        return found

    def cellwise_fit(self) -> PETSc.Mat | None:
        """Return the matrix whose transpose takes values at the points to nodal values, by a
        least-squares fit in each cell. The cells that share a node count by their volumes.

        Return None for tetrahedra, which have too few points for such a fit.
        """
        if self.region.mesh.basix_cell() == basix.CellType.tetrahedron:
            return None
        table = self._reference_weights[:, None] * self._basis
        table = table @ np.linalg.inv(self._basis.T @ table)
        found = to_points(self.spaces, self.index, table)
        per_node, volumes = found.createVecs()
        volumes.array[:] = self.weights.reshape(-1, len(table)).sum(axis=1).repeat(len(table))
        found.multTranspose(volumes, per_node)
        per_node.reciprocal()
        found.diagonalScale(volumes, per_node)
        return found

    @property
    def coordinates(self) -> np.ndarray:
        """The coordinates of the quadrature points, of shape (3, n)."""
        own = self._space.dofmap.list[self.region.cells].ravel()
        return np.asarray(self._space.tabulate_dof_coordinates()[own].T)

"""Reflect a solution that was computed on one half of a mirror-symmetric domain, for output."""

from dataclasses import replace

import numpy as np
from dolfinx import fem

from stentfem.fem.spaces import Submesh
from stentfem.mesh.parts import MeshPart
from stentfem.parallel import fetch


class Mirrored:
    """A region joined to its mirror image in the plane y = `plane`. Creating one is collective."""

    def __init__(self, half: Submesh, kind: int, plane: float) -> None:
        self._half, self._comm, geometry = half, half.mesh.comm, half.mesh.geometry
        index, cells = geometry.index_map(), geometry.dofmaps[0][half.cells]
        nodes = geometry.x[: index.size_local, :2]
        # Each node and each cell is followed by its image, which keeps the order of its corners.
        numbers = 2 * np.reshape(index.local_to_global(cells.ravel()), cells.shape)
        images = numbers + (geometry.x[cells, 1] != plane)
        nodes = _paired(nodes, [0, 2 * plane] + nodes * [1, -1])
        unused = np.zeros(0, int)
        mesh = MeshPart(kind, (), nodes, _paired(numbers, images), unused, unused).mesh(self._comm)
        self.region = replace(
            half, mesh=mesh, space=fem.functionspace(mesh, ("Lagrange", half.degree))
        )

    def function(self, half: fem.Function) -> fem.Function:
        values = half.x.array[self._half.space.dofmap.list[self._half.cells]]
        whole = fem.Function(self.region.space, name=half.name)
        whole.x.array[self.region.space.dofmap.list] = self._by_cell(values)
        return whole

    def vectors(self, half: np.ndarray) -> np.ndarray:
        """Mirror a vector per cell of the meshed half, to give one per owned cell of the whole."""
        vectors = self._by_cell(half)
        vectors[self.region.mesh.topology.original_cell_index % 2 == 1, 1] *= -1
        return vectors[self.region.cells]

    def _by_cell(self, rows: np.ndarray) -> np.ndarray:
        return fetch(self._comm, rows, self.region.mesh.topology.original_cell_index // 2)


def _paired(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.stack([one, other], axis=1).reshape(-1, one.shape[1])

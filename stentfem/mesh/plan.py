"""Mesh plans: small, hashable recipes for a mesh, which can therefore key a cache of meshes."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Self

import numpy as np

from stentfem.mesh.arrays import MeshArrays
from stentfem.physics import Role

if TYPE_CHECKING:
    from dolfinx.mesh import Mesh
    from mpi4py import MPI

    from stentfem.mesh.film.layout import Film
    from stentfem.mesh.parts import MeshPart

type Depths = tuple[tuple[float, ...], ...]
"""For each coat of a film, from the inside out, its nodes' depths below the surface, ascending."""


class MeshPlan(ABC):
    """A recipe for one mesh. A subclass is a frozen dataclass with `nodes` and `build`."""

    names: tuple[str, ...]
    """The name of each region, in the order of the case's physics."""
    roles: tuple[Role, ...]

    is_prismatic = False
    """Whether each three consecutive tetrahedra act as one prism of a tube (physics/prisms.py)."""

    @abstractmethod
    def nodes(self, degrees: list[int]) -> list[int]:
        """Estimate each region's Lagrange nodes, without allocating the mesh."""

    @abstractmethod
    def build(self) -> MeshArrays:
        """Build the whole mesh on the calling rank."""

    def part(self, comm: "MPI.Comm") -> "MeshPart":
        """Return this rank's cells before partitioning. By default the first rank builds all."""
        from stentfem.mesh.parts import as_part
        from stentfem.parallel import on_root, together

        with together(comm):
            part = as_part(self.build(), self.names, self.roles) if comm.rank == 0 else None
        empty = on_root(comm, lambda: part and part.emptied())
        assert empty is not None
        return part or empty

    def film(self, mesh: "Mesh", part: "MeshPart", coated: np.ndarray, bare: np.ndarray) -> "Film":
        """Lay the coating as a film. This is called only if the mesh has cells for a stent.

        `coated` and `bare` are the stent's facets, as rows of (cell, local facet).
        """
        raise NotImplementedError

    @property
    def mirror(self) -> float | None:
        """The y of the plane of symmetry, if the mesh is only the half above that plane."""
        return None

    @property
    def copies(self) -> int:
        """How many copies of this mesh make up the device, by symmetry."""
        return 2 if self.mirror else 1

    def without_mirror(self) -> Self:
        """Return the plan for both halves, if this plan uses a plane of symmetry."""
        return self

    def folded(self, points: np.ndarray, comm: "MPI.Comm") -> np.ndarray:
        """Return the points of the mesh that stand for rows of (x, y, z) in the device."""
        if plane := self.mirror:
            x, y, z = points.T
            return np.column_stack([x, plane + np.abs(y - plane), z])
        return points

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
"""For each coat of a thin coating, innermost first, its 1-D nodes' depths below the surface."""


class MeshPlan(ABC):
    """A recipe for one mesh. A subclass is a frozen dataclass with `nodes` and `build`."""

    names: tuple[str, ...]
    """The name of each region: coats from the metal outward, then wall layers, then any blood."""
    roles: tuple[Role, ...]

    is_wrapped = False
    """Whether the mesh is wrapped round the z axis, as that of a whole stent's artery is."""

    @abstractmethod
    def nodes(self, degrees: list[int]) -> list[int]:
        """Estimate how many Lagrange nodes each region has, without building the mesh."""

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
        """Return the 1-D meshes of a thin-film coating, for a mesh whose cells fill the stent.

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
        """Return the recipe for the whole mesh, if this one meshes half by mirror symmetry."""
        return self

    def folded(self, points: np.ndarray, comm: "MPI.Comm") -> np.ndarray:
        """Map (n, 3) points of the device, by its symmetries, into the part that is meshed."""
        if plane := self.mirror:
            x, y, z = points.T
            return np.column_stack([x, plane + np.abs(y - plane), z])
        return points

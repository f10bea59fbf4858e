"""A drug-eluting bead in a bath: a sphere of coating, whose radius is coating.thickness."""

import math
from dataclasses import dataclass

import numpy as np

from stentfem.case.geometry import DIMENSIONS, KIND_KEYS
from stentfem.domains.base import Domain
from stentfem.domains.factory import DOMAINS
from stentfem.mesh.arrays import MeshArrays
from stentfem.mesh.mapping import CoordinateMap
from stentfem.mesh.plan import MeshPlan


@dataclass(frozen=True)
class Spherical(CoordinateMap):
    """The coordinate x runs from -radius at the centre to 0 at the surface."""

    radius: float

    @property
    def coefficients(self):
        return 1 / self.radius, 0.0, 0.0

    @staticmethod
    def jacobian(x, c):
        return (1 + c[0] * x[0]) ** 2

    @property
    def sweep(self):
        return 4 * math.pi * self.radius**2

    def endless_directions(self, dimension):
        return 0


@dataclass(frozen=True)
class SpherePlan(MeshPlan):
    """Cells along one radius, which shrink toward the surface."""

    radius: float
    cells: int

    names = roles = ("coating",)

    def nodes(self, degrees):
        return [degrees[0] * self.cells + 1]

    def build(self):
        x, ends = -self.radius * np.linspace(1, 0, self.cells + 1) ** 2, np.arange(self.cells + 1)
        lines = {"coating": np.column_stack([ends[:-1], ends[1:]])}
        faces = {"metal": ends[:1, None], "coating_lumen": ends[-1:, None]}
        return MeshArrays(1, np.outer(x, [1, 0, 0]), lines, faces)  # gmsh's type 1 is a line


class SphereDomain(Domain):
    @property
    def mapping(self):
        return Spherical(self.scales.coat)

    def mesh_plan(self, scales, resolution):
        return SpherePlan(scales.coat, math.ceil(4 * resolution.coating_density))


KIND_KEYS["sphere"], DIMENSIONS["sphere"] = (), 1  # no keys of its own, and a 1-D mesh
DOMAINS["sphere"] = f"{__name__}:SphereDomain"

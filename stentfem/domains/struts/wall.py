"""The triangle mesh of the wall round half a strut. Points are complex numbers, x + iy.

The mesh spans the wall's layers in x. In y it runs from the strut's plane of symmetry to the plane
midway to the next strut. It has isotropic triangles, whose size grows with the
distance from the strut and its corners.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stentfem.domains.struts import tuning
from stentfem.mesh.plane.region import PlaneRegion
from stentfem.mesh.plane.sizes import (
    GradedSizes,
    Grading,
    subdivided,
)
from stentfem.mesh.plane.triangulation import triangulate


class WallMesh(NamedTuple):
    regions: dict[str, np.ndarray]
    """For each wall layer, the corners of its triangles."""
    chains: dict[str, np.ndarray]
    """For each named boundary, its nodes in order."""


@dataclass(frozen=True)
class WallPlan:
    """The recipe for the wall's mesh round half a strut, whose smaller side is the unit length."""

    names: tuple[str, ...]
    faces: tuple[float, ...]
    """The depths in the wall of its layers' faces, from the lumen outward."""
    half_period: float
    """The distance from the strut's plane of symmetry to the plane midway between two struts."""
    largest: float
    """The cell size in the far field."""
    surface: Grading
    corner: Grading
    triple_point: Grading | None
    """The cell sizes round the point where lumen, wall and strut meet, if finer than at corners."""
    sinks: tuple[str, ...]
    """The names of the faces that get a boundary layer of thin cells."""
    sink: Grading
    """The thickness of those cells."""

    def nodes(self) -> list[float]:
        """Estimate the mesh vertices in each wall layer, by integrating its size field."""
        radii = np.geomspace(1e-7, np.hypot(self.faces[-1], self.half_period), 400)
        gradings = [self.corner, self.triple_point or self.corner]
        near = sum(np.trapezoid(radii / each(radii) ** 2 * (radii < 1), radii) for each in gradings)
        y = (np.arange(40) + 0.5) / 40 * self.half_period
        counts = []
        for low, high in itertools.pairwise(self.faces):
            x = low + (high - low) * y / self.half_period
            sizes = self.surface((np.hypot(x[:, None], y) - 0.5).clip(0)).clip(0, self.largest)
            area = (high - low) * self.half_period
            counts.append(tuning.COUNT_FAR * area * np.mean(sizes**-2))
        counts[0] += tuning.COUNT_NEAR * near
        return counts

    def sizes(self, rim: np.ndarray, corners: np.ndarray, triple_point: np.ndarray) -> GradedSizes:
        """Return the size field round a strut's outline, its corners and its triple point."""
        sources = [(rim, self.surface), (corners, self.corner)]
        sources += [(triple_point, self.triple_point)] if self.triple_point else []
        return GradedSizes(sources, self.largest)

    def build(self, rim: np.ndarray, sizes: GradedSizes) -> WallMesh:
        """Mesh the wall round the strut's nodes `rim`, which run from the lumen to y = 0."""
        top = 1j * self.half_period

        def line(start: complex, end: complex) -> np.ndarray:
            return subdivided(np.array([start, end], complex), sizes)

        lumen = line(top, rim[0])
        inner, regions, side = np.append(lumen[:-1], rim), {}, lumen[:1]
        for name, x in zip(self.names, self.faces[1:], strict=True):
            axis, far, own = (
                line(inner[-1], x),
                line(x, x + top),
                line(x + top, inner[0]),
            )
            loop = np.concatenate([each[:-1] for each in (inner, axis, far, own)])
            faces = {"lumen": lumen} if name == self.names[0] else {}
            faces |= {"outer": far} if name == self.names[-1] else {}
            inside = None
            if layered := [chain for face, chain in faces.items() if face in self.sinks]:
                inside = PlaneRegion([loop]).layers(layered, *self.sink[:2], sizes).nodes
            regions[name] = triangulate([loop], inside, fill=sizes)
            inner, side = far[::-1], np.append(own[:-1], side)
        return WallMesh(regions, {"lumen": lumen, "outer": inner, "wall_top": side})

"""The triangle mesh of the wall round half a strut. Points are complex numbers, x + iy.

The mesh spans the wall's layers in x. In y it runs from the strut's plane of symmetry to the plane
midway to the next strut. gmsh fills it with isotropic triangles, whose size field grows with the
distance from the strut and its corners. If the wall has binding fronts, a second pass keeps those
nodes only near the corners, puts the nodes of `rings.py` elsewhere, and triangulates them all.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stentfem.domains.struts import tuning
from stentfem.domains.struts.ring_grid import RingGrid
from stentfem.domains.struts.rings import Conductor, Rings
from stentfem.domains.struts.triangulation import as_complex
from stentfem.mesh.arrays import GIVEN_NODES, MeshArrays, from_gmsh, gmsh_model
from stentfem.mesh.cells import identify


class PointGrading(NamedTuple):
    """A cell size as a function of the distance d from some points.

    The size is about `least + growth * d**power` up to d = 1, and grows linearly beyond.
    """

    least: float
    growth: float
    power: float = 1.0

    def __call__(self, distance: np.ndarray) -> np.ndarray:
        steady = self.growth * np.maximum(distance, distance**self.power)
        return self.least + np.minimum(max(self.growth, tuning.POWER_LAW_SLOPE) * distance, steady)

    def cells(self, size: float) -> float:
        """Estimate the number of cells from the finest point out to where they grow to `size`."""
        if self.power < 1:
            reach = min(size / self.growth, tuning.COUNT_POWER_LAW_REACH) ** (1 / self.power)
            return reach ** (1 - self.power) / (1 - self.power) / self.growth
        return math.log(max(size / self.least, 1)) / self.growth

    def formula(self, distance: str) -> str:
        """Return the cell size as a gmsh MathEval formula in the variable named `distance`."""
        steady = f"{self.growth}*max({distance}, {distance}^{self.power})"
        slope = max(self.growth, tuning.POWER_LAW_SLOPE)
        return f"{self.least} + min({slope}*{distance}, {steady})"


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
    surface: PointGrading
    corner: PointGrading
    triple_point: PointGrading | None
    """The cell sizes round the point where lumen, wall and strut meet, if finer than at corners."""
    rings: Rings | None

    def nodes(self, around: float) -> list[float]:
        """Estimate the mesh vertices in each wall layer, given the number `around` the strut."""
        counts = list(tuning.COUNT_FAR * np.diff(self.faces) * self.half_period / self.largest**2)
        if self.rings:
            radii = self.rings.radii(Conductor(np.array([0.5j, 0.5])), self.faces, self.half_period)
            nodes = np.outer(radii, np.exp(1j * self.rings.angles()))
            inside = np.histogram(nodes.imag[nodes.real < self.half_period], self.faces)[0]
            counts[: self.rings.layers] = inside[: self.rings.layers]
        near = tuning.COUNT_NEAR_WITH_RINGS if self.rings else tuning.COUNT_NEAR
        counts[0] += around / self.corner.growth * near
        return counts

    def sizes(self, points: np.ndarray, corners: np.ndarray, triple_point: complex) -> np.ndarray:
        """Return the cell sizes that the grading toward the singular points gives at `points`."""
        sizes = self.corner(np.abs(points[:, None] - corners).min(axis=1))
        if self.triple_point:
            sizes = np.minimum(sizes, self.triple_point(np.abs(points - triple_point)))
        return sizes

    def build(self, rim: np.ndarray, is_corner: np.ndarray) -> MeshArrays:
        """Mesh the wall round the strut's nodes `rim`, which run from the lumen to y = 0."""
        plain = self._mesh(rim, is_corner)
        if not self.rings:
            return plain
        grid, near = RingGrid(self.rings, rim, self.faces, self.half_period), []

        def covered(points: np.ndarray) -> np.ndarray:
            return grid.covers(points, self.sizes(points, rim[is_corner], rim[0]))

        for layer, name in enumerate(self.names[: self.rings.layers]):
            own = as_complex(plain.points[_inner_nodes(plain.regions[name])])
            rings = grid.inside(*self.faces[layer : layer + 2])
            near.append(np.concatenate([own[~covered(own)], rings[covered(rings)]]))
        return self._mesh(rim, is_corner, grid, near)

    def _mesh(
        self,
        rim: np.ndarray,
        is_corner: np.ndarray,
        grid: RingGrid | None = None,
        given: Sequence[np.ndarray] = (),
    ) -> MeshArrays:
        """Have gmsh mesh the wall.

        The first `len(given)` wall layers use only the interior nodes `given` for each, and
        `grid`'s boundary nodes. gmsh places the other layers' nodes, by the size field.
        """
        with gmsh_model() as gmsh:
            geo, tags = gmsh.model.geo, dict[complex, int]()

            def point(at: complex) -> int:
                return tags.get(at) or tags.setdefault(at, geo.addPoint(at.real, at.imag, 0))

            def line(start: complex, end: complex, layer: int) -> list[int]:
                """Add the mesh edges on one straight side of a wall layer. Return their tags."""
                inner = grid.between(start, end) if grid and layer < len(given) else np.zeros(0)
                ends = np.array([start, *inner, end])
                lines = [
                    geo.addLine(*pair) for pair in itertools.pairwise(map(point, ends.tolist()))
                ]
                # Edges stay whole, since a new node on a sink would break the thin cells along it.
                sizes = self.sizes((ends[1:] + ends[:-1]) / 2, rim[is_corner], rim[0])
                is_whole = tuning.BOUNDARY_SPLIT * sizes > np.abs(np.diff(ends))
                for each in itertools.compress(lines, is_whole & bool(len(inner))):
                    geo.mesh.setTransfiniteCurve(each, 2)
                return lines

            nodes = [point(each) for each in rim.tolist()]
            on_rim = [geo.addLine(*pair) for pair in itertools.pairwise(nodes)]
            for each in on_rim:
                geo.mesh.setTransfiniteCurve(each, 2)
            lumen = line(complex(rim[0]), 1j * self.half_period, 0)
            inner, on_axis = [*_reversed(lumen), *on_rim], complex(rim[-1])
            groups, sides, embedded = [], list[int](), []
            for layer, (low, high) in enumerate(itertools.pairwise(self.faces)):
                axis = line(on_axis, complex(high), layer)
                far = line(complex(high), complex(high, self.half_period), layer)
                side = line(complex(low, self.half_period), complex(high, self.half_period), layer)
                surface = geo.addPlaneSurface(
                    [geo.addCurveLoop([*inner, *axis, *far, *_reversed(side)])]
                )
                groups.append((2, [surface], self.names[layer]))
                if layer < len(given):
                    embedded.append((surface, [point(each) for each in given[layer].tolist()]))
                inner, on_axis, sides = _reversed(far), complex(high), sides + side
            geo.synchronize()
            for surface, inside in embedded:
                gmsh.model.mesh.embed(0, inside, 2, surface)
                gmsh.model.mesh.setAlgorithm(2, surface, GIVEN_NODES)
            groups += [(1, lumen, "lumen"), (1, far, "outer"), (1, sides, "wall_top")]
            for dimension, entities, name in groups:
                gmsh.model.addPhysicalGroup(dimension, entities, name=name)
            self._set_sizes(gmsh.model.mesh.field, nodes, np.array(nodes)[is_corner].tolist())
            gmsh.model.mesh.generate(2)
            return from_gmsh(gmsh.model)

    def _set_sizes(self, field: Any, rim: list[int], corners: list[int]) -> None:
        """Set gmsh's cell sizes to grow away from the point tags in `rim` and `corners`."""
        formula = str(self.largest)
        gradings = self.surface, self.corner, self.triple_point
        for nodes, grading in zip((rim, corners, rim[:1]), gradings, strict=True):
            if grading:
                distance = field.add("Distance")
                field.setNumbers(distance, "PointsList", nodes)
                formula = f"min({formula}, {grading.formula(f'F{distance}')})"
        sizes = field.add("MathEval")
        field.setString(sizes, "F", formula)
        field.setAsBackgroundMesh(sizes)


def _inner_nodes(cells: np.ndarray) -> np.ndarray:
    """Return the nodes of some triangles that are not on the boundary of their union."""
    edges = cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    numbers = identify(edges)
    return np.setdiff1d(cells, edges[np.bincount(numbers)[numbers] == 1])


def _reversed(lines: list[int]) -> list[int]:
    return [-each for each in reversed(lines)]

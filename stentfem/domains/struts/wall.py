"""Triangles for the wall round half a strut."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stentfem.domains.struts.lattice import Lattice
from stentfem.domains.struts.rings import Conductor, Rings
from stentfem.mesh.arrays import GIVEN_NODES, MeshArrays, from_gmsh, gmsh_model


class Grading(NamedTuple):
    """Cells that grow with the distance from some points; up to 1, as a `power` of it."""

    least: float
    growth: float
    power: float = 1.0

    def __call__(self, distance: np.ndarray) -> np.ndarray:
        steady = self.growth * np.maximum(distance, distance**self.power)
        return self.least + np.minimum(max(self.growth, 0.5) * distance, steady)

    def cells(self, size: float) -> float:
        """Count them roughly, up to where they reach a size."""
        if self.power < 1:
            reach = min(size / self.growth, 0.1) ** (1 / self.power)
            return reach ** (1 - self.power) / (1 - self.power) / self.growth
        return math.log(max(size / self.least, 1)) / self.growth

    def formula(self, distance: str) -> str:
        steady = f"{self.growth}*max({distance}, {distance}^{self.power})"
        return f"{self.least} + min({max(self.growth, 0.5)}*{distance}, {steady})"


@dataclass(frozen=True)
class Wall:
    names: tuple[str, ...]
    faces: tuple[float, ...]
    side: float
    """From the strut's plane of symmetry to the plane midway between two struts."""
    largest: float
    surface: Grading
    corner: Grading
    shore: Grading | None
    """At the edge of the bare wall, where that is singular enough to need its own grading."""
    rings: Rings | None

    def nodes(self, around: float) -> list[float]:
        """Count each layer's vertices roughly, given those on the strut."""
        counts = [1.3 * each * self.side / self.largest**2 for each in np.diff(self.faces)]
        if self.rings:
            radii = self.rings.radii(Conductor(np.array([0.5j, 0.5])), self.faces, self.side)
            nodes = np.outer(radii, np.exp(1j * self.rings.angles()))
            inside = np.histogram(nodes.imag[nodes.real < self.side], self.faces)[0]
            counts[: self.rings.layers] = inside[: self.rings.layers]
        counts[0] += around / self.corner.growth * (0.4 if self.rings else 1.5)
        return counts

    def sizes(self, points: np.ndarray, corners: np.ndarray, shore: complex) -> np.ndarray:
        """Give the size of cell that the corners ask for at some points."""
        sizes = self.corner(np.abs(points[:, None] - corners).min(axis=1))
        return np.minimum(sizes, self.shore(np.abs(points - shore))) if self.shore else sizes

    def build(self, rim: np.ndarray, is_corner: np.ndarray) -> MeshArrays:
        """`rim` has the strut's nodes, from the bare wall to the plane of symmetry."""
        plain = self._mesh(rim, is_corner)
        if not self.rings:
            return plain
        lattice, near = Lattice(self.rings, rim, self.faces, self.side), []

        def covered(points: np.ndarray) -> np.ndarray:
            return lattice.covers(points, self.sizes(points, rim[is_corner], rim[0]))

        for layer, name in enumerate(self.names[: self.rings.layers]):
            own = plain.points[_inner_nodes(plain.regions[name])] @ [1, 1j, 0]
            rings = lattice.inside(*self.faces[layer : layer + 2])
            near.append(np.concatenate([own[~covered(own)], rings[covered(rings)]]))
        return self._mesh(rim, is_corner, lattice, near)

    def _mesh(
        self,
        rim: np.ndarray,
        is_corner: np.ndarray,
        lattice: Lattice | None = None,
        given: Sequence[np.ndarray] = (),
    ) -> MeshArrays:
        """The first layers take the nodes `given` for them, and on their edges `lattice`'s."""
        with gmsh_model() as gmsh:
            geo, tags = gmsh.model.geo, dict[complex, int]()

            def point(at: complex) -> int:
                return tags.get(at) or tags.setdefault(at, geo.addPoint(at.real, at.imag, 0))

            def line(start: complex, end: complex, layer: int) -> list[int]:
                inner = (
                    lattice.between(start, end) if lattice and layer < len(given) else np.zeros(0)
                )
                ends = np.array([start, *inner, end])
                lines = [
                    geo.addLine(*pair) for pair in itertools.pairwise(map(point, ends.tolist()))
                ]
                # A node more on a sink would break the thin rows of cells along it.
                sizes = self.sizes((ends[1:] + ends[:-1]) / 2, rim[is_corner], rim[0])
                for each in itertools.compress(
                    lines, (2 * sizes > np.abs(np.diff(ends))) & bool(len(inner))
                ):
                    geo.mesh.setTransfiniteCurve(each, 2)
                return lines

            nodes = [point(each) for each in rim.tolist()]
            on_rim = [geo.addLine(*pair) for pair in itertools.pairwise(nodes)]
            for each in on_rim:
                geo.mesh.setTransfiniteCurve(each, 2)
            lumen = line(complex(rim[0]), 1j * self.side, 0)
            inner, on_axis = [*_back(lumen), *on_rim], complex(rim[-1])
            groups, sides, embedded = [], list[int](), []
            for layer, (low, high) in enumerate(itertools.pairwise(self.faces)):
                axis = line(on_axis, complex(high), layer)
                far = line(complex(high), complex(high, self.side), layer)
                side = line(complex(low, self.side), complex(high, self.side), layer)
                surface = geo.addPlaneSurface(
                    [geo.addCurveLoop([*inner, *axis, *far, *_back(side)])]
                )
                groups.append((2, [surface], self.names[layer]))
                if layer < len(given):
                    embedded.append((surface, [point(each) for each in given[layer].tolist()]))
                inner, on_axis, sides = _back(far), complex(high), sides + side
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
        formula = str(self.largest)
        for nodes, grading in ((rim, self.surface), (corners, self.corner), (rim[:1], self.shore)):
            if grading:
                distance = field.add("Distance")
                field.setNumbers(distance, "PointsList", nodes)
                formula = f"min({formula}, {grading.formula(f'F{distance}')})"
        sizes = field.add("MathEval")
        field.setString(sizes, "F", formula)
        field.setAsBackgroundMesh(sizes)


def _inner_nodes(cells: np.ndarray) -> np.ndarray:
    ends = np.sort([cells, np.roll(cells, 1, 1)], axis=0).reshape(2, -1)
    shape = (cells.max() + 1,) * 2
    edges, counts = np.unique(np.ravel_multi_index(tuple(ends), shape), return_counts=True)
    return np.setdiff1d(cells, np.unravel_index(edges[counts == 1], shape))


def _back(lines: list[int]) -> list[int]:
    return [-each for each in reversed(lines)]

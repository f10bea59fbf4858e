"""The faces that bound each region of a mesh, as flat simplices with outward normals."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from stentfem.mesh import cells as shapes
from stentfem.mesh.arrays import KINDS, CellKind, MeshArrays

_FLAT_PARTS = {
    1: "0",
    2: "01",
    3: "012",
    4: "012 023",
    -3: "02 21",
    -6: "035 143 254 345",
    -9: "048 087 158 184 268 285 378 386",
}
"""The local nodes of the flat simplices that tile a facet, by node count (negated if quadratic)."""


class Surface(NamedTuple):
    """A surface made of flat simplices: points in 1-D, segments in 2-D and triangles in 3-D."""

    nodes: np.ndarray
    """A row of node indices for each simplex."""
    normals: np.ndarray
    """Each simplex's unit normal, pointing out of the region."""
    areas: np.ndarray

    def __add__(self, other: "Surface") -> "Surface":  # type: ignore[override]
        return Surface(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


def flat_parts(kind: CellKind) -> np.ndarray:
    """Return the local nodes of the flat simplices that tile one facet of a cell."""
    width = shapes.facet_nodes(kind).shape[1]
    words = _FLAT_PARTS[-width if kind.order == 2 and width > 1 else width].split()
    return np.array([[int(digit) for digit in word] for word in words])


def flattened(
    kind: CellKind, points: np.ndarray, facets: np.ndarray, inside: np.ndarray
) -> Surface:
    """Return facets as a Surface of flat simplices. `inside` holds the centres of their cells."""
    parts, corners = flat_parts(kind), points[facets[:, : shapes.facet_corners(kind).shape[1]]]
    turns = np.sign((shapes.normals(corners) * (corners.mean(axis=1) - inside)).sum(axis=1))
    nodes = facets[:, parts].reshape(-1, parts.shape[1])
    normals = shapes.normals(points[nodes])
    areas = np.linalg.norm(normals, axis=1)
    return Surface(nodes, normals * (turns.repeat(len(parts)) / areas)[:, None], areas)


class Surfaces:
    """The facets that bound each region of a mesh. Regions are numbered in the mesh's order."""

    def __init__(self, arrays: MeshArrays) -> None:
        self.kind = kind = KINDS[arrays.kind]
        self.points = arrays.points[:, : kind.dimension]
        cells = np.concatenate(list(arrays.regions.values()))
        regions = np.repeat(np.arange(len(arrays.regions)), [*map(len, arrays.regions.values())])
        local = shapes.facet_corners(kind)
        named = [nodes[:, : local.shape[1]] for nodes in arrays.boundaries.values()]
        sides = cells[:, local].reshape(-1, local.shape[1])
        facets, *named = shapes.identify_together([sides, *named])
        own = np.repeat(regions, len(local))
        beyond = np.bincount(facets, own + 1).astype(int)[facets] - own - 2
        kept = np.flatnonzero(beyond != own)
        self._region, self._beyond = own[kept], beyond[kept]
        self._named = {
            name: np.isin(facets[kept], each)
            for name, each in zip(arrays.boundaries, named, strict=True)
        }
        cell, side = np.divmod(kept, len(local))
        self._nodes = cells[cell[:, None], shapes.facet_nodes(kind)[side]]
        self._centres = self.points[cells[cell, : kind.corners]].mean(axis=1)

    def split(
        self, regions: Collection[int], toward: Collection[int] = (), *names: str
    ) -> tuple[Surface, Surface]:
        """Return the surface of `regions` in two parts, the chosen facets and the rest.

        A facet is chosen if it borders a region in `toward`, or is in a boundary in `names`.
        """
        own = np.isin(self._region, list(regions)) & ~np.isin(self._beyond, list(regions))
        chosen = np.isin(self._beyond, list(toward))
        for name in self._named.keys() & set(names):
            chosen |= self._named[name]
        one, other = (
            flattened(self.kind, self.points, self._nodes[each], self._centres[each])
            for each in (own & chosen, own & ~chosen)
        )
        return one, other

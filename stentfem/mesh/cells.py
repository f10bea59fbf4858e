"""Reference cells in gmsh's node order, and the geometry of cells and facets given as arrays."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stentfem.mesh.arrays import KINDS, CellKind

_CHUNK = 20_000


class _ReferenceCell(NamedTuple):
    """A reference cell in gmsh's node order, as strings: "01 12" stands for [[0, 1], [1, 2]]."""

    corners: str
    """The corners' coordinates as digits: "00 10 01" stands for (0, 0), (1, 0) and (0, 1)."""
    facets: str
    middles: str
    """For each second-order node, the corners whose midpoint it is."""


_HEXAHEDRON_FACETS = "0321 0154 0473 1265 2376 4567"
_SHAPES = {
    "point": _ReferenceCell("0", "", ""),
    "interval": _ReferenceCell("0 1", "0 1", "01"),
    "triangle": _ReferenceCell("00 10 01", "01 12 20", "01 12 20"),
    "quadrilateral": _ReferenceCell("00 10 11 01", "01 12 23 30", "01 12 23 30 0123"),
    "tetrahedron": _ReferenceCell("000 100 010 001", "021 013 032 312", "01 12 20 03 23 13"),
    "hexahedron": _ReferenceCell(
        "000 100 110 010 001 101 111 011",
        _HEXAHEDRON_FACETS,
        f"01 03 04 12 15 23 26 37 45 47 56 67 {_HEXAHEDRON_FACETS} 01234567",
    ),
    "prism": _ReferenceCell(
        "000 100 010 001 101 011",
        "021 345 0143 0352 1254",
        "01 02 03 12 14 25 34 35 45 0143 0352 1254",
    ),
    "pyramid": _ReferenceCell(
        "000 200 220 020 111", "014 043 124 234 0321", "01 03 04 12 14 23 24 34 0321"
    ),
}


class Element(NamedTuple):
    name: str
    dimension: int
    corners: int
    nodes: int


ELEMENTS = {
    number: Element(name, dimension, corners, nodes)
    for name, dimension, corners, sizes in [
        ("point", 0, 1, {15: 1}),
        ("interval", 1, 2, {1: 2, 8: 3}),
        ("triangle", 2, 3, {2: 3, 9: 6}),
        ("quadrilateral", 2, 4, {3: 4, 16: 8, 10: 9}),
        ("tetrahedron", 3, 4, {4: 4, 11: 10}),
        ("hexahedron", 3, 8, {5: 8, 17: 20, 12: 27}),
        ("prism", 3, 6, {6: 6, 18: 15, 13: 18}),
        ("pyramid", 3, 5, {7: 5, 19: 13, 14: 14}),
    ]
    for number, nodes in sizes.items()
}
"""Every type of element that a user's file may hold, by gmsh's element number."""
FACET_KINDS = {1: 15, 2: 1, 3: 2, 4: 3}
"""gmsh's element number for a first-order facet, by the facet's number of corners."""


def _digits(words: str) -> list[list[int]]:
    return [[int(digit) for digit in word] for word in words.split()]


def _parents(kind: CellKind) -> list[list[int]]:
    return node_parents(kind.name)[: None if kind.order == 2 else kind.corners]


def node_parents(name: str) -> list[list[int]]:
    """Return, for each node of a complete second-order cell, the corners whose midpoint it is."""
    shape = _SHAPES[name]
    return [[corner] for corner in range(len(shape.corners.split()))] + _digits(shape.middles)


def reference_corners(name: str) -> np.ndarray:
    return np.array(_digits(_SHAPES[name].corners), float)


def faces(name: str) -> list[list[int]]:
    """Return the corners of each facet of a reference cell, in order round the facet."""
    return _digits(_SHAPES[name].facets)


def facet_nodes(kind: CellKind) -> np.ndarray:
    """Return, for each facet of a cell, the local indices of its nodes in gmsh's order."""
    nodes = [set(parents) for parents in _parents(kind)]
    own = _parents(KINDS[kind.facet]) if kind.dimension > 1 else [[0]]
    facets = faces(kind.name)
    return np.array([[nodes.index({facet[i] for i in each}) for each in own] for facet in facets])


def facet_corners(kind: CellKind) -> np.ndarray:
    return np.array(faces(kind.name))


def identify(rows: np.ndarray) -> np.ndarray:
    """Label each row of node indices, so that rows with the same nodes in any order match."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    rows, numbers = rows[order], np.zeros(len(rows), np.int64)
    numbers[order[1:]] = np.cumsum((rows[1:] != rows[:-1]).any(axis=1))
    return numbers


def identify_together(blocks: list[np.ndarray]) -> list[np.ndarray]:
    """Label the rows of several arrays of node indices, alike where rows have the same nodes."""
    return np.split(identify(np.concatenate(blocks)), np.cumsum([*map(len, blocks)])[:-1])


def pairs(numbers: np.ndarray) -> np.ndarray:
    """Return the two indices of each value that occurs exactly twice, as one row for each value."""
    shared = np.flatnonzero(np.bincount(numbers)[numbers] == 2)
    return shared[np.argsort(numbers[shared], kind="stable")].reshape(-1, 2)


def complete(
    kind: CellKind, points: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add the face and cell centres that 8-node quadrilaterals and 20-node hexahedra lack."""
    parents, given = _parents(kind), cells.shape[1]
    for size in (4, 8):
        if not (lacking := [each for each in parents[given:] if len(each) == size]):
            continue
        edges = [
            [i for i in range(kind.corners, given) if set(parents[i]) < set(each)]
            for each in lacking
        ]
        corners = cells[:, lacking].reshape(-1, size)
        numbers = identify(corners)
        first = np.unique(numbers, return_index=True)[1]
        middles = cells[:, edges].reshape(len(corners), -1)[first]
        # The serendipity polynomial's value at the centre.
        added = points[middles].sum(axis=1) * 2 / size - points[corners[first]].sum(axis=1) / 4
        cells = np.hstack([cells, len(points) + numbers.reshape(len(cells), -1)])
        points = np.concatenate([points, added])
    return points, cells


def chunks(count: int) -> Iterator[slice]:
    """Yield slices that cover `count` rows in batches, so that temporary arrays stay small."""
    return (slice(first, first + _CHUNK) for first in range(0, count, _CHUNK))


def jacobians(kind: CellKind, nodes: np.ndarray) -> np.ndarray:
    """Return each cell's Jacobian matrix near each of its nodes, given the nodes' coordinates."""
    corners = reference_corners(kind.name)
    reference = np.array([corners[each].mean(axis=0) for each in _parents(kind)])
    powers = np.array(list(itertools.product(range(kind.order + 1), repeat=kind.dimension)))
    samples = 0.85 * reference + 0.15 * corners.mean(axis=0)
    if kind.corners == kind.dimension + 1:
        powers = powers[powers.sum(axis=1) <= kind.order]
        samples = samples[:1] if kind.order == 1 else samples
    slopes = (samples[:, None] ** powers).prod(axis=2)[..., None] * powers / samples[:, None]
    gradients = np.linalg.solve((reference[:, None] ** powers).prod(axis=2).T, slopes)
    return (nodes - nodes[:, :1]).swapaxes(1, 2)[:, None] @ gradients


def volume(kind: CellKind, points: np.ndarray, cells: np.ndarray) -> float:
    """Return the cells' total volume: exact for affine cells, and approximate for others."""
    found = sum(
        np.abs(np.linalg.det(jacobians(kind, points[cells[part]]))).mean(axis=1).sum()
        for part in chunks(len(cells))
    )
    return float(found) / {"triangle": 2, "tetrahedron": 6}.get(kind.name, 1)


def normals(corners: np.ndarray) -> np.ndarray:
    """Return each facet's normal scaled by its area, given points indexed (facet, corner, axis)."""
    if corners.shape[-1] == 1:
        return np.ones_like(corners[..., 0, :])
    if corners.shape[-1] == 2:
        return (corners[..., 1, ::-1] - corners[..., 0, ::-1]) * [1, -1]
    diagonals = corners[..., [2, -1], :] - corners[..., [0, 1], :]
    return np.cross(diagonals[..., 0, :], diagonals[..., 1, :]) / 2

"""Split cells of any kind into triangles or tetrahedra that conform.

This is the pulling triangulation: the nodes are ordered along one direction, and each cell and
each face is a fan from its lowest corner. A face's diagonal then depends neither on the cell that
it is seen from nor on where it lies, so periodic sides still match. If that turns a simplex inside
out, as in thin warped cells, the fans start from new nodes at the centres of faces and cells.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stentfem.mesh import cells as shapes
from stentfem.mesh.arrays import KINDS, MeshArrays
from stentfem.mesh.cells import ELEMENTS
from stentfem.mesh.collapsed import by_collapsed_kind

_SIMPLICES = {(1, 1): 1, (1, 2): 8, (2, 1): 2, (2, 2): 9, (3, 1): 4, (3, 2): 11}
_SIMPLICES |= {(0, 1): 15, (0, 2): 15}
"""gmsh's element number for a simplex, by its dimension and order."""
_DIRECTIONS = np.array(
    [[1.4142, 1.7321, 2.2361], [4.3589, -2.6458, 0.5477], [0.8367, 4.7958, -3.3166]]
)
"""Directions along which to order nodes. None is perpendicular to an edge of a regular grid."""
_FLAT = 1e-5
"""A simplex counts as flat if its Jacobian is under this fraction of its parent cell's mean."""
_PYRAMID_POWERS = "000 100 010 110 001 200 020 210 120 101 011 111 002 220"
_SIMPLEX_AXES = {"triangle": [[0, 1]], "tetrahedron": [[0, 1, 2]], "prism": [[0, 1], [2]]}

type Elements = tuple[int, np.ndarray]
"""gmsh's number for a type of element, and an array with a row of nodes for each element."""
type _Vertex = tuple[int, ...]
"""A corner of a simplex, given as the corners of its parent cell whose midpoint it is."""


class Split(NamedTuple):
    """A mesh of one cell type: gmsh's element number, the nodes' coordinates, and the elements."""

    kind: int
    points: np.ndarray
    blocks: list[np.ndarray]
    """For each array of elements that was split, its simplices, as rows of node indices."""


class _Fan(NamedTuple):
    """Elements of one type that are all split into simplices by the same pattern."""

    block: int
    kind: int
    nodes: np.ndarray
    simplices: list[tuple[_Vertex, ...]]


def split(arrays: MeshArrays) -> MeshArrays:
    """Split a mesh's quadrilaterals or hexahedra, and its boundary facets, into simplices."""
    kind = KINDS[arrays.kind]
    if kind.corners == kind.dimension + 1:
        return arrays
    blocks = [(arrays.kind, nodes) for nodes in arrays.regions.values()]
    blocks += [(kind.facet, nodes) for nodes in arrays.boundaries.values()]
    number, points, parts = split_blocks(arrays.points, blocks)
    count = len(arrays.regions)
    return MeshArrays(
        number,
        points,
        dict(zip(arrays.regions, parts[:count], strict=True)),
        dict(zip(arrays.boundaries, parts[count:], strict=True)),
    )


def split_blocks(points: np.ndarray, blocks: Sequence[Elements]) -> Split:
    """Split mixed cells and facets into simplices, all of second order if any cell is."""
    dimension = max(ELEMENTS[kind].dimension for kind, _ in blocks)
    cells = [ELEMENTS[kind] for kind, _ in blocks if ELEMENTS[kind].dimension == dimension]
    order = 1 + any(each.nodes > each.corners for each in cells)
    sorted_blocks = [
        (index, each)
        for index, block in enumerate(blocks)
        for each in by_collapsed_kind(*block)
        if len(each[1])
    ]
    best = None
    for direction in (*_DIRECTIONS[: 3 if dimension == 3 else 1], None):
        fans = [
            fan
            for index, block in sorted_blocks
            for fan in _fans(index, block, points, direction, dimension)
        ]
        faults = _faults(fans, points, dimension, order)
        if best is None or faults < best[0]:
            best = faults, fans
        if not any(faults):
            break
    assert best is not None
    return _numbered(best[1], points, blocks, dimension, order)


def _fans(
    index: int, block: Elements, points: np.ndarray, direction: np.ndarray | None, dimension: int
) -> Iterator[_Fan]:
    """Group elements of one type by the pattern that splits them into simplices.

    Each is split from its lowest corner along `direction`, or from its centre if that is None.
    """
    kind, nodes = block
    element = ELEMENTS[kind]
    if element.corners == element.dimension + 1:
        yield _Fan(index, kind, nodes, [tuple((i,) for i in range(element.corners))])
    elif direction is None:
        yield _Fan(index, kind, nodes, _simplices(element.name, None))
    else:
        corners = points[nodes[:, : element.corners]]
        heights = (corners * direction).sum(axis=2)
        if dimension == 2:
            # In 2-D no neighbour shares the diagonal, so it is chosen to split the widest angle.
            heights = 1e-3 * heights.argsort(axis=1).argsort(axis=1) - _angles(corners)
        polygons = [list(range(element.corners)), *shapes.faces(element.name)]
        lowest = np.column_stack([np.take(p, heights[:, p].argmin(axis=1)) for p in polygons])
        _, first, ways = np.unique(
            lowest @ 8 ** np.arange(len(polygons)), return_index=True, return_inverse=True
        )
        for way, row in enumerate(lowest[first].tolist()):
            yield _Fan(index, kind, nodes[ways == way], _simplices(element.name, tuple(row)))


def _angles(corners: np.ndarray) -> np.ndarray:
    """Return the interior angles of quadrilaterals in the x-y plane."""
    z = corners[..., 0] + 1j * corners[..., 1]
    clockwise = ((z[:, 3] - z[:, 1]) * (z[:, 2] - z[:, 0]).conj()).imag < 0
    angles = np.angle((np.roll(z, 1, axis=1) - z) * (np.roll(z, -1, axis=1) - z).conj())
    return np.where(clockwise[:, None], -angles, angles) % (2 * np.pi)


@functools.cache
def _simplices(name: str, lowest: tuple[int, ...] | None) -> list[tuple[_Vertex, ...]]:
    """Return the simplices that fill a reference cell.

    `lowest` holds the corner to fan from, for the cell and then for each face. With None, the fans
    start from centres.
    """
    corners, faces = shapes.reference_corners(name), shapes.faces(name)

    def fan(apex: _Vertex, polygon: list[int]) -> list[tuple[_Vertex, ...]]:
        edges = zip(polygon, polygon[1:] + polygon[:1], strict=True)
        return [(apex, (a,), (b,)) for a, b in edges if apex not in ((a,), (b,))]

    whole = list(range(len(corners)))
    apex: _Vertex
    apexes: list[_Vertex]
    if lowest is not None:
        apex, apexes = lowest[:1], [(corner,) for corner in lowest[1:]]
    else:
        apexes = [tuple(sorted(face)) if len(face) == 4 else (face[0],) for face in faces]
        apex = (4,) if name == "pyramid" else tuple(whole)
    if name == "quadrilateral":
        return fan(apex, whole)
    return [
        (apex, *triangle)
        for face, own in zip(faces, apexes, strict=True)
        if not set(apex) <= set(face)
        for triangle in fan(own, face)
    ]


@functools.cache
def _interpolation(kind: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the exponents of an element's monomials, and its shape functions' coefficients."""
    element = ELEMENTS[kind]
    if element.name == "pyramid":
        powers = [tuple(map(int, word)) for word in _PYRAMID_POWERS.split()]
    else:
        axes = _SIMPLEX_AXES.get(element.name) or [[axis] for axis in range(element.dimension)]
        degrees = {
            each: [sum(each[axis] for axis in factor) for factor in axes]
            for each in itertools.product(range(3), repeat=element.dimension)
        }
        # Linear terms come first, then the serendipity ones, and then the rest.
        powers = sorted(
            (each for each in degrees if max(degrees[each], default=0) <= 2),
            key=lambda each: degrees[each].count(2),
        )
    used, corners = np.array(powers[: element.nodes]), shapes.reference_corners(element.name)
    nodes = [corners[each].mean(axis=0) for each in shapes.node_parents(element.name)]
    return used, np.linalg.inv((np.array(nodes[: element.nodes])[:, None] ** used).prod(axis=2))


def _positions(fan: _Fan, points: np.ndarray, order: int, rows: slice = slice(None)) -> np.ndarray:
    """Return the node coordinates of split elements, indexed by element, simplex and node."""
    element = ELEMENTS[fan.kind]
    corners, (powers, functions) = shapes.reference_corners(element.name), _interpolation(fan.kind)
    places = np.array([[corners[list(v)].mean(axis=0) for v in each] for each in fan.simplices])
    parents = shapes.node_parents(ELEMENTS[_SIMPLICES[element.dimension, 1]].name)
    parents = parents[: None if order == 2 else element.dimension + 1]
    places = np.stack([places[:, each].mean(axis=1) for each in parents], axis=1)
    # The weights are short binary fractions, so rounding makes them exact.
    weights = np.rint((places[..., None, :] ** powers).prod(axis=3) @ functions * 2**40) / 2**40
    given = points[fan.nodes[rows]]
    found = given[:, :1] + weights.reshape(-1, element.nodes) @ (given - given[:, :1])
    return found.reshape(len(given), *weights.shape[:2], 3)


def _is_proper(fan: _Fan, rows: slice = slice(None)) -> np.ndarray:
    """Return a mask, by element and simplex, of the simplices with no repeated corner node."""
    proper = np.ones((len(fan.nodes[rows]), len(fan.simplices)), bool)
    for index, simplex in enumerate(fan.simplices):
        for a, b in itertools.combinations([v[0] for v in simplex if len(v) == 1], 2):
            proper[:, index] &= fan.nodes[rows, a] != fan.nodes[rows, b]
    return proper


def _faults(fans: list[_Fan], points: np.ndarray, dimension: int, order: int) -> list[int]:
    """Count the cells that split into a flat or inverted simplex: curved, then straight-sided."""
    faults = [0] * order
    for fan in fans:
        if ELEMENTS[fan.kind].dimension < dimension or len(fan.simplices) == 1:
            continue
        for part in shapes.chunks(len(fan.nodes)):
            nodes, proper = _positions(fan, points, order, part), _is_proper(fan, part)
            for index in range(order):
                kind = KINDS[_SIMPLICES[dimension, order - index]]
                own = nodes[:, :, : kind.corners if index else None, :dimension]
                volumes = np.linalg.det(shapes.jacobians(kind, own.reshape(-1, *own.shape[2:])))
                volumes = volumes.reshape(*proper.shape, -1) * proper[..., None]
                mean = volumes.mean(axis=(1, 2), keepdims=True)
                wrong = (volumes * np.sign(mean) <= _FLAT * np.abs(mean)) & proper[..., None]
                faults[index] += int(wrong.any(axis=(1, 2)).sum())
    return faults


def _numbered(
    fans: list[_Fan], points: np.ndarray, blocks: Sequence[Elements], dimension: int, order: int
) -> Split:
    """Number the simplices' nodes. A shared node is placed by the element of highest order."""
    fans = sorted(fans, key=lambda fan: _precedence(ELEMENTS[fan.kind]))
    vertices = _vertices(fans, len(points))
    keys, positions = [], []
    for fan, corners in zip(fans, vertices, strict=True):
        parents = shapes.node_parents(ELEMENTS[_SIMPLICES[ELEMENTS[fan.kind].dimension, 1]].name)
        ends = [[each[0], each[-1]] for each in parents if len(each) <= order]
        proper = _is_proper(fan)
        pairs = np.sort(corners[proper][:, ends], axis=2)
        keys.append(pairs[..., 0] << 32 | pairs[..., 1])
        positions.append(_positions(fan, points, order)[proper].reshape(-1, 3))
    known, first = np.unique(np.concatenate(keys, axis=None), return_index=True)
    found = np.concatenate(positions)[first]
    given = (known >> 32 == known & 0xFFFFFFFF) & (known >> 32 < len(points))
    found[given] = points[known[given] >> 32]

    parts = []
    for index, (kind, _) in enumerate(blocks):
        width = ELEMENTS[_SIMPLICES[ELEMENTS[kind].dimension, order]].nodes
        own = [key for fan, key in zip(fans, keys, strict=True) if fan.block == index]
        wanted = np.concatenate([np.zeros((0, width), np.int64), *own])
        parts.append(np.searchsorted(known, wanted))
    return Split(_SIMPLICES[dimension, order], found, parts)


def _precedence(element: shapes.Element) -> tuple[int, bool, int]:
    """Return a sort key that puts cells before facets, and elements of higher order first."""
    lacking = len(shapes.node_parents(element.name)) - element.nodes
    return -element.dimension, element.nodes == element.corners, lacking


def _vertices(fans: list[_Fan], count: int) -> list[np.ndarray]:
    """Return the corner nodes of the simplices in `fans`. New nodes are numbered from `count`."""
    listed = [sorted({v for simplex in fan.simplices for v in simplex}) for fan in fans]
    centres = [
        np.pad(fan.nodes[:, v], ((0, 0), (0, 8 - len(v))), constant_values=-1)
        for fan, own in zip(fans, listed, strict=True)
        for v in own
        if len(v) > 1
    ]
    numbers = count + shapes.identify(np.concatenate([np.zeros((0, 8), np.int64), *centres]))
    added = iter(np.split(numbers, np.cumsum([len(each) for each in centres], dtype=int)))
    found = []
    for fan, own in zip(fans, listed, strict=True):
        columns = np.column_stack([fan.nodes[:, v[0]] if len(v) == 1 else next(added) for v in own])
        found.append(columns[:, [[own.index(v) for v in each] for each in fan.simplices]])
    return found

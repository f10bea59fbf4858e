"""Helpers for formats other than gmsh's: reorder elements' nodes, and turn sets into groups."""

from collections.abc import Iterable, Mapping, Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np

from stentfem.errors import InputError
from stentfem.importers.content import (
    NODES,
    ElementBlock,
    Group,
    MeshContent,
    check_nodes,
    plain,
    unsupported,
)
from stentfem.mesh.cells import ELEMENTS, node_parents
from stentfem.mesh.simplices import Elements

HEXAHEDRON_EDGES = "01 12 23 30 45 56 67 74 04 15 26 37"
VTK_ORDER = {
    "tetrahedron": "01 12 20 03 13 23",
    "hexahedron": f"{HEXAHEDRON_EDGES} 0374 1265 0154 2376 0123 4567 01234567",
    "prism": "01 12 20 34 45 53 03 14 25 0143 1254 2035",
    "pyramid": "01 12 23 30 04 14 24 34 0123",
}
"""VTK's order of second-order nodes, where not gmsh's. "01" is the node between corners 0 and 1."""
_WELD_OF_SIZE, _WELD_OF_EDGE = 1e-6, 0.01
"""Nodes merge if closer than both these fractions: of the largest coordinate, and shortest edge."""
_MESHIO_NAMES = {"vertex": "point", "line": "interval", "quad": "quadrilateral"}
_MESHIO_NAMES |= {"tetra": "tetrahedron", "wedge": "prism"}
_NUMBERS = {(each.name, each.nodes): number for number, each in ELEMENTS.items()}


class MemberSet(NamedTuple):
    """A set of elements or nodes in a file. It becomes one group for each dimension in it."""

    name: str
    number: int | None
    indices: np.ndarray
    """Indices of the member nodes, or of the member elements among all of the file's elements."""


def load_meshio() -> ModuleType:
    """Import meshio, and register two cell types that its readers know but its Mesh class lacks."""
    import meshio

    meshio._mesh.topological_dimension.update(wedge15=3, pyramid13=3)
    return meshio


def ordered(name: str, nodes: np.ndarray, order: Mapping[str, str] = VTK_ORDER) -> Elements:
    """Return gmsh's element type for the shape `name`, and `nodes` permuted into gmsh's order."""
    shape = _MESHIO_NAMES.get(shape := name.rstrip("0123456789"), shape)
    width = nodes.shape[1]
    if shape == "triangle" and width == 7:  # the centre node does not affect the shape
        nodes, width = nodes[:, :6], 6
    if (shape, width) not in _NUMBERS:
        raise unsupported(f"the kind {plain(shape)} with {width} nodes")
    element = ELEMENTS[number := _NUMBERS[shape, width]]
    if shape in order:
        own = [{i} for i in range(element.corners)]
        own += [set(map(int, word)) for word in order[shape].split()]
        nodes = nodes[:, [own.index(set(each)) for each in node_parents(shape)[: element.nodes]]]
    return number, nodes.astype(np.int64)


def by_value(values: np.ndarray) -> dict[int, np.ndarray]:
    """Return, for each distinct value in an array, the indices at which it occurs."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))


def content_of(
    points: np.ndarray,
    parts: Sequence[Elements],
    sets: Iterable[MemberSet],
    node_sets: Iterable[MemberSet],
    most_nodes: int,
    warnings: Iterable[str] = (),
) -> MeshContent:
    """Check a file's elements, merge its coincident nodes, and turn its sets into groups."""
    check_nodes(len(points), most_nodes)
    if not any(len(nodes) for _, nodes in parts):
        raise InputError("it holds no cells. Export the mesh with its elements.")
    if any(nodes.size and not 0 <= nodes.min() <= nodes.max() < len(points) for _, nodes in parts):
        raise InputError("an element has a node that is not in the file. Export it again.")
    points = np.pad(np.asarray(points, float), ((0, 0), (0, 3 - points.shape[1])))
    kinds = np.repeat([kind for kind, _ in parts], [len(nodes) for _, nodes in parts])
    rows, joined = np.zeros(len(kinds), np.int64), {}
    for kind, own in by_value(kinds).items():
        rows[own] = np.arange(len(own))
        joined[kind] = np.concatenate([nodes for each, nodes in parts if each == kind])
    same = _welded(points, joined)

    blocks, grouped = [], np.zeros(len(kinds), bool)

    def add(indices: np.ndarray, members: MemberSet | None) -> None:
        for kind, own in by_value(kinds[indices]).items():
            dimension = ELEMENTS[kind].dimension
            group = _group(dimension, members) if members else None
            blocks.append(ElementBlock(kind, group, same[joined[kind][rows[indices[own]]]]))

    for members in sets:
        grouped[members.indices] = True
        add(np.unique(members.indices), members)
    add(np.flatnonzero(~grouped), None)
    for members in node_sets:
        if len(nodes := np.unique(same[members.indices])):
            blocks.append(ElementBlock(15, _group(NODES, members), nodes[:, None]))
    return MeshContent(
        points, blocks, frozenset(b.group.name for b in blocks if b.group), (*warnings,)
    )


def _group(dimension: int, members: MemberSet) -> Group:
    name = plain(members.name)
    return Group(dimension, name or "(no name)" * (members.number is None), members.number)


def _welded(points: np.ndarray, parts: dict[int, np.ndarray]) -> np.ndarray:
    """Map each node to the first node at the same position, joining separately meshed bodies."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    used = np.unique(np.concatenate(list(parts.values()), axis=None))
    same = np.arange(len(points))
    if not (np.abs(points[used]) < 1e30).all():
        return same  # such coordinates are refused later, if a region uses them
    reach = _WELD_OF_SIZE * np.abs(points[used]).max()
    for kind, nodes in parts.items():
        for a, b in (each for each in node_parents(ELEMENTS[kind].name) if len(each) == 2):
            lengths = np.linalg.norm(points[nodes[:, a]] - points[nodes[:, b]], axis=1)
            reach = min(reach, _WELD_OF_EDGE * lengths[lengths > 0].min(initial=np.inf))
    places, where = np.unique(points[used], axis=0, return_inverse=True)
    pairs = KDTree(places).query_pairs(reach, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(places),) * 2)
    clusters = connected_components(graph, directed=False)[1][where.ravel()]
    same[used] = used[np.unique(clusters, return_index=True)[1]][clusters]
    return same

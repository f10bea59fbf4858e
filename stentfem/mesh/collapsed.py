"""Recognise degenerate elements, such as a prism written as a hexahedron with repeated nodes."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from stentfem.mesh.cells import ELEMENTS, node_parents


def by_collapsed_kind(kind: int, nodes: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield (gmsh type, nodes) for each true type of element, once repeated nodes are merged."""
    corners = nodes[:, : ELEMENTS[kind].corners]
    is_whole = np.diff(np.sort(corners), axis=1).all(axis=1)
    yield kind, nodes[is_whole]
    nodes, corners = nodes[~is_whole], corners[~is_whole]
    firsts = (corners[:, :, None] == corners[:, None]).argmax(axis=2)
    for pattern in np.unique(firsts, axis=0):
        number, columns = _kind(kind, tuple(pattern.tolist()))
        yield number, nodes[(firsts == pattern).all(axis=1)][:, columns]


def _edges(name: str) -> dict[int, list[int]]:
    return {node: ends for node, ends in enumerate(node_parents(name)) if len(ends) == 2}


@functools.cache
def _kind(kind: int, firsts: tuple[int, ...]) -> tuple[int, list[int]]:
    """Return the element type that a degenerate element really is, and which nodes to keep.

    `firsts` holds, for each corner, the first corner that has the same node.
    """
    element, corners = ELEMENTS[kind], sorted(set(firsts))
    edges = {frozenset(firsts[i] for i in ends): n for n, ends in _edges(element.name).items()}
    edges = {ends: node for ends, node in edges.items() if len(ends) == 2}
    is_curved = element.nodes > element.corners
    wanted = (element.dimension, len(corners), len(corners) + len(edges) * is_curved)
    for number in (number for number, each in ELEMENTS.items() if each[1:] == wanted):
        for order in itertools.permutations(corners):
            own = [frozenset(order[i] for i in e) for e in _edges(ELEMENTS[number].name).values()]
            if set(own) == edges.keys():
                return number, [*order, *(edges[ends] for ends in own if is_curved)]
    return kind, list(range(element.nodes))

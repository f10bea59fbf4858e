"""What a mesh file holds, whatever its format, and the helpers that all file readers share."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stentfem.errors import InputError
from stentfem.text import decode

NODES = -1
"""The value of a mesh group's `dimension` that marks it as a set of nodes, not of elements."""
_BYTES_PER_NODE = 1000
"""Bytes that a mesh file may hold per node of the limit on nodes. No valid mesh needs as many."""
EXPORT_AGAIN = "Export it again, or copy it again if it was cut off."
_SMALLER = "Use fewer cells, or raise limits.unknowns."
_C1_CONTROL = re.compile("[\x80-\x9f]")
"""Matches the characters at which Latin-1 differs from the Windows code page cp1252."""


class Group(NamedTuple):
    """A group of elements or nodes in a mesh file. Each has a name, a number, or both."""

    dimension: int
    name: str = ""
    number: int | None = None

    @property
    def label(self) -> str:
        return self.name or f"(unnamed group {self.number})"


class ElementBlock(NamedTuple):
    """Mesh elements of one type in one named group, or in none. Blocks may share elements."""

    kind: int
    """gmsh's number for the type of element."""
    group: Group | None
    nodes: np.ndarray
    """A row of node indices for each element, in gmsh's order of nodes."""


class MeshContent(NamedTuple):
    points: np.ndarray
    blocks: list[ElementBlock]
    """The file's elements. Their nodes are indices into `points`."""
    names: frozenset[str] = frozenset()
    """Every group name that the file declares, even for groups that hold nothing."""
    warnings: tuple[str, ...] = ()


def joined(blocks: Iterable[ElementBlock]) -> list[ElementBlock]:
    """Merge blocks, so that one is left for each group and type of element."""
    parts: dict[tuple[int, Group | None], list[np.ndarray]] = {}
    for kind, group, nodes in blocks:
        parts.setdefault((kind, group), []).append(nodes)
    return [ElementBlock(*key, np.concatenate(own)) for key, own in parts.items()]


def decoded(data: bytes) -> str:
    """Return a file's bytes as text, with every kind of line ending turned into a line feed."""
    # A group's name in another code page reads as cp1252 throughout, since case files quote it so.
    text = _C1_CONTROL.sub(lambda c: bytes([ord(c[0])]).decode("cp1252", "replace"), decode(data))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def plain(name: str) -> str:
    """Return text with its white space as single spaces, and its unprintable characters dropped."""
    return " ".join("".join(filter(str.isprintable, " ".join(name.split()))).split())


def check_nodes(count: int, most_nodes: int) -> None:
    if count > most_nodes:
        raise InputError(
            f"it claims {count:,} nodes, past the limit of {most_nodes:,} unknowns. {_SMALLER}"
        )


def check_bytes(size: int, most_nodes: int) -> None:
    if size > 10**6 + _BYTES_PER_NODE * most_nodes:
        raise InputError(f"it holds {size:,} bytes. {_SMALLER}")


def unsupported(kind: str) -> InputError:
    return InputError(
        f"it has elements of {kind}. Use lines, triangles, quadrilaterals, tetrahedra, hexahedra, "
        "prisms or pyramids, of first or second order."
    )

"""Read gmsh's .msh formats 2.2 and 4.1, ASCII and binary.

gmsh's own reader runs what it does not recognise as a script, trusts the counts in a file, and
crashes on damaged ones. This one takes nothing but numbers and names, and checks every count.
"""

import codecs
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stentfem.errors import InputError
from stentfem.importers.content import (
    Block,
    Content,
    Group,
    check_bytes,
    check_nodes,
    plain,
    unsupported,
)
from stentfem.mesh.cells import ELEMENTS

_SAVE = "Save it from gmsh in format 4.1 or 2.2."


class _Block(NamedTuple):
    """Elements of one kind in one physical group. Group 0 stands for none."""

    kind: int
    group: int
    nodes: np.ndarray


type Names = dict[tuple[int, int], str]
"""The physical groups' names, by dimension and number."""


type _Entities = dict[tuple[int, int], set[int] | None]
"""Each entity's physical groups, by its dimension and number. None if partitioning made it."""


def read_msh(path: Path, most_nodes: int) -> Content:
    sections = _sections(_bytes(path, most_nodes))
    modern, types = _format(sections["MeshFormat"])
    if "ParametricNodes" in sections:
        raise InputError("its nodes are parametric. Save it with Mesh.SaveParametric off.")
    if not sections.keys() >= {"Nodes", "Elements"}:
        raise InputError("it holds no cells. Mesh the geometry before saving it.")

    def section(name: str) -> _Numbers:
        return _Numbers(name, sections.pop(name), types)

    names = _names(sections.get("PhysicalNames", b"0"))
    if modern:
        groups = _entities(section("Entities"), names) if "Entities" in sections else {}
        is_cut = "PartitionedEntities" in sections
        pieces = _pieces(section("PartitionedEntities"), names, groups) if is_cut else {}
        numbers, points = _nodes_41(section("Nodes"), most_nodes)
        blocks = list(_elements_41(section("Elements"), groups | pieces, pieces))
    else:
        numbers, points = _nodes_22(section("Nodes"), most_nodes)
        blocks = list(_elements_22(section("Elements"), names))

    # Node numbers may have gaps, and come in any order.
    known, first = np.unique(numbers, return_index=True)
    if len(known) < len(numbers):
        raise InputError(f"{len(numbers) - len(known)} of its node numbers are used twice. {_SAVE}")
    for block in blocks:
        if not (listed := np.isin(block.nodes, known)).all():
            missing = block.nodes[~listed][0]
            raise InputError(f"an element has node {missing}, which is not in $Nodes. {_SAVE}")

    def group(dimension: int, number: int) -> Group | None:
        return Group(dimension, names.get((dimension, number), ""), number) if number else None

    found = [
        Block(kind, group(ELEMENTS[kind].dimension, number), np.searchsorted(known, nodes))
        for kind, number, nodes in blocks
    ]
    return Content(points[first], found, frozenset(names.values()))


def _bytes(path: Path, most_nodes: int) -> bytes:
    try:
        with path.open("rb") as file:
            start, size = file.read(1024), path.stat().st_size
        wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        if not start.decode("utf-16" if wide else "utf-8-sig", "replace").lstrip().startswith("$"):
            raise InputError(f"it is {'not a gmsh mesh' if start else 'empty'}. {_SAVE}")
        check_bytes(size, most_nodes)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{error.strerror}.") from None
    return content.decode("utf-16", "replace").encode() if wide else content


def _damaged(section: str, fault: str) -> InputError:
    return InputError(f"its section ${section} is damaged: {fault}. Save it again from gmsh.")


def _sections(content: bytes) -> dict[str, bytes]:
    heading, sections, end = re.compile(rb"\$(\w{1,40})[ \t\r]*\n"), dict[str, bytes](), 0
    while found := heading.search(content, end):
        name, closing = found[1].decode(), b"$End" + found[1]
        if (end := content.find(closing, found.end())) < 0:
            raise InputError(f"it is cut off or damaged at ${name}. Copy or save it again.")
        if name in sections and name in ("MeshFormat", "PhysicalNames", "Nodes", "Elements"):
            raise InputError(f"it has two sections ${name}. {_SAVE}")
        sections[name], end = content[found.end() : end], end + len(closing)
    if "MeshFormat" not in sections:
        raise InputError(f"it is not a gmsh mesh, or too old a one. {_SAVE}")
    return sections


def _format(header: bytes) -> tuple[bool, dict[str, str] | None]:
    """Give whether the format is 4.1, and NumPy's name for each kind of number if it is binary."""
    found = re.match(rb"\s*([\d.]{1,9})\s+([01])\s+([48])\s*?\n(.{4})?", header, re.DOTALL)
    if not found or (found[2] == b"1" and found[4] not in (b"\1\0\0\0", b"\0\0\0\1")):
        raise _damaged("MeshFormat", "it does not state a format")
    if found[1] not in (b"4.1", b"2.2", b"2.1", b"2.0", b"2"):
        raise InputError(f"it has format {found[1].decode()}. {_SAVE}")
    if found[2] == b"0":
        return found[1] == b"4.1", None
    order = "<" if found[4][0] else ">"
    types = {"int": f"{order}i4", "size": f"{order}i{found[3].decode()}", "real": f"{order}f8"}
    return found[1] == b"4.1", types


def _names(section: bytes) -> Names:
    try:
        text = section.decode()
    except UnicodeDecodeError:
        text = section.decode("cp1252", "replace")
    names: Names = {}
    for line in filter(str.strip, text.strip().split("\n")[1:]):
        found = re.fullmatch(r'([0-3])\s+(-?\d{1,18})\s+"(.*)"', " ".join(line.split()))
        if not found or re.search(r"[\x00-\x1f\x7f-\x9f]", found[3]):
            raise _damaged("PhysicalNames", "a line is not a dimension, a number and a quoted name")
        key, name = (int(found[1]), int(found[2])), plain(found[3])
        if names.setdefault(key, name) != name:
            raise InputError(
                f'its physical group {key[1]} is named both "{names[key]}" and "{name}". '
                "Give each group a number of its own."
            )
    return names


def _group(names: Names, dimension: int, number: int) -> int:
    """A minus is part of a group's number, or says that an entity is turned round in it."""
    named = (each for each in (number, -number) if (dimension, each) in names)
    return next(named, abs(number))


class _Numbers:
    """Hands out a section's numbers in turn, and never more than it holds."""

    def __init__(self, name: str, body: bytes, types: dict[str, str] | None) -> None:
        self.name, self.types, self._at = name, types, 0
        if types:
            self._data: np.ndarray = np.frombuffer(body, np.uint8)
            return
        try:
            with warnings.catch_warnings(action="error"):  # older NumPy only warns
                self._data = np.fromstring(body, sep=" ")
        except (ValueError, DeprecationWarning):
            raise _damaged(name, "it holds something that is not a number") from None

    def raw(self, count: int) -> np.ndarray:
        """Take bytes from a binary section, or numbers from one in ASCII."""
        if not 0 <= count <= len(self._data) - self._at:
            raise _damaged(self.name, "it holds less than its counts claim")
        self._at += count
        return self._data[self._at - count : self._at]

    def take(self, count: int, kind: str) -> np.ndarray:
        if self.types:
            found = self.raw(count * int(self.types[kind][-1])).view(self.types[kind])
        else:
            found = self.raw(count)
        return found.astype(float) if kind == "real" else self.whole(found)

    def whole(self, found: np.ndarray) -> np.ndarray:
        if not self.types and not ((np.abs(found) < 2**53) & (found == np.rint(found))).all():
            raise _damaged(self.name, "a count or a node's number is not a whole number")
        return found.astype(np.int64)

    def one(self, kind: str) -> int:
        return int(self.take(1, kind)[0])

    def count(self) -> int:
        """Take the count that starts a section of format 2.2, which is always text."""
        if not self.types:
            return self.one("size")
        if not (found := re.match(rb"\d{1,18}\n", self._data[:20].tobytes())):
            raise _damaged(self.name, "it does not start with a count")
        return int(self.raw(found.end()).tobytes())

    def rest(self) -> np.ndarray:
        return self.take((len(self._data) - self._at) // (4 if self.types else 1), "int")

    def finish(self) -> None:
        left = self._data[self._at :]
        if left.tobytes().strip() if self.types else len(left):
            raise _damaged(self.name, "it holds more than its counts claim")


def _width(kind: int) -> int:
    if kind not in ELEMENTS:
        raise unsupported(f"gmsh's type {kind}")
    return ELEMENTS[kind].nodes


def _entity(section: _Numbers, names: Names, dimension: int) -> set[int]:
    """Take the end of an entity's record, and give its physical groups."""
    section.take(6 if dimension else 3, "real")
    numbers = section.take(section.one("size"), "int").tolist()
    section.take(section.one("size") if dimension else 0, "int")
    return {_group(names, dimension, each) for each in numbers}


def _entities(section: _Numbers, names: Names) -> _Entities:
    groups: _Entities = {}
    for dimension, count in enumerate(section.take(4, "size").tolist()):
        for _ in range(count):
            entity = section.one("int")
            groups[dimension, entity] = _entity(section, names, dimension)
    section.finish()
    return groups


def _pieces(section: _Numbers, names: Names, whole: _Entities) -> _Entities:
    """Give the entities into which partitioning has cut the `whole` ones."""
    section.one("size")
    ghosts = section.take(2 * section.one("size"), "int")[::2].tolist()
    pieces: _Entities = {}
    for dimension, count in enumerate(section.take(4, "size").tolist()):
        for _ in range(count):
            entity, *parent = section.take(3, "int").tolist()
            section.take(section.one("size"), "int")
            own = _entity(section, names, dimension)
            is_cut = parent[0] > dimension
            pieces[dimension, entity] = None if is_cut else whole.get((dimension, parent[1]), own)
    section.finish()
    top = max((dimension for dimension, _ in pieces), default=0)
    return dict.fromkeys((top, ghost) for ghost in ghosts) | pieces


def _nodes_41(section: _Numbers, most: int) -> tuple[np.ndarray, np.ndarray]:
    blocks, claimed, _, _ = section.take(4, "size").tolist()
    check_nodes(claimed, most)
    numbers, points = [np.zeros(0, np.int64)], [np.zeros((0, 3))]
    for _ in range(blocks):
        dimension, _, parametric = section.take(3, "int").tolist()
        if dimension not in range(4):
            raise _damaged("Nodes", f"a block has dimension {dimension}")
        count, width = section.one("size"), 3 + dimension * bool(parametric)
        numbers.append(section.take(count, "size"))
        points.append(section.take(count * width, "real").reshape(-1, width)[:, :3])
    section.finish()
    if (found := sum(map(len, numbers))) != claimed:
        raise _damaged("Nodes", f"it claims {claimed:,} nodes, and holds {found:,}")
    return np.concatenate(numbers), np.concatenate(points)


def _elements_41(section: _Numbers, groups: _Entities, pieces: _Entities) -> Iterator[_Block]:
    blocks, claimed, _, _ = section.take(4, "size").tolist()
    found, absent = 0, {key for key, own in pieces.items() if own}
    top = max(absent, default=(0, 0))[0]
    for _ in range(blocks):
        dimension, entity, kind = section.take(3, "int").tolist()
        count, width = section.one("size"), 1 + _width(kind)
        if dimension != ELEMENTS[kind].dimension or (groups and (dimension, entity) not in groups):
            raise _damaged("Elements", "a block belongs to no entity of its dimension")
        nodes, found = section.take(count * width, "size").reshape(-1, width)[:, 1:], found + count
        absent.discard((dimension, entity))
        if count and groups.get((dimension, entity), ()) is not None:
            yield from (
                _Block(kind, each, nodes) for each in groups.get((dimension, entity)) or [0]
            )
    section.finish()
    if found != claimed:
        raise _damaged("Elements", f"it claims {claimed:,} elements, and holds {found:,}")
    if any(dimension == top for dimension, _ in absent):
        raise InputError(
            "it is one part of a mesh that was saved as several files. Save the mesh as one file, "
            "with Mesh.PartitionSplitMeshFiles = 0."
        )


def _nodes_22(section: _Numbers, most: int) -> tuple[np.ndarray, np.ndarray]:
    check_nodes(count := section.count(), most)
    if types := section.types:
        rows = section.raw(28 * count).view([("number", types["int"]), ("x", types["real"], 3)])
        numbers, points = rows["number"], rows["x"]
    else:
        rows = section.raw(4 * count).reshape(-1, 4)
        numbers, points = rows[:, 0], rows[:, 1:]
    section.finish()
    return section.whole(numbers), points.astype(float)


def _elements_22(section: _Numbers, names: Names) -> Iterator[_Block]:
    """A record is one element in ASCII, and a heading with any number of them in binary."""
    for dimension, number in names:
        if number < 0 and (dimension, -number) in names:
            raise InputError(
                f"format 2.2 does not tell its physical groups {number} and {-number} apart. "
                "Save it in format 4.1."
            )
    claimed, left, found = section.count(), section.rest(), 0
    while len(left) >= 3:
        if section.types:
            kind, count, tags = left[:3].tolist()
            heading, skip, lead = slice(0, 3), 3, 1
        else:
            count, (kind, tags) = 1, left[1:3].tolist()
            heading, skip, lead = slice(1, 3), 0, 3
        width = lead + tags + _width(kind)
        if tags < 0 or count < 1 or (length := skip + count * width) > len(left):
            break
        # Take a run of records that are alike at once.
        records = left[: min(len(left) // length, 4096) * length].reshape(-1, length)
        alike = (records[:, heading] == left[heading]).all(axis=1)
        records = records[: len(alike) if alike.all() else alike.argmin()]
        rows, left = records[:, skip:].reshape(-1, width), left[records.size :]
        groups, found = np.abs(rows[:, lead]) * (tags > 0), found + len(rows)
        for group in np.unique(groups).tolist():
            nodes = rows[groups == group, lead + tags :]
            yield _Block(kind, _group(names, ELEMENTS[kind].dimension, group), nodes)
    if len(left) or found != claimed:
        raise _damaged("Elements", f"it claims {claimed:,} elements, and holds {found:,}")

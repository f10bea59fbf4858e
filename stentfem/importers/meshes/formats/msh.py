"""Read gmsh's .msh formats 2.2 and 4.1, ASCII and binary, with gmsh.

gmsh runs a file as a script unless it starts like a mesh, and also runs any .opt file beside it.
So gmsh gets a scratch copy that starts with a checked header and holds only the mesh's sections.
"""

import codecs
import re
import struct
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from stentfem.errors import InputError
from stentfem.importers.content import (
    ElementBlock,
    Group,
    MeshContent,
    check_nodes,
    decoded,
    plain,
    unsupported,
)
from stentfem.importers.meshes.formats.gmsh_reader import EntityElements, mesh_of, watched_gmsh
from stentfem.mesh.cells import ELEMENTS

_SAVE = "Save it from gmsh in format 4.1 or 2.2."
_COPIED = ("MeshFormat", "Entities", "PartitionedEntities", "Nodes", "Elements")
_ENTITY_NAMES = ("point", "curve", "surface", "volume")
_NODE_ZERO = 2 * 10**9
"""Number that gmsh is told to give a node numbered 0. By default it would clash with node 1."""
_WHOLE_REAL = re.compile(rb"(?<!\S)\+?\d++\.(?:0*+|\d*+[eE]\+?\d++)(?!\S)")
"""Matches the forms in which a script may write a whole number as a real, as numpy.savetxt does."""

type _Names = dict[tuple[int, int], str]
"""The physical groups' names, by dimension and number."""


def read(path: Path, scratch: Path, most_nodes: int) -> MeshContent:
    sections = _sections(path.read_bytes())
    is_legacy, byte_order = _format(sections)
    names = _names(decoded(sections.get("PhysicalNames", b"")))
    if not byte_order:
        sections |= {name: _tidied(sections[name]) for name in _COPIED if name in sections}
    check_nodes(nodes := _count(sections, "Nodes", is_legacy, byte_order), most_nodes)
    elements = _count(sections, "Elements", is_legacy, byte_order)
    if is_legacy:
        _check_signs(names)
        sections["Elements"] = _renumbered(sections["Elements"], elements, byte_order)
    with (copy := scratch / "mesh.msh").open("wb") as file:
        for name in filter(sections.__contains__, _COPIED):
            file.writelines([f"${name}\n".encode(), sections[name], f"$End{name}\n".encode()])

    with watched_gmsh(f"The file seems damaged. {_SAVE}") as gmsh:
        # In format 2.2 each element has its own group, but gmsh keeps groups by entity.
        # Switching the two tags makes one entity of each group.
        gmsh.option.setNumber("Mesh.SwitchElementTags", is_legacy)
        gmsh.option.setNumber("Mesh.PartitionConvertMsh2", 0)
        gmsh.option.setNumber("Mesh.FirstNodeTag", _NODE_ZERO)
        gmsh.clear()
        gmsh.merge(str(copy))
        if twice := (log := "\n".join(gmsh.logger.get())).count("duplicate node"):
            raise InputError(f"{twice} of its node numbers are used twice. {_SAVE}")
        numbers, points, parts = mesh_of(gmsh)
        tags = {p.entity: [p.entity[1]] for p in parts} if is_legacy else _tags(gmsh.model, parts)

    # gmsh makes up an entity that $Entities lacks, and its elements would lose their groups.
    lists_entities = sections.get("Entities", b"").strip(b"\0 0\n")
    made_up = re.findall(r"Creating discrete (\w+) (\d+)", log) if lists_entities else []
    if any((_ENTITY_NAMES[p.entity[0]], str(p.entity[1])) in made_up for p in parts):
        raise _damaged("Elements", "a block belongs to no entity of its dimension")
    if is_legacy:
        parts.sort(key=lambda part: (part.entity, part.numbers[0]))
    elif len(numbers) != nodes:
        raise _damaged("Nodes", f"it claims {nodes:,} nodes, and holds {len(numbers):,}")
    _check_count(elements, sum(len(p.numbers) for p in parts))
    order = np.argsort(np.where(numbers == _NODE_ZERO, 0, numbers))
    rank = np.argsort(order)
    blocks = [
        ElementBlock(
            kind, Group(entity[0], names.get((entity[0], n), ""), n) if n else None, rank[rows]
        )
        for entity, kind, _, rows in parts
        if entity in tags
        for n in {_group_number(names, entity[0], int(tag)) for tag in tags[entity]} or [0]
    ]
    return MeshContent(points[order], blocks, frozenset(names.values()))


def _damaged(section: str, fault: str) -> InputError:
    return InputError(f"its section ${section} is damaged: {fault}. Save it again from gmsh.")


def _check_count(claimed: int, found: int) -> None:
    if found != claimed:
        raise _damaged("Elements", f"it claims {claimed:,} elements, and holds {found:,}")


def _sections(data: bytes) -> dict[str, bytes]:
    """Return the bytes between each $Name and $EndName. UTF-16 is converted to UTF-8."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = decoded(data[: len(data) // 2 * 2]).encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    heading, sections, end = re.compile(rb"\$(\w{1,40})[ \t\r]*\n"), dict[str, bytes](), 0
    while data[:1024].lstrip().startswith(b"$") and (found := heading.search(data, end)):
        name, closing = found[1].decode(), b"$End" + found[1]
        if (end := data.find(closing, found.end())) < 0:
            raise InputError(f"it is cut off or damaged at ${name}. Copy or save it again.")
        if name in sections and name in ("MeshFormat", "PhysicalNames", "Nodes", "Elements"):
            raise InputError(f"it has two sections ${name}. {_SAVE}")
        sections[name], end = data[found.end() : end], end + len(closing)
    if "MeshFormat" not in sections:
        raise InputError(f"it is not a gmsh mesh, or too old a one. {_SAVE}")
    return sections


def _format(sections: dict[str, bytes]) -> tuple[bool, str]:
    """Check a .msh header. Return whether it is format 2.x, and its byte order ("" if ASCII)."""
    header = sections["MeshFormat"] = sections["MeshFormat"].lstrip()
    found = re.match(rb"([\d.]{1,9})\s+([01])\s+[48]\s*?\n(.{4})?", header, re.DOTALL)
    orders = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}
    if not found or (found[2] == b"1" and found[3] not in orders):
        raise _damaged("MeshFormat", "it does not state a format")
    if found[1] not in (b"4.1", b"2.2", b"2.1", b"2.0", b"2"):
        raise InputError(f"it has format {found[1].decode()}. {_SAVE}")
    if "ParametricNodes" in sections:
        raise InputError("its nodes are parametric. Save it with Mesh.SaveParametric off.")
    if not sections.keys() >= {"Nodes", "Elements"}:
        raise InputError("it holds no cells. Mesh the geometry before saving it.")
    return found[1] != b"4.1", orders[found[3]] if found[2] == b"1" else ""


def _tidied(section: bytes) -> bytes:
    """Return an ASCII section as gmsh needs it: no tabs or CRs, and 12 for 12.0 or 1.2e+01."""
    section = section.translate(bytes.maketrans(b"\t", b" "), b"\r").strip() + b"\n"
    return _WHOLE_REAL.sub(lambda number: b"%.17g" % float(number[0]), section)


def _count(sections: dict[str, bytes], name: str, is_legacy: bool, byte_order: str) -> int:
    """Return the number of nodes or elements that the section `name` says it holds."""
    if not byte_order:
        if sections[name].translate(None, b"0123456789+-.eE \nnNaAiIfF"):  # the letters: nan, inf
            raise _damaged(name, "it holds something that is not a number")
    elif not is_legacy:
        return int(struct.unpack_from(f"{byte_order}2Q", sections[name])[1])
    if not (found := re.match(rb"(\d+)\s" if is_legacy else rb"\d+\s+(\d+)\s", sections[name])):
        raise _damaged(name, "it does not start with a count")
    return int(found[1])


def _check_signs(names: _Names) -> None:
    for dimension, number in names:
        if number < 0 and (dimension, -number) in names:
            raise InputError(
                f"format 2.2 does not tell its physical groups {number} and {-number} apart. "
                "Save it in format 4.1."
            )


def _renumbered(section: bytes, count: int, byte_order: str) -> bytes:
    """Return format 2.2's $Elements with the elements numbered in turn, and tagged only by group.

    gmsh stops at the stated count, sorts elements by number, and keeps one for each number. So it
    would otherwise drop or reorder elements unnoticed.
    """
    records = [b"%d\n" % count]
    for number, (kind, group, nodes) in enumerate(_legacy_elements(section, byte_order), 1):
        if byte_order:
            row = kind, 1, 2, number, group, 1, *nodes
            records.append(struct.pack(f"{byte_order}{len(row)}i", *row))
        else:
            row = number, kind, 2, group, 1, *nodes
            records.append(b"%d " * len(row) % row + b"\n")
    _check_count(count, len(records) - 1)
    return b"".join(records) + b"\n"


def _legacy_elements(section: bytes, byte_order: str) -> Iterator[tuple[int, int, list[int]]]:
    """Yield the type, the physical group or 0, and the nodes of each element in format 2.2."""
    if byte_order:
        body = section.partition(b"\n")[2]
        array = np.frombuffer(body, f"{byte_order}i4", len(body) // 4)
    else:
        array = np.fromstring(section, np.int64, sep=" ")[1:]
    values = iter(array.astype(np.int64).data)
    for first, second, tags in zip(values, values, values, strict=True):
        # ASCII starts each element with its number and type. Binary starts a run of elements with
        # their type and count, and then each element with its number.
        kind, repeats, start = (first, second, 1) if byte_order else (second, 1, 0)
        if kind not in ELEMENTS:
            raise unsupported(f"gmsh's type {kind}")
        for _ in range(repeats):
            row = list(islice(values, start, start + tags + ELEMENTS[kind].nodes))
            if tags < 0 or len(row) != tags + ELEMENTS[kind].nodes:
                raise _damaged("Elements", "an element lacks some of its nodes")
            yield kind, abs(row[0]) if tags else 0, row[tags:]


def _names(text: str) -> _Names:
    """Parse $PhysicalNames. gmsh would shorten long names, and accept two names for one group."""
    names: _Names = {}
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


def _group_number(names: _Names, dimension: int, tag: int) -> int:
    """Return a gmsh physical tag's group number. A minus sign may just mark a reversed entity."""
    return next((each for each in (tag, -tag) if (dimension, each) in names), abs(tag))


def _tags(model: Any, parts: list[EntityElements]) -> dict[tuple[int, int], list[int]]:
    """Return each entity's physical tags, leaving out the interfaces between partitions."""
    tags, pieces = {}, []
    for entity in model.getEntities():
        parent = model.getParent(*entity)
        if parent[0] <= entity[0]:
            is_piece = parent[0] == entity[0]
            tags[entity] = list(model.getPhysicalGroupsForEntity(*parent if is_piece else entity))
            pieces += [entity] if is_piece and tags[entity] else []
    filled = {part.entity for part in parts}
    if any(piece[0] == max(pieces)[0] and piece not in filled for piece in pieces):
        raise InputError(
            "it is one part of a mesh that was saved as several files. Save the mesh as one file, "
            "with Mesh.PartitionSplitMeshFiles = 0."
        )
    return tags

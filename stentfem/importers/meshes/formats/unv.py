"""Read an I-DEAS universal file (.unv), as Salome exports it, with gmsh."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stentfem.errors import InputError
from stentfem.importers.content import EXPORT_AGAIN, MeshContent, check_nodes, decoded, unsupported
from stentfem.importers.meshes.formats import exchange
from stentfem.importers.meshes.formats.exchange import MemberSet
from stentfem.importers.meshes.formats.gmsh_reader import mesh_of, watched_gmsh

_NODES, _ELEMENTS, _GROUPS = "2411", "2412", ("2435", "2452", "2467", "2477")
_NODE, _ELEMENT = 7, 8
"""The codes that mark a member of a .unv group as a node or as an element."""
_PARABOLIC_LINE = re.compile(r"(?m)^( *\d+ +)22((?: +\d+){3} +3 *\n(?= *\d+ +\d+ +\d+ *\n))")
"""Finds the 3-node lines that Salome writes as type 22, which gmsh would read with two nodes."""


def read(path: Path, scratch: Path, most_nodes: int) -> MeshContent:
    _, *between = re.split(r"(?m)^ {0,4}-1 *(?:\n|\Z)", decoded(path.read_bytes()))
    if not between or len(between) % 2 or between[-1].strip("\x1a \n\t"):
        raise InputError(f"it is cut off, or is not a universal file. {EXPORT_AGAIN}")
    datasets = [(a.strip(), b) for a, _, b in (text.partition("\n") for text in between[::2])]
    nodes, elements = ("".join(b for a, b in datasets if a == key) for key in (_NODES, _ELEMENTS))
    check_nodes(nodes.count("\n") // 2, most_nodes)
    # gmsh runs a file as a script unless it knows its ending, and also any .opt file beside it.
    # gmsh is therefore given a scratch copy, which holds only the nodes and the elements.
    kept = {_NODES: nodes, _ELEMENTS: _PARABOLIC_LINE.sub(r"\g<1>24\2", elements)}
    copy = scratch / "mesh.unv"
    copy.write_text("".join(f"    -1\n  {a}\n{b}    -1\n" for a, b in kept.items()), "utf-8")

    with watched_gmsh(EXPORT_AGAIN) as gmsh:
        gmsh.merge(str(copy))
        numbers, points, parts = mesh_of(gmsh)
        skipped = re.findall(r"unknown type of element (\d+)", "".join(gmsh.logger.get()))
    if kinds := [kind for kind in skipped if not 120 < int(kind) < 170]:  # springs and masses
        raise InputError(f"{unsupported(f'type {kinds[0]}')} Pyramids are read from .med only.")

    indices = {
        _NODE: dict(zip(numbers.tolist(), itertools.count())),
        _ELEMENT: dict(zip((n for p in parts for n in p.numbers.tolist()), itertools.count())),
    }
    sets: dict[int, list[MemberSet]] = {_NODE: [], _ELEMENT: []}
    warnings = []
    for name, number, members in _groups("".join(b for a, b in datasets if a in _GROUPS)):
        for kind, known in indices.items():
            found = [known.get(label, -1) for label in members[members[:, 0] == kind, 1].tolist()]
            if kind == _ELEMENT and -1 in found and not skipped:
                fault = f"group {name!r} has elements that are not in the file"
                if max(found) >= 0:
                    raise InputError(f"its {fault}. Save it as .med, which holds every kind.")
                warnings.append(f"The mesh's {fault}, so it is not used.")
            if found := [index for index in found if index >= 0]:
                sets[kind].append(MemberSet(name, number, np.array(found)))
    properties = np.repeat([p.entity[1] for p in parts], [len(p.numbers) for p in parts])
    groups = sets[_ELEMENT] or [MemberSet("", *p) for p in exchange.by_value(properties).items()]
    cells = [(part.kind, part.nodes) for part in parts]
    return exchange.content_of(points, cells, groups, sets[_NODE], most_nodes, warnings)


def _groups(text: str) -> Iterator[tuple[str, int, np.ndarray]]:
    """Yield each group's name, number and members. gmsh would cut names and skip nodes."""
    lines = iter(text.split("\n"))
    for heading in filter(str.strip, lines):
        number, *_, count = map(int, heading.split())
        name, words = next(lines), list[str]()
        while len(words) < 4 * count:
            words += next(lines).split()
        yield name, number, np.array(words, np.int64).reshape(count, 4)

"""Read I-DEAS's .unv, as Salome exports it, with gmsh."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stentfem.errors import InputError
from stentfem.importers.content import Content, check_nodes, unsupported
from stentfem.importers.meshes.formats import exchange
from stentfem.importers.meshes.formats.exchange import Members
from stentfem.importers.meshes.formats.geo import watched_gmsh
from stentfem.importers.meshes.includes import text_of
from stentfem.mesh.cells import ELEMENTS

_NODES, _ELEMENTS, _GROUPS = "2411", "2412", ("2435", "2452", "2467", "2477")
_NODE, _ELEMENT = 7, 8
"""The kinds of a group's members."""
_PARABOLIC_LINE = re.compile(r"(?m)^( *\d+ +)22((?: +\d+){3} +3 *\n(?= *\d+ +\d+ +\d+ *\n))")
"""Salome gives these the number 22, which gmsh reads as a line with two nodes."""
_AGAIN = "Export it again, or copy it again if it was cut off."


def read(path: Path, scratch: Path, most_nodes: int) -> Content:
    _, *between = re.split(r"(?m)^ {0,4}-1 *(?:\n|\Z)", text_of(path))
    if not between or len(between) % 2 or between[-1].strip("\x1a \n\t"):
        raise InputError(f"it is cut off, or is not a universal file. {_AGAIN}")
    datasets = [(a.strip(), b) for a, _, b in (text.partition("\n") for text in between[::2])]
    nodes, elements = ("".join(b for a, b in datasets if a == key) for key in (_NODES, _ELEMENTS))
    check_nodes(nodes.count("\n") // 2, most_nodes)
    # gmsh runs a file as a script unless it knows its ending, and also any .opt file beside it.
    # So it gets a copy of two datasets, under our own name and in our own folder.
    kept = {_NODES: nodes, _ELEMENTS: _PARABOLIC_LINE.sub(r"\g<1>24\2", elements)}
    copy = scratch / "mesh.unv"
    copy.write_text("".join(f"    -1\n  {a}\n{b}    -1\n" for a, b in kept.items()), "utf-8")

    parts, labels, properties = [], [np.zeros(0, np.int64)], list[int]()
    with watched_gmsh(_AGAIN) as gmsh:
        gmsh.merge(str(copy))
        numbers, points, _ = gmsh.model.mesh.getNodes()
        for entity in gmsh.model.getEntities():
            for kind, tags, own in zip(*gmsh.model.mesh.getElements(*entity), strict=True):
                parts.append((int(kind), own.reshape(-1, ELEMENTS[kind].nodes)))
                labels.append(tags.astype(np.int64))
                properties += [entity[1]] * len(tags)
        skipped = re.findall(r"unknown type of element (\d+)", "".join(gmsh.logger.get()))
    if kinds := [kind for kind in skipped if not 120 < int(kind) < 170]:  # springs and masses
        raise InputError(f"{unsupported(f'type {kinds[0]}')} Pyramids are read from .med only.")

    indices = {
        _NODE: dict(zip(numbers.tolist(), itertools.count())),
        _ELEMENT: dict(zip(np.concatenate(labels).tolist(), itertools.count())),
    }
    sets: dict[int, list[Members]] = {_NODE: [], _ELEMENT: []}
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
                sets[kind].append(Members(name, number, np.array(found)))
    by_property = [Members("", *each) for each in exchange.by_value(np.array(properties)).items()]
    order = np.argsort(numbers)
    content = exchange.content_of(
        points.reshape(-1, 3),
        [(kind, order[np.searchsorted(numbers, own, sorter=order)]) for kind, own in parts],
        sets[_ELEMENT] or by_property,
        sets[_NODE],
        most_nodes,
    )
    return content._replace(warnings=tuple(warnings))


def _groups(text: str) -> Iterator[tuple[str, int, np.ndarray]]:
    """Give names, numbers and members. gmsh would cut a name at a blank, and skip nodes."""
    lines = iter(text.split("\n"))
    for heading in filter(str.strip, lines):
        number, *_, count = map(int, heading.split())
        name, words = next(lines), list[str]()
        while len(words) < 4 * count:
            words += next(lines).split()
        yield name, number, np.array(words, np.int64).reshape(count, 4)

"""Read Nastran's bulk data, as COMSOL exports it, with meshio. A property's number is a group's."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stentfem.errors import InputError
from stentfem.geometry.readers import exchange
from stentfem.geometry.readers.content import Content, check_nodes
from stentfem.geometry.readers.exchange import Members
from stentfem.geometry.readers.includes import whole_text

_CARDS = {
    "CBAR CBEAM CROD": {2: "CROD"},
    "CTRIA3 CTRIAR CTRAX3 CPLSTN3 CPLSTS3": {3: "CTRIA3"},
    "CTRIA6 CTRIAX CTRAX6 CPLSTN6 CPLSTS6": {3: "CTRIA3", 6: "CTRIA6"},
    "CTRIAX6": {6: "CTRIAX6"},
    "CQUAD4 CQUADR CQUADX4 CSHEAR CPLSTN4 CPLSTS4": {4: "CQUAD4"},
    "CQUAD8 CQUADX8 CPLSTN8 CPLSTS8": {4: "CQUAD4", 8: "CQUAD8"},
    "CQUAD CQUAD9 CQUADX": {4: "CQUAD4", 8: "CQUAD8", 9: "CQUAD9"},
    "CTETRA": dict.fromkeys((4, 10), "CTETRA"),
    "CPYRAM CPYRA": dict.fromkeys((5, 13), "CPYRA"),
    "CPENTA": dict.fromkeys((6, 15), "CPENTA"),
    "CHEXA": dict.fromkeys((8, 20), "CHEXA"),
}
"""The names of cards, and meshio's for them by their number of nodes."""
_ELEMENTS = {name: kinds for names, kinds in _CARDS.items() for name in names.split()}


def read(path: Path, scratch: Path, most_nodes: int) -> Content:
    text = whole_text(path, most_nodes).upper()
    *_, bulk = re.split(r"(?m)^ *BEGIN +BULK.*", text, maxsplit=1)
    bulk, *end = re.split(r"(?m)^ *ENDDATA", bulk, maxsplit=1)
    is_from_gmsh = text.startswith("$ CREATED BY GMSH")
    if not end and (is_from_gmsh or re.search(r"(?m)^ *BEGIN +BULK", text)):
        raise InputError("it is cut off, as it has no ENDDATA. Copy or export it again.")
    # meshio skips or misreads cards in most layouts, so it is given each on one line.
    lines = [line for card in _cards(bulk) if (line := _line(card))]
    check_nodes(count := sum(line.startswith("GRID") for line in lines), most_nodes)
    if count in (0, len(lines)):
        raise InputError("it holds no cells. Export the mesh with its domain elements.")
    deck = io.StringIO("\n".join(["BEGIN BULK", *lines, "ENDDATA\n"]))
    mesh = exchange.load_meshio().nastran.read(deck)
    properties = exchange.by_value(np.concatenate(mesh.cell_data["nastran:ref"]))
    # gmsh leaves a pyramid's nodes in its own order.
    order = {a: b for a, b in exchange.VTK_ORDER.items() if a != "pyramid" or not is_from_gmsh}
    return exchange.content_of(
        mesh.points,
        [exchange.ordered(block.type, block.data, order) for block in mesh.cells],
        [Members("", number, indices) for number, indices in properties.items() if number],
        [],
        most_nodes,
    )


def _cards(bulk: str) -> Iterator[list[str]]:
    """Give each card's fields, from its lines in the small, large or free layout."""
    card: list[str] = []
    for line in bulk.split("\n"):
        if not (line := line.partition("$")[0].expandtabs().rstrip()):
            continue
        first = (line.partition(",")[0] if "," in line else line[:8]).strip()
        count = 4 if "*" in first else 8
        if "," in line:
            fields = [field.strip() for field in line.split(",")[1:]]
            if len(fields) > 1 and re.fullmatch(r"[+*].*|", fields[-1]) and "." not in fields[-1]:
                fields.pop()  # it marks that another line follows
        else:
            fields = [line[at : at + 64 // count].strip() for at in range(8, 72, 64 // count)]
        if first and first[0] not in "+*":
            yield from [card] if card else []
            card = [first.rstrip("* ")]
        card += fields + [""] * (count - len(fields)) if card else []
    yield from [card] if card else []


def _line(card: list[str]) -> str:
    name, number, owner, *rest = card
    if name == "GRID":
        if int(owner or 0):
            raise InputError(
                f"its node {int(number)} is placed in the coordinate system {int(owner)}. Export "
                "the mesh with all nodes in the basic system."
            )
        place = [field.replace("D", "E") or "0" for field in [*rest, "", ""][:3]]
        return ",".join([name, number, "", *place])
    if not (kinds := _ELEMENTS.get(name)):
        return ""
    is_solid = name in ("CTETRA", "CPYRAM", "CPYRA", "CPENTA", "CHEXA")  # which hold only nodes
    nodes = [field for field in rest[: None if is_solid else max(kinds)] if field not in ("", "0")]
    if len(nodes) not in kinds:
        raise InputError(
            f"its {name} element {int(number)} has {len(nodes)} nodes, and must have "
            f"{' or '.join(map(str, kinds))}. Export it with a node amid every edge and no "
            "others (in gmsh, Mesh.SecondOrderIncomplete = 1), or with corners only."
        )
    return ",".join([kinds[len(nodes)], number, owner or "0", *nodes])

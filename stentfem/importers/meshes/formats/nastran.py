"""Read Nastran bulk data, as COMSOL exports it. Each property ID becomes a numbered group."""

import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from stentfem.errors import InputError
from stentfem.importers.content import EXPORT_AGAIN, MeshContent, check_nodes, plain
from stentfem.importers.meshes.formats import exchange
from stentfem.importers.meshes.formats.exchange import MemberSet
from stentfem.importers.meshes.formats.local_systems import LocalSystem
from stentfem.importers.meshes.formats.nastran_syntax import WRITTEN_OUT, Card, cards_of
from stentfem.importers.meshes.includes import whole_text
from stentfem.mesh.simplices import Elements

_CARDS = {
    "CBAR CBEAM CROD CTUBE": ("interval", [2]),
    "CTRIA3 CTRIAR CTRAX3 CPLSTN3 CPLSTS3": ("triangle", [3]),
    "CTRIA6 CTRIAX CTRAX6 CPLSTN6 CPLSTS6 CTRIAX6": ("triangle", [3, 6]),
    "CQUAD4 CQUADR CQUADX4 CSHEAR CPLSTN4 CPLSTS4": ("quadrilateral", [4]),
    "CQUAD8 CQUADX8 CPLSTN8 CPLSTS8": ("quadrilateral", [4, 8]),
    "CQUAD CQUAD9 CQUADX": ("quadrilateral", [4, 8, 9]),
    "CTETRA": ("tetrahedron", [4, 10]),
    "CPYRAM CPYRA": ("pyramid", [5, 13]),
    "CPENTA": ("prism", [6, 15]),
    "CHEXA": ("hexahedron", [8, 20]),
}
_ELEMENTS = {name: kind for names, kind in _CARDS.items() for name in names.split()}
"""For each element card, the element's shape and the numbers of nodes that it may have."""
_SOLIDS = ("tetrahedron", "pyramid", "prism", "hexahedron")
_ORDER = exchange.VTK_ORDER | {
    "hexahedron": "01 12 23 30 04 15 26 37 45 56 67 74",
    "prism": "01 12 20 03 14 25 34 45 53",
}
_OTHER_ELEMENTS = r"C(I?HEX|PENT|WEDGE|TET|PYR|QUAD|QD|TRI|TRAP|TRM|[TQ]AXI|[TQ]PSTN)"
_GENERATORS = ("GRIDG", "CGEN", "SELOC", "SEMPLN", "MDLOC", "MDMPLN")
"""Nastran cards that generate or move nodes or elements. A file that has one is refused."""


class _GridNodes:
    """The nodes of the GRID cards, converted from their own coordinate systems to the basic one."""

    def __init__(self, cards: list[Card]) -> None:
        usual = next((card.integer(1) for card in cards if card.name == "GRDSET"), 0)
        self._given: dict[int, tuple[int, list[float]]] = {}
        self._definitions: dict[int, tuple[Card, int]] = {}
        """For each coordinate system's ID, its CORD card and the index of its first field there."""
        self._systems: dict[int, LocalSystem | None] = {0: LocalSystem()}
        """The coordinate systems by ID. None marks one being resolved, to detect a cycle."""
        for card in cards:
            if card.name == "GRID":
                place = card.integer(1, usual), card.reals(2, 3)
                if self._given.setdefault(card.integer(0), place) != place:
                    raise InputError(
                        f"it has two nodes with the number {card.integer(0)}, as superelements "
                        "may. Export it as one mesh."
                    )
            elif re.fullmatch("CORD[12][RCS]", card.name):
                for start in (0, 4) if card.name[4] == "1" else (0,):  # CORD1 may define two
                    self._definitions[card.integer(start)] = card, start
        self.indices = {number: index for index, number in enumerate(self._given)}

    def points(self) -> np.ndarray:
        systems = np.array([system for system, _ in self._given.values()])
        points = np.array([place for _, place in self._given.values()])
        for number, own in exchange.by_value(systems).items():
            points[own] = self._system(number).to_global(points[own])
        return points

    def _point(self, node: int, card: Card) -> np.ndarray:
        if node not in self._given:
            raise _no_node(node, card)
        system, place = self._given[node]
        return self._system(system).to_global(np.array(place))

    def _system(self, number: int) -> LocalSystem:
        name = f"coordinate system {number}"
        if number not in self._systems:
            if number not in self._definitions:
                raise InputError(
                    f"it uses the {name}, which no CORD1R, CORD1C, CORD1S, CORD2R, CORD2C or "
                    "CORD2S defines. Export the mesh with all nodes in the basic system."
                )
            self._systems[number] = None
            card, start = self._definitions[number]
            # Three points define it: its origin, one on its z axis, and one in its x-z plane.
            if card.name[4] == "1":
                a, b, c = (self._point(card.integer(start + i), card) for i in (1, 2, 3))
            else:
                given = np.reshape(card.reals(2, 9), (3, 3))
                a, b, c = self._system(card.integer(1)).to_global(given)
            system = LocalSystem.spanned(name, a, b - a, c - a)
            self._systems[number] = system._replace(kind=card.name[5])
        if (found := self._systems[number]) is None:
            raise InputError(f"its {name} is defined by way of itself. Correct its CORD card.")
        return found


def _no_node(node: int, card: Card) -> InputError:
    return InputError(
        f"its {card.name} {card.integer(0)} has the node {node}, which no GRID defines. "
        + EXPORT_AGAIN
    )


def _corners_first(card: Card, indices: dict[int, int]) -> list[int]:
    """Return an element card's node indices, corners first. Mid-edge nodes may all be absent."""
    shape, counts = _ELEMENTS[card.name]
    places: Iterable[int] = range(2, len(card.fields) if shape in _SOLIDS else 2 + max(counts))
    if card.name == "CTRIAX6":  # it lists its nodes in turn round the edge
        places = (2, 4, 6, 3, 5, 7)
    nodes = [node for place in places if (node := card.integer(place))]
    if len(nodes) not in counts:
        raise InputError(
            f"its {card.name} element {card.integer(0)} has {len(nodes)} nodes, and must have "
            f"{' or '.join(map(str, counts))}. Export it with a node amid every edge and no "
            "others (in gmsh, Mesh.SecondOrderIncomplete = 1), or with corners only."
        )
    try:
        return [indices[node] for node in nodes]
    except KeyError as error:
        raise _no_node(error.args[0], card) from None


def _parts(elements: list[Card], nodes: _GridNodes, order: dict[str, str]) -> Iterator[Elements]:
    rows = ((_ELEMENTS[card.name][0], _corners_first(card, nodes.indices)) for card in elements)
    for (shape, _), run in itertools.groupby(rows, key=lambda row: (row[0], len(row[1]))):
        yield exchange.ordered(shape, np.array([own for _, own in run]), order)


def _properties(elements: list[Card], cards: list[Card]) -> np.ndarray:
    """Return each element's property ID, or 0 if it has none.

    A blank field takes the default of BAROR or BEAMOR, or else the element's own ID if a property
    has that ID.
    """
    usual = {f"C{c.name[:-2]}": c.integer(1) for c in cards if c.name in ("BAROR", "BEAMOR")}
    given = [card.integer(1, usual.get(card.name) or -1) for card in elements]
    declared = (card.fields[0] for card in cards if re.match("P(?!LOAD|LOTEL|OINT)", card.name))
    known = {*given, *(int(field) for field in declared if field.isdecimal())}
    own = (number if (number := card.integer(0)) in known else 0 for card in elements)
    return np.array([a if a >= 0 else b for a, b in zip(given, own, strict=True)])


def read(path: Path, scratch: Path, most_nodes: int) -> MeshContent:
    text = whole_text(path, "nastran", most_nodes).upper()
    *_, bulk = re.split(r"(?m)^ *BEGIN +BULK.*", text, maxsplit=1)
    bulk, *end = re.split(r"(?m)^ *ENDDATA", bulk, maxsplit=1)
    is_from_gmsh = text.startswith("$ CREATED BY GMSH")
    if not end and (is_from_gmsh or re.search(r"(?m)^ *BEGIN +BULK", text)):
        raise InputError("it is cut off, as it has no ENDDATA. Copy or export it again.")
    cards = cards_of(bulk, lambda name: name in _ELEMENTS or name.startswith(("GRID", "CORD")))
    names = dict.fromkeys(card.name for card in cards)
    if found := [name for name in _GENERATORS if name in names]:
        raise InputError(f"it computes or moves its mesh with {found[0]}. {WRITTEN_OUT}")
    check_nodes(sum(card.name == "GRID" for card in cards), most_nodes)
    elements = [card for card in cards if card.name in _ELEMENTS]
    skipped = ", ".join(
        plain(name) for name in names if re.match(_OTHER_ELEMENTS, name) and name not in _ELEMENTS
    )
    cure = "Export them as CTRIA3, CQUAD4, CTETRA, CPENTA, CHEXA or the like."
    if skipped and not elements:
        raise InputError(f"its {skipped} elements are not read. {cure}")
    if not elements:
        raise InputError("it holds no cells. Export the mesh with its domain elements.")
    nodes = _GridNodes(cards)
    # gmsh leaves a pyramid's nodes in its own order.
    order = {a: b for a, b in _ORDER.items() if a != "pyramid" or not is_from_gmsh}
    parts = list(_parts(elements, nodes, order))
    properties = exchange.by_value(_properties(elements, cards))
    sets = [MemberSet("", number, indices) for number, indices in properties.items() if number]
    warning = f"The mesh's {skipped} elements are not read, and so are left out. {cure}"
    return exchange.content_of(
        nodes.points(), parts, sets, [], most_nodes, [warning] * bool(skipped)
    )

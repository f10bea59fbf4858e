"""Read Abaqus's .inp.

meshio reads the nodes and elements. It knows no parts, instances or surfaces, and puts sets on the
wrong elements, so the keywords are followed here.
"""

import io
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stentfem.errors import InputError
from stentfem.geometry.cells import ELEMENTS
from stentfem.geometry.readers import exchange
from stentfem.geometry.readers.boundaries import FACET_KINDS
from stentfem.geometry.readers.content import Content, check_nodes, plain, unsupported
from stentfem.geometry.readers.exchange import Members
from stentfem.geometry.readers.includes import whole_text
from stentfem.geometry.simplices import Elements

_LINES = r"T[23]D|B[23]\d|[AD]CC?1D|R2D|RAX|RB[23]D|D?SAX|(SF)?MG?AX|PIPE|DCCAX2"
_SURFACES = r".*(C2D|CG?AX|CPE|CPS|COH2D|COHAX|M3D)|D?S\d|STRI|R3D"
_SOLIDS = r"(?:.*C3D|COH3D|SC|CSS)(\d+)"
_NO_CELLS = r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|JOINT|D?GAP"
_SHAPES = {
    1: {2: "line", 3: "line3"},
    2: {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"},
    3: {4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron", 10: "tetra10", 13: "pyramid13"}
    | {14: "pyramid14", 15: "wedge15", 18: "wedge18", 20: "hexahedron20", 27: "hexahedron27"},
}
_ORDER = exchange.VTK_ORDER | {
    "hexahedron": f"{exchange.HEXAHEDRON_EDGES} 01234567 0123 4567 0154 1265 2376 3047"
}
_FACES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "012 031 132 230",
    "prism": "012 354 0341 1452 2530",
    "pyramid": "0123 041 142 243 340",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}
"""The corners of S1, S2, and so on."""
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")


class _Keyword(NamedTuple):
    name: str
    options: dict[str, str]
    data: str

    def rows(self) -> list[list[str]]:
        return [row for line in self.data.split("\n") if (row := _fields(line))]


def _fields(line: str) -> list[str]:
    found = (each.replace('"', "").strip() for each in re.findall(r'(?:"[^"]*"|[^,])+', line))
    return list(filter(None, found))


def _keywords(text: str) -> Iterator[_Keyword]:
    text = re.sub(r"(?m)^[ \t]*\*\*.*\n", "", text)
    _, *parts = re.split(r"(?m)^[ \t]*\*((?:.*,[ \t]*\n(?=.*=)(?![ \t]*\*))*.*)", text)
    for heading, data in zip(parts[::2], parts[1::2], strict=True):
        name, *options = _fields(heading) or [""]
        pairs = (each.partition("=") for each in options)
        yield _Keyword(
            "".join(name.upper().split()), {a.strip().upper(): b.strip() for a, _, b in pairs}, data
        )


@dataclass
class _Scope:
    """An instance, or the assembly. Each has its own labels, and names in any letter case."""

    name: str = ""
    labels: dict[str, dict[int, int]] = field(default_factory=lambda: defaultdict(dict))
    """Under NSET the index of each node, and under ELSET that of each element or -1."""
    sets: dict[tuple[str, str], list[int]] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)

    def members(self, kind: str, name: str) -> list[int]:
        self.spellings.setdefault(name.upper(), name)
        return self.sets.setdefault((kind, name.upper()), [])


class _Model:
    """An input deck, with each instance of a part put in its place."""

    def __init__(self, most_nodes: int) -> None:
        self.points: list[np.ndarray] = []
        self.parts: list[Elements] = []
        self.scopes = {"": _Scope()}
        self.aliases: dict[str, list[int]] = {}
        """The elements of each part and of each material."""
        self._most_nodes, self._frame = most_nodes, np.eye(4)
        self._counts = {"NSET": 0, "ELSET": 0}
        self._meshio = exchange.load_meshio().abaqus._abaqus

    def read(self, keywords: Iterator[_Keyword]) -> None:
        parts: dict[str, list[_Keyword]] = {}
        for keyword in keywords:
            if keyword.name not in ("PART", "INSTANCE"):
                self._follow(keyword, self.scopes[""])
                continue
            body, name = _until(f"END{keyword.name}", keywords), keyword.options["NAME"]
            if keyword.name == "PART":
                parts[name.upper()] = body
            else:
                self._place(keyword, parts[keyword.options["PART"].upper()] + body)
        if len(self.scopes) == 1:  # parts with no assembly
            for name, body in parts.items():
                self._place(_Keyword("INSTANCE", {"NAME": name, "PART": name}, ""), body)

    def _place(self, instance: _Keyword, body: list[_Keyword]) -> None:
        from scipy.spatial.transform import Rotation

        name, first = instance.options["NAME"], len(self.points)
        scope = self.scopes[name.upper()] = _Scope(name)
        for keyword in body:
            self._follow(keyword, scope)
        self._frame = np.eye(4)
        for row in (np.array(row, float) for row in instance.rows()):
            for points in self.points[first:]:
                if len(row) <= 3:
                    points[:, : len(row)] += row
                elif row[6]:
                    axis = (row[3:6] - row[:3]) / np.linalg.norm(row[3:6] - row[:3])
                    turn = Rotation.from_rotvec(row[6] * axis, degrees=True)
                    points[:] = row[:3] + turn.apply(points - row[:3])
        self.aliases.setdefault(instance.options["PART"], []).extend(scope.labels["ELSET"].values())

    def _follow(self, keyword: _Keyword, scope: _Scope) -> None:
        name, options, _ = keyword
        if name in _GENERATORS or (name == "NODE" and options.get("SYSTEM", "R").upper() != "R"):
            raise InputError(
                f"it computes its mesh with *{name}. Import it into Abaqus/CAE, and write the "
                "input file from there."
            )
        if name == "SYSTEM":
            self._frame = _frame([float(x) for row in keyword.rows() for x in row])
        elif name == "NODE" and keyword.data.strip():
            self._nodes(keyword, scope)
        elif name == "ELEMENT" and keyword.data.strip():
            self._elements(keyword, scope)
        elif name in ("NSET", "ELSET"):
            scope.members(name, options[name]).extend(self._set(keyword, scope))
        elif name == "SURFACE":
            self._surface(keyword, scope)
        elif name.endswith("SECTION") and {"ELSET", "MATERIAL"} <= options.keys():
            found = self._find("ELSET", options["ELSET"], scope)
            self.aliases.setdefault(options["MATERIAL"], []).extend(found)

    def _label(self, kind: str, labels: list[int], keyword: _Keyword, scope: _Scope) -> None:
        indices = range(self._counts[kind], self._counts[kind] + len(labels))
        self._counts[kind] += len(labels)
        scope.labels[kind].update(zip(labels, indices, strict=True))
        if kind in keyword.options:
            scope.members(kind, keyword.options[kind]).extend(indices)

    def _nodes(self, keyword: _Keyword, scope: _Scope) -> None:
        # Coordinates may be left out, have Fortran's exponent, or be followed by a normal.
        lines = keyword.data.upper().replace("D", "E").split("\n")
        rows = ([*line.split(","), "", "", ""][:4] for line in lines if line.strip())
        data = "\n".join(",".join(x.strip() or "0" for x in row) for row in rows)
        check_nodes(self._counts["NSET"] + data.count("\n") + 1, self._most_nodes)
        points, labels, _ = self._meshio._read_nodes(io.StringIO(data))
        self.points.append(points[list(labels.values())] @ self._frame[:3, :3] + self._frame[3, :3])
        self._label("NSET", list(labels), keyword, scope)

    def _elements(self, keyword: _Keyword, scope: _Scope) -> None:
        name = keyword.options["TYPE"].upper()
        first = _fields(keyword.data.strip().partition("\n")[0])
        if re.match(_NO_CELLS, name):
            scope.labels["ELSET"] |= {int(row[0]): -1 for row in keyword.rows()}
            scope.members("ELSET", keyword.options.get("ELSET", ""))
            return
        dimension = 1 if re.match(_LINES, name) else 2 if re.match(_SURFACES, name) else 0
        count = len(first) - 1
        if solid := re.match(_SOLIDS, name):
            dimension, count = 3, int(solid[1])
        if not (shape := _SHAPES.get(dimension, {}).get(count)):
            fault = unsupported(f"the type {plain(name)} with {count} nodes")
            raise InputError(f"{fault} If it was cut off, copy it again.")
        self._meshio.abaqus_to_meshio_type[name] = shape
        data = io.StringIO(re.sub(r"[ \t]", "", keyword.data))
        _, nodes, labels, *_ = self._meshio._read_cells(data, {"TYPE": name}, scope.labels["NSET"])
        nodes = nodes[list(labels.values())]
        if shape == "line3":  # Abaqus lists the middle node second, and some converters last
            a, b, c = np.concatenate(self.points)[nodes[0]]
            nodes = nodes[:, [0, 2, 1]] if np.linalg.norm(c - a) > np.linalg.norm(b - a) else nodes
        self.parts.append(exchange.ordered(shape, nodes, _ORDER))
        self._label("ELSET", list(map(int, labels)), keyword, scope)

    def _find(self, kind: str, word: str, scope: _Scope) -> list[int]:
        """Give the members of a set, or one by its label. Either may follow an instance's name."""
        word = word.upper()
        if (kind, word) not in scope.sets and (inner := word.rpartition("."))[0] in self.scopes:
            scope, word = self.scopes[inner[0]] if inner[0] else scope, inner[2]
        if word.isdecimal() and int(word) in scope.labels[kind]:
            return [scope.labels[kind][int(word)]]
        if (kind, word) not in scope.sets:
            what = {"NSET": "node", "ELSET": "element"}[kind]
            raise InputError(
                f'it refers to the {what} or set "{plain(word)[:80]}" before that is defined. '
                "Export it again, or copy it again if it was cut off."
            )
        return list(scope.sets[kind, word])

    def _set(self, keyword: _Keyword, scope: _Scope) -> list[int]:
        kind, options, _ = keyword
        scope = self.scopes[options["INSTANCE"].upper()] if "INSTANCE" in options else scope
        if kind == "NSET" and "ELSET" in options:
            found = self._by_part(self._find("ELSET", options["ELSET"], scope))
            return [node for _, nodes in found for node in nodes.ravel().tolist()]
        if "GENERATE" not in options:
            words = itertools.chain.from_iterable(keyword.rows())
            return [index for word in words for index in self._find(kind, word, scope)]
        known, indices = scope.labels[kind], []
        for row in keyword.rows():
            first, last, step = [*map(int, row), 1][:3]
            span = range(first, last + 1, step)
            labels = span if len(span) < len(known) else known
            indices += [known[label] for label in labels if label in known and label in span]
        return indices

    def _by_part(self, indices: list[int]) -> Iterator[Elements]:
        chosen = np.array([index for index in indices if index >= 0], np.int64)
        starts = np.cumsum([0, *(len(nodes) for _, nodes in self.parts)])
        for part, own in exchange.by_value(starts.searchsorted(chosen, "right") - 1).items():
            kind, nodes = self.parts[part]
            yield kind, nodes[chosen[own] - starts[part]]

    def _surface(self, keyword: _Keyword, scope: _Scope) -> None:
        """Add the faces of a surface as elements of their own."""
        name, kind = keyword.options["NAME"], keyword.options.get("TYPE", "ELEMENT").upper()
        if kind not in ("ELEMENT", "NODE") or keyword.options.keys() & {"COMBINE", "CROP"}:
            return
        sides: dict[str, list[int]] = {}
        for word, side, *_ in ([*row, ""] for row in keyword.rows()):
            found = self._find("NSET" if kind == "NODE" else "ELSET", word, scope)
            sides.setdefault(side.upper(), []).extend(found)
        for side, indices in sides.items():
            if kind == "NODE" or side in ("SPOS", "SNEG"):
                scope.members("NSET" if kind == "NODE" else "SURFACE", name).extend(indices)
            elif re.fullmatch("[SE][1-6]", side):
                for number, nodes in list(self._by_part(indices)):
                    face = _FACES[ELEMENTS[number].name].split()[int(side[1]) - 1]
                    self.parts.append((FACET_KINDS[len(face)], nodes[:, [*map(int, face)]]))
                    first = self._counts["ELSET"]
                    self._counts["ELSET"] += len(nodes)
                    scope.members("SURFACE", name).extend(range(first, first + len(nodes)))

    def groups(self, *kinds: str) -> list[Members]:
        """Sets of one name are one group. If several instances have it, each one's is one too."""
        found: dict[str, list[tuple[_Scope, list[int]]]] = {}
        for scope in self.scopes.values():
            for (kind, key), indices in scope.sets.items():
                # Abaqus/CAE makes sets such as _Surf-1_S3 only to define its surfaces.
                if kind in kinds and key and not re.fullmatch(r"_.*_[SE](\d|POS|NEG)(_\d+)?", key):
                    found.setdefault(key, []).append((scope, indices))
        named = {}
        for key, owners in found.items():
            name = owners[0][0].spellings[key]
            named[name] = [index for _, indices in owners for index in indices]
            if len({scope.name for scope, _ in owners}) > 1:
                named |= {f"{scope.name}.{name}": own for scope, own in owners if scope.name}
        if "ELSET" in kinds:
            named |= {name: own for name, own in self.aliases.items() if name.upper() not in found}
        arrays = {name: np.array(own, np.int64) for name, own in named.items()}
        return [Members(name, None, own[own >= 0]) for name, own in arrays.items()]


def _until(end: str, keywords: Iterator[_Keyword]) -> list[_Keyword]:
    body: list[_Keyword] = []
    for keyword in keywords:
        if keyword.name == end:
            return body
        body.append(keyword)
    raise InputError("it is cut off within a part or an instance. Copy or export it again.")


def _frame(numbers: list[float]) -> np.ndarray:
    """Give the axes and the origin of a *System: from the origin, and points on x and in x-y."""
    frame, given = np.eye(4), np.reshape(numbers, (-1, 3))
    frame[3, :3] = given[:1].sum(axis=0)
    if len(given) > 1:
        x = given[1] - given[0]
        z = np.cross(x, given[2] - given[0]) if len(given) > 2 else np.array([0.0, 0.0, 1.0])
        axes = np.array([np.cross(np.cross(z, x), z), np.cross(z, x), z])
        frame[:3, :3] = axes / np.linalg.norm(axes, axis=1)[:, None]
    return frame


def read(path: Path, scratch: Path, most_nodes: int) -> Content:
    model = _Model(most_nodes)
    model.read(_keywords(whole_text(path, most_nodes)))
    points = np.concatenate([np.zeros((0, 3)), *model.points])
    sets, node_sets = model.groups("ELSET", "SURFACE"), model.groups("NSET")
    return exchange.content_of(points, model.parts, sets, node_sets, most_nodes)

"""Read Abaqus's .inp: its nodes, elements, sets and surfaces, with each instance in its place.

meshio knows no parts, instances or surfaces, and puts sets on the wrong elements.
"""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stentfem.errors import InputError
from stentfem.importers.content import EXPORT_AGAIN, MeshContent, check_nodes, plain
from stentfem.importers.meshes.formats import exchange
from stentfem.importers.meshes.formats.abaqus_syntax import (
    GENERATORS,
    SECTION,
    Keyword,
    keywords_of,
)
from stentfem.importers.meshes.formats.abaqus_types import FACES, NO_CELLS, ORDER, shape_of
from stentfem.importers.meshes.formats.exchange import MemberSet
from stentfem.importers.meshes.formats.local_systems import LocalSystem
from stentfem.importers.meshes.includes import whole_text
from stentfem.mesh.cells import ELEMENTS, FACET_KINDS
from stentfem.mesh.simplices import Elements

_THROUGH_CAE = "Import it into Abaqus/CAE, and write the input file from there."
_LABELLED = {"NSET": "node", "ELSET": "element", "SURFACE": "surface"}


@dataclass
class _Entry:
    """One *Keyword block of an Abaqus input file, with the nodes or elements it adds to a set."""

    position: int
    """The index of this *Keyword block among those of the Abaqus input file."""
    keyword: Keyword
    scope: "_Scope"
    indices: list[int] | None = None
    """Indices of the nodes or elements that the keyword adds, or None until they are resolved."""
    is_begun: bool = False
    """Whether resolving `indices` has started, to detect a set that is defined by itself."""


@dataclass
class _Scope:
    """A part instance or the assembly, each with its own node labels, element labels and sets."""

    name: str = ""
    part: str = ""
    instance: Keyword = field(default_factory=lambda: Keyword("INSTANCE", {}))
    """The *Instance keyword, whose data lines hold the instance's translation and rotation."""
    system: LocalSystem = field(default_factory=LocalSystem)
    labels: dict[str, dict[int, int]] = field(default_factory=lambda: defaultdict(dict))
    """Maps Abaqus's numbers to array indices: for nodes under "NSET", for elements under "ELSET".

    Springs, masses and other elements that are not cells have the index -1.
    """
    sets: dict[tuple[str, str], list[_Entry]] = field(default_factory=dict)
    """The keywords that add members to each set, by the set's kind and upper-case name."""
    spellings: dict[str, str] = field(default_factory=dict)
    """Each set's name as it is first written, by that name in upper case."""


class _Model:
    """The mesh of an Abaqus deck. Keywords may be in any order, so all nodes are read first."""

    def __init__(self, keywords: Iterator[Keyword], most_nodes: int) -> None:
        self.points = [np.zeros((0, 3))]
        self.parts: list[Elements] = []
        self.unread: list[str] = []
        """The names of the surfaces that are skipped."""
        self._scopes = {"": _Scope()}
        self._most_nodes, self._counts = most_nodes, {"NSET": 0, "ELSET": 0}
        self._deck = [_Entry(i, *pair) for i, pair in enumerate(self._expand(keywords))]
        for each in self._deck:
            self._register(each)
        for each in self._deck:
            if each.keyword.name == "SYSTEM":
                each.scope.system = _system(each.keyword)
            elif each.keyword.name == "NODE":
                each.indices = self._nodes(each.keyword, each.scope)
        for each in self._deck:
            if each.keyword.name == "ELEMENT":
                each.indices = self._elements(each.keyword, each.scope)
        for each in self._deck:
            if each.keyword.name in _LABELLED:
                self._members(each)

    def _expand(self, keywords: Iterator[Keyword]) -> Iterator[tuple[Keyword, _Scope]]:
        """Yield each Abaqus keyword with its instance or assembly, repeating parts per instance."""
        parts: dict[str, list[Keyword]] = {}
        outline = list[tuple[Keyword, list[Keyword]]]()
        for keyword in keywords:
            if keyword.name == "PART":
                parts[keyword.required("NAME").upper()] = _until("ENDPART", keywords)
            else:
                is_instance = keyword.name == "INSTANCE"
                outline.append((keyword, _until("ENDINSTANCE", keywords) if is_instance else []))
        if not any(keyword.name == "INSTANCE" for keyword, _ in outline):
            outline += [(Keyword("INSTANCE", {"NAME": name, "PART": name}), []) for name in parts]
        for keyword, body in outline:
            if keyword.name != "INSTANCE":
                yield keyword, self._scopes[""]
                continue
            if (part := keyword.required("PART")).upper() not in parts:
                raise _undefined("part", part)
            if (name := keyword.required("NAME")).upper() in self._scopes:
                raise InputError(f'it has two instances named "{plain(name)[:80]}". Rename one.')
            scope = self._scopes[name.upper()] = _Scope(name, part, keyword)
            yield from ((each, scope) for each in parts[part.upper()] + body)

    def _register(self, entry: _Entry) -> None:
        """Record the named set, if any, to which an Abaqus keyword adds nodes or elements."""
        keyword, scope = entry.keyword, entry.scope
        if keyword.name in GENERATORS:
            raise InputError(f"it computes its mesh with *{keyword.name}. {_THROUGH_CAE}")
        kind = {"NODE": "NSET", "ELEMENT": "ELSET"}.get(keyword.name, keyword.name)
        if keyword.name in _LABELLED:
            name = keyword.required("NAME" if kind == "SURFACE" else kind)
        elif not (name := keyword.options.get(kind, "")):
            return
        if kind == "SURFACE" and keyword.choice("TYPE", "ELEMENT", "NODE") == "NODE":
            kind = "NODE SURFACE"
        scope.spellings.setdefault(name.upper(), name)
        scope.sets.setdefault((kind, name.upper()), []).append(entry)

    def _label(self, kind: str, labels: list[int], scope: _Scope) -> list[int]:
        indices = range(self._counts[kind], self._counts[kind] + len(labels))
        self._counts[kind] += len(labels)
        scope.labels[kind].update(zip(labels, indices, strict=True))
        return list(indices)

    def _nodes(self, keyword: Keyword, scope: _Scope) -> list[int]:
        kind = keyword.choice("SYSTEM", "RECTANGULAR", "CYLINDRICAL")
        if kind not in ("RECTANGULAR", "CYLINDRICAL"):
            raise InputError(f"it gives nodes in SYSTEM={plain(kind)[:80]}. {_THROUGH_CAE}")
        rows = {int(row[0]): row[1:] for row in (keyword.numbers(r, 4) for r in keyword.rows())}
        check_nodes(self._counts["NSET"] + len(rows), self._most_nodes)
        system = scope.system._replace(kind=kind[0])
        points = system.to_global(np.reshape(list(rows.values()), (-1, 3)))
        self.points.append(_placed(points, scope.instance))
        return self._label("NSET", list(rows), scope)

    def _elements(self, keyword: Keyword, scope: _Scope) -> list[int]:
        name = "".join(keyword.required("TYPE").upper().split())
        if computed := keyword.options.keys() & {"OFFSET", "FILE"}:
            raise InputError(f"its *ELEMENT takes nodes from {min(computed)}=. {_THROUGH_CAE}")
        if re.match(NO_CELLS, name):
            labels = keyword.labels([row[0] for row in keyword.rows()])
            scope.labels["ELSET"] |= dict.fromkeys(labels, -1)
            return []
        if not (words := [word for row in keyword.rows() for word in row if word]):
            return []
        shape, count = shape_of(name, keyword.data.strip().partition("\n")[0])
        if len(words) % (count + 1):
            raise InputError(
                f"not all of its elements of type {plain(name)} have {count} nodes. {EXPORT_AGAIN}"
            )
        labels = keyword.labels(words[:: count + 1])
        del words[:: count + 1]
        indices = [self._by_label("NSET", word, scope) for word in words]
        last = {label: row for row, label in enumerate(labels)}
        nodes = np.reshape(indices, (-1, count))[list(last.values())]
        # Abaqus lists a quadratic line's middle node second, and some converters list it last.
        if (shape, count) == ("interval", 3):
            a, b, c = np.concatenate(self.points)[nodes[0]]
            nodes = nodes[:, [0, 2, 1]] if np.linalg.norm(c - a) > np.linalg.norm(b - a) else nodes
        self.parts.append(exchange.ordered(shape, nodes, ORDER))
        return self._label("ELSET", list(last), scope)

    def _qualified(self, word: str, scope: _Scope) -> tuple[str, _Scope]:
        """Split a reference such as Artery-1.Set-1 into the set's name and the instance's scope."""
        instance, _, rest = word.upper().rpartition(".")
        if instance and instance in self._scopes:
            return rest, self._scopes[instance]
        return word, scope

    def _by_label(self, kind: str, word: str, scope: _Scope) -> int:
        label, scope = (word, scope) if word.isdecimal() else self._qualified(word, scope)
        if not label.isdecimal() or (index := scope.labels[kind].get(int(label))) is None:
            raise _undefined(_LABELLED[kind] + " or set" * (not label.isdecimal()), word)
        return index

    def _find(self, kind: str, word: str, scope: _Scope, position: float = math.inf) -> list[int]:
        """Return the indices of the members of a named set, or of one node or element by label.

        A set has the members that it had at `position` in the deck. A set that is defined only
        later has all of its members.
        """
        name, owner = word.upper(), scope
        if (kind, name) not in scope.sets:
            name, owner = self._qualified(name, scope)
        if (kind, name) not in owner.sets or (name.isdecimal() and int(name) in owner.labels[kind]):
            return [self._by_label(kind, word, scope)]
        entries = owner.sets[kind, name]
        earlier = [each for each in entries if each.position < position]
        return [index for each in earlier or entries for index in self._members(each)]

    def _members(self, entry: _Entry) -> list[int]:
        if entry.indices is None:
            keyword = entry.keyword
            if entry.is_begun:
                name = plain(keyword.options.get(keyword.name) or keyword.required("NAME"))
                raise InputError(f'its set "{name[:80]}" is made of itself. List its members.')
            entry.is_begun = True
            found = self._surface(entry) if keyword.name == "SURFACE" else self._set(entry)
            entry.indices = list(dict.fromkeys(found))
        return entry.indices

    def _set(self, entry: _Entry) -> Iterator[int]:
        keyword, scope, position = entry.keyword, entry.scope, entry.position
        kind, options = keyword.name, keyword.options
        if instance := options.get("INSTANCE"):
            if instance.upper() not in self._scopes:
                raise _undefined("instance", instance)
            scope = self._scopes[instance.upper()]
        if kind == "NSET" and "ELSET" in options:
            elements = self._find("ELSET", keyword.required("ELSET"), scope, position)
            for _, nodes in self._by_part(elements):
                yield from nodes.ravel().tolist()
        elif "GENERATE" in options:
            known = scope.labels[kind]
            for row in keyword.rows():
                first, last, step = keyword.labels([*row, "", ""][:3])
                span = range(first, last + 1, step or 1)
                labels = span if len(span) < len(known) else known
                yield from (known[label] for label in labels if label in known and label in span)
        else:
            for word in filter(None, itertools.chain.from_iterable(keyword.rows())):
                yield from self._find(kind, word, scope, position)

    def _by_part(self, indices: list[int]) -> Iterator[Elements]:
        chosen = np.array([index for index in indices if index >= 0], np.int64)
        starts = np.cumsum([0, *(len(nodes) for _, nodes in self.parts)])
        for part, own in exchange.by_value(starts.searchsorted(chosen, "right") - 1).items():
            kind, nodes = self.parts[part]
            yield kind, nodes[chosen[own] - starts[part]]

    def _surface(self, entry: _Entry) -> Iterator[int]:
        """Yield the indices of a *Surface's nodes or elements, adding its faces as new elements."""
        keyword, name = entry.keyword, entry.keyword.required("NAME")
        kind = keyword.choice("TYPE", "ELEMENT", "NODE")
        if kind not in ("ELEMENT", "NODE") or keyword.options.keys() & {"COMBINE", "CROP"}:
            self.unread.append(name)
            return
        sides: dict[str, list[int]] = {}
        for word, side, *_ in ([*row, ""] for row in keyword.rows()):
            if word:
                found = self._find("NSET" if kind == "NODE" else "ELSET", word, entry.scope)
                sides.setdefault(side.upper(), []).extend(found)
        if not sides:  # Abaqus takes that for the whole model's outside
            self.unread.append(name)
        for side, indices in sides.items():
            if kind == "NODE" or side in ("SPOS", "SNEG"):
                yield from indices
            elif not re.fullmatch("[SE][1-6]", side):
                self.unread.append(name)
            else:
                for number, nodes in list(self._by_part(indices)):
                    faces = FACES.get(ELEMENTS[number].name, "").split()
                    if int(side[1]) > len(faces):
                        raise _undefined("face", f"{side} of a {ELEMENTS[number].name}")
                    face = faces[int(side[1]) - 1]
                    self.parts.append((FACET_KINDS[len(face)], nodes[:, [*map(int, face)]]))
                    self._counts["ELSET"] += len(nodes)
                    yield from range(self._counts["ELSET"] - len(nodes), self._counts["ELSET"])

    def sets(self, *kinds: str) -> dict[str, list[int]]:
        """Return the members of each set by name, merging sets of one name across instances.

        Where several instances have a set, each also gives a set named "INSTANCE.SET".
        """
        found: dict[str, list[tuple[_Scope, list[int]]]] = {}
        for scope in self._scopes.values():
            for (kind, key), entries in scope.sets.items():
                # Abaqus/CAE makes sets such as _Surf-1_S3 only to define its surfaces.
                if kind in kinds and not re.fullmatch(r"_.*_[SE](\d|POS|NEG)(_\d+)?", key):
                    indices = [index for each in entries for index in self._members(each)]
                    found.setdefault(key, []).append((scope, indices))
        named = {}
        for key, owners in found.items():
            name = owners[0][0].spellings[key]
            named[name] = [index for _, indices in owners for index in indices]
            if len({scope.name for scope, _ in owners}) > 1:
                named |= {f"{scope.name}.{name}": own for scope, own in owners if scope.name}
        return named

    def element_groups(self) -> dict[str, list[int]]:
        """Return the elements of each element set, surface, material and part, by name."""
        named = {name: own for name, own in self.sets("ELSET", "SURFACE").items() if own}
        taken = {name.upper() for name in named}
        wholes = defaultdict[str, list[int]](list)
        materials, parts = dict[str, str](), dict[str, str]()  # the first spelling of each name
        for each in self._deck:
            if each.keyword.name == SECTION:
                name, elements = (each.keyword.options[key] for key in ("MATERIAL", "ELSET"))
                name = materials.setdefault(name.upper(), name)
                wholes[name] += self._find("ELSET", elements, each.scope)
        for scope in self._instances():
            name = parts.setdefault(scope.part.upper(), scope.part)
            wholes[name] += scope.labels["ELSET"].values()
        return named | {name: own for name, own in wholes.items() if name.upper() not in taken}

    def instance_groups(self, others: dict[str, list[int]]) -> dict[str, list[int]]:
        """Return the highest-dimensional elements of each Abaqus part instance, by its name.

        If a different set in `others` has that name and dimension, the key is "instance:NAME".
        """
        dimensions = [ELEMENTS[kind].dimension for kind, nodes in self.parts for _ in nodes]
        taken, named = {name.upper(): own for name, own in others.items()}, {}
        for scope in self._instances():
            labelled = scope.labels["ELSET"].values()
            highest = max((dimensions[index] for index in labelled if index >= 0), default=0)
            own, rival = (
                {index for index in indices if index >= 0 and dimensions[index] == highest}
                for indices in (labelled, taken.get(scope.name.upper(), []))
            )
            if own != rival:
                named[f"instance:{scope.name}" if rival else scope.name] = list(own)
        return named

    def _instances(self) -> list[_Scope]:
        return [scope for scope in self._scopes.values() if scope.name]


def _until(end: str, keywords: Iterator[Keyword]) -> list[Keyword]:
    body: list[Keyword] = []
    for keyword in keywords:
        if keyword.name == end:
            return body
        body.append(keyword)
    raise InputError("it is cut off within a part or an instance. Copy or export it again.")


def _undefined(what: str, name: str) -> InputError:
    return InputError(
        f'it refers to the {what} "{plain(name)[:80]}", which it does not define. {EXPORT_AGAIN}'
    )


def _system(keyword: Keyword) -> LocalSystem:
    """Parse a *System: its origin, a point on its x axis, and a point in its x-y plane."""
    first, *rest = list(keyword.rows()) or [[]]
    width = 6 if len(rest) == 1 else 3 * math.ceil(len(first) / 3)
    fields = [*first, *[""] * (width - len(first))]
    fields += [field for row in rest for field in [*row, "", ""][:3]]
    origin, on_x, in_xy = keyword.points(fields, 3)
    x = on_x - origin
    if len(fields) <= 3 or not (x.any() or rest):
        return LocalSystem(origin)
    z = np.cross(x, in_xy - origin) if len(fields) > 6 else np.array([0.0, 0.0, 1.0])
    return LocalSystem.spanned("*System", origin, z, x)


def _placed(points: np.ndarray, instance: Keyword) -> np.ndarray:
    """Apply an instance's translation, and then its rotation about an axis through two points."""
    from scipy.spatial.transform import Rotation

    for number, row in enumerate(instance.rows()):
        if len(row) <= 3 and not number:
            points = points + instance.numbers(row, 3)
        elif degrees := instance.numbers(row, 7)[6]:
            start, end = instance.points(row, 2)
            if not (length := np.linalg.norm(end - start)):
                raise instance.bad_line(row)
            turn = Rotation.from_rotvec(degrees * ((end - start) / length), degrees=True)
            points = start + turn.apply(points - start)
    return points


def _groups(named: dict[str, list[int]]) -> list[MemberSet]:
    arrays = {name: np.array(own, np.int64) for name, own in named.items()}
    return [MemberSet(name, None, own[own >= 0]) for name, own in arrays.items()]


def read(path: Path, scratch: Path, most_nodes: int) -> MeshContent:
    model = _Model(keywords_of(whole_text(path, "abaqus", most_nodes)), most_nodes)
    instances = model.instance_groups(others := model.element_groups())
    sets = _groups(others) + _groups(instances)
    node_sets = _groups(model.sets("NSET", "NODE SURFACE"))
    points = np.concatenate(model.points)
    content = exchange.content_of(points, model.parts, sets, node_sets, most_nodes)
    warnings = (
        f'The mesh\'s surface "{plain(name)[:80]}" is not read in full, since only faces that are '
        "listed (S1, S2, ...) and nodes are. If it is a boundary, give it as a set of nodes."
        for name in dict.fromkeys(model.unread)
    )
    # Instances' names are not declared, or one named "outer" would pass for an empty boundary.
    names = content.names - (instances.keys() - others.keys())
    return content._replace(names=names, warnings=tuple(warnings))

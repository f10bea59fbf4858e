"""Parse an XDMF file's XML, expanding its XIncludes and following its Reference attributes.

lxml evaluates each XPath. lxml's own XInclude is not used, since it does not know the namespace
that DOLFINx writes, and would copy the mesh into every time step of a series.
"""

import copy
import re
from pathlib import Path
from urllib.parse import unquote

from lxml import etree

from stentfem.errors import InputError
from stentfem.importers.content import check_bytes, decoded, plain

type XmlElement = etree._Element

_SOURCE = "stentfem-source"
"""Name of an attribute added to every DataItem, to hold the index of the file that it came from."""


class Document:
    def __init__(self, path: Path, most_nodes: int) -> None:
        self.dangling: list[str] = []
        """The XPointers that match nothing in the file that they point into."""
        self._most_nodes, self._size = most_nodes, 0
        self._sources: dict[Path, XmlElement] = {}
        self.source = self._parse(path := path.absolute())
        """The root element of the file as written, before any include is expanded."""
        self.root = copy.deepcopy(self.source)
        self._expand(self.root, path, ())

    def children(self, parent: XmlElement, tag: str) -> list[XmlElement]:
        """Return the children with a tag, each replaced by the element that it refers to."""
        return [self.target(child) for child in parent.iterchildren(tag)]

    def target(self, element: XmlElement) -> XmlElement:
        seen = []
        while reference := element.get("Reference"):
            path = ((element.text or "") if reference.upper() == "XML" else reference).strip()
            if path in seen:
                raise InputError(f"its Reference {_shown(path)} leads to itself. Correct it.")
            seen.append(path)
            if not (found := _select(self.root, path)):
                raise InputError(f"its Reference {_shown(path)} names nothing in it. Correct it.")
            element = found[0]
        return element

    def file_of(self, item: XmlElement) -> Path:
        return list(self._sources)[int(item.get(_SOURCE))]

    def _count(self, size: int) -> None:
        self._size += size
        check_bytes(self._size, self._most_nodes)

    def _parse(self, path: Path) -> XmlElement:
        if path not in self._sources:
            self._count(path.stat().st_size)
            parser = etree.XMLParser(
                huge_tree=True, resolve_entities="internal", remove_comments=True, remove_pis=True
            )
            self._sources[path] = etree.fromstring(path.read_bytes(), parser)
            for item in self._sources[path].iter("DataItem"):
                item.set(_SOURCE, str(len(self._sources) - 1))
        return self._sources[path]

    def _find(self, path: Path, pointer: str) -> list[XmlElement]:
        """Return the elements that an XPointer selects in a file, or in what it has included."""
        source = self._parse(path)
        found = _pointed_at(source, pointer)
        return _pointed_at(self.root, pointer) if not found and source is self.source else found

    def _expand(self, parent: XmlElement, path: Path, within: tuple[tuple[Path, str], ...]) -> None:
        """Expand the XIncludes under `parent`, an element of the file at `path`."""
        for child in list(parent):
            if etree.QName(child).localname == "include":
                self._include(child, path, within)
            else:
                self._expand(child, path, within)
            first = parent.find("Grid") if is_series(parent) else None
            if first is not None and (first is child or child.getparent() is None):
                return  # only the first time of a series is read

    def _include(self, link: XmlElement, path: Path, within: tuple[tuple[Path, str], ...]) -> None:
        name, pointer = link.get("href", ""), link.get("xpointer", "")
        other = path.parent / unquote(name) if name else path
        fallback = link.find("{*}fallback")
        if not other.is_file() and fallback is None:
            raise InputError(f"it includes {_shown(name)}, which is missing. Put it beside it.")
        if (step := (other.resolve(), pointer)) in within:
            raise InputError(
                f"its include of {_shown(pointer or name)} includes itself. Remove it."
            )
        holder = etree.Element("holder")
        if other.is_file() and link.get("parse") == "text":
            self._count(other.stat().st_size)
            holder.text = decoded(other.read_bytes())
        elif other.is_file() and (found := self._find(other, pointer)):
            for element in found:
                self._count(len(etree.tostring(element)))
                holder.append(copy.deepcopy(element))
                holder[-1].tail = None
            self._expand(holder, other, (*within, step))
        elif fallback is not None:
            self._expand(holder := fallback, path, within)
        else:
            self.dangling.append(_shown(pointer))
        parent = link.getparent()
        parent.text = (parent.text or "") + (holder.text or "") + (link.tail or "")
        at = parent.index(link)
        parent[at : at + 1] = list(holder)


def is_series(grid: XmlElement) -> bool:
    return grid.get("CollectionType", "").lower() == "temporal"


def _pointed_at(root: XmlElement, pointer: str) -> list[XmlElement]:
    """Return the elements selected by the first part of an XPointer that matches anything."""
    if not pointer:
        return [root]
    parts = re.findall(r"(\w+)\((.*?)\)\s*(?=(?:xpointer|xpath1|element|xmlns)\(|$)", pointer, re.S)
    for scheme, body in parts or [("element", pointer)]:
        if scheme == "element":  # an ID, or places among the children such as /1/1/2, or both
            name, *places = body.strip().split("/")
            body = f"//*[@xml:id='{name}']" * bool(name) + "".join(f"/*[{n}]" for n in places)
        if scheme != "xmlns" and (found := _select(root, re.sub(r"\^([()^])", r"\1", body))):
            return found
    return []


def _select(root: XmlElement, path: str) -> list[XmlElement]:
    try:
        found = root.getroottree().xpath(path)
    except etree.XPathError:
        raise InputError(f"its pointer {_shown(path)} is not a valid XPath. Correct it.") from None
    return [each for each in found if etree.iselement(each)] if isinstance(found, list) else []


def _shown(text: str) -> str:
    return f'"{plain(text)[:200]}"'

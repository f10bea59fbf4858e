"""Read .xdmf. meshio reads the arrays, but only of one grid, and FEniCS writes one for each tag."""

import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from stentfem.errors import InputError
from stentfem.geometry.readers import exchange
from stentfem.geometry.readers.content import Content, check_bytes, check_nodes, plain, unsupported
from stentfem.geometry.readers.markers import Marks, marked
from stentfem.geometry.simplices import Elements


class _File:
    def __init__(self, path: Path, most_nodes: int) -> None:
        self.root, self._most_nodes = ElementTree.parse(path).getroot(), most_nodes
        self._meshio = exchange.load_meshio()
        self._reader = self._meshio.xdmf.main.XdmfReader(path.absolute())
        os.chdir(path.parent)  # meshio looks for raw binary data in the working folder

    def array(self, holder: Element) -> np.ndarray:
        item = holder.findall("DataItem")[0]
        check_bytes(8 * math.prod(map(int, item.get("Dimensions", "").split())), self._most_nodes)
        item.attrib.setdefault("Format", "XML")
        if item.get("Format") == "XML" and "Reference" not in item.attrib:
            item.attrib = {key: item.attrib[key] for key in ("Format", "Dimensions")}
            item.set("Precision", "8")  # text loses nothing as doubles, whatever type it claims
        try:
            return self._reader._read_data_item(item, self.root)
        except FileNotFoundError:
            name = plain((item.text or "").partition(":")[0])
            raise InputError(
                f'its data are in "{name}", which is missing. Put it beside it.'
            ) from None

    def points(self, geometry: Element) -> np.ndarray:
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        if kind not in ("X", "XY", "XYZ"):
            raise InputError(
                f"its geometry is of type {plain(kind)}. Save it from ParaView as .vtu."
            )
        return self.array(geometry).reshape(-1, len(kind))

    def parts(self, topology: Element) -> list[Elements]:
        common = self._meshio.xdmf.common
        kind = topology.get("TopologyType", topology.get("Type", "")).lower()
        known = {name.lower(): own for name, own in common.xdmf_to_meshio_type.items()}
        if kind == "mixed":
            return list(self._mixed(self.array(topology).ravel().astype(np.int64).tolist()))
        if kind not in known:
            raise unsupported(f"XDMF's type {plain(kind)}")
        nodes = self.array(topology).astype(np.int64) - int(topology.get("BaseOffset", 0))
        width = nodes.shape[1] if nodes.ndim == 2 else self._width(known[kind])
        return [exchange.ordered(known[kind], nodes.reshape(-1, width))]

    def _width(self, kind: str) -> int:
        return self._meshio._common.num_nodes_per_cell[kind]

    def _mixed(self, data: list[int]) -> Iterator[Elements]:
        """Each element follows the code of its kind. meshio takes only those of first order."""
        rows, at = list[tuple[str, list[int]]](), 0
        while at < len(data):
            if not (kind := self._meshio.xdmf.common.xdmf_idx_to_meshio_type.get(data[at])):
                raise unsupported(f"XDMF's type {data[at]}")
            is_counted = kind in ("vertex", "line")
            first = at + 1 + is_counted
            at = first + (max(data[at + 1], 0) if is_counted else self._width(kind))
            rows.append((kind, data[first:at]))
        for kind, run in itertools.groupby(rows, key=lambda row: row[0]):
            yield exchange.ordered(kind, np.array([nodes for _, nodes in run]))

    def names(self) -> dict[tuple[int, int], str]:
        """Give the names of gmsh's groups, which meshio's converter may have kept."""
        found: dict[str, np.ndarray] = {}
        for each in self.root.iter("Information"):
            if (each.text or "").strip().startswith("<main>"):
                found |= self._reader.read_information(each.text)
        return {(int(dimension), int(number)): name for name, (number, dimension) in found.items()}


def _grids(parent: Element) -> Iterator[Element]:
    """Give the grids that hold cells. Of a series in time, that is the first."""
    grids = parent.findall("Grid")
    for grid in grids[:1] if parent.get("CollectionType") == "Temporal" else grids:
        yield from _grids(grid) if grid.find("Grid") is not None else [grid]


def read(path: Path, scratch: Path, most_nodes: int) -> Content:
    file = _File(path, most_nodes)
    points, parts = [np.zeros((0, 3))], list[Elements]()
    marks: dict[str, dict[str, list[Marks]]] = {"Cell": {}, "Node": {}}
    # A grid that only refers to nodes or cells takes the last that were given.
    spans = {"Cell": np.arange(0), "Node": np.arange(0)}
    seen: dict[str, np.ndarray] = {}
    for grid in _grids(file.root.findall("Domain")[0]):
        for geometry in grid.findall("Geometry[DataItem]"):
            if (key := "".join(geometry.itertext()).strip()) not in seen:
                found, first = file.points(geometry), sum(map(len, points))
                check_nodes(first + len(found), most_nodes)
                points.append(np.pad(found, ((0, 0), (0, 3 - found.shape[1]))))
                seen[key] = first + np.arange(len(found))
            spans["Node"] = seen[key]
        for topology in grid.findall("Topology[DataItem]"):
            first, own = sum(len(nodes) for _, nodes in parts), file.parts(topology)
            parts += [(kind, spans["Node"][nodes]) for kind, nodes in own]
            spans["Cell"] = first + np.arange(sum(len(nodes) for _, nodes in own))
        arrays = [
            (each.get("Center", "Node"), each.get("Name", ""), file.array(each))
            for each in grid.findall("Attribute[DataItem]")
            if each.get("Center", "Node") in marks
        ]
        if len(file.root.findall(".//Geometry[DataItem]")) > 1 and grid.get("Name"):
            arrays.append(("Cell", "grid", np.full(len(spans["Cell"]), grid.get("Name"))))
        for centre, name, values in arrays:
            if values.size == len(spans[centre]):
                marks[centre].setdefault(name, []).append((spans[centre], values.ravel()))
    on_cells, on_nodes = (
        {
            name: (np.concatenate([a for a, _ in own]), np.concatenate([b for _, b in own]))
            for name, own in marks[centre].items()
        }
        for centre in ("Cell", "Node")
    )
    if not parts:
        raise InputError("it holds no unstructured grid. Save it from ParaView as .vtu.")
    return marked(np.concatenate(points), parts, on_cells, on_nodes, file.names(), most_nodes)

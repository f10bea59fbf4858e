"""Read .xdmf. meshio reads the arrays, but the grids are combined here, since it takes only one."""

import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stentfem.errors import InputError
from stentfem.importers.content import MeshContent, check_bytes, check_nodes, plain, unsupported
from stentfem.importers.meshes.formats import exchange
from stentfem.importers.meshes.formats.markers import MarkerValues, marked
from stentfem.importers.meshes.formats.xinclude import Document, XmlElement, is_series
from stentfem.mesh.simplices import Elements

_AS_VTU = "Save it from ParaView as .vtu."


class _File(Document):
    def __init__(self, path: Path, most_nodes: int) -> None:
        super().__init__(path, most_nodes)
        self._meshio = exchange.load_meshio()
        self._reader = self._meshio.xdmf.main.XdmfReader(path)

    def grids(
        self, parent: XmlElement, within: tuple[XmlElement, ...] = ()
    ) -> Iterator[XmlElement]:
        """Yield the innermost XDMF <Grid>s under `parent`; of a time series, only the first."""
        if parent in within:
            raise InputError("one of its grids refers to a grid that holds it. Remove that one.")
        for grid in map(self.target, parent.findall("Grid")[: 1 if is_series(parent) else None]):
            is_collection = grid.find("Grid") is not None
            yield from self.grids(grid, (*within, parent)) if is_collection else [grid]

    def holders(self, grid: XmlElement, tag: str) -> list[XmlElement]:
        """Return an XDMF <Grid>'s children that have the given XML tag and contain a DataItem."""
        return [each for each in self.children(grid, tag) if each.find("DataItem") is not None]

    def key(self, holder: XmlElement) -> tuple:
        """Return a key that is equal for two XML elements that hold or refer to the same data."""
        items = (self.target(each) for each in holder.iter("DataItem"))
        return tuple((self.file_of(item), "".join(item.itertext()).strip()) for item in items)

    def array(self, holder: XmlElement) -> np.ndarray:
        return self._values(self.children(holder, "DataItem")[0])

    def _values(self, item: XmlElement) -> np.ndarray:
        shape = [int(size) for size in item.get("Dimensions", "").split()]
        check_bytes(8 * math.prod(shape), self._most_nodes)
        kind = item.get("ItemType", item.get("Type", "Uniform"))
        if kind.lower() == "hyperslab":
            selection, whole = map(self._values, self.children(item, "DataItem"))
            starts, strides, counts = selection.astype(np.int64).reshape(3, -1)
            return whole[tuple(map(slice, starts, starts + strides * counts, strides))].reshape(
                shape
            )
        if item.find("DataItem") is not None:
            raise InputError(f"it computes an array with a {plain(kind)} DataItem. {_AS_VTU}")
        if item.get("Format", "XML") == "XML":  # text loses nothing as doubles, whatever its type
            return np.fromstring(item.text or "", sep=" ").reshape(shape)
        # meshio looks for HDF5 beside this file, and for raw binary data in the working folder.
        self._reader.filename = source = self.file_of(item)
        os.chdir(source.parent)
        try:
            return self._reader._read_data_item(item)
        except FileNotFoundError:
            name = plain((item.text or "").partition(":")[0])
            raise InputError(
                f'its data are in "{name}", which is missing. Put it beside it.'
            ) from None

    def points(self, geometry: XmlElement) -> np.ndarray:
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        if kind not in ("X", "XY", "XYZ"):
            raise InputError(f"its geometry is of type {plain(kind)}. {_AS_VTU}")
        return self.array(geometry).reshape(-1, len(kind))

    def parts(self, topology: XmlElement) -> list[Elements]:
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
        """Parse a Mixed topology, where a type code precedes each element's nodes.

        meshio's own parser takes only elements of first order.
        """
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
        """Return gmsh's group names by dimension and number, if meshio's converter stored them."""
        found: dict[str, np.ndarray] = {}
        for each in self.root.iter("Information"):
            if (each.text or "").strip().startswith("<main>"):
                found |= self._reader.read_information(each.text)
        return {(int(dimension), int(number)): name for name, (number, dimension) in found.items()}


class _Mesh:
    """The nodes and elements of all grids in an XDMF file. What grids share is kept once."""

    def __init__(self, file: _File, most_nodes: int) -> None:
        self.points, self.parts = [np.zeros((0, 3))], list[Elements]()
        self.nodes: dict[tuple, np.ndarray] = {}
        """The indices of each Geometry element's nodes, by the key of the Geometry's data."""
        self.warnings: list[str] = []
        self._cells: dict[tuple[tuple, tuple], np.ndarray] = {}
        """The indices of each XDMF <Grid>'s cells, by the data of its Geometry and Topology."""
        self._file, self._most_nodes = file, most_nodes

    def add(self, grid: XmlElement) -> dict[str, np.ndarray]:
        """Add an XDMF <Grid>. Return its nodes' and elements' indices under "Node" and "Cell"."""
        file, name = self._file, plain(grid.get("Name", ""))[:80]
        geometries = {file.key(each): each for each in file.holders(grid, "Geometry")}
        topologies = file.holders(grid, "Topology")
        keys = list(geometries) or self._only(name, "Geometry", list(self.nodes))
        own = file.parts(topologies[0]) if topologies else []
        key = self._fitting(name, keys, own) if own and keys[1:] else keys[0]
        if key not in self.nodes:
            found, first = file.points(geometries[key]), sum(map(len, self.points))
            check_nodes(first + len(found), self._most_nodes)
            self.points.append(np.pad(found, ((0, 0), (0, 3 - found.shape[1]))))
            self.nodes[key] = first + np.arange(len(found))
        if not topologies:
            if all(each.get("Center") != "Cell" for each in file.holders(grid, "Attribute")):
                return {"Node": self.nodes[key], "Cell": np.arange(0)}
            (pair,) = self._only(name, "Topology", [p for p in self._cells if p[0] == key])
        elif (pair := (key, file.key(topologies[0]))) not in self._cells:
            if not _are_within(own, len(self.nodes[key])):
                raise InputError(
                    f'its grid "{name}" has elements on nodes that its Geometry lacks. Point it '
                    "at the Geometry of its own mesh, or export it again."
                )
            first = sum(len(nodes) for _, nodes in self.parts)
            self.parts += [(kind, self.nodes[key][nodes]) for kind, nodes in own]
            self._cells[pair] = first + np.arange(sum(len(nodes) for _, nodes in own))
        return {"Node": self.nodes[key], "Cell": self._cells[pair]}

    def _only[T](self, grid: str, tag: str, earlier: list[T]) -> list[T]:
        """Return the sole earlier Geometry or Topology for an XDMF <Grid> with none, or refuse."""
        if len(earlier) == 1:
            return earlier
        if self._file.dangling:
            raise InputError(
                f'its grid "{grid}" has no {tag}, and its xpointer {self._file.dangling[0]} names '
                "nothing. Correct that, or write the mesh into the same file."
            )
        raise InputError(f'its grid "{grid}" is no unstructured grid: it has no {tag}. {_AS_VTU}')

    def _fitting(self, grid: str, keys: list[tuple], own: list[Elements]) -> tuple:
        """Choose, among an XDMF <Grid>'s Geometries, the one on whose cells its elements lie.

        By default, DOLFINx points a grid of mesh tags at the Geometry of every mesh in the file.
        """
        fitting = [
            key
            for key in keys
            if key in self.nodes
            and _are_within(own, len(self.nodes[key]))
            and _lie_on([(kind, self.nodes[key][nodes]) for kind, nodes in own], self.parts)
        ]
        cure = "Name one in its xpointer: in DOLFINx, give write_meshtags a geometry_xpath."
        if not fitting:
            raise InputError(f'its grid "{grid}" points at the nodes of several meshes. {cure}')
        if fitting[1:]:
            self.warnings.append(
                f'The mesh file\'s grid "{grid}" fits several of its meshes, and is put on the '
                f"last one before it. {cure}"
            )
        return fitting[-1]


def _are_within(parts: list[Elements], count: int) -> bool:
    return all(((nodes >= 0) & (nodes < count)).all() for _, nodes in parts)


def _lie_on(parts: list[Elements], cells: list[Elements]) -> bool:
    """Return whether every element of `parts` has all of its nodes in a single one of `cells`."""
    from scipy.sparse import csr_array, vstack

    count = 1 + max(nodes.max(initial=0) for _, nodes in parts + cells)

    def incidence(blocks: list[Elements]) -> csr_array:
        rows = [
            csr_array(
                (np.ones(nodes.size), nodes.ravel(), nodes.shape[1] * np.arange(len(nodes) + 1)),
                shape=(len(nodes), count),
            )
            for _, nodes in blocks
        ]
        return vstack(rows, format="csr")

    own = incidence(parts)
    shared = (own @ incidence(cells).T).max(axis=1).toarray().ravel()
    return bool((shared >= own.sum(axis=1)).all())


def read(path: Path, scratch: Path, most_nodes: int) -> MeshContent:
    file = _File(path, most_nodes)
    mesh = _Mesh(file, most_nodes)
    grids = {
        grid: mesh.add(grid)
        for grid in file.grids(file.root.findall("Domain")[0])
        if any(file.holders(grid, tag) for tag in ("Geometry", "Topology", "Attribute"))
    }
    if not mesh.parts:
        raise InputError(f"it holds no unstructured grid. {_AS_VTU}")
    has_several = max(len(mesh.nodes), len(file.source.findall(".//Geometry[DataItem]"))) > 1
    marks: dict[str, dict[str, list[MarkerValues]]] = {"Cell": {}, "Node": {}}
    for grid, spans in grids.items():
        arrays = [
            (each.get("Center", "Node"), each.get("Name", ""), file.array(each))
            for each in file.holders(grid, "Attribute")
            if each.get("Center", "Node") in marks
        ]
        if has_several and grid.get("Name"):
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
    points = np.concatenate(mesh.points)
    content = marked(points, mesh.parts, on_cells, on_nodes, file.names(), most_nodes)
    skipped = (
        f"The mesh file's xpointer {pointer} names nothing, and is skipped. A grid that so lacks "
        "nodes or cells takes the only ones before it."
        for pointer in dict.fromkeys(file.dangling)
    )
    return content._replace(warnings=(*skipped, *mesh.warnings, *content.warnings))

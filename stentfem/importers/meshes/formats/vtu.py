"""Read ParaView's .vtu with VTK's own reader, since meshio's drops pieces and refuses new files."""

from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from stentfem.errors import InputError
from stentfem.importers.content import MeshContent, check_bytes, check_nodes, unsupported
from stentfem.importers.meshes.formats import exchange
from stentfem.importers.meshes.formats.markers import MarkerValues, marked

_TYPES = {
    "point": (1,),
    "interval": (3, 4, 21, 68),
    "triangle": (5, 22, 34, 69),
    "quadrilateral": (8, 9, 23, 28, 70),
    "tetrahedron": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 72),
    "prism": (13, 26, 32, 73),
    "pyramid": (14, 27),
}
_SHAPES = {number: shape for shape, numbers in _TYPES.items() for number in numbers}
_POLYLINE, _POLYGON, _PIXEL, _VOXEL, _PYRAMID = 4, 7, 8, 11, 14
_DUPLICATE = 1
"""The bit in VTK's array vtkGhostType that marks a ghost copy of another piece's cell."""


def read(path: Path, scratch: Path, most_nodes: int) -> MeshContent:
    reader, faults = vtkXMLUnstructuredGridReader(), []
    for source in (reader, reader.GetExecutive()):
        source.AddObserver("ErrorEvent", lambda *_: faults.append(True))
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    if not faults:  # the counts are known before any array is unpacked
        check_nodes(sum(_claims(reader, "NumberOfPoints")), most_nodes)
        check_bytes(16 * sum(_claims(reader, "NumberOfCells")), most_nodes)
        reader.Update()
    if faults:
        raise InputError(
            "it is damaged, or is not an unstructured grid. Save it again from ParaView as .vtu."
        )
    grid = reader.GetOutput()
    if not grid.GetNumberOfCells():
        raise InputError("it holds no cells. Save the mesh with its cells.")
    offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray()).astype(np.int64)
    nodes = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    types = np.array([*map(grid.GetCellType, range(grid.GetNumberOfCells()))])
    on_cells = _arrays(grid.GetCellData())
    ghosts = on_cells.get("vtkGhostType", np.zeros(len(types), int))
    owned = np.flatnonzero(ghosts & _DUPLICATE == 0)

    parts, order = [], []
    for key, own in exchange.by_value((np.diff(offsets) * 256 + types)[owned]).items():
        width, kind = divmod(key, 256)
        shape, columns = _SHAPES.get(kind), np.arange(width)
        if kind == _POLYGON:
            shape = {3: "triangle", 4: "quadrilateral"}.get(width)
        if not shape or (kind == _POLYLINE and width > 2):
            raise unsupported(f"VTK's type {kind}")
        if kind in (_PIXEL, _VOXEL):
            columns = np.array([0, 1, 3, 2, 4, 5, 7, 6])[:width]
        if kind == _PYRAMID:  # gmsh adds nodes of second order, in an order of its own
            columns = columns[:5]
        parts.append(exchange.ordered(shape, nodes[offsets[owned[own], None] + columns]))
        order.append(owned[own])
    kept, points = np.concatenate(order), vtk_to_numpy(grid.GetPoints().GetData())

    def marks(arrays: dict[str, np.ndarray], rows: np.ndarray) -> dict[str, MarkerValues]:
        return {name: (np.arange(len(rows)), values[rows]) for name, values in arrays.items()}

    names = {
        (int(values.flat[1]), int(values.flat[0])): name
        for name, values in _arrays(grid.GetFieldData()).items()
        if values.size == 2 and values.dtype.kind in "iu"
    }
    on_nodes = marks(_arrays(grid.GetPointData()), np.arange(len(points)))
    return marked(points, parts, marks(on_cells, kept), on_nodes, names, most_nodes)


def _claims(reader: Any, count: str) -> list[int]:
    grid = reader.GetXMLParser().GetRootElement().FindNestedElementWithName("UnstructuredGrid")
    pieces = map(grid.GetNestedElement, range(grid.GetNumberOfNestedElements()))
    return [int(piece.GetAttribute(count) or 0) for piece in pieces]


def _arrays(data: Any) -> dict[str, np.ndarray]:
    found = {}
    for array in map(data.GetAbstractArray, range(data.GetNumberOfArrays())):
        if array.IsA("vtkStringArray"):
            words = [*map(array.GetValue, range(array.GetNumberOfValues()))]
            found[str(array.GetName())] = np.array(words, str)
        elif array.IsA("vtkDataArray") and not array.IsA("vtkBitArray"):
            found[str(array.GetName())] = vtk_to_numpy(array)
    return found

"""Write the fields of the coating, the wall and the blood as XDMF files, for ParaView.

A file has one grid for each time, with all of its fields on that grid. Each cell is subdivided at
its Lagrange nodes into linear cells, so every node's value is shown. DOLFINx's own writer is not
used because it takes only the mesh's vertices, and gives each field a grid of its own.
"""

import itertools
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from stentfem.fem.flow.plasma import cell_velocity
from stentfem.fem.model import Model
from stentfem.fem.spaces import Submesh
from stentfem.fem.subcells import linear_cells, subcells
from stentfem.mesh.film.layout import Film
from stentfem.parallel import before, on_root
from stentfem.results.storage.folder import draft_of, publish, storing
from stentfem.results.storage.hdf5 import write_draft

_TOPOLOGIES = {
    (1, 2): "Polyline",
    (2, 3): "Triangle",
    (2, 4): "Quadrilateral",
    (3, 4): "Tetrahedron",
    (3, 8): "Hexahedron",
}
"""The XDMF name of a linear cell, by its dimension and its number of corners."""
_ORIENTATIONS = {
    (2, 3): ([1, 2], [1, 0, 2]),
    (2, 4): ([1, 3], [0, 3, 2, 1]),
    (3, 4): ([1, 2, 3], [1, 0, 2, 3]),
    (3, 8): ([1, 3, 4], [4, 5, 6, 7, 0, 1, 2, 3]),
}
"""By a cell's dimension and number of corners: the corners that share an edge with corner 0, and
the permutation of all corners that reverses the cell's orientation."""
_PRISMS = {
    1: [[0, 1]],
    2: [[0, 1, 3, 2]],
    3: [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]],
    4: [[0, 1, 3, 2, 4, 5, 7, 6]],
}
"""By a facet's number of corners, the cells that fill the prism between the facet and a shifted
copy of it. The copy's corners are numbered after the facet's."""


class _LocalGrid(NamedTuple):
    """This MPI rank's points and linear cells of one region, for writing to XDMF."""

    points: np.ndarray
    cells: np.ndarray
    nodes: np.ndarray
    """For each point, the finite element node whose value the point shows."""
    total: int
    """The number of points on all ranks together."""


def _oriented(points: np.ndarray, cells: np.ndarray, dimension: int) -> np.ndarray:
    """Return the cells with a positive orientation, so that ParaView finds no negative volume."""
    if dimension == 1:
        return cells
    beside, mirrored = _ORIENTATIONS[dimension, cells.shape[1]]
    edges = points[cells[:, beside], :dimension] - points[cells[:, :1], :dimension]
    return np.where(np.linalg.det(edges)[:, None] < 0, cells[:, mirrored], cells)


def _linear(region: Submesh) -> _LocalGrid:
    nodes, cells = region.space.dofmap.index_map, linear_cells(region)
    numbers = np.concatenate([np.arange(*nodes.local_range), nodes.ghosts])
    points, owned = region.space.tabulate_dof_coordinates(), np.arange(nodes.size_local)
    cells = _oriented(points, cells, region.mesh.topology.dim)
    return _LocalGrid(points[owned], numbers[cells], owned, nodes.size_global)


def _prisms(region: Submesh, film: Film) -> _LocalGrid:
    """Return a mesh that shows a coating solved in 1-D, each facet extruded through its depth."""
    dofs, comm = region.space.dofmap.list, region.mesh.comm
    tops, inward = film.columns.corners, film.columns.inward
    count, (_, corners, d) = region.space.dofmap.index_map.size_local, tops.shape
    if corners == 3:  # sorted corners make two prisms split their common side the same way
        order = np.argsort(tops @ np.sqrt([2, 3, 5]), axis=1)[..., None]
        tops, inward = (np.take_along_axis(each, order, axis=1) for each in (tops, inward))
    column, depth = np.zeros(count, int), np.zeros(count)
    column[dofs] = film.column_of_cell[region.parents, None]
    depth[dofs] = film.depth_at(region.parents, region.space.element.interpolation_points[:, 0])
    points = (tops[column] + depth[:, None, None] * inward[column]).reshape(-1, d)
    ends = dofs[:, subcells(region)].reshape(-1, 2, 1).astype(np.int64) * corners
    parts = np.array(_PRISMS[corners])
    cells = (ends + np.arange(corners)).reshape(-1, 2 * corners)[:, parts]
    cells = _oriented(points, cells.reshape(-1, parts.shape[1]), d) + before(comm, len(points))
    nodes = np.repeat(np.arange(count), corners)
    return _LocalGrid(
        np.pad(points, ((0, 0), (0, 3 - d))), cells, nodes, comm.allreduce(len(points))
    )


def write_fields(
    folder: Path, model: Model, times: list[float], snapshots: list[np.ndarray]
) -> None:
    for role in dict.fromkeys(model.physics.roles):
        _write(folder / f"{role}.xdmf", model, list(model.physics.having(role)), times, snapshots)


def _write(
    path: Path, model: Model, regions: list[int], times: list[float], snapshots: list[np.ndarray]
) -> None:
    """Write some regions' fields on one mesh, as XDMF at `path` and an HDF5 file beside it."""
    shown = [field for field in model.fields if field.region in regions and not field.lost]
    names = list(dict.fromkeys(field.name for field in shown))
    pieces: dict[str, list[np.ndarray]] = {}
    first = 0
    for layer, index in enumerate(regions, 1):
        film, mirrored = model.spaces.tagged.film_of(index), model.discrete.mirrored(index)
        region = mirrored.region if mirrored else model.spaces.regions[index]
        points, cells, shown_nodes, count = _prisms(region, film) if film else _linear(region)
        own = {"mesh/points": points, "mesh/cells": first + cells}
        first += count
        if path.stem == "wall" or len(regions) > 1:
            own["mesh/layer"] = np.full(len(own["mesh/cells"]), layer, np.int32)
        if model.blood and index == model.physics.blood:
            own |= {f"mesh/{n}": each[shown_nodes] for n, each in model.blood.nodal().items()}
        elif flow := model.flow.inside.get(index):
            velocity = cell_velocity(model.discrete.assembler, index, flow)
            velocity = mirrored.vectors(velocity) if mirrored else velocity
            own["mesh/velocity"] = np.repeat(velocity, len(subcells(region)), axis=0)
        if index in model.flow.pressure:
            pressure = model.in_full(index, model.flow.pressure[index])
            own["mesh/pressure"] = pressure.x.array[shown_nodes]
        fields = {field.name: field for field in shown if field.region == index}
        for (number, name), (moment, snapshot) in itertools.product(
            enumerate(names), enumerate(snapshots)
        ):
            own[f"fields/{number}/{moment}"] = (
                model.function(fields[name], snapshot).x.array[shown_nodes]
                if name in fields
                else np.zeros(len(points))
            )
        for name, piece in own.items():
            pieces.setdefault(name, []).append(piece)

    topology = _TOPOLOGIES[model.spaces.dimension, cells.shape[1]]
    shared = {"times": times, "names": names, "mesh/topology": topology}
    data = path.with_suffix(".h5")
    shapes = write_draft(model.spaces.comm, data, pieces, shared, packed=True)

    def finish() -> None:
        with storing(path):
            draft_of(path).write_text(_describe(data.name, topology, names, times, shapes), "utf-8")
        publish(data, path)

    on_root(model.spaces.comm, finish)


def _describe(
    file: str, topology: str, names: list[str], times: list[float], shapes: dict[str, Any]
) -> str:
    """Return the XDMF text that describes the datasets, of these `shapes`, in an HDF5 file."""
    add = ElementTree.SubElement

    def point_to(parent: ElementTree.Element, name: str) -> None:
        kind, size = {"mesh/cells": ("Int", "8"), "mesh/layer": ("Int", "4")}.get(
            name, ("Float", "8")
        )
        shape = " ".join(map(str, shapes[name]))
        item = add(
            parent, "DataItem", Dimensions=shape, NumberType=kind, Precision=size, Format="HDF"
        )
        item.text = f"{file}:/{name}"

    root, part = ElementTree.Element("Xdmf", Version="3.0"), Path(file).stem
    history = add(
        add(root, "Domain"), "Grid", Name=part, GridType="Collection", CollectionType="Temporal"
    )
    count, corners = map(str, shapes["mesh/cells"])
    for moment, time in enumerate(times):
        grid = add(history, "Grid", Name=part, GridType="Uniform")
        add(grid, "Time", Value=repr(float(time)))
        sizes = {"TopologyType": topology, "NumberOfElements": count, "NodesPerElement": corners}
        point_to(add(grid, "Topology", sizes), "mesh/cells")
        point_to(add(grid, "Geometry", GeometryType="XYZ"), "mesh/points")
        data = {name: f"fields/{number}/{moment}" for number, name in enumerate(names)}
        steady = ("pressure", "velocity", "stream", "layer")
        data |= {name: f"mesh/{name}" for name in steady if f"mesh/{name}" in shapes}
        for name, dataset in data.items():
            kind = "Vector" if name == "velocity" else "Scalar"
            centre = "Cell" if name in ("velocity", "layer") and part != "blood" else "Node"
            point_to(add(grid, "Attribute", Name=name, AttributeType=kind, Center=centre), dataset)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n"

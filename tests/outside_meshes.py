"""Meshes of a coated slab, made and saved by gmsh alone, as a user would make them."""

from contextlib import contextmanager

import basix
import gmsh
import mpi4py.MPI  # noqa: F401 - it loads the library that the DOLFINx wheel needs
import numpy as np
from dolfinx.io.gmsh import cell_perm_array
from dolfinx.mesh import to_type
from reference import reference_case

from stentfem.importers.meshes.reader import read_mesh
from stentfem.importers.meshes.roles import Wanted
from stentfem.mesh.arrays import KINDS


@contextmanager
def session(path, **options):
    """Yield a new gmsh model, and then save it to `path` with the given Mesh options."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh.model
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def slab(
    path,
    dimension=2,
    *,
    layers=(("coating", 0.0126, 10, 1 / 200), ("media", 0.45, 6, 4)),
    width=2.0,
    width_cells=12,
    boxes=False,
    move=None,
    tags=None,
    rename=None,
    edit=None,
    **options,
):
    """Save a slab in mm. A layer is its name, thickness, cells, and last cell over first.

    `boxes` asks for quadrilaterals or hexahedra. `move` maps the (n, 3) nodes, and `edit` may
    change the meshed model. `rename` maps physical names; None leaves that group out.
    """
    with session(path, **options) as model:
        geo = model.geo
        ends, cells = [(0, geo.addPoint(-layers[0][1], 0, 0))], []
        for _, thickness, count, ratio in layers:
            sizes = np.geomspace(1, ratio, count)
            heights = np.cumsum(sizes) / sizes.sum()
            end, line = geo.extrude(ends[-1:], thickness, 0, 0, [1] * count, heights)[:2]
            ends.append(end)
            cells.append(line)
        for shift, count in [((0, width, 0), width_cells), ((0, 0, 0.3), 1)][: dimension - 1]:
            swept = geo.extrude(cells, *shift, [count], recombine=boxes)
            cells = [entity for entity in swept if entity[0] > cells[0][0]]
        geo.synchronize()

        faces = np.cumsum([-layers[0][1], *(layer[1] for layer in layers)])

        def within(x0, x1, y0=0.0, y1=width):
            box = (x0 - 1e-6, y0 - 1e-6, -1, x1 + 1e-6, y1 + 1e-6, 1)
            return model.getEntitiesInBoundingBox(*box, dimension - 1)

        groups = {layer[0]: [cell] for layer, cell in zip(layers, cells, strict=True)}
        groups["outer" if layers[1:] else "coating_lumen"] = within(faces[-1], faces[-1])
        if layers[1:]:
            groups["interface"] = within(0, 0)
            for side, y in {"bottom": 0.0, "top": width}.items() if dimension > 1 else ():
                groups[f"coating_{side}"] = within(faces[0], 0, y, y)
                groups[f"wall_{side}"] = within(0, faces[-1], y, y)
        for name, entities in groups.items():
            if (given := (rename or {}).get(name, name)) is not None:
                tag = (tags or {}).get(name, -1)
                model.addPhysicalGroup(entities[0][0], [e[1] for e in entities], tag, given)
        model.mesh.generate(dimension)
        if move:
            numbers, points = nodes_of(model)
            for number, point in zip(numbers, move(points), strict=True):
                model.mesh.setNode(number, point, [])
        if edit:
            edit(model)
    return path


def hybrid(path, order=1, *, pyramids=True, **options):
    """Save a coating of hexahedra and prisms on a wall of tetrahedra, with pyramids between.

    The layers are 0.2 and 1 thick, and 2 by 1 wide. At second order they are sheared into a
    parabola, which keeps their volumes.
    """
    with session(path, ElementOrder=order, MeshSizeMin=0.9, **options) as model:
        boxes = [(3, model.occ.addBox(0, y, 0, 1, 1, 1)) for y in (0, 1)]
        model.occ.fragment(boxes[:1], boxes[1:])
        model.occ.synchronize()

        def within(dimension, x0, x1):
            box = (x0 - 1e-3, -1, -1, x1 + 1e-3, 3, 3)
            return [tag for _, tag in model.getEntitiesInBoundingBox(*box, dimension)]

        inner = within(2, 0, 0)
        model.occ.extrude([(2, tag) for tag in inner], -0.2, 0, 0, [1], recombine=True)
        model.occ.synchronize()
        if pyramids:
            model.mesh.setTransfiniteSurface(inner[0])
            model.mesh.setRecombine(2, inner[0])
        groups = {"coating": (3, -0.2, 0), "media": (3, 0, 1), "outer": (2, 1, 1)}
        for name, where in (groups | {"coating_lumen": (2, -0.2, -0.2)}).items():
            model.addPhysicalGroup(where[0], within(*where), name=name)
        model.mesh.generate(3)
        for number, (x, y, z) in zip(*nodes_of(model), strict=True):
            model.mesh.setNode(number, [x + 0.05 * y**2 * (order - 1), y, z], [])
    return path


def nodes_of(model):
    numbers, points, _ = model.mesh.getNodes()
    return numbers, points.reshape(-1, 3)


def reading(path, changes=None, name="paper-1d"):
    case = on_file(name, path, changes)
    return read_mesh(case.geometry.path, Wanted.of(case), case.limits.unknowns)


def sizes(arrays):
    """Return the volume of each region and the area of each boundary, by Basix's quadrature."""

    def size(number, nodes):
        if number not in KINDS:
            return len(nodes)
        kind = KINDS[number]
        cell = basix.CellType[kind.name]
        places, weights = basix.make_quadrature(cell, 6)
        slopes = basix.create_element(basix.ElementFamily.P, cell, kind.order).tabulate(1, places)
        points = arrays.points[nodes[:, cell_perm_array(to_type(kind.name), nodes.shape[1])]]
        tangents = np.einsum("dqn,cnx->cqdx", slopes[1:, :, :, 0], points - points[:, :1])
        return (np.linalg.svd(tangents, compute_uv=False).prod(axis=2) @ weights).sum()

    found = {name: size(arrays.kind, nodes) for name, nodes in arrays.regions.items()}
    facet = KINDS[arrays.kind].facet
    return found | {name: size(facet, nodes) for name, nodes in arrays.boundaries.items()}


def on_file(name, path, changes=None, unit="mm"):
    """Return a reference case with its geometry replaced by the mesh file at `path`."""
    geometry = {"kind": "file", "path": str(path), "unit": unit}
    return reference_case(name, {"geometry": geometry} | (changes or {}))


IN_3D = {
    "probe.crest.at": ["0 um", "0 mm", "0 mm"],
    "probe.trough.at": ["0.2 mm", "1 mm", "0.3 mm"],
    "probe.cells_slope.at": ["0.1 mm", "0.3 mm", "0.11 mm"],
}
"""The probes of the case rectangle-wave, placed in the 3-D extrusion of its mesh."""

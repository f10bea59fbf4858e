"""Split cells fill what the whole ones did, and conform."""

import itertools

import numpy as np
import pytest
from outside_meshes import on_file, session, sizes, slab
from tolerances import approx

from stentfem.domains.file.mesh_file import mesh_file
from stentfem.importers.meshes.connectivity import Connectivity
from stentfem.mesh import cells
from stentfem.mesh.arrays import KINDS, MeshArrays
from stentfem.mesh.simplices import split, split_blocks

SMALL = {"layers": (("coating", 0.0126, 2, 0.5), ("media", 0.45, 2, 2)), "width_cells": 3}


def checked(arrays):
    """Return a mesh's Connectivity, which refuses flat, folded and nonconforming cells."""
    counts = {name: len(nodes) for name, nodes in arrays.regions.items()}
    nodes = np.concatenate(list(arrays.regions.values()))
    return Connectivity(KINDS[arrays.kind], arrays.points, nodes, counts)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("dimension", [2, 3])
def test_boxes_keep_their_volume_and_their_periodic_sides(tmp_path, dimension, order):
    path = slab(tmp_path / "a.msh", dimension, **SMALL, boxes=True, ElementOrder=order)
    arrays = split(mesh_file(on_file("paper-1d", path, unit="m")).build())
    kind, connectivity = KINDS[arrays.kind], checked(arrays)
    assert (kind.corners, kind.order) == (dimension + 1, order) and split(arrays) is arrays
    for name, thickness in {"coating": 0.0126, "media": 0.45}.items():
        volume = cells.volume(kind, arrays.points[:, :dimension], arrays.regions[name])
        assert volume == approx(thickness * 2 * 0.3 ** (dimension - 2))
    for nodes in arrays.boundaries.values():
        sides = connectivity.sides(nodes[:, :dimension])
        assert (np.sort(connectivity.nodes(sides)) == np.sort(nodes)).all()
    bottom, top = (
        sorted(arrays.points[arrays.boundaries[name]].mean(axis=1)[:, ::2].round(9).tolist())
        for name in ("wall_bottom", "wall_top")
    )
    assert bottom == top and len(top) == 2 * (dimension - 1)


@pytest.mark.parametrize("number", [n for n, each in cells.ELEMENTS.items() if each.dimension > 1])
def test_each_kind_of_gmsh_keeps_its_shape(tmp_path, number):
    element = cells.ELEMENTS[number]
    with session(tmp_path / "empty.msh") as model:
        reference = model.mesh.getElementProperties(number)[4].reshape(element.nodes, -1)
    reference = np.pad(reference, ((0, 0), (0, 3 - element.dimension)))
    # A shear along x keeps volumes. At second order it is a parabola.
    bend = 0.2 * reference[:, [1]] ** (1 + (element.nodes > element.corners)) * [1, 0, 0]
    kind, points, (parts,) = split_blocks(reference + bend, [(number, np.arange(len(bend))[None])])
    checked(MeshArrays(kind, points, {"": parts}, {}))
    points[:, 0] -= 0.2 * points[:, 1] ** KINDS[kind].order
    volumes = {"triangle": 1 / 2, "quadrilateral": 4, "tetrahedron": 1 / 6, "hexahedron": 8}
    volumes |= {"prism": 1, "pyramid": 4 / 3}
    found = cells.volume(KINDS[kind], points[:, : element.dimension], parts)
    assert found == approx(volumes[element.name], rel=1e-12)
    for node, ends in enumerate(cells.node_parents(KINDS[kind].name)[: parts.shape[1]]):
        assert points[parts[:, node]] == approx(points[parts[:, ends]].mean(axis=1), abs=1e-12)


def grid(order, counts, move):
    """Hexahedra that fill the unit cube, and are then moved."""
    corners = cells.reference_corners("hexahedron")
    local = np.array([corners[each].mean(axis=0) for each in cells.node_parents("hexahedron")])
    origins = np.array(list(itertools.product(*map(range, counts))))
    places = (origins[:, None] + local[: (order + 1) ** 3]) / counts
    points, nodes = np.unique(places.reshape(-1, 3), axis=0, return_inverse=True)
    nodes = nodes.reshape(len(origins), -1)
    return MeshArrays({1: 5, 2: 12}[order], move(*points.T), {"coating": nodes}, {})


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("thickness", [0.1, 1e-2, 1e-4])
def test_a_thin_twisted_shell(order, thickness):
    def wind(u, v, w):  # a helical band, whose faces are warped by more than it is thick
        radius, angle = 1 + thickness * w, 4 * u + 1.5 * v
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), v + 0.3 * u])

    arrays = split(grid(order, (24, 8, 2), wind))
    checked(arrays)
    exact = (4 - 1.5 * 0.3) * (thickness + thickness**2 / 2)
    assert sizes(arrays)["coating"] == approx(exact, rel={1: 2e-2, 2: 1e-3}[order])


@pytest.mark.parametrize("seed", range(4))
def test_distorted_hexahedra(seed):
    def shake(*axes):
        points = np.column_stack(axes)
        inside = (points > 0) & (points < 1)
        return points + inside * np.random.default_rng(seed).uniform(-1, 1, points.shape) * 0.06

    checked(whole := grid(1, (5, 5, 5), shake))
    checked(arrays := split(whole))
    volume = cells.volume(KINDS[arrays.kind], arrays.points, arrays.regions["coating"])
    assert volume == approx(1, rel=1e-12)


def test_collapsed_cells_and_mixed_orders():
    """A hexahedron of second order, and on it a prism that is written as a hexahedron."""
    cube = grid(2, (1, 1, 1), lambda *axes: np.column_stack(axes))
    (nodes,) = cube.regions["coating"]
    points = np.concatenate([cube.points, [[0.5, 0, 2], [0.5, 1, 2]]])
    roof = np.array([[*nodes[4:8], 27, 27, 28, 28]])
    kind, points, parts = split_blocks(points, [(5, roof), (12, nodes[None])])
    checked(arrays := MeshArrays(kind, points, {"roof": parts[0], "cube": parts[1]}, {}))
    assert sizes(arrays) == approx({"roof": 0.5, "cube": 1}) and KINDS[kind].order == 2


@pytest.mark.parametrize(
    ("pinch", "volume"),
    [
        (lambda u, v, w: [u, v * (1 - u), w], 1 / 2),
        (lambda u, v, w: [u * (1 - w), v * (1 - w), w], 1 / 3),
        (lambda u, v, w: [u * (1 - w), v * (1 - u) * (1 - w), w], 1 / 6),
    ],
    ids=["prism", "pyramid", "tetrahedron"],
)
def test_a_collapsed_hexahedron_of_second_order(pinch, volume):
    cube = grid(2, (1, 1, 1), lambda *axes: np.column_stack(pinch(*axes)))
    points, same = np.unique(cube.points, axis=0, return_inverse=True)
    points[:, 1] += 0.1 * points[:, 2] ** 2
    kind, points, (parts,) = split_blocks(points, [(17, same[cube.regions["coating"][:, :20]])])
    checked(arrays := MeshArrays(kind, points, {"": parts}, {}))
    assert sizes(arrays)[""] == approx(volume, rel=1e-12)

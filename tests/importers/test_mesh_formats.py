"""Other programs' formats give the regions and boundaries that were put into them."""

import itertools
import os
import re

import gmsh
import h5py
import meshio
import numpy as np
import pytest
import pyvista
from dolfinx import io, mesh
from mpi4py import MPI
from outside_meshes import hybrid, on_file, reading, session, sizes, slab
from tolerances import approx
from vtkmodules.vtkCommonDataModel import vtkGenericCell

from stentfem import InputError
from stentfem.domains.file.mesh_file import mesh_file
from stentfem.importers.meshes.formats.exchange import ordered
from stentfem.mesh.arrays import KINDS
from stentfem.mesh.cells import ELEMENTS, node_parents

slow = pytest.mark.slow
SMALL = {"layers": (("coating", 0.2, 2, 1), ("media", 1.0, 2, 1)), "width_cells": 2}
NUMBERS = {"geometry.names": {"coating": 1, "media": 2, "outer": 3}}
SLAB = {"coating": 0.4, "media": 2, "outer": 2}


def assert_slab(found, bend=0.0, wanted=SLAB, digits=9):
    """Check a slab's sizes, and that second-order nodes are midpoints once `bend` is undone."""
    arrays = found.arrays
    arrays.points[:, 0] -= bend * arrays.points[:, 1] ** 2
    assert {name: sizes(arrays)[name] for name in wanted} == approx(wanted, rel=10**-digits)
    for cells in arrays.regions.values():
        for node, ends in enumerate(node_parents(KINDS[arrays.kind].name)[: cells.shape[1]]):
            middles = arrays.points[cells[:, ends]].mean(axis=1)
            assert arrays.points[cells[:, node]] == approx(middles, abs=10**-digits)


def refusal(path, changes=None):
    with pytest.raises(InputError) as caught:
        reading(path, changes)
    return str(caught.value)


def saved(path, **options):
    """Save the 2-D slab in the format that the path's ending names."""
    if path.suffix not in (".vtu", ".xdmf"):
        return slab(path, **SMALL, SaveElementTagType=2, **options)
    whole = meshio.gmsh.read(slab(path.with_suffix(".msh"), **SMALL, **options))
    meshio.Mesh(whole.points, whole.cells, cell_data=whole.cell_data).write(path)
    return path


ENDINGS = [".med", ".unv", ".inp", ".bdf", ".vtu", ".xdmf"]
QUICK = [(".med", 2, 1), (".unv", 2, 1), (".inp", 2, 1), (".bdf", 2, 1)]


def names_for(path):
    return {} if path.suffix in (".msh", ".med", ".unv", ".inp") else NUMBERS


@pytest.mark.parametrize(
    ("ending", "order", "incomplete"),
    [
        pytest.param(*each, marks=[] if each in QUICK or each[0] == ".msh" else slow)
        for each in itertools.product([".msh", *ENDINGS[:4]], (1, 2), (0, 1))
        if each[1:] != (1, 1) and (each[1:] != (2, 0) or each[0] in (".msh", ".med"))
    ],
)
def test_all_kinds_of_cell_as_gmsh_exports_them(tmp_path, ending, order, incomplete):
    options = {"SecondOrderIncomplete": incomplete, "SaveElementTagType": 2, "BdfFieldFormat": 2}
    # gmsh drops the pyramids that it cannot export.
    pyramids = ending == ".msh" or (ending != ".unv" and (order == 1 or incomplete))
    path = hybrid(tmp_path / f"a{ending}", order, pyramids=pyramids, **options)
    assert_slab(reading(path, names_for(path)), 0.05 * (order - 1), digits=7)


@slow
@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(("dimension", "boxes"), [(2, False), (2, True), (3, True)])
def test_cells_of_one_kind_and_second_order(tmp_path, ending, dimension, boxes):
    options = {"ElementOrder": 2, "SecondOrderIncomplete": 1, "BdfFieldFormat": 2}
    path = saved(tmp_path / f"a{ending}", dimension=dimension, boxes=boxes, **options)
    found = reading(path, names_for(path))
    assert KINDS[found.arrays.kind].corners == (2**dimension if boxes else 3)
    assert_slab(found, 0, {name: 0.3 ** (dimension - 2) * SLAB[name] for name in SLAB}, 7)


@pytest.mark.parametrize(
    ("order", "incomplete"), [(2, 1), *(pytest.param(o, 0, marks=slow) for o in (1, 2))]
)
def test_vtu_as_vtk_writes_it(tmp_path, order, incomplete):
    """A hybrid mesh survives VTK's writer, though VTK has no pyramid of 14 nodes."""
    options = {"pyramids": order == 1 or incomplete, "SecondOrderIncomplete": incomplete}
    grid = pyvista.read(hybrid(tmp_path / "a.vtk", order, **options))
    grid.cell_data["quality"] = np.linspace(0, 1, grid.n_cells)
    grid.cell_data["colour"] = np.arange(grid.n_cells) % 3
    grid.save(tmp_path / "a.vtu")
    found = reading(tmp_path / "a.vtu", NUMBERS)
    assert_slab(found, 0.05 * (order - 1))
    assert '"colour:2"' in found.groups and "quality" not in found.groups and not found.warnings


@pytest.mark.parametrize(
    ("kind", "name"), [(24, "tetra"), (27, "pyramid"), (29, "hexahedron"), (32, "wedge")]
)
def test_the_order_of_nodes_is_that_of_vtk(kind, name):
    cell = vtkGenericCell()
    cell.SetCellType(kind)
    for node in range(count := cell.GetNumberOfPoints()):
        cell.GetPointIds().SetId(node, node)
    number, (nodes,) = ordered(name, np.arange(count)[None])
    amid = dict(zip(nodes, node_parents(ELEMENTS[number].name), strict=False))
    for edge in map(cell.GetEdge, range(cell.GetNumberOfEdges())):
        assert set(amid[edge.GetPointId(2)]) == set(map(edge.GetPointId, range(2)))
    for face in map(cell.GetFace, range(cell.GetNumberOfFaces())):
        if face.GetNumberOfPoints() == 9:
            assert set(amid[face.GetPointId(8)]) == set(map(face.GetPointId, range(4)))


@slow
def test_vtu_with_names_rival_arrays_and_pieces_that_share_no_nodes(tmp_path):
    grid = pyvista.read(slab(tmp_path / "a.vtk", **SMALL)).extract_cells_by_type(5)
    ids = grid.cell_data.pop("CellEntityIds")
    grid.cell_data["a"], grid.cell_data["b"] = 3.0 - ids, ids
    grid.cell_data["part"] = np.where(ids == 1, "Coating", "Media")
    grid.point_data["outer"] = (grid.points[:, 0] > 0.99).astype(int)
    grid.separate_cells().save(path := tmp_path / "a.vtu", binary=False)
    assert_slab(found := reading(path), digits=6)  # single precision
    assert 'its array "a". To use another, write a group as "b:1"' in found.warnings[0]
    assert_slab(reading(path, {"geometry.names": {"coating": "b:1", "media": 1}}), digits=6)


@pytest.mark.parametrize(
    "shape",
    [mesh.CellType.triangle, pytest.param(mesh.CellType.hexahedron, marks=slow)],
    ids=lambda shape: shape.name,
)
def test_xdmf_as_dolfinx_writes_it(tmp_path, shape):
    dimension = 2 if shape == mesh.CellType.triangle else 3
    create = mesh.create_rectangle if dimension == 2 else mesh.create_box
    corners = np.array([[-0.2, 0, 0], [1, 2, 1]])[:, :dimension]
    domain = create(MPI.COMM_SELF, corners, [6, 2, 1][:dimension], shape)
    domain.topology.create_connectivity(dimension - 1, dimension)
    cells = np.arange(domain.topology.index_map(dimension).size_local, dtype=np.int32)
    in_wall = mesh.compute_midpoints(domain, dimension, cells)[:, 0] > 0
    outer = mesh.locate_entities_boundary(domain, dimension - 1, lambda x: x[0] > 0.99)
    with io.XDMFFile(MPI.COMM_SELF, path := tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(domain)
        for own, entities, values in [(0, cells, in_wall), (1, outer, np.ones_like(outer))]:
            tags = mesh.meshtags(domain, dimension - own, entities, values.astype(np.int32))
            tags.name = ("cells", "facets")[own]
            file.write_meshtags(tags, domain.geometry)
    changes = {"geometry.names": {"coating": 0, "media": 1, "outer": 1}}
    assert_slab(reading(path, changes))
    before = mesh_file(on_file("paper-1d", path, changes))
    os.utime(tmp_path / "a.h5", ns=(1, 1))
    assert mesh_file(on_file("paper-1d", path, changes)) != before
    (tmp_path / "a.h5").unlink()
    assert '"a.h5", which is missing' in refusal(path, changes)


CAE = """*Heading
** Job name: Job-1 Model name: Model-1
*Preprint, echo=NO, model=NO
*Part, name=Coating
*Node
      1,           0.,           0.
      2,           2.,           0.
      3,           2.,          0.2
      4,           0.,          0.2
*Element, type=DC2D3
1, 1, 2, 3
** The other half
2, 1, 3, 4
*Elset, elset=Set-1, generate
 1,  2,  1
*Solid Section, elset=Set-1, material=Polymer
,
*End Part
*Part, name=Artery
*Include, input=parts/wall nodes.txt
*ELEMENT, TYPE=CPS4R,
 ELSET=Inner
7, 11, 12, 15, 14
*element, type=CAX3
8, 12, 13, 16
9, 12, 16, 15
*Elset, elset=Set-1
 8, 9
*Elset, elset="Tunica media"
 set-1, inner
*End Part
*Assembly, name=Assembly
*Instance, name=Coating-1, part=Coating
          5.,           0.,           0.
          2.5,          -2.5,           0.,           2.5,          -2.5,           1.,  90.
*End Instance
*Instance, name=Artery-1, part=Artery
*End Instance
*Node
      1,           9.,           9.,           0.
*Element, type=MASS, elset=Inertia
1, 1
*Nset, nset=Adventitial, instance=Artery-1
 13, 16
*Elset, elset=Adventitial, instance=Artery-1
 8,
*Elset, elset=_Surf-1_S2, internal, instance=Coating-1
 2,
*Surface, type=ELEMENT, name=coating_lumen
_Surf-1_S2, S2
*Surface, type=ELEMENT, name=wall_top
Artery-1.7, S3
Artery-1.9, S2
*End Assembly
*Material, name=Polymer
*Step, name=Step-1
*Node Output
NT,
*End Step
"""
WALL = "*Node\n11, 0., 0.\n12, 0.25, 0.\n13, 1.D0, 0.\n14, 0., 2.\n15, 0.25, 2.\n16, 1., 2."


def test_abaqus_with_parts_instances_surfaces_and_an_include(tmp_path):
    (tmp_path / "parts").mkdir()
    (nodes := tmp_path / "parts" / "wall nodes.txt").write_text(WALL)
    (path := tmp_path / "a.INP").write_text(CAE, newline="\r\n")
    changes = {"geometry.names": {"media": "tunica MEDIA", "outer": "Adventitial"}}
    found = reading(path, changes)
    assert_slab(found, wanted=SLAB | {"coating_lumen": 2, "wall_top": 1})
    assert found.arrays.points[found.arrays.boundaries["coating_lumen"], 0] == approx(-0.2)
    assert '"Artery-1.Set-1"' in found.groups and '"Polymer"' in found.groups
    before = mesh_file(on_file("paper-1d", path, changes))
    nodes.write_text(WALL + "\n*Include, input=../a.INP")
    assert mesh_file(on_file("paper-1d", path, changes)) != before
    assert "includes itself" in refusal(path, changes)


@slow
@pytest.mark.parametrize("kind", ["DC3D10", "C3D8R", "C3D6"])
def test_the_faces_of_abaqus_solids(tmp_path, kind):
    """Each face is where the Abaqus manual's list of its nodes puts it."""
    points, faces = {
        "DC3D10": ("000 200 020 002 100 110 010 001 101 011", ["123", "142", "243", "341"]),
        "C3D6": ("000 200 020 002 202 022", ["123", "465", "1452", "2563", "3641"]),
        "C3D8R": (
            "000 200 220 020 002 202 222 022",
            ["1234", "5876", "1562", "2673", "3784", "4851"],
        ),
    }[kind]
    points = np.array([list(word) for word in points.split()], float)
    lines = ["*System", "7, 0, 0, 7, 1, 0", "*Node"]
    lines += [f"{i}, {x}, {y}, {z}" for i, (x, y, z) in enumerate(points, 1)]
    lines += [f"*Element, type={kind}, elset=coating", "5,"]
    lines += [f"{i}," for i in range(1, len(points) + 1)]
    lines += [f"*Surface, name=S{i}\ncoating, S{i}" for i in range(1, len(faces) + 1)]
    (tmp_path / "a.inp").write_text("\n".join(lines))
    arrays = reading(tmp_path / "a.inp", name="elution").arrays
    placed = points[:, [1, 0, 2]] * [-1, 1, 1] + [7, 0, 0]
    for i, face in enumerate(faces, 1):
        found = arrays.points[arrays.boundaries[f"S{i}"][:, : len(face)]].reshape(-1, 3)
        assert set(map(tuple, found)) == {tuple(placed[int(n) - 1]) for n in face}


@pytest.mark.parametrize("layout", ["large", *(pytest.param(x, marks=slow) for x in (",", "\t"))])
def test_nastran_in_each_layout(tmp_path, layout):
    def card(name, *fields):
        fields = [*map(str, fields)]
        if layout == "large":
            rows = [
                "".join(f"{x:>16}" for x in fields[i : i + 4]) for i in range(0, len(fields), 4)
            ]
            return f"{name + '*':8}" + "*CONT\n*CONT   ".join(rows)
        return layout.join([name.lower(), *fields]) + " $ a comment"

    places = itertools.product(("-2.-1", "", "1.D+0"), ("0.", ".2+1"))
    grids = [card("GRID", 10 + i, "", x, y, "5.") for i, (x, y) in enumerate(places)]
    cells = [card("CQUAD4", 1, 1, 10, 12, 13, 11, "0.", "0."), card("CTRIA3", 2, 2, 12, 14, 15)]
    cells += [card("CTRIA3", 3, 2, 12, 15, 13, "45."), card("CBAR", 4, 3, 14, 15, "0.", "0.", "1.")]
    (tmp_path / "grids.dat").write_text("\n".join(grids))
    lines = ["SOL 101", "CEND", "BEGIN BULK", *cells, "MAT1,1,1.", "INCLUDE 'grids.dat'", "ENDDATA"]
    (tmp_path / "a.nas").write_text("\n".join(lines))
    assert_slab(reading(tmp_path / "a.nas", NUMBERS))


@slow
def test_unv_as_salome_writes_it(tmp_path):
    """Salome uses its own codes for curved lines and groups, and puts blanks in names."""
    path = slab(tmp_path / "a.unv", **SMALL, ElementOrder=2, SaveGroupsOfNodes=1)
    text, count = re.subn(r"(?m)^(.{10}) {8}24(.{39}3)$", r"\1        22\2", path.read_text())
    text = text.replace("  2477\n", "  2467\n").replace("\nmedia\n", "\nTunica média\n")
    path.write_text(text, "cp1252", newline="\r\n")
    assert_slab(reading(path, {"geometry.names.media": "tunica média"}))
    assert count


@slow
def test_med_with_overlapping_groups_and_groups_of_nodes(tmp_path):
    whole = meshio.gmsh.read(slab(tmp_path / "a.msh", **SMALL, MshFileVersion=2.2))
    cells = whole.get_cells_type("triangle")
    families = -whole.get_cell_data("gmsh:physical", "triangle")
    tags = {"point_tags": (whole.points[:, 0] > 0.99).astype(int)}
    salome = meshio.Mesh(
        whole.points[:, :2], [("triangle", cells)], tags, {"cell_tags": [families]}
    )
    salome.cell_tags = {-1: ["All", "Coating"], -2: ["All", "Media"]}
    salome.point_tags = {1: ["Outer"]}
    salome.write(path := tmp_path / "a.med")
    with h5py.File(path, "a") as file:
        file.create_group("FAS/mesh/ELEME/empty").attrs["NUM"] = -9
    assert_slab(reading(path))
    with h5py.File(path, "a") as file:
        file.copy("ENS_MAA/mesh", "ENS_MAA/other")
    assert "it holds the meshes mesh, other" in refusal(path)


@pytest.mark.parametrize("ending", [pytest.param(e, marks=[slow] * (e != ".unv")) for e in ENDINGS])
def test_no_data_file_is_run_as_a_script(tmp_path, ending):
    script = f'Printf("ran") > "{tmp_path / "ran"}";\n'
    path = saved(tmp_path / f"a{ending}")
    (option := tmp_path / f"a{ending}.opt").write_text(script)
    assert_slab(reading(path, names_for(path)), digits=5)
    path.write_text(script)
    assert "again" in refusal(path) or "holds no cells" in refusal(path)
    assert not (tmp_path / "ran").exists()
    with session(tmp_path / "b.msh"):  # the script does leave its mark when it is run
        gmsh.merge(str(option))
    assert (tmp_path / "ran").exists()


@slow
@pytest.mark.parametrize("ending", ENDINGS)
def test_limits_and_damage_in_the_child(tmp_path, ending):
    path = saved(tmp_path / f"a{ending}")
    changes, data = names_for(path), path.read_bytes()
    assert "claims 15 nodes" in refusal(path, changes | {"limits.unknowns": 14})
    for share in (0, 0.1, 0.5):
        path.write_bytes(data[: int(share * len(data))])
        assert re.search("again|no cells", refusal(path, changes))


@slow
def test_a_compressed_file_is_measured_before_the_child_unpacks_it(tmp_path):
    path = saved(tmp_path / "a.med")
    with h5py.File(path, "a") as file:
        ((step,),) = (each.values() for each in file["ENS_MAA"].values())
        del step["MAI/TR3/NOD"]
        step["MAI/TR3"].create_dataset("NOD", (3 * 10**10,), "i8", compression="gzip")
    assert "raise limits.unknowns" in refusal(path)
    path = saved(tmp_path / "a.vtu")
    path.write_text(
        re.sub(r'NumberOfPoints="\d+"', 'NumberOfPoints="2000000000"', path.read_text())
    )
    assert "claims 2,000,000,000 nodes" in refusal(path)


@slow
def test_the_script_that_is_offered_for_a_drawing_works(tmp_path):
    with session(tmp_path / "a.step") as model:
        model.occ.addBox(-0.2, 0, 0, 0.2, 2, 1)
        model.occ.addBox(0, 0, 0, 1, 2, 1)
        model.occ.synchronize()
    (tmp_path / "a.geo").write_text(refusal(tmp_path / "a.step").partition("\n")[2] + "\n")
    assert_slab(reading(tmp_path / "a.geo"), wanted={"coating": 0.4, "media": 2})


@pytest.mark.parametrize(
    ("name", "cure"), [("a.stl", "only a surface"), ("a.mphtxt", "NASTRAN"), ("a.txt", ".unv, ")]
)
def test_other_files_are_refused_with_a_cure(tmp_path, name, cure):
    assert cure in refusal(tmp_path / name)


@slow
def test_sets_that_meshio_has_turned_into_an_array(tmp_path):
    whole = meshio.gmsh.read(slab(tmp_path / "a.msh", **SMALL))
    sets = {name: whole.cell_sets[name] for name in SLAB}
    meshio.Mesh(whole.points, whole.cells, cell_sets=sets).write(tmp_path / "a.vtu")
    assert_slab(found := reading(tmp_path / "a.vtu"))
    assert not found.warnings

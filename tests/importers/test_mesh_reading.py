"""Every way of saving a mesh gives the same arrays, and a damaged file gives a message."""

import codecs
import multiprocessing
import re
import struct
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

import gmsh
import numpy as np
import pytest
from childless import read_without_child
from outside_meshes import on_file, session, slab
from tolerances import approx

from stentfem import InputError
from stentfem.domains.file.mesh_file import mesh_file
from stentfem.importers.meshes import reader
from stentfem.mesh import cells
from stentfem.mesh.arrays import KINDS, write_msh

SMALL = {"layers": (("coating", 0.0126, 2, 0.5), ("media", 0.45, 2, 2)), "width_cells": 2}
FORMATS = [{"MshFileVersion": v, "Binary": b} for v in (2.2, 4.1) for b in (0, 1)]
SHAPES = [(1, False), (2, False), (2, True), (3, False), (3, True)]


def read(path, changes=None):
    return mesh_file(on_file("paper-1d", path, changes, "m")).build()


def content(arrays):
    """Return each group's elements as sorted coordinates, which do not depend on the numbering."""
    groups = arrays.regions | arrays.boundaries
    rounded = np.round(arrays.points, 10) + 0.0
    return {name: sorted(rounded[nodes].tolist()) for name, nodes in groups.items()}


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("dimension", "boxes"), SHAPES)
def test_all_formats_give_the_cells_that_gmsh_holds(tmp_path, dimension, boxes, order):
    held = {}

    def note(model):
        for entity, name in enumerate(("coating", "media")):
            (tag,) = model.getEntitiesForPhysicalGroup(*model.getPhysicalGroups(dimension)[entity])
            _, (numbers,), (nodes,) = model.mesh.getElements(dimension, tag)
            points = np.array([model.mesh.getNode(node)[0] for node in nodes])
            held[name] = sorted(np.round(points, 10).reshape(len(numbers), -1, 3).tolist())

    shape = SMALL | {"boxes": boxes, "ElementOrder": order, "edit": note}
    found = [content(read(slab(tmp_path / "a.msh", dimension, **shape, **f))) for f in FORMATS]
    assert {name: found[0][name] for name in held} == held
    assert all(each == found[0] for each in found)
    write_msh(first := read(tmp_path / "a.msh"), tmp_path / "b.msh")
    assert (read(tmp_path / "b.msh").points == first.points).all()
    assert content(read(tmp_path / "b.msh")) == found[0]


@pytest.mark.parametrize("number", KINDS)
def test_the_order_of_nodes_is_that_of_gmsh(tmp_path, number):
    kind = KINDS[number]
    with session(tmp_path / "empty.msh") as model:
        cell, facet = (model.mesh.getElementProperties(k)[4] for k in (number, kind.facet))
    cell = cell.reshape(-1, kind.dimension)
    jacobians = cells.jacobians(kind, cell[None])
    assert np.abs(jacobians - jacobians[0, 0, 0, 0] * np.eye(kind.dimension)).max() < 1e-12
    for nodes in cells.facet_nodes(kind) if kind.dimension > 1 else ():
        local = np.column_stack([facet.reshape(len(nodes), -1), np.ones(len(nodes))])
        assert local @ np.linalg.lstsq(local, cell[nodes])[0] == approx(cell[nodes], abs=1e-12)


@pytest.mark.parametrize("dimension", [2, 3])
def test_incomplete_cells_get_the_nodes_that_they_lack(tmp_path, dimension):
    def bend(points):  # quadratic, so 8- and 20-node cells hold it exactly
        return points + 0.02 * points[:, [1, 0, 0]] ** 2 * [1, 1, dimension - 2]

    shape = SMALL | {"boxes": True, "move": bend, "ElementOrder": 2}
    whole = read(slab(tmp_path / "whole.msh", dimension, **shape))
    completed = read(slab(tmp_path / "part.msh", dimension, SecondOrderIncomplete=1, **shape))
    assert len(completed.points) == len(whole.points)
    for name, nodes in (whole.regions | whole.boundaries).items():
        found = completed.points[(completed.regions | completed.boundaries)[name]]
        assert found == approx(whole.points[nodes], abs=1e-11)


def scatter_numbers(model):
    model.mesh.addNodes(0, model.addDiscreteEntity(0), [9000], [7.0, 7.0, 7.0])
    numbers = model.mesh.getNodes()[0]
    model.mesh.renumberNodes(numbers, np.random.default_rng(0).permutation(numbers) * 1000 + 7)


@pytest.mark.parametrize(
    "options",
    [
        {"tags": {"coating": 900, "media": 1, "outer": 1, "interface": 2**30}},
        {"edit": scatter_numbers, "SaveAll": 1},
        {"edit": scatter_numbers, "SaveAll": 1, "Binary": 1},
        {"SaveParametric": 1},
        {"rename": {"interface": None}},
    ],
)
def test_tags_numbers_and_extras_change_nothing(tmp_path, options):
    plain = content(read(slab(tmp_path / "plain.msh", **SMALL)))
    assert content(read(slab(tmp_path / "other.msh", **SMALL, **options))) == plain


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_as_windows_saves_it(tmp_path, version, encoding):
    path = slab(tmp_path / "a.msh", **SMALL, rename={"media": "média"}, MshFileVersion=version)
    wanted = content(read(path, {"wall.media.name": "média"}))
    path.write_text(path.read_text("utf-8").rstrip(), encoding, newline="\r\n")
    assert content(read(path, {"wall.media.name": "média"})) == wanted


@pytest.mark.parametrize("options", FORMATS)
@pytest.mark.parametrize(
    ("written", "before", "name"),
    [
        ("média".encode(), b"$Comments\nJos\xe9\n$EndComments\n", "média"),
        ("média".encode(), codecs.BOM_UTF8, "média"),
        ("ťš".encode("cp1250"), b"", "\ufffdš"),  # as cp1252 reads it, which has no byte 9D
    ],
    ids=["comment in another encoding", "byte-order mark", "another code page"],
)
def test_names_read_as_in_earlier_releases(tmp_path, options, written, before, name):
    path = slab(tmp_path / "a.msh", **SMALL, **options)
    wanted = content(read(path))
    path.write_bytes(before + path.read_bytes().replace(b"media", written))
    assert content(read(path, {"geometry.names": {"media": name}})) == wanted


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("form", ["{:.18e}", "\t{!r} "])
def test_a_script_may_write_every_number_as_a_real(tmp_path, version, form):
    path = slab(tmp_path / "a.msh", **SMALL, MshFileVersion=version)
    wanted, (start, rest) = read(path), path.read_text().split("$Nodes")
    rest = re.sub(r"(?<=\s)[-\d]\S*", lambda number: form.format(float(number[0])), rest)
    path.write_text(f"{start}$Nodes{rest}")
    np.testing.assert_equal(vars(read(path)), vars(wanted))


def test_binary_format_2_keeps_elements_that_share_a_number(tmp_path):
    nodes = b"".join(struct.pack("<i3d", i, x, 0, 0) for i, x in enumerate([-0.0126, 0, 0.45], 1))
    lines = struct.pack("<13i", *(1, 2, 2), *(7, 1, 1, 1, 2), *(7, -2, 1, 2, 3))
    data = HEADER.replace("{} 0 8", "2.2 1 8\n\1\0\0\0").replace("{}", "%d\n%s").encode()
    (path := tmp_path / "a.msh").write_bytes(data % (3, nodes, 2, lines))
    found = read(path, {"geometry.names": {"coating": 1, "media": 2}})
    assert [nodes.tolist() for nodes in found.regions.values()] == [[[0, 1]], [[1, 2]]]


def test_an_empty_list_of_entities_is_no_damage(tmp_path):
    text = (path := slab(tmp_path / "a.msh", **SMALL)).read_text()
    path.write_text(re.sub(r"(?s)(\$Entities\n).*(?=\$EndEntities)", r"\g<1>0 0 0 0\n", text))
    with pytest.raises(InputError, match="it has no groups on its 2-D cells"):
        read(path)


def test_converters_may_put_all_groups_on_one_entity(tmp_path):
    path = slab(tmp_path / "a.msh", **SMALL, MshFileVersion=2.2)
    wanted, (start, elements) = content(read(path)), path.read_text().split("$Elements")
    path.write_text(start + "$Elements" + re.sub(r"(?m)^(\d+ \d+ 2 \d+) \d+", r"\1 0", elements))
    assert content(read(path)) == wanted


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        (r"(?m)^\d+( \d+ 2 )", r"1\1"),
        (r"(?m)^(\d*[13579] \d+ 2 )", r"\1-"),
        (r"(?m)^(\d+ \d+) 2 (\d+) \d+", r"\1 5 \2 -1 1 1 7"),
    ],
    ids=["one number for all elements", "reversed elements", "tags of partitions and parents"],
)
def test_format_2_keeps_every_element_in_its_order(tmp_path, pattern, replacement):
    path = slab(tmp_path / "a.msh", **SMALL, MshFileVersion=2.2)
    wanted, (start, elements) = read(path), path.read_text().split("$Elements")
    changed = re.sub(pattern, replacement, elements)
    assert changed != elements
    path.write_text(f"{start}$Elements{changed}")
    np.testing.assert_equal(vars(read(path)), vars(wanted))


def test_nodes_may_be_numbered_from_zero(tmp_path):
    nodes, lines = "3\n0 -0.0126 0 0\n1 0 0 0\n2 0.45 0 0", "2\n0 1 2 1 1 0 1\n1 1 2 2 2 1 2"
    (path := tmp_path / "a.msh").write_text(HEADER.format(2.2, nodes, lines))
    found = read(path, {"geometry.names": {"coating": 1, "media": 2}})
    assert found.points[:, 0].tolist() == [-0.0126, 0, 0.45]
    assert [nodes.tolist() for nodes in found.regions.values()] == [[[0, 1]], [[1, 2]]]


@pytest.mark.parametrize("binary", [0, 1])
def test_elements_beyond_the_stated_count_are_not_dropped(tmp_path, binary):
    path = slab(tmp_path / "a.msh", **SMALL, MshFileVersion=2.2, Binary=binary)
    start, count, rest = re.split(rb"(?<=\$Elements\n)(\d+)", path.read_bytes())
    path.write_bytes(b"%s%d%s" % (start, int(count) - 1, rest))
    with pytest.raises(InputError, match=r"\$Elements is damaged"):
        read(path)


def test_elements_of_an_entity_that_is_not_listed_do_not_just_lose_their_group(tmp_path):
    text = (path := slab(tmp_path / "a.msh", **SMALL)).read_text()
    path.write_text(re.sub(r"\n\d+( .*\n\$EndEntities)", r"\n99\1", text))
    with pytest.raises(InputError, match="a block belongs to no entity"):
        read(path)


def test_gmsh_opens_what_is_written(tmp_path):
    arrays = read(slab(tmp_path / "a.msh", 3, **SMALL))
    write_msh(arrays, tmp_path / "b.msh")
    with session(tmp_path / "c.msh", MshFileVersion=2.2):
        gmsh.merge(str(tmp_path / "b.msh"))
    assert content(read(tmp_path / "c.msh")) == content(arrays)


@pytest.mark.parametrize("options", FORMATS)
def test_a_file_that_is_cut_off_is_refused(tmp_path, options):
    data = (path := slab(tmp_path / "good.msh", **SMALL, **options)).read_bytes()
    for end in np.random.default_rng(1).integers(0, data.index(b"$EndElements") + 12, 20):
        path.write_bytes(data[:end])
        with pytest.raises(InputError, match=r"geometry\.path: .*good\.msh cannot be used"):
            read(path)


def read_in_a_fork(*arguments):
    """Read a mesh in a forked process, which starts fast and which gmsh may safely crash."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        try:
            return pool.submit(read_without_child, *arguments).result()
        except BrokenProcessPool:
            raise InputError("reading it crashed") from None


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
@pytest.mark.parametrize("options", FORMATS)
def test_a_damaged_file_is_refused_or_keeps_its_cells(tmp_path, monkeypatch, options):
    path = slab(tmp_path / "good.msh", **SMALL, **options)
    good, data = read(path), path.read_bytes()
    case, random, refused = on_file("paper-1d", path, unit="m"), np.random.default_rng(1), 0
    monkeypatch.setattr(reader, "read_in_child", read_in_a_fork)
    for _ in range(100):
        damaged = bytearray(data)
        damaged[random.integers(len(data))] = random.choice([*b"0123456789 -\n\0\x7f\xff"])
        path.write_bytes(damaged)
        try:
            found = mesh_file(case).build()
        except InputError:
            refused += 1
        else:
            assert list(map(len, found.regions.values())) == list(map(len, good.regions.values()))
    assert 25 < refused < 95


@pytest.mark.slow
@pytest.mark.timeout(30)
def test_a_fine_mesh_that_is_one_cell_deep_is_read_quickly(tmp_path):
    layers = (("coating", 0.0126, 10, 1), ("media", 0.45, 100, 1))
    arrays = read(slab(tmp_path / "a.msh", 3, layers=layers, width_cells=100, Binary=1))
    assert len(arrays.regions["media"]) == 60_000


HEADER = "$MeshFormat\n{} 0 8\n$EndMeshFormat\n$Nodes\n{}\n$EndNodes\n$Elements\n{}\n$EndElements\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "it is empty"),
        ("solid stent\nendsolid\n", "not a gmsh mesh"),
        (np.random.default_rng(2).bytes(5000), "not a gmsh mesh"),
        ("$NOD\n0\n$ENDNOD\n", "cut off or damaged"),
        (HEADER.format(4, 0, 0), "it has format 4. Save it from gmsh in format 4.1"),
        (HEADER.format(2.2, 0, 0), "holds no cells"),
        (HEADER.format(2.2, 10**12, 0), "claims 1,000,000,000,000 nodes.*limits.unknowns"),
        (HEADER.format(4.1, f"1 {10**12} 1 9", 0), "claims 1,000,000,000,000 nodes"),
        (HEADER.format(4.1, f"1 9 1 9 2 1 0 {10**15}", "0 0 0 0"), "gmsh reports.*seems damaged"),
        (HEADER.format(4.1, f"{10**15} 9 1 9", "0 0 0 0"), "gmsh reports.*seems damaged"),
        (HEADER.format(2.2, 0, 10**15), "claims 1,000,000,000,000,000 elements, and holds 0"),
        (HEADER.format(2.2, "1\n1 0,5 0 0", 0), r"\$Nodes is damaged.*not a number"),
        (HEADER.format(2.2, "2\n1 0 0 0\n1 1 0 0", 0), "node numbers are used twice"),
        (HEADER.format(2.2, "1\n1 0 0 0", "1\n1 1 2 1 1 1 8"), "Wrong node index 8.*seems damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_no_mesh_is_refused(tmp_path, data, message):
    (tmp_path / "a.msh").write_bytes(data if isinstance(data, bytes) else data.encode())
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.msh")


def test_the_child_never_runs_a_mesh_as_a_script(tmp_path):
    script = f'Printf("ran") > "{tmp_path / "ran"}";\n'
    path = slab(tmp_path / "a.msh", **SMALL)
    good = path.read_text()
    (tmp_path / "a.msh.opt").write_text(script)  # gmsh runs this beside any file that it opens
    path.write_text(good + script)
    read(path)
    for text in (script, script + good, "$MeshFormat\n" + script + "$EndElements"):
        path.write_text(text)
        with pytest.raises(InputError):
            read(path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("saved_as", FORMATS)
def test_negative_group_numbers_and_no_break_spaces(tmp_path, saved_as):
    def renumber(model):
        for dimension, number in model.getPhysicalGroups(2):
            name = model.getPhysicalName(dimension, number)
            entities = model.getEntitiesForPhysicalGroup(dimension, number)
            model.removePhysicalGroups([(dimension, number)])
            model.removePhysicalName(name)
            model.addPhysicalGroup(dimension, entities, 50 + number, name)
        model.addPhysicalGroup(1, [model.getEntities(1)[0][1]], name="cut\xa0face")

    plain = content(read(slab(tmp_path / "a.msh", 2, **SMALL)))
    path = slab(tmp_path / "b.msh", 2, **SMALL, edit=renumber, **saved_as)
    path.write_bytes(re.sub(rb'\n2 (5\d) "', rb'\n2 -\1 "', path.read_bytes()))
    assert b"2 -5" in path.read_bytes()
    found = content(read(path))
    assert {name: found[name] for name in plain} == plain

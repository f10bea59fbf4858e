"""Each legal way to write a mesh in Abaqus, Nastran or XDMF gives that mesh, or a true refusal."""

import itertools
import math
import re

import meshio
import numpy as np
import pytest
from dolfinx import io, mesh
from mpi4py import MPI
from outside_meshes import reading, sizes
from tolerances import approx

from stentfem import InputError
from stentfem.importers.meshes.formats import abaqus, nastran, xdmf
from stentfem.importers.meshes.reader import included
from stentfem.mesh.cells import ELEMENTS


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Write files and read the first in this process, which is quicker than in a child."""
    monkeypatch.chdir(tmp_path)  # the XDMF reader changes it

    def reader(name, text=None, **others):
        for each, own in ({name: text} if text else {}).items() | others.items():
            (tmp_path / each).parent.mkdir(exist_ok=True)
            (tmp_path / each).write_text(own)
        module = {"inp": abaqus, "bdf": nastran, "xdmf": xdmf}[name.partition(".")[2]]
        return module.read(tmp_path / name, tmp_path, 10**6)

    return reader


def centres(content):
    """Return the centres of each group's elements, by the group's number or else its name."""
    found = {}
    for kind, group, nodes in content.blocks:
        middles = content.points[nodes[:, : ELEMENTS[kind].corners]].mean(axis=1).round(9)
        found.setdefault(group and (group.number or group.name), set()).update(map(tuple, middles))
    return found


def edited(text, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


# Three unit squares in a row along x. The first is the coating.
COATING, MEDIA = {(0.5, 0.5, 0)}, {(1.5, 0.5, 0), (2.5, 0.5, 0)}
NODES = "".join(f"{1 + i + 4 * j}, {i}., {j}.\n" for j in range(2) for i in range(4))
CELLS = "1, 1, 2, 6, 5\n2, 2, 3, 7, 6\n3, 3, 4, 8, 7\n"


@pytest.mark.parametrize("encoding", ["cp1250", "cp1251", "cp850", "cp932", "mac_roman"])
def test_a_name_in_any_code_page_reads_as_cp1252(tmp_path, read, encoding):
    """Earlier releases read it so, and case files quote what they listed."""
    written = "Åüťš Ѓ、".encode(encoding, "ignore").replace(b" ", b"")
    (tmp_path / "nodes").write_text(f"** 中膜\n{NODES}", "utf-16")
    deck = b"*Node, input=nodes\r\n*Element, type=CPS4, elset=a%sz\r\n" % written + CELLS.encode()
    (tmp_path / "a.inp").write_bytes(deck)
    assert centres(read("a.inp")) == {f"a{written.decode('cp1252', 'replace')}z": COATING | MEDIA}


KEYWORDS = [
    f"*Node\n{NODES}",
    f"*Element, type=DC2D4\n{CELLS}",
    "*Elset, elset=wall, generate\n1, 3, 1\n*Elset, elset=coating\n1\n*Elset, elset=b\n2, 3\n",
    "*Elset, elset=media\nb\n*Solid Section, elset=wall, material=M\n",
    "*Nset, nset=top, generate\n5, 8, 1\n*Surface, type=ELEMENT, name=outer\n3, S2\n",
]
DECK = "".join(KEYWORDS)
GROUPS = {"coating": COATING, "media": MEDIA, "b": MEDIA, "outer": {(3, 0.5, 0)}}
GROUPS |= {"wall": COATING | MEDIA, "M": COATING | MEDIA, "top": {(x, 1, 0) for x in range(4)}}


def assembly(*instances):
    placed = "".join(f"*Instance, part=P, name={each}\n*End Instance\n" for each in instances)
    return f"*Part, name=P\n{DECK}*End Part\n*Assembly, name=A\n{placed}*End Assembly\n"


@pytest.mark.parametrize(
    "pairs",
    [
        ("generate", "GEN"),
        ("generate", "g"),
        (", generate", ",\n generate"),
        ("*Node", "*NOD", "*Element", "* Ele ment", "*Elset", "*ELS", "*Nset", "*ns"),
        ("*Surface", "*Surf", "*Solid Section", "*SOLID", "material", "mat", "name", "na"),
        ("elset=", "el set =", "nset=", "ns=", "type=", "TY=", "=ELEMENT", "=elem", "DC2", "DC 2"),
        ("5, 8, 1", "5, 8, ,", "1, 3, 1", "1, 3", "2, 3\n", "2, , 3,\n"),
        (" 0.,", " ,", ", 0.\n", "\n", "3.,", "0.3d+1,"),
        ("1, 1, 2, 6", "1, 1, 2,\n 6", "7\n*", "7,\n*"),
        ("3, S2\n", "3, S2\n*Surface, type=N, name=top\ntop, 1.\n*End\n"),
        ("*Node\n", "*System\n,,,1.\n*Node, system=Rect\n"),
    ],
    ids=lambda pairs: pairs[1],
)
def test_abaqus_shortened_words_and_blank_fields(read, pairs):
    found = read("a.inp", edited(DECK, *pairs))
    assert centres(found) == GROUPS and not found.warnings


def test_abaqus_keywords_in_any_order(read):
    for order in list(itertools.permutations(KEYWORDS))[::7]:
        assert centres(read("a.inp", "".join(order))) == GROUPS
    part, rest = assembly("I").split("*Assembly")
    early = "*Assembly, name=A\n*Elset, elset=early, inst=I\nb\n*Nset, nset=corner\nI.8\n"
    found = centres(read("a.inp", early + rest.partition("\n")[2] + part))
    assert (found["early"], found["corner"]) == (MEDIA, {(3, 1, 0)})


def test_an_abaqus_set_takes_another_as_it_stands(read):
    found = centres(read("a.inp", DECK + "*Elset, elset=b\nb, 1\n"))
    assert (found["media"], found["b"]) == (MEDIA, COATING | MEDIA)


@pytest.mark.parametrize(
    "lines",
    ["*Incl, inp=cells.txt", "*ELEM, I = cells.txt,\n type=CPS4", "*Ele,\nty=S4,\nin=cells.txt"],
)
def test_abaqus_shortened_includes(read, tmp_path, lines):
    data = KEYWORDS[1] if "Incl" in lines else CELLS
    assert (
        centres(read("a.inp", edited(DECK, KEYWORDS[1], lines + "\n"), **{"cells.txt": data}))
        == GROUPS
    )
    assert tmp_path / "cells.txt" in included(tmp_path / "a.inp")


@pytest.mark.parametrize(
    ("placing", "system", "centre"),
    [
        (", 2.0,", "", (0.5, 2.5, 0)),
        (",,1.d0,", "", (0.5, 0.5, 1)),
        (",\n,,,,,1.,90.", "", (-0.5, 0.5, 0)),
        ("1.\n0,0,0,0,0,1", "", (1.5, 0.5, 0)),
        ("1.\n,,,1.,,,90.,", "", (1.5, 0, 0.5)),
        ("", ", 2.", (0.5, 2.5, 0)),
        ("", ",,,,1.", (-0.5, 0.5, 0)),
        ("", "1.,,,2.\n,,1.", (1.5, 0, 0.5)),
        ("", "1.\n,,1.", (0.5, 0, 0.5)),
    ],
)
def test_a_blank_field_of_a_placement_is_zero(read, placing, system, centre):
    text = edited(assembly(f"I\n{placing}"), "*Node", f"*System\n{system}\n*Node")
    assert centres(read("a.inp", text))["coating"] == {centre}


def test_abaqus_nodes_in_cylindrical_coordinates(read):
    text = "*Node, sys=C\n1, 1, 0, 5\n2, 2, 90, 5\n3, 4, 180, 5\n*Element, type=CPS3\n1, 1, 2, 3\n"
    assert read("a.inp", text).points.tolist() == [[1, 0, 5], [0, 2, 5], [-4, 0, 5]]


def test_each_abaqus_instance_is_a_group(read):
    found = centres(read("a.inp", assembly("Inner", "media\n,1.")))
    above = {(x, 1.5, 0) for x, *_ in COATING | MEDIA}
    assert (found["Inner"], found["instance:media"]) == (COATING | MEDIA, above)
    assert len(found["P"]) == 6 and len(found["media"]) == 4
    assert "instance:P" not in centres(read("a.inp", assembly("P")))
    # The surface "outer" has another dimension, so both keep the name.
    assert centres(read("a.inp", assembly("Outer")))["Outer"] == COATING | MEDIA


@pytest.mark.slow
def test_abaqus_instances_take_roles(tmp_path):
    text = edited(assembly("inner", "outer\n3."), "ELEMENT, name=outer", "ELEMENT, name=end")
    (tmp_path / "a.inp").write_text(text)
    found = reading(tmp_path / "a.inp", {"geometry.names": {"coating": "inner", "media": "outer"}})
    assert [sizes(found.arrays)[name] for name in ("coating", "media")] == approx([3, 3])


def test_an_abaqus_surface_that_is_not_read_is_named(read):
    (warning,) = read("a.inp", edited(DECK, "3, S2", "media,")).warnings
    assert 'surface "outer" is not read' in warning


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("*Element", "*El", '"EL" may be short for ELEMENT or ELSET or'),
        ("generate", "in", '"IN" may be short for INSTANCE or INTERNAL'),
        (", type=DC2D4", "", "*ELEMENT with no TYPE="),
        ("DC2D4", "COH2D4, offset=4", "OFFSET="),
        ("*Node", "*Node, system=S", "SYSTEM=S"),
        ("*Node", "*Ngen\n1, 4\n*Node", "computes its mesh with *NGEN"),
        ("*Node", "*System\n0, 0, 0, 1, 0, 0\n2, 0, 0\n*Node", "lie on one line"),
        ("8, 3., 1.", "8, <width>, 1.", "parameter <width>"),
        ("8, 3., 1.", "8, 3. mm, 1.", 'cannot take the line "8, 3. mm, 1."'),
        ("8, 3., 1.", "9, 3., 1.", 'the node "8", which it does not define'),
        ("4, 8, 7", "4, 8", "not all of its elements of type DC2D4 have 4 nodes"),
        ("\nb\n", "\nc\n", 'element or set "c"'),
        ("b\n2, 3", "b\nmedia", "is made of itself"),
        ("S2", "S5", "S5 of a quadrilateral"),
        ("part=P", "part=Q", 'the part "Q"'),
        ("*End Assembly", "*Nset, nset=a, instance=J\n1", 'the instance "J"'),
    ],
)
def test_abaqus_refusals_give_the_cause(read, old, new, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read("a.inp", edited(assembly("I"), old, new))


def bulk(layout, *cards):
    """Lay out comma-separated Nastran cards. The layout "apart" puts continuation lines last."""
    width, lines, late = 16 if layout == "large" else 8, [], []
    for number, (name, *fields) in enumerate(card.split(",") for card in cards):
        count, star = 64 // width, "*" if layout == "large" else ""
        for at in range(0, len(fields), count):
            first = f"{star or '+'}C{number}N{at}" if at else name + star
            last = f"{star or '+'}C{number}N{at + count}" * (at + count < len(fields))
            own = [*fields[at : at + count], *[""] * count][:count]
            fixed = f"{first:8}{''.join(x.rjust(width) for x in own)}{last}"
            line = ",".join([first, *own, last]) if layout == "free" else fixed
            (late if at and layout == "apart" else lines).append(line)
    return "\n".join(["BEGIN BULK", *lines, *late[::-1], "ENDDATA"])


BASIC = "0.,0.,0.,0.,0.,1.,1.,0.,0."
TURNED = "5.,0.,0.,6.,0.,0.,5.,3.,0."  # from (5, 0, 0), with its x, y and z along y, z and x
MARKS = ["GRID,11,0,5.,0.,0.", "GRID,12,0,6.,0.,0.", "GRID,13,0,7.,3.,0."]
ROOT_3 = math.sqrt(3)


@pytest.mark.parametrize("layout", ["small", "large", "free", "apart"])
@pytest.mark.parametrize(
    ("cards", "system", "place"),
    [
        ([f"CORD2C,7,,{BASIC}"], "7", (ROOT_3, 1, 90)),
        ([f"CORD2C,7,,{BASIC}", "GRDSET,,7"], "", (ROOT_3, 1, 90)),
        ([f"CORD2C,7,,{BASIC}", "GRDSET,,7"], "0", (2, 30, 90)),
        ([f"CORD2C,7,,{BASIC}", "GRDSET,,,,,,7"], "", (2, 30, 90)),
        ([f"CORD2S,7,,{BASIC}"], "7", (0, 1, ROOT_3)),
        ([f"CORD2R,7,,{TURNED}"], "7", (95, 2, 30)),
        (["CORD2R,7,8,1.,90.,,1.,90.,1.,2.,90.", f"CORD2C,8,,{BASIC}"], "7", (-30, 3, 90)),
        (["CORD1R,6,11,13,12,7,11,12,13", *MARKS], "7", (95, 2, 30)),
        (["CORD1C,7,11,12,13", "GRDSET,,7", *MARKS], "", (95, ROOT_3, 1)),
    ],
)
def test_nastran_coordinate_systems(read, layout, cards, system, place):
    grids = [f"GRID,1,{system},2.,3.+1,.9D2", "GRID,2,0,9.", "GRID,3,0,,9."]
    found = read("a.bdf", bulk(layout, *grids, *cards, "CTRIA3,1,1,1,2,3"))
    wanted = np.array([place, (9, 0, 0), (0, 9, 0)])
    assert found.points[found.blocks[0].nodes[0]] == approx(wanted, abs=1e-12)


GRIDS = [f"GRID,{1 + i + 4 * j},,{i}.,{j}." for j in range(2) for i in range(4)]
QUADS = ["CQUAD4,1,1,1,2,6,5", "CQUAD4,2,2,2,3,7,6", "CQUAD4,9,2,3,4,8,7"]


@pytest.mark.slow
def test_a_sector_in_the_system_that_grdset_names(tmp_path):
    grids = [f"GRID,{1 + i + 4 * j},,{i + 1}.,{30 * j}." for j in range(2) for i in range(4)]
    (path := tmp_path / "a.bdf").write_text(
        bulk("free", f"CORD2C,1,,{BASIC}", "GRDSET,,1", *grids, *QUADS)
    )
    found = sizes(reading(path, {"geometry.names": {"coating": 1, "media": 2}}).arrays)
    # A sector with straight sides has the area (b² − a²) sin(30°) / 2.
    assert (found["coating"], found["media"]) == approx((3 / 4, 12 / 4))


def test_nastran_default_properties(read):
    cards = ["PSHELL,1,1", "CQUAD4,1,,1,2,6,5", *QUADS[1:], "CBAR,5,,4,8", "BAROR,,3"]
    found = read("a.bdf", bulk("small", *GRIDS, *cards, "CBAR,6,4,1,5", "CROD,7,,1,2"))
    assert centres(found) == {1: COATING, 2: MEDIA, 3: {(3, 0.5, 0)}, 4: {(0, 0.5, 0)}} | {
        None: {(0.5, 0, 0)}
    }


def test_nastran_elements_that_are_not_read_are_named(read):
    (warning,) = read("a.bdf", bulk("free", *GRIDS, *QUADS[:2], "CQAXI,3,2,3,4,8,7")).warnings
    assert "CQAXI elements are not read" in warning


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("GRDSET,,4", "coordinate system 4, which no CORD1R"),
        (f"GRDSET,,4\nCORD2R,4,4,{BASIC}", "system 4 is defined by way of itself"),
        ("GRDSET,,4\nCORD1R,4,1,2,5", "system 4 is defined by way of itself"),
        ("GRDSET,,4\nCORD2R,4,,0.,0.,0.,0.,0.,1.", "system 4 lie on one line"),
        ("=,*1,=,*1,*1,*1,*1", "replicates CQUAD4 cards"),
        ("=(2)", "replicates CQUAD4 cards"),
        ("GRID,9,,*1.,==", "replicates GRID cards"),
        ("GRID 9 0 1. 2. 3.", "set apart by blanks"),
        ("BEGIN SUPER=1\nGRID,1,,5.", "two nodes with the number 1"),
        ("SELOC,1,1,2,3,4,5,6", "moves its mesh with SELOC"),
        ("CTRIA3,4,1,1,2,99", "CTRIA3 4 has the node 99, which no GRID defines"),
        ("GRID,9,,1.0 2.0", 'GRID 9 has "1.0 2.0" in place of a number'),
    ],
)
def test_nastran_refusals_give_the_cause(read, lines, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read("a.bdf", "\n".join([*GRIDS, *QUADS, lines]))


def item(values):
    shape, text = " ".join(map(str, np.shape(values))), " ".join(map(str, np.ravel(values)))
    return f'<DataItem Dimensions="{shape}">{text}</DataItem>'


POINTS = np.array([(i, j) for j in range(2) for i in range(4)])
CORNERS = [[i, i + 1, i + 5, i + 4] for i in range(3)]
TOPOLOGY = f'<Topology Type="Quadrilateral">{item(CORNERS)}</Topology>'


def cells_on(data):
    return f'{TOPOLOGY}<Geometry Type="XY">{data}</Geometry>'


MESH = f'<Grid Name="mesh" xml:id="m" GridType="Uniform">{cells_on(item(POINTS))}</Grid>'
DECOY = f'<Grid Name="decoy">{cells_on(item(POINTS + 10))}</Grid>'
REGION = f'<Attribute Name="region" Center="Cell">{item([1, 2, 2])}</Attribute>'
BOTH, AT_MESH = "*[self::Topology or self::Geometry]", "/Xdmf/Domain/Grid[@Name='mesh']"


def domain(*grids):
    return (
        f'<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>{"".join(grids)}</Domain></Xdmf>'
    )


def link(pointer):
    return f'<xi:include xpointer="{pointer}"/>'


@pytest.mark.parametrize("is_first", [False, True])
@pytest.mark.parametrize(
    "links",
    [
        link(f"xpointer(//Grid[@Name=&quot;mesh&quot;]/{BOTH})"),
        link(f"xpointer(/Xdmf/Domain/Grid[@GridType='Uniform'][1]/{BOTH})"),
        link(f"xpointer({AT_MESH}/Geometry | {AT_MESH}/Topology)"),
        link("xpointer(//Nothing) xpointer(//Grid[contains(@Name, 'mes') and Topology]/*)"),
        link("element(m/1)") + link("element(m/2)"),
        TOPOLOGY + '<xi:include href="other%20one/a.xml" xpointer="element(/1/1/1/2)"/>',
        f'<xi:include href="absent.xml"><xi:fallback>{link(f"xpointer({AT_MESH}/*)")}'
        "</xi:fallback></xi:include>",
        f'<Topology Reference="XML">{AT_MESH}/Topology</Topology>'
        f'<Geometry Reference="{AT_MESH}/Geometry"/>',
        cells_on(f'<DataItem Reference="XML">\n{AT_MESH}/Geometry/*\n</DataItem>'),
        cells_on(link(f"xpointer({AT_MESH}/Geometry/DataItem)")),
        cells_on('<DataItem Dimensions="8 2"><xi:include href="xy.txt" parse="text"/></DataItem>'),
        cells_on(
            f'<DataItem ItemType="HyperSlab" Dimensions="8 2">{item([[1, 0], [2, 1], [8, 2]])}'
            f"{item(np.stack([POINTS + 10, POINTS], 1).reshape(16, 2))}</DataItem>"
        ),
    ],
    ids=itertools.count(),
)
def test_each_xdmf_pointer_is_followed(read, links, is_first):
    grids = [DECOY, MESH, DECOY]
    grids.insert(0 if is_first else 3, f"<Grid>{links}{REGION}</Grid>")
    others = {"other one/a.xml": domain(MESH), "xy.txt": " ".join(map(str, POINTS.ravel()))}
    found = read("a.xdmf", domain(*grids), **others)
    assert (centres(found)[1], centres(found)[2], found.warnings) == (COATING, MEDIA, ())


def test_a_series_as_meshio_writes_it_and_as_another_file_includes_it(read, tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    monkeypatch.chdir(tmp_path / "data")  # where meshio puts the .h5
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(POINTS, [("quad", CORNERS)])
        for time, regions in enumerate([[1, 2, 2], [2, 2, 1]]):
            writer.write_data(time, cell_data={"region": [np.array(regions)]})
    outer = domain('<xi:include href="data/a.xdmf" xpointer="xpointer(/Xdmf/Domain/Grid)"/>')
    for found in (read("data/a.xdmf"), read("b.xdmf", outer)):
        assert centres(found) == {1: COATING, 2: MEDIA}
    assert tmp_path / "data/a.h5" in included(tmp_path / "b.xdmf")


@pytest.mark.parametrize("pointer", [[f"{AT_MESH}/Geometry"], []], ids=["named", "default"])
def test_dolfinx_tags_after_a_submesh(read, tmp_path, pointer):
    whole = mesh.create_rectangle(
        MPI.COMM_SELF, [[0, 0], [3, 1]], [3, 1], mesh.CellType.quadrilateral
    )
    whole.topology.create_connectivity(2, 2)
    cells = np.arange(3, dtype=np.int32)
    in_wall = mesh.compute_midpoints(whole, 2, cells)[:, 0] > 1
    wall = mesh.create_submesh(whole, 2, cells[in_wall])[0]
    wall.name = "wall"
    with io.XDMFFile(MPI.COMM_SELF, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(whole)
        file.write_mesh(wall)
        tags = mesh.meshtags(whole, 2, cells, 1 + in_wall.astype(np.int32))
        file.write_meshtags(tags, whole.geometry, *pointer)
    found = centres(content := read("a.xdmf"))
    assert (found[1], found[2], found["wall"], content.warnings) == (COATING, MEDIA, MEDIA, ())


@pytest.mark.parametrize(
    ("before", "pointer", "warning"),
    [(DECOY, "//Geometry", "fits several of its meshes"), ("", "//Lost", "names nothing")],
    ids=["ambiguous", "dangling"],
)
def test_a_doubtful_xdmf_pointer_gets_a_warning(read, before, pointer, warning):
    tags = f"<Grid>{link(f'xpointer({pointer})')}{TOPOLOGY}{REGION}</Grid>"
    found = read("a.xdmf", domain(before, MESH, tags))
    assert centres(found)[1] == COATING and warning in found.warnings[0]


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        (link("xpointer(//Lost)"), 'its xpointer "xpointer(//Lost)" names nothing'),
        (link("xpointer(//Grid[)"), "is not a valid XPath"),
        (link("xpointer(//Grid[3])"), "includes itself"),
        ('<xi:include href="absent.xmf"/>', '"absent.xmf", which is missing'),
        ('<Geometry Reference="//Lost"/>', 'Reference "//Lost" names nothing'),
        ('<Geometry Reference="//Grid[3]/Geometry"/>', "leads to itself"),
        ('<Grid Reference="//Grid[3]"/>', "refers to a grid that holds it"),
        (cells_on(item(POINTS[:5])), "that its Geometry lacks"),
        (f'<Geometry><DataItem ItemType="Function">{item([1])}</DataItem></Geometry>', "Function"),
    ],
    ids=itertools.count(),
)
def test_xdmf_refusals_give_the_cause(read, links, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read("a.xdmf", domain(MESH, DECOY, f"<Grid>{links}{REGION}</Grid>"))

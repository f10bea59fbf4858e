"""The sketch of a case, by the patches that it draws, and the manual's sketch of the keys."""

import itertools
import math
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
import shapely
from drawn_lumens import lumen, lumen_case
from drawn_slabs import drawn_slab
from drawn_struts import drawn_case, strut
from matplotlib.text import Text
from mpi import mpirun
from reference import CASES, ROOT, reference_case
from small_cases import ODD, layered, slab
from stent_files import write_dxf, zigzags
from stents import NO_PATTERN, rings
from tolerances import approx

import stentfem
from stentfem.case import Geometry, example_names, get_value
from stentfem.case.schema import keys_of
from stentfem.domains.stent.placement import stent_of
from stentfem.views.sketch.picture import sketch

BENCH = {"wall": None, "flow": None, "boundary": None, "probe": None}
TOPCOAT = {"topcoat": [{"name": "top", "thickness": "2 um", "diffusivity": "1e-16 m^2/s"}]}


def drawn(axes):
    """Return, by name, the shapes that a panel shows within its limits, in its axes' units."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    found = {}
    for patch in filter(lambda each: each.get_gid(), axes.patches):
        outlines = [shapely.Polygon(ring) for ring in patch.get_path().to_polygons()]
        shape = shapely.build_area(shapely.union_all(shapely.boundary(outlines)))
        found[patch.get_gid()] = shape & shapely.box(left, bottom, right, top)
    return found


def areas(axes):
    return {name: shape.area for name, shape in drawn(axes).items()}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def marks(axes):
    return {line.get_gid(): line.get_xydata()[0].tolist() for line in axes.lines}


def assert_legible(figure, texts):
    """Check that no text leaves the page or touches another text."""
    boxes = [(Text.get_window_extent(text), text.get_text()) for text in texts if text.get_text()]
    for box, words in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), words
    for (one, first), (other, second) in itertools.combinations(boxes, 2):
        assert not one.overlaps(other), (first, second)


def assert_sound(figure):
    assert figure._repr_png_().startswith(b"\x89PNG")
    texts = list(figure.legends[0].get_texts())
    for axes in figure.axes:
        assert len(drawn(axes)) > 1, axes.get_title()
        texts.append(axes.title)
        for axis in filter(lambda each: each.get_visible(), (axes.xaxis, axes.yaxis)):
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
            texts += [axis.label, *(label for at, label in ticks if low <= at <= high)]
        if axes.yaxis.get_visible() and "stretched" not in axes.get_title():
            scales = np.abs(np.divide(axes.bbox.size, axes.viewLim.size))
            assert scales[0] == approx(scales[1])
    assert_legible(figure, texts)


def test_a_slab_is_stacked_about_the_walls_face_in_the_typed_units():
    figure = sketch(stentfem.load_case("topcoat", {"wall.media.thickness": "0.4 mm"}))
    whole, close = figure.axes
    assert (whole.get_xlabel(), close.get_xlabel()) == ("x (mm)", "x (µm)")
    assert drawn(whole)["media"].bounds[::2] == approx((0, 0.4))
    assert drawn(whole)["adventitia"].bounds[::2] == approx((0.4, 0.7))
    assert drawn(close)["coating"].bounds[::2] == approx((-12.5, -2.5))
    assert drawn(close)["barrier"].bounds[::2] == approx((-2.5, 0))
    assert drawn(close)["metal"].bounds[2] == approx(-12.5)
    assert {"barrier, 2.5 µm", "media, 0.4 mm"} < set(legend(figure))
    assert_sound(figure)


@pytest.mark.parametrize(
    ("name", "parts"),
    [("elution", {"metal", "coating", "bath"}), ("balloon", {"balloon", "coating", "media"})],
)
def test_a_bench_test_has_a_bath_and_a_balloon_has_no_metal(name, parts):
    assert drawn(sketch(reference_case(name)).axes[0]).keys() == parts


def test_a_dimensionless_rectangle_with_probes_in_it_and_outside():
    places = {"near": [0.3, 0.2], "far": [5, 0.2]}
    probes = [{"name": name, "field": "free", "at": at} for name, at in places.items()]
    figure = sketch(slab(2, changes={"probe": probes}))
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "y")
    assert drawn(axes)["coating"].bounds == approx((-0.2, 0, 0, 0.8))
    assert marks(axes) == {"near": [0.3, 0.2]}
    assert legend(figure)[-1] == "probe far at (5, 0.2): not in the picture"


def test_names_are_shown_as_they_are():
    figure = sketch(layered().replace({"wall.outside.name": ODD.replace("血", "")}))
    assert "\u200b_<script>, 0.2 mm" in legend(figure)
    assert_sound(figure)


ROUND = {"geometry.shape": "round"}
ABLUMINAL = {"geometry.coated": "abluminal"}


@pytest.mark.parametrize(
    ("changes", "metal", "coating", "top"),
    [
        ({}, 80**2, 96**2 - 80**2, 100**2 - 96**2),
        (ROUND, *(math.pi * each for each in (40**2, 48**2 - 40**2, 50**2 - 48**2))),
        (ABLUMINAL, 80**2, 76 * 8, 80 * 10 - 76 * 8),  # the topcoat covers the edges too
    ],
)
def test_a_struts_areas(changes, metal, coating, top):
    found = areas(sketch(reference_case("square-struts", changes | TOPCOAT)).axes[1])
    wanted = [metal, coating, top]
    assert [found["metal"], found["coating"], found["top"]] == approx(wanted, rel=1e-3)


def test_a_row_in_blood_has_each_strut_on_its_own_seat():
    figure = sketch(stentfem.load_case("blood"))
    whole = figure.axes[0]
    assert (whole.get_xlabel(), whole.get_ylabel()) == ("y (mm)", "x (mm)")
    boxes = sorted(shapely.bounds(shapely.get_parts(drawn(whole)["coating"])).tolist())
    fronts = {1.7: 0.3 * 0.116, 2.5: -0.04, 3.3: 0.3 * 0.116}
    wanted = [[y - 0.058, x - 0.116, y + 0.058, x] for y, x in fronts.items()]
    assert np.array(boxes) == approx(np.array(wanted))
    assert areas(whole)["media"] == approx(5 * 0.5 - 2 * 0.3 * 0.116**2)
    assert sum(areas(whole).values()) == approx(5 * (1.5 + 0.5))
    (arrow,) = whole.texts
    assert arrow.xy[0] > arrow.xyann[0]
    titles = [axes.get_title() for axes in figure.axes[1:]]
    assert titles == ["Strut 1: embedding 0.3", "Strut 2: gap 40 µm"]
    assert_sound(figure)


def test_a_stent_unrolled_and_cut():
    probe = {"name": "p", "field": "free", "at": ["0 mm", "-1.6 mm", "2 mm"]}
    sizes = {"geometry.rings": 3, "geometry.length": "5 mm", "geometry.embedding": 0.25}
    figure = sketch(rings(sizes, {"probe": [probe]}))
    unrolled, close, cut = figure.axes
    assert drawn(unrolled)["metal"].bounds == approx((1.46, 0, 3.54, 3 * math.pi))
    assert areas(unrolled)["metal"] == approx(3 * 0.08 * 3 * math.pi)
    assert marks(unrolled)["p"] == approx([2, 1.5 * 1.5 * math.pi])
    assert marks(cut)["p"] == approx([2, 1.6])
    assert legend(figure)[-1].startswith("hollow")
    assert drawn(close)["coating"].bounds == approx((2452, 1428, 2548, 1524))
    assert drawn(cut)["adventitia"].bounds == approx((0, 2, 5, 2.4))
    assert_sound(figure)


def test_an_endless_pattern_continues_the_piece_that_is_solved():
    case = stentfem.load_case("stent")
    stent, axes = stent_of(case), sketch(case).axes[0]
    metal, piece = drawn(axes)["metal"], shapely.box(*np.multiply(stent.box, 1e3))
    solved = shapely.transform(stent.metal, lambda points: 1e3 * points) & piece
    assert ((metal & piece) ^ solved).area < 1e-6 * solved.area
    assert metal.area / sum(areas(axes).values()) == approx(stent.coverage, rel=1e-4)


@pytest.mark.slow
def test_a_stent_from_a_drawing(tmp_path):
    turn = 3 * math.pi
    write_dxf(tmp_path / "stent.dxf", metal := zigzags(turn))
    path = {"geometry.path": str(tmp_path / "stent.dxf"), "geometry.unit": "mm"}
    figure = sketch(rings(NO_PATTERN, path))
    assert areas(figure.axes[0])["metal"] == approx(metal.area, rel=2e-3)
    assert_sound(figure)


@pytest.mark.parametrize(("film", "depth"), [(False, 0), (True, 0), (False, 0.1), (True, 0.1)])
def test_a_meshed_strut_and_a_film_look_alike_in_2d_and_3d(tmp_path, film, depth):
    path = strut(tmp_path / "strut.msh", film=film, depth=depth, size=0.2)
    figure = sketch(drawn_case("square-struts", path))
    wanted = {"metal": 0.08**2, "coating": 0.096**2 - 0.08**2, "adventitia": 0.4}
    assert areas(figure.axes[0]) == approx(wanted | {"media": 0.5 - 0.096**2 / 2})
    assert len(figure.axes) == (4 if depth else 2)


def test_a_1d_mesh_keeps_its_own_coordinates(tmp_path):
    case = drawn_slab(reference_case("topcoat"), tmp_path / "line.msh", 1, sign=-1, shift=1e-3)
    shapes = drawn(sketch(case).axes[0])
    assert shapes["media"].bounds[::2] == approx((-1400, -1000))
    assert shapes["barrier"].bounds[::2] == approx((-1000, -997.5))


def test_blood_in_a_mesh_flows_from_its_inlet(tmp_path):
    lumen(tmp_path / "lumen.msh", size=0.2, transform=(1, 0, 0, 0, 0, -1, 0, 0))
    whole = sketch(lumen_case("blood-flow", tmp_path / "lumen.msh")).axes[0]
    (arrow,) = whole.texts
    assert arrow.xy[0] < arrow.xyann[0] < 0
    assert areas(whole)["metal"] == approx(0.12**2)


LONG_ROW = {"geometry.count": 200, "geometry.length": "17 cm", "geometry.gap": "5 um"}
MANY = [{"name": f"{n}" + "W" * 99, "field": "free", "at": [f"{n} um"]} for n in range(40)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        *((name, {}) for name in example_names()),
        *((path, {}) for path in sorted(CASES.glob("*.toml"))),
        ("struts", BENCH | ROUND | ABLUMINAL | TOPCOAT),
        ("struts", {"coating.thickness": "20 nm", "geometry.embedding": 1}),
        ("blood", BENCH),
        ("blood", LONG_ROW),
        ("stent", BENCH | ABLUMINAL | TOPCOAT | {"geometry.rings": 1, "geometry.crowns": 0}),
        ("stent", {"geometry.rings": 30, "geometry.links": 6}),
        ("paper-2d", {"geometry.width": "1 um"}),
        ("paper-1d", {"probe": MANY}),
    ],
    ids=lambda each: getattr(each, "name", None),
)
def test_every_panel_is_to_scale_and_legible(name, changes):
    assert_sound(sketch(stentfem.load_case(name, changes)))


@pytest.mark.slow
def test_one_rank_draws_while_the_other_waits(tmp_path):
    script = f"""
from mpi4py import MPI
import stentfem
from stentfem.views.sketch.picture import sketch

mesh = {{"kind": "file", "path": {str(ROOT / "meshes" / "rectangle.geo")!r}, "unit": "mm"}}
if MPI.COMM_WORLD.rank == 1:
    cases = stentfem.load_case("stent"), stentfem.load_case("paper-2d", {{"geometry": mesh}})
    print(*(len(sketch(case).axes) for case in cases))
MPI.COMM_WORLD.Barrier()
"""
    assert mpirun(
        2, "-c", script, cwd=tmp_path, timeout=60, env={"PYTHONPATH": str(ROOT)}
    ).stdout.split() == ["3", "2"]


@pytest.mark.slow
def test_a_sketch_needs_neither_fenicsx_nor_mpi():
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["basix", "dolfinx", "mpi4py", "petsc4py", "ufl"]))
import stentfem

for name in "binding", "struts", "stent":
    stentfem.load_case(name).plot()
mesh = {{"kind": "file", "path": {str(ROOT / "meshes" / "rectangle.geo")!r}, "unit": "mm"}}
stentfem.load_case("paper-2d", {{"geometry": mesh}}).plot()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.fixture(scope="module")
def manual():
    """The figure of demos/geometry_keys.py, and its panels."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "demos")
        return runpy.run_path(str(ROOT / "demos" / "geometry_keys.py"))["drawing"]()


def value_of(case, key):
    return get_value(case, key) if "." in key else getattr(case.geometry, key)


def test_each_arrow_in_the_manual_is_as_long_as_its_key(manual):
    measured = set()
    for panel in manual[1]:
        for key, length in panel.arrows:
            value = np.max(value_of(panel.case, key))  # one strut of the row has a gap
            assert length == approx(value, rel=1e-3), key
            measured.add(key)
    keys = keys_of(Geometry)
    lengths = {name for name, key in keys.items() if key.quantity and key.quantity.unit == "m"}
    assert "gap" in lengths
    assert lengths - {"unit"} <= measured  # that one scales a file


def test_each_setting_in_the_manual_is_that_of_the_case_drawn(manual):
    figure, panels = manual
    named = set()
    for panel in panels:
        for text in panel.axes.texts:
            for key, word in re.findall(r'(\S+) = "?([\w.]+)', text.get_text()):
                values = np.atleast_1d(value_of(panel.case, key)).tolist()
                assert (word if word.isalpha() else float(word)) in values
                named.add(key)
    assert named == {"shape", "coated", "embedding", "crowns", "links", "rings"}
    headings = " ".join(text.get_text() for text in figure.texts)
    assert set(re.findall(r"(\w+) = ", headings)) == {"kind", "count"} <= keys_of(Geometry).keys()
    figure.draw_without_rendering()
    assert_legible(figure, [*figure.texts, *(t for axes in figure.axes for t in axes.texts)])

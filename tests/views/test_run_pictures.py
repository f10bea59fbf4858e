"""A run's profiles and maps: values between nodes, struts in mesh files, occupancy and units."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.contour import ContourSet
from matplotlib.tri import LinearTriInterpolator, Triangulation
from saved_pages import saved_pages
from small_cases import layered, slab
from tolerances import approx

import stentfem
from stentfem.results.storage.stored import Grid, read_grid, stored_times
from stentfem.views.plotting.elements import curve
from stentfem.views.plotting.grids import area_of, box_of, cut_at, line_through_coating, trace
from stentfem.views.run.maps import shown_outputs
from stentfem.views.run.pictures import draw_run
from stentfem.views.run.section import RunSection

OLD = Path(__file__).parents[1] / "results" / "format-1"
COARSE = {"accuracy": {"tolerance": 0.1, "estimate": False}, "time.outputs": ["1 h", "6 h"]}
ONE_SITE = COARSE | dict.fromkeys(["wall.adventitia", "wall.media.binding.matrix", "flow"])
FILM = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 0.3, 1};
Rectangle(2) = {-0.05, 0.4, 0, 0.1, 0.1};
Rectangle(3) = {-0.05, 0.6, 0, 0.1, 0.1};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3};};
BooleanFragments{Surface{2, 3, 4}; Delete;}{}
Physical Surface("media") = {4};
Physical Surface("stent") = {2, 3};
Physical Curve("outer") = Curve In BoundingBox{0.29, -1, -1, 1, 2, 1};
Physical Curve("coating_lumen") = Curve In BoundingBox{-1, 0.1, -1, 1e-4, 0.9, 1};
Physical Curve("coating_lumen") -= Curve In BoundingBox{-1e-4, 0.1, -1, 1e-4, 0.9, 1};
MeshSize{PointsOf{Surface{2, 3, 4};}} = 0.04;
"""


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    pages = saved_pages(monkeypatch)

    def draw(folder, name):
        case = stentfem.load_result(folder).case
        assert draw_run(folder, case, [f"{name}.png"], tmp_path) == []
        return pages[name]

    return draw


def line(axes, label):
    (found,) = (each for each in axes.lines if each.get_label() == label)
    return found.get_xydata().T


def thresholds(axes):
    (found,) = (c for c in axes.collections if isinstance(c, ContourSet) and not c.filled)
    return found.get_paths()[0].vertices


@pytest.mark.parametrize(
    ("dimension", "degree", "hexahedra"),
    [
        (1, 3, False),
        (2, 2, False),
        pytest.param(2, 3, False, marks=pytest.mark.slow),
        pytest.param(3, 3, False, marks=pytest.mark.slow),
        pytest.param(3, 2, True, marks=pytest.mark.slow),
    ],
)
def test_a_curve_is_the_solution_between_the_nodes(tmp_path, dimension, degree, hexahedra):
    changes = {"mesh.degree": degree, "accuracy.estimate": False, "time.outputs": [0.05]}
    case = slab(dimension, tmp_path, changes, hexahedra)
    result = stentfem.simulate(case, output=tmp_path / "run", plots=False)
    grid = read_grid(tmp_path / "run", "coating", [1])
    through = np.array([0.31, 0.17])[: dimension - 1]
    crossed = trace(grid, through)
    found = curve(grid, crossed, *crossed.pieces(), degree)
    points = np.column_stack([found.x, np.tile(through, (len(found.x), 1))])
    wanted = result.sample("coating", points, 0.05)
    assert found.values(grid.fields["coating"][0]) == approx(wanted, abs=1e-9)
    chords = curve(grid, crossed, *crossed.pieces(), 1)
    chords = np.interp(found.x, chords.x, chords.values(grid.fields["coating"][0]))
    assert np.abs(chords - wanted).max() > 1e-3
    if dimension == 3:
        cut = cut_at(replace(grid, fields={"f": (grid.points @ [2, 3, 5])[None]}), 0.17)
        assert area_of(cut).area == approx(0.2 * 0.8)
        assert cut.fields["f"][0] == approx(cut.points[:, :2] @ [2, 3] + 5 * 0.17)


def test_the_line_keeps_off_the_edge_of_a_piece_that_ends_at_the_middle():
    points = np.array([(x, y, 0.0) for y in (0, 1, 4, 5.01, 9, 10) for x in (0, 1)])
    cells = np.array([[0, 1, 3, 2]]) + np.array([[0], [4], [8]])
    assert line_through_coating(
        Grid("Quadrilateral", points, cells, np.zeros(0), {}, {})
    ) == approx([4.505])


@pytest.mark.slow
def test_a_film_in_a_mesh_file_has_its_metal_and_a_profile_through_it(tmp_path, drawn):
    (tmp_path / "film.geo").write_text(FILM)
    geometry = {"kind": "file", "path": str(tmp_path / "film.geo"), "unit": "mm"}
    changes = {"geometry": geometry, "wall.media.thickness": None, "mesh.refine": False}
    case = stentfem.load_case("struts", ONE_SITE | changes | {"boundary.lumen": None})
    result = stentfem.simulate(case, output=tmp_path / "run", plots=False)
    struts = RunSection(stentfem.load_result(tmp_path / "run"), case).struts
    boxes = [1e3 * box_of(strut.outline) for strut in struts]
    wanted = np.array([[(-0.05, 0.4), (0.05, 0.5)], [(-0.05, 0.6), (0.05, 0.7)]])
    assert np.array(boxes) == approx(wanted, abs=1e-6)
    coating = drawn(tmp_path / "run", "profiles").axes[0]
    assert coating.get_title() == "Coating, y = 450 µm"
    x, values = line(coating, "t = 6 h")[:, 1:-1]
    wanted = result.sample("coating", np.c_[1e-6 * x, 0 * x + 450.001e-6], 21600)
    assert values == approx(wanted, abs=1e-3 * values.max())


@pytest.mark.slow
def test_a_strut_that_the_mesh_cuts_in_half_is_crossed_at_the_cut(tmp_path, drawn):
    script = FILM.replace("{-0.05, 0.4, 0, 0.1, 0.1}", "{-0.05, 0, 0, 0.1, 0.05}")
    (tmp_path / "half.geo").write_text(script)
    geometry = {"kind": "file", "path": str(tmp_path / "half.geo"), "unit": "mm"}
    changes = {"geometry": geometry, "boundary.lumen": None, "mesh.refine": False}
    case = stentfem.load_case("struts", ONE_SITE | changes)
    stentfem.simulate(case, output=tmp_path / "run", plots=False)
    assert drawn(tmp_path / "run", "profiles").axes[0].get_title() == "Coating, y = 0 mm"


def test_a_slab_of_coating_has_no_metal():
    run = stentfem.load_result(OLD / "mesh-file")
    assert RunSection(run, run.case).struts == []


def test_the_section_has_the_threshold_round_the_strut(tmp_path, drawn):
    case = stentfem.load_case("struts", ONE_SITE | {"time.outputs": ["10 min", "30 min"]})
    result = stentfem.simulate(case, output=tmp_path / "run", plots=False)
    first, second = drawn(tmp_path / "run", "occupancy").subfigs[1].axes
    assert [first.get_title(), second.get_title()] == ["t = 10 min", "t = 30 min"]
    # A map is linear between the nodes of the cubic elements.
    grid = read_grid(tmp_path / "run", "wall", [2])
    nodes, capacity = grid.points[:, :2], case.wall[0].binding[0].capacity
    sampled = result.sample("receptor", nodes, 1800) / capacity
    between = LinearTriInterpolator(Triangulation(*nodes.T, grid.cells), sampled)
    on_line = between(*1e-3 * thresholds(second).T[::-1]).compressed()  # ends may round outside
    assert len(on_line) > 20 and on_line == approx(0.5, abs=1e-3)
    # The metal is 80 um square, and half sunk, in the middle of 1 mm.
    (metal,) = (each for each in first.patches if each.get_gid() == "metal")
    assert metal.get_path().get_extents().extents == approx((0.46, -0.04, 0.54, 0.04))


def test_depth_against_time_and_both_crossings(tmp_path, drawn):
    case = stentfem.load_case("balloon", {"wall.media.binding.matrix.threshold": 0.3})
    result = stentfem.simulate(case, output=tmp_path / "run", plots=False)
    means, depths = drawn(tmp_path / "run", "occupancy").axes
    for marker, key in (("^", "time_to_threshold"), ("v", "time_back_below")):
        (mark,) = (each for each in means.lines if each.get_marker() == marker)
        time = result.summary["headline"][f"media.matrix.{key}"]
        assert mark.get_xydata()[0] == approx([time / 86400, 30])
    labels = [text.get_text() for text in depths.get_xticklabels()]
    edge = thresholds(depths)
    depth = edge[np.abs(edge[:, 0] - labels.index("7 days") - 0.499) < 1e-9, 1]
    assert result.sample("matrix", 1e-6 * depth, 7 * 86400) == approx([0.3 * 0.127], rel=1e-3)


def test_a_balloon_that_leaves_nothing_has_no_flat_panel(tmp_path, drawn):
    case = stentfem.load_case("balloon", {"balloon.retained": 0})
    stentfem.simulate(case, output=tmp_path / "run", plots=False)
    page = drawn(tmp_path / "run", "profiles")
    assert [axes.get_title() for axes in page.axes] == ["Coating", "Wall, free", "Wall, matrix"]
    assert [each.get_label() for each in page.axes[0].lines] == ["t = 0", "t = 30 s", "t = 60 s"]
    assert "no drug from t = 10 min" in page.get_supxlabel()
    last = shown_outputs(stentfem.load_result(tmp_path / "run"))[-1]
    assert 30 < stored_times(tmp_path / "run")[last] < 28 * 86400
    (release,) = drawn(tmp_path / "run", "release").axes
    heights = release.transData.transform(line(release, "In the wall").T[1:])[:, 1]
    assert np.ptp(heights) > 0.2 * release.bbox.height


def test_values_are_scaled_to_the_typed_units(tmp_path, drawn):
    changes = {"coating.initial": "20000 uM"}
    changes |= {"time.outputs": ["6 h", "2 week"], "coating.thickness": "9000 nm"}
    result = stentfem.simulate(
        layered("site").replace(changes), output=tmp_path / "run", plots=False
    )
    coating = drawn(tmp_path / "run", "profiles").axes[0]
    assert (coating.get_xlabel(), coating.get_ylabel()) == ("x (nm)", "Concentration (µM)")
    assert line(coating, "t = 0")[:, 0] == approx([-9000, 20000])
    (probes,) = drawn(tmp_path / "run", "probes").axes
    times, values = probes.lines[0].get_xydata()[-1]
    assert (times, values) == approx((2, 1e3 * result.series["_$p$ <img src=x>"][-1]))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["finished", "mesh-file", "struts"])
def test_folders_of_format_1_are_drawn(tmp_path, name):
    names = ["wall.png", "occupancy.png", "profiles.png"]
    assert draw_run(OLD / name, stentfem.load_result(OLD / name).case, names, tmp_path) == []
    assert (tmp_path / "profiles.png").exists()

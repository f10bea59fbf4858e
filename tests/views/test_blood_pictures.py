"""The pictures and reports of rows of struts, and of the blood that flows round them."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread
from outside_meshes import session
from reference import reference_case
from tolerances import approx

import stentfem
from stentfem.case.display_units import Units
from stentfem.results.storage.casefile import CaseCopy
from stentfem.views.blood.section import BloodSection
from stentfem.views.plotting.grids import box_of
from stentfem.views.plotting.painter import METAL
from stentfem.views.report import run as run_report
from stentfem.views.report.equations import equations
from stentfem.views.report.inputs import read_inputs
from stentfem.views.run.pictures import draw_run
from stentfem.views.run.section import RunSection
from stentfem.views.wording import result_unit

COARSE = {"accuracy": {"tolerance": 0.1, "estimate": False}, "probe": None}
NO_WALL = dict.fromkeys(["wall", "flow", "boundary"])
ROW = {
    "geometry.count": 2,
    "geometry.spacing": "1 mm",
    "geometry.embedding": [0, 0.1],
    "geometry.gap": ["30 um", 0],
}
"""Two struts: the first stands off the wall at y = 1 mm, and the second lies on it at 2 mm."""
OFF = {"blood": None, "geometry.embedding": None, "geometry.gap": "20 um"}


def solved(folder, changes):
    stentfem.simulate(reference_case("blood-flow", COARSE | changes), output=folder, plots=False)
    return stentfem.load_result(folder)


@pytest.fixture(scope="module")
def row(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("row"), ROW)


@pytest.fixture
def pages(monkeypatch):
    """The figures that are saved, in order."""
    saved, save = [], FigureCanvasAgg.print_png
    monkeypatch.setattr(
        FigureCanvasAgg, "print_png", lambda c, path: saved.append(c.figure) or save(c, path)
    )
    return saved


@pytest.fixture
def drawn(pages, tmp_path):
    """Return a function that draws one of a run's pictures and returns its figure."""

    def draw(run, name):
        assert draw_run(run.folder, run.case, [name], tmp_path) == []
        return pages.pop()

    return draw


def labelled(axes, label):
    return [line.get_xydata() for line in axes.lines if line.get_label() == label]


def test_the_plume_is_at_true_scale_with_the_flow_to_the_right_and_the_wall_beneath(row, drawn):
    whole, *_, blood, wall = drawn(row, "blood.png").axes
    assert "t = 6 h" in whole.get_title()
    origin, deeper, later = whole.transData.transform([(1, 0), (1, 0.1), (1.1, 0)])
    assert later - origin == approx((origin - deeper)[::-1])
    assert later[0] > origin[0]
    start, end = whole.get_xlim()
    assert 0.5 < start < 0.93 < 1e3 * row.summary["headline"]["reattachment"] < end < 2.7
    assert np.ptp(whole.get_ylim()) < 0.6  # of a lumen and a wall that are 2 mm deep
    spans = 1e3 * np.array(row.summary["blood"]["backward"])
    for label, places in zip(("flow separates", "flow reattaches"), spans.T, strict=True):
        assert labelled(whole, label)[0] == approx(np.c_[places, 0 * places], abs=1e-3)
    for bar, part, field in ((blood, "blood", "blood"), (wall, "wall", "free")):
        assert (bar.get_xscale(), bar.get_xlabel()[-10:]) == ("log", "(relative)")
        assert 1 <= bar.get_xlim()[1] / row.grid(part).fields[field][1].max() < 1.8


def test_each_span_of_backward_flow_has_an_eddy_over_it(row):
    cut = BloodSection(row, row.case)
    points, spans = cut.blood.points, 1e3 * np.array(row.summary["blood"]["backward"])
    boxes = [box_of(points[eddy.nodes, :2]) for eddy in cut.streamlines.eddies]
    large = sorted((box for box in boxes if np.ptp(box[:, 1]) > 0.03), key=lambda box: box[0, 1])
    assert len(large) == len(spans) == 3
    for box, span in zip(large, spans, strict=True):
        assert box[:, 1] == approx(span, abs=0.06)
        assert -0.17 < box[0, 0] < -0.03  # no higher than the struts


def test_the_shear_is_broken_only_under_the_strut_that_lies_on_the_wall(row, drawn):
    (axes,) = drawn(row, "wall_shear.png").axes
    before, after = labelled(axes, "wall shear")
    assert [before[-1, 0], after[0, 0]] == approx([1.93, 2.07])
    assert np.concatenate([before, after])[:, 1] == approx(row.wall_shear["shear"])
    shaded = sorted(each.get_x() for each in axes.patches if each.get_label() == "strut")
    assert shaded == approx([0.94, 1.94])


def test_profiles_cross_a_strut_that_lies_on_the_wall(row, drawn):
    coating, _, blood = drawn(row, "profiles.png").axes
    assert coating.get_title() == "Coating, y = 2 mm"
    # A tenth of the coated strut's 140 µm is in the wall, and the plume clings to its back.
    assert coating.get_xlim() == approx([4, 14])
    assert -180 < blood.get_xlim()[0] < blood.get_xlim()[1] == approx(-126)


def test_a_wall_that_gets_nothing_says_so(tmp_path, drawn):
    run = solved(tmp_path / "run", OFF)
    page = drawn(run, "wall.png")
    assert (page.axes, page.texts[0].get_text()) == ([], "No drug reaches the wall.")
    page = drawn(run, "profiles.png")
    assert (len(page.axes), page.get_supxlabel()) == (1, "Wall, free: no drug arrives.")


def test_the_report_has_the_blood(row, monkeypatch):
    asked = set()
    monkeypatch.setattr(run_report, "draw_run", lambda *given: asked.update(given[2]) or [])
    text = stentfem.report(row.folder).read_text("utf-8")
    assert {"blood.png", "wall_shear.png"} <= asked
    for words in ("Reynolds number", "blood.mean_velocity", "Navier-Stokes", "sealed ends"):
        assert words in text
    assert "periodic" not in text
    assert "perfect sink" not in text


def test_a_layer_named_blood_is_only_a_layer(tmp_path, monkeypatch):
    layer = {"name": "blood", "thickness": "0.5 mm", "porosity": 0.6, "diffusivity": "1e-11 m^2/s"}
    run = solved(tmp_path, {"blood": None, "flow": None, "wall": [layer]})
    assert draw_run(tmp_path, run.case, ["blood.png", "wall_shear.png", "profiles.png"]) == []
    assert [path.name for path in tmp_path.glob("*.png")] == ["profiles.png"]
    (tmp_path / "profiles.png").rename(tmp_path / "blood.png")  # as if it were the user's own
    monkeypatch.setattr(run_report, "draw_run", lambda *_: [])
    text = stentfem.report(tmp_path).read_text("utf-8")
    assert "<img" not in text
    assert "Navier" not in text


BARE = "Blood to bare wall, with n into the wall"


@pytest.mark.parametrize(
    ("changes", "place", "wanted"),
    [
        ({}, BARE, "J·n = P_l (c_b − c_1) + v·n c_b"),
        ({"boundary.lumen": "sealed"}, BARE, "J·n = v·n c_b"),
        ({"boundary.lumen": "sealed", "flow": None}, BARE, "J·n = 0"),
        ({"boundary.lumen": "sink"}, BARE, "c_b = c_1,\u2003J_in·n = J_out·n"),
        ({"coating.partition": 2}, "Coating to blood", "J·n = P (c/K − c_b)"),
        (NO_WALL, "Coating to blood", "J·n = P (c − c_b)"),
        (NO_WALL, "Coating to wall", None),
        (ROW, "Coating to wall", "J·n = P (c − c_1)"),
        (OFF, "Coating to wall", None),
        (OFF, "Coating to blood", "J·n = P c"),
        (OFF, "The wall's sides, periodic", None),
    ],
)
def test_the_faces_have_the_equations_that_act_on_them(tmp_path, changes, place, wanted):
    CaseCopy(reference_case("blood-flow", COARSE | changes)).write(tmp_path)
    inputs = read_inputs(tmp_path)
    groups = equations(inputs.case, inputs.boundaries).groups
    assert dict(groups["At interfaces and boundaries"]).get(place) == wanted


def test_a_place_is_drawn_in_millimetres():
    assert result_unit("separation", 2e-3, Units(None)) == ("mm", 1e-3)
    assert result_unit("separation", 2, Units(None, True)) == ("", 1)


@pytest.mark.slow
def test_the_maps_show_the_metal_of_each_strut(row, tmp_path):
    assert draw_run(row.folder, row.case, ["fields.png"], tmp_path) == []
    pixels = (255 * imread(tmp_path / "fields.png")[..., :3]).round()
    is_metal = (pixels == list(bytes.fromhex(METAL[1:]))).all(axis=-1)
    assert is_metal[: len(is_metal) // 2].mean() > 0.1  # the close views
    columns = is_metal[int(0.6 * len(is_metal)) :].sum(axis=0) > 8
    assert np.diff(columns.astype(int)).clip(0).sum() == 2 * 3  # struts, and times


@pytest.mark.slow
def test_a_sweep_in_which_the_slowest_flow_does_not_separate(tmp_path, pages):
    changes = {"geometry.shape": "round", "geometry.gap": "60 um"}
    case = reference_case("malapposed", COARSE | NO_WALL | changes)
    speeds = {"blood.mean_velocity": ["0.002 m/s", "0.1 m/s", "0.2 m/s"]}
    stentfem.sweep(case, speeds, output=tmp_path)
    (page,) = pages
    (axes,) = (each for each in page.axes if each.get_ylabel() == "Flow last reattaches at (mm)")
    slowest, slow, fast = axes.lines[0].get_ydata()
    assert np.isnan(slowest)
    assert 1.57 < slow < fast < 3  # between the strut and the outlet
    assert page.get_supxlabel() == "Where a place is missing, no blood flows backward."
    text = stentfem.report(tmp_path).read_text("utf-8")
    assert f"<td>{slow:.3g} mm</td><td>{fast:.3g} mm</td>" in text
    assert "nowhere" in text


def channel(path, is_film):
    """Save a flat channel that runs toward -x, with a strut on each of its two walls."""
    with session(path) as model:

        def boxes(*corners):
            add = model.occ.addRectangle
            return [(2, add(x0, y0, 0, x1 - x0, y1 - y0)) for x0, y0, x1, y1 in corners]

        def lines(x0, y0, x1, y1):
            box = (x0 - 1e-5, y0 - 1e-5, -1, x1 + 1e-5, y1 + 1e-5, 1)
            return [tag for _, tag in model.getEntitiesInBoundingBox(*box, 1)]

        struts = np.array([(1.24, -0.02, 1.36, 0.1), (0.84, 0.9, 0.96, 1.02)])
        parts = {"blood": boxes((0, 0, 2, 1)), "media": boxes((0, -0.3, 2, 0), (0, 1, 2, 1.3))}
        parts["stent" if is_film else "coating"] = boxes(*struts)
        if not is_film:
            parts["metal"] = boxes(*(struts + np.array([0.01, 0.01, -0.01, -0.01])))
        pieces = iter(model.occ.fragment([each for own in parts.values() for each in own], [])[1])
        model.occ.synchronize()
        owners = {tag: name for name in parts for _ in parts[name] for _, tag in next(pieces)}
        for name in parts:
            model.addPhysicalGroup(2, [tag for tag in owners if owners[tag] == name], name=name)
        model.addPhysicalGroup(1, lines(2, 0, 2, 1), name="inlet")
        model.addPhysicalGroup(1, lines(0, 0, 0, 1), name="outlet")
        model.addPhysicalGroup(1, lines(0, -0.3, 2, -0.3) + lines(0, 1.3, 2, 1.3), name="outer")
        model.mesh.setSize(model.getEntities(0), 0.1)
        model.mesh.setSize(model.getEntitiesInBoundingBox(0.5, -1, -1, 1.5, 2, 1, 0), 0.015)
        model.mesh.generate(2)
    return {"kind": "file", "path": str(path), "unit": "mm"}


@pytest.mark.slow
@pytest.mark.parametrize("is_film", [False, True])
def test_a_mesh_file_with_two_walls_and_its_flow_toward_minus_x(tmp_path, drawn, is_film):
    geometry = channel(tmp_path / "channel.msh", is_film)
    run = solved(tmp_path / "run", {"geometry": geometry, "blood.diffusivity": "2e-9 m^2/s"})
    boxes = np.array([1e3 * box_of(each.outline) for each in RunSection(run, run.case).struts])
    wanted = [[(0.9, 0.84), (1.02, 0.96)], [(-0.02, 1.24), (0.1, 1.36)]]
    assert boxes == approx(np.array(wanted), abs=1e-6)

    whole = drawn(run, "blood.png").axes[0]
    assert (whole.get_xlabel(), whole.xaxis_inverted()) == ("x (mm)", True)
    assert not whole.yaxis_inverted()
    (marks,) = labelled(whole, "flow reattaches")
    assert marks[:, 1] == approx(1.0 * (marks[:, 0] < 1), abs=1e-6)
    assert set(marks[:, 1].round()) == {0, 1}

    (shear,) = drawn(run, "wall_shear.png").axes
    assert shear.xaxis_inverted()
    assert [len(labelled(shear, f"wall shear, side {side}")) for side in (1, 2)] == [2, 2]

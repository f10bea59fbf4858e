"""What the pictures and the report of a whole stent show."""

import shutil

import h5py
import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread, imsave
from tolerances import approx

import stentfem
from stentfem.case import dump_case
from stentfem.domains.stent.placement import stent_of
from stentfem.results.storage.folder import STENT_PICTURES
from stentfem.results.storage.stored import read_grid
from stentfem.views.report.equations import equations
from stentfem.views.report.inputs import input_rows, read_inputs
from stentfem.views.run.pictures import PICTURES, draw_run
from stentfem.views.stent.cutaway import Cutaway
from stentfem.views.stent.plane import read_plane
from stentfem.views.stent.scene import scene_of

COARSE = {"accuracy": {"tolerance": 0.1, "estimate": False}, "time.outputs": ["1 h", "6 h"]}
TINY = COARSE | dict.fromkeys(["wall.adventitia", "wall.media.binding.matrix", "flow"])
TINY |= {"geometry.crowns": 3, "geometry.links": 1}
PLAIN = COARSE | dict.fromkeys(["wall.adventitia", "wall.media.binding", "flow"])
BENCH = COARSE | dict.fromkeys(["wall", "flow", "boundary"])
SPACING, LUMEN = 1.165e-3, 1.5e-3  # as in the example
pytestmark = pytest.mark.slow


def solved(folder, changes):
    result = stentfem.simulate(stentfem.load_case("stent", changes), output=folder, plots=False)
    return stentfem.load_result(folder), result


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("stent"), TINY)


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    """Return a function that draws one of a run's pictures and returns its figure."""
    saved, save = [], FigureCanvasAgg.print_png

    def keep(canvas, path):
        save(canvas, path)
        saved.append(canvas.figure)

    def draw(run, name):
        assert draw_run(run.folder, run.case, [name], tmp_path) == []
        return saved.pop()

    monkeypatch.setattr(FigureCanvasAgg, "print_png", keep)
    return draw


def plane_of(run):
    return read_plane(run, run.case)


def line(axes, label):
    (found,) = (each for each in axes.lines if each.get_label() == label)
    return found.get_xydata().T


def assert_tiles_as_a_finite_stent(run, changes):
    """Check the tiled struts against the middle three of seven rings that are built whole."""
    plane, stent = plane_of(run), stent_of(run.case)
    triangles, rim = plane.struts(3)
    finite = {"geometry.rings": 7, "geometry.length": f"{7 * SPACING} m"}
    whole = stent_of(stentfem.load_case("stent", changes | finite)).outline
    window = shapely.box(2 * SPACING, 0, 5 * SPACING, plane.turn)
    tiled = shapely.union_all(shapely.polygons(triangles + np.array([2 * SPACING, 0])))
    # The coarse mesh takes chords for the crowns' arcs. A misplaced copy would miss by over 50%.
    assert (tiled ^ (whole & window)).area < 0.03 * tiled.area
    inside = rim[np.abs(rim[..., 0] - 1.5 * SPACING).min(axis=1) < 1.4999 * SPACING]
    length = np.linalg.norm(inside[:, 1] - inside[:, 0], axis=1).sum()
    assert length == approx(3 * stent.copies * stent.perimeter, rel=0.01)  # no seam counts


def test_mirrored_pieces_tile_to_the_whole_pattern(tiny):
    assert tiny[0].summary["stent"]["sides"] == "mirror"
    assert_tiles_as_a_finite_stent(tiny[0], TINY)


def test_the_maps_show_the_solution_with_the_struts_and_the_threshold(tiny, drawn):
    run, _ = tiny
    content, occupancy = (block.axes for block in drawn(run, "stent-maps.png").subfigs)
    assert [axes.get_title().split("\n")[0] for axes in content[:2]] == ["t = 1 h", "t = 6 h"]
    (image,) = content[0].images
    assert image.get_extent() == approx([0, 4e3 * SPACING, 0, 360], abs=1e-9)
    assert content[1].images[0].colorbar.ax.get_ylabel() == "Tissue level (ng/mg)"
    values = np.asarray(image.get_array())
    # The series weighs by volume, and the struts take the place of about 1% of the layer.
    mean = np.interp(3600, run.series["time"], run.series["media.ng_per_mg"])
    assert values.mean() == approx(mean, rel=0.03)
    row, column = np.unravel_index(values.argmax(), values.shape)
    peak = (np.array([column, row]) + 0.5) / values.shape[::-1] * [4e3 * SPACING, 360]
    (struts,) = content[0].patches
    assert struts.get_path().contains_point(peak)

    _, contour = occupancy[0].collections
    assert list(occupancy[1].images[0].colorbar.ax.lines[0].get_ydata()) == [50, 50]
    plane = plane_of(run)
    for z, angle in contour.get_paths()[0].vertices[::200]:
        sampler = plane.sampler(np.array([1e-3 * z]), np.radians([angle]) * LUMEN)
        found = sampler @ plane.maps.values["media.receptor.occupancy"][1]
        assert found == approx(0.5, abs=0.02)


def test_the_dose_is_drawn_along_three_shaded_rings(tiny, drawn):
    run, _ = tiny
    content, occupancy = drawn(run, "stent-dose.png").axes
    table = np.loadtxt(run.folder / "stent-dose.csv", delimiter=",", skiprows=1)
    last = table[table[:, 0] == 21600]
    z, values = line(content, "t = 6 h")
    assert z[: len(last)] == approx(1e3 * last[:, 1])
    assert values == approx(np.concatenate([last[:, 2], last[::-1, 2], last[:, 2]]))
    assert line(occupancy, "t = 6 h")[1, : len(last)] == approx(100 * last[:, 3])
    assert list(line(occupancy, "Threshold")[1]) == [50, 50]
    # A ring is 0.95 mm high at its centre line, and its struts are 0.08 mm wide.
    spans = [(each.get_x(), each.get_width()) for each in content.patches]
    assert np.array(spans) == approx(np.array([(0.0675 + 1.165 * n, 1.03) for n in range(3)]))


def test_the_share_under_the_threshold_is_the_series(tiny, drawn):
    run, _ = tiny
    (axes,) = drawn(run, "stent-threshold.png").axes
    shares = run.series["media.receptor.share_below_threshold"]
    assert line(axes, "receptor, media (50%)")[1] == approx(100 * shares)


def test_the_profiles_run_outward_through_the_middle_of_a_strut(tiny, drawn):
    run, result = tiny
    plane = plane_of(run)
    place = plane.strut_middle()
    metal = stent_of(run.case).metal
    assert metal.contains(shapely.Point(place))
    assert metal.boundary.distance(shapely.Point(place)) == approx(40e-6, rel=0.1)
    coating, free = drawn(run, "profiles.png").axes[:2]
    assert free.get_xlabel() == "Depth from the lumen's face (µm)"
    # Half of 80 um of metal is sunk in the wall, and 8 um of coating is behind it.
    assert line(coating, "t = 1 h")[0, [0, -1]] == approx([40, 48], abs=0.05)
    depths, values = line(free, "t = 1 h")
    assert depths[[0, -1]] == approx([48, 500])
    points = plane.to_space(place, LUMEN + 1e-6 * depths[depths.searchsorted(60) : -6])
    wanted = result.sample("free", points, 3600)
    assert values[depths.searchsorted(60) : -6] == approx(wanted, abs=5e-3 * values.max())


def assert_cut_faces_hold_the_solution(run, result):
    scene = scene_of(run, run.case)
    cutaway = Cutaway(scene)
    wall = read_grid(run.folder, "wall", [scene.output])
    top = max(each.values.max() for each in cutaway.cuts)
    assert all(np.isfinite(each.values).all() for each in cutaway.cuts + cutaway.skins)
    for face in (cutaway.skins[-1], *cutaway.cuts[-2:]):
        points, values = LUMEN * face.points.reshape(-1, 3), face.values.ravel()
        radius = np.hypot(points[:, 0], points[:, 1])
        clear = (radius > run.summary["stent"]["coated_radii"][1] + 5e-6) & (radius < 1.95e-3)
        chosen = np.random.default_rng(0).choice(np.flatnonzero(clear), 60)
        wanted = sum(
            weight * result.sample(name, points[chosen], wall.times[0])
            for name, weight in scene.weights[0].items()
        )
        # The cutaway interpolates in each prism as a whole, and not in its three tetrahedra.
        assert values[chosen] == approx(wanted, abs=0.04 * top)


def test_the_cut_faces_hold_the_solution(tiny):
    assert_cut_faces_hold_the_solution(*tiny)


def shares_of_colour(path):
    """Return the fractions of the rendering that are white, pale tissue, drug and steel."""
    red, green, blue = np.moveaxis(imread(path)[:, :1400, :3], -1, 0)
    kinds = blue > 0.99, (red - blue > 0.05) & (red - blue < 0.2), red - blue > 0.35
    return [each.mean() for each in (*kinds, (blue > red + 0.01) & (green > 0.25))]


def test_the_cutaway_takes_the_place_of_the_field_maps(tiny, tmp_path):
    run, _ = tiny
    assert draw_run(run.folder, run.case, ["fields.png", "stent-cutaway.png"], tmp_path) == []
    (picture,) = tmp_path.glob("*.png")
    assert (picture.name, imread(picture).shape[:2]) == ("stent-cutaway.png", (800, 1600))
    assert picture.stat().st_size < 600_000
    white, tissue, drug, steel = shares_of_colour(picture)
    assert white < 0.55
    assert tissue > 0.2
    assert min(drug, steel) > 0.02


def test_the_report_leads_with_the_cutaway_and_is_true_of_a_stent(tiny, tmp_path):
    folder = shutil.copytree(tiny[0].folder, tmp_path / "run")
    for name in set(PICTURES) - {"fields.png", "probes.png"}:  # stand-ins save drawing them
        imsave(folder / name, np.eye(2))
    page = stentfem.report(folder).read_text()
    assert page.count("<img") == 8
    assert page.index("cut away") < page.index("that has left the coating")
    for words in ("Wall covered", "thin film", "mirror planes between rings", "Bare wall to blood"):
        assert words in page
    assert "axisymmetric" not in page


@pytest.mark.parametrize(
    ("coated", "embedding", "washed"),
    [("all", 1, True), ("abluminal", 0, True), ("abluminal", 0.5, False)],
)
def test_the_report_knows_whether_blood_meets_the_coating(tmp_path, coated, embedding, washed):
    changes = {"geometry.coated": coated, "geometry.embedding": embedding, "geometry.rings": 2}
    (tmp_path / "case.toml").write_text(dump_case(stentfem.load_case("stent", changes)))
    inputs = read_inputs(tmp_path)
    found = equations(inputs.case, inputs.boundaries)
    places = dict(found.groups["At interfaces and boundaries"])
    assert ("Coating to blood" in places) == washed
    assert "The artery's sealed ends" in places
    assert "boundary.lumen" in dict(input_rows(inputs))


@pytest.mark.parametrize(
    "changes", [PLAIN | {"geometry.links": 3}, BENCH, BENCH | {"geometry.links": 3}]
)
def test_periodic_pieces_and_bench_tests_tile_too(tmp_path, changes):
    run, result = solved(tmp_path, changes)
    assert_tiles_as_a_finite_stent(run, changes)
    if run.case.wall:
        assert_cut_faces_hold_the_solution(run, result)
    assert draw_run(tmp_path, run.case) == []
    names = {path.name for path in tmp_path.glob("stent-*.png")}
    assert names == set(STENT_PICTURES[: 3 if run.case.wall else 1])
    assert shares_of_colour(tmp_path / "stent-cutaway.png")[3] > 0.02


def test_a_finite_stent_is_shaded_between_its_ends(tmp_path, drawn):
    run, result = solved(tmp_path / "run", PLAIN | {"geometry.rings": 1, "geometry.length": "4 mm"})
    (axes,) = drawn(run, "stent-dose.png").axes
    (shade,) = axes.patches
    # 0.95 mm of centre line, and a coated strut's width, in the middle of 4 mm.
    assert (shade.get_x(), shade.get_width()) == approx((1.477, 1.046), abs=0.005)
    z, values = line(axes, "t = 6 h")
    assert values[np.abs(z - 2) > 1.5].max() < 0.1 * values.max()
    assert_cut_faces_hold_the_solution(run, result)


def test_a_wall_of_linear_elements_is_drawn(tmp_path):
    fixed = {"time.scheme": "backward-euler", "time.step": "1 h", "time.coupling": "algorithm-1"}
    run, result = solved(tmp_path, TINY | fixed | {"geometry.crowns": 0, "geometry.links": 0})
    assert run.summary["mesh"]["degrees"]["media"] == 1
    assert_cut_faces_hold_the_solution(run, result)


def test_maps_are_quadratic_unless_their_file_has_only_linear_triangles(tiny, tmp_path):
    folder = shutil.copytree(tiny[0].folder, tmp_path / "run")
    with h5py.File(folder / "stent-maps.h5", "r+") as file:
        del file["quadratic_triangles"]
    z, s = np.random.default_rng(0).uniform(1e-4, 1e-3, (2, 20))
    for run, power in ((tiny[0], 2), (stentfem.load_result(folder), 1)):
        plane = plane_of(run)
        found = plane.sampler(z, s) @ (plane.maps.points @ [1, 2]) ** power
        assert found == approx((z + 2 * s[:, None]).ravel() ** power, rel=1e-9)
    assert draw_run(folder, run.case, ["stent-maps.png", "stent-cutaway.png"]) == []


def test_a_withdrawn_device_is_only_outlined(tmp_path, drawn):
    changes = {"geometry.links": 0, "balloon": {"inflation": "60 s", "retained": 0}}
    run, _ = solved(tmp_path / "run", PLAIN | changes | {"time.outputs": ["1 s", "70 s"]})
    before, after = drawn(run, "stent-maps.png").subfigs[0].axes[:2]
    assert (len(before.patches), len(after.patches), len(after.collections)) == (1, 0, 1)
    assert draw_run(run.folder, run.case, ["stent-cutaway.png"]) == []
    assert shares_of_colour(run.folder / "stent-cutaway.png")[3] < 0.005

"""What the pictures show, and that a picture which fails only adds a warning."""

import shutil

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from matplotlib.text import Text
from saved_pages import saved_pages
from small_cases import ODD, layered, slab
from tolerances import approx

import stentfem
from stentfem.results.storage.stored import read_grid
from stentfem.views.plotting.figures import legend, panels
from stentfem.views.plotting.grids import line_through_coating, trace
from stentfem.views.plotting.painter import METAL
from stentfem.views.run import child
from stentfem.views.run import pictures as plots
from stentfem.views.run.maps import content_weights


@pytest.fixture
def pages(monkeypatch):
    """The figures that are saved, by the name of their file."""
    return saved_pages(monkeypatch)


@pytest.fixture(scope="module")
def plane(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plane")
    return folder, stentfem.simulate(slab(2), output=folder, plots=False)


@pytest.fixture(scope="module")
def solid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solid")
    case = slab(3, folder, {"time.outputs": [0.2]})
    return folder / "run", stentfem.simulate(case, output=folder / "run", plots=False)


def line(axes, label):
    (found,) = (each for each in axes.lines if each.get_label().lstrip("\u200b") == label)
    return found.get_xydata().T


@pytest.mark.filterwarnings("error")
def test_text_is_literal_and_powers_of_ten_are_not(tmp_path, pages):
    with panels(tmp_path / "odd.png", 2) as (curves, bars):
        curves.loglog([1, 1e4], [1, 2], label=f"_{ODD}")
        curves.plot([1, 2], [1, 2])
        legend(curves)
        bars.barh([ODD, "$a$"], [1, 2])
    assert [text.get_text().lstrip("\u200b") for text in curves.get_legend().get_texts()] == [
        f"_{ODD}"
    ]
    for text in pages["odd"].findobj(Text):
        if "$" in text.get_text():
            assert text.get_parse_math() == ("mathdefault" in text.get_text())


def test_a_failed_figure_leaves_the_old_file(tmp_path):
    (tmp_path / "old.png").write_text("old")
    with pytest.raises(ZeroDivisionError), panels(tmp_path / "old.png", 1):
        raise ZeroDivisionError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_curves_are_the_results_in_the_units_on_their_axes(tmp_path, pages):
    result = stentfem.simulate(layered(), output=tmp_path)
    series = result.series
    assert not [text for text in result.summary["warnings"] if "drawn" in text]
    assert {path.stem for path in tmp_path.glob("*.png")} == pages.keys()
    assert pages.keys() == {"release", "wall", "occupancy", "probes", "profiles"}

    release = pages["release"].axes[0]
    assert (release.get_xlabel(), release.get_ylabel()) == ("Time (days)", "Share of the load (%)")
    assert line(release, "Released") == approx(
        np.array([series["time"] / 86400, 100 * series["released"]])
    )
    whole, inner, _ = pages["wall"].axes
    assert whole.get_ylabel() == "Tissue level (ng/mg)"
    assert line(whole, "Whole wall")[1] == approx(series["ng_per_mg"])
    assert line(whole, "outside")[1] == approx(series["outside.ng_per_mg"])
    assert inner.get_ylabel() == "Tissue level (ng/mg)"
    assert line(inner, "All forms")[1] == approx(series["_<script>.ng_per_mg"])
    (probes,) = pages["probes"].axes
    assert probes.get_ylabel() == "Concentration (mol/m³)"
    assert line(probes, "_$p$ <img src=x>")[1] == approx(series["_$p$ <img src=x>"])

    coating, _, cells, site = pages["profiles"].axes
    for axes, name, ends, unit, size in (
        (coating, "coating", (-10, 0), "µm", 1e-6),
        (site, ODD, (0, 0.2), "mm", 1e-3),
    ):
        x, values = line(axes, "t = 6 h")
        assert axes.get_xlabel() == f"x ({unit})"
        assert x[[0, -1]] == approx(ends, abs=1e-9)
        assert values == approx(result.sample(name, size * x, 21600), rel=1e-6)
    assert len(cells.lines) == 3  # the outputs, in the one layer that has cells


def test_a_bench_case_with_many_outputs_from_a_second_to_90_days(tmp_path, pages):
    outputs = [f"{time:.0f} s" for time in np.geomspace(1, 90 * 86400, 20)]
    case = stentfem.load_case("elution", {"time.outputs": outputs})
    assert stentfem.simulate(case, output=tmp_path).summary["warnings"] == []
    assert pages.keys() == {"release", "profiles"}
    ticks = [text.get_text() for text in pages["release"].axes[1].get_xticklabels()]
    assert {"1 s", "1 h", "30 days"} <= set(ticks)
    labels = [text.get_text() for text in pages["profiles"].legends[0].get_texts()]
    assert len(set(labels)) == 9
    assert labels[:2] == ["t = 0", "t = 1 s"]
    assert float(labels[-1].removeprefix("t = ").removesuffix(" s")) == 90 * 86400  # as typed


@pytest.mark.parametrize("dimension", [2, 3])
def test_any_line_reads_a_linear_field_exactly(plane, solid, dimension):
    folder = (plane if dimension == 2 else solid)[0]
    wall, slopes = read_grid(folder, "wall", [0]), np.array([2.0, -3.0, 5.0])
    lines = np.random.default_rng(0).uniform(0, 0.6, (10, dimension - 1))
    for through in (line_through_coating(read_grid(folder, "coating", [0])), *lines):
        found = trace(wall, through)
        assert len(found.pieces()) == 1
        assert np.diff(found.x).sum() == approx(1)  # the wall's thickness
        wanted = 2 * found.x + through @ slopes[1:dimension]
        assert found.values(wall.points @ slopes) == approx(wanted, abs=1e-9)
    assert trace(wall, np.full(dimension - 1, 7.0)).pieces() == []


def test_the_maps_count_the_drug_that_the_series_counts(tmp_path):
    result = stentfem.simulate(layered(), output=tmp_path, plots=False)
    layers, unit = content_weights(result.case)
    wall = read_grid(tmp_path, "wall", [3])
    assert unit == "ng/mg"
    for number, (layer, weights) in enumerate(zip(result.case.wall, layers, strict=True), 1):
        content = sum(weight * wall.fields[name][0] for name, weight in weights.items())
        cells = wall.cells[wall.steady["layer"] == number]
        mean = np.average(
            content[cells].mean(axis=1), weights=np.ptp(wall.points[cells, 0], axis=1)
        )
        # The trapezoidal rule on the stored nodes stands for the exact integral.
        assert mean == approx(result.series[f"{layer.name}.ng_per_mg"][-1], rel=1e-3)


def shares_of_colour(path):
    """Return a picture's fractions of blue (coating), yellow to red (wall) and grey (metal)."""
    red, _, blue = np.moveaxis(pixels := imread(path)[..., :3], -1, 0)
    grey = np.abs(pixels - to_rgb(METAL)).max(axis=-1) < 0.01
    return (blue - red > 0.08).mean(), (red - blue > 0.15).mean(), grey.mean()


@pytest.mark.slow
def test_a_strut_is_drawn_with_its_thin_coating(tmp_path):
    changes = {"accuracy": {"estimate": False, "tolerance": 0.1}, "time.outputs": ["7 day"]}
    changes |= dict.fromkeys(["wall.adventitia", "wall.media.binding", "flow"]) | {"mesh.degree": 2}
    case = stentfem.load_case("struts", changes)
    stentfem.simulate(case, output=tmp_path, plots=False)
    assert plots.draw_run(tmp_path, case, ["fields.png"]) == []
    coating, wall, metal = shares_of_colour(tmp_path / "fields.png")
    # At true scale, the coating would be 0.3% of the domain. The colour bar alone is under 1%.
    assert coating > 0.025
    assert wall > 0.2
    assert metal > 0.04


@pytest.mark.slow
def test_a_solid_is_drawn(solid, tmp_path):
    assert plots.draw_run(solid[0], solid[1].case, ["fields.png"], tmp_path) == []
    coating, wall, _ = shares_of_colour(tmp_path / "fields.png")
    assert coating > 0.15
    assert wall > 0.2


@pytest.mark.parametrize(
    ("program", "words"),
    [
        ("import os; os.kill(os.getpid(), 11)", "Segmentation fault"),
        ("import no_pyvista", "No module named 'no_pyvista'"),
        ("import time; time.sleep(100)", "took over 1 s"),
        ("import os, sys; sys.exit(os.environ.get('PMI_FD', 'no launcher'))", "no launcher"),
    ],
)
def test_a_failed_rendering_is_only_a_warning(solid, monkeypatch, tmp_path, program, words):
    monkeypatch.chdir(tmp_path)  # for a core dump
    monkeypatch.setattr(child, "_PROGRAM", ("-c", program))
    monkeypatch.setattr(child, "_MOST_SECONDS", 1 if "sleep" in program else 100)
    monkeypatch.setenv("PMI_FD", "6")
    (warning,) = plots.draw_run(solid[0], solid[1].case, ["fields.png"])
    assert warning.startswith("fields.png was not drawn")
    assert words in warning


def test_one_failed_picture_spares_the_others(plane, tmp_path):
    folder = shutil.copytree(plane[0], tmp_path / "run")
    (folder / "wall.h5").write_bytes(b"cut")
    (warning,) = plots.draw_run(folder, plane[1].case, ["profiles.png", "wall.png"])
    assert warning.startswith("profiles.png was not drawn")
    assert [path.name for path in folder.glob("*.png")] == ["wall.png"]
    (warning,) = plots.draw_run(tmp_path / "gone", plane[1].case)
    assert warning.startswith("No pictures were drawn")

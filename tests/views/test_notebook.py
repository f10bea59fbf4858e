"""How cases, results and studies print and plot in a notebook, and which inputs they accept."""

import os
import re

import nbformat
import numpy as np
import pandas as pd
import pytest
from mpi import mpirun
from reference import ROOT
from small_cases import layered
from tolerances import approx

import stentfem
from stentfem import InputError

D = "coating.diffusivity"
BENCH = stentfem.load_case("elution")
NOTEBOOK = ROOT / "demos/two_designs.ipynb"


@pytest.fixture(scope="module")
def result():
    return stentfem.simulate(layered())


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda result, _: result.case, "thickness 10 um, diffusivity 1e-15 m^2/s"),
        (lambda result, _: result, "ng·day/mg"),
        (
            lambda result, folder: (
                result.write(folder, plots=False) or stentfem.load_result(folder)
            ),
            "Whole wall",
        ),
        (lambda *_: stentfem.fit(BENCH, (["1 day", "7 day"], [0.3, 0.7]), D), "95% intervals"),
        (lambda *_: stentfem.sweep(BENCH, {D: [1e-17, 1e-16]}), "lowest to highest"),
        (lambda *_: stentfem.sensitivity(BENCH, {D: (1e-17, 1e-16)}, samples=8), "percentile"),
        (
            lambda *_: stentfem.optimise(BENCH, {D: (1e-17, 1e-16)}, maximise="released"),
            "The best design",
        ),
        (lambda result, _: stentfem.compare([result, result]), "The cases are the same"),
    ],
)
def test_each_has_a_short_summary_and_a_picture(make, words, result, tmp_path):
    found = make(result, tmp_path)
    text, html = repr(found), found._repr_html_()
    assert words in text and words in html and len(text.splitlines()) < 30
    assert "<script" not in html and "<b>" not in html and "<img" not in html
    assert found.plot().axes


def test_a_plot_shows_the_columns_that_are_named(result):
    figure = result.plot("outside.ng_per_mg", "released")
    level, released = (axes.lines[0] for axes in figure.axes)
    assert level.get_ydata() == approx(result.series["outside.ng_per_mg"])
    assert released.get_xdata()[-1] == 3 and figure.axes[1].get_xlabel() == "Time (days)"
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match=r'no column "wall". Choose from: released, in_wall'):
        result.plot("wall")


def test_times_and_points_may_have_units(result):
    in_si = result.sample("free", [5e-5, 1e-4], 21600)
    assert (result.sample("free", ["50 um", 1e-4], time="6 h") == in_si).all()
    layer = {"layer": "outside"}
    assert (
        result.field("free", "1 h", **layer).x.array == result.field("free", 3600, **layer).x.array
    ).all()
    case = stentfem.load_case("paper-1d")
    exact = stentfem.exact_profile(case, "coating", ["-1 um"], ["1 h", "90 min"])
    assert (exact == stentfem.exact_profile(case, "coating", [-1e-6], [3600, 5400])).all()
    for arguments, words in (
        ((["50"], None), 'points: "50" has no unit'),
        ((["1 h"], None), "is not a length"),
        (([0], "2 h"), "no fields were kept at 2 h"),
    ):
        with pytest.raises(InputError, match=words):
            result.sample("free", *arguments)


HOURS = np.array([1, 6, 24, 72, 168.0])
PERCENT = 100 * stentfem.exact_solution(BENCH.replace({D: 3e-17}), 3600 * HOURS)["released"]


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (pd.DataFrame({"Time (h)": HOURS, "Release (%)": PERCENT}), {}),
        (pd.DataFrame({"Time (h)": HOURS, "Release (%)": PERCENT}).set_index("Time (h)"), {}),
        (
            pd.DataFrame({"time": pd.to_timedelta(HOURS, "h"), "released": PERCENT / 100}),
            {"release_unit": "fraction"},
        ),
        (
            pd.DataFrame({"t": [*HOURS, 200], "released (%)": [*PERCENT, np.nan]})[::-1],
            {"time_unit": "h"},
        ),
        (pd.Series(PERCENT, pd.to_timedelta(HOURS, "h")).to_frame("Release (%)"), {}),
    ],
)
def test_a_dataframe_is_fitted(frame, options):
    fit = stentfem.fit(BENCH, frame, D, **options)
    assert fit.parameters[D].value == approx(3e-17, rel=1e-3)


def test_a_dataframe_of_means_and_deviations_is_fitted():
    both = pd.DataFrame(
        {"Time (h)": np.tile(HOURS, 2), "Release (%)": np.append(PERCENT - 1, PERCENT + 1)}
    )
    fit = stentfem.fit(BENCH, both.groupby("Time (h)").agg(["mean", "std"]), D, weighted=True)
    assert fit.parameters[D].value == approx(3e-17, rel=1e-3)


def test_a_dataframe_without_units_is_refused():
    with pytest.raises(InputError, match=r"the DataFrame: .*time_unit="):
        stentfem.fit(BENCH, pd.DataFrame({"time": HOURS, "Release (%)": PERCENT}), D)


def shown(notebook):
    """Yield, for each cell of a notebook, the numbers in its output and its count of pictures."""
    for cell in notebook.cells:
        data = [
            each.get("data", {"text/plain": each.get("text")}) for each in cell.get("outputs", ())
        ]
        text = "".join(each["text/plain"] for each in data if "image/png" not in each)
        text = re.sub(r"Error estimate.*|Trials.*|\((same|[-+x]).*?\)", "", text)
        yield (
            [float(n) for n in re.findall(r"\d+\.?\d*(?:e-?\d+)?", text)],
            sum("image/png" in d for d in data),
        )


@pytest.mark.slow
def test_the_notebook_gives_what_it_shows(tmp_path):
    (copy := tmp_path / NOTEBOOK.name).write_bytes(NOTEBOOK.read_bytes())
    os.symlink(ROOT / "demos/synthetic-release.csv", tmp_path / "synthetic-release.csv")
    execute = "from nbclient.cli import main; main()"
    mpirun(1, "-c", execute, "--inplace", copy, env={"PYTHONPATH": str(ROOT)}, timeout=400)
    stored, fresh = (list(shown(nbformat.read(path, 4))) for path in (NOTEBOOK, copy))
    assert sum(pictures for _, pictures in stored) >= 3
    for (numbers, pictures), (again, drawn) in zip(stored, fresh, strict=True):
        assert again == approx(numbers, rel=0.1) and drawn == pictures

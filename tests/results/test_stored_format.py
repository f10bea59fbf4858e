"""Folders that a release wrote must open and resume in every later one.

Never write those in a format-N folder again. A new format gets a folder beside them.
"""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import at_outputs, at_times, worst_error
from stopping import assert_opens, assert_same, contents, run
from tolerances import approx

import stentfem
from stentfem.simulation import finished_summary


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "stored")


def test_a_finished_run_opens_and_is_known_as_finished(stored):
    result = assert_opens(stored / "finished")
    assert worst_error(result.series, stentfem.exact_solution(result.case)) < 1e-3
    grid = result.grid("wall")
    exact = stentfem.exact_profile(result.case, "cells", grid.points[:, 0], grid.times[1:])
    assert np.abs(grid.fields["cells"][1:] - exact).max() < 1e-3 * exact.max()
    assert finished_summary(result.folder, result.case, plots=False) == result.summary


@pytest.mark.parametrize("name", ["finished", "fit", "fixed-step", "sweep", "sensitivity"])
def test_each_can_be_reported(stored, monkeypatch, name):
    monkeypatch.setattr("stentfem.views.report.run.draw_run", lambda *_: [])
    page = stentfem.report(stored / name).read_text("utf-8")
    assert ("incomplete" in page.lower()) == (name not in ("finished", "fit"))


@pytest.mark.parametrize("name", ["fixed-step", "mesh-file"])
def test_a_checkpoint_of_fixed_steps_resumes(stored, name):
    folder, shares = stored / name, []
    case = assert_opens(folder).case
    run(case, folder, resume=True, progress=lambda _, share: shares.append(share))
    assert shares[0] > 0.32  # where it was stopped
    assert_same(folder, stentfem.simulate(case))


@pytest.mark.parametrize("name", ["struts", "size-limit"])
@pytest.mark.slow
def test_a_checkpoint_whose_mesh_may_have_changed_ends_right(stored, name):
    """Another build of gmsh may mesh struts otherwise, and 0.1.0 went past its size limit."""
    case = assert_opens(stored / name).case
    result = run(case, stored / name, resume=True)
    assert worst_error(result.series, at_outputs(stentfem.simulate(case))) < 1e-6
    assert assert_opens(stored / name).summary["complete"]


@pytest.mark.parametrize(
    ("name", "redone"),
    [("format-1/coarse-file", 1), ("format-1/true-radius", 1), ("format-2/refined-film", 0)],
)
def test_a_checkpoint_on_a_mesh_file_ends_within_the_tolerance(tmp_path, name, redone):
    """In format 1 a coarse file was taken as it is, and lumen_radius was added to a true one."""
    folder = shutil.copytree(Path(__file__).parent / name, tmp_path / "stored")
    case = stentfem.load_case(folder / "case.toml")
    result = run(case, folder, resume=True)
    slab = {"geometry": {"kind": "interval"}, "geometry.lumen_radius": case.geometry.lumen_radius}
    slab |= {"wall.media.thickness": 1, "accuracy.tolerance": 1e-5}
    wanted = at_outputs(stentfem.simulate(case.replace(slab)))
    assert worst_error(result.series, {n: wanted[n] for n in ("time", "released")}) < 1e-2
    assert ["redone from t = 0" in each for each in result.summary["warnings"]] == [True] * redone


def test_a_fit_gives_its_case(stored):
    summary = json.loads((stored / "fit/fit.json").read_text())
    coating = stentfem.load_case(stored / "fit/case.toml").coating
    assert coating.diffusivity == summary["parameters"]["coating.diffusivity"]["value"]


def test_a_sensitivity_study_resumes(stored):
    folder, ranges = (
        stored / "sensitivity",
        {"coating.burst": (0, 0.2), "coating.trapped": (0, 0.3)},
    )
    case, reports = stentfem.load_case(folder / "case.toml"), []
    options = {"plots": False, "resume": True, "progress": lambda *each: reports.append(each)}
    found = stentfem.sensitivity(case, ranges, samples=8, output=folder, **options)
    whole = stentfem.sensitivity(case, ranges, samples=8)
    assert found.bands["released.p95"] == approx(whole.bands["released.p95"], 1e-6)
    assert len(reports) < 8 * 4


def test_a_checkpoint_of_adaptive_steps_resumes(stored):
    folder = stored / "adaptive"
    case = stentfem.load_case(folder / "case.toml")
    with h5py.File(folder / "checkpoint.h5") as file:
        time, in_coating = file["rows"][-1, :2]
    result = run(case, folder, resume=True)
    assert worst_error(result.series, at_outputs(stentfem.simulate(case))) < 1e-3
    assert at_times(result.series, [time])["released"] == approx(1 - in_coating / 0.2, 1e-12)


def test_a_sweep_resumes(stored):
    folder, bursts, reports = stored / "sweep", [0, 0.25, 0.5, 0.75], []
    case = stentfem.load_case(folder / "case.toml")
    options = {"plots": False, "resume": True, "progress": lambda *each: reports.append(each)}
    found = stentfem.sweep(case, {"coating.burst": bursts}, output=folder, **options)
    whole = stentfem.exact_solution(case)["released"][-1]
    assert found.columns["released"] == approx([b + (1 - b) * whole for b in bursts], 1e-4)
    assert len(reports) == 2


def test_an_optimisation_resumes_and_a_comparison_opens(tmp_path):
    stored = shutil.copytree(Path(__file__).parent / "format-2", tmp_path / "stored")
    case, reports = stentfem.load_case(stored / "optimum/case.toml"), []
    assert "Incomplete" in stentfem.report(stored / "optimum").read_text("utf-8")
    best = stentfem.optimise(
        case,
        {"coating.burst": (0, 0.9)},
        minimise="coating.burst",
        require="released@1 day>=0.5",
        output=stored / "optimum",
        plots=False,
        resume=True,
        progress=lambda *each: reports.append(each),
    )
    assert stentfem.exact_solution(best.case, [86400])["released"] == approx(0.5, rel=1e-3)
    assert len(reports) < best.summary["trials"]
    page = stentfem.report(stored / "compare", workbook=stored / "book.xlsx").read_text("utf-8")
    assert "coating.burst" in page


@pytest.mark.parametrize("version", [2, 3])
def test_a_checkpoint_with_binding_goes_on_where_it_was(tmp_path, version):
    folder = shutil.copytree(Path(__file__).parent / f"format-{version}/binding", tmp_path / "a")
    case, labels = stentfem.load_case(folder / "case.toml"), []
    result = run(case, folder, resume=True, progress=lambda label, _: labels.append(label))
    assert "Estimating the error" not in labels and result.summary["warnings"] == []
    whole, bars = stentfem.simulate(case).summary["headline"], result.summary["headline_errors"]
    for name, value in result.summary["headline"].items():
        assert value == (whole[name] and approx(whole[name], abs=bars[name])), name


def test_results_of_format_2_that_missed_an_early_peak_are_redone_or_doubted(tmp_path):
    here = Path(__file__).parent
    folder = shutil.copytree(here / "format-2/early-stopped", tmp_path / "a")
    result = run(stentfem.load_case(folder / "case.toml"), folder, resume=True)
    assert "redone from t = 0" in result.summary["warnings"][-1]
    runs = {"old": here / "format-2/early-peak", "new": here / "format-3/early-peak", "now": result}
    found = stentfem.compare(runs)
    (warning,) = found.summary["warnings"][:1]
    assert warning.startswith("old:") and "early peak" in warning
    peaks = found.results["peak_ng_per_mg"]
    assert peaks["old"] < 0.99 * peaks["new"] and peaks["now"] == approx(peaks["new"], rel=1e-3)


def test_a_later_format_is_refused_and_left_alone(stored):
    folder = stored / "fixed-step"
    case, summary = stentfem.load_case(folder / "case.toml"), folder / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"format": 99}))
    with h5py.File(folder / "checkpoint.h5", "r+") as file:
        file["format"][()] = 99
    before = contents(folder)
    for read in (lambda: stentfem.load_result(folder), lambda: run(case, folder, resume=True)):
        with pytest.raises(stentfem.InputError, match="Upgrade"):
            read()
    assert contents(folder) == before


def test_a_checkpoint_on_another_mesh_is_redone(stored):
    """As when a later release chooses another mesh for the same case."""
    folder = stored / "fixed-step"
    with h5py.File(folder / "checkpoint.h5", "r+") as file:
        file["points/1"][...] = 1.001 * file["points/1"][()]
    case = stentfem.load_case(folder / "case.toml")
    result = run(case, folder, resume=True)
    assert "another mesh" in result.summary["warnings"][-1]
    stored_series = stentfem.load_result(folder).series
    assert worst_error(stored_series, at_outputs(stentfem.simulate(case))) < 1e-9

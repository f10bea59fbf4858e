"""Folders that a release wrote must open and resume in every later one.

The folders in format-N were written by the code of that format, and must never be written again.
A new format gets a folder beside them. Commit 15b71a3 has format 1, and fda2efd has format 2.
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
from stentfem.results.storage import checkpoint
from stentfem.simulation import finished_summary


@pytest.fixture
def copied(tmp_path):
    """Return a function that copies a stored folder, by name and format, for a test to change."""

    def copy(name, version=1):
        return shutil.copytree(Path(__file__).parent / f"format-{version}/{name}", tmp_path / name)

    return copy


def test_a_finished_run_opens_and_is_known_as_finished(copied):
    result = assert_opens(copied("finished"))
    assert worst_error(result.series, stentfem.exact_solution(result.case)) < 1e-3
    grid = result.grid("wall")
    exact = stentfem.exact_profile(result.case, "cells", grid.points[:, 0], grid.times[1:])
    assert np.abs(grid.fields["cells"][1:] - exact).max() < 1e-3 * exact.max()
    assert finished_summary(result.folder, result.case, plots=False) == result.summary


@pytest.mark.parametrize(
    ("name", "version"),
    [
        *((name, 1) for name in ("finished", "fit", "fixed-step", "sweep", "sensitivity")),
        *((name, 2) for name in ("mesh-file", "fit", "stent", "sweep", "sensitivity")),
    ],
)
def test_each_can_be_reported(copied, monkeypatch, name, version):
    monkeypatch.setattr("stentfem.views.report.run.draw_run", lambda *_: [])
    page = stentfem.report(copied(name, version)).read_text("utf-8")
    assert ("incomplete" in page.lower()) == (name not in ("finished", "mesh-file", "fit"))


@pytest.mark.parametrize("name", ["fixed-step", "mesh-file"])
def test_a_checkpoint_of_fixed_steps_resumes(copied, name):
    folder, shares = copied(name), []
    case = assert_opens(folder).case
    run(case, folder, resume=True, progress=lambda _, share: shares.append(share))
    assert shares[0] > 0.32  # where it was stopped
    assert_same(folder, stentfem.simulate(case))


@pytest.mark.parametrize("name", ["struts", "size-limit"])
@pytest.mark.slow
def test_a_checkpoint_whose_mesh_may_have_changed_ends_right(copied, name):
    """Another build of gmsh may mesh struts otherwise, and 0.1.0 went past its size limit."""
    case = assert_opens(folder := copied(name)).case
    result = run(case, folder, resume=True)
    assert worst_error(result.series, at_outputs(stentfem.simulate(case))) < 1e-6
    assert assert_opens(folder).summary["complete"]


@pytest.mark.parametrize(
    ("name", "version", "redone"),
    [("coarse-file", 1, 1), ("true-radius", 1, 1), ("refined-film", 2, 0)],
)
def test_a_checkpoint_on_a_mesh_file_ends_within_the_tolerance(copied, name, version, redone):
    """In format 1 a coarse file was taken as it is, and lumen_radius was added to a true one."""
    folder = copied(name, version)
    case = stentfem.load_case(folder / "case.toml")
    result = run(case, folder, resume=True)
    slab = {"geometry": {"kind": "interval"}, "geometry.lumen_radius": case.geometry.lumen_radius}
    slab |= {"wall.media.thickness": 1, "accuracy.tolerance": 1e-5}
    wanted = at_outputs(stentfem.simulate(case.replace(slab)))
    assert worst_error(result.series, {n: wanted[n] for n in ("time", "released")}) < 1e-2
    assert ["redone from t = 0" in each for each in result.summary["warnings"]] == [True] * redone


@pytest.mark.parametrize("version", [1, 2])
def test_a_fit_gives_its_case(copied, version):
    folder = copied("fit", version)
    summary = json.loads((folder / "fit.json").read_text())
    coating = stentfem.load_case(folder / "case.toml").coating
    assert coating.diffusivity == summary["parameters"]["coating.diffusivity"]["value"]


@pytest.mark.parametrize("version", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_sensitivity_study_resumes(copied, version):
    folder = copied("sensitivity", version)
    ranges = {"coating.burst": (0, 0.2), "coating.trapped": (0, 0.3)}
    case, reports = stentfem.load_case(folder / "case.toml"), []
    options = {"plots": False, "resume": True, "progress": lambda *each: reports.append(each)}
    found = stentfem.sensitivity(case, ranges, samples=8, output=folder, **options)
    whole = stentfem.sensitivity(case, ranges, samples=8)
    assert found.bands["released.p95"] == approx(whole.bands["released.p95"], 1e-6)
    assert len(reports) < 8 * 4


def test_a_checkpoint_of_adaptive_steps_resumes(copied):
    folder = copied("adaptive")
    case = stentfem.load_case(folder / "case.toml")
    with h5py.File(folder / "checkpoint.h5") as file:
        time, in_coating = file["rows"][-1, :2]
    result = run(case, folder, resume=True)
    assert worst_error(result.series, at_outputs(stentfem.simulate(case))) < 1e-3
    assert at_times(result.series, [time])["released"] == approx(1 - in_coating / 0.2, 1e-12)


@pytest.mark.parametrize("version", [1, 2])
def test_a_sweep_resumes(copied, version):
    folder, bursts, reports = copied("sweep", version), [0, 0.25, 0.5, 0.75], []
    case = stentfem.load_case(folder / "case.toml")
    options = {"plots": False, "resume": True, "progress": lambda *each: reports.append(each)}
    found = stentfem.sweep(case, {"coating.burst": bursts}, output=folder, **options)
    exact = [stentfem.exact_solution(case.replace({"coating.burst": each})) for each in bursts]
    assert found.columns["released"] == approx([each["released"][-1] for each in exact], 1e-4)
    assert len(reports) == 2


def test_an_optimisation_resumes_and_a_comparison_opens(copied, tmp_path):
    folder, comparison = copied("optimum", 2), copied("compare", 2)
    case, reports = stentfem.load_case(folder / "case.toml"), []
    assert "Incomplete" in stentfem.report(folder).read_text("utf-8")
    best = stentfem.optimise(
        case,
        {"coating.burst": (0, 0.9)},
        minimise="coating.burst",
        require="released@1 day>=0.5",
        output=folder,
        plots=False,
        resume=True,
        progress=lambda *each: reports.append(each),
    )
    assert stentfem.exact_solution(best.case, [86400])["released"] == approx(0.5, rel=1e-3)
    assert len(reports) < best.summary["trials"]
    page = stentfem.report(comparison, workbook=tmp_path / "book.xlsx").read_text("utf-8")
    assert "coating.burst" in page


@pytest.mark.parametrize("version", [2, 3])
def test_a_checkpoint_with_binding_goes_on_where_it_was(copied, version):
    folder = copied("binding", version)
    case, labels = stentfem.load_case(folder / "case.toml"), []
    result = run(case, folder, resume=True, progress=lambda label, _: labels.append(label))
    assert "Estimating the error" not in labels and result.summary["warnings"] == []
    whole, bars = stentfem.simulate(case).summary["headline"], result.summary["headline_errors"]
    for name, value in result.summary["headline"].items():
        assert value == (whole[name] and approx(whole[name], abs=bars[name])), name


@pytest.mark.parametrize(
    ("name", "stopped_at", "unknowns", "in_wall"),
    [
        ("slab-binding", 0.23, 1174, 0.7736331627),
        ("refined-binding", 0.22, 1395, 0.01763939500),
    ],
)
def test_a_run_stopped_on_its_second_mesh_goes_on_there(
    copied, name, stopped_at, unknowns, in_wall
):
    """The expected values are from runs of the same cases by fda2efd, with no stop."""
    folder, reports = copied(name, 2), []
    case = stentfem.load_case(folder / "case.toml")
    summary = run(case, folder, resume=True, progress=lambda *each: reports.append(each)).summary
    assert summary["warnings"] == [] and summary["unknowns"] == unknowns
    assert {label for label, _ in reports} == {"Solving"} and reports[0][1] > stopped_at
    assert summary["headline"]["in_wall"] == approx(in_wall, rel=1e-6)
    assert 0 < summary["error_estimate"] < case.accuracy.tolerance


def test_a_strut_stopped_with_its_sites_at_the_nodes_is_redone(copied):
    """The expected value is from a run of the same case by fda2efd, with no stop."""
    folder = copied("struts-binding", 2)
    summary = run(stentfem.load_case(folder / "case.toml"), folder, resume=True).summary
    (warning,) = summary["warnings"]
    assert "redone from t = 0" in warning and "t = 36.7 min" in warning
    assert summary["headline"]["in_wall"] == approx(0.01491560538, rel=summary["error_estimate"])
    assert summary["error_estimate"] < summary["tolerance"]


def test_a_stored_level_that_now_means_a_huge_mesh_is_not_built(copied):
    folder = copied("struts-binding", 2)
    facts, rows = checkpoint.read_header(folder / "checkpoint.h5")
    facts["ladder"]["leap"] += 12  # this mesh would be past limits.unknowns
    with h5py.File(folder / "checkpoint.h5", "r+") as file:
        del file["facts"], file["checksum"]
        file["facts"] = json.dumps(facts)
        file["checksum"] = checkpoint.CheckpointHeader(facts, rows).checksum()
    summary = run(stentfem.load_case(folder / "case.toml"), folder, resume=True).summary
    assert summary["complete"] and "redone from t = 0" in summary["warnings"][-1]


@pytest.mark.slow
def test_a_stopped_stent_opens_and_is_finished(copied):
    """The expected values are those of the same rings in 2-D, at a tolerance of 1e-3."""
    case = assert_opens(folder := copied("stent", 2)).case
    summary = run(case, folder, resume=True).summary
    assert summary["headline"]["released"] == approx(0.26210, rel=1e-2)
    assert summary["headline"]["in_wall"] == approx(2.6265e-6, rel=summary["error_estimate"])
    assert "redone from t = 0" in summary["warnings"][-1]
    assert assert_opens(folder).summary["complete"]


def test_results_of_format_2_that_missed_an_early_peak_are_redone_or_doubted(copied):
    here = Path(__file__).parent
    folder = copied("early-stopped", 2)
    result = run(stentfem.load_case(folder / "case.toml"), folder, resume=True)
    assert "redone from t = 0" in result.summary["warnings"][-1]
    runs = {"old": here / "format-2/early-peak", "new": here / "format-3/early-peak", "now": result}
    found = stentfem.compare(runs)
    (warning,) = found.summary["warnings"][:1]
    assert warning.startswith("old:") and "early peak" in warning
    peaks = found.results["peak_ng_per_mg"]
    assert peaks["old"] < 0.99 * peaks["new"] and peaks["now"] == approx(peaks["new"], rel=1e-3)


def test_a_later_format_is_refused_and_left_alone(copied):
    folder = copied("fixed-step")
    case, summary = stentfem.load_case(folder / "case.toml"), folder / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"format": 99}))
    with h5py.File(folder / "checkpoint.h5", "r+") as file:
        file["format"][()] = 99
    before = contents(folder)
    for read in (lambda: stentfem.load_result(folder), lambda: run(case, folder, resume=True)):
        with pytest.raises(stentfem.InputError, match="Upgrade"):
            read()
    assert contents(folder) == before


def test_a_checkpoint_on_another_mesh_is_redone(copied):
    """As when a later release chooses another mesh for the same case."""
    folder = copied("fixed-step")
    with h5py.File(folder / "checkpoint.h5", "r+") as file:
        file["points/1"][...] = 1.001 * file["points/1"][()]
    case = stentfem.load_case(folder / "case.toml")
    result = run(case, folder, resume=True)
    assert "another mesh" in result.summary["warnings"][-1]
    stored_series = stentfem.load_result(folder).series
    assert worst_error(stored_series, at_outputs(stentfem.simulate(case))) < 1e-9

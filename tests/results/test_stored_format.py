"""Folders that stentfem 0.1.0 wrote must open and resume in every later release.

Never write those in format-1 again. A new format gets a folder beside them.
"""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import at_outputs, at_times, worst_error
from stopping import assert_opens, assert_same, contents, run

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


@pytest.mark.parametrize("name", ["finished", "fixed-step", "sweep"])
def test_each_can_be_reported(stored, monkeypatch, name):
    monkeypatch.setattr("stentfem.results.report.run.draw_run", lambda *_: [])
    page = stentfem.report(stored / name).read_text("utf-8")
    assert ("incomplete" in page.lower()) == (name != "finished")


def test_a_checkpoint_of_fixed_steps_resumes(stored):
    folder, shares = stored / "fixed-step", []
    case = assert_opens(folder).case
    run(case, folder, resume=True, progress=lambda _, share: shares.append(share))
    assert shares[0] > 0.32  # where it was stopped
    assert_same(folder, stentfem.simulate(case))


def test_a_checkpoint_of_adaptive_steps_resumes(stored):
    folder = stored / "adaptive"
    case = stentfem.load_case(folder / "case.toml")
    with h5py.File(folder / "checkpoint.h5") as file:
        time, in_coating = file["rows"][-1, :2]
    result = run(case, folder, resume=True)
    assert worst_error(result.series, at_outputs(stentfem.simulate(case))) < 1e-3
    assert at_times(result.series, [time])["released"] == pytest.approx(1 - in_coating / 0.2, 1e-12)


def test_a_sweep_resumes(stored):
    folder, bursts, reports = stored / "sweep", [0, 0.25, 0.5, 0.75], []
    case = stentfem.load_case(folder / "case.toml")
    options = {"plots": False, "resume": True, "progress": lambda *each: reports.append(each)}
    found = stentfem.sweep(case, {"coating.burst": bursts}, output=folder, **options)
    whole = stentfem.exact_solution(case)["released"][-1]
    assert found.columns["released"] == pytest.approx([b + (1 - b) * whole for b in bursts], 1e-4)
    assert len(reports) == 2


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


def test_a_checkpoint_on_another_mesh_is_refused(stored):
    """As when a later release chooses another mesh for the same case."""
    folder = stored / "fixed-step"
    with h5py.File(folder / "checkpoint.h5", "r+") as file:
        file["points/1"][...] = 1.001 * file["points/1"][()]
    with pytest.raises(stentfem.InputError, match="another mesh"):
        run(stentfem.load_case(folder / "case.toml"), folder, resume=True)

import itertools
import json
import weakref

import numpy as np
import pytest
from reference import reference_case
from tolerances import approx

import stentfem
from stentfem import InputError, SolveError
from stentfem.results.storage.folder import read_table
from stentfem.studies.batch import runner
from stentfem.studies.evaluator import journal
from stentfem.views.studies import sweep as sweep_plot

D, L, BURST = "coating.diffusivity", "coating.thickness", "coating.burst"
BENCH = reference_case("elution")
SIX = {D: "1e-17..1e-15 m^2/s:6:log"}


def sweep(folder, over=SIX, case=BENCH, plots=False, **options):
    return stentfem.sweep(case, over, output=folder, plots=plots, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def stop_after(count):
    calls = itertools.count(1)

    def progress(label, share):
        if next(calls) == count:
            raise KeyboardInterrupt

    return progress


@pytest.fixture
def solved(monkeypatch):
    """A list that collects each case that the sweep passes to the solver."""
    cases = []

    def simulate(case, **options):
        cases.append(case)
        return stentfem.simulate(case, **options)

    monkeypatch.setattr(runner, "simulate", simulate)
    return cases


def test_rows_are_in_grid_order_and_match_the_exact_solution(tmp_path):
    case = reference_case("paper-1d")
    found = sweep(tmp_path, {D: "1e-17..1e-14 m^2/s:4:log", L: ["5 um", 2e-5]}, case)
    grid = list(itertools.product([1e-17, 1e-16, 1e-15, 1e-14], [5e-6, 2e-5]))
    assert list(zip(found.columns[D], found.columns[L], strict=True)) == grid
    for row, (diffusivity, thickness) in enumerate(grid):
        varied = case.replace({D: f"{diffusivity} m^2/s", L: f"{thickness} m"})
        exact, half = stentfem.exact_solution(varied), found.columns["time_to_50"][row]
        for name in ("released", "in_wall"):
            assert found.columns[name][row] == approx(exact[name][-1], rel=1e-3)
        assert np.isnan(half) == (exact["released"][-1] < 0.5)
        if not np.isnan(half):
            released = stentfem.exact_solution(varied, [half])["released"][0]
            assert released == approx(0.5, rel=1e-3)
    estimates = found.columns["error_estimate"]
    assert len(set(estimates)) == 8 and estimates.max() == found.summary["error_estimate"] <= 1e-3

    header, rows = read_table(tmp_path / "sweep.csv")
    assert header == list(found.columns) and header[:3] == [D, L, "released"]
    stored = np.array([[float(cell or "nan") for cell in row[:-2]] for row in rows])
    np.testing.assert_array_equal(stored.T, list(found.columns.values())[:-2])
    summary = json.loads((tmp_path / "sweep.json").read_text(), parse_constant=pytest.fail)
    assert summary == found.summary and summary["complete"] and not summary["warnings"]
    assert summary["parameters"][L] == {"unit": "m", "log": False, "values": [5e-6, 2e-5]}
    assert stentfem.load_case(tmp_path / "case.toml") == case


def test_a_count_of_cells_can_be_swept():
    case = BENCH.replace({"mesh.degree": 1, "mesh.graded": False, "time.outputs": ["7 day"]})
    found = stentfem.sweep(case, {"mesh.coating_cells": [8, 16]})
    coarse, fine = found.columns["released"] - stentfem.exact_solution(case)["released"]
    assert 3 < coarse / fine < 5  # linear elements are of second order


def test_failures_of_any_kind_are_recorded_and_tried_again_on_resume(tmp_path, monkeypatch):
    def simulate(case, **options):
        if error := {0.1: SolveError("no\nluck"), 0.2: KeyError("=1")}.get(case.coating.burst):
            raise error
        return stentfem.simulate(case, **options)

    over = {BURST: [0.1, 0.2, 0.3, 1.5]}
    with monkeypatch.context() as patch:
        patch.setattr(runner, "simulate", simulate)
        found = sweep(tmp_path, over)
    assert found.columns["status"].tolist() == ["failed", "failed", "ok", "failed"]
    assert found.columns["message"][:3].tolist() == ["no luck", "KeyError: '=1'", ""]
    assert "at most 1" in found.columns["message"][3]
    assert np.isnan(found.columns["released"]).tolist() == [True, True, False, True]
    assert found.summary["complete"] and "3 of 4 cases failed" in found.summary["warnings"][0]
    assert sweep(tmp_path, over, resume=True).summary["failed"] == 1


def test_a_missed_tolerance_is_passed_on():
    case = BENCH.replace({"mesh.degree": 1, "accuracy.estimate": True})
    found = stentfem.sweep(case, {"mesh.coating_cells": [2]})
    assert found.columns["status"][0] == "ok"
    assert "above the tolerance" in found.columns["message"][0]
    assert "1 of 1 cases gave warnings" in found.summary["warnings"][0]


def test_results_are_replaced_only_on_request_and_only_by_results(tmp_path):
    sweep(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    for message, options in [
        ("--overwrite", {}),
        ("other parameters", {"over": {D: "1e-17..1e-15 m^2/s:6"}, "resume": True}),
        ("another case", {"case": BENCH.replace({L: "11 um"}), "resume": True}),
        ("Every case failed.*at most 1", {"over": {BURST: [2, 3]}, "overwrite": True}),
    ]:
        with pytest.raises(InputError, match=message):
            sweep(tmp_path, **options)
        assert contents(tmp_path) == before
    sweep(tmp_path, {BURST: [0.2]}, overwrite=True)
    assert len(read_table(tmp_path / "sweep.csv")[1]) == 1
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_resume_leaves_a_folder_of_another_kind_alone(tmp_path):
    stentfem.simulate(BENCH, output=tmp_path, plots=False)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="nothing to resume"):
        sweep(tmp_path, resume=True)
    assert contents(tmp_path) == before


def test_resume_solves_only_what_is_missing_or_damaged(tmp_path, solved):
    sweep(tmp_path / "whole")
    folder = tmp_path / "stopped"
    with pytest.raises(KeyboardInterrupt):
        sweep(folder, progress=stop_after(4))
    summary = json.loads((folder / "sweep.json").read_text())
    assert (summary["complete"], summary["solved"]) == (False, 4)
    assert [row[-2] for row in read_table(folder / "sweep.csv")[1]] == ["ok"] * 4 + ["pending"] * 2

    lines = (folder / "sweep.log").read_bytes().split(b"\n")
    lines[2], lines[4] = lines[2].replace(b'"released":0.', b'"released":1.'), lines[4][:40]
    (folder / "sweep.log").write_bytes(b"\n".join(lines))
    whole = solved.copy()
    for expected in ([whole[row] for row in (1, 3, 4, 5)], []):
        solved.clear()
        sweep(folder, resume=True)
        assert solved == expected
        assert contents(folder)["sweep.csv"] == contents(tmp_path / "whole")["sweep.csv"]


def test_a_full_disk_stops_the_sweep_at_once(tmp_path, monkeypatch, solved):
    def no_room(text):
        raise OSError(28, "")

    monkeypatch.setattr(journal, "_checksum", no_room)
    with pytest.raises(SolveError, match=r"sweep\.log could not be written.*--resume"):
        sweep(tmp_path)
    assert len(solved) == 1


def test_no_run_is_kept_in_memory(monkeypatch):
    alive, counts = weakref.WeakSet(), []

    def simulate(case, **options):
        counts.append(len(alive))
        alive.add(result := stentfem.simulate(case, **options))
        return result

    monkeypatch.setattr(runner, "simulate", simulate)
    stentfem.sweep(BENCH, {BURST: [0, 0.1, 0.2]})
    assert counts == [0, 0, 0]


@pytest.mark.parametrize(
    "over",
    [
        {D: "1e-18..1e-15 m^2/s:4:log", L: ["10 um"]},
        {BURST: [0.2, 0, 2], D: [1e-18, 1e-16]},
        {BURST: [0, 0.2, 2], D: [1e-18, 1e-17, 1e-16]},
        {BURST: [0, 2], D: [1e-17, 1e-16], L: [5e-6, 1e-5]},
    ],
)
def test_each_shape_of_grid_is_drawn(tmp_path, monkeypatch, over):
    monkeypatch.setattr(sweep_plot, "_MOST_CURVES", 2)
    assert not any(
        "picture" in each for each in sweep(tmp_path, over, plots=True).summary["warnings"]
    )
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_plot_costs_only_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(sweep_plot, "draw", lambda *_: 1 / 0)
    sweep(tmp_path, plots=True)
    summary = json.loads((tmp_path / "sweep.json").read_text())
    assert summary["complete"] and "ZeroDivisionError" in summary["warnings"][0]
    assert len(read_table(tmp_path / "sweep.csv")[1]) == 6

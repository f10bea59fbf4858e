"""A stopped fit goes on from its journal, and ends where an uninterrupted fit does."""

import json
import signal

import numpy as np
import pytest
from mpi import kill, mpirun, start
from reference import CASES, reference_case
from small_cases import slab
from tolerances import approx

import stentfem
from stentfem import InputError
from stentfem.case import dump_case
from stentfem.studies.evaluator import trials
from stentfem.studies.fitting.trials import CurveTrials

D, BURST = "coating.diffusivity", "coating.burst"
BENCH = reference_case("elution")
TIMES = 3600.0 * np.array([1, 6, 24, 96, 336, 720])
VALUES = stentfem.exact_solution(BENCH.replace({D: 3e-17, BURST: 0.2}), TIMES)["released"]
SD = np.linspace(0.01, 0.02, len(TIMES))
FIT = {"case": BENCH, "data": (TIMES, VALUES, SD), "vary": D, "plots": False}


def journalled(folder):
    """Return the number of runs in a fit's journal."""
    return (folder / "sweep.log").read_bytes().count(b"\n")


def results(folder):
    return {name: (folder / name).read_text() for name in ("fit.json", "fit.csv", "case.toml")}


@pytest.fixture
def solved(monkeypatch):
    """A list that collects each trial's point. The sixth trial is interrupted, as by Ctrl-C."""
    points, solve = [], CurveTrials.solve

    def watched(self, job, *rest):
        points.append(job)
        if len(points) == 6:
            raise KeyboardInterrupt
        return solve(self, job, *rest)

    monkeypatch.setattr(CurveTrials, "solve", watched)
    return points


def test_an_interrupted_fit_solves_no_trial_twice(tmp_path, solved, monkeypatch):
    folder = tmp_path / "stopped"
    with pytest.raises(KeyboardInterrupt):
        stentfem.fit(**FIT, output=folder)
    assert json.loads((folder / "fit.json").read_text())["complete"] is False
    assert "Incomplete" in stentfem.report(folder, workbook=tmp_path / "book.xlsx").read_text()
    with pytest.raises(InputError, match=r"already holds results.*--resume"):
        stentfem.fit(**FIT, output=folder)

    resumed = stentfem.fit(**FIT, output=folder, resume=True)
    assert len(set(solved)) == len(solved) - 1 == resumed.summary["trials"]
    assert not (folder / "report.html").exists()  # it would still say "Incomplete"
    stentfem.fit(**FIT, output=tmp_path / "whole")
    assert results(folder) == results(tmp_path / "whole")

    solved.clear()
    monkeypatch.setattr(trials, "simulate", None)
    again = stentfem.fit(**FIT, output=folder, resume=True)
    assert not solved and again.summary == resumed.summary and again.case == resumed.case


def test_a_fit_resumes_only_with_the_same_case_data_and_options(tmp_path, solved):
    with pytest.raises(KeyboardInterrupt):
        stentfem.fit(**FIT, output=tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    for change, message in [
        ({"case": BENCH.replace({D: 2e-16})}, "another case"),
        ({"vary": [D, BURST]}, "other parameters"),
        ({"data": (TIMES, 0.99 * VALUES, SD)}, "other data or options"),
        ({"data": (2 * TIMES, VALUES, SD)}, "other data or options"),
        ({"weighted": True}, "other data or options"),
        ({"quantity": "lost"}, "other data or options"),
    ]:
        with pytest.raises(InputError, match=f"{message}.*--overwrite to start again"):
            stentfem.fit(**FIT | change, output=tmp_path, resume=True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
    with pytest.raises(InputError, match="name the folder"):
        stentfem.fit(**FIT, resume=True)


def test_a_finished_fit_does_not_offer_its_fitted_case_to_resume_with(tmp_path):
    stentfem.fit(**FIT, output=tmp_path)
    before, fitted = results(tmp_path), stentfem.load_case(tmp_path / "case.toml")
    with pytest.raises(InputError, match=r"case\.toml is the result of that search"):
        stentfem.fit(**FIT | {"case": fitted}, output=tmp_path, resume=True)
    with pytest.raises(InputError, match=r"another kind of study, in fit\.json"):
        stentfem.sweep(BENCH, {BURST: [0.1]}, output=tmp_path, resume=True)
    assert results(tmp_path) == before


@pytest.mark.parametrize("change", [{"quantity": "relased"}, {"data": (TIMES, 100 * VALUES)}])
def test_a_refused_fit_leaves_no_journal(tmp_path, change):
    with pytest.raises(InputError):
        stentfem.fit(**FIT | change, output=tmp_path)
    assert not list(tmp_path.iterdir())


# The command, with each rank noting the trials that it starts. One rank may signal itself.
WATCHED = """
import os
from mpi4py import MPI
from stentfem.cli import main
from stentfem.studies.fitting.trials import CurveTrials

rank, solve, count = MPI.COMM_WORLD.rank, CurveTrials.solve, 0
victim, number = map(int, os.environ.get("STOP", "-1 0").split())

def watched(*arguments):
    global count
    count += 1
    with open(f"started-{rank}", "a") as file:
        file.write("x")
    if rank == victim and count == 6:
        os.kill(os.getpid(), number)
    return solve(*arguments)

CurveTrials.solve = watched
main()
"""


def stop_and_resume(folder, words, ranks, victim, number, ranks_after):
    """Signal one rank of a fit, resume the fit, and check that no stored trial is solved again."""
    words = ["-c", WATCHED, "fit", *words, "--no-plots", "-o", "out"]
    process = start(ranks, *words, cwd=folder, env={"STOP": f"{victim} {number.value}"})
    try:
        stderr = process.communicate(timeout=100)[1]
    except BaseException:
        kill(process)
        raise
    if number == signal.SIGKILL:
        assert process.returncode == -number
    else:
        assert process.returncode == 130 and stderr.count("--resume") == 1
    stored = journalled(folder / "out")
    assert stored >= 5 and not json.loads((folder / "out/fit.json").read_text())["complete"]
    for path in folder.glob("started-*"):
        path.unlink()
    done = mpirun(ranks_after, *words, "--resume", cwd=folder, timeout=100)
    assert done.stdout.count("Fitted values") == 1
    started = [len(path.read_text()) for path in folder.glob("started-*")]
    assert len(started) == ranks_after  # all ranks worked
    summary = json.loads((folder / "out/fit.json").read_text())
    assert sum(started) == summary["trials"] - stored
    return summary


def saved(folder, header, *columns):
    np.savetxt(folder / "data.csv", np.transpose(columns), "%.17g", ",", header=header, comments="")
    return folder / "data.csv"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ranks", "victim", "number", "ranks_after"),
    [(2, 1, signal.SIGTERM, 1), (1, 0, signal.SIGKILL, 2)],
)
def test_a_signalled_fit_resumes_on_other_ranks(tmp_path, ranks, victim, number, ranks_after):
    data = saved(tmp_path, "Time (s),Release (fraction)", TIMES, VALUES)
    words = [CASES / "elution.toml", data, "--vary", D, BURST]
    summary = stop_and_resume(tmp_path, words, ranks, victim, number, ranks_after)
    whole = stentfem.fit(BENCH, data, [D, BURST])
    assert stentfem.load_case(tmp_path / "out/case.toml") == whole.case
    assert summary["trials"] == whole.summary["trials"]
    assert summary["rmse"] == approx(whole.rmse, abs=1e-12)  # two ranks share the final run


@pytest.mark.slow
def test_a_fit_that_two_ranks_split_resumes_on_one(tmp_path):
    """Both ranks solve each trial of a 2-D case, so stored and new trials differ by rounding."""
    case, times = slab(2, tmp_path, {"accuracy.tolerance": 0.01}), [0.1, 0.3, 1.0]
    truth = case.replace({D: 1.5 * case.coating.diffusivity, "time.outputs": times})
    series = stentfem.simulate(truth).series
    released = np.interp(times, series["time"], series["released"])
    (tmp_path / "slab.toml").write_text(dump_case(case))
    words = ["slab.toml", saved(tmp_path, "Time,Release (fraction)", times, released), "--vary", D]
    summary = stop_and_resume(tmp_path, words, 2, 1, signal.SIGINT, 1)
    assert summary["parameters"][D]["value"] == approx(truth.coating.diffusivity, rel=1e-3)

"""The peers solve the right problems, and the harness reports what it measures. None is timed."""

import json
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from mpi import mpirun
from reference import ROOT, reference_case
from tolerances import approx

import stentfem
from stentfem.case.model import states_tolerance

BENCHMARKS = ROOT / "benchmarks"
sys.path.append(str(BENCHMARKS))

import contest  # noqa: E402
import measure  # noqa: E402
import processes  # noqa: E402
import release  # noqa: E402
import rows  # noqa: E402
import run  # noqa: E402
import stent_rows  # noqa: E402
from answers import error_of, right_answers  # noqa: E402
from ladders import FESTIM, RACES, STRUTS, rungs  # noqa: E402
from measure import ContenderFailed, Measure, Meter  # noqa: E402
from outcome import seconds_at  # noqa: E402
from peers import finite_volumes, paper_scheme, problems, wave, with_ts  # noqa: E402


def error_on(case, answer):
    return error_of(answer["series"], right_answers(case))


def test_finite_volumes_converge_at_second_order():
    settings = {"layer": 1, "wall_layer": 1, "rtol": 1e-8, "atol": 1e-9, "lsoda": True}
    coarse, fine = (
        error_on("paper-1d", finite_volumes.solve("paper-1d", coating=5 * n, wall=n, **settings))
        for n in (8, 16)
    )
    assert 3.6 < coarse / fine < 4.4


def test_finite_volumes_have_the_exact_jacobian():
    mesh = finite_volumes.Volumes(problems.BINDING, 3, 4, 1, 1)
    state = np.random.default_rng(0).random(mesh.size)
    # The rate is quadratic, so a central difference is exact.
    slopes = [mesh.rate(0, state + h) - mesh.rate(0, state - h) for h in np.eye(mesh.size) / 2]
    jacobian = mesh.jacobian(0, state)
    np.testing.assert_allclose(jacobian, np.transpose(slopes), rtol=1e-6, atol=1e-11)
    i, j = jacobian.nonzero()
    np.testing.assert_allclose(mesh.banded_jacobian(0, state)[mesh.band + i - j, j], jacobian[i, j])


def test_the_bare_loop_is_the_papers_scheme():
    answer = paper_scheme.solve("paper-algorithm-1", 50, 25, step=1 / 6454)
    assert error_on("paper-algorithm-1", answer) < 1e-9


@pytest.mark.parametrize("stages", [2, 3])
def test_radau_has_its_order(stages):
    def defect(step):
        factor = sum(w / (1 + a * step) for a, w in wave.radau_fractions(stages)).real
        return abs(factor - np.exp(-step))

    assert np.log2(defect(0.1) / defect(0.05)) == approx(2 * stages, abs=0.2)


@pytest.mark.parametrize("more", [{}, {"drift": 3, "ksp_rtol": 1e-5}])
def test_the_plain_dolfinx_script_solves_the_wave(more):
    cells = {"coating": 10, "wall": 3, "width": 10, "layer": 1, "wall_layer": 1}
    answer = with_ts.solve(order=4, rtol=1e-4, atol=1e-4, first_step=0.1, **cells, **more)
    assert error_on("rectangle-wave", answer) < 1e-3


@pytest.mark.parametrize(
    ("module", "name", "key", "level"),
    [
        (finite_volumes, "again", "bdf", 1e-3),
        (finite_volumes, "sweep", "lsoda", 1e-3),
        (finite_volumes, "binding", "bdf", 1e-3),
        (paper_scheme, "paper", "scheme", 1e-2),
    ],
)
def test_tuned_settings_meet_their_error_without_waste(module, name, key, level):
    race = RACES[name]
    answer = module.solve(**race.peers[key].fixed, **race.shared, **rungs(name, key)[level])
    assert level / 10 < error_of(answer["series"], right_answers(race.case, **race.shared)) < level


@pytest.mark.slow
@pytest.mark.parametrize("key", RACES["wave"].peers)
def test_other_libraries_solve_the_wave(key):
    peer = RACES["wave"].peers[key]
    if not find_spec(peer.needs):
        pytest.skip("needs the bench extra")
    job = (f"peers.{peer.module}", rungs("wave", key)[1e-4], right_answers("rectangle-wave"))
    assert Meter(repeats=1).call(key, *job).error < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("case", STRUTS)
def test_ngsolve_solves_the_struts(case):
    if not find_spec("ngsolve"):
        pytest.skip("needs the bench extra")
    assert 1e-4 < contest.Contest(Meter(repeats=1), True)._peer(case, "ngsolve", 1e-3).error < 1e-3


@pytest.mark.slow
def test_festim_solves_binding():
    if not FESTIM.python.exists():
        pytest.skip("needs .venv-festim")
    found = contest.Contest(Meter(repeats=1), True)._peer("binding", "festim", 1e-3, warm=False)
    assert 1e-4 < found.error < 1e-3


def test_an_occupancy_errs_by_its_plain_difference():
    (wanted,) = right_answers("square-struts")
    name = "media.matrix.occupancy"
    assert error_of([wanted | {name: wanted[name] + 5e-4}], [wanted]) == approx(5e-4)
    assert error_of([wanted | {"lost": wanted["lost"] * 1.01}], [wanted]) > 9e-3
    assert not error_of([wanted, wanted | {name: wanted[name] * np.nan}], [wanted] * 2) < 1


def test_peak_memory_is_the_contenders_own(tmp_path):
    idle, holding = (
        measure.launch("", [sys.executable, "-S", "-c", f"b'x' * {size}"], tmp_path).memory
        for size in (1, 50_000_000)
    )
    assert idle < 30e6  # far less than this process has
    assert 42e6 < holding - idle < 52e6


def test_peak_memory_of_two_ranks_is_their_sum(tmp_path):
    code = (
        "import mpi4py.MPI as MPI; assert MPI.COMM_WORLD.size == 2;"
        "b'x' * ({} * (1 + MPI.COMM_WORLD.rank))"
    )
    idle, holding = (
        measure.launch("", [sys.executable, "-c", code.format(size)], tmp_path, ranks=2).memory
        for size in (1, 50_000_000)
    )
    assert 135e6 < holding - idle < 160e6


@pytest.mark.parametrize(
    ("code", "message"),
    [("raise SystemExit('no mesh')", "no mesh"), ("import time; time.sleep(99)", "Stopped after")],
)
def test_a_contender_that_fails_or_hangs_is_named(code, message, tmp_path, monkeypatch):
    monkeypatch.setattr(measure, "LIMIT", 1 if "sleep" in code else 60)
    with pytest.raises(ContenderFailed, match=f"(?s)^the peer: .*{message}"):
        measure.launch("the peer", [sys.executable, "-S", "-c", code], tmp_path)


def test_time_at_an_error_follows_the_best_points():
    points = [(1e-2, 1.0), (1e-3, 500.0), (1e-4, 100.0)]  # the second is beaten by the third
    curve = [Measure("", seconds, 0, 1, error) for error, seconds in points]
    assert seconds_at(curve, 1e-3) == approx(10)
    assert seconds_at(curve, 1e-9) == approx(100)


@pytest.fixture
def scripted(monkeypatch, tmp_path):
    """Run the row `binding` where stentfem takes 1 s, and a peer's time is sqrt(4e-3 / error)."""

    def start(own_error):
        def call(self, label, module, arguments, *_, **__):
            own = Measure(label, 1.0, 1e8, 1.0, own_error)
            for key, peer in RACES["binding"].peers.items():
                for level, settings in rungs("binding", key).items():
                    if arguments == peer.fixed | settings:
                        return replace(own, seconds=(4e-3 / level) ** 0.5, error=level)
            return own

        monkeypatch.setattr(Meter, "call", call)
        status = run.main(["binding", "-o", str(tmp_path)])
        return status, (tmp_path / "results.md").read_text().splitlines()

    return start


def test_ratios_are_judged_at_the_stated_error_and_at_stentfems(scripted, tmp_path):
    status, lines = scripted(2.5e-4)
    stated, equal = (line for line in lines if "at least 3" in line)
    assert status == 0
    assert "2.00 times the speed" in stated and "missed" in stated
    assert "4.00 " in equal and "| met" in equal
    assert (tmp_path / "work-precision.png").stat().st_size > 10_000


@pytest.mark.parametrize("error", [2e-3, float("nan")])
def test_a_wrong_answer_voids_its_row(scripted, error, capsys, monkeypatch):
    monkeypatch.setattr("plot.draw", lambda *_: None)
    status, lines = scripted(error)
    assert status == 1
    assert all("void" in line for line in lines if "at least 3" in line)
    assert "the error of stentfem" in capsys.readouterr().err


@pytest.mark.parametrize(("there", "words"), [(True, "2.00 times the"), (False, "| not run")])
def test_festim_is_raced_only_where_it_is_installed(scripted, monkeypatch, tmp_path, there, words):
    python = tmp_path if there else tmp_path / "absent"
    monkeypatch.setitem(RACES["binding"].peers, "festim", replace(FESTIM, python=python))
    monkeypatch.setattr("plot.draw", lambda *_: None)
    status, lines = scripted(2.5e-4)
    (line,) = (line for line in lines if "at least 50" in line)
    assert status == 0
    assert "FESTIM" in line and words in line


def verdicts(folder, words):
    """The verdicts of the scoreboard's lines that contain `words`."""
    lines = (folder / "results.md").read_text().splitlines()
    return [line.split("|")[-2].strip() for line in lines if words in line]


@pytest.mark.parametrize("history", [True, False])
def test_the_release_is_optional_and_may_be_wrong(history, monkeypatch, tmp_path):
    def call(self, label, *_, **__):
        if self.package:
            return Measure(label, 6.0, 1e8, 1.0, 0.1)
        return Measure(label, 0.1 if label == "NGSolve" else 1.0, 1e8, 1.0, 1e-4)

    monkeypatch.setattr(Meter, "call", call)
    monkeypatch.setattr(Meter, "command", call)
    monkeypatch.setattr(contest, "find_spec", lambda name: True)
    if history:
        monkeypatch.setattr(release, "unpack", lambda folder: folder)
    else:
        monkeypatch.setattr(release, "COMMIT", "0" * 40)
    assert run.main(["struts", "-o", str(tmp_path)]) == 0
    assert verdicts(tmp_path, "at least 5") == ["met" if history else "not run"] * 4
    assert verdicts(tmp_path, "10.0 times the time of NGSolve") == ["**missed**"] * 4


@pytest.mark.slow
def test_the_releases_command_runs_the_releases_code():
    bench = contest.Contest(Meter(repeats=1), True)
    if not bench._release:
        pytest.skip("needs git's history")

    def read(folder):
        return {"details": json.loads((folder / "out" / "summary.json").read_text())}

    command = processes.stentfem_command("run", "paper-1d")
    new, old = (each.command("", command, read).details for each in (bench._meter, bench._release))
    assert "moved_by_limiter" in new and "moved_by_limiter" not in old


@pytest.fixture
def clinical_runs(monkeypatch):
    """Script the runs of `clinical`, and list the rings, tolerance and ranks of each."""
    runs = []

    def timed_run(meter, label, case, warm_up, ranks):
        rings = case.geometry.rings
        tolerance = case.accuracy.tolerance if states_tolerance(case) else 2e-2
        runs.append((rings, tolerance, ranks))
        seconds = {1: 300, 2: 200}[ranks] * rings / 15 * 2e-2 / tolerance
        details = {"tolerance": tolerance, "warnings": [], "folder_bytes": 2e8}
        details |= {"balance_error": 0.0, "minimum": 0.0}
        return Measure(label, seconds, 3e9 * (rings / 15) ** 2, 1.0, 1e-2, 10**6, details=details)

    monkeypatch.setattr(stent_rows, "timed_run", timed_run)
    monkeypatch.setattr(stent_rows, "prediction", lambda *_: Measure("", 700, 1e9, 1, None, 10**6))
    return runs


def test_the_clinical_rows_share_one_run_and_are_judged(clinical_runs, tmp_path):
    assert run.main(["clinical", "rough", "serial", "longer", "-o", str(tmp_path)]) == 0
    assert clinical_runs == [(15, 2e-2, 2), (15, 0.1, 2), (15, 2e-2, 1), (33, 2e-2, 2)]
    met = ["3.33 minutes", "3.00 GB", "| 0 warnings", "0.200 times", "2.20 times", "1.00 times"]
    missed = ["200 MB of", "1.50 times", "4.84 times", "3.00 times the memory", "0.429 times"]
    assert all(set(verdicts(tmp_path, words)) == {"met"} for words in met)
    assert all(set(verdicts(tmp_path, words)) == {"**missed**"} for words in missed)


@pytest.mark.parametrize("row", ["rough", "serial", "longer"])
def test_a_clinical_row_runs_alone(clinical_runs, row, tmp_path):
    assert run.main([row, "-o", str(tmp_path)]) == 0
    assert len(clinical_runs) == 2 and (15, 2e-2, 2) in clinical_runs


def test_a_missing_peer_is_named(monkeypatch):
    monkeypatch.setattr(contest, "find_spec", lambda name: None)
    monkeypatch.setattr(Meter, "call", lambda *_, **__: None)
    with pytest.raises(ContenderFailed, match=r"scikit-fem is not installed.*make bench"):
        rows.Rows(Meter(), quick=True).wave()


def test_an_unknown_row_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        run.main(["strut"])
    assert "struts" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [2e-2, 1e-2])
def test_zigzag_rings_match_an_independent_solution(tolerance):
    case = reference_case("zigzag")
    if tolerance != 2e-2:
        case = case.replace({"accuracy.tolerance": tolerance})
    result = stentfem.simulate(case)
    summary = result.summary
    assert summary["tolerance"] == tolerance and summary["error_estimate"] <= tolerance
    assert error_of([result.series], right_answers("zigzag")) < tolerance
    assert summary["balance_error"] < 1e-6 and not summary["warnings"]


@pytest.mark.slow
def test_a_row_runs_from_the_command_line(tmp_path):
    done = mpirun(1, BENCHMARKS / "run.py", "explicit", "--quick", cwd=tmp_path)
    folder = tmp_path / "benchmark-results"
    assert (folder / "results.md").read_text() in done.stdout
    found = json.loads((folder / "results.json").read_text())["explicit"]
    assert [each["unknowns"] for each in found["measures"]] == [51 + 2 * 26] * 3
    assert all(0 < each["error"] < 1e-9 for each in found["measures"])


@pytest.mark.slow
@pytest.mark.parametrize("row", rows.NAMES)
def test_every_row_runs(row, tmp_path):
    if row in ("wave", "struts") and not (find_spec("skfem") and find_spec("ngsolve")):
        pytest.skip("needs the bench extra")
    assert run.main([row, "--quick", "-o", str(tmp_path)]) == 0

"""A stopped run goes on to the answer of one that was never stopped."""

import os
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from mpi import kill, mpirun, start
from small_cases import slab
from stopping import CASES, assert_opens, assert_same, contents, is_complete, run, stop

import stentfem
from stentfem.case import dump_case
from stentfem.cli.cases import mesh
from stentfem.simulation import checkpointing

HERE = Path(__file__).parent
FIXED = CASES["multirate"]


@pytest.fixture(scope="module")
def uninterrupted():
    """By name, the result and how often its progress was reported."""

    class Runs(dict):
        def __missing__(self, name):
            reports = []
            result = stentfem.simulate(CASES[name], progress=lambda *each: reports.append(each))
            return self.setdefault(name, (result, len(reports)))

    return Runs()


@pytest.mark.parametrize("name", CASES)
def test_a_run_stopped_twice_goes_on_where_it_was(tmp_path, uninterrupted, name):
    (whole, count), case, reports = uninterrupted[name], CASES[name], []
    stop(case, tmp_path, count // 4)
    stop(case, tmp_path, count // 3, signal.SIGTERM, resume=True)
    stored = assert_opens(tmp_path)
    assert not stored.summary["complete"] and stored.series["time"][-1] < case.time.times[-1]
    run(case, tmp_path, resume=True, progress=lambda *each: reports.append(each))
    assert_same(tmp_path, whole)
    assert len(reports) == count - (count // 4 + 1) - (count // 3 + 1)  # nothing was done twice


# Only the last rank gets the signal. One run goes on with two ranks, and the other with one.
ON_TWO_RANKS = """
import sys
from pathlib import Path
from mpi4py import MPI
from stopping import CASES, run, stop

for name in sys.argv[2:]:
    case, after = CASES[name], 2 if MPI.COMM_WORLD.rank else 0
    stop(case, Path(sys.argv[1], name, "1-2-1"), after, resume=True)
    stop(case, Path(sys.argv[1], name, "2-2"), 2 * after)
    run(case, Path(sys.argv[1], name, "2-2"), resume=True)
"""


@pytest.mark.parametrize(
    "names", [["krylov", "bdf2", "point sites"], pytest.param(list(CASES), marks=pytest.mark.slow)]
)
def test_a_run_goes_on_with_another_number_of_ranks(tmp_path, uninterrupted, names):
    for name in names:
        stop(CASES[name], tmp_path / name / "1-2-1", uninterrupted[name][1] // 3)
    mpirun(2, "-c", ON_TWO_RANKS, tmp_path, *names, env={"PYTHONPATH": f"{HERE}:{HERE.parent}"})
    for name in names:
        summary = assert_opens(tmp_path / name / "1-2-1").summary
        assert (summary["ranks"], summary["complete"]) == (2, False)
        run(CASES[name], tmp_path / name / "1-2-1", resume=True)
        for ranks in ("1-2-1", "2-2"):
            assert_same(tmp_path / name / ranks, uninterrupted[name][0])


@pytest.mark.slow
def test_a_kill_between_any_two_changes_to_the_folder_loses_nothing(tmp_path, monkeypatch):
    case = slab(1, changes={"time.scheme": "bdf2", "time.step": 0.1, "time.outputs": [0.1, 0.2]})
    whole, folder, copies = stentfem.simulate(case), tmp_path / "run", []
    replace = Path.replace

    def copied(draft, path):
        copies.append(shutil.copytree(folder, tmp_path / str(len(copies))))
        replace(draft, path)
        if path.name == "summary.json":
            copies.append(shutil.copytree(folder, tmp_path / str(len(copies))))

    with monkeypatch.context() as patch:
        patch.setattr(checkpointing, "INTERVAL", -1)
        patch.setattr(checkpointing, "_PATIENCE", -1)
        patch.setattr(Path, "replace", copied)
        run(case, folder)
    assert len(copies) > 20
    for copy in copies:
        (copy / ".stentfem.lock").unlink()  # the lock names this process, which was not killed
        if (copy / "summary.json").exists():
            # The finished summary is followed by one more change, to the manifest.
            assert assert_opens(copy).summary["complete"] == (copy in copies[-2:])
        run(case, copy, resume=True)
        assert_same(copy, whole)


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize(
    "changes",
    [
        {"coating.diffusivity": 0.05 * (1 + 1e-12)},
        {"wall.media.cells.rate": 2.1},
        {"coating.burst": 0},
        {"time.outputs": [0.05, 0.2, 2]},
        {"time.substeps.wall": 2},
        {"mesh.graded": False},
        {"boundary.outer": "sink"},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_changed_case_is_refused(tmp_path, finished, changes):
    run(FIXED, tmp_path) if finished else stop(FIXED, tmp_path, 5)
    before = contents(tmp_path)
    with pytest.raises(stentfem.InputError, match="--overwrite"):
        run(FIXED.replace(changes), tmp_path, resume=True)
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_raised_limit_and_the_folders_own_copy_are_the_same_case(tmp_path, uninterrupted):
    stop(FIXED, tmp_path, 5)
    run(stentfem.load_case(tmp_path / "case.toml", {"limits.steps": 10**9}), tmp_path, resume=True)
    assert_same(tmp_path, uninterrupted["multirate"][0])


def test_python_functions_and_sources_count_by_their_values(tmp_path):
    def case(slope):
        return FIXED.replace({"coating.initial": lambda x: 1 + slope * x})

    def sources(rate):
        return {"sources": {"free": lambda x, t: rate * x * t}}

    stop(case(1), tmp_path, 20, **sources(1))
    for slope, options in ((2, sources(1)), (1, sources(2)), (1, {})):
        with pytest.raises(stentfem.InputError, match="--overwrite"):
            run(case(slope), tmp_path, resume=True, **options)
    run(case(1), tmp_path, resume=True, **sources(1))
    assert_same(tmp_path, stentfem.simulate(case(1), **sources(1)))
    assert stentfem.load_result(tmp_path).summary["sources"] == ["free"]


@pytest.mark.slow
def test_a_mesh_file_counts_by_its_content(tmp_path):
    def write_mesh(*settings):
        mesh(str(tmp_path / "slab.toml"), tmp_path / "slab.msh", list(settings), overwrite=True)

    (tmp_path / "slab.toml").write_text(dump_case(CASES["bdf2"]))
    write_mesh()
    geometry = {"kind": "file", "path": str(tmp_path / "slab.msh")}
    case = CASES["bdf2"].replace({"geometry": geometry, "mesh": {"degree": 2}})
    whole, folder = stentfem.simulate(case), tmp_path / "run"
    stop(case, folder, 10)
    write_mesh("mesh.graded=false")
    with pytest.raises(stentfem.InputError, match="--overwrite"):
        run(case, folder, resume=True)
    (tmp_path / "slab.msh").unlink()
    run(stentfem.load_case(folder / "case.toml"), folder, resume=True)
    (folder / "case-mesh.msh").unlink()
    assert_same(folder, whole)


def test_a_damaged_checkpoint_is_refused_or_harmless(tmp_path, uninterrupted):
    stop(FIXED, tmp_path / "sound", 20)
    sound, random = (tmp_path / "sound/checkpoint.h5").read_bytes(), np.random.default_rng(1)
    damaged = [b"", sound[: len(sound) // 2]]
    for place in random.integers(len(sound) - 64, size=12):
        damaged.append(sound[:place] + bytes(64) + sound[place + 64 :])
    refused = 0
    for number, content in enumerate(damaged):
        folder = shutil.copytree(tmp_path / "sound", tmp_path / str(number))
        (folder / "checkpoint.h5").write_bytes(content)
        try:
            run(FIXED, folder, resume=True)
        except stentfem.InputError as error:
            assert "checkpoint.h5" in str(error) and "--overwrite" in str(error)
            run(FIXED, folder, overwrite=True)
            refused += 1
        assert_same(folder, uninterrupted["multirate"][0])
    assert refused > 2


def test_a_finished_run_is_left_as_it_is(tmp_path):
    run(FIXED, tmp_path)
    before = contents(tmp_path)
    assert_same(tmp_path, run(FIXED, tmp_path, resume=True))
    assert contents(tmp_path) == before


# The command, saving all the time. Its first rank says when a share of the reports has come.
BUSY = """
import os, sys, time
from stentfem.cli import console, main
from stentfem.simulation import checkpointing

checkpointing.INTERVAL, checkpointing._PATIENCE = 0, 0.5
watch, left = checkpointing.Checkpointer.watch, int(sys.argv.pop())

def watched(*arguments):
    global left
    left -= 1
    if not left:
        print("now", flush=True)
    time.sleep(0.005)
    watch(*arguments)

checkpointing.Checkpointer.watch = watched
main()
"""


def interrupt(name, folder, ranks, report, delay, number):
    """Start the command, and send it a signal from outside."""
    (folder / "case.toml").write_text(dump_case(CASES[name]))
    words = ["run", "case.toml", "--no-plots"]
    process = start(ranks, "-c", BUSY, *words, report, cwd=folder)
    try:
        assert process.stdout.readline() == "now\n"
        time.sleep(delay)
        if number != signal.SIGKILL:
            os.killpg(process.pid, number)  # as a terminal does
            stderr = process.communicate(timeout=100)[1]
            assert process.returncode == 130 and stderr.count("--resume") == 1, stderr
    finally:
        if process.returncode is None:
            kill(process)
    return words


@pytest.mark.parametrize(
    ("ranks", "number"),
    [
        (1, signal.SIGKILL),
        pytest.param(2, signal.SIGINT, marks=pytest.mark.slow),
        pytest.param(1, signal.SIGTERM, marks=pytest.mark.slow),
    ],
)
def test_the_command_survives_a_signal_from_outside(tmp_path, uninterrupted, ranks, number):
    name = "adaptive binding"
    interrupt(name, tmp_path, ranks, 10, 0.01, number)
    assert not assert_opens(tmp_path / "results").summary["complete"]
    run(CASES[name], tmp_path / "results", resume=True)
    assert_same(tmp_path / "results", uninterrupted[name][0])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(CASES)))
def test_a_kill_at_a_random_moment(tmp_path, uninterrupted, seed):
    random, folder = np.random.default_rng(seed), tmp_path / "results"
    name, ranks = list(CASES)[seed], 1 + seed % 2
    whole, count = uninterrupted[name]
    report, delay = random.integers(1, count - 1), random.uniform(0, 0.02)
    words = interrupt(name, tmp_path, ranks, report, delay, signal.SIGKILL)
    if (folder / "summary.json").exists():
        assert_opens(folder)
        assert is_complete(folder) or (folder / "checkpoint.h5").exists()
    mpirun(int(random.integers(1, 3)), "-m", "stentfem", *words, "--resume", cwd=tmp_path)
    assert_same(folder, whole)

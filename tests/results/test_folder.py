"""A folder's files survive another run, a full disk and a failure."""

import os
import signal
import time

import numpy as np
import pytest
from mpi import kill, mpirun, start
from stopping import CASES, assert_opens, assert_same, contents, is_complete, room, run, stop

import stentfem
from stentfem.case import dump_case
from stentfem.results.storage import lock
from stentfem.results.storage.folder import MANIFEST, write_text
from stentfem.simulation import finished_summary
from stentfem.views.run import curves, profiles

CASE = CASES["multirate"]
OTHER = CASE.replace({"coating.permeability": 2})
MINE = {"notes.txt": b"mine", "fit.csv": b"mine", "release-old.png": b"mine"}


@pytest.fixture(scope="module")
def whole():
    return stentfem.simulate(CASE)


def test_python_reads_back_what_was_written(tmp_path, whole):
    whole.write(tmp_path, plots=False)
    assert_same(tmp_path, whole, tolerance=1e-13)
    stored = stentfem.load_result(tmp_path)
    assert stored.case == CASE and stored.summary == whole.summary
    assert all(np.array_equal(stored.series[name], whole.series[name]) for name in whole.series)


@pytest.mark.parametrize("name", ["summary.json", "series.csv", "wall.h5"])
@pytest.mark.parametrize("cut", [False, True])
def test_a_missing_or_cut_file_is_named(tmp_path, whole, name, cut):
    whole.write(tmp_path, plots=False)
    path = tmp_path / name
    path.write_bytes(path.read_bytes()[:-7]) if cut else path.unlink()
    with pytest.raises(stentfem.InputError, match=name):
        stentfem.load_result(tmp_path).grid("wall")


def test_a_damaged_fields_file_gives_no_traceback(tmp_path):
    run(CASE, tmp_path)
    stored = stentfem.load_result(tmp_path)
    sound, refused = (tmp_path / "wall.h5").read_bytes(), 0
    for place in range(0, len(sound), 64):
        (tmp_path / "wall.h5").write_bytes(sound[:place] + bytes(64) + sound[place + 64 :])
        try:
            stored.grid("wall")
        except stentfem.InputError as error:
            assert "wall.h5" in str(error)
            refused += 1
    assert refused > 10


def test_no_file_has_the_heap_in_which_damage_hangs_hdf5(tmp_path):
    stop(CASE, tmp_path, 20)
    heaps = {path.name: b"GCOL" in path.read_bytes() for path in tmp_path.glob("*.h5")}
    assert heaps == {"checkpoint.h5": False, "coating.h5": False, "wall.h5": False}


def test_only_overwrite_replaces_results_and_it_spares_other_files(tmp_path, whole):
    stop(OTHER, tmp_path, 5)
    write_text(tmp_path / "report.html", "stale")
    for name, content in MINE.items():
        (tmp_path / name).write_bytes(content)
    before = contents(tmp_path)
    for write in (lambda: run(CASE, tmp_path), lambda: whole.write(tmp_path)):
        with pytest.raises(stentfem.InputError, match=r"already holds results.*--overwrite"):
            write()
    outside = CASE.replace({"probe": [{"name": "far", "field": "free", "at": [7]}]})
    with pytest.raises(stentfem.InputError, match="outside"):
        run(outside, tmp_path, overwrite=True)
    assert contents(tmp_path) == before

    run(CASE, tmp_path, overwrite=True)
    for name, content in MINE.items():
        assert (tmp_path / name).read_bytes() == content
        (tmp_path / name).unlink()
    assert_same(tmp_path, whole)


@pytest.mark.parametrize("name", ["case.toml", "summary.json", "wall.png", "report.html"])
def test_a_users_file_with_one_of_our_names_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(stentfem.InputError, match=f"{name} was not written by stentfem"):
        run(CASE, tmp_path, overwrite=True, resume=True)
    assert contents(tmp_path) == {name: b"{}"}


def test_results_whose_case_was_moved_away_can_be_replaced(tmp_path, whole):
    run(OTHER, tmp_path)
    (tmp_path / "case.toml").unlink()
    run(CASE, tmp_path, overwrite=True)
    assert_same(tmp_path, whole)


def test_a_folder_in_use_is_refused(tmp_path, whole, monkeypatch):
    monkeypatch.setattr(lock, "_WAIT_SECONDS", 0)
    refusals = []

    def intrude(*_):
        with pytest.raises(stentfem.InputError, match="in use") as refusal:
            run(OTHER, tmp_path, overwrite=True)
        refusals.append(refusal)

    run(CASE, tmp_path, progress=intrude)
    assert refusals
    assert_same(tmp_path, whole)


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
def test_a_read_only_folder_is_refused_before_solving(tmp_path):
    tmp_path.chmod(0o500)
    with pytest.raises(stentfem.InputError, match="Permission denied"):
        run(CASE, tmp_path, progress=pytest.fail)


@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.95])
def test_a_full_disk_keeps_the_last_checkpoint(tmp_path, whole, share):
    stop(CASE, tmp_path, 5)
    size = int(share * (tmp_path / "wall.h5").stat().st_size)
    with room(size), pytest.raises(stentfem.SolveError, match=r"could not be written.*--resume"):
        run(CASE, tmp_path, resume=True)
    assert not assert_opens(tmp_path).summary["complete"]
    assert [path.name for path in tmp_path.glob(".*")] == [MANIFEST]
    run(CASE, tmp_path, resume=True)
    assert_same(tmp_path, whole)


# The command, with trouble on the last rank alone once the first checkpoint is there.
TROUBLED = """
import resource, sys
from mpi4py import MPI
from stentfem.cli import main
from stentfem.simulation import checkpointing

checkpointing.INTERVAL, checkpointing._PATIENCE = -1, -1
watch, trouble = checkpointing.Checkpointer.watch, sys.argv.pop()

def watched(*arguments):
    watch(*arguments)
    if MPI.COMM_WORLD.rank and trouble == "disk":
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
    elif MPI.COMM_WORLD.rank:
        raise MemoryError

checkpointing.Checkpointer.watch = watched
main()
"""


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ("disk", "could not be written"),
        pytest.param("memory", "memory ran out", marks=pytest.mark.slow),
    ],
)
def test_trouble_on_one_rank_ends_all_with_one_message(tmp_path, whole, trouble, words):
    (tmp_path / "case.toml").write_text(dump_case(CASE))
    done = mpirun(2, "-c", TROUBLED, "run", "case.toml", trouble, status=1, cwd=tmp_path)
    assert done.stderr.count(words) == 1
    assert not is_complete(tmp_path / "results")
    run(CASE, tmp_path / "results", resume=True)
    assert_same(tmp_path / "results", whole)


DRAWING = """
from stentfem.cli import main
from stentfem.views.run import pictures as plots

def draw_run(*_):
    raise KeyboardInterrupt

plots.draw_run = draw_run
main()
"""


@pytest.mark.slow
def test_ctrl_c_while_one_rank_draws_ends_all_and_keeps_the_results(tmp_path):
    done = mpirun(2, "-c", DRAWING, "run", "elution", status=130, cwd=tmp_path)
    assert done.stderr.count("--resume") == 1 and "Abort" not in done.stderr
    assert is_complete(tmp_path / "results")


@pytest.mark.slow
def test_a_scripts_exception_on_one_rank_ends_all():
    script = "import stentfem\nfrom mpi4py import MPI\nsolve = stentfem.simulate\n"
    script += "assert MPI.COMM_WORLD.rank == 0, 'mine'\nsolve(stentfem.load_case('elution'))"
    process = start(2, "-c", script)
    try:
        assert "AssertionError: mine" in process.communicate(timeout=100)[1]
    finally:
        kill(process)
    assert process.returncode == 1


def test_a_failed_plot_costs_no_results_and_is_drawn_on_resume(tmp_path, whole, monkeypatch):
    def fail(*_):
        raise RuntimeError("no ink")

    def draw(path, *_):
        write_text(path, "")

    painters = [(curves, "release"), (curves, "wall"), (profiles, "profiles")]
    for module, name in painters:
        monkeypatch.setattr(module, name, fail)
    result = stentfem.simulate(CASE, output=tmp_path)
    assert sum("no ink" in text for text in result.summary["warnings"]) == 3
    assert_same(tmp_path, result)
    for module, name in painters:
        monkeypatch.setattr(module, name, draw)
    assert finished_summary(tmp_path, CASE, plots=True)["warnings"] == whole.summary["warnings"]
    assert len(list(tmp_path.glob("*.png"))) == 3


@pytest.mark.slow
def test_a_killed_compilation_does_not_block_two_runs_at_once(tmp_path):
    cold, forms = {"XDG_CACHE_HOME": str(tmp_path / "cache")}, tmp_path / "cache/stentfem/forms"
    (tmp_path / "cc").write_text("#!/bin/sh\nsleep 200\n")
    (tmp_path / "cc").chmod(0o700)
    words = ["-m", "stentfem", "run", "elution", "--no-plots", "--set", "mesh.degree=1", "-o"]
    processes = [start(1, *words, "killed", cwd=tmp_path, env=cold | {"CC": str(tmp_path / "cc")})]
    try:
        while not list(forms.rglob("*.c")):
            assert processes[0].poll() is None
            time.sleep(0.02)
        kill(processes[0])
        assert processes.pop().returncode == -signal.SIGKILL and not list(forms.rglob("*.cached"))
        processes = [start(1, *words, name, cwd=tmp_path, env=cold) for name in "ab"]
        for process in processes:
            stderr = process.communicate(timeout=200)[1]
            assert process.returncode == 0, stderr
    finally:
        for process in processes:
            if process.returncode is None:
                kill(process)
    assert (tmp_path / "a/series.csv").read_text() == (tmp_path / "b/series.csv").read_text()

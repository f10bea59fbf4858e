"""With overwrite, finished results stay whole until the new ones are, whatever stops the job."""

import json
import os
import shutil
import signal
from pathlib import Path

import pytest
from mpi import mpirun
from small_cases import slab
from stopping import CASES, as_if_killed, assert_same, contents, room, run, stop

import stentfem
from stentfem import InputError, SolveError
from stentfem.cli.cases import mesh
from stentfem.results.storage import lock
from stentfem.results.storage.folder import own_files, write_text
from stentfem.results.storage.swap import STAGE
from stentfem.simulation import checkpointing, finished_summary

HERE = Path(__file__).parent
OLD = slab(1, changes={"time.scheme": "bdf2", "time.step": 0.1, "time.outputs": [0.1, 0.2]})
NEW = OLD.replace({"coating.permeability": 2})
BURST = "coating.burst"
DATA = ([0.1, 0.2], [0.5, 0.6])
GOAL = {"minimise": BURST, "require": "released>=0.7"}
WRITERS = {
    "run": lambda **to: stentfem.simulate(NEW, **to),
    "write": lambda output, **to: stentfem.simulate(NEW).write(output, **to),
    "compare": lambda **to: stentfem.compare([stentfem.simulate(c) for c in (OLD, NEW)], **to),
    "sweep": lambda **to: stentfem.sweep(NEW, {BURST: [0.1, 0.2, 0.3]}, **to),
    "fit": lambda **to: stentfem.fit(NEW.replace({BURST: 0.2}), DATA, BURST, **to),
    "sensitivity": lambda **to: stentfem.sensitivity(NEW, {BURST: (0, 0.5)}, samples=8, **to),
    "optimise": lambda **to: stentfem.optimise(NEW, {BURST: (0, 0.9)}, **GOAL, **to),
}
RESUMING = ("run", "fit", "sweep", "sensitivity", "optimise")


def writers(*names):
    slow = ("fit", "sensitivity", "optimise")
    return [pytest.param(name, marks=[pytest.mark.slow] * (name in slow)) for name in names]


def write(name, folder, **options):
    return WRITERS[name](output=folder, plots=False, **options)


def tables(folder):
    """Return a folder's files by name, with the content of each that holds no timings."""
    return {n: n.endswith((".csv", ".toml", ".txt")) and c for n, c in contents(folder).items()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """Map each key of WRITERS, and "old", to a folder of finished results and a user's file."""

    class Folders(dict):
        def __missing__(self, name):
            folder = tmp_path_factory.mktemp(name)
            run(OLD, folder) if name == "old" else write(name, folder)
            (folder / "notes.txt").write_text("mine")
            return self.setdefault(name, folder)

    return Folders()


@pytest.fixture
def folder(tmp_path, finished):
    return shutil.copytree(finished["old"], tmp_path / "out")


def assert_old(folder, finished):
    found = contents(folder)
    found.pop(STAGE, None)
    assert found == contents(finished["old"])


@pytest.mark.parametrize("name", writers(*WRITERS))
def test_a_full_disk_keeps_the_old_results_and_the_cure_works(folder, finished, name):
    wanted, resumes = finished[name], name in RESUMING
    with pytest.raises(InputError, match="already holds results") as refusal:
        write(name, folder)
    assert ("--resume" in str(refusal.value)) == resumes
    largest = max(path.stat().st_size for path in wanted.iterdir())
    for size in (0, largest * 9 // 10):
        with room(size), pytest.raises(SolveError, match=r"earlier results .* intact") as failure:
            write(name, folder, overwrite=True)
        assert ("--resume" in str(failure.value)) == resumes
        assert_old(folder, finished)
        assert resumes or not (folder / STAGE).exists()
    write(name, folder, overwrite=True, **{"resume": True} if resumes else {})
    assert tables(folder) == tables(wanted)


def test_a_full_disk_in_an_empty_folder_calls_nothing_intact(tmp_path):
    with room(2000), pytest.raises(SolveError, match="could not be written") as failure:
        write("write", tmp_path)
    assert "intact" not in str(failure.value) and not contents(tmp_path)


@pytest.mark.parametrize(("overwrite", "same_case"), [(False, False), (True, True)])
def test_a_stopped_run_leaves_the_old_results_and_goes_on(tmp_path, overwrite, same_case):
    case, reports, rest = CASES["multirate"], [], []
    whole = stentfem.simulate(case, progress=lambda *_: reports.append(1))
    run(case if same_case else OLD, tmp_path)
    before = contents(tmp_path)
    stop(case, tmp_path, 5, signal.SIGTERM, overwrite=True)
    assert contents(tmp_path) == before | {STAGE: True}
    assert stentfem.load_result(tmp_path / STAGE).summary["complete"] is False
    assert finished_summary(tmp_path, case, plots=False) is None
    run(case, tmp_path, resume=True, overwrite=overwrite, progress=lambda *_: rest.append(1))
    assert len(rest) == len(reports) - 6
    assert_same(tmp_path, whole)


def test_resuming_the_old_case_spares_the_checkpoint_of_the_new(folder, finished):
    stop(CASES["multirate"], folder, 5, overwrite=True)
    staged = contents(folder / STAGE)
    run(OLD, folder, resume=True)
    with pytest.raises(InputError, match="another case"):
        run(NEW, folder, resume=True)
    assert contents(folder / STAGE) == staged
    assert_old(folder, finished)


@pytest.mark.parametrize("name", writers(*RESUMING))
def test_a_job_that_fails_after_saving_leaves_the_old_results(folder, finished, monkeypatch, name):
    monkeypatch.setattr(checkpointing, "INTERVAL", -1)

    def fail(*_):
        if (folder / STAGE).exists():
            raise SolveError("diverged")

    with pytest.raises(SolveError, match="diverged"):
        write(name, folder, overwrite=True, progress=fail)
    assert_old(folder, finished)
    write(name, folder, resume=True)
    assert tables(folder) == tables(finished[name])


@pytest.mark.parametrize("name", ["compare", "run", pytest.param("sweep", marks=pytest.mark.slow)])
def test_a_kill_at_any_rename_leaves_the_old_results_or_the_new(
    tmp_path, folder, finished, monkeypatch, name
):
    copies = []

    def copying(rename):
        def renamed(source, target):
            rename(source, target)
            copies.append(as_if_killed(folder, tmp_path / str(len(copies))))

        return renamed

    with monkeypatch.context() as patch:
        patch.setattr(checkpointing, "INTERVAL", -1)
        for method in ("rename", "replace"):
            patch.setattr(Path, method, copying(getattr(Path, method)))
        write(name, folder, overwrite=True)

    def shown(copy):
        """Leave out hidden files and the checkpoint, which is removed just after the swap."""
        return {
            n: each for n, each in tables(copy).items() if not n.startswith((".", "checkpoint"))
        }

    wanted, are_new = shown(finished[name]), []
    for copy in copies:
        if list(copy.glob("*.json")):  # what any other program would take for whole results
            assert shown(copy) in (wanted, shown(finished["old"]))
        with pytest.raises(InputError, match="already holds results"):
            run(OLD, copy)
        are_new.append(shown(copy) == wanted)
        assert own_files(copy) >= shown(copy).keys() - {"notes.txt"}
        if not are_new[-1]:
            assert_old(copy, finished)
    assert are_new == sorted(are_new) and 1 < sum(are_new) < len(copies)


@pytest.mark.parametrize("read", [stentfem.load_result, stentfem.report])
def test_a_reader_completes_a_swap_that_was_cut_short(folder, finished, monkeypatch, read):
    monkeypatch.setattr("stentfem.views.report.run.draw_run", lambda *_: [])
    replace = Path.replace

    def failing(source, target):
        if target == folder / "series.csv":
            raise OSError(5, "Input/output error", source)
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(SolveError, match="They are not lost"):
        patch.setattr(Path, "replace", failing)
        write("run", folder, overwrite=True)
    assert not (folder / "summary.json").exists()
    read(folder)
    (folder / "report.html").unlink(missing_ok=True)
    assert tables(folder) == tables(finished["run"])


def test_a_file_that_only_another_kind_of_results_has_is_the_users(tmp_path, finished):
    folder = shutil.copytree(finished["sweep"], tmp_path / "out")
    mine = {"wall.png": b"mine", "fit.json": b"{}", "checkpoint.h5": b"mine"}
    for name, content in mine.items():
        (folder / name).write_bytes(content)
    write("sweep", folder, overwrite=True)
    for name in ("run", "fit"):
        with pytest.raises(InputError, match="was not written by stentfem"):
            write(name, folder, overwrite=True)
    assert contents(folder).items() >= mine.items()


def test_a_report_on_unfinished_work_goes_when_that_is_finished(tmp_path):
    stop(CASES["multirate"], tmp_path, 5)
    write_text(tmp_path / "report.html", "Incomplete")
    run(CASES["multirate"], tmp_path, resume=True)
    assert not (tmp_path / "report.html").exists()


@pytest.mark.slow
def test_a_run_of_the_folders_own_case_keeps_its_mesh(tmp_path):
    folder = shutil.copytree(HERE / "format-1/mesh-file", tmp_path / "out")
    case, copy = stentfem.load_case(folder / "case.toml"), (folder / "case-mesh.msh").read_bytes()
    run(case, folder, resume=True)
    changed = case.replace({BURST: 0.25})
    stop(changed, folder, 3, overwrite=True)
    whole = run(changed, folder, resume=True)
    assert (folder / "case-mesh.msh").read_bytes() == copy
    assert stentfem.load_case(folder / "case.toml").coating.burst == 0.25
    assert_same(folder, whole)


def test_a_fit_takes_the_folders_lock(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_WAIT_SECONDS", 0)

    def intrude(*_):
        run(OLD, tmp_path, overwrite=True)

    with pytest.raises(InputError, match="in use"):
        write("fit", tmp_path, progress=intrude)
    with pytest.raises(InputError, match="in use"):
        run(OLD, tmp_path, overwrite=True, progress=lambda *_: write("fit", tmp_path))


def test_a_full_disk_keeps_the_old_report_and_workbook(folder, monkeypatch):
    monkeypatch.setattr("stentfem.views.report.run.draw_run", lambda *_: [])
    page = stentfem.report(folder, workbook=folder / "book.xlsx")
    before = contents(folder)
    with room(page.stat().st_size // 2), pytest.raises(SolveError) as failure:
        stentfem.report(folder, workbook=folder / "book.xlsx", overwrite=True)
    assert str(failure.value).endswith(f"stentfem report {folder}")
    assert contents(folder) == before


def test_a_full_disk_keeps_the_old_mesh_file(tmp_path):
    mesh("paper-1d", path := tmp_path / "slab.msh")
    before = contents(tmp_path)
    with room(path.stat().st_size // 2), pytest.raises(SolveError, match="could not be written"):
        mesh("paper-1d", path, overwrite=True)
    assert contents(tmp_path) == before


# Only the last rank gets the signal.
ON_TWO_RANKS = """
import sys
from pathlib import Path
from mpi4py import MPI
from stopping import CASES, contents, run, stop

folder, case = Path(sys.argv[1]), CASES["bdf2"]
before = contents(folder)
MPI.COMM_WORLD.Barrier()
stop(case, folder, 5 * MPI.COMM_WORLD.rank, overwrite=True)
MPI.COMM_WORLD.Barrier()  # the first rank may still be removing the lock
assert contents(folder).items() > before.items()
MPI.COMM_WORLD.Barrier()
run(case, folder, resume=True)
"""


@pytest.mark.slow
def test_two_ranks_keep_the_old_results_and_then_replace_them(folder):
    path = os.pathsep.join(map(str, (HERE, HERE.parent, HERE.parent.parent)))
    mpirun(2, "-c", ON_TWO_RANKS, folder, env={"PYTHONPATH": path})
    assert json.loads((folder / "summary.json").read_text())["ranks"] == 2
    (folder / "notes.txt").unlink()
    assert_same(folder, stentfem.simulate(CASES["bdf2"]))

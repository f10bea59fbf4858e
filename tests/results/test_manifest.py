"""A folder's manifest tells stentfem's files from the user's, and the registry of jobs is whole."""

import os
import shutil
from pathlib import Path

import pytest
from stopping import CASES, as_if_killed, contents, run

import stentfem
from stentfem import InputError
from stentfem.jobs import JOB_KINDS, load
from stentfem.results.storage.folder import MANIFEST, own_files, write_text
from stentfem.simulation import finished_summary

HERE = Path(__file__).parent
CASE = CASES["crank-nicolson"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    run(CASE, folder := tmp_path_factory.mktemp("finished"))
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


def sweep(folder):
    stentfem.sweep(CASE, {"coating.burst": [0.1]}, output=folder, plots=False, overwrite=True)


def test_the_manifest_lists_the_kind_and_exactly_the_files_written(folder):
    kind, *names = (folder / MANIFEST).read_text().splitlines()
    assert kind == "run" and {*names, MANIFEST} == contents(folder).keys()


def test_a_users_file_with_a_name_that_a_run_could_have_is_never_lost(folder, monkeypatch):
    mine = dict.fromkeys(("release.png", "checkpoint.h5", "report.html"), b"mine")
    for name, content in mine.items():
        (folder / name).write_bytes(content)
    painters = {"release.png": lambda path, *_: write_text(path, "drawn")}
    monkeypatch.setattr("stentfem.views.run.pictures._painters", lambda *_: painters)
    assert "Rename it" in finished_summary(folder, CASE, plots=True)["warnings"][-1]
    for write in (lambda: stentfem.report(folder), lambda: run(CASE, folder, overwrite=True)):
        with pytest.raises(InputError, match=r"report\.html was not written by stentfem"):
            write()
    assert contents(folder).items() >= mine.items()
    del mine["report.html"]
    (folder / "report.html").unlink()
    sweep(folder)
    assert contents(folder).items() >= mine.items() and not (folder / "wall.h5").exists()


def test_a_manifest_left_in_an_emptied_folder_claims_nothing(folder):
    for path in folder.glob("[!.]*"):
        path.unlink()
    (folder / "series.csv").write_text("mine")
    sweep(folder)
    assert (folder / "series.csv").read_text() == "mine"


def test_a_users_case_in_place_of_the_copy_is_not_replaced(folder):
    (folder / "case.toml").write_text("mine")
    with pytest.raises(InputError, match=r"case\.toml was not written by stentfem"):
        sweep(folder)


def test_an_edited_manifest_cannot_claim_other_files(folder):
    mine = [folder / "notes.txt", folder / "fit.csv", folder.parent / "wall.h5"]
    for path in mine:
        path.write_text("mine")
    with (folder / MANIFEST).open("a") as file:
        file.write(f"\nnotes.txt\nfit.csv\n../wall.h5\n{mine[-1]}\n..\n.\nwall.x")
    sweep(folder)
    assert [path.read_text() for path in mine] == ["mine"] * 3


@pytest.mark.parametrize("content", [b"", b"\xff\x00\xfe", b"predict\nsummary.json"])
def test_a_damaged_manifest_is_refused_and_the_cure_works(folder, content):
    (folder / MANIFEST).write_bytes(content)
    before = contents(folder)
    with pytest.raises(InputError, match=f"{MANIFEST} cannot be read.*Delete it"):
        sweep(folder)
    assert contents(folder) == before
    (folder / MANIFEST).unlink()
    assert own_files(folder) == before.keys() - {MANIFEST}


def test_a_kill_while_a_file_is_added_leaves_it_listed_or_absent(folder, tmp_path, monkeypatch):
    copies = []

    def copy():
        copies.append(as_if_killed(folder, tmp_path / str(len(copies))))

    monkeypatch.setattr(os, "fsync", lambda _: copy())
    write_text(folder / "wall.png", "drawn")
    copy()
    for each in copies:
        assert own_files(each) == {path.name for path in each.glob("[!.]*")}
    assert ["wall.png" in own_files(each) for each in copies] == [False, False, True]


@pytest.mark.parametrize("name", ["mesh-file", "stent", "fit", "sweep", "optimum", "compare"])
def test_the_files_of_format_2_are_recognised_without_a_manifest(tmp_path, name):
    folder = shutil.copytree(HERE / "format-2" / name, tmp_path / name)
    written = contents(folder).keys()
    for mine in ("blood.png", "bands.csv", *{"sweep.log"} - written):
        (folder / mine).write_text("mine")
    assert own_files(folder) == written


@pytest.mark.parametrize("name", JOB_KINDS)
def test_every_reference_of_a_kind_of_job_can_be_loaded(name):
    kind = JOB_KINDS[name]
    assert all(callable(load(each)) for each in (kind.painter, kind.report, kind.workbook))
    assert callable(load(kind.notebook).plot)
    assert (Path(stentfem.__file__).parent / f"views/report/templates/{name}.html").is_file()

"""Ctrl-C and SIGTERM end a command at any stage: one line, status 130, and nothing left behind."""

import contextlib
import json
import signal
import time
from pathlib import Path

import psutil
import pytest
from mpi import kill, mpirun, start

from stentfem.results.storage.folder import MANIFEST

SIGNALLED = Path(__file__).with_name("signalled.py")
ROUGH = ("--no-plots", "--set", "accuracy.estimate=false")
slow = pytest.mark.slow


def assert_clean(stdout, stderr, folder):
    (line,) = (line for line in stderr.splitlines() if not line.endswith("%"))
    assert line.startswith("Interrupted") and not stdout
    assert {path.name for path in folder.rglob(".*")} <= {MANIFEST}
    assert not list(folder.rglob("unfinished-*"))


@pytest.mark.parametrize(
    ("ranks", "stage", "name", "words"),
    [
        (1, "typer.main:<module>", "SIGINT", ["run", "elution"]),
        pytest.param(2, "typer.main:<module>", "SIGTERM", ["run", "elution"], marks=slow),
        pytest.param(2, "gmsh:generate", "SIGTERM", ["run", "struts", *ROUGH], marks=slow),
        pytest.param(
            2, "stentfem.results.storage.xdmf:_write", "SIGINT", ["run", "elution"], marks=slow
        ),
    ],
)
def test_a_signal_at_a_stage(tmp_path, ranks, stage, name, words):
    done = mpirun(ranks, SIGNALLED, "stage", stage, name, *words, status=130, cwd=tmp_path)
    assert_clean(done.stdout, done.stderr, tmp_path)
    if "xdmf" in stage:  # the signal waited for the results to be written
        assert json.loads((tmp_path / "results/summary.json").read_text())["complete"]


@slow
@pytest.mark.parametrize(
    ("ranks", "words"),
    [(2, ["run", "elution"]), (1, ["sweep", "elution", "--over", "coating.burst=0..0.1:2"])],
)
def test_a_signal_ends_the_compiler_and_what_that_started(tmp_path, ranks, words):
    (compiler := tmp_path / "cc").write_text(f"#!/bin/sh\nsleep 200 &\ntouch {tmp_path}/on\nwait\n")
    compiler.chmod(0o700)
    cold = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "CC": str(compiler)}
    process = start(ranks, "-m", "stentfem", *words, cwd=tmp_path, env=cold)
    try:
        while not (tmp_path / "on").exists():
            assert process.poll() is None
            time.sleep(0.02)
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGTERM)
        stdout, stderr = process.communicate(timeout=60)
    finally:
        if process.returncode is None:
            kill(process)
    assert process.returncode == 130
    assert_clean(stdout, stderr, tmp_path)
    for each in psutil.wait_procs(family, timeout=2)[1]:
        with contextlib.suppress(psutil.NoSuchProcess):
            assert each.status() == psutil.STATUS_ZOMBIE


SWALLOWING = """
import os, signal, time
from stentfem.cli import main, options

class Swallowing:
    def __del__(self):
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(100)

def read_case(*_):
    Swallowing()
    time.sleep(100)

options.read_case = read_case
main()
"""


def test_a_stop_that_is_swallowed_comes_again(tmp_path):
    done = mpirun(1, "-c", SWALLOWING, "check", "elution", status=130, timeout=60, cwd=tmp_path)
    assert_clean(done.stdout, done.stderr, tmp_path)


@slow
def test_a_signal_at_any_moment_leaves_finished_results(tmp_path):
    words = ["run", "elution", "--no-plots", "--overwrite", "-o", "out"]
    lines = mpirun(1, SIGNALLED, "spread", 12, *words, cwd=tmp_path).stdout.splitlines()
    finished = sorted(path.name for path in (tmp_path / "finished").iterdir())
    assert len(lines) == 12
    for each in map(json.loads, lines):
        assert each["status"] == 130 and each["err"].count("\n") == 1
        left = [name.removeprefix(".stentfem-new/") for name in each["left"]]
        assert {*finished} <= {*left} <= {*finished, ".stentfem-new", "checkpoint.h5"}

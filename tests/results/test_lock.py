"""A folder's lock between nodes, where flock holds on one node only or does not work at all."""

import errno
import os
import socket
import time

import pytest
from mpi import kill, start
from mpi4py import MPI

from stentfem import InputError
from stentfem.results.storage import lock

HOLDER = """
import ctypes, pathlib, socket, sys
from mpi4py import MPI
from stentfem.results.storage import lock
socket.gethostname, lock._BEAT_SECONDS = lambda: "node-b", 0.02
with lock.occupying(pathlib.Path(sys.argv[1]), MPI.COMM_SELF):
    print(flush=True)
    ctypes.PyDLL(None).sleep(100)  # it keeps the interpreter's lock, as PETSc does
"""


def no_locks(*_):
    raise OSError(errno.ENOLCK, "No locks available")


@pytest.fixture(autouse=True)
def locks_of_one_node(monkeypatch):
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    monkeypatch.setattr(lock, "_DYING_SECONDS", 0)
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.02)


def signature_while_held(folder):
    with lock.occupying(folder, MPI.COMM_SELF):
        return (folder / lock.LOCK_FILE).read_text()


@pytest.mark.slow
def test_another_nodes_run_keeps_its_folder_until_it_is_killed(tmp_path, monkeypatch):
    holder = start(1, "-c", HOLDER, tmp_path)
    try:
        assert holder.stdout.readline() == "\n"
        with monkeypatch.context() as patient:
            patient.setattr(lock, "_SILENT_BEATS", 1000)
            for flock in (lambda *_: None, no_locks):
                patient.setattr("fcntl.flock", flock)
                with pytest.raises(InputError, match=f"a run on node-b, process {holder.pid}"):
                    signature_while_held(tmp_path)
        holder.kill()  # that process alone: its heartbeat must stop by itself
        holder.wait()
        monkeypatch.setattr(lock, "_DYING_SECONDS", 3)
        assert signature_while_held(tmp_path) == f"{os.getpid()} {socket.gethostname()}"
    finally:
        kill(holder)


@pytest.mark.parametrize("left", ["", "1 a-node-with-a-name-that-is-longer-than-most-others"])
def test_a_killed_runs_file_is_taken_over_and_removed(tmp_path, left):
    (tmp_path / lock.LOCK_FILE).write_text(left)
    assert signature_while_held(tmp_path) == f"{os.getpid()} {socket.gethostname()}"
    assert not list(tmp_path.iterdir())


def test_of_two_nodes_that_take_over_at_once_the_last_to_sign_wins(tmp_path, monkeypatch):
    (path := tmp_path / lock.LOCK_FILE).write_text("1 node-b")
    monkeypatch.setattr(lock, "_SILENT_BEATS", 0)
    monkeypatch.setattr(time, "sleep", lambda _: path.write_text("2 node-c"))
    with pytest.raises(InputError, match="in use"):
        signature_while_held(tmp_path)
    assert path.read_text() == "2 node-c"

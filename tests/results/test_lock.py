"""A folder's lock keeps a second job out, even where `flock` does not work between nodes."""

import errno
import signal
import socket

import pytest
from mpi import kill, start
from mpi4py import MPI

from stentfem import InputError
from stentfem.results.storage import lock

HOLDER = """
import pathlib, socket, sys, time
from mpi4py import MPI
from stentfem.results.storage import lock
socket.gethostname = lambda: sys.argv[2]
lock._LEASE_SECONDS = 1.0
with lock.locking(pathlib.Path(sys.argv[1]), MPI.COMM_SELF):
    print(flush=True)
    time.sleep(100)
"""


@pytest.fixture(autouse=True)
def no_flock(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)


def occupy(folder):
    with lock.locking(folder, MPI.COMM_SELF):
        assert (folder / lock.LOCK_FILE).exists()
    assert not list(folder.iterdir())


@pytest.mark.parametrize("is_remote", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_job_keeps_its_folder_until_it_is_killed(tmp_path, monkeypatch, is_remote):
    monkeypatch.setattr(lock, "_WAIT_SECONDS", 0.5)
    monkeypatch.setattr(lock, "_LEASE_SECONDS", 1.0)
    host = "node-b" if is_remote else socket.gethostname()
    holder = start(1, "-c", HOLDER, tmp_path, host)
    try:
        assert holder.stdout.readline() == "\n"
        if not is_remote:
            holder.send_signal(signal.SIGSTOP)  # a suspended job is still alive
        with pytest.raises(InputError, match=f"in use by a run on {host}, process {holder.pid}"):
            occupy(tmp_path)
    finally:
        kill(holder)
    occupy(tmp_path)


@pytest.mark.slow
def test_the_lock_file_of_a_killed_job_of_fda2efd_is_taken_over(tmp_path):
    (tmp_path / lock.LOCK_FILE).write_text("1 node-b")
    occupy(tmp_path)

"""Long programs do not run out of communicators, and odd machines do not stop a run."""

import errno
import shutil

import pytest
from mpi import mpirun
from reference import reference_case

import stentfem
from stentfem.fem import compiler, spaces

KEEPING = """
import sys, stentfem
count, layers = map(int, sys.argv[1:])
wall = {"thickness": "100 um", "diffusivity": "1e-11 m^2/s"}
case = stentfem.load_case("elution", {"wall": [wall | {"name": f"l{i}"} for i in range(layers)]})
case = case.replace({"accuracy.estimate": False})
first = stentfem.simulate(case)
before = first.sample("free", [5e-5])
kept = [
    stentfem.simulate(case.replace({"wall.l0.thickness": f"{101 + k} um"})) for k in range(count)
]
assert first.sample("free", [5e-5]) == before > 0
assert kept[0].field("free", layer="l0").function_space.mesh.geometry.x.max(initial=0) < 101.1e-6
"""
FREEING = """
from mpi4py import MPI
import stentfem
case, found = stentfem.load_case("paper-1d", {"accuracy.estimate": False}), []
for _ in range(150):
    comm = MPI.COMM_WORLD.Dup()
    found.append(stentfem.simulate(case, comm=comm))
    comm.Free()
assert found[0].sample("free", [0]) == found[-1].sample("free", [0]) > 0
"""
SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    ("ranks", "count", "layers"),
    [(1, 40, 11), pytest.param(1, 1000, 1, marks=SLOW), pytest.param(2, 40, 11, marks=SLOW)],
)
def test_many_results_can_be_kept_and_used(ranks, count, layers):
    mpirun(ranks, "-c", KEEPING, count, layers)


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=SLOW)])
def test_communicators_may_be_freed_after_each_run(ranks):
    mpirun(ranks, "-c", FREEING)


def test_more_rows_than_petsc_can_number_are_refused(monkeypatch):
    monkeypatch.setattr(spaces, "_MOST_ROWS", 10)
    with pytest.raises(stentfem.InputError, match="64-bit indices"):
        stentfem.simulate(reference_case("paper-1d", {"mesh.wall_cells": 37}))


def test_forms_are_not_shared_where_they_cannot_be_locked(tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert compiler._cache_folder.__wrapped__().is_relative_to(tmp_path)
    monkeypatch.setattr("fcntl.flock", flock)
    own = compiler._cache_folder.__wrapped__()
    assert own.is_dir() and not own.is_relative_to(tmp_path)
    shutil.rmtree(own)

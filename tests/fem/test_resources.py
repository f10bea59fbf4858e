"""Long programs do not run out of communicators, and odd machines do not stop a run."""

import shutil

import basix.ufl
import pytest
import ufl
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


@pytest.mark.parametrize(
    ("ranks", "count", "layers"),
    [(1, 40, 11), (1, 1000, 1), (2, 40, 11)],
)
@pytest.mark.slow
def test_many_results_can_be_kept_and_used(ranks, count, layers):
    mpirun(ranks, "-c", KEEPING, count, layers)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.slow
def test_communicators_may_be_freed_after_each_run(ranks):
    mpirun(ranks, "-c", FREEING)


def test_more_rows_than_petsc_can_number_are_refused(monkeypatch):
    monkeypatch.setattr(spaces, "_MOST_ROWS", 10)
    with pytest.raises(stentfem.InputError, match="64-bit indices"):
        stentfem.simulate(reference_case("paper-1d", {"mesh.wall_cells": 37}))


def test_a_cache_that_cannot_be_made_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert compiler._cache_folder.__wrapped__().is_relative_to(tmp_path)
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    own = compiler._cache_folder.__wrapped__()
    assert own.is_dir() and not own.is_relative_to(tmp_path)
    shutil.rmtree(own)


@pytest.mark.slow
def test_two_nodes_compile_one_form_at_once_with_no_lock(tmp_path, monkeypatch):
    """A second process compiles the form while the first one's C file waits for the compiler."""
    domain = ufl.Mesh(basix.ufl.element("P", "interval", 1, shape=(1,)))
    form, build, waiting = 7 * ufl.dx(domain), compiler.cffi.FFI.compile, []

    def interleaved(*arguments, **options):
        if not waiting:
            waiting.extend(tmp_path.rglob("*.c"))
            assert compiler.compile_form(form).ufcx_form.rank == 0
            assert waiting and all(path.exists() for path in waiting)
        return build(*arguments, **options)

    monkeypatch.setattr(compiler, "_cache_folder", lambda: tmp_path)
    monkeypatch.setattr("cffi.FFI.compile", interleaved)
    assert compiler.compile_form(form).ufcx_form.rank == 0
    assert len(list(tmp_path.iterdir())) == 1
    monkeypatch.setattr("cffi.FFI.compile", None)
    assert compiler.compile_form(form).ufcx_form.rank == 0

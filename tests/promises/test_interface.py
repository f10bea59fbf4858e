"""A program written against a release keeps working. Stored data: results/test_stored_format.py."""

import json
from pathlib import Path

import pytest
from mpi import mpirun
from offered import offered
from tolerances import approx

import stentfem

HERE = Path(__file__).parent


def assert_kept(then, now, place):
    """Compare a release's findings with today's, allowing new keys and two runs' tolerances."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), place
        for key, value in then.items():
            assert_kept(value, now[key], f"{place}, {key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for index, pair in enumerate(zip(then, now, strict=True)):
            assert_kept(*pair, f"{place}, {index}")
    elif isinstance(then, float):
        assert now == approx(then, rel=2e-3), place
    elif then is not None:
        assert now == then, place


@pytest.mark.parametrize("release", ["0.1.0", "fda2efd"])
def test_all_that_was_offered_still_is(release):
    assert set((HERE / f"{release}.txt").read_text().splitlines()) - set(offered()) == set()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("program", "release"), [("program.py", "0.1.0"), ("program_fda2efd.py", "fda2efd")]
)
def test_a_program_on_the_whole_interface_finds_what_it_found(tmp_path, program, release):
    now = json.loads(mpirun(1, HERE / program, cwd=tmp_path).stdout)
    assert_kept(json.loads((HERE / f"{release}.json").read_text()), now, "found")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if name in ("Result", "error_norms") else pytest.mark.slow)
        for name in stentfem.__all__
    ],
)
def test_each_name_can_be_imported_first(name):
    mpirun(1, "-c", f"from stentfem import {name}")

"""A stent is solved across two hosts, which are network namespaces of this machine."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from mpi import mpirun
from reference import ROOT
from tolerances import approx

import stentfem

pytestmark = pytest.mark.slow

UNAVAILABLE = 77
RUN = [
    *("-m", "stentfem", "run", "stent", "--no-plots"),
    *("--set", "accuracy.tolerance=0.1", "--set", "accuracy.estimate=false"),
    *("--set", "geometry.links=6", "--set", "solver.method=iterative"),
]
WHERE = """
import os
from mpi4py import MPI

world = MPI.COMM_WORLD
neighbours = world.Split_type(MPI.COMM_TYPE_SHARED).size
place = MPI.Get_processor_name(), os.stat("/dev/shm").st_dev, os.environ["XDG_CACHE_HOME"]
for row in world.gather((neighbours, *place)) or []:
    print(*row)
"""


def on_two_hosts(*arguments, status=0, timeout=60):
    """Run Python on each host. Give the lines that it printed, and the bytes between the hosts."""
    if sys.platform != "linux":
        pytest.skip("Only Linux has network namespaces.")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [ROOT / "scripts/two_hosts.sh", sys.executable, *arguments],
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    if done.returncode == UNAVAILABLE:
        pytest.skip(done.stderr.strip())
    assert done.returncode == status, done.stdout + done.stderr
    *lines, traffic = done.stdout.splitlines()
    return lines, int(re.match(r"(\d+) bytes crossed", traffic)[1])


def test_the_hosts_share_no_name_memory_or_cache():
    lines, _ = on_two_hosts("-c", WHERE)
    neighbours, *places = zip(*map(str.split, lines), strict=True)
    assert neighbours == ("1", "1")
    assert [first != second for first, second in places] == [True, True, True]


def test_the_exit_status_is_the_commands():
    on_two_hosts("-c", "raise SystemExit(3)", status=3)


def test_a_stent_across_two_hosts_agrees_with_one_rank(tmp_path):
    _, crossed = on_two_hosts(*RUN, "-o", tmp_path / "two", timeout=600)
    mpirun(1, *RUN, "-o", tmp_path / "one")
    one, two = (stentfem.load_result(tmp_path / name) for name in ("one", "two"))
    assert two.summary["ranks"] == 2 and two.summary["mesh"]["dimension"] == 3
    assert two.summary["unknowns"] == one.summary["unknowns"]
    assert crossed > 10e6  # starting MPI alone takes under 0.1 MB
    assert abs(two.series["balance_error"]).max() < 1e-6
    # The solves are inexact and multigrid depends on the partition, so the steps differ.
    for name in ("time", "released", "in_wall", "lost_to_blood", "lost_outward", "media.receptor"):
        expected = one.series[name]
        assert two.series[name] == approx(expected, abs=1e-2 * expected.max()), name

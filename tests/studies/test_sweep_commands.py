"""The commands in processes of their own: ranks, signals and exit statuses."""

import json
import signal

import pytest
from mpi import kill, mpirun, start
from reference import CASES, reference_case

import stentfem
from stentfem.cli import sweeps
from stentfem.results.storage.folder import read_table

OVER = {"coating.diffusivity": "1e-17..1e-15 m^2/s:8:log", "coating.burst": "0, 0.1, 0.2, 1.5"}
SWEEP = ["sweep", CASES / "elution.toml", "--no-plots", "-o", "out", "--over"]
SWEEP += [f"{path}={values}" for path, values in OVER.items()]
VALID = 24

# The command, with each rank noting the cases that it starts. One rank may signal itself.
WATCHED = """
import os, sys
from mpi4py import MPI
from stentfem.cli import main
from stentfem.studies.batch import runner

rank, simulate, count = MPI.COMM_WORLD.rank, runner.simulate, 0
victim, number = map(int, os.environ.get("STOP", "-1 0").split())

def watched(case, **options):
    global count
    count += 1
    with open(f"started-{rank}", "a") as file:
        file.write("x")
    if rank == victim and count == (2 if rank else 4):
        os.kill(os.getpid(), number)
    return simulate(case, **options)

runner.simulate = watched
main()
"""


def started(folder):
    """Return how many cases each rank has started since the last call."""
    paths = sorted(folder.glob("started-*"))
    counts = [len(path.read_text()) for path in paths]
    for path in paths:
        path.unlink()
    return counts


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    stentfem.sweep(reference_case("elution"), OVER, output=folder, plots=False)
    return (folder / "sweep.csv").read_text()


@pytest.mark.parametrize(
    ("ranks", "victim", "number", "ranks_after"),
    [
        (2, 1, signal.SIGTERM, 1),
        pytest.param(1, 0, signal.SIGKILL, 1, marks=pytest.mark.slow),
        pytest.param(1, 0, signal.SIGINT, 1, marks=pytest.mark.slow),
        pytest.param(1, 0, signal.SIGKILL, 3, marks=pytest.mark.slow),
    ],
)
def test_a_stopped_sweep_resumes_to_the_same_table(
    tmp_path, table, ranks, victim, number, ranks_after
):
    stop = {"STOP": f"{victim} {number.value}"}
    process = start(ranks, "-c", WATCHED, *SWEEP, cwd=tmp_path, env=stop)
    try:
        stderr = process.communicate(timeout=200)[1]
    except BaseException:
        kill(process)
        raise
    if number == signal.SIGKILL:
        assert process.returncode == -number
    else:
        assert process.returncode == 130 and stderr.count("--resume") == 1
    assert not json.loads((tmp_path / "out/sweep.json").read_text())["complete"]
    assert len(read_table(tmp_path / "out/sweep.csv")[1]) == 32

    before = sum(started(tmp_path))
    done = mpirun(ranks_after, "-c", WATCHED, *SWEEP, "--resume", cwd=tmp_path)
    counts = started(tmp_path)
    assert len(counts) == ranks_after  # all ranks worked
    assert before + sum(counts) <= VALID + ranks  # only the cases in progress were redone
    assert done.stdout.count(f"24 solved, 8 failed, {ranks_after} rank") == 1
    assert done.stderr.count("warning: 8 of 32 cases failed") == 1
    assert (tmp_path / "out/sweep.csv").read_text() == table


@pytest.mark.slow
def test_a_sweep_of_only_bad_cases_exits_2_with_one_message(tmp_path):
    words = ["sweep", "elution", "--over", "coating.burst=2..3:3"]
    done = mpirun(2, "-m", "stentfem", *words, status=2, cwd=tmp_path)
    assert done.stderr.count("Every case failed") == 1


@pytest.mark.parametrize(
    ("over", "message"),
    [
        (["coating.thickness=5..20", "um:3"], "in quotes"),
        (["coating.burst=0", "coating.burst=0.1"], "given twice"),
    ],
)
def test_entries_of_over_are_whole_and_distinct(tmp_path, over, message):
    with pytest.raises(stentfem.InputError, match=message):
        sweeps.sweep("elution", over, tmp_path)


@pytest.mark.slow
def test_sensitivity_is_the_same_on_two_ranks(tmp_path):
    over = {"coating.diffusivity": "1e-18..1e-16 m^2/s:log", "coating.burst": "0..0.2"}
    words = [word for path, span in over.items() for word in ("--over", f"{path}={span}")]
    words += ["--samples", 8, "--seed", 5, "--no-plots", "-o", tmp_path / "two"]
    done = mpirun(2, "-m", "stentfem", "sensitivity", CASES / "elution.toml", *words)
    case = reference_case("elution")
    stentfem.sensitivity(case, over, samples=8, seed=5, output=tmp_path / "one", plots=False)
    for name in ("sensitivity.csv", "bands.csv"):
        assert (tmp_path / "one" / name).read_text() == (tmp_path / "two" / name).read_text()
    assert "not reached in" in done.stdout and "32 solved" in done.stdout

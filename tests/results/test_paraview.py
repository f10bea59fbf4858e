"""ParaView itself reads what two ranks wrote. Run as a program, this file makes the runs."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from mpi import mpirun
from small_cases import ODD, layered, slab
from tolerances import approx

import stentfem
from stentfem.results.storage import hdf5

PVPYTHON = shutil.which("pvpython")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (PVPYTHON or os.environ.get("CI")), reason="ParaView is not installed"),
]
RUNS = ("1", "2", "3", "layered")
PACKED = ("3", "layered")
"""The runs whose datasets are compressed, as those of a large run are."""
PARTS = ("coating", "wall")


def case_of(name, folder):
    if name == "layered":
        return layered()
    # The load varies along every axis, so that a node with another's value would be seen.
    load = " + ".join(["2", *"xyz"[: int(name)]])
    return slab(int(name), folder, {"coating.initial": {"formula": load}})


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """The folder, after a move, and by run and part what each of ParaView's readers finds."""
    assert PVPYTHON, "CI must have ParaView's pvpython. On Debian, install python3-paraview."
    scratch = tmp_path_factory.mktemp("paraview")
    mpirun(2, __file__, scratch)
    moved = (scratch / "first").rename(scratch / "moved <&> 'é 血\"")
    paths = {(run, part): str(moved / run / f"{part}.xdmf") for run in RUNS for part in PARTS}
    (scratch / "paths.json").write_text(json.dumps(list(paths.values())))
    # pvpython has a Python of its own, which another on the PATH would mislead.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "VIRTUAL"))}
    environment["PATH"] = os.pathsep.join([str(Path(PVPYTHON).parent), os.defpath])
    script = Path(__file__).with_name("paraview_reading.py")
    done = subprocess.run(
        [PVPYTHON, script, "paths.json", "seen.json"],
        cwd=scratch,
        env=environment,
        capture_output=True,
        text=True,
        timeout=150,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "ERR" not in done.stderr and "XDMF Error" not in done.stdout + done.stderr
    found = json.loads((scratch / "seen.json").read_text())
    assert all(found.values())
    return scratch, {key: found[path] for key, path in paths.items()}


@pytest.mark.parametrize("run", RUNS)
def test_every_reader_finds_every_time_and_the_solution_of_one_rank(seen, run):
    scratch, found = seen
    result = stentfem.simulate(case_of(run, scratch))
    wall = {"free", "cells"} | ({ODD} if run == "layered" else set())
    dimension = result.summary["mesh"]["dimension"]
    for part, names in zip(PARTS, ({"coating"}, wall), strict=True):
        for reader, moments in found[run, part].items():
            assert [each["time"] for each in moments] == result.times.tolist(), reader
            for each in moments:
                assert each["kind"] == "vtkUnstructuredGrid"
                assert each["at_points"].keys() - {"pressure"} == names
                points = np.array(each["points"])[:, :dimension]
                # On the membrane, two points share a place and differ in value.
                apart = np.abs(points[:, 0] - 2e-4) > 1e-12
                for name in names:
                    # A field that a layer lacks is stored as 0 there.
                    wanted = np.nan_to_num(result.sample(name, points[apart], each["time"]))
                    got = np.array(each["at_points"][name])[apart]
                    assert got == approx(wanted, abs=1e-6 * np.abs(wanted).max() + 1e-14)


@pytest.mark.parametrize(
    ("run", "measure", "size"), [("1", "Length", 1), ("2", "Area", 0.8), ("3", "Volume", 0.48)]
)
def test_the_cells_fill_each_part_once(seen, run, measure, size):
    # The wall is 1 by 0.8 by 0.6, and the coating is 0.2 thick.
    for part, share in zip(PARTS, (0.2, 1), strict=True):
        for moments in seen[1][run, part].values():
            sizes = moments[-1]["in_cells"][measure]
            assert min(sizes) > 0
            assert sum(sizes) == approx(share * size, rel=1e-6)


@pytest.mark.parametrize("run", RUNS)
def test_both_plain_and_compressed_files_were_read(seen, run):
    (path,) = seen[0].glob(f"moved*/{run}/wall.h5")
    with h5py.File(path) as file:
        kinds = {file[name].compression for name in ("mesh/points", "mesh/cells", "fields/0/1")}
    assert kinds == {"gzip" if run in PACKED else None}


def test_layers_and_darcy_flow_are_on_the_same_grid(seen):
    drop = 10 * 133.322387415  # 10 mmHg, across 0.4 mm
    for moments in seen[1]["layered", "wall"].values():
        cells, x = moments[-1]["in_cells"], np.array(moments[-1]["points"])[:, 0]
        assert set(cells["layer"]) == {1, 2}
        assert np.array(cells["velocity"])[:, 0] == approx(2e-15 * drop / 4e-4, rel=1e-6)
        assert moments[-1]["at_points"]["pressure"] == approx(drop * (1 - x / 4e-4), abs=1e-3)


if __name__ == "__main__":
    from mpi4py import MPI

    folder = Path(sys.argv[1])
    for name in RUNS:
        own = folder / f"rank-{MPI.COMM_WORLD.rank}"  # each writes the .geo file that it reads
        own.mkdir(exist_ok=True)
        hdf5._LEAST_PACKED = 0 if name in PACKED else sys.maxsize
        stentfem.simulate(case_of(name, own), output=folder / "first" / name, plots=False)

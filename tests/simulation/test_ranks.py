"""The answer does not depend on the ranks. Run as a program, this prints what the tests compare."""

import json
import os
import sys

import numpy as np
import pytest
from mpi import mpirun
from mpi4py import MPI
from reference import reference_case
from tolerances import approx

import stentfem

FEW = {"mesh.coating_cells": 2, "mesh.wall_cells": 2}
MEMBRANE = ("wall.adventitia.permeability", "wall.adventitia.hydraulic_conductivity")


def few_cells():
    """On three ranks, one has no cell of the coating, or no cell at all."""
    yield reference_case("paper-1d", FEW)
    yield reference_case("elution", {"mesh.coating_cells": 2})
    yield reference_case("rectangle-wave", FEW | {"mesh.width_cells": 2, "time.outputs": ["1 h"]})


def everything():
    yield reference_case("paper-1d")
    yield reference_case("two-layers", dict.fromkeys(MEMBRANE))
    yield reference_case("rectangle-wave")
    coarse = {"mesh": {"coating_cells": 4, "wall_cells": 4, "width_cells": 6}}
    yield reference_case("rectangle-oblique", coarse)
    yield reference_case("binding", {"mesh.wall_cells": 30, "time.outputs": ["1 h"]})
    for shape, embedding in (("square", 0), ("round", 0.35)):
        changes = {"geometry.shape": shape, "geometry.embedding": embedding}
        yield stentfem.load_case("struts", changes | {"wall.media.binding": None})


def run(task):
    results = [stentfem.simulate(case) for case in task()]
    return [
        {name: column.tolist() for name, column in each.series.items() if name != "balance_error"}
        | {"minimum": [1 + each.summary["minimum"]], "unknowns": [each.summary["unknowns"]]}
        for each in results
    ]


@pytest.mark.parametrize(
    ("ranks", "task"),
    [
        pytest.param(3, few_cells, marks=pytest.mark.slow),
        (2, everything),
        pytest.param(3, everything, marks=pytest.mark.slow),
    ],
)
def test_ranks_agree(ranks, task):
    wanted = run(task)
    found = json.loads(mpirun(ranks, __file__, task.__name__).stdout)
    for index, (got, want) in enumerate(zip(found, wanted, strict=True)):
        for name, column in want.items():
            floor = 1e-9 * np.abs(column).max()
            assert got[name] == approx(column, rel=1e-7, abs=floor), (index, name)


@pytest.mark.slow
def test_one_rank_can_solve_while_the_other_is_idle():
    program = """from mpi4py import MPI; import stentfem
if MPI.COMM_WORLD.rank == 0:
    print(stentfem.simulate(stentfem.load_case("elution"), comm=MPI.COMM_SELF).summary["ranks"])
MPI.COMM_WORLD.barrier()"""
    assert mpirun(2, "-c", program, timeout=100).stdout == "1\n"


@pytest.mark.parametrize(
    ("asked", "threads"),
    [({}, 1), ({"OMP_NUM_THREADS": "2"}, 2)],
)
@pytest.mark.slow
def test_ranks_keep_to_one_blas_thread_unless_told(asked, threads):
    if os.cpu_count() < threads:
        pytest.skip("OpenBLAS starts no more threads than there are cores")
    program = f"""import os
del os.environ["OMP_NUM_THREADS"], os.environ["OPENBLAS_NUM_THREADS"]
os.environ.update({asked})
import numpy, stentfem, threadpoolctl
stentfem.simulate(stentfem.load_case("elution"))
pools = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
print(max(pool["num_threads"] for pool in pools), end="")"""
    env = {"OPENBLAS_NUM_THREADS": "1"}
    assert mpirun(2, "-c", program, env=env, timeout=100).stdout == f"{threads}" * 2


if __name__ == "__main__":
    values = run(globals()[sys.argv[1]])
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(values))

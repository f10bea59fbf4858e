"""Fixed steps on several ranks. Run as a program, this file prints what the tests compare."""

import json
import os
import sys

import pytest
import ufl
from mpi import mpirun
from mpi4py import MPI
from reference import expected, reference_case, worst_error
from stepping_cases import ALGORITHMS, VARIANTS, manufacture, on_uniform_mesh, slab, solved, timed
from tolerances import approx

import stentfem

SETTINGS = [
    {"scheme": "rk4"},
    {"scheme": "bdf2"},
    {"scheme": "forward-euler"},
    {"scheme": "forward-euler", "coupling": "algorithm-1", "substeps": {"wall": 2}},
    {"scheme": "crank-nicolson", "coupling": "algorithm-2", "substeps": {"coating": 2}},
]
ITERATED = {"scheme": "backward-euler", "coupling": "algorithm-1", "iterate": True}


def last_row(case, settings, sources=None, steps=3):
    case = timed(case, step=0.005, outputs=[0.005 * steps], **settings)
    result = stentfem.simulate(case, sources=sources)
    return result, [column[-1] for column in result.series.values()]


def few_cells():
    """Run a mesh so small that, of three ranks, one has no coating cell and one no wall cell."""
    found, cells = [], {"mesh.coating_cells": 2, "mesh.wall_cells": 2}
    for settings in SETTINGS[:3] + SETTINGS[4:]:
        found += last_row(slab(cells), settings)[1]
    for settings in (SETTINGS[3], ITERATED):
        found += last_row(slab(VARIANTS["binding"] | cells), settings, {"site": "x + t"}, 1)[1]
    return found


def plane():
    case, sources, exact = manufacture(2, lambda t: ufl.sin(3 * t))
    found = []
    for settings in SETTINGS[3:]:
        result, row = last_row(on_uniform_mesh(case, 1, 3), settings, sources)
        found += row + [each.l2_h1 for each in stentfem.error_norms(result, exact).values()]
    for settings in (SETTINGS[1], ITERATED):
        found += last_row(slab(VARIANTS["washed"]), settings)[1]
    with pytest.raises(stentfem.InputError) as refusal:
        solved(slab(VARIANTS["washed"] | {"mesh.width_cells": 12}), scheme="rk4", step=1)
    # It fails in mid-run on the rank that holds the outer cell, and must end them all.
    with pytest.raises(stentfem.InputError, match="sources: free"):
        last_row(slab(), SETTINGS[4], {"free": "sqrt(1 - x - 20*t)"})
    return [*found, float(str(refusal.value).split("limit is ")[1].split()[0])]


def paper():
    names = [f"paper-{coupling}" for coupling in ALGORITHMS]
    return [worst_error(stentfem.simulate(reference_case(n)).series, expected(n)) for n in names]


def on_ranks(ranks, task):
    # Ranks that share a core wait a whole time slice for each other, several times a step.
    pinned = {"HYDRA_BINDING": "core"} if ranks <= len(os.sched_getaffinity(0)) else {}
    return json.loads(mpirun(ranks, __file__, task.__name__, env=pinned).stdout)


@pytest.mark.parametrize(("ranks", "task"), [(3, few_cells), (2, plane)])
@pytest.mark.slow
def test_ranks_agree(ranks, task):
    assert on_ranks(ranks, task) == approx(task(), rel=1e-9, abs=1e-11)


@pytest.mark.slow
def test_the_papers_own_scheme_on_two_ranks():
    assert max(on_ranks(2, paper)) < 1e-8


if __name__ == "__main__":
    values = globals()[sys.argv[1]]()
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(values))

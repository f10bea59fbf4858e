"""The iterative solver gives the direct one's answer, or says that it cannot."""

import numpy as np
import pytest
import scipy.sparse
from mpi import mpirun
from outside_meshes import IN_3D, on_file, slab
from petsc4py import PETSc
from reference import at_outputs, expected, reference_case, worst_error

import stentfem
from stentfem import InputError, SolveError
from stentfem.case import Solver
from stentfem.fem import tuning
from stentfem.fem.solvers import linear, methods
from stentfem.fem.solvers.multigrid import MultigridSolver
from stentfem.fem.system import Ledger

ITERATIVE = {"solver.method": "iterative"}
COARSE = {"mesh": {"coating_cells": 5, "wall_cells": 6, "width_cells": 6}}


def struts(changes=None):
    """Return a case with Darcy flow round a strut, and across a membrane with no resistance."""
    plain = {"wall.media.binding": None, "wall.adventitia.hydraulic_conductivity": None}
    plain |= {"mesh": {"wall_cells": 5, "graded": False}, "time.outputs": ["1 day"]}
    return stentfem.load_case("struts", plain | {"boundary.outer": "outflow"} | (changes or {}))


def check_against_direct(case, changes=ITERATIVE, tolerance=1e-6):
    found = stentfem.simulate(case.replace(changes))
    assert worst_error(found.series, at_outputs(stentfem.simulate(case))) < tolerance
    assert np.abs(found.series["balance_error"]).max() < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("load", [1e-12, 1e12])
def test_in_3d_for_any_load(tmp_path, load):
    initial = {"coating.initial.formula": f"{load} * (1 + 0.5*cos(2*pi*y/2e-3))"}
    case = on_file("rectangle-wave", slab(tmp_path / "a.msh", 3), IN_3D | ITERATIVE | initial)
    series = stentfem.simulate(case).series
    series |= {probe.name: series[probe.name] / load for probe in case.probe}
    assert worst_error(series, expected("rectangle-wave")) < 1e-3
    assert np.abs(series["balance_error"]).max() < 1e-8


@pytest.mark.slow
def test_with_darcy_flow():
    check_against_direct(struts())


def test_with_binding():
    changes = {"geometry.kind": "rectangle", "geometry.width": "0.2 mm", "probe": None}
    changes |= {"boundary.coating_top": 0, "time.outputs": ["1 h"]}
    check_against_direct(reference_case("binding", changes | COARSE), tolerance=1e-4)


def test_with_a_stiff_matrix():
    stiff = {"wall.media.diffusivity": "2.5e-7 m^2/s", "time.outputs": ["1 h", "90 day"]}
    check_against_direct(reference_case("rectangle-wave", stiff | COARSE), tolerance=1e-4)


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_darcy_flow_keeps_a_uniform_concentration(method):
    system = stentfem.simulate(struts({"solver.method": method}))._model.system
    ones, change = system.stiffness.createVecs()
    ones.set(1.0)
    system.stiffness.mult(ones, change)
    in_wall = np.concatenate([change.array[each.rows] for each in system.compartments[1:]])
    assert np.abs(in_wall).sum() < 1e-6 * system.flux[Ledger.OUTWARD].sum()


def test_auto_iterates_only_where_the_factors_are_too_large(monkeypatch):
    sizes = [(1, 10**6), (2, 10**6), (3, 10**5), (2, 10**7), (3, 10**6)]
    chosen = [methods.choose_method(Solver(), *size).iterative for size in sizes]
    assert chosen == [False, False, False, True, True]
    assert not methods.choose_method(Solver(method="direct"), 3, 10**6).iterative
    case = reference_case("rectangle-wave", COARSE | {"solver.petsc_options": {"ksp_max_it": 3}})
    stentfem.simulate(case)
    monkeypatch.setitem(tuning.MOST_DIRECT_ROWS, 2, 100)
    with pytest.raises(SolveError, match=r"failed after 3 iterations .*MAX_IT.*solver\.method"):
        stentfem.simulate(case)


@pytest.mark.parametrize(
    "options",
    [
        {"pc_type": "gamg", "mg_levels_pc_type": "sor"},
        {"pc_type": "ilu"},  # an incomplete factorisation needs GMRES round it
        # Cholesky needs GMRES too, since flow makes the matrix unsymmetric.
        pytest.param({"pc_type": "cholesky"}, marks=pytest.mark.slow),
        {"ksp_type": "fgmres", "ksp_rtol": 1e-12},
        {"mat_mumps_icntl_14": 50},
    ],
    ids=str,
)
def test_options_that_work(options):
    check_against_direct(struts(), {"solver.petsc_options": options})


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"ksp_rtoll": 1e-9}, InputError, "petsc_options: PETSc did not use ksp_rtoll"),
        ({"pc_type": "lux"}, InputError, "petsc_options: PETSc refuses .*lux"),
        ({"ksp_rtol": "tiny"}, InputError, "petsc_options: PETSc refuses .*tiny"),
        ({"ksp_type": "preonly", "pc_type": "jacobi"}, SolveError, "residual stays large"),
        ({"ksp_max_it": 1, "ksp_error_if_not_converged": True}, SolveError, "solver failed"),
    ],
)
def test_options_that_do_not(options, error, message):
    with pytest.raises(error, match=message):
        stentfem.simulate(struts(ITERATIVE | {"solver.petsc_options": options}))


PROGRAM = """
import sys, numpy, pytest, stentfem
from mpi4py import MPI
sys.path.append(sys.argv[2])
from test_linear import ITERATIVE, at_outputs, struts
result = stentfem.simulate(struts(ITERATIVE))
assert result.summary["balance_error"] < 1e-8
for options, error in ({"ksp_rtoll": 1}, "InputError"), ({"ksp_max_it": 1}, "SolveError"):
    with pytest.raises(getattr(stentfem, error)):
        stentfem.simulate(struts(ITERATIVE | {"solver.petsc_options": options}))
if MPI.COMM_WORLD.rank == 0:
    numpy.savez(sys.argv[1], **at_outputs(result))
"""


@pytest.mark.slow
def test_on_two_ranks(tmp_path, request):
    mpirun(2, "-c", PROGRAM, tmp_path / "a.npz", request.path.parent)
    assert worst_error(stentfem.simulate(struts()).series, dict(np.load(tmp_path / "a.npz"))) < 1e-7


@pytest.mark.parametrize("wanted", [True, False])
def test_an_option_that_names_a_viewer_takes_true_and_false(capfd, wanted):
    options = {"sub_pc_factor_levels": 2, "ksp_converged_reason": wanted}
    check_against_direct(reference_case("paper-1d"), ITERATIVE | {"solver.petsc_options": options})
    assert ("converged due to" in capfd.readouterr().out) == wanted


@pytest.mark.parametrize("given", [{}, {"mg_levels_pc_type": "bjacobi"}])
def test_gamg_keeps_its_smoother_at_every_set_up(given):
    line = scipy.sparse.diags([-1.0, 2.1, -1.0], [-1, 0, 1], (12, 12))
    cube = scipy.sparse.kronsum(scipy.sparse.kronsum(line, line), line).tocsr()
    rows = (cube.indptr, cube.indices, cube.data)
    matrix = PETSc.Mat().createAIJ(cube.shape, csr=rows, comm=PETSc.COMM_SELF)
    method = methods.Method(True, (("pc_type", "gamg"), *given.items()), 3, multigrid=True)
    solver = MultigridSolver(matrix, method, counts := linear.SolverCounts(), np.zeros(0, int))
    right, solution = matrix.createVecs()
    right.set(1.0)
    for set_ups in (1, 2, 3):
        solver.solve(right, solution)
        smoother = solver._pc.getMGSmoother(solver._pc.getMGLevels() - 1)
        found = counts.setups, smoother.getType(), smoother.getPC().getType()
        assert found == (set_ups, "richardson", given.get("mg_levels_pc_type", "sor"))
        matrix.shift(1e-3)
        solver.update()
    database = PETSc.Options(solver._ksp.getOptionsPrefix())
    assert database.hasName("pc_type")
    del solver
    assert not database.hasName("pc_type")


@pytest.mark.slow
def test_mumps_short_of_workspace_is_given_more(monkeypatch):
    case = stentfem.load_case("paper-2d", {"mesh.coating_cells": 20, "mesh.wall_cells": 20})
    starved = {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": -90}
    check_against_direct(case, {"solver.petsc_options": starved})
    monkeypatch.setattr(linear, "_MARGINS", (-80,))
    with pytest.raises(SolveError, match=r"workspace.*INFOG\(1\) is -[89]"):
        stentfem.simulate(case.replace({"solver.petsc_options": starved}))

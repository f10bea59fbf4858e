"""Solve the case rectangle-wave by a plain DOLFINx script: P2, PETSc TS's BDF and default MUMPS."""

import itertools
import time

from mpi4py import MPI  # first: it loads the MPI library

# isort: split
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, geometry
from dolfinx import mesh as meshes
from petsc4py import PETSc
from scipy import sparse

from peers import wave
from peers.matrices import in_petsc
from peers.problems import WAVE

GAP = 1.0
"""Distance by which the coating's mesh is shifted from the wall's, so that they share no node."""


def assemble(xc, xw, y):
    points = np.array(list(itertools.product(np.r_[xc - GAP, xw], y)))
    ids = np.arange(len(points)).reshape(-1, len(y))
    corners = np.stack([ids[:-1, :-1], ids[1:, :-1], ids[:-1, 1:], ids[1:, 1:]], axis=-1)
    cells = np.delete(corners, len(xc) - 1, axis=0)[..., [0, 1, 3, 0, 2, 3]].reshape(-1, 3)
    shape = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    mesh = meshes.create_mesh(MPI.COMM_SELF, cells, shape, points)
    space = fem.functionspace(mesh, ("Lagrange", 2))
    u, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(mesh)

    def matrix(form):
        return sparse.csr_array(fem.assemble_matrix(fem.form(form)).to_scipy().copy())

    diffusivity = ufl.conditional(x[0] > 0, wave.WALL_DIFFUSIVITY, wave.COATING_DIFFUSIVITY)
    velocity = ufl.conditional(x[0] > 0, wave.VELOCITY, 0.0)
    transport = diffusivity * ufl.dot(ufl.grad(u), ufl.grad(v)) + velocity * u.dx(0) * v
    mass = matrix(u * v * ufl.dx)
    face = matrix(ufl.conditional(abs(x[0]) < 1e-12, u * v, 0.0) * ufl.ds)

    at = space.tabulate_dof_coordinates()
    in_wall, probes = at[:, 0] > -GAP / 2, np.zeros((len(wave.POINTS), len(at)))
    tree = geometry.bb_tree(mesh, 2)
    for row, point in zip(probes, np.pad(wave.POINTS + 1e-12, ((0, 0), (0, 1))), strict=True):
        near = geometry.compute_collisions_points(tree, point)
        cell = geometry.compute_colliding_cells(mesh, near, point).array[0]
        own = at[dofs := space.dofmap.cell_dofs(cell), :2]
        local = np.linalg.solve((own[1:3] - own[0]).T, point[:2] - own[0])
        row[dofs] = space.element.basix_element.tabulate(0, local[None]).ravel()

    def side(axis, value):
        dofs = np.flatnonzero(np.abs(at[:, axis] - value) < 1e-12)
        return dofs[np.argsort(at[dofs, 1 - axis])]

    start = ~in_wall * (1 + 0.5 * np.cos(wave.WAVENUMBER * at[:, 1]))
    system = wave.System(mass, matrix(transport * ufl.dx), in_wall, start, mass.sum(axis=0), probes)
    bottom, top = (dofs[in_wall[dofs]] for dofs in (side(1, 0), side(1, y[-1])))
    return wave.join(system, face, side(0, -GAP), side(0, 0), bottom, top)


def with_cells(system):
    """Return M and K of M du/dt + K u = 0, with the cells' equation imposed at each node."""
    mass, wall, cells = system.mass, system.in_wall, wave.CELLS
    pick = sparse.eye_array(len(wall), format="csr")[wall]
    nodal = sparse.eye_array(wall.sum())
    inertia = sparse.block_diag([mass * np.where(wall, WAVE.porosity, 1.0), nodal])
    exchange = cells.share * mass * wall
    blocks = [
        [system.stiffness + cells.uptake * exchange, -cells.loss * exchange @ pick.T],
        [-cells.uptake * pick, cells.loss * nodal],
    ]
    # Holding both matrices in one complex matrix gives them the same sparsity pattern.
    both = sparse.csr_array(sparse.block_array(blocks) + 1j * inertia)
    return in_petsc(both.imag), in_petsc(both.real)


def solve(order, rtol, atol, first_step, drift=None, ksp_rtol=None, **cells):
    """Solve the case with PETSc TS, and time only the time integration.

    By default TS factorises at every step. With `drift`, it keeps the factors as GMRES's
    preconditioner until the step size has changed by that factor.
    """
    system = assemble(*wave.grid(**cells))
    (mass, stiffness), size = with_cells(system), len(system.start)
    (state, scales), factored = mass.createVecs(), 0.0
    state.array[:size] = system.start
    scales.array[:] = atol * WAVE.scale
    scales.array[:size][~system.in_wall] = atol * WAVE.initial

    def residual(_ts, _time, u, rate, out):
        mass.mult(rate, out)
        stiffness.multAdd(u, out, out)

    def jacobian(_ts, _time, _u, _rate, shift, matrix, preconditioner):
        nonlocal factored
        stiffness.copy(matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        matrix.axpy(shift, mass, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        if drift and not 1 / drift < factored / shift < drift:
            matrix.copy(preconditioner, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            factored = shift

    options = {"ts_type": "bdf", "ts_bdf_order": order, "snes_type": "ksponly"}
    options |= {"ksp_type": "gmres", "ksp_rtol": ksp_rtol} if drift else {"ksp_type": "preonly"}
    options |= {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "ts_max_steps": 10**6}
    for name, value in options.items():
        PETSc.Options("peer_")[name] = value
    started, ts = time.perf_counter(), PETSc.TS().create(MPI.COMM_SELF)
    ts.setIFunction(residual, state.duplicate())
    ts.setIJacobian(jacobian, stiffness.copy(), stiffness.copy() if drift else None)
    ts.setTimeStep(first_step)
    ts.setTimeSpan([0.0, *WAVE.times])
    ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
    ts.setTolerances(rtol, scales)
    ts.setOptionsPrefix("peer_")
    ts.setFromOptions()
    ts.solve(state)
    seconds = time.perf_counter() - started
    states = np.transpose([each.array_r for each in ts.getTimeSpanSolutions()[1:]])
    return system.answer(states[:size], states[size:]) | {"seconds": seconds}

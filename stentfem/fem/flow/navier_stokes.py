"""Solve the steady Navier-Stokes equations for blood, by Taylor-Hood elements and Newton's method.

Where Newton's method fails, the Reynolds number is raised by continuation. The drug is carried by a
stream function that is fitted to the velocity. Taylor-Hood flow is only weakly free of divergence,
and in an eddy the remainder would outweigh the drug's diffusion.
"""

import functools
from typing import Any, NamedTuple

import basix.ufl
import dolfinx.fem.petsc as assembly
import numpy as np
import ufl
from dolfinx import fem, la
from petsc4py import PETSc

from stentfem.errors import SolveError
from stentfem.fem import tuning
from stentfem.fem.compiler import BasixElement, compile_form
from stentfem.fem.flow.lumen import LumenBoundaries
from stentfem.fem.solvers.factory import MatrixSolver, make_solver, solve_once
from stentfem.fem.solvers.methods import Method
from stentfem.mesh.mapping import CoordinateMap
from stentfem.parallel import free_garbage, together
from stentfem.physics import navier_stokes
from stentfem.physics.forms import IntegrationPoint


class UnitFlow(NamedTuple):
    """The blood's flow at one Reynolds number, scaled to a mean velocity of 1 at the inlet."""

    velocity: fem.Function
    pressure: fem.Function
    stream: fem.Function
    """The stream function, which is 0 where the inlet meets the wall."""
    reynolds: list[float]
    """The Reynolds numbers at which the continuation found a solution, in order."""


class _FlowForms(NamedTuple):
    mixed: BasixElement
    scalar: BasixElement
    state: ufl.Coefficient
    numbers: ufl.Constant
    forms: dict[str, fem.forms.CompiledForm]


@functools.cache
def _compile(
    geometry: BasixElement,
    stream_degree: int,
    quadrature_degree: int,
    penalty: float,
    speed_floor: float,
) -> _FlowForms:
    domain, cell = ufl.Mesh(geometry), geometry.cell_type
    pair = [basix.ufl.element("Lagrange", cell, 2, shape=(2,))]
    mixed = basix.ufl.mixed_element([*pair, basix.ufl.element("Lagrange", cell, 1)])
    scalar = basix.ufl.element("Lagrange", cell, stream_degree)
    flows, streams = (ufl.FunctionSpace(domain, each) for each in (mixed, scalar))
    state, numbers = ufl.Coefficient(flows), ufl.Constant(domain, shape=(5,))
    x = ufl.SpatialCoordinate(domain)
    at = IntegrationPoint(x, ufl.FacetNormal(domain), CoordinateMap.jacobian(x, numbers))
    dx, ds = (
        ufl.Measure(name, domain, subdomain_id=0, metadata={"quadrature_degree": quadrature_degree})
        for name in ("dx", "ds")
    )
    flow, tests = ufl.split(state), ufl.TestFunctions(flows)
    residual = navier_stokes.momentum(at, flow, tests, numbers[3], numbers[4]) * dx
    trial, test = ufl.TrialFunction(streams), ufl.TestFunction(streams)
    weight = navier_stokes.fit_weight(at, flow[0], speed_floor)
    misfit = navier_stokes.stream_misfit(at, trial, test, flow[0], weight) * dx
    leak = navier_stokes.stream_leak(at, trial, test, penalty * weight) * ds
    forms = {
        "residual": residual,
        "jacobian": ufl.derivative(residual, state),
        "fit": ufl.lhs(misfit) + leak,
        "target": ufl.rhs(misfit),
    }
    compiled = {name: compile_form(form) for name, form in forms.items()}
    return _FlowForms(mixed, scalar, state, numbers, compiled)


class _Factorisation:
    """A PETSc shell preconditioner that solves with the LU factors of the Jacobian."""

    _solver: MatrixSolver | None = None

    def setUp(self, pc: PETSc.PC) -> None:
        try:
            if self._solver:
                self._solver.update()
            else:
                self._solver = make_solver(pc.getOperators()[1], Method(False, (), indefinite=True))
        except SolveError:  # the continuation then tries a smaller step
            pc.setFailedReason(PETSc.PC.FailedReason.SETUP_ERROR)

    def apply(self, _: PETSc.PC, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        assert self._solver is not None
        self._solver.solve(right, solution)


def solve_flow(lumen: LumenBoundaries, mapping: CoordinateMap, reynolds: float) -> UnitFlow:
    """Return the steady flow of the blood at a Reynolds number, with its stream function."""
    problem = _Problem(lumen, mapping)
    passed = problem.continue_to(reynolds)
    velocity, pressure = (problem.state.sub(part).collapse() for part in (0, 1))
    flow = UnitFlow(velocity, pressure, problem.stream_function(), passed)
    free_garbage(lumen.region.mesh.comm)
    return flow


class _Problem:
    """The discrete Navier-Stokes problem on the blood's submesh, with its current iterate."""

    def __init__(self, lumen: LumenBoundaries, mapping: CoordinateMap) -> None:
        self._lumen, self._mesh = lumen, lumen.region.mesh
        with together(self._mesh.comm):
            self._compiled = _compile(
                self._mesh.ufl_domain().ufl_coordinate_element(),
                tuning.STREAM_DEGREE,
                tuning.FLOW_QUADRATURE_DEGREE,
                tuning.STREAM_PENALTY,
                tuning.STREAM_SPEED_FLOOR,
            )
        self.state = fem.Function(fem.functionspace(self._mesh, self._compiled.mixed))
        self._numbers = fem.Constant(self._mesh, np.array([*mapping.coefficients, 0, lumen.width]))
        space = self.state.function_space
        self._residual = self._form("residual", [space])
        self._jacobian = self._form("jacobian", [space, space])
        self._conditions = self._start()

    def _form(self, name: str, spaces: list[fem.FunctionSpace]) -> fem.Form:
        lumen, compiled = self._lumen, self._compiled
        entities = {fem.IntegralType.cell: [(0, lumen.region.cells)]}
        if name == "fit":
            shut = lumen.region.facets(np.concatenate([lumen.solid, lumen.axis]))
            entities[fem.IntegralType.exterior_facet] = [(0, shut.ravel())]
        values = {compiled.state: self.state}, {compiled.numbers: self._numbers}
        return fem.create_form(compiled.forms[name], spaces, self._mesh, entities, *values)

    def _start(self) -> list[fem.DirichletBC]:
        """Set Poiseuille flow as the initial guess. Return Newton's Dirichlet conditions."""
        lumen, velocity = self._lumen, self.state.function_space.sub(0)
        sideways = velocity.sub(1 - lumen.along)
        inlet, solid, axis = (
            fem.locate_dofs_topological(space, 1, lumen.numbered(facets))
            for space, facets in (
                (velocity, lumen.inlet),
                (velocity, lumen.solid),
                (sideways, lumen.axis),
            )
        )
        self.state.sub(0).interpolate(lumen.poiseuille)
        self.state.x.array[np.union1d(solid, axis)] = 0.0
        # The initial guess has the boundary values already, so Newton's updates are 0 there.
        held = np.unique(np.concatenate([inlet, solid, axis]))
        return [fem.dirichletbc(fem.Function(self.state.function_space), held)]

    def continue_to(self, reynolds: float) -> list[float]:
        """Reach a Reynolds number by continuation, and return the numbers solved on the way."""
        passed, increment, known = [0.0], reynolds, self.state.x.array.copy()
        while passed[-1] < reynolds:
            aim = min(passed[-1] + increment, reynolds)
            if fault := self._newton(aim):
                self.state.x.array[:] = known
                increment = tuning.CONTINUATION_CUT * (aim - passed[-1])
                scale = min(reynolds, max(passed[-1], tuning.CONTINUATION_REYNOLDS_FLOOR))
                if increment < tuning.LEAST_CONTINUATION_STEP * scale:
                    raise _failure(reynolds, passed[-1], fault)
            else:
                passed, known = [*passed, aim], self.state.x.array.copy()
                increment *= tuning.CONTINUATION_GROWTH
        return passed[1:]

    def _newton(self, reynolds: float) -> str:
        """Run Newton's method at a Reynolds number. Return PETSc's reason if it fails, else ""."""
        self._numbers.value[3] = reynolds / self._lumen.diameter
        matrix, unknown = assembly.create_matrix(self._jacobian), self.state.x.petsc_vec.copy()
        residual, snes = unknown.duplicate(), PETSc.SNES().create(self._mesh.comm)
        snes.setFunction(self._assemble_residual, residual)
        snes.setJacobian(self._assemble_jacobian, matrix)
        snes.setTolerances(
            rtol=0.0,
            atol=tuning.FLOW_RESIDUAL,
            stol=tuning.FLOW_STALLED_STEP,
            max_it=tuning.FLOW_NEWTON_STEPS,
        )
        snes.setMaxKSPFailures(tuning.FLOW_NEWTON_STEPS)
        snes.setType("newtonls")
        search, krylov = snes.getLineSearch(), snes.getKSP()
        search.setTolerances(tuning.FLOW_LEAST_DAMPING, *search.getTolerances()[1:])
        krylov.setType("fgmres")
        krylov.setTolerances(rtol=tuning.FLOW_KRYLOV_TOLERANCE, max_it=tuning.FLOW_KRYLOV_STEPS)
        krylov.getPC().setType("python")
        krylov.getPC().setPythonContext(_Factorisation())
        snes.solve(None, unknown)
        self._take(unknown)
        reason, size = snes.getConvergedReason(), snes.getFunctionNorm()
        if krylov.getPC().getFailedReason():  # SNES reports only the NaNs that follow from this
            reason = PETSc.SNES.ConvergedReason.DIVERGED_LINEAR_SOLVE
        # Destroying is collective, so it is not in a `finally`: one rank may raise alone.
        for each in (search, krylov, snes, matrix, residual, unknown):
            each.destroy()
        free_garbage(self._mesh.comm)
        names = {number: name for name, number in vars(PETSc.SNES.ConvergedReason).items()}
        return "" if size <= tuning.FLOW_ACCEPTED_RESIDUAL else names.get(reason, str(reason))

    def _take(self, unknown: PETSc.Vec) -> None:
        self.state.x.array[: unknown.getLocalSize()] = unknown.array_r
        self.state.x.scatter_forward()

    def _assemble_residual(self, _: Any, unknown: PETSc.Vec, residual: PETSc.Vec) -> None:
        self._take(unknown)
        residual.array[:] = _vector(self._residual, self._conditions)

    def _assemble_jacobian(self, _: Any, unknown: PETSc.Vec, matrix: PETSc.Mat, __: Any) -> None:
        self._take(unknown)
        matrix.zeroEntries()
        assembly.assemble_matrix(matrix, self._jacobian, bcs=self._conditions)
        matrix.assemble()

    def stream_function(self) -> fem.Function:
        """Return the stream function that fits the velocity best, by weighted least squares."""
        stream = fem.Function(fem.functionspace(self._mesh, self._compiled.scalar))
        space, corner = stream.function_space, self._lumen.inlet_corner
        apart = np.linalg.norm(space.tabulate_dof_coordinates()[:, :2] - corner, axis=1)
        at_corner = np.flatnonzero(apart < 1e-9 * self._lumen.width).astype(np.int32)
        level = fem.dirichletbc(0.0, at_corner, space)
        matrix = assembly.assemble_matrix(self._form("fit", [space, space]), bcs=[level])
        matrix.assemble()
        right = _vector(self._form("target", [space]), [level])
        stream.x.array[: len(right)] = solve_once(matrix, right, Method(False, (), triangles=True))
        stream.x.scatter_forward()
        return stream


def _vector(form: fem.Form, conditions: list[fem.DirichletBC]) -> np.ndarray:
    """Assemble this rank's rows of a linear form, with zeros at the Dirichlet rows."""
    vector = fem.assemble_vector(form)
    vector.scatter_reverse(la.InsertMode.add)
    for each in conditions:
        each.set(vector.array)
    return np.asarray(vector.array[: vector.index_map.size_local])


def _failure(reynolds: float, reached: float, fault: str) -> SolveError:
    got = f"It did up to {reached:.3g}" if reached else "It did at no lower one either"
    return SolveError(
        f"blood: the flow did not converge at its Reynolds number of {reynolds:.3g} (PETSc: "
        f"{fault}). {got}. So fast a flow may have no steady state. Check the units in [blood], "
        "lower its speed, or give the blood a finer mesh and a longer way to the outlet."
    )

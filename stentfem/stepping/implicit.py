"""The implicit solve from which every time-stepping scheme is built."""

import math
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from stentfem.errors import SolveError
from stentfem.fem.solvers.factory import MatrixSolver, make_solver
from stentfem.fem.system import LEDGER, System
from stentfem.parallel import total
from stentfem.stepping import tuning
from stentfem.stepping.compiled.library import pointer
from stentfem.stepping.compiled.stores import LinearisedStores

_SUBSET = PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN
_SAME = PETSc.Mat.Structure.SAME_NONZERO_PATTERN
_ADD = PETSc.InsertMode.ADD_VALUES


class StepFailed(SolveError):
    """A time step could not be solved, though a shorter one may succeed."""


class _SolveData(NamedTuple):
    """The data of one implicit solve. `state`, `target` and `base` are C pointers to states."""

    gamma: float
    state: Any
    target: Any
    base: Any
    push: np.ndarray | None
    values: np.ndarray | float


class Implicit:
    """Solves content(y) - gamma rate(y, t) = content(base) + push, for the state y.

    `content` is the expression under d/dt in the system. Immobile drug, such as bound drug, is
    eliminated site by site, so only diffusing drug is in the matrix. With a nonlinear reaction this
    is a modified Newton method, which keeps a factorisation while convergence is fast. Every
    iterate conserves drug exactly, since immobile drug is updated by the matrix's linearisation.
    """

    def __init__(
        self,
        system: System,
        tolerance: float = 1e-11,
        iterations: int = 60,
        slopes: np.ndarray | None = None,
        predicted: bool = False,
    ) -> None:
        """Prepare implicit time steps. `slopes` records the reactions' Jacobian in the matrix.

        Set `predicted` if each guess is within the step's error, so that multigrid may stop early.
        """
        self._is_inexact = predicted and system.method.is_inexact
        self.system, self.tolerance, self._iterations = system, tolerance, iterations
        self.nodal_tolerance = math.inf
        """Relative residual allowed in a reaction at any node. Norms overlook tiny mesh cells."""
        self._gamma: float | None = None
        self._age, self._stores = system.age, LinearisedStores(system, slopes)
        self._matrix = system.stiffness.duplicate()
        self._solver: MatrixSolver | None = None
        self._right, self._right_values = system.vector()
        self._solution, self._solution_values = system.vector()
        self._diagonal, self._diagonal_values = system.vector()
        self._right_at, self._solution_at, self._diagonal_at = map(
            pointer, (self._right_values, self._solution_values, self._diagonal_values)
        )
        volumes = np.zeros(system.size)
        for compartment in (each for each in system.compartments if not each.interpolation):
            volumes[compartment.rows] += compartment.volumes
        self._anchor = volumes[system.fixed]
        self._consistent = [
            (system.compartments[index], vector) for index, vector in self._stores.amounts.items()
        ]
        self._varying = [each for each in self._consistent if not each[0].linear]
        self._storage = system.stiffness.duplicate()
        """The linear regions' mass times capacity, with the stiffness matrix's sparsity pattern."""
        for compartment, _ in self._consistent:
            if compartment.linear and not compartment.interpolation:
                self._storage.axpy(compartment.capacity, compartment.mass, _SUBSET)
        self.cheap = system.stiffness.getSize()[0] <= tuning.CHEAP_ROWS[system.method.dimension]
        has_blood = any(each.role == "blood" for each in system.compartments)
        self.cheap |= system.has_point_sites and not has_blood
        """Whether every Newton iteration factorises anew: it costs little, or the sites' slopes
        leap and no blood makes it dear."""
        self._products: dict[int, tuple[PETSc.Mat, PETSc.Mat | None]] = {}

    @property
    def gamma(self) -> float:
        """The gamma in the factorised matrix, mass + gamma * stiffness, or 0 if there is none."""
        return self._gamma or 0.0

    def resume(self, gamma: float) -> None:
        """Restore a checkpointed run's factorisation, from gamma and the stored `slopes`."""
        if gamma and not self.system.linear:
            self._factorise(gamma)

    def solver(self, gamma: float) -> MatrixSolver:
        """Return the solver for mass + gamma * stiffness. The system must be linear."""
        if gamma != self._gamma:
            zero = pointer(np.zeros(self.system.length))
            self._stores.settle(gamma, zero, zero)
            self._factorise(gamma)
        assert self._solver is not None
        return self._solver

    def solve(
        self,
        gamma: float,
        base: np.ndarray,
        time: float | None,
        push: np.ndarray | None = None,
        guess: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the state after an implicit step. With no `time`, boundary data and load are 0."""
        system = self.system
        system.update_matrices(time)
        if system.age != self._age:
            self._gamma, self._age = None, system.age
        values, load = (0.0, None) if time is None else system.forcing(time)
        if load is not None:
            push = gamma * load if push is None else push + gamma * load
        target = base if push is None else base + push
        state = target.copy()
        known = pointer(base)
        aim = known if push is None else pointer(target)
        step = _SolveData(gamma, pointer(state), aim, known, push, values)
        near = step.base if guess is None else pointer(guess)
        if self._is_inexact or system.has_point_sites:
            self._solution_values[:] = (base if guess is None else guess)[: system.size]
            self._stores.sample(self._solution)
        self._stores.settle(gamma, near, step.target)
        if system.linear or not gamma:
            if gamma != self._gamma:
                self._factorise(gamma)
            self._solve_linearised(step)
        else:
            self._newton(step, near)
        state[LEDGER] += gamma * self._stores.crossing()
        return state

    def _solve_linearised(self, step: _SolveData) -> None:
        system, right = self.system, self._right_values
        right[:] = 0.0 if step.push is None else step.push[: system.size]
        self._stores.fill_right(step.base, self._right_at)
        for compartment, amount in self._consistent:
            compartment.mass.multAdd(amount, self._right, self._right)
        if len(system.fixed):
            right[system.fixed] = self._anchor * step.values
        assert self._solver is not None
        self._solver.solve(self._right, self._solution, self._is_inexact)
        if system.uniform and step.gamma:
            self._correct(self._solver, step.gamma)
        self._stores.sample(self._solution)
        self._stores.fill_state(self._solution_at, step.state)

    def _correct(self, solver: MatrixSolver, gamma: float) -> None:
        """Improve a linear solve by iterative refinement. Residuals treat the constant part of a
        nearly uniform concentration separately, since its rounding would swamp them."""
        system, residual = self.system, self._right_values
        wanted, free = residual.copy(), self._solution_values.copy()
        for _ in range(tuning.REFINEMENTS):
            np.subtract(wanted, gamma * system.transport(free), out=residual)
            residual -= self._diagonal_values * free
            for (compartment, _), capacity in zip(self._consistent, self._capacities, strict=True):
                system.add_mass(compartment, -capacity * compartment.at_sites(free), residual)
            residual[system.fixed] = 0.0
            self._solution_values[:] = 0.0
            solver.solve(self._right, self._solution, self._is_inexact)
            free += self._solution_values
            weights = np.array([each.mean for each in system.uniform])
            sizes = total(system.comm, np.abs([self._solution_values, free]) @ weights.T)
            if self._is_inexact or (sizes[0] <= tuning.REFINED_CHANGE * sizes[1]).all():
                break
        self._solution_values[:] = free

    def _newton(self, step: _SolveData, near: Any) -> None:
        stale, previous = self.cheap or step.gamma != self._gamma, math.inf
        for iteration in range(self._iterations):
            self._stores.relax(step.gamma, near, step.target, iteration)
            if stale:
                self._factorise(step.gamma)
            self._solve_linearised(step)
            near, nodal = step.state, self.tolerance / self.nodal_tolerance
            defect = self._stores.defect(step.gamma, near, step.target, nodal)
            if defect <= self.tolerance:
                return
            if not math.isfinite(defect):
                break
            rate, previous = defect / previous, defect
            stale = self.cheap or (
                rate > tuning.SLOW_CONTRACTION and rate * defect > self.tolerance
            )
        raise StepFailed("Newton's method did not converge.")

    def _factorise(self, gamma: float) -> None:
        system, matrix = self.system, self._matrix
        system.stiffness.copy(matrix, _SAME)
        matrix.scale(gamma)
        matrix.axpy(1.0, self._storage, _SAME)
        for compartment, _ in self._consistent:
            if compartment.linear and compartment.stores:
                uptake = compartment.capacity_over(gamma) - compartment.capacity
                matrix.axpy(uptake, compartment.mass, _SUBSET)

        self._diagonal_values[:] = 0.0
        self._diagonal_values[system.fixed] = self._anchor
        self._stores.keep_slopes(self._diagonal_at)
        for number, (compartment, capacity) in enumerate(self._varying):
            scaled, result = self._products.get(number) or (compartment.mass.duplicate(), None)
            compartment.mass.copy(scaled, _SAME)
            scaled.diagonalScale(None, capacity)
            if compartment.interpolation:
                result = scaled.matMult(compartment.interpolation, result)
            matrix.axpy(1.0, result or scaled, _SUBSET)
            self._products[number] = scaled, result
        if system.uniform:
            self._capacities = [
                vector.array_r[slice(None) if each.interpolation else each.rows].copy()
                for each, vector in self._consistent
            ]
        matrix.setDiagonal(self._diagonal, _ADD)

        self._gamma = gamma
        if self._solver is not None:
            self._solver.update()
        else:
            self._solver = make_solver(
                matrix, system.method, system.counts, system.film, system.fixed
            )

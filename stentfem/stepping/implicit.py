"""The one solve that every scheme is made of."""

import numpy as np
from petsc4py import PETSc

from stentfem.errors import SolveError
from stentfem.fem.condensation import CondensedSolver
from stentfem.fem.linear import LinearSolver
from stentfem.fem.system import LEDGER, System
from stentfem.parallel import total

_SUBSET = PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN
_SAME = PETSc.Mat.Structure.SAME_NONZERO_PATTERN
_CHEAP = 2_000
"""Rows up to which a factorisation costs less than one more iteration."""
_CORRECTIONS = 6


class StepFailed(SolveError):
    """This step could not be taken, but a smaller one may."""


class Implicit:
    """Solves content(y) - gamma rate(y, t) = content(base) + push, for the state y.

    `content` is what stands under d/dt in the system. Stores are eliminated node by node, so only
    the mobile drug is in the matrix. With a nonlinear law this is Newton's method, which keeps a
    factorisation for as long as it converges well. Every iterate conserves drug exactly, since the
    stores are updated by the same linearisation that the matrix holds.
    """

    def __init__(self, system: System, tolerance: float = 1e-11, iterations: int = 60) -> None:
        self.system, self.tolerance, self._iterations = system, tolerance, iterations
        self._gamma: float | None = None
        self._age = system.age
        self._slopes: list[np.ndarray | float] = []
        self._tangents = [store.law.tangent() for _, store in system.stores]
        self._matrix = system.stiffness.duplicate()
        self._steady: PETSc.Mat | None = None
        self._solver: LinearSolver | CondensedSolver | None = None
        self._right, self._right_values = system.vector()
        self._solution, self._solution_values = system.vector()
        self._diagonal, self._diagonal_values = system.vector()
        self._anchor = np.zeros(system.size)
        for compartment in system.compartments:
            self._anchor[compartment.rows] += compartment.volumes
        self._anchor = self._anchor[system.fixed]
        self.cheap = system.stiffness.getSize()[0] <= _CHEAP

    def solver(self, gamma: float) -> LinearSolver | CondensedSolver:
        """Give the factorised matrix of a linear system."""
        if gamma != self._gamma:
            self._factorise(gamma, [gamma * up / (1 + gamma * back) for up, back in self._tangents])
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
        """With no time, boundary values and sources are zero."""
        system, size = self.system, self.system.size
        system.bring_to(time)
        if system.age != self._age:
            self._gamma, self._age = None, system.age
        values, load = (0.0, None) if time is None else system.forcing(time)
        if load is not None:
            push = gamma * load if push is None else push + gamma * load
        target = base if push is None else base + push
        state = target.copy()
        if system.linear or not gamma:
            self.solver(gamma)
            offsets = [
                target[store.part] / (1 + gamma * back)
                for (_, store), (_, back) in zip(system.stores, self._tangents, strict=True)
            ]
            self._solve_linearised(state, base, push, values, offsets)
        else:
            state[:size] = (base if guess is None else guess)[:size]
            self._newton(gamma, state, target, base, push, values)
        state[LEDGER] += gamma * total(system.comm, system.flux @ state[:size])
        return state

    def _solve_linearised(
        self,
        state: np.ndarray,
        base: np.ndarray,
        push: np.ndarray | None,
        values: np.ndarray | float,
        offsets: list[np.ndarray],
    ) -> None:
        """Fill in `state`, given that each store is its offset plus its slope times u."""
        system, right, remaining = self.system, self._right_values, iter(offsets)
        right[:] = 0.0 if push is None else push[: system.size]
        for compartment in system.compartments:
            amount = compartment.capacity * base[compartment.rows]
            for store in compartment.stores:
                amount += store.law.share * (base[store.part] - next(remaining))
            system.add_mass(compartment, amount, right)
        if len(system.fixed):
            right[system.fixed] = self._anchor * values
        assert self._solver is not None
        self._solver.solve(self._right, self._solution)
        free = state[: system.size]
        free[:] = self._solution_values
        if system.uniform and self._gamma:
            self._correct(free, self._gamma)
        for (each, store), offset, slope in zip(system.stores, offsets, self._slopes, strict=True):
            state[store.part] = offset + slope * free[each.rows]

    def _correct(self, free: np.ndarray, gamma: float) -> None:
        """Iterative refinement, with residuals that are free of the matrix's rounding errors."""
        assert self._solver is not None
        system, residual = self.system, self._right_values
        wanted = residual.copy()
        for _ in range(_CORRECTIONS):
            np.subtract(wanted, gamma * system.transport(free), out=residual)
            for compartment, capacity in zip(system.compartments, self._capacities, strict=True):
                system.add_mass(compartment, -capacity * free[compartment.rows], residual)
            residual[system.fixed] = 0.0
            self._solver.solve(self._right, self._solution)
            free += self._solution_values
            weights = np.array([each.mean for each in system.uniform])
            sizes = total(system.comm, np.abs([self._solution_values, free]) @ weights.T)
            # The corrections fall geometrically, so the error that is left is under 1e-10.
            if (sizes[0] <= 1e-5 * sizes[1]).all():
                break

    def _newton(
        self,
        gamma: float,
        state: np.ndarray,
        target: np.ndarray,
        base: np.ndarray,
        push: np.ndarray | None,
        values: np.ndarray | float,
    ) -> None:
        stores = self.system.stores
        stale, previous = self.cheap or gamma != self._gamma, np.inf
        settled, slopes = self._settle(gamma, state, target)
        for _ in range(self._iterations):
            if stale:
                self._factorise(gamma, slopes)
            offsets = [
                held - slope * state[each.rows]
                for (each, _), held, slope in zip(stores, settled, self._slopes, strict=True)
            ]
            self._solve_linearised(state, base, push, values, offsets)
            settled, slopes = self._settle(gamma, state, target)
            defect = self._defect(state, settled, slopes)
            if defect <= self.tolerance:
                return
            if not np.isfinite(defect):
                break
            stale, previous = self.cheap or defect > 0.3 * previous, defect
        raise StepFailed("Newton's method did not converge.")

    def _settle(
        self, gamma: float, state: np.ndarray, target: np.ndarray
    ) -> tuple[list[np.ndarray], list[np.ndarray | float]]:
        """Solve the stores' equations for the state's u. Give their values and their d/du."""
        settled, slopes = [], []
        for compartment, store in self.system.stores:
            held, slope = store.law.update(gamma, state[compartment.rows], target[store.part])
            settled.append(held)
            slopes.append(slope)
        return settled, slopes

    def _defect(
        self, state: np.ndarray, settled: list[np.ndarray], slopes: list[np.ndarray | float]
    ) -> float:
        """Measure how far the stores are from their equations, and what that does to u."""
        sums = []
        for (each, store), held, slope in zip(self.system.stores, settled, slopes, strict=True):
            if not store.law.linear:
                off = np.abs(held - state[store.part])
                parts = (off, np.abs(held), off / (each.capacity + slope), np.abs(state[each.rows]))
                sums.append([part @ each.volumes for part in parts])
        found = total(self.system.comm, np.array(sums))
        sizes = found[:, 1::2]
        return float((found[:, ::2] / (sizes + 1e-4 * sizes.max(axis=0) + 1e-300)).max())

    def _factorise(self, gamma: float, slopes: list[np.ndarray | float]) -> None:
        system, matrix, remaining = self.system, self._matrix, iter(slopes)
        capacities = self._capacities = [
            each.capacity + sum(store.law.share * next(remaining) for store in each.stores)
            for each in system.compartments
        ]
        pairs = list(zip(system.compartments, capacities, strict=True))
        if gamma == self._gamma and self._steady is not None:
            self._steady.copy(matrix, _SAME)
        else:
            system.stiffness.copy(matrix, _SAME)
            matrix.scale(gamma)
            for compartment, capacity in pairs:
                if compartment.lumped is None and np.isscalar(capacity):
                    matrix.axpy(capacity, compartment.mass, _SUBSET)
            if not system.linear and gamma:
                self._steady = self._steady or matrix.duplicate()
                matrix.copy(self._steady, _SAME)

        diagonal = self._diagonal_values
        for compartment, capacity in pairs:
            if compartment.lumped is None and not np.isscalar(capacity):
                diagonal[compartment.rows] = capacity
                scaled = compartment.mass.copy()
                scaled.diagonalScale(None, self._diagonal)
                matrix.axpy(1.0, scaled, _SUBSET)
                scaled.destroy()
        diagonal[:] = 0.0
        diagonal[system.fixed] = self._anchor
        for compartment, capacity in pairs:
            if compartment.lumped is not None:
                diagonal[compartment.rows] += compartment.lumped * capacity
        matrix.setDiagonal(self._diagonal, PETSc.InsertMode.ADD_VALUES)

        self._gamma, self._slopes = gamma, slopes
        if self._solver is not None:
            self._solver.update()
        elif system.film:
            self._solver = CondensedSolver(matrix, system.method, system.film)
        else:
            self._solver = LinearSolver(matrix, system.method)

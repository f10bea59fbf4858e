"""The updates of a partitioned scheme: the coating, the wall's free drug and the cells' drug.

An update changes its own field in `state`, and reads the other fields from `seen`. It is prepared
as a list of calls once for each step size, so that the time loop does little besides PETSc's work.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from stentfem.fem.system import LEDGER, Compartment, Forcing, Store, System
from stentfem.physics import Role
from stentfem.stepping.implicit import Implicit

type Calls = list[Callable[[], object]]

_SUBSET = PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN


def _view(array: np.ndarray, system: System) -> PETSc.Vec:
    return PETSc.Vec().createWithArray(array, (len(array), None), comm=system.comm)


def _submatrix(matrix: PETSc.Mat, rows: slice, columns: slice | np.ndarray) -> PETSc.Mat:
    own = np.arange(*matrix.getOwnershipRange(), dtype=PETSc.IntType)
    chosen = (PETSc.IS().createGeneral(own[part], comm=matrix.comm) for part in (rows, columns))
    return matrix.createSubMatrix(*chosen)


def _as_slice(chosen: np.ndarray) -> slice:
    """Return the slice that a boolean mask selects. Its true entries must be consecutive."""
    first = int(chosen.argmax()) if chosen.any() else 0
    return slice(first, first + int(chosen.sum()))


class _Factors(NamedTuple):
    """A theta-method step of immobile drug with linear uptake: new = kept * old + gain * inflow."""

    compartment: Compartment
    store: Store
    uptake: float
    kept: float
    gain: float


class MobileUpdate:
    """Takes the time steps of the coating's or the wall's diffusing drug, in a partitioned scheme.
    Immobile drug is solved with it, unless its reaction is `staggered` and so updated apart."""

    def __init__(self, whole: System, role: Role, state: np.ndarray, seen: np.ndarray) -> None:
        self._whole, self._state = whole, state
        self._own = [each for each in whole.compartments if each.role == role]
        is_own = np.zeros(whole.size, bool)
        for each in self._own:
            is_own[each.rows] = True
        self.part, other = _as_slice(is_own), _as_slice(~is_own)
        self.clock = 0.0
        """The simulated time that this sub-problem of the partitioned scheme has reached."""

        stiffness = _submatrix(whole.stiffness, self.part, self.part)
        self._coupled = [(-1.0, _submatrix(whole.stiffness, self.part, other), seen[other])]
        layout, compartments = [np.arange(self.part.start, self.part.stop)], []
        for each in self._own:
            mass, stores = _submatrix(each.mass, self.part, self.part), []
            for store in each.stores:
                if store.law.staggered:
                    uptake, release = (store.law.share * rate for rate in store.law.tangent())
                    stiffness.axpy(uptake, mass, _SUBSET)
                    returned = _submatrix(each.mass, self.part, each.rows)
                    self._coupled.append((release, returned, seen[store.part]))
                else:
                    first = sum(map(len, layout))
                    layout.append(np.arange(store.part.start, store.part.stop))
                    stores.append(store._replace(part=slice(first, first + len(layout[-1]))))
            rows = np.arange(whole.size)[each.rows] - self.part.start
            compartments.append(each._replace(rows=rows, mass=mass, stores=tuple(stores)))
        self._layout = np.concatenate([*layout, np.arange(len(state))[LEDGER]])
        self._is_fixed = (whole.fixed >= self.part.start) & (whole.fixed < self.part.stop)
        self.system = replace(
            whole,
            stiffness=stiffness,
            compartments=tuple(compartments),
            flux=whole.flux[:, self.part],
            fixed=whole.fixed[self._is_fixed] - self.part.start,
            forcing=self._forcing,
            uniform=(),
            film=None,
        )
        self._implicit = Implicit(self.system)
        self._right, self._right_values = self.system.vector()
        self.vector = _view(state[self.part], whole)
        values, load = self._forcing(0.0)
        # A zero Dirichlet value needs no work: its row of the right-hand side is zero already.
        held = whole.comm.allreduce(len(values) if whole.timed else np.count_nonzero(values))
        self._plain = not self.system.stores and load is None and not held

    def _forcing(self, time: float) -> Forcing:
        values, load = self._whole.forcing(time)
        if load is not None:
            load = load.copy()
            for each in self._own:  # StoreUpdate applies the sources of the drug that it advances
                for law, part in each.stores:
                    if law.staggered:
                        self._whole.add_mass(
                            each, -law.share * load[part], load[: self._whole.size]
                        )
            load = load[self._layout]
        return Forcing(values[self._is_fixed], load)

    def calls(self, step: float, theta: float) -> Calls:
        """Return the calls that take one theta-method step, when made in order."""
        explicit, right = self.system.stiffness.copy(), self._right
        explicit.scale((theta - 1) * step)
        for each in self.system.compartments:
            explicit.axpy(each.capacity, each.mass, _SUBSET)
        calls: Calls = [functools.partial(explicit.mult, self.vector, right)]
        for factor, matrix, values in self._coupled:
            scaled = matrix.copy()
            scaled.scale(factor * step)
            calls.append(
                functools.partial(scaled.multAdd, _view(values, self.system), right, right)
            )
        if not self._plain:
            return [*calls, functools.partial(self._solve, step, theta)]
        solver = self._implicit.solver(theta * step)
        return [*calls, functools.partial(solver.solve, right, self.vector)]

    def _solve(self, step: float, theta: float) -> None:
        """Take a time step with the general solver, for reactions, Dirichlet values or sources."""
        system, old = self.system, self._state[self._layout]
        base, push = old.copy(), np.zeros_like(old)
        base[: system.size], push[: system.size] = 0.0, self._right_values
        if theta < 1:
            for each, store in system.stores:
                push[store.part] = (
                    (1 - theta) * step * store.law.rate(old[each.rows], old[store.part])
                )
            if (load := system.forcing(self.clock).load) is not None:
                push += (1 - theta) * step * load
        self.clock += step
        new = self._implicit.solve(theta * step, base, self.clock, push, guess=old)
        self._state[self._layout[: LEDGER.start]] = new[: LEDGER.start]


class StoreUpdate:
    """Takes time steps of the immobile drug that is updated on its own, such as that in cells."""

    def __init__(self, whole: System, state: np.ndarray, seen: np.ndarray) -> None:
        self._whole, self._state, self._seen = whole, state, seen
        self.stores = [(each, store) for each, store in whole.stores if store.law.staggered]
        places = np.arange(len(state))
        self.part = np.concatenate([places[:0], *(places[store.part] for _, store in self.stores)])
        self.clock = 0.0
        scattered = sum(not isinstance(each.rows, slice) for each, _ in self.stores)
        self._plain = whole.forcing(0.0).load is None and not whole.comm.allreduce(scattered)

    def calls(self, step: float, theta: float) -> Calls:
        factors = []
        for each, store in self.stores:
            uptake, release = store.law.tangent()
            inertia = 1 / step + theta * release
            factors.append(_Factors(each, store, uptake, 1 - release / inertia, 1 / inertia))
        if not self._plain:
            return [functools.partial(self._update, step, theta, factors)]
        return [
            functools.partial(
                _view(self._state[store.part], self._whole).axpby,
                gain * uptake,
                kept,
                _view(self._seen[each.rows], self._whole),
            )
            for each, store, uptake, kept, gain in factors
        ]

    def _update(self, step: float, theta: float, factors: list[_Factors]) -> None:
        load = self._whole.mean_load(self.clock, step, theta)
        self.clock += step
        for each, store, uptake, kept, gain in factors:
            inflow = uptake * self._seen[each.rows] + (0 if load is None else load[store.part])
            self._state[store.part] = kept * self._state[store.part] + gain * inflow

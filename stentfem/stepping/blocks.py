"""The three updates of a partitioned scheme, on blocks of the assembled system.

An update changes its own field in `state`, and reads the others from `seen`. It is a list of
calls, made once for each step size, so that the time loop does little besides PETSc's work.
"""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from stentfem.fem.system import LEDGER, Compartment, Forcing, Store, System
from stentfem.stepping.implicit import Implicit

type Calls = list[Callable[[], object]]

_SUBSET = PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN


def _view(array: np.ndarray, system: System) -> PETSc.Vec:
    return PETSc.Vec().createWithArray(array, (len(array), None), comm=system.comm)


def _submatrix(matrix: PETSc.Mat, rows: slice, columns: slice | np.ndarray) -> PETSc.Mat:
    own = np.arange(*matrix.getOwnershipRange(), dtype=PETSc.IntType)
    chosen = (PETSc.IS().createGeneral(own[part], comm=matrix.comm) for part in (rows, columns))
    return matrix.createSubMatrix(*chosen)


def _is_cells(store: Store) -> bool:
    return store.name == "cells"


class Mobile:
    """The update of c in the coating, or of c1 in the wall together with what it binds."""

    def __init__(self, whole: System, in_wall: bool, state: np.ndarray, seen: np.ndarray) -> None:
        split = len(whole.compartments[0].volumes)
        other, self.part = slice(0, split), slice(split, whole.size)
        if not in_wall:
            other, self.part = self.part, other
        self._whole, self._state = whole, state
        self._own = whole.compartments[1:] if in_wall else whole.compartments[:1]
        self.clock = 0.0
        """The time of this field."""

        stiffness = _submatrix(whole.stiffness, self.part, self.part)
        self._coupled = [(-1.0, _submatrix(whole.stiffness, self.part, other), seen[other])]
        layout, compartments = [np.arange(self.part.start, self.part.stop)], []
        for each in self._own:
            mass, stores = _submatrix(each.mass, self.part, self.part), []
            for store in each.stores:
                if _is_cells(store):
                    stiffness.axpy(store.share * store.uptake, mass, _SUBSET)
                    returned = _submatrix(each.mass, self.part, each.rows)
                    self._coupled.append((store.share * store.loss, returned, seen[store.part]))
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
            plateaus=(),
        )
        self._implicit = Implicit(self.system)
        self._right, self._right_values = self.system.vector()
        self.vector = _view(state[self.part], whole)
        values, load = self._forcing(0.0)
        # Sinks need no care: their rows of the right-hand side are zero already.
        held = whole.comm.allreduce(len(values) if whole.timed else np.count_nonzero(values))
        self._plain = not self.system.stores and load is None and not held

    def _forcing(self, time: float) -> Forcing:
        values, load = self._whole.forcing(time)
        if load is not None:
            load = load.copy()
            for each in self._own:  # the cells' update takes the cells' source
                for store in filter(_is_cells, each.stores):
                    self._whole.add_mass(
                        each, -store.share * load[store.part], load[: self._whole.size]
                    )
            load = load[self._layout]
        return Forcing(values[self._is_fixed], load)

    def calls(self, step: float, theta: float) -> Calls:
        explicit, right = self.system.stiffness.copy(), self._right
        explicit.scale((theta - 1) * step)
        for each in self.system.compartments:
            explicit.axpy(each.porosity, each.mass, _SUBSET)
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
        """Finish a step that has binding, boundary values or sources."""
        system, old = self.system, self._state[self._layout]
        base, push = old.copy(), np.zeros_like(old)
        base[: system.size], push[: system.size] = 0.0, self._right_values
        if theta < 1:
            for each, store in system.stores:
                push[store.part] = (1 - theta) * step * store.rate(old[each.rows], old[store.part])
            if (load := system.forcing(self.clock).load) is not None:
                push += (1 - theta) * step * load
        self.clock += step
        new = self._implicit.solve(theta * step, base, self.clock, push, guess=old)
        self._state[self._layout[:-3]] = new[:-3]


class Cells:
    """The update of c2 in every layer. The mass matrix cancels, so it works node by node."""

    def __init__(self, whole: System, state: np.ndarray, seen: np.ndarray) -> None:
        self._whole, self._state, self._seen = whole, state, seen
        self.stores = [(each, store) for each, store in whole.stores if _is_cells(store)]
        places = np.arange(len(state))
        self.part = np.concatenate([places[:0], *(places[store.part] for _, store in self.stores)])
        self.clock = 0.0
        scattered = sum(not isinstance(each.rows, slice) for each, _ in self.stores)
        self._plain = whole.forcing(0.0).load is None and not whole.comm.allreduce(scattered)

    def calls(self, step: float, theta: float) -> Calls:
        factors = []
        for each, store in self.stores:
            inertia = 1 / step + theta * store.loss
            factors.append((each, store, 1 - store.loss / inertia, 1 / inertia))
        if not self._plain:
            return [functools.partial(self._update, step, theta, factors)]
        return [
            functools.partial(
                _view(self._state[store.part], self._whole).axpby,
                gain * store.uptake,
                kept,
                _view(self._seen[each.rows], self._whole),
            )
            for each, store, kept, gain in factors
        ]

    def _update(
        self, step: float, theta: float, factors: list[tuple[Compartment, Store, float, float]]
    ) -> None:
        load = self._whole.mean_load(self.clock, step, theta)
        self.clock += step
        for each, store, kept, gain in factors:
            inflow = store.uptake * self._seen[each.rows] + (
                0 if load is None else load[store.part]
            )
            self._state[store.part] = kept * self._state[store.part] + gain * inflow

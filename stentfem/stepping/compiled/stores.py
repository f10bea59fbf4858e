"""Static condensation of immobile drug, such as bound drug, so the matrix has only free drug."""

from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from stentfem.fem.cellwise import product
from stentfem.fem.system import Compartment, Ledger, Store, System
from stentfem.parallel import together, total
from stentfem.stepping import tuning
from stentfem.stepping.compiled.library import Pinned, kernels, pointer
from stentfem.stepping.compiled.norms import slack_of
from stentfem.stepping.compiled.tracing import compiled_update


def _coupling(compartment: Compartment, diagonal: np.ndarray) -> np.ndarray:
    """Return the rate at which transport supplies each site, per volume and per unit fall of its u.

    `diagonal` is that of the stiffness matrix. A quadrature point draws on its cell's nodes, each
    of which is taken to have its own neighbours held.
    """
    if not compartment.interpolation:
        return diagonal[compartment.rows] / compartment.volumes
    squares = compartment.interpolation.copy()
    starts, columns, values = squares.getValuesCSR()
    squares.setValuesCSR(starts, columns, values**2)
    squares.assemble()
    resistances = product(squares, np.divide(1, diagonal, 0 * diagonal, where=diagonal > 0))
    squares.destroy()
    return 1 / (compartment.volumes * resistances + 1e-100)


class LinearisedStores:
    """Linearises the immobile drug that each reaction holds, in the diffusing concentration u. At
    each node it is held + slope (u - point), with the slope that the factorised matrix has."""

    def __init__(self, system: System, kept: np.ndarray | None) -> None:
        """Prepare the C structs. `kept` records the matrix's d(immobile)/d(free) at each node."""
        self._kept = np.zeros(system.length) if kept is None else kept
        self._held, self._slopes = np.zeros(system.length), self._kept.copy()
        self._system, self._pinned = system, Pinned()
        self.amounts = {
            index: each.mass.createVecRight()
            for index, each in enumerate(system.compartments)
            if each.lumped is None
        }
        """By compartment whose mass is not lumped, the vector that its mass matrix multiplies."""
        self._sampled = {
            index: (each.interpolation, each.interpolation.createVecLeft())
            for index, each in enumerate(system.compartments)
            if each.interpolation
        }
        diagonal = None if system.linear else np.abs(system.stiffness.getDiagonal().array_r)
        with together(system.comm):  # a compiler may be missing
            self._lib, self._null = kernels().lib, kernels().ffi.NULL
            structs = [
                self._compartment(*each, diagonal) for each in enumerate(system.compartments)
            ]
        self._all = self._pinned.new("Compartment", structs), len(structs)
        self._nonlinear = sum(not store.law.linear for _, store in system.stores)
        self._sums, self._crossing = np.zeros(4 * self._nonlinear), np.zeros(len(Ledger))
        self._sums_at, self._crossing_at = pointer(self._sums), pointer(self._crossing)
        self._largest = np.zeros(2 * self._nonlinear)
        self._largest_at = pointer(self._largest)
        self._flux = self._pinned(system.flux)

    def _compartment(
        self, index: int, each: Compartment, diagonal: np.ndarray | None
    ) -> dict[str, Any]:
        pin, count = self._pinned, len(each.volumes)
        coupling = None if diagonal is None or each.linear else _coupling(each, diagonal)
        rows = None if each.interpolation else np.arange(self._system.size)[each.rows]
        return {
            "count": count,
            "rows": pin(rows, np.long),
            "sampled": pin(self._sampled[index][1].array if rows is None else None),
            "capacity": each.capacity,
            "slack": 1.0 if each.interpolation else slack_of(self._system, each),
            "volumes": pin(each.volumes),
            "lumped": pin(each.lumped),
            "coupling": pin(coupling),
            "point": pin(np.zeros(count if each.stores else 0)),
            "amount": pin(self.amounts[index].array if index in self.amounts else None),
            "stores": len(each.stores),
            "store": pin.new("Store", [self._store(store) for store in each.stores]),
        }

    def _store(self, store: Store) -> dict[str, Any]:
        pin, (update, numbers) = self._pinned, compiled_update(store.law)
        return {
            "update": kernels().ffi.cast("Update", update),
            "numbers": pin.new("double *", [pin(each) for each in numbers]),
            "first": store.part.start,
            "share": store.law.share,
            "linear": store.law.linear,
            "held": pin(self._held[store.part]),
            "slope": pin(self._slopes[store.part]),
            "kept": pin(self._kept[store.part]),
        }

    def sample(self, free: PETSc.Vec) -> None:
        """Interpolate u at any quadrature points. The other methods read it there, not a
        state's."""
        for interpolation, values in self._sampled.values():
            interpolation.mult(free, values)

    def settle(self, gamma: float, state: Any, target: Any) -> None:
        """Linearise each reaction's implicit step, held - gamma rate = target, about `state`."""
        self._lib.settle(*self._all, gamma, state, target, self._null, self._null)

    def defect(self, gamma: float, state: Any, target: Any, nodal: float) -> float:
        """Linearise the reactions about `state`, and return their largest relative residual."""
        self._lib.settle(*self._all, gamma, state, target, self._sums_at, self._largest_at)
        if (comm := self._system.comm).size > 1:
            total(comm, self._sums)
            comm.Allreduce(MPI.IN_PLACE, self._largest, MPI.MAX)
        return self._lib.defect(self._sums_at, self._largest_at, self._nonlinear, nodal)

    def relax(self, gamma: float, state: Any, target: Any, iteration: int) -> None:
        """Improve the state of linearisation by a nonlinear Jacobi sweep. Call `settle` first.

        A cell's quadrature points fill together, so each is supplied more slowly than it would be
        alone. A slower supply also damps Newton's method, so it falls as the iterations go on.
        """
        supply = tuning.POINT_SUPPLY[self._system.method.dimension]
        supply *= tuning.SUPPLY_DECAY ** max(iteration - tuning.UNDAMPED_ITERATIONS, 0)
        self._lib.relax_all(*self._all, gamma, supply, state, target)

    def keep_slopes(self, diagonal: Any) -> None:
        """Put the latest linearisation in the matrix: add d(total drug)/d(free) to `diagonal`.

        For regions whose mass matrix is not lumped, those derivatives go to `amounts` instead.
        """
        self._lib.keep_slopes(*self._all, diagonal)

    def fill_right(self, base: Any, right: Any) -> None:
        """Add the mass terms to the right-hand side, or to `amounts` where mass is not lumped."""
        self._lib.fill_right(*self._all, base, right)

    def fill_state(self, solution: Any, state: Any) -> None:
        size = self._system.size
        self._lib.fill_state(*self._all, solution, size, self._flux, state, self._crossing_at)

    def crossing(self) -> np.ndarray:
        """Return the rates at which drug leaves the domain, in the last `fill_state` result."""
        return total(self._system.comm, self._crossing)

"""Static condensation of immobile drug, such as bound drug, so the matrix has only free drug."""

from typing import Any

import numpy as np
from mpi4py import MPI

from stentfem.fem.system import Compartment, Ledger, Store, System
from stentfem.parallel import together, total
from stentfem.stepping.compiled.library import Pinned, kernels, pointer
from stentfem.stepping.compiled.norms import slack_of
from stentfem.stepping.compiled.tracing import compiled_update


class LinearisedStores:
    """Linearises the immobile drug that each reaction holds, in the diffusing concentration u. At
    each node it is held + slope (u - point), with the slope that the factorised matrix has."""

    def __init__(self, system: System, kept: np.ndarray | None) -> None:
        """Prepare the C structs. `kept` records the matrix's d(immobile)/d(free) at each node."""
        self._kept = np.zeros(system.length) if kept is None else kept
        self._held, self._slopes = np.zeros(system.length), self._kept.copy()
        self._system, self._pinned = system, Pinned()
        self.amounts = {
            index: system.vector()
            for index, each in enumerate(system.compartments)
            if each.lumped is None
        }
        """By region with a consistent mass matrix, the nodal drug that this matrix multiplies."""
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
        coupling = None if diagonal is None or each.linear else diagonal[each.rows] / each.volumes
        return {
            "count": count,
            "rows": pin(np.arange(self._system.size)[each.rows], np.long),
            "capacity": each.capacity,
            "slack": slack_of(each),
            "volumes": pin(each.volumes),
            "lumped": pin(each.lumped),
            "coupling": pin(coupling),
            "point": pin(np.zeros(count if each.stores else 0)),
            "amount": pin(self.amounts[index][1] if index in self.amounts else None),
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

    def relax(self, gamma: float, state: Any, target: Any) -> None:
        """Improve the state of linearisation by a nonlinear Jacobi sweep. Call `settle` first."""
        self._lib.relax_all(*self._all, gamma, state, target)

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

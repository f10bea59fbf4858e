"""Norms of states, and the errors that they make of a step."""

from functools import cached_property
from typing import Any

import numpy as np

from stentfem.fem.system import LEDGER, Compartment, Ledger, System
from stentfem.parallel import together, total
from stentfem.stepping.compiled.library import Pinned, kernels, pointer

_FEEDING = 0.1
"""The slack of a linear coat that feeds fronts. They keep the order low, and its errors add up."""


def slack_of(compartment: Compartment) -> float:
    """Give how many times larger than that of its amount the error in a field's norm may be.

    Behind a front in the wall the nodes fill one by one, which no polynomial in time follows. What
    a step gets wrong there is drug in the next node, and it does not add up.
    """
    has_fronts = any(store.law.steep for store in compartment.stores)
    return 6.0 if has_fronts and compartment.role == "wall" else 1.0


class Gauge:
    """Measures each field of a state, and the ledger, as an amount of drug."""

    def __init__(self, system: System) -> None:
        self._system, self.comm = system, system.comm
        with together(self.comm):  # a compiler may be missing
            self._lib, self._null = kernels().lib, kernels().ffi.NULL
        pin, structs = Pinned(), []
        has_fronts = any(slack_of(each) > 1 for each in system.compartments)
        for each in system.compartments:
            shared = {"count": len(each.volumes), "weights": pin(each.volumes)}
            shared |= {"loaded": each.role == "coating", "wall": each.role == "wall"}
            shared["slack"] = (
                _FEEDING
                if has_fronts and each.role == "coating" and each.linear
                else slack_of(each)
            )
            rows = pin(np.arange(system.size)[each.rows], np.long)
            structs.append(shared | {"rows": rows, "factor": each.capacity})
            structs += [
                shared | {"first": at.start, "factor": law.share} for law, at in each.stores
            ]
        count = len(Ledger)
        ledger = {"count": count, "first": system.length - count, "weights": pin(np.ones(count))}
        structs.append(ledger | {"factor": 1 / self.comm.size, "slack": 1.0})
        self.fields = range(len(structs))
        self._pinned, self._all = pin, (pin.new("Field", structs), len(structs))
        self._sums = np.zeros((2, len(structs)))
        self._sums_at = [pointer(each) for each in self._sums]
        self._norms = np.zeros(len(structs))
        self._norms_at, self._scales_at = pointer(self._norms), pointer(self._norms.copy())

    @cached_property
    def energy(self) -> np.ndarray:
        """Weights of the inner product in which diffusion and uptake are symmetric."""
        energy = np.zeros(self._system.length)
        for each in self._system.compartments:
            energy[each.rows] += each.capacity * each.volumes
            for store in each.stores:
                uptake, release = store.law.tangent()
                ratio = release / uptake if uptake > 0 and release > 0 else 1.0
                energy[store.part] = store.law.share * each.volumes * ratio
        volume = total(self.comm, np.array([energy.sum()]))[0]
        energy[LEDGER] = 1 / (volume * self.comm.size)
        return energy

    def __call__(self, states: np.ndarray) -> np.ndarray:
        """Give the L1 norms of the fields of one state, or of each in a stack."""
        if states.ndim > 1:
            return np.array([self(state) for state in states])
        norms = np.empty(len(self.fields))
        self._lib.measure(*self._all, pointer(states), pointer(norms), self._null)
        return total(self.comm, norms)

    def error_scale(self, norms: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        """Give what each field's error is relative to, from its norm now and its largest so far.

        A field that the drug has barely reached, or has left, is measured against the most that
        has been in any field outside the coating. For the wall's fields, a burst or a wash-out
        that passed the wall by counts only so far.
        """
        scales = np.empty(len(self.fields))
        self._lib.error_scale(*self._all, pointer(norms), pointer(peaks), pointer(scales))
        return scales

    def refer_to(self, state: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        """Make the errors of steps relative to a state. Give its norms, until the next call."""
        self._lib.measure(*self._all, pointer(state), self._norms_at, self._null)
        total(self.comm, self._norms)
        self._lib.error_scale(*self._all, self._norms_at, pointer(peaks), self._scales_at)
        return self._norms

    def step_error(self, change: Any) -> float:
        """Give the worst field's relative change, of its amount or its norm, from a pointer."""
        self._lib.measure(*self._all, change, *self._sums_at)
        total(self.comm, self._sums)
        return self._lib.step_error(*self._all, *self._sums_at, self._scales_at)

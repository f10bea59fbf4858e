"""The norms in which states and the errors of time steps are measured."""

from functools import cached_property
from typing import Any

import numpy as np

from stentfem.fem.system import LEDGER, Compartment, Ledger, System
from stentfem.parallel import together, total
from stentfem.stepping import tuning
from stentfem.stepping.compiled.library import Pinned, kernels, pointer


def slack_of(system: System, compartment: Compartment) -> float:
    """Return the factor that loosens a region's time-step tolerance on the L1 norm of the error.

    The error in its total drug gets no such slack. As binding sites saturate, nodes fill one by
    one, and a step's error only puts drug in the next node. Such errors do not accumulate.
    """
    if system.has_point_sites:
        return tuning.LEAP_SLACK[compartment.role]
    has_fronts = any(store.law.steep for store in compartment.stores)
    return tuning.FRONT_SLACK if has_fronts and compartment.role == "wall" else 1.0


class FieldNorms:
    """Computes the norm of each field in a state, and of its tally of losses, as drug amounts."""

    def __init__(self, system: System) -> None:
        self._system, self.comm = system, system.comm
        with together(self.comm):  # a compiler may be missing
            self._lib, self._null = kernels().lib, kernels().ffi.NULL
        pin, structs = Pinned(), []
        has_fronts = not system.has_point_sites and any(
            slack_of(system, each) > 1 for each in system.compartments
        )
        for each in system.compartments:
            shared = {"count": len(each.volumes), "weights": pin(each.volumes)}
            shared |= {"loaded": each.role == "coating", "wall": each.role == "wall"}
            is_feeding = has_fronts and each.role == "coating" and each.linear
            shared["slack"] = tuning.FEEDING_SLACK if is_feeding else slack_of(system, each)
            rows = pin(np.arange(system.size)[each.rows], np.long)
            if not each.interpolation:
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
        self._norms, self._worst = np.zeros(len(structs)), pointer(np.zeros(2))
        self._norms_at, self._scales_at = pointer(self._norms), pointer(self._norms.copy())

    @cached_property
    def energy(self) -> np.ndarray:
        """The diagonal of the inner product in which diffusion and drug uptake are self-adjoint."""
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
        """Return the L1 norm of each field, for one state or for each state in a stack."""
        if states.ndim > 1:
            return np.array([self(state) for state in states])
        norms = np.empty(len(self.fields))
        self._lib.measure(*self._all, pointer(states), pointer(norms), self._null)
        return total(self.comm, norms)

    def error_scale(self, norms: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        """Return the divisor that makes each field's error relative, from its norm and peak norm.

        A field that the drug has barely reached, or has left, has a floor on that divisor: a
        fraction of the most drug that any field outside the coating has held. For a field in the
        wall, drug that bypassed the wall, as in a burst, raises the floor only up to a limit.
        """
        scales = np.empty(len(self.fields))
        self._lib.error_scale(*self._all, pointer(norms), pointer(peaks), pointer(scales))
        return scales

    def refer_to(self, state: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        """Scale later `step_errors` calls by `state`. Return its field norms, in a reused array."""
        self._lib.measure(*self._all, pointer(state), self._norms_at, self._null)
        total(self.comm, self._norms)
        self._lib.error_scale(*self._all, self._norms_at, pointer(peaks), self._scales_at)
        return self._norms

    def step_errors(self, change: Any) -> tuple[float, float]:
        """Return the largest relative norm of a field in `change`: in the wall, and elsewhere.

        `change` is a C pointer to a state.
        """
        self._lib.measure(*self._all, change, *self._sums_at)
        total(self.comm, self._sums)
        self._lib.step_errors(*self._all, *self._sums_at, self._scales_at, self._worst)
        return self._worst[0], self._worst[1]

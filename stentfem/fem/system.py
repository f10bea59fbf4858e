"""The semi-discrete system. It has no time step in it.

    d/dt sum_r M_r (capacity_r u + sum_j share_j s_j) + K(t) u = f(t)
    ds_j/dt = rate_j(u, s_j)
    dz/dt = F u + g(t)

u is the drug that diffuses. Each store s_j belongs to a local law, and lives on the nodes of
that law's region r. The ledger z counts what has crossed the boundary. A state is one array:
this rank's rows of u, its stores, and the ledger, which all ranks share.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from stentfem.fem.solvers.condensation import FilmRows
from stentfem.fem.solvers.linear import Counts
from stentfem.fem.solvers.methods import Method
from stentfem.fem.spaces import RowIndices
from stentfem.parallel import total
from stentfem.physics import Role
from stentfem.physics.law import Reaction


class Ledger(IntEnum):
    """The running totals of drug that has left or entered the model, by position in the ledger.

    Checkpoints store the totals in this order, so add a new entry at the end.
    """

    BLOOD = 0
    """Drug lost to the blood or the bath."""
    OUTWARD = 1
    """Drug lost through the wall's outer face."""
    SUPPLIED = 2
    """Drug added by sources."""


BLOOD, OUTWARD, SUPPLIED = Ledger.BLOOD, Ledger.OUTWARD, Ledger.SUPPLIED
LEDGER = slice(-len(Ledger), None)
"""The position of the ledger in a state."""


class Store(NamedTuple):
    """The drug that a local law holds."""

    law: Reaction
    part: slice
    """Its place in a state."""


class Compartment(NamedTuple):
    """One region's share of the system."""

    role: Role
    rows: RowIndices
    capacity: float
    """The diffusing drug per volume, for each unit of u."""
    mass: PETSc.Mat
    lumped: np.ndarray | None
    """The mass matrix's diagonal at `rows`, if that is all of it."""
    volumes: np.ndarray
    """Positive weights at `rows`, for norms."""
    stores: tuple[Store, ...]

    @property
    def linear(self) -> bool:
        return all(store.law.linear for store in self.stores)

    def capacity_over(self, step: float) -> float:
        """Add to `capacity` what linear stores take up in a backward Euler step."""
        rates = [(law.share, *law.tangent()) for law, _ in self.stores]
        return self.capacity + sum(s * step * up / (1 + step * back) for s, up, back in rates)


class UniformMode(NamedTuple):
    """Regions in contact, over which u is nearly uniform. The arrays are over this rank's rows."""

    inside: np.ndarray
    mean: np.ndarray
    """Weights that give its level."""
    action: np.ndarray
    """K times `inside`, free of the rounding in the diffusion terms."""
    drained: np.ndarray | None
    """The rows on boundaries with next to no resistance, if the system has any. There u is near 0
    and K is huge, so taking the level out would add rounding errors and not remove them."""


class Forcing(NamedTuple):
    """The system's data at one time."""

    values: np.ndarray
    """Of u, at the fixed rows."""
    load: np.ndarray | None
    """Sources, laid out like a state."""


@dataclass(eq=False)
class System:
    """At `fixed` rows u is given, and the matrices' rows are zero."""

    comm: MPI.Comm
    stiffness: PETSc.Mat
    compartments: tuple[Compartment, ...]
    flux: np.ndarray
    fixed: np.ndarray
    forcing: Callable[[float], Forcing]
    timed: bool
    """Whether the forcing changes."""
    method: Method
    uniform: tuple[UniformMode, ...]
    open_surface: bool
    """Whether a face with next to no resistance starts with a jump, and so with a huge flux."""
    ageing: Callable[[float], None] | None = None
    """Brings `stiffness` and `flux` to a time, if they change."""
    film: FilmRows | None = None
    counts: Counts = field(default_factory=Counts)
    age: float | None = field(init=False, default=None)
    """The time to which they were last brought."""
    size: int = field(init=False)
    """The number of this rank's rows of u."""

    def __post_init__(self) -> None:
        self.size = self.stiffness.getLocalSize()[0]
        self._in, self._input = self.vector()
        self._out, self._output = self.vector()

    def vector(self) -> tuple[PETSc.Vec, np.ndarray]:
        """Make a PETSc vector for u, with the array that holds its values."""
        array, sizes = np.zeros(self.size), self.stiffness.getSizes()[0]
        return PETSc.Vec().createWithArray(array, sizes, comm=self.comm), array

    @cached_property
    def stores(self) -> list[tuple[Compartment, Store]]:
        return [(each, store) for each in self.compartments for store in each.stores]

    @cached_property
    def linear(self) -> bool:
        return all(each.linear for each in self.compartments)

    @property
    def length(self) -> int:
        """That of a state."""
        return self.size + sum(len(each.volumes) for each, _ in self.stores) + len(Ledger)

    def bring_to(self, time: float | None) -> None:
        if self.ageing and time is not None and time != self.age:
            self.ageing(time)
            self.age = time

    def add_mass(self, compartment: Compartment, amount: np.ndarray, result: np.ndarray) -> None:
        """Add M_r times values at a region's rows to `result`, over all rows."""
        if compartment.lumped is not None:
            result[compartment.rows] += compartment.lumped * amount
        else:
            self._input[compartment.rows] = amount
            compartment.mass.mult(self._in, self._out)
            result += self._output

    def transport(self, free: np.ndarray) -> np.ndarray:
        """Give K u, in an array that the next product overwrites."""
        self._input[:] = free
        drained = self.uniform[0].drained if self.uniform else None
        if drained is not None:
            self.stiffness.mult(self._in, self._out)
            plain = self._output[drained]
        levels = [total(self.comm, each.mean[None] @ free) for each in self.uniform]
        for each, level in zip(self.uniform, levels, strict=True):
            self._input -= level * each.inside
        self.stiffness.mult(self._in, self._out)
        for each, level in zip(self.uniform, levels, strict=True):
            self._output += level * each.action
        if drained is not None:
            self._output[drained] = plain
        return self._output

    def rate(self, state: np.ndarray, time: float | None) -> np.ndarray:
        """Give the equations' right-hand sides; with no time, leave the sources out."""
        self.bring_to(time)
        free, rate = state[: self.size], np.empty_like(state)
        np.negative(self.transport(free), out=rate[: self.size])
        for compartment, store in self.stores:
            rate[store.part] = store.law.rate(free[compartment.rows], state[store.part])
        rate[LEDGER] = total(self.comm, self.flux @ free)
        if time is not None and (load := self.forcing(time).load) is not None:
            rate += load
        return rate

    def mean_load(self, time: float, step: float, theta: float) -> np.ndarray | None:
        """Give the sources over one step of a theta-method."""
        old, new = self.forcing(time).load, self.forcing(time + step).load
        return None if old is None or new is None else (1 - theta) * old + theta * new


class Leg(NamedTuple):
    """One stage of a run. Its system counts time from `start`."""

    start: float
    system: System
    enter: Callable[[np.ndarray], np.ndarray]
    """Gives its first state, from the last one of the leg before."""

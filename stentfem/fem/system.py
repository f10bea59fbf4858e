"""The semi-discrete transport equations: discretised in space, and continuous in time.

    d/dt sum_r M_r (capacity_r u + sum_j share_j s_j) + K(t) u = f(t)
    ds_j/dt = rate_j(Q_r u, s_j)
    dz/dt = F u + g(t)

u is the drug that diffuses. Each store s_j is the drug that a local reaction holds, at the sites of
its compartment r. The matrix Q_r interpolates u at those sites, and M_r integrates values there
against the test functions. The sites are a region's quadrature points, or else its nodes, for which
Q_r is the identity. The ledger z totals what has crossed the boundary or come from sources. A state
is one array: this rank's rows of u, its stores, and the ledger, which all ranks share.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from stentfem.fem.cellwise import product
from stentfem.fem.solvers.condensation import FilmRows
from stentfem.fem.solvers.linear import SolverCounts
from stentfem.fem.solvers.methods import Method
from stentfem.fem.spaces import RowIndices
from stentfem.parallel import total
from stentfem.physics import Role
from stentfem.physics.law import Reaction


class Ledger(IntEnum):
    """The running totals of drug that has left or entered the model, as indices into their array.

    Checkpoints store the totals in this order, so add a new entry at the end.
    """

    BLOOD = 0
    """Drug lost to the blood or the bath."""
    OUTWARD = 1
    """Drug lost through the wall's outer face."""
    SUPPLIED = 2
    """Drug added by sources."""


LEDGER = slice(-len(Ledger), None)
"""The slice of the state vector that holds the running totals of drug lost and supplied."""


class Store(NamedTuple):
    """The drug that one local reaction holds at a compartment's sites, such as bound drug."""

    law: Reaction
    part: slice
    """The slice of the state vector that holds this reaction's immobile drug."""


class Compartment(NamedTuple):
    """The drug that one region holds at its nodes, or else at its quadrature points."""

    role: Role
    rows: RowIndices
    capacity: float
    """The diffusing drug per volume of the region, per unit of the unknown u. It is counted in the
    compartment of the region's nodes alone."""
    mass: PETSc.Mat
    lumped: np.ndarray | None
    """The mass matrix's diagonal in this region if the mass is lumped, and otherwise None."""
    volumes: np.ndarray
    """The volume that each of the compartment's sites stands for, as positive weights for norms."""
    stores: tuple[Store, ...]
    interpolation: PETSc.Mat | None = None
    """The matrix from u to its values at the quadrature points, or None if the sites are nodes."""

    def at_sites(self, free: np.ndarray) -> np.ndarray:
        """Return the values at the compartment's sites of `free`, this rank's rows of u."""
        return product(self.interpolation, free) if self.interpolation else free[self.rows]

    @property
    def linear(self) -> bool:
        return all(store.law.linear for store in self.stores)

    def capacity_over(self, step: float) -> float:
        """Return drug per volume per unit u, with linear uptake in a backward Euler `step`."""
        rates = [(law.share, *law.tangent()) for law, _ in self.stores]
        return self.capacity + sum(s * step * up / (1 + step * back) for s, up, back in rates)


class UniformMode(NamedTuple):
    """A uniform concentration over joined regions, which is deflated to limit rounding errors.

    Each array has an entry for each unknown on this rank. `inside` is 1 in those regions, else 0.
    """

    inside: np.ndarray
    mean: np.ndarray
    """Weights whose dot product with the solution u gives its mean over the joined regions."""
    action: np.ndarray
    """The stiffness matrix times the uniform vector, free of diffusion's rounding errors."""
    drained: np.ndarray | None
    """The rows on boundaries with almost no resistance, or None. They are not deflated: u is near 0
    there and the stiffness is huge, so subtracting the mean would add rounding errors."""


class Forcing(NamedTuple):
    """The Dirichlet values and the sources at one time."""

    values: np.ndarray
    """The values of u at the Dirichlet rows."""
    load: np.ndarray | None
    """The source terms, ordered like the state vector, or None if there are none."""


@dataclass(eq=False)
class System:
    """The semi-discrete equations of one stage of a run, with the Dirichlet rows zeroed."""

    comm: MPI.Comm
    stiffness: PETSc.Mat
    compartments: tuple[Compartment, ...]
    flux: np.ndarray
    """The matrix from nodal concentrations to the rates of drug loss, once summed over ranks."""
    fixed: np.ndarray
    forcing: Callable[[float], Forcing]
    timed: bool
    """Whether the boundary values or sources change with time."""
    method: Method
    uniform: tuple[UniformMode, ...]
    open_surface: bool
    """Whether the initial state jumps across a face of almost no resistance, giving a huge flux."""
    ageing: Callable[[float], None] | None = None
    """Updates the stiffness and flux matrices to a given time, if a diffusivity depends on time."""
    film: FilmRows | None = None
    counts: SolverCounts = field(default_factory=SolverCounts)
    age: float | None = field(init=False, default=None)
    """The simulated time for which the time-dependent matrices were last updated."""
    size: int = field(init=False)
    """The number of unknowns of the diffusing drug on this rank."""

    def __post_init__(self) -> None:
        self.size = self.stiffness.getLocalSize()[0]
        self._in, self._input = self.vector()
        self._out, self._output = self.vector()

    def vector(self) -> tuple[PETSc.Vec, np.ndarray]:
        """Return a new PETSc vector for the diffusing drug, and a NumPy view of its memory."""
        array, sizes = np.zeros(self.size), self.stiffness.getSizes()[0]
        return PETSc.Vec().createWithArray(array, sizes, comm=self.comm), array

    @cached_property
    def stores(self) -> list[tuple[Compartment, Store]]:
        return [(each, store) for each in self.compartments for store in each.stores]

    @cached_property
    def linear(self) -> bool:
        return all(each.linear for each in self.compartments)

    @cached_property
    def has_point_sites(self) -> bool:
        """Whether any drug is held at quadrature points, so that a step may leap over fronts."""
        return any(each.interpolation for each in self.compartments)

    @property
    def length(self) -> int:
        """The number of entries in the state vector on this rank."""
        return self.size + sum(len(each.volumes) for each, _ in self.stores) + len(Ledger)

    def update_matrices(self, time: float | None) -> None:
        if self.ageing and time is not None and time != self.age:
            self.ageing(time)
            self.age = time

    def add_mass(self, compartment: Compartment, amount: np.ndarray, result: np.ndarray) -> None:
        """Add a compartment's mass matrix times the values `amount` at its sites to `result`."""
        if compartment.lumped is not None:
            result[compartment.rows] += compartment.lumped * amount
        elif compartment.interpolation:
            result += product(compartment.mass, amount)
        else:
            self._input[compartment.rows] = amount
            compartment.mass.mult(self._in, self._out)
            result += self._output

    def transport(self, free: np.ndarray) -> np.ndarray:
        """Return the stiffness matrix times `free`, in an array that the next call overwrites."""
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
        """Return the right-hand sides of all equations, without the sources if `time` is None."""
        self.update_matrices(time)
        free, rate = state[: self.size], np.empty_like(state)
        np.negative(self.transport(free), out=rate[: self.size])
        for compartment, store in self.stores:
            rate[store.part] = store.law.rate(compartment.at_sites(free), state[store.part])
        rate[LEDGER] = total(self.comm, self.flux @ free)
        if time is not None and (load := self.forcing(time).load) is not None:
            rate += load
        return rate

    def mean_load(self, time: float, step: float, theta: float) -> np.ndarray | None:
        """Return the sources' mean over one step of a theta-method, or None if there are none."""
        old, new = self.forcing(time).load, self.forcing(time + step).load
        return None if old is None or new is None else (1 - theta) * old + theta * new


class StageSystem(NamedTuple):
    """The system of one stage of a run, such as a balloon's inflation. Its time is 0 at `start`."""

    start: float
    system: System
    enter: Callable[[np.ndarray], np.ndarray]
    """Returns this stage's first state, given the last state of the stage before."""

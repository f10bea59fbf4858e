"""Pick the integrator for a case."""

from collections.abc import Iterable

import numpy as np

from stentfem.case import Case
from stentfem.fem.system import System
from stentfem.stepping.adaptive import adaptive
from stentfem.stepping.exponential import exponential
from stentfem.stepping.fixed import FixedSteps
from stentfem.stepping.implicit import Implicit
from stentfem.stepping.schedule import Memory, Schedule, Stretch


def begin(system: System, state: np.ndarray) -> Memory:
    """Give the memory at t = 0. Boundary values that differ from the state's take hold at once."""
    jumps = (state[system.fixed] != system.forcing(0.0).values).any()
    if system.comm.allreduce(int(jumps)):
        state = Implicit(system).solve(0.0, state, 0.0)
    return Memory(0.0, state[None], {})


def integrator_name(case: Case, system: System) -> str:
    if case.time.scheme != "auto":
        return case.time.scheme
    return "krylov-exponential" if system.linear and not system.timed else "adaptive-bdf"


def integrate(case: Case, system: System, schedule: Schedule, memory: Memory) -> Iterable[Stretch]:
    automatic = {"krylov-exponential": exponential, "adaptive-bdf": adaptive}
    if integrator := automatic.get(integrator_name(case, system)):
        return integrator(system, schedule, memory)
    return FixedSteps(system, schedule, memory, case.time, case.limits.steps)

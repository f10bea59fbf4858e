"""Integrate a run in time through its stages, such as balloon inflation and the time after it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from stentfem.case import Case
from stentfem.fem.system import StageSystem, System
from stentfem.stepping.auto.bdf import adaptive
from stentfem.stepping.auto.exponential import exponential
from stentfem.stepping.fixed.loop import FixedSteps
from stentfem.stepping.implicit import Implicit
from stentfem.stepping.schedule import Memory, Schedule, Stretch


def begin(system: System, state: np.ndarray) -> Memory:
    """Return an integrator's starting point at t = 0, with the Dirichlet values imposed on
    `state`."""
    jumps = (state[system.fixed] != system.forcing(0.0).values).any()
    if system.comm.allreduce(int(jumps)):
        state = Implicit(system).solve(0.0, state, 0.0)
    return Memory(0.0, state[None], {})


def integrator_name(case: Case, system: System) -> str:
    if case.time.scheme != "auto":
        return case.time.scheme
    is_steady = system.linear and not (system.timed or system.ageing)
    return "krylov-exponential" if is_steady else "adaptive-bdf"


def integrator(case: Case, system: System, schedule: Schedule, memory: Memory) -> Iterable[Stretch]:
    automatic = {"krylov-exponential": exponential, "adaptive-bdf": adaptive}
    if chosen := automatic.get(integrator_name(case, system)):
        return chosen(system, schedule, memory)
    return FixedSteps(system, schedule, memory, case.time, case.limits.steps)


def schedules(stages: Sequence[StageSystem], whole: Schedule) -> list[Schedule]:
    """Split a run's schedule at a balloon's withdrawal, counting each part's times from 0."""
    found = []
    ends = [*(stage.start for stage in stages[1:]), whole.outputs[-1]]
    for stage, end in zip(stages, ends, strict=True):
        outputs, samples = (
            times[(times > stage.start) & (times <= end)] - stage.start
            for times in (np.union1d(whole.outputs, end), whole.samples)
        )
        found.append(replace(whole, outputs=outputs, samples=samples))
    return found


def integrate(
    case: Case, stages: Sequence[StageSystem], schedule: Schedule, memory: Memory
) -> Iterator[Stretch]:
    """Yield the solution over successive spans of time, from the saved `memory` to the end.

    Once a balloon is withdrawn, `memory.numbers` has the stage's index ("leg") and time ("clock").
    """
    first = int(memory.numbers.get("leg", 0))
    memory = memory._replace(time=memory.numbers.get("clock", memory.time))
    for number, own in list(enumerate(schedules(stages, schedule)))[first:]:
        start, system, enter = stages[number]
        if number > first:
            memory = begin(system, enter(memory.states[0]))
        # Adding the start back could miss a sample by rounding, so the samples are looked up.
        later = schedule.samples[schedule.samples > start][: len(own.samples)]
        clocks = np.append(0.0, own.samples), np.append(start, later)
        for stretch in integrator(case, system, own, memory):
            memory = stretch.memory
            if number:
                numbers = memory.numbers | {"leg": number, "clock": memory.time}
                outside = Memory(float(np.interp(memory.time, *clocks)), memory.states, numbers)
                times, inner = np.interp(stretch.times, *clocks), stretch.inner
                inner = inner and (np.interp(inner[0], *clocks), inner[1])
                stretch = stretch._replace(times=times, memory=outside, inner=inner)
            yield stretch

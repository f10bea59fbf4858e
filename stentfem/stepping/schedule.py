"""The input and the output that all time integrators share."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class Schedule:
    """The times at which a solution is wanted, and how accurate it must be."""

    outputs: np.ndarray
    """The output times, on which a step must end exactly."""
    samples: np.ndarray
    """The times at which a state is recorded. They include the output times."""
    tolerance: float
    """The relative error allowed in the whole time integration."""
    warnings: list[str] = field(default_factory=list)
    """The list to which an integrator appends its warnings for the user."""


class Memory(NamedTuple):
    """The state of a time integrator, from which it can resume at `time`. Checkpoints store it."""

    time: float
    states: np.ndarray
    numbers: dict[str, float]


class Stretch(NamedTuple):
    """The solution over a span of time. The states at `times`, if any, are `weights @ basis`.

    The arrays belong to the integrator, and are valid only until it yields the next span.
    """

    times: np.ndarray
    weights: np.ndarray
    basis: np.ndarray
    memory: Memory
    inner: tuple[np.ndarray, np.ndarray] | None = None
    """Extra times to record within a long span, and the matrix W for which W @ basis gives the
    states there. None if the span is a single time step, whose final state is in `memory`."""

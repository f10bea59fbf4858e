"""What every integrator is given, and what it yields."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class Schedule:
    outputs: np.ndarray
    """The times to land on."""
    samples: np.ndarray
    """The times at which a state is wanted, the outputs among them."""
    tolerance: float
    """The relative error allowed to the integration as a whole."""
    warnings: list[str] = field(default_factory=list)
    """Where an integrator reports what the user should know."""


class Memory(NamedTuple):
    """All that an integrator needs to go on from `time`."""

    time: float
    states: np.ndarray
    numbers: dict[str, float]


class Stretch(NamedTuple):
    """A piece of the solution: the states at `times`, if any, are `weights @ basis`.

    The arrays are the integrator's own, and hold only until it is asked for the next piece.
    """

    times: np.ndarray
    weights: np.ndarray
    basis: np.ndarray
    memory: Memory
    inner: tuple[np.ndarray, np.ndarray] | None = None
    """For a long piece, further times and their weights, which show what happens between `times`.
    A piece without them is one step, whose end is in `memory`."""

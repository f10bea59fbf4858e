"""The five fixed-step schemes, applied to the whole coupled system at once."""

from typing import NamedTuple

import numpy as np

from stentfem.fem.system import System
from stentfem.stepping.implicit import Implicit


class Scheme(NamedTuple):
    order: int
    theta: float | None = None
    """The weight of the new state, for a theta-method."""
    amplification: tuple[float, ...] = ()
    """The coefficients of an explicit scheme's stability polynomial, from the constant term up."""


SCHEMES = {
    "forward-euler": Scheme(1, theta=0.0, amplification=(1, 1)),
    "backward-euler": Scheme(1, theta=1.0),
    "crank-nicolson": Scheme(2, theta=0.5),
    "bdf2": Scheme(2),
    "rk4": Scheme(4, amplification=(1, 1, 1 / 2, 1 / 6, 1 / 24)),
}


class Monolithic:
    """Takes fixed steps of the whole coupled system, and holds its last two states."""

    def __init__(self, system: System, name: str, states: np.ndarray) -> None:
        self._system, self._name, self._implicit = system, name, Implicit(system)
        self.states = np.array([states[0], states[-1]])

    def advance(
        self, time: float, step: float, count: int, theta: float | None, growth: float
    ) -> None:
        """Take `count` time steps of length `step`. `growth` is `step` over the step before."""
        for index in range(count):
            now, (state, before) = time + index * step, self.states
            if theta is not None:
                after = self._theta(state, now, step, theta)
            elif self._name == "bdf2":
                after = self._bdf2(state, before, now, step, 1.0 if index else growth)
            else:
                after = self._rk4(state, now, step)
            self.states[1], self.states[0] = state, after

    def _theta(self, state: np.ndarray, time: float, step: float, theta: float) -> np.ndarray:
        push = (1 - theta) * step * self._system.rate(state, time) if theta < 1 else None
        return self._implicit.solve(theta * step, state, time + step, push)

    def _bdf2(
        self, state: np.ndarray, before: np.ndarray, time: float, step: float, growth: float
    ) -> np.ndarray:
        base = state + growth**2 / (1 + 2 * growth) * (state - before)
        gamma = step * (1 + growth) / (1 + 2 * growth)
        return self._implicit.solve(gamma, base, time + step, guess=state)

    def _rk4(self, state: np.ndarray, time: float, step: float) -> np.ndarray:
        rate, solve = self._system.rate, self._implicit.solve
        rates = [rate(state, time)]
        for part in (step / 2, step / 2, step):
            rates.append(rate(solve(0.0, state, time + part, part * rates[-1]), time + part))
        mean = (rates[0] + 2 * rates[1] + 2 * rates[2] + rates[3]) / 6
        return solve(0.0, state, time + step, step * mean)

"""Feng and Jiang's two decoupling algorithms, which order three updates in different ways.

Here c is the coating's drug, c1 the wall's free drug, c2 the cells' drug, and ' marks a new value.

    Algorithm I    c' from (c, c1) and c2' from (c1, c2), independently; then c1' from (c', c1, c2')
    Algorithm II   c2' from (c1, c2); then c1' from (c, c1, c2'); then c' from (c, c1')

The two sides of the interface see different fluxes, so neither conserves drug exactly.
Monolithic forward Euler is the same three updates, each from the old values alone.
"""

import functools
import math

import numpy as np

from stentfem.case import Time
from stentfem.fem.system import LEDGER, System
from stentfem.parallel import total
from stentfem.stepping.compiled.norms import FieldNorms
from stentfem.stepping.fixed.blocks import Calls, MobileUpdate, StoreUpdate
from stentfem.stepping.implicit import StepFailed

ALGORITHMS = {
    # The updates in one inner tuple are independent: none reads what another writes.
    "algorithm-1": (("coating", "stores"), ("free",)),
    "algorithm-2": (("stores",), ("free",), ("coating",)),
}
_SWEEPS = 200
"""Most coupling iterations between the coating and the wall in one time step."""
_REMEMBERED = 30
"""Number of earlier iterates that Anderson acceleration combines."""
_SETTLED = 1e-11
"""Relative change of each field in one coating-wall iteration at which that loop has converged."""


def is_lagged(time: Time) -> bool:
    """Return whether the coating and the wall use each other's values from different times."""
    return time.coupling != "monolithic" and not time.iterate


class Partitioned:
    """Takes fixed time steps that solve in turn for the drug in coating, wall and tissue cells."""

    def __init__(self, system: System, time: Time, states: np.ndarray) -> None:
        explicit = time.scheme == "forward-euler"
        self._at_once = explicit and not is_lagged(time)
        self._system, self._iterate = system, time.iterate and not explicit
        self.states = np.array(states[:1])
        state = self._state = self.states[0]
        self._seen = state.copy() if self._iterate else state
        self.coating = MobileUpdate(system, "coating", state, self._seen)
        self.free = MobileUpdate(system, "wall", state, self._seen)
        self.stores = StoreUpdate(system, state, self._seen)
        self._updates: dict[str, MobileUpdate | StoreUpdate] = {
            "coating": self.coating,
            "stores": self.stores,
            "free": self.free,
        }
        self._order = [name for stage in ALGORITHMS.get(time.coupling, ()) for name in stage]
        coating, wall = time.substeps.coating, time.substeps.wall
        self.substeps = {"coating": coating, "stores": wall, "free": wall}
        self._sums = {"coating": self.coating.system.vector(), "free": self.free.system.vector()}
        self._sourced = system.forcing(0.0).load is not None
        self._measure = FieldNorms(system)
        self._prepared: tuple[float, float, Calls] | None = None

    def _sweep(self, step: float, theta: float) -> Calls:
        """Return the functions that take one time step when called in order. The coating and the
        wall exchange values whenever their substeps end together."""
        calls = {}
        for name, update in self._updates.items():
            calls[name] = update.calls(step / self.substeps[name], theta)
            if self._iterate:
                calls[name].append(functools.partial(self._show, update.part, theta))
            elif isinstance(update, MobileUpdate):
                calls[name].insert(
                    0, functools.partial(self._sums[name][0].axpy, 1.0, update.vector)
                )
        if self._at_once:  # only the last call of a mobile field's update writes to it
            (*coating, set_coating), (*wall, set_wall) = calls["coating"], calls["free"]
            return [*coating, *wall, *calls["stores"], set_coating, set_wall]
        exchanges = math.gcd(*self.substeps.values())
        coating = calls["coating"] * (self.substeps["coating"] // exchanges)
        wall = [call for name in self._order if name != "coating" for call in calls[name]]
        wall *= self.substeps["free"] // exchanges
        return (coating + wall if self._order[0] == "coating" else wall + coating) * exchanges

    def advance(
        self, time: float, step: float, count: int, theta: float | None, growth: float
    ) -> None:
        assert theta is not None
        if self._prepared is None or self._prepared[:2] != (step, theta):
            self._prepared = (step, theta, self._sweep(step, theta))
        system, state, calls = self._system, self._state, self._prepared[2]
        start = state[: system.size].copy()
        for _, sums in self._sums.values():
            sums[:] = 0.0
        if self._iterate or self._sourced:
            for index in range(count):
                self._step(time + index * step, step, theta, calls)
        else:
            self._set_clocks(time)
            for _ in range(count):
                for call in calls:
                    call()

        # The boundary flux is linear in u, so it needs only each field's integral over time.
        exposure = theta * (state[: system.size] - start)
        for name, (_, sums) in self._sums.items():
            part = self._updates[name].part
            exposure[part] = (exposure[part] + sums) * (step / self.substeps[name])
        state[LEDGER] += total(system.comm, system.flux @ exposure)

    def _step(self, time: float, step: float, theta: float, calls: Calls) -> None:
        """Take one time step, iterated if asked, and tally the drug that source terms supply."""
        load = self._system.mean_load(time, step, theta)
        if self._iterate:
            for name, (_, sums) in self._sums.items():
                sums += self._state[self._updates[name].part]
            self._settle(time, calls)
        else:
            self._set_clocks(time)
            for call in calls:
                call()
        if load is not None:
            self._state[LEDGER] += step * load[LEDGER]

    def _set_clocks(self, time: float) -> None:
        for update in self._updates.values():
            update.clock = time

    def _show(self, part: slice | np.ndarray, theta: float) -> None:
        """Set the value of a field that the other sub-problems read: theta new + (1 - theta)
        old."""
        self._seen[part] = theta * self._state[part] + (1 - theta) * self._old[part]

    def _settle(self, time: float, calls: Calls) -> None:
        """Iterate the coating's and the wall's solves until they match the fully coupled step.

        Plain iteration is slow at a very permeable interface, so Anderson acceleration is used.
        """
        state, seen, comm = self._state, self._seen, self._system.comm
        self._old, guess = state.copy(), state.copy()
        results: list[np.ndarray] = []
        changes: list[np.ndarray] = []
        for _ in range(_SWEEPS):
            state[:], seen[:] = self._old, guess
            self._set_clocks(time)
            for call in calls:
                call()
            norms, change = self._measure(np.array([state, seen - guess]))
            if (change <= _SETTLED * self._measure.error_scale(norms, norms)).all():
                return
            results = [*results[-_REMEMBERED:], seen.copy()]
            changes = [*changes[-_REMEMBERED:], (seen - guess) * np.sqrt(self._measure.energy)]
            steps = np.diff(changes, axis=0)
            products = total(comm, steps @ np.array([*steps, changes[-1]]).T)
            sizes = np.sqrt(products.diagonal()) + 1e-300
            scaled = products[:, :-1] / np.outer(sizes, sizes)
            mix = np.linalg.lstsq(scaled, products[:, -1] / sizes, rcond=1e-13)[0] / sizes
            guess = results[-1] - mix @ np.diff(results, axis=0)
        raise StepFailed(f"The interface did not settle in {_SWEEPS} sweeps.")

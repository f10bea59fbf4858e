"""An independent solution of flat 1-D cases, by finite volumes and LSODA.

It reads the case's keys, and shares no other code with stentfem. Its unknown for solid drug is the
crystals' radius, which falls steadily, and it sets no limit on the rate of dissolution.
"""

import numpy as np
from scipy.integrate import odeint


class Volumes:
    """Cell-centred volumes, `count` in each region, that crowd toward its faces."""

    def __init__(self, case, count):
        self.case, self.coats = case, (case.coating, *case.topcoat)
        regions, edges = (*self.coats, *case.wall), np.linspace(0, 1, count + 1)
        self.split, self.own = count * len(self.coats), slice(count)

        def by_cell(key, default):
            return np.repeat([getattr(each, key, default) for each in regions], count)

        both = np.diff(edges**2.5 / (edges**2.5 + (1 - edges) ** 2.5))
        self.widths = np.concatenate([each.thickness * both for each in regions])
        self.fresh, self.partition = by_cell("diffusivity", 0), by_cell("partition", 1.0)
        self.porosity, self.decay = by_cell("porosity", 1.0), by_cell("decay", 0.0)
        self.speed = case.flow.velocity * by_cell("hindrance", 0.0)
        self.load = np.zeros(len(self.widths))
        loads = [(c.dose or 0) / c.thickness or c.initial or 0 for c in self.coats]
        self.load[: self.split] = np.repeat(loads, count)

        # Each face has the resistance 1 / P, and plasma carries drug across it at a speed.
        self.surface = 1 / case.coating.permeability if case.coating.permeability else 0.0
        self.resistance, self.crossing = np.zeros((2, len(self.widths)))
        self.resistance[self.split - 1] = self.surface
        stores = max((len(each.binding) + bool(each.cells) for each in case.wall), default=0)
        self.uptake, self.release, self.filling = np.zeros((3, len(self.widths), stores))
        for index, layer in enumerate(case.wall, len(self.coats)):
            if layer.permeability:
                self.resistance[index * count - 1] = 1 / layer.permeability
                self.crossing[index * count - 1] = layer.sieving * case.flow.velocity
            laws = [(s.on_rate * s.capacity, s.off_rate, s.on_rate) for s in layer.binding]
            if cells := layer.cells:  # as an amount for each volume of tissue
                laws.append((cells.rate, cells.rate / cells.partition / (1 - layer.porosity), 0))
            for column, rates in enumerate(laws):
                place = slice(index * count, (index + 1) * count), column
                self.uptake[place], self.release[place], self.filling[place] = rates

        self.trapped, self.withdrawn = case.coating.trapped, False
        moving = (1 - case.coating.burst - case.coating.trapped) * self.load
        self.solid = np.zeros_like(moving)
        if case.coating.solid:
            self.solid[self.own] = np.maximum(moving[self.own] - case.coating.solid.solubility, 0)
        self.start = np.zeros((len(moving), 2 + stores))
        self.start[:, 0], self.start[:, 1] = moving - self.solid, self.solid > 0

    def halves(self, time):
        """Across half a volume with a steady flux J, the value goes from u to u gain - J loss."""
        diffusivity = self.fresh.copy()
        if law := self.case.coating.degradation:
            final = 1 / law.final_diffusivity
            diffusivity[self.own] = 1 / (
                final + (1 / self.fresh[0] - final) * np.exp(-law.rate * time)
            )
        half = self.widths / (2 * diffusivity * self.partition)
        drift = self.speed * half + 1e-300
        return np.exp(drift), half * (np.expm1(drift) / drift)

    def fluxes(self, concentration, time):
        """Through every face, from the metal to the outside."""
        case, u, split = self.case, concentration / self.partition, self.split
        gain, loss = self.halves(time)
        carried = 1 + self.crossing * self.resistance
        next_gain, next_loss = np.append(gain[1:], 1), np.append(loss[1:], 0)
        losses = (loss * carried + self.resistance) * next_gain + next_loss
        flux = np.append(0.0, (gain * carried * next_gain * u - np.append(u[1:], 0)) / losses)
        if case.wall and case.boundary.outer == "outflow":
            flux[-1] = self.speed[-1] * gain[-1] * u[-1] / (1 + self.speed[-1] * loss[-1])
        if self.withdrawn and case.balloon.retained:
            flux[0] = -u[0] / (self.surface + loss[0])
        elif self.withdrawn:
            flux[: split + 1], lumen = 0.0, case.boundary.lumen
            if case.wall and lumen != "sealed":
                resistance = 0.0 if lumen == "sink" else 1 / lumen.permeability
                flux[split] = -u[split] / (gain[split] * resistance + loss[split])
        return flux

    def rate(self, state, time):
        state, change = state.reshape(self.start.shape), np.zeros(self.start.shape)
        free, radius, held = state[:, 0], state[:, 1], state[:, 2:]
        change[:, 2:] = (self.uptake - self.filling * held) * free[:, None] - self.release * held
        gained = -np.diff(self.fluxes(free, time)) / self.widths - change[:, 2:].sum(axis=1)
        if self.solid.any():
            law = self.case.coating.solid
            drive = law.rate * (law.solubility - free) * (self.solid > 0)
            gained += drive * np.maximum(radius, 0) ** 2
            change[:, 1] = -np.where(radius > 0, drive, np.abs(drive)) / (3 * self.solid[0])
        if self.withdrawn and not self.case.balloon.retained:
            gained[: self.split] = 0.0
        change[:, 0] = gained / self.porosity - self.decay * free
        return change.ravel()

    def columns(self, state, time):
        solid = self.solid * np.maximum(state[:, 1], 0) ** 3
        held = (
            self.porosity * state[:, 0]
            + solid
            + state[:, 2:].sum(axis=1)
            + self.trapped * self.load
        )
        shares, split, face = held * self.widths / (self.load @ self.widths), self.split, 0.0
        if self.case.wall:
            gain, loss = self.halves(time)
            face = (state[split, 0] + self.fluxes(state[:, 0], time)[split] * loss[split]) / gain[
                split
            ]
        return 1 - shares[:split].sum(), shares[split:].sum(), face

    def advance(self, state, start, times):
        band, scale = self.start.shape[1], np.ones(self.start.shape)
        scale[:, [0, *range(2, band)]] = (
            self.start[:, 0].max() * self.partition[:, None] / self.partition.max()
        )
        options = {"ml": band, "mu": band, "rtol": 1e-9, "atol": 1e-14 * scale.ravel()}
        states = odeint(
            lambda y, t: self.rate(y, start + t),
            state.ravel(),
            [0, *np.subtract(times, start)],
            mxstep=500_000,
            **options,
        )
        return list(states[1:].reshape(-1, *self.start.shape))

    def solve(self):
        times, balloon = self.case.time.times, self.case.balloon
        end = min(balloon.inflation, times[-1]) if balloon else times[-1]
        early, late = [t for t in times if t <= end], [t for t in times if t > end]
        *states, state = self.advance(self.start, 0.0, [*early, end])
        rows = list(map(self.columns, states, early))
        if late:
            self.withdrawn, self.trapped = True, self.trapped * balloon.retained
            state[: self.split, :2] *= balloon.retained, np.cbrt(balloon.retained)
            rows += map(self.columns, self.advance(state, end, late), late)
        return np.array(rows).T


def finite_volumes(case, count=100):
    """The scheme is of second order, so two meshes extrapolate to about 1e-5."""
    coarse, fine = Volumes(case, count).solve(), Volumes(case, 2 * count).solve()
    released, in_wall, face = (4 * fine - coarse) / 3
    found = {"time": np.array(case.time.times), "released": released, "in_wall": in_wall}
    return found | ({"face": face} if case.probe else {})

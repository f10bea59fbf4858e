"""A flat, linear case in the Laplace domain.

Each wall layer obeys D c'' - v c' - q(s) c = 0, with its reactions folded into q. A recurrence
inward from the outer face gives the wall's solution up to a factor. Another, outward from the
metal, reduces the coats to one source behind a conductance, which fixes that factor. Every formula
is a sum of terms that are positive for real s, times a decaying exponential, so thin layers do not
cancel and thick ones do not overflow.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stentfem.physics.law import Reaction
from stentfem.studies.exact.laplace import Complexes, Reals


class Coat(NamedTuple):
    thickness: float
    diffusivity: float
    partition: float
    initial: float
    """The initial concentration, relative to the mean over all the coats."""


class SlabLayer(NamedTuple):
    thickness: float
    porosity: float
    diffusivity: float
    speed: float
    """The advection speed of drug in this layer."""
    membrane: float | None
    crossing: float
    """The advection speed of drug through the membrane on the layer's inner face."""
    laws: tuple[Reaction, ...]


@dataclass(frozen=True)
class LinearSlab:
    """The coefficients of a flat, linear 1-D case, as plain numbers."""

    coats: tuple[Coat, ...]
    permeability: float
    layers: tuple[SlabLayer, ...]
    sink: bool
    backflow: bool
    """Whether plasma enters through the outer face, carrying drug in with it."""


class _LayerSolution:
    """A wall layer's Laplace-domain solution, up to a factor, from two values on its outer face.

    These are the free concentration and the total flux. If plasma flows inward, the total flux is a
    small difference of large terms, so the diffusive flux takes its place.
    """

    decay: Complexes
    rise: Complexes
    value_rate: Complexes
    flux_rate: Complexes

    def __init__(
        self, slab: LinearSlab, layer: SlabLayer, s: Complexes, value: Complexes, flux: Complexes
    ) -> None:
        self.layer, self.value, self.flux = layer, value, flux
        self.per_free = {}
        """For each reaction, the ratio of the Laplace transforms of reacted and free drug."""
        for law in layer.laws:
            uptake, release = law.tangent()
            self.per_free[law] = uptake / (s + release)
        self.kept = layer.porosity + self._held(lost=False)
        self.gone = self._held(lost=True)
        self.q = s * (self.kept + self.gone)

        # The solutions are exp(-decay x) and exp(rise x), and decay * rise = q / D.
        drift = abs(layer.speed) / (2 * layer.diffusivity)
        large = np.asarray(drift + np.sqrt(drift**2 + self.q / layer.diffusivity), np.complex128)
        small = self.q / layer.diffusivity / large
        self.decay, self.rise = (small, large) if layer.speed >= 0 else (large, small)
        self.value_rate, self.flux_rate = (
            (self.rise, self.decay) if slab.backflow else (self.decay, self.rise)
        )

    def _held(self, lost: bool) -> Complexes | float:
        held = (law.share * ratio for law, ratio in self.per_free.items() if law.lost == lost)
        return sum(held, 0.0)

    def _kernels(self, distance: Reals | float) -> tuple[Complexes, Complexes]:
        gap = self.decay + self.rise
        return np.exp(-gap * distance), -np.expm1(-gap * distance) / gap

    def free(self, depth: Reals | float) -> Complexes:
        """Return the free concentration's Laplace transform at `depth` from the inner face."""
        echo, spread = self._kernels(self.layer.thickness - depth)
        slope = self.value * self.value_rate + self.flux / self.layer.diffusivity
        return np.exp(-self.decay * depth) * (self.value * echo + slope * spread)

    def inner_flux(self) -> Complexes:
        echo, spread = self._kernels(self.layer.thickness)
        return self.flux * echo + (self.flux * self.flux_rate + self.q * self.value) * spread

    def attenuation(self) -> Complexes:
        """Return exp(-decay * thickness), by which the solution falls across the layer."""
        return np.exp(-self.decay * self.layer.thickness)

    def integral(self) -> Complexes:
        """Return the free concentration's Laplace transform, integrated across the wall layer."""
        length = self.layer.thickness
        a, b = self.decay * length, self.rise * length
        # Divided differences of exp: the first over (-a, -a - b), the second with 0 as well.
        first = np.exp(-a) * _mean_of_decay(b)
        near = np.maximum(abs(a), abs(b)) < 0.5
        second = np.where(
            near,
            np.exp(-a) * _second_difference(a * near, -b * near),
            (_mean_of_decay(a) - first) / (a + b),
        )
        slope = self.value * self.value_rate + self.flux / self.layer.diffusivity
        return length * (self.value * first + slope * length * second)


def _mean_of_decay(z: Complexes) -> Complexes:
    return -np.expm1(-z) / z


def _second_difference(x: Complexes, y: Complexes) -> Complexes:
    """Return the divided difference of exp over (x, y, 0), by its series, for |x|, |y| < 1/2."""
    total, term, power = np.zeros_like(x), np.ones_like(x), np.ones_like(x)
    for order in range(2, 17):
        total += term / math.factorial(order)
        power = power * y
        term = term * x + power
    return total


class _CoatSource:
    """A coat and the coats beneath it, reduced to one source in the Laplace domain.

    The flux from the outer face is conductance * (level - u). Here u is the concentration over the
    partition coefficient, and `level` is the value of u on that face if the face were sealed.
    """

    def __init__(self, coat: Coat, s: Complexes, inner: "_CoatSource | None") -> None:
        self.coat, self.k = coat, np.sqrt(s / coat.diffusivity)
        self.own = coat.initial / coat.partition / s
        depth, stiffness = self.k * coat.thickness, coat.partition * coat.diffusivity * self.k
        self._tanh, self._sech = np.tanh(depth), 2 * np.exp(-depth) / (1 + np.exp(-2 * depth))
        self._spared = np.expm1(-depth) ** 2 / (1 + np.exp(-2 * depth))  # 1 - sech
        self._behind: Complexes = inner.conductance / stiffness if inner else 0 * s
        self._level_behind: Complexes = inner.level if inner else 0 * s
        both = self._behind + self._tanh
        self.conductance: Complexes = stiffness * both / (1 + self._behind * self._tanh)
        passed = self._behind * self._sech * self._level_behind
        self.level: Complexes = (
            passed + (self._behind * self._spared + self._tanh) * self.own
        ) / both

    def inner_value(self, outer: Complexes) -> Complexes:
        """Return concentration / partition coefficient on a coat's inner face, from the outer."""
        pushed = self._behind * self._tanh
        return (pushed * self._level_behind + self._sech * outer + self._spared * self.own) / (
            1 + pushed
        )

    def concentration(self, outer: Complexes, depth: Reals) -> Complexes:
        """Return the concentration's Laplace transform at depths from the coat's inner face."""
        near, far = -self.k * depth, -self.k * (self.coat.thickness - depth)
        faces = self.inner_value(outer) * np.exp(near) * np.expm1(2 * far)
        faces = (faces + outer * np.exp(far) * np.expm1(2 * near)) / np.expm1(2 * (near + far))
        spared = np.expm1(near) * np.expm1(far) / (1 + np.exp(near + far))
        return self.coat.partition * (faces + self.own * spared)


class LaplaceSolution:
    """The 1-D solution's Laplace transform at each s, for a mean initial concentration of 1."""

    def __init__(self, slab: LinearSlab, s: Complexes) -> None:
        self.slab, self.s = slab, s
        value, total, gains, outer_flux = self._sweep_wall()
        self._sources: list[_CoatSource] = []
        for coat in slab.coats:
            self._sources.append(_CoatSource(coat, s, self._sources[-1] if self._sources else None))
        conductance, level = self._sources[-1].conductance, self._sources[-1].level
        # The surface's condition is resistance * flux = permeability * jump.
        resistance, permeability = (
            (0, 1) if slab.permeability == math.inf else (1, slab.permeability)
        )
        uptake = resistance * total + permeability * value
        self.determinant = conductance * uptake + permeability * total
        self._faces = [level * conductance * uptake / self.determinant]
        """The concentration over the partition coefficient, on each coat's outer face."""
        for source in self._sources[:0:-1]:
            self._faces.insert(0, source.inner_value(self._faces[0]))
        amplitude = level * conductance * permeability / self.determinant
        self._entering = amplitude * total

        self._amplitudes = []
        for solution, gain in zip(self._layers, gains, strict=True):
            self._amplitudes.append(amplitude * gain)
            amplitude = self._amplitudes[-1] * solution.attenuation()
        self._leaving = amplitude * outer_flux

    def _sweep_wall(self) -> tuple[Complexes, Complexes, list[Complexes], Complexes]:
        """Solve the wall's layers from the outside in, up to a common factor.

        Return the free concentration and the total flux at x = 0, the factor that rescales the
        solution at each layer's inner face, and the flux through the wall's outer face.
        """
        slab, one = self.slab, np.ones_like(self.s)
        value, flux, total = 0 * one, one, one
        if slab.layers and not slab.sink:
            total = slab.layers[-1].speed * one
            value, flux = one, 0 * one if slab.backflow else total
        outer_flux = total
        self._layers: list[_LayerSolution] = []
        gains: list[Complexes] = []
        for number, layer in reversed(list(enumerate(slab.layers))):
            solution = _LayerSolution(slab, layer, self.s, value, flux)
            inside = slab.layers[max(number - 1, 0)].speed if slab.backflow else None
            value, flux, gain = _cross(layer, inside, solution.free(0.0), solution.inner_flux())
            size = abs(value) + abs(flux)
            value, flux = value / size, flux / size
            self._layers.insert(0, solution)
            gains.insert(0, gain / size * one)
            if slab.backflow:
                # From the layer's balance, as adding the flow to the diffusive flux would cancel.
                total = (total * solution.attenuation() + solution.q * solution.integral()) * gains[
                    0
                ]
            else:
                total = flux
        return value, total, gains, outer_flux

    def shares(self) -> list[Complexes]:
        """Return Laplace transforms of the fractions of drug released, in the wall and lost."""
        in_wall, lost = np.zeros_like(self.s), self._leaving / self.s
        for solution, amplitude in zip(self._layers, self._amplitudes, strict=True):
            free = amplitude * solution.integral()
            in_wall, lost = in_wall + solution.kept * free, lost + solution.gone * free
        load = sum(coat.thickness for coat in self.slab.coats)
        return [amount / load for amount in (self._entering / self.s, in_wall, lost)]

    def at(self, region: int, store: str | None, depth: Reals) -> Complexes:
        """Return the Laplace transform of free drug, or of the bound form `store`, at `depth`."""
        if region < len(self._sources):
            return self._sources[region].concentration(self._faces[region], depth)
        number = region - len(self._sources)
        solution, factor = self._layers[number], self._amplitudes[number]
        ratios = {law.name: ratio for law, ratio in solution.per_free.items() if not law.lost}
        return factor * (ratios[store] if store else 1.0) * solution.free(depth)


def _cross(
    layer: SlabLayer, inside: float | None, value: Complexes, flux: Complexes
) -> tuple[Complexes, Complexes, float]:
    """Carry the concentration and flux inward across a wall layer's inner face and any membrane.

    Return both times a factor that keeps them finite at zero permeability, and that factor. If
    plasma flows inward, `inside` is the next layer's advection speed, and the flux is diffusive.
    """
    membrane, crossing = layer.membrane, layer.crossing
    if inside is None:
        if membrane is None:
            return value, flux, 1.0
        gain = membrane + max(crossing, 0)  # flux = P (c_in - c_out) + crossing * c_upstream
        return flux + (membrane + max(-crossing, 0)) * value, gain * flux, gain
    if membrane is None:
        return value, flux + (layer.speed - inside) * value, 1.0
    held_back = layer.speed - crossing
    carried = membrane * (layer.speed - inside) - inside * held_back
    return (
        flux + (membrane + held_back) * value,
        (membrane - inside) * flux + carried * value,
        membrane,
    )

"""The exact solution of flat, linear 1-D cases, by Laplace transform in time.

The transform turns each wall layer into D c'' - v c' - q(s) c = 0, with the cells folded into q.
One sweep from the outer face finds the shape of the solution, and the coating fixes its size.
Every formula is a sum of terms that are positive for real s, times a decaying exponential, so
thin layers do not cancel and thick ones do not overflow.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from stentfem.case import Case, Cells
from stentfem.errors import InputError, SolveError
from stentfem.studies.laplace import Complexes, Reals, invert

_LARGEST_EXPONENT = 600.0


def exact_solution(case: Case, times: ArrayLike | None = None) -> dict[str, Reals]:
    """The columns time, released, in_wall, lost and one per probe, as in series.csv.

    `times` are in seconds, in any order, and default to the case's outputs. The case must be a
    flat interval with constant coefficients and no binding, or InputError says why it is not.
    """
    slab = _slab(case)
    instants = _instants(case.time.times if times is None else times)
    probes = [
        _Points(slab, probe.field, np.array(probe.at[:1]), f"probe.{probe.name}")
        for probe in case.probe
    ]

    def transform(s: Complexes) -> Complexes:
        solution = _Transformed(slab, s)
        return np.hstack([*solution.shares(), *(solution.at(points) for points in probes)])

    responses = invert(transform, 3 + len(probes), instants, partial(_growth_rate, slab))
    released, in_wall, lost, *readings = responses.T
    burst = slab.burst * (instants > 0)
    series = {
        "time": instants,
        "released": burst + slab.mobile * released,
        "in_wall": slab.mobile * in_wall,
        "lost": burst + slab.mobile * lost,
    }
    for probe, reading in zip(case.probe, readings, strict=True):
        series[probe.name] = slab.concentration(probe.field, reading, instants)
    return series


def exact_profile(case: Case, field: str, x: ArrayLike, times: ArrayLike) -> Reals:
    """The field "coating", "free" or "cells" in SI, with a row per time and a column per x.

    The coating lies at negative x. A point on a membrane reads the inner layer.
    """
    slab = _slab(case)
    instants = _instants(times)
    points = _Points(slab, field, _vector(x, "x"), "x")
    growth_rate = partial(_growth_rate, slab)
    values = invert(lambda s: _Transformed(slab, s).at(points), points.count, instants, growth_rate)
    return slab.concentration(field, values, instants)


@dataclass(frozen=True)
class _Layer:
    thickness: float
    porosity: float
    diffusivity: float
    membrane: float | None
    cells: Cells | None


@dataclass(frozen=True)
class _Slab:
    """A case as plain numbers. The first five are the coating's."""

    thickness: float
    diffusivity: float
    permeability: float
    burst: float
    trapped: float
    initial: float
    layers: tuple[_Layer, ...]
    velocity: float
    sink: bool

    @property
    def mobile(self) -> float:
        return max(1 - self.burst - self.trapped, 0.0)

    @property
    def backflow(self) -> bool:
        """Whether plasma enters through the outer face, carrying drug in with it."""
        return self.velocity < 0 and not self.sink

    def concentration(self, field: str, response: Reals, times: Reals) -> Reals:
        """A field in SI, from its response to a mobile load of concentration 1."""
        relative = self.mobile * response
        if field == "coating":
            relative += self.trapped
            relative[times == 0] = 1.0
        return self.initial * relative


def _slab(case: Case) -> _Slab:
    if case.geometry.kind != "interval":
        raise _no_solution(f'geometry.kind is "{case.geometry.kind}"')
    if case.geometry.lumen_radius is not None:
        raise _no_solution("geometry.lumen_radius makes the wall curved")
    layers = []
    for layer in case.wall:
        path = f"wall.{layer.name}"
        if layer.binding:
            raise _no_solution(f"{path}.binding is nonlinear")
        layers.append(
            _Layer(
                _constant(layer.thickness, f"{path}.thickness"),
                layer.porosity,
                _constant(layer.diffusivity, f"{path}.diffusivity"),
                layer.permeability,
                layer.cells,
            )
        )
    coating = case.coating
    thickness = _constant(coating.thickness, "coating.thickness")
    initial = coating.initial if coating.dose is None else coating.dose / thickness
    return _Slab(
        thickness,
        _constant(coating.diffusivity, "coating.diffusivity"),
        math.inf
        if coating.permeability is None
        else _constant(coating.permeability, "coating.permeability"),
        coating.burst,
        coating.trapped,
        _constant(initial, "coating.initial"),
        tuple(layers),
        _velocity(case),
        case.boundary.outer == "sink",
    )


def _velocity(case: Case) -> float:
    if case.flow.pressure_drop is None:
        return _constant(case.flow.velocity, "flow.velocity")
    viscosity = _constant(case.flow.viscosity, "flow.viscosity")
    resistance = 0.0
    for layer in case.wall:
        assert layer.thickness and layer.darcy_permeability
        resistance += viscosity * layer.thickness / layer.darcy_permeability
        if layer.hydraulic_conductivity is not None:
            resistance += 1 / layer.hydraulic_conductivity
    return case.flow.pressure_drop / resistance


def _constant(value: object, path: str) -> float:
    along_x = value[0] if isinstance(value, tuple) else value
    if not isinstance(along_x, float | int):
        raise _no_solution(f"{path} is not a plain number")
    return float(along_x)


def _no_solution(reason: str) -> InputError:
    return InputError(
        f"This case has no exact solution: {reason}. "
        "One exists for a flat interval with constant coefficients and no binding."
    )


def _vector(values: ArrayLike, name: str) -> Reals:
    refusal = InputError(f"{name} must be a list of finite numbers, in SI units.")
    try:
        vector = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise refusal from None
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise refusal
    return vector


def _instants(times: ArrayLike) -> Reals:
    instants = _vector(times, "times")
    if (instants < 0).any():
        raise InputError("times must not be negative.")
    return instants


class _Points:
    """Points of one field, each with its layer and its distance from that layer's inner face."""

    def __init__(self, slab: _Slab, field: str, x: Reals, name: str) -> None:
        has_field = {
            "coating": [True],
            "free": [True] * len(slab.layers),
            "cells": [layer.cells is not None for layer in slab.layers],
        }
        if not any(has_field.get(field, [])):
            known = ", ".join(key for key, layers in has_field.items() if any(layers))
            raise InputError(f'The case has no field "{field}". Choose from: {known}.')
        if field == "coating":
            faces = np.array([-slab.thickness, 0.0])
        else:
            faces = np.cumsum([0.0, *(layer.thickness for layer in slab.layers)])
        # A sum of thicknesses can miss, by rounding, the face that the user typed.
        slack = 1e-12 * (faces[-1] - faces[0])
        self.field, self.count = field, x.size
        self.layer = np.full(x.size, -1)
        for index in np.flatnonzero(has_field[field])[::-1]:
            self.layer[(x >= faces[index] - slack) & (x <= faces[index + 1] + slack)] = index
        if (outside := x[self.layer < 0]).size:
            spans = [f"{faces[i]:g} to {faces[i + 1]:g}" for i in np.flatnonzero(has_field[field])]
            raise InputError(
                f'{name}: {outside[0]:g} is outside the field "{field}", '
                f"which spans {' and '.join(spans)}."
            )
        self.depth = np.clip(x - faces[self.layer], 0, np.diff(faces)[self.layer])


class _Wave:
    """A layer's transformed solution, up to a factor, from the state on its outer face.

    The state is the free concentration and the total flux. Under backflow the total flux is a
    small difference of large terms, so the diffusive flux takes its place.
    """

    decay: Complexes
    rise: Complexes
    value_rate: Complexes
    flux_rate: Complexes

    def __init__(
        self, slab: _Slab, layer: _Layer, s: Complexes, value: Complexes, flux: Complexes
    ) -> None:
        self.layer, self.value, self.flux = layer, value, flux
        solid = 1 - layer.porosity
        self.cells_per_free = np.zeros_like(s)
        if (cells := layer.cells) and cells.rate:
            self.cells_per_free = cells.rate / (solid * s + cells.rate / cells.partition)
        self.capacity = layer.porosity + solid * self.cells_per_free
        self.q = s * self.capacity

        # The solutions are exp(-decay x) and exp(rise x), and decay * rise = q / D.
        drift = abs(slab.velocity) / (2 * layer.diffusivity)
        large = np.asarray(drift + np.sqrt(drift**2 + self.q / layer.diffusivity), np.complex128)
        small = self.q / layer.diffusivity / large
        self.decay, self.rise = (small, large) if slab.velocity >= 0 else (large, small)
        self.value_rate, self.flux_rate = (
            (self.rise, self.decay) if slab.backflow else (self.decay, self.rise)
        )

    def _kernels(self, distance: Reals | float) -> tuple[Complexes, Complexes]:
        gap = self.decay + self.rise
        return np.exp(-gap * distance), -np.expm1(-gap * distance) / gap

    def free(self, depth: Reals | float) -> Complexes:
        """The free concentration at a distance from the inner face."""
        echo, spread = self._kernels(self.layer.thickness - depth)
        slope = self.value * self.value_rate + self.flux / self.layer.diffusivity
        return np.exp(-self.decay * depth) * (self.value * echo + slope * spread)

    def inner_flux(self) -> Complexes:
        echo, spread = self._kernels(self.layer.thickness)
        return self.flux * echo + (self.flux * self.flux_rate + self.q * self.value) * spread

    def attenuation(self) -> Complexes:
        """The factor by which the solution on the outer face differs from the given state."""
        return np.exp(-self.decay * self.layer.thickness)

    def content(self) -> Complexes:
        """Free and cellular drug, integrated over the layer."""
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
        return self.capacity * length * (self.value * first + slope * length * second)


def _mean_of_decay(z: Complexes) -> Complexes:
    return -np.expm1(-z) / z


def _second_difference(x: Complexes, y: Complexes) -> Complexes:
    """The divided difference of exp over (x, y, 0) by its series, for |x| and |y| below 1/2."""
    total, term, power = np.zeros_like(x), np.ones_like(x), np.ones_like(x)
    for order in range(2, 17):
        total += term / math.factorial(order)
        power = power * y
        term = term * x + power
    return total


class _Transformed:
    """The transformed response to a mobile load of concentration 1, at a column of s."""

    def __init__(self, slab: _Slab, s: Complexes) -> None:
        self.slab, self.s = slab, s
        v, one = slab.velocity, np.ones_like(s)
        carried = v if slab.backflow else 0.0
        value, flux = (0 * one, one) if slab.sink or not slab.layers else (one, (v - carried) * one)
        total = outer_flux = flux + carried * value

        self.waves: list[_Wave] = []
        gains = []
        for layer in reversed(slab.layers):
            wave = _Wave(slab, layer, s, value, flux)
            value, flux, gain = wave.free(0.0), wave.inner_flux(), 1.0
            if layer.membrane is not None:
                # flux = P (c_in - c_out) + v c_upstream, scaled so that P may be 0.
                gain = layer.membrane + max(v, 0)
                against = layer.membrane + max(-v, 0)
                if slab.backflow:
                    value, flux = flux + gain * value, against * flux
                else:
                    value, flux = flux + against * value, gain * flux
            size = abs(value) + abs(flux)
            value, flux = value / size, flux / size
            self.waves.insert(0, wave)
            gains.append(gain / size)
            if slab.backflow:
                # From the layer's balance, as adding the flow to the diffusive flux would cancel.
                total = (total * wave.attenuation() + s * wave.content()) * gain / size
            else:
                total = flux

        self.k = np.sqrt(s / slab.diffusivity)
        conductance = slab.diffusivity * self.k * np.tanh(self.k * slab.thickness)
        # The surface's condition is resistance * flux = permeability * jump.
        resistance, permeability = (
            (0, 1) if slab.permeability == math.inf else (1, slab.permeability)
        )
        uptake = resistance * total + permeability * value
        self.determinant = conductance * uptake + permeability * total
        self.surface = conductance * uptake / (s * self.determinant)
        amplitude = permeability * conductance / (s * self.determinant)
        self.entering = amplitude * total

        self.amplitudes = []
        for wave, scale in zip(self.waves, reversed(gains), strict=True):
            self.amplitudes.append(amplitude * scale)
            amplitude = self.amplitudes[-1] * wave.attenuation()
        self.leaving = amplitude * outer_flux

    def shares(self) -> list[Complexes]:
        """Released, in the wall and lost."""
        in_wall = np.zeros_like(self.s)
        for wave, amplitude in zip(self.waves, self.amplitudes, strict=True):
            in_wall += amplitude * wave.content()
        amounts = self.entering / self.s, in_wall, self.leaving / self.s
        return [amount / self.slab.thickness for amount in amounts]

    def at(self, points: _Points) -> Complexes:
        if points.field == "coating":
            k, length = self.k, self.slab.thickness
            far, near = -k * (length + points.depth), -k * (length - points.depth)
            reached = (np.exp(far) + np.exp(near)) * self.surface
            spared = np.expm1(far) * np.expm1(near) / self.s
            return (reached + spared) / (1 + np.exp(-2 * k * length))
        values = np.zeros((self.s.size, points.count), dtype=np.complex128)
        for index, (wave, amplitude) in enumerate(zip(self.waves, self.amplitudes, strict=True)):
            if (inside := points.layer == index).any():
                factor = amplitude * wave.cells_per_free if points.field == "cells" else amplitude
                values[:, inside] = factor * wave.free(points.depth[inside])
        return values


def _growth_rate(slab: _Slab, time: float) -> float:
    """A bound on the transform's poles, at most 1 / (4 time) above the largest or above 0.

    The poles are real. Under backflow one is positive: drug keeps entering from outside.
    """
    if not slab.backflow or slab.permeability == 0:
        return 0.0
    rates = np.arange(1, 4 * _LARGEST_EXPONENT + 1) / (4 * time)
    beyond = _Transformed(slab, rates[:, None].astype(np.complex128)).determinant[:, 0].real > 0
    if not beyond[-1]:
        raise SolveError(
            "The exact solution overflows: with a negative flow.velocity, drug keeps entering "
            'through the outer face. Set boundary.outer to "sink", or ask for earlier times.'
        )
    return float(rates[beyond.argmax()])

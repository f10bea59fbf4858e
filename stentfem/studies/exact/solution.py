"""The exact solution of flat, linear 1-D cases, by Laplace transform in time."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from stentfem.case import Case
from stentfem.case.parameters import in_si
from stentfem.case.quantities import LENGTH, Quantity
from stentfem.case.schema import DURATION
from stentfem.domains.factory import domain_of
from stentfem.errors import InputError, SolveError
from stentfem.physics import Place, Region, physics_of
from stentfem.physics.law import Reaction
from stentfem.physics.model import MOBILE
from stentfem.studies.exact.laplace import Complexes, Reals, invert
from stentfem.studies.exact.transforms import Coat, LaplaceSolution, LinearSlab, SlabLayer

_LARGEST_EXPONENT = 600.0
"""An exact solution that grows by a factor above e to this power is refused, as it overflows."""


def exact_solution(case: Case, times: ArrayLike | None = None) -> dict[str, Reals]:
    """Return the exact columns time, released, in_wall, lost and each probe, as in series.csv.

    `times` are seconds or texts with units, in any order, by default the case's outputs. The case
    must be a flat interval with constant coefficients and linear laws, or InputError says why not.
    """
    slab, mean = _slab(case)
    instants = _instants(case, case.time.times if times is None else times)
    probes = [
        _FieldPoints(case, slab, probe.field, np.array(probe.at[:1]), f"probe.{probe.name}")
        for probe in case.probe
    ]

    def transform(s: Complexes) -> Complexes:
        solution = LaplaceSolution(slab, s)
        return np.hstack([*solution.shares(), *(points.read(solution) for points in probes)])

    responses = invert(transform, 3 + len(probes), instants, partial(_growth_rate, slab))
    released, in_wall, lost = _mobile(case) * responses[:, :3].T
    burst = case.coating.burst * (instants > 0)
    series = {
        "time": instants,
        "released": burst + released,
        "in_wall": in_wall,
        "lost": burst + lost,
    }
    for column, (probe, points) in enumerate(zip(case.probe, probes, strict=True), 3):
        series[probe.name] = mean * points.relative(responses[:, [column]], instants)[:, 0]
    return series


def exact_profile(case: Case, field: str, x: ArrayLike, times: ArrayLike) -> Reals:
    """Return the exact field "coating", "free" or "cells" in SI, with a row per time.

    There is a column for each x. The coating and its topcoats lie at negative x. A point on the
    face between two regions takes the inner region's value.
    """
    slab, mean = _slab(case)
    instants = _instants(case, times)
    points = _FieldPoints(case, slab, field, _vector(case, x, LENGTH, "x"), "x")
    growth_rate = partial(_growth_rate, slab)
    values = invert(
        lambda s: points.read(LaplaceSolution(slab, s)), points.count, instants, growth_rate
    )
    return mean * points.relative(values, instants)


def _mobile(case: Case) -> float:
    """Return the fraction of the load that diffuses, being neither burst nor trapped."""
    return max(1 - case.coating.burst - case.coating.trapped, 0.0)


def _slab(case: Case) -> tuple[LinearSlab, float]:
    """Return a 1-D case's coefficients as numbers, and the coats' mean initial concentration."""
    if not domain_of(case).is_interval:
        raise _no_solution('geometry.kind is not "interval"')
    if case.geometry.lumen_radius is not None:
        raise _no_solution("geometry.lumen_radius makes the wall curved")
    if case.balloon:
        raise _no_solution("the balloon is withdrawn")
    physics = physics_of(case)
    for region in physics.regions:
        for law in region.laws:
            if not (isinstance(law, Reaction) and law.linear):
                what = "is nonlinear" if isinstance(law, Reaction) else "changes with time"
                raise _no_solution(f"{law.key.format(region.key)} {what}")
    velocity = _velocity(case)
    layers: list[SlabLayer] = []
    for index, region in physics.having("wall").items():
        face = physics.stages[0].faces[Place(index - 1, outer=index)]
        membrane = _constant(face.value, face.key) if layers and face.kind == "membrane" else None
        thickness, diffusivity = _sizes(region)
        speed, crossing = region.hindrance * velocity, face.sieving * velocity
        layers.append(
            SlabLayer(
                thickness, region.porosity, diffusivity, speed, membrane, crossing, region.reactions
            )
        )
    coats = [_coat(region) for region in physics.having("coating").values()]
    mean = float(np.average([c.initial for c in coats], weights=[c.thickness for c in coats]))
    given, sink = case.coating.permeability, case.boundary.outer == "sink"
    slab = LinearSlab(
        tuple(coat._replace(initial=coat.initial / (mean or 1.0)) for coat in coats),
        math.inf if given is None else _constant(given, "coating.permeability"),
        tuple(layers),
        sink,
        backflow=velocity < 0 and not sink,
    )
    return slab, mean


def _sizes(region: Region) -> tuple[float, float]:
    return region.thickness or 0.0, _constant(region.diffusivity, f"{region.key}.diffusivity")


def _coat(region: Region) -> Coat:
    thickness, diffusivity = _sizes(region)
    initial = region.dose / thickness if region.dose else region.initial or 0.0
    return Coat(
        thickness, diffusivity, region.partition, _constant(initial, f"{region.key}.initial")
    )


def _velocity(case: Case) -> float:
    """Return the filtration velocity: as given, or by Darcy's law for layers in series."""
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
        "One exists for a flat interval with constant coefficients and linear laws."
    )


def _vector(case: Case, values: ArrayLike, kind: Quantity, name: str) -> Reals:
    vector = in_si(case, values, kind, name)
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise InputError(f"{name} must be a list of finite numbers in SI, or of texts with units.")
    return vector


def _instants(case: Case, times: ArrayLike) -> Reals:
    instants = _vector(case, times, DURATION, "times")
    if (instants < 0).any():
        raise InputError("times must not be negative.")
    return instants


class _FieldPoints:
    """Positions at which the exact solution is evaluated, each as a layer and a depth in it."""

    def __init__(self, case: Case, slab: LinearSlab, field: str, x: Reals, name: str) -> None:
        regions = physics_of(case).regions
        having = [index for index, region in enumerate(regions) if field in region.fields]
        if not having:
            known = ", ".join(dict.fromkeys(each for region in regions for each in region.fields))
            raise InputError(f'The case has no field "{field}". Choose from: {known}.')
        inward = np.cumsum([coat.thickness for coat in reversed(slab.coats)])
        faces = np.array(
            [*-inward[::-1], 0.0, *np.cumsum([each.thickness for each in slab.layers])]
        )
        # A sum of thicknesses can miss, by rounding, the face that the user typed.
        slack = 1e-12 * max(abs(faces[having[0]]), abs(faces[having[-1] + 1]))
        self._case, self.count = case, x.size
        self._store = None if field in MOBILE.values() else field
        self._region = np.full(x.size, -1)
        for index in reversed(having):
            self._region[(x >= faces[index] - slack) & (x <= faces[index + 1] + slack)] = index
        if (outside := x[self._region < 0]).size:
            spans = [f"{faces[i]:g} to {faces[i + 1]:g}" for i in having]
            raise InputError(
                f'{name}: {outside[0]:g} is outside the field "{field}", '
                f"which spans {' and '.join(spans)}."
            )
        self._depth = np.clip(x - faces[self._region], 0, np.diff(faces)[self._region])
        loads = [*(coat.initial for coat in slab.coats), *(0.0 for _ in slab.layers)]
        self._initial = np.array(loads)[self._region]

    def read(self, solution: LaplaceSolution) -> Complexes:
        values = np.zeros((solution.s.size, self.count), dtype=np.complex128)
        for region in np.unique(self._region).tolist():
            inside = self._region == region
            values[:, inside] = solution.at(region, self._store, self._depth[inside])
        return values

    def relative(self, responses: Reals, times: Reals) -> Reals:
        """Return concentrations over the coats' initial mean, allowing for burst and trapped drug.

        `responses` are the field's values if all of the load were free to diffuse.
        """
        values = _mobile(self._case) * responses + self._case.coating.trapped * self._initial
        values[times == 0] = self._initial
        return values


def _growth_rate(slab: LinearSlab, time: float) -> float:
    """Bound the Laplace transform's poles above, within 1 / (4 time) of the largest or of 0.

    The poles are real. One is positive if plasma carries drug in through the wall's outer face.
    """
    if not slab.backflow or slab.permeability == 0:
        return 0.0
    rates = np.arange(1, 4 * _LARGEST_EXPONENT + 1) / (4 * time)
    beyond = LaplaceSolution(slab, rates[:, None].astype(np.complex128)).determinant[:, 0].real > 0
    if not beyond[-1]:
        raise SolveError(
            "The exact solution overflows: with a negative flow.velocity, drug keeps entering "
            'through the outer face. Set boundary.outer to "sink", or ask for earlier times.'
        )
    return float(rates[beyond.argmax()])

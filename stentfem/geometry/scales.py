"""The case's own length and time scales, from which meshes and sampling are chosen."""

import math
from dataclasses import dataclass

import numpy as np

from stentfem.case import Case, Layer, Value
from stentfem.errors import InputError
from stentfem.geometry.resolution import has_binding
from stentfem.geometry.values import evaluate

type Box = tuple[float, float, float]
"""From x, to x, and the extent in y."""
type Values = list[Value | tuple[Value, ...]]

_MOST_JUMPS = 32


def _middles(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def _sample(value: Value, box: Box, along: np.ndarray, across: np.ndarray) -> np.ndarray | None:
    """Sample a formula at shares of a box. Its faults are left for the real mesh to report."""
    x, y = np.meshgrid(box[0] + (box[1] - box[0]) * along, box[2] * across, indexing="ij")
    try:
        return evaluate(value, np.array([x.ravel(), y.ravel(), 0 * x.ravel()]), "").reshape(x.shape)
    except InputError:
        return None


def typical(value: Value | tuple[Value, ...], box: Box) -> float:
    """Give a representative magnitude of a value's x component."""
    value = value[0] if isinstance(value, tuple) else value
    if isinstance(value, float):
        return abs(value)
    found = _sample(value, box, _middles(8), _middles(8))
    return 1.0 if found is None else float(np.abs(found).mean())


def _formulas(values: Values) -> list[Value]:
    flat = (v for entry in values for v in (entry if isinstance(entry, tuple) else [entry]))
    return [value for value in flat if not isinstance(value, float)]


def _along(value: Value, box: Box, axis: int, shares: np.ndarray) -> np.ndarray | None:
    """Sample five lines along an axis, a column each."""
    found = _sample(value, box, *((shares, _middles(5)) if axis == 0 else (_middles(5), shares)))
    return found if found is None or axis == 0 else found.T


def waves(values: Values, box: Box, axis: int) -> float:
    """Count the periods of the liveliest formula along an axis; 0 if none varies along it."""
    most = 0.0
    for value in _formulas(values):
        found = _along(value, box, axis, _middles(509))
        if found is not None and np.ptp(found, axis=0).max() > 1e-12 * np.abs(found).max():
            slope, bend = (np.linalg.norm(np.diff(found, n, axis=0)) for n in (1, 2))
            most = max(most, 0.5, float(509 * bend / slope / (2 * math.pi)))
    return most


def jumps(values: Values, box: Box, axis: int) -> list[float]:
    """Find where formulas jump along an axis, as shares of the box."""
    places: set[float] = set()
    shares = np.concatenate([[1e-6], _middles(509), [1 - 1e-6]])
    for value in _formulas(values):
        if (found := _along(value, box, axis, shares)) is None:
            continue
        steps = np.pad(np.abs(np.diff(found, axis=0)).max(axis=1), 1)
        sudden = steps[1:-1] > 4 * np.maximum(steps[:-2], steps[2:]) + 1e-9 * np.abs(found).max()
        for start in np.flatnonzero(sudden)[:_MOST_JUMPS]:
            span = shares[start : start + 2]
            for _ in range(6):
                finer = np.linspace(span[0], span[1], 33)
                if (found := _along(value, box, axis, finer)) is not None:
                    at = np.abs(np.diff(found, axis=0)).max(axis=1).argmax()
                    span = finer[at : at + 2]
            places.add(round(float(span.mean()), 11))
    return sorted(places)


@dataclass(frozen=True)
class LayerScales:
    box: Box
    diffusivity: float
    transit: float
    """Time for free drug to cross the layer."""
    uptake_length: float
    """Distance that drug diffuses before cells or empty binding sites take it."""
    conductance: float
    """The most flux that the layer takes up, for each unit of concentration on its face."""


@dataclass(frozen=True)
class Scales:
    box: Box
    diffusivity: float
    permeability: float
    """Of the coating's surface; infinite if the case gives it none."""
    conductance: float
    """The most flux that the coating gives off by the first output, for each unit of its load."""
    margin: float
    """A face this many times as permeable as what lies behind it has no resistance that shows."""
    speed: float
    release: float
    """Time for the coating to empty into a perfect sink."""
    layers: tuple[LayerScales, ...]
    earliest: float
    """The earliest time that must be resolved: the first output, or any peak before it."""

    def conductance_of(self, *regions: int) -> float:
        """Give what limits the flux through a face of these regions, the face itself aside."""
        conductances = [self.conductance, *(layer.conductance for layer in self.layers)]
        return min(conductances[index] for index in regions)

    def most_permeable(self, *regions: int) -> float:
        """Give the permeability that stands for no resistance, on a face of these regions.

        A larger one would change nothing but the rounding errors, which grow with it.
        """
        return self.margin * self.conductance_of(*regions)

    @property
    def is_open(self) -> bool:
        """Whether the coating's surface has no resistance that shows."""
        return self.permeability >= self.most_permeable(*range(1 + bool(self.layers)))


def _speed(case: Case, thicknesses: list[float], box: Box) -> float:
    flow = case.flow
    if flow.pressure_drop is None or flow.viscosity is None:
        return typical(flow.velocity, box)
    resistance = sum(
        flow.viscosity * thickness / (layer.darcy_permeability or math.inf)
        + 1 / (layer.hydraulic_conductivity or math.inf)
        for layer, thickness in zip(case.wall, thicknesses, strict=True)
    )
    return abs(flow.pressure_drop) / resistance


def _layer_scales(layer: Layer, box: Box, speed: float, first_output: float) -> LayerScales:
    thickness = box[1] - box[0]
    diffusivity = typical(layer.diffusivity, box) or 1.0
    uptake = sum(site.on_rate * site.capacity for site in layer.binding)
    uptake += layer.cells.rate if layer.cells else 0.0
    steady = diffusivity / thickness + speed
    return LayerScales(
        box,
        diffusivity,
        transit=layer.porosity * thickness / steady,
        uptake_length=math.sqrt(diffusivity / uptake) if uptake else math.inf,
        conductance=steady + math.sqrt(diffusivity * (1 / first_output + uptake)),
    )


def scales_of(case: Case, measured: list[float] | None = None) -> Scales:
    """Work out the scales. A mesh file's regions come with `measured` thicknesses."""
    coating, *walls = measured or [case.coating.thickness or 0.0] + [
        layer.thickness or 0.0 for layer in case.wall
    ]
    width = case.geometry.width or case.geometry.spacing or 0.0
    box = (-coating, 0.0, width)
    diffusivity = typical(case.coating.diffusivity, box) or 1.0
    given, times = case.coating.permeability, case.time.times
    permeability = math.inf if given is None else typical(given, box)
    speed = _speed(case, walls, (0.0, sum(walls), width)) if walls else 0.0
    layers = tuple(
        _layer_scales(layer, (sum(walls[:i]), sum(walls[: i + 1]), width), speed, times[0])
        for i, layer in enumerate(case.wall)
    )
    release = coating**2 / diffusivity + (coating / permeability if permeability else math.inf)
    events = min([0.1 * release, *(layer.transit for layer in layers[:1])])
    earliest = min(times[0], max(events, 1e-8 * times[-1]))
    conductance = diffusivity / coating + math.sqrt(diffusivity / times[0])
    # The error in a probe on the surface is 1 / margin of the load, and the tolerance counts it
    # against 1e-6 of the load in a linear 1-D case, and against 1e-3 otherwise.
    is_plain = case.dimension == 1 and not has_binding(case)
    tolerance = min(case.accuracy.tolerance, 1e-3)
    margin = min(1e6 / tolerance, 1e13) if is_plain else max(1e6, 30 / tolerance)
    return Scales(
        box, diffusivity, permeability, conductance, margin, speed, release, layers, earliest
    )


def groups(case: Case, scales: Scales) -> dict[str, float]:
    """Give the dimensionless groups. With a wall they are the paper's, on the first layer."""
    coating = -scales.box[0]
    found = {"biot": scales.permeability * coating / scales.diffusivity}
    if case.wall:
        layer, first = case.wall[0], scales.layers[0]
        length = first.box[1]
        found |= {
            "thickness_ratio": coating / length,
            "diffusivity_ratio": scales.diffusivity / first.diffusivity,
            "interface_permeability": scales.permeability * length / scales.diffusivity,
            "peclet": scales.speed * length / first.diffusivity,
        }
        if layer.cells:
            found["damkohler"] = layer.cells.rate * length**2 / first.diffusivity
    return {name: value for name, value in found.items() if math.isfinite(value)}

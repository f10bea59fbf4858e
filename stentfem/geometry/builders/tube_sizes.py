"""Choose the sizes of the cells round a whole stent. The factors were tuned on plain rings, against
2-D solutions, and on zig-zag ones against finer meshes."""

import itertools

import numpy as np

from stentfem.case import Case
from stentfem.geometry.builders.tube import Tube
from stentfem.geometry.builders.unrolled import Sizes
from stentfem.geometry.files import Depths
from stentfem.geometry.grading import samples, spread
from stentfem.geometry.scales import RegionScales, Scales
from stentfem.geometry.stent import Stent
from stentfem.physics import physics_of

_FIRST, _GROWTH, _ALONG = 0.16, 0.6, 1.3
"""At density 1: the cells at a strut's corner, over its size; how fast they grow; and their length
along it, over its width."""
_CHORD = 0.2
"""The longest cell, over the lumen's radius."""


def _largest(layer: RegionScales) -> float:
    drift = layer.diffusivity / layer.speed if layer.speed else np.inf
    return min(layer.thickness / (7 if layer.region.steep else 4), max(drift, layer.thickness / 20))


def _first(shape: Stent, scales: Scales, density: float) -> float:
    size = min(shape.width, float(np.ptp(shape.coated_radii)))
    first = _FIRST * size
    for layer in scales.layers[:1]:
        time = layer.first_output
        steep = min(
            layer.reach(time), layer.reaction_length(time) * (8 if layer.region.steep else 1)
        )
        first = min(first, max(steep / 3, first / 3))
    return first / max(density, 1.0)


def _finest(case: Case, shape: Stent, scales: Scales, first: float) -> dict[float, float]:
    """Give the radii from which the cells grow, each with its own size."""
    found = {shape.lumen: first, shape.coated_radii[1]: first}
    for layer in scales.layers[1:]:
        found[shape.lumen + layer.box[0]] = _largest(layer) / 2
    for layer in scales.layers[-1:]:
        # A full store empties within a thin layer at a sink.
        if layer.region.steep and case.boundary.outer == "sink":
            found[shape.lumen + layer.box[1]] = first
    return found


def _radii(case: Case, shape: Stent, scales: Scales, first: float, density: float) -> np.ndarray:
    inner, outer = shape.coated_radii
    faces = [inner if shape.all_round else outer - shape.coat, outer]
    faces += [shape.lumen + end for layer in scales.layers for end in layer.box[:2]]
    stops = np.unique(faces)
    stops = stops[np.diff(stops, prepend=0) > 1e-6 * shape.coat]
    finest, found = _finest(case, shape, scales, first), [stops[:1]]
    for low, high in itertools.pairwise(stops):
        r = low + (high - low) * samples()
        sizes = np.min([size + _GROWTH * np.abs(r - at) for at, size in finest.items()], axis=0)
        depth = (low + high) / 2 - shape.lumen
        within = [layer for layer in scales.layers if layer.box[0] < depth < layer.box[1]]
        sizes = np.minimum(sizes, _largest(within[0])) if within else 0 * r + outer - inner
        count = max(round(density * np.trapezoid(1 / sizes, r)), 1)
        if not within and shape.all_round:  # only the film is here, whose corners need a column
            count = 2 + (low < shape.lumen < high or not scales.layers)
        found += [spread(r, np.diff(r), sizes, 1, count)[1:-1], [high]]
    return np.concatenate(found)


def plan_tube(case: Case, scales: Scales, density: float, depths: Depths) -> Tube:
    shape, physics = scales.stent, physics_of(case)
    assert shape
    first = _first(shape, scales, density)
    largest = _CHORD * shape.lumen / max(density, 0.7)
    along = min(_ALONG * shape.width / density, largest)
    sag = min(0.03 / density**2, 0.06) * shape.width
    sizes = Sizes(min(first / density, along / 2), _GROWTH / density, along, largest, sag)
    radii = _radii(case, shape, scales, first, density)
    middles, outer = (radii[1:] + radii[:-1]) / 2, shape.coated_radii[1]
    layer = np.searchsorted([each.box[0] for each in scales.layers], middles - shape.lumen) - 1
    bare = np.where(layer < 0, -1, layer + len(scales.coats))
    is_coated = shape.all_round | (middles > outer - shape.coat)
    covered = np.where(middles < outer, np.where(is_coated, len(physics.names), -1), bare)
    stacks = tuple(bare.tolist()), tuple(covered.tolist())
    return Tube(shape, sizes, tuple(radii.tolist()), stacks, physics.names, physics.roles, depths)

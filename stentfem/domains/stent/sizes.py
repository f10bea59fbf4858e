"""Choose a stent's mesh from the case's length scales: the size field, and the radii of the nodes.

The mesh is a triangulation of the unrolled wall, extruded through those radii. Radial cells are
finest at the lumen's surface and at the struts' outer face, and grow linearly away from them. The
factors in tuning.py were fitted on plain rings against 2-D solutions, and on zig-zag rings against
finer meshes.
"""

import itertools

import numpy as np

from stentfem.case import Case
from stentfem.domains.resolution import Front, Resolution
from stentfem.domains.scales import RegionScales, Scales
from stentfem.domains.stent import tuning
from stentfem.domains.stent.grading import StentSizes
from stentfem.domains.stent.mesh import StentPlan
from stentfem.domains.stent.shape import Stent
from stentfem.mesh.grading import equidistribute, fine_samples
from stentfem.mesh.plan import Depths
from stentfem.physics import physics_of


def _largest_radial_cell(layer: RegionScales) -> float:
    """Return the largest radial cell size in a layer of the wall, at mesh density 1."""
    drift = layer.diffusivity / layer.speed if layer.speed else np.inf
    cells = tuning.LAYER_CELLS_WITH_FRONTS if layer.region.steep else tuning.LAYER_CELLS
    return min(layer.thickness / cells, max(drift, layer.thickness / tuning.MOST_ADVECTION_CELLS))


def _first_cell(case: Case, shape: Stent, scales: Scales, density: float) -> float:
    """Return the width of the cells at a strut's edge, before division by the mesh density.

    The solution is singular at a strut's corner, so above density 1 this size falls too.
    """
    first = tuning.FIRST_CELL * shape.size
    for layer in scales.layers[:1]:
        time = layer.first_output
        slack = tuning.REACTION_LENGTHS_WITH_FRONTS if layer.region.steep else 1
        steep = min(layer.diffusion_length(time), slack * layer.reaction_length(time))
        sunk = (shape.coated_radii[1] - shape.lumen) / shape.size / tuning.SHALLOW_DEPTH
        sunk = 1.0 if case.boundary.lumen == "sealed" else sunk
        thin = max(tuning.BOUNDARY_LAYER_CELL * steep / first, tuning.LEAST_BOUNDARY_LAYER_FACTOR)
        first *= min(1.0, thin, max(sunk, tuning.RESTING_FACTOR))
    return first / max(density, 1.0)


def _front_bands(
    shape: Stent, scales: Scales, fronts: tuple[Front, ...], density: float
) -> tuple[tuple[float, float], ...]:
    """Return each binding front's distance from the struts, and the cell size across the front.

    A front is placed where the tissue within that distance of the struts equals the volume whose
    binding sites are full. For this the stent is taken as plain hoops.
    """
    found, ring = [], shape.as_plain_rings() if fronts else shape
    for front in fronts:
        layer = scales.layers[front.layer]
        # Tabulate the share of the layer that lies within each reach of a ring, and invert it.
        below = np.linspace(*layer.box[:2], 50) + shape.lumen - shape.coated_radii[1]
        reaches = layer.box[1] * np.geomspace(1e-3, 3, 200)
        squares = reaches[:, None] ** 2 - below.clip(0) ** 2
        filled = shape.width * (below > 0) + 2 * np.sqrt(squares.clip(0))
        shares = (np.minimum(filled / ring.length, 1) * (squares > 0)).mean(axis=1)
        place = float(np.interp(front.filled, shares, reaches))
        size = tuning.FRONT_CELL * place * np.sqrt(front.scale / front.filled)
        found.append((place, float(np.hypot(size, front.width) / density)))
    return tuple(found)


def _radial_sources(case: Case, shape: Stent, scales: Scales, first: float) -> dict[float, float]:
    """Return the radii at which the cells are finest, each with its cell size at density 1."""
    found = {shape.lumen: first, shape.coated_radii[1]: first}
    for layer in scales.layers[1:]:
        found[shape.lumen + layer.box[0]] = tuning.INTERFACE_CELL * _largest_radial_cell(layer)
    for layer in scales.layers[-1:]:
        # At a sink, the binding sites go from full to empty within a thin boundary layer.
        if layer.region.steep and case.boundary.outer == "sink":
            found[shape.lumen + layer.box[1]] = first
    return found


def _radii(
    case: Case, shape: Stent, scales: Scales, plane: StentSizes, density: float
) -> np.ndarray:
    """Return the radii of the mesh's nodes, which include each face of a strut or a wall layer."""
    inner, outer = shape.coated_radii
    faces = [inner if shape.all_round else outer - shape.coat, outer]
    faces += [shape.lumen + end for layer in scales.layers for end in layer.box[:2]]
    stops = np.unique(faces)
    stops = stops[np.diff(stops, prepend=0) > 1e-6 * shape.coat]
    sources, found = _radial_sources(case, shape, scales, plane.first * density), [stops[:1]]
    for low, high in itertools.pairwise(stops):
        r = low + (high - low) * fine_samples()
        sizes = np.min(
            [size + tuning.GROWTH * np.abs(r - at) for at, size in sources.items()], axis=0
        )
        sizes = np.minimum(sizes, density * plane.at_fronts((r - outer).clip(0)))
        depth = (low + high) / 2 - shape.lumen
        within = [layer for layer in scales.layers if layer.box[0] < depth < layer.box[1]]
        if within:
            sizes = np.minimum(sizes, _largest_radial_cell(within[0]))
            count = max(round(density * np.trapezoid(1 / sizes, r)), 1)
        else:  # the lumen has only the coating, which needs a facet at each strut corner
            sizes, count = np.ones_like(r), 1 + shape.all_round * (1 if scales.layers else 2)
        found += [equidistribute(r, np.diff(r), sizes, 1, count)[1:-1], np.array([high])]
    return np.concatenate(found)


def plan_stent(
    case: Case, shape: Stent, scales: Scales, resolution: Resolution, depths: Depths
) -> StentPlan:
    physics, density = physics_of(case), resolution.wall_density
    first = _first_cell(case, shape, scales, density)
    largest = tuning.LARGEST_CELL * shape.lumen / max(density, tuning.LARGEST_CELL_LEAST_DENSITY)
    along = min(tuning.EDGE_CELL_LENGTH * shape.width / density, largest)
    chord_error = min(tuning.CHORD_ERROR / density**2, tuning.MOST_CHORD_ERROR) * shape.width
    first = min(first / density, along / tuning.LEAST_EDGE_ASPECT)
    fronts = _front_bands(shape, scales, resolution.features.fronts, density)
    sizes = StentSizes(first, tuning.GROWTH / density, along, largest, chord_error, fronts)
    radii = _radii(case, shape, scales, sizes, density)
    middles, outer = (radii[1:] + radii[:-1]) / 2, shape.coated_radii[1]
    layer = np.searchsorted([each.box[0] for each in scales.layers], middles - shape.lumen) - 1
    bare = np.where(layer < 0, -1, layer + len(scales.coats))
    is_coated = shape.all_round | (middles > outer - shape.coat)
    covered = np.where(middles < outer, np.where(is_coated, len(physics.names), -1), bare)
    stacks = tuple(bare.tolist()), tuple(covered.tolist())
    return StentPlan(
        shape, sizes, tuple(radii.tolist()), stacks, physics.names, physics.roles, depths
    )

"""Choose a stent's mesh from the case's length scales: the size field, and the radii of the nodes.

The mesh is a triangulation of the unrolled wall, extruded through those radii. Radial cells are
finest at the lumen's surface and at the struts' outer face, and grow linearly away from them.

The error of each kind of cell is meant to fall as 1 / density^2. That of the cells at a strut's
edge falls only as their size to the power 4/3, and that of the long cells along it as their 4th
power.
"""

import itertools

import numpy as np

from stentfem.case import Case
from stentfem.domains.resolution import Resolution
from stentfem.domains.scales import Scales
from stentfem.domains.stent import tuning
from stentfem.domains.stent.mesh import StentPlan
from stentfem.domains.stent.shape import Stent
from stentfem.domains.stent.strut_edges import StentSizes
from stentfem.mesh.grading import equidistribute, fine_samples
from stentfem.mesh.plan import Depths
from stentfem.mesh.plane.sizes import Grading
from stentfem.physics import physics_of


def _sizes(case: Case, shape: Stent, scales: Scales, resolution: Resolution) -> StentSizes:
    density = resolution.wall_density
    gentle = density * (tuning.FRONT_DENSITY_FACTOR if resolution.features.has_front else 1.0)
    first = tuning.FIRST_CELL * shape.size / density**tuning.CORNER_POWER
    growth, factor = tuning.CORNER_GROWTH, 1.0
    if case.wall and case.boundary.lumen != "sealed":
        sunk = (shape.coated_radii[1] - shape.lumen) / shape.size / tuning.SHALLOW_DEPTH
        factor = min(max(sunk, tuning.RESTING_FACTOR), 1.0)
        growth *= factor**tuning.RESTING_GROWTH_POWER
    if case.wall and (inner := scales.layers[0]).speed:
        # Plasma sweeps the drug past a strut's corner in a layer as thin as diffusivity / speed.
        swept = tuning.OUTFLOW_CELL * inner.diffusivity / inner.speed
        factor = min(factor, max(swept / (tuning.FIRST_CELL * shape.size), tuning.SWEPT_FACTOR))
    if case.wall and (case.topcoat or "coating" in physics_of(case).steep):
        factor = min(factor, tuning.LAYERED_FACTOR)
    if case.wall and case.balloon:
        factor = min(factor, tuning.BALLOON_FACTOR)
    shrinking = max(density, tuning.LEAST_LENGTH_DENSITY) ** -tuning.LENGTH_POWER
    largest = tuning.LARGEST_CELL * shape.lumen * shrinking
    along = min(tuning.EDGE_CELL_LENGTH * shape.width * shrinking, largest)
    return StentSizes(
        corner=Grading(factor * first, growth),
        front=Grading(tuning.FRONT_CELL * shape.size / gentle, tuning.FRONT_GROWTH / gentle),
        along=Grading(along, tuning.FAR_GROWTH / density),
        largest=largest,
        chord_error=min(tuning.CHORD_ERROR / density**2, tuning.MOST_CHORD_ERROR) * shape.width,
        is_filled=bool(case.wall),
    )


def _radial_sizes(
    case: Case, shape: Stent, scales: Scales, plane: StentSizes, density: float, radii: np.ndarray
) -> np.ndarray:
    """Return the radial cell size at some radii in the wall."""
    outer, depths = shape.coated_radii[1], radii - shape.lumen
    lumen = plane.corner._replace(least=tuning.LUMEN_CELL * plane.corner.least)
    sizes = [plane.across(np.abs(radii - outer)), lumen(np.abs(depths))]
    for layer in scales.layers:
        (low, high, _), growth = layer.box, tuning.CORNER_GROWTH
        drift = layer.diffusivity / layer.speed if layer.speed else np.inf
        entering = tuning.INTERFACE_CELL * layer.diffusion_length(layer.first_output) / density
        leaving = tuning.OUTFLOW_CELL * drift / density
        if layer is scales.layers[-1] and layer.region.steep and case.boundary.outer == "sink":
            # At a sink, the binding sites go from full to empty within a thin boundary layer.
            leaving = min(leaving, lumen.least)
        sizes += [Grading(leaving, growth)(np.abs(depths - high))]
        sizes += [Grading(entering, growth)(np.abs(depths - low))] * bool(low)
        most = min(
            layer.thickness,
            max(tuning.MOST_PECLET * drift, layer.thickness / tuning.MOST_ADVECTION_CELLS),
        )
        is_within = (low <= depths) & (depths <= high)
        sizes += [np.where(is_within, most / density**tuning.LENGTH_POWER, np.inf)]
    return np.asarray(np.min(sizes, axis=0))


def _radii(
    case: Case, shape: Stent, scales: Scales, plane: StentSizes, density: float
) -> np.ndarray:
    """Return the radii of the mesh's nodes, which include each face of a strut or a wall layer."""
    inner, outer = shape.coated_radii
    faces = [inner if shape.all_round else outer - shape.coat, outer]
    faces += [shape.lumen + end for layer in scales.layers for end in layer.box[:2]]
    stops = np.unique(faces)
    stops = stops[np.diff(stops, prepend=0) > 1e-6 * shape.coat]
    found = [stops[:1]]
    for low, high in itertools.pairwise(stops):
        r = low + (high - low) * fine_samples()
        if 0 < (low + high) / 2 - shape.lumen < scales.wall:
            sizes = _radial_sizes(case, shape, scales, plane, density, r)
            count = max(round(np.trapezoid(1 / sizes, r)), 1)
        else:  # the lumen has only the coating, which needs a facet at each strut corner
            sizes, count = np.ones_like(r), 1 + shape.all_round * (0 if scales.layers else 2)
        found += [equidistribute(r, np.diff(r), sizes, 1, count)[1:-1], np.array([high])]
    return np.concatenate(found)


def plan_stent(
    case: Case, shape: Stent, scales: Scales, resolution: Resolution, depths: Depths
) -> StentPlan:
    physics, density = physics_of(case), resolution.wall_density
    sizes = _sizes(case, shape, scales, resolution)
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

"""Choose the sizes of the cells in a row of struts, and in the blood round it. The factors were
tuned on one square strut, apposed and not, and checked on random rows against finer meshes."""

import itertools
import math
from dataclasses import replace

import numpy as np

from stentfem.case import Case
from stentfem.case.geometry import centres, span
from stentfem.domains.resolution import Resolution
from stentfem.domains.scales import Scales, plume_depth, shear_rate
from stentfem.domains.struts.cell import StrutCellPlan
from stentfem.domains.struts.cell_sizes import plan_struts
from stentfem.domains.struts.row import StrutRowPlan
from stentfem.domains.struts.row_blood import Block, BloodGrading


def plan_row(case: Case, scales: Scales, resolution: Resolution) -> StrutRowPlan:
    geometry = case.geometry
    struts = [plan_struts(case, scales, resolution, n) for n in range(geometry.count or 1)]
    unit = struts[0].unit
    middles, length = [y / unit for y in centres(geometry)], span(geometry) / unit
    lumen = _lumen(case, struts, middles, resolution) if case.blood else None
    if lumen:
        least = 0.01 / resolution.blood_density**2
        struts = [
            replace(
                each,
                longest=min(each.longest, lumen.along),
                along=each.along._replace(
                    least=min(each.along.least, least), growth=min(each.along.growth, lumen.growth)
                ),
            )
            for each in struts
        ]
    seams = [0.0, *((a + b) / 2 for a, b in itertools.pairwise(middles)), length]
    share = length / (2 * max(sum(each.is_seated for each in struts), 1))
    halves = tuple(
        (_reaching(each, y - seams[n], share), _reaching(each, seams[n + 1] - y, share))
        for n, (each, y) in enumerate(zip(struts, middles, strict=True))
    )
    growth = 0.6 / max(resolution.wall_density, 1.0)
    skin = length
    if case.wall and case.mesh.graded and (lumen or resolution.wall_degree > 1):
        layer = scales.layers[0]
        # Unlike degree 1, a higher one undershoots in a cell that is thicker than the drug is deep.
        depth = layer.depletion(layer.first_output) * (3 if resolution.wall_degree == 1 else 1)
        skin = growth * _rounded(min(depth / unit, 1.0))
    regions = struts[0].names, struts[0].roles
    return StrutRowPlan(
        *regions, unit, length, tuple(middles), halves, lumen, growth, skin, not geometry.count
    )


def _reaching(strut: StrutCellPlan, side: float, mean: float) -> StrutCellPlan:
    """Give a half whose wall goes so far. The fronts are shares of one that goes `mean` far."""
    if not (wall := strut.wall):
        return strut
    side = round(side, 9)  # so that equal halves are meshed once
    if rings := wall.rings:
        ratio = mean / side  # a front that would not fit stays just inside
        fronts = tuple(
            each._replace(
                filled=min(each.filled * ratio, max(each.filled, 0.9)), scale=each.scale * ratio
            )
            for each in rings.fronts
        )
        rings = replace(rings, fronts=fronts)
    return replace(strut, wall=replace(wall, side=side, rings=rings))


def _rounded(length: float) -> float:
    """To a quarter of a doubling, so that nearby cases share one mesh and one flow."""
    return float(2.0 ** (round(4 * math.log2(length)) / 4))


def _lumen(
    case: Case, struts: list[StrutCellPlan], middles: list[float], resolution: Resolution
) -> BloodGrading:
    blood, radius, unit = case.blood, case.geometry.lumen_radius, struts[0].unit
    assert blood and radius
    density = resolution.blood_density
    plume = _rounded(min(plume_depth(blood, radius, unit) / unit, 0.1))
    eddies, fronts = [], []
    inertia = blood.density * shear_rate(blood, radius) * unit**2 / blood.viscosity
    for strut, y in zip(struts, middles, strict=True):
        rim = strut.section().rim
        height, half = float(-rim[:, 0].min()), float(rim[:, 1].max())
        bulk = min(height, 1.5 * float(np.ptp(rim[:, 0])))  # of what stands in the flow's way
        # The eddy behind it is a little shorter than this, by its Reynolds number.
        behind = bulk * _rounded(1 + 0.5 * min(inertia * height * bulk, 100) ** 0.65)
        size = max(3 * plume, height * (0.15 if height > bulk else 0.05)) / density
        eddies.append(Block(height, y - half - 0.6 * bulk, y + half + behind, size))
        end = y - half * (strut.shape == "square")
        fronts.append(Block(0.0, y - half - 0.7 * bulk, end, 0.4 * plume / density))
    gaps = [each.seat.gap / 4 for each in struts if each.seat.gap]
    return BloodGrading(
        radius=radius / unit,
        plumes=tuple(tuple(point / unit for point in each) for each in resolution.features.plumes),
        clear=plume * max(0.6, 1 / density),
        first=min([0.5 * plume, *gaps]) / density,
        growth=min(0.5 / density, 0.7),
        eddies=tuple(eddies),
        fronts=tuple(fronts),
        along=0.1 / density,
        longest=1.0 / density,
        largest=radius / unit / 4 / density,
    )

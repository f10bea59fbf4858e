"""Choose the size fields for the mesh of a row of struts and its blood.

`row.py` builds the mesh from the plan that is made here. The factors are in `tuning.py`.
"""

import itertools
from dataclasses import replace

import numpy as np

from stentfem.case import Case
from stentfem.case.geometry import centres, span
from stentfem.domains.resolution import Resolution
from stentfem.domains.scales import Scales, plume_depth, shear_rate
from stentfem.domains.struts import tuning
from stentfem.domains.struts.cell import StrutCellPlan
from stentfem.domains.struts.cell_sizes import plan_struts
from stentfem.domains.struts.row import StrutRowPlan
from stentfem.domains.struts.row_blood import BloodGrading, RefinementBox
from stentfem.mesh.grading import round_log
from stentfem.physics import physics_of


def plan_row(case: Case, scales: Scales, resolution: Resolution) -> StrutRowPlan:
    """Choose the mesh of a finite row of struts, or of a repeating strut that is off the wall."""
    geometry = case.geometry
    struts = [plan_struts(case, scales, resolution, n) for n in range(geometry.count or 1)]
    unit = struts[0].unit
    middles, length = [y / unit for y in centres(geometry)], span(geometry) / unit
    lumen = _blood_grading(case, struts, middles, resolution) if case.blood else None
    if lumen:
        least = tuning.BLOOD_CORNER_SIZE / resolution.blood_density**2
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
    cuts = [0.0, *((a + b) / 2 for a, b in itertools.pairwise(middles)), length]
    halves = tuple(
        (_half(each, y - cuts[n]), _half(each, cuts[n + 1] - y))
        for n, (each, y) in enumerate(zip(struts, middles, strict=True))
    )
    growth = tuning.ROW_GROWTH / max(resolution.wall_density, 1.0)
    first_layer = length
    has_fronts = "wall" in physics_of(case).steep
    if case.wall and case.mesh.graded and (lumen or not has_fronts):
        layer = scales.layers[0]
        depth = layer.penetration(layer.first_output)
        depth *= tuning.ROW_FIRST_LAYER_WITH_FRONTS if has_fronts else 1
        first_layer = growth * _rounded(min(depth / unit, 1.0))
    regions = struts[0].names, struts[0].roles
    return StrutRowPlan(
        *regions,
        unit,
        length,
        tuple(middles),
        halves,
        lumen,
        growth,
        first_layer,
        not has_fronts,
        not geometry.count,
    )


def _half(strut: StrutCellPlan, side: float) -> StrutCellPlan:
    """Return the mesh recipe for half a strut, with a length `side` of wall beside its centre."""
    # The length is rounded so that equal halves are meshed once.
    return replace(strut, wall=strut.wall and replace(strut.wall, half_period=round(side, 9)))


def _rounded(length: float) -> float:
    """Round a length on a log scale, so that similar cases share a mesh and a flow solve."""
    return round_log(length, tuning.ROUNDING_STEPS)


def _blood_grading(
    case: Case, struts: list[StrutCellPlan], middles: list[float], resolution: Resolution
) -> BloodGrading:
    blood, radius, unit = case.blood, case.geometry.lumen_radius, struts[0].unit
    assert blood and radius
    density = resolution.blood_density
    plume = _rounded(min(plume_depth(blood, radius, unit) / unit, tuning.MOST_PLUME_DEPTH))
    eddies, edges = [], []
    inertia = blood.density * shear_rate(blood, radius) * unit**2 / blood.viscosity
    for strut, y in zip(struts, middles, strict=True):
        rim = strut.section().rim
        height, half = float(-rim[:, 0].min()), float(rim[:, 1].max())
        obstacle = min(height, tuning.OBSTACLE_HEIGHT * float(np.ptp(rim[:, 0])))
        reynolds = min(inertia * height * obstacle, tuning.EDDY_MOST_REYNOLDS)
        ahead = tuning.EDDY_AHEAD * obstacle
        behind = obstacle * _rounded(1 + tuning.EDDY_BEHIND * reynolds**tuning.EDDY_POWER)
        share = tuning.EDDY_SIZE_FREE if height > obstacle else tuning.EDDY_SIZE
        size = max(tuning.EDDY_LEAST_SIZE * plume, height * share) / density
        eddies.append(RefinementBox(height, y - half - ahead, y + half + behind, size))
        start = y - half - tuning.LEADING_EDGE_LENGTH * obstacle
        end = y - half * (strut.shape == "square")
        edges.append(RefinementBox(0.0, start, end, tuning.LEADING_EDGE_SIZE * plume / density))
    gaps = [each.seat.gap * tuning.FIRST_LAYER_IN_GAP for each in struts if each.seat.gap]
    return BloodGrading(
        radius=radius / unit,
        plumes=tuple(tuple(point / unit for point in each) for each in resolution.features.plumes),
        clearance=plume * max(tuning.PLUME_LEAST_CLEARANCE, tuning.PLUME_CLEARANCE / density),
        first=min([tuning.FIRST_LAYER * plume, *gaps]) / density,
        growth=min(tuning.BLOOD_GROWTH / density, tuning.BLOOD_MOST_GROWTH),
        eddies=tuple(eddies),
        leading_edges=tuple(edges),
        along=tuning.LAYER_LENGTH_NEAR / density,
        longest=tuning.LAYER_LENGTH_FAR / density,
        largest=radius / unit / tuning.BLOOD_CELLS / density,
    )

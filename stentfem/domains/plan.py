"""Choose the mesh for a case. A plan is small and hashable, so it can key a cache."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from stentfem.case import Case
from stentfem.case.checks.extremes import check_extremes
from stentfem.domains.file.mesh_file import Depths, FilePlan, MeshFile, Survey
from stentfem.domains.resolution import (
    Resolution,
    aiming_at,
    chooses_mesh,
    most_unknowns,
    refines_file,
    resolution,
)
from stentfem.domains.scales import Scales, scales_of
from stentfem.domains.slab.mesh import SlabPlan, coat_nodes, plan_slab
from stentfem.domains.stent.mesh import StentPlan
from stentfem.domains.stent.placement import stent_of
from stentfem.domains.stent.sizes import plan_tube
from stentfem.domains.struts.cell import StrutCellPlan
from stentfem.domains.struts.cell_sizes import plan_struts
from stentfem.domains.struts.row import StrutRowPlan
from stentfem.domains.struts.row_sizes import is_row, plan_row
from stentfem.errors import InputError
from stentfem.importers.meshes import Wanted, included
from stentfem.mesh.arrays import MeshArrays
from stentfem.parallel import on_root
from stentfem.physics import physics_of

type Plan = SlabPlan | StrutCellPlan | StrutRowPlan | StentPlan | FilePlan

_ROUGHNESS = 3
"""The count for a strut's mesh is right within this factor."""
_MOST_COARSENING = 20


def mesh_file(case: Case) -> MeshFile:
    path = case.geometry.path
    assert path is not None
    try:
        found = [each.stat() for each in included(path)]
    except OSError as error:
        raise InputError(f"geometry.path: {path} cannot be read: {error.strerror}.") from None
    stamps = tuple((each.st_mtime_ns, each.st_ctime_ns, each.st_size) for each in found)
    return MeshFile(path, stamps, case.geometry.unit or 1.0, Wanted.of(case), case.limits.unknowns)


def measure_scales(case: Case, comm: MPI.Comm = MPI.COMM_SELF) -> Scales:
    """Give the case's scales. The first rank alone reads a mesh file for them."""
    check_extremes(case)
    if case.geometry.kind == "stent":
        return scales_of(case, stent=on_root(comm, lambda: stent_of(case)))
    if case.geometry.kind != "file":
        return scales_of(case)
    survey = on_root(comm, lambda: mesh_file(case).snapshot().survey)
    return scales_of(case, _thicknesses(case, survey), survey)


def _thicknesses(case: Case, survey: Survey) -> list[float]:
    lengths, unit = [], "" if case.dimensionless else " m"
    for region in physics_of(case).regions:
        key, stated, found = region.key, region.thickness, survey.thicknesses.get(region.name)
        if found is None and not stated:
            raise InputError(
                f'{key}.thickness: it is missing. The mesh has a "stent" and no cells for the '
                "coating, which is then a film of this thickness."
            )
        slack = 1.01 if found and found.exact else 3.0  # a wrong unit is out by 10 or more
        if found and stated and not 1 / slack <= stated / found.length <= slack:
            raise InputError(
                f"{key}.thickness: it is {stated:.4g}{unit}, but in the mesh it is "
                f"{'' if found.exact else 'about '}{found.depth:.4g}{unit}. Check geometry.unit, "
                "or remove the thickness, which a mesh file does not need."
            )
        lengths.append(stated or (found.depth if found else 0.0))
    for side in ("coating_bottom", "coating_top") if survey.columns else ():
        if getattr(case.boundary, side) != "sealed":
            raise InputError(
                f"boundary.{side}: no drug moves along a film, so it has no sides. Remove it, or "
                "mesh the coating itself."
            )
    return lengths


def plan_mesh(case: Case, scales: Scales, resolution: Resolution) -> Plan:
    if scales.survey:
        depths = _film_depths(case, scales, resolution) if scales.survey.columns else ()
        return FilePlan(mesh_file(case), refines_file(case), depths, scales.survey.stent)
    if scales.stent:
        depths = _film_depths(case, scales, resolution)
        return plan_tube(case, scales, resolution.wall_density, depths)
    if is_row(case):
        return plan_row(case, scales, resolution)
    planner = plan_struts if case.geometry.kind == "struts" else plan_slab
    return planner(case, scales, resolution)


def _film_depths(case: Case, scales: Scales, resolution: Resolution) -> Depths:
    """A column is graded as the coats of a slab are."""
    shares = coat_nodes(case, scales, resolution)
    return tuple(
        tuple(0.0 - (coat.box[0] * (1 - s) + coat.box[1] * s) for s in reversed(each))
        for coat, each in zip(scales.coats, shares, strict=True)
    )


def in_full(plan: Plan) -> Plan:
    """Give the plan of the whole domain, where it is that of a symmetric half."""
    return replace(plan, halved=False) if isinstance(plan, StrutCellPlan) else plan


def count_nodes(case: Case, plan: Plan, resolution: Resolution) -> list[int]:
    """Count each region's nodes before any is allocated; roughly, on an unstructured mesh."""
    return plan.nodes(resolution.degrees(case))


def count_unknowns(case: Case, plan: Plan, resolution: Resolution) -> int:
    return unknowns_at(case, count_nodes(case, plan, resolution))


def unknowns_at(case: Case, nodes: list[int]) -> int:
    """Count the unknowns of all fields, from each region's number of nodes."""
    fields = [1 + len(region.reactions) for region in physics_of(case).regions]
    return sum(n * count for n, count in zip(nodes, fields, strict=True))


def is_within_limit(case: Case, scales: Scales, resolution: Resolution) -> bool:
    """Whether a mesh keeps to accuracy.max_unknowns. This may make it, so call it on one rank."""
    plan, most = plan_mesh(case, scales, resolution), most_unknowns(case)
    unknowns = count_unknowns(case, plan, resolution)
    if isinstance(plan, StrutCellPlan) and most / _ROUGHNESS < unknowns < most * _ROUGHNESS:
        regions = plan.build().regions.values()
        unknowns = unknowns_at(case, list(map(_triangle_nodes, regions, resolution.degrees(case))))
    return unknowns <= most


def _triangle_nodes(cells: np.ndarray, degree: int) -> int:
    edges = np.unique(np.sort(cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    inside = (degree - 1) * (degree - 2) // 2
    return len(np.unique(cells)) + (degree - 1) * len(edges) + inside * len(cells)


def needed_coarsening(case: Case, scales: Scales) -> int:
    """Count the levels by which the first mesh must be coarsened to keep to its limit.

    A still coarser mesh must remain below it, or no error could be estimated.
    """
    if not chooses_mesh(case):
        return 0
    for coarsening in range(_MOST_COARSENING):
        if is_within_limit(case, scales, resolution(case, 1, coarsening)):
            return coarsening
        finer, coarser = (
            count_nodes(case, plan_mesh(case, scales, each), each)
            for each in (resolution(case, level, coarsening + 1) for level in (1, 0))
        )
        if finer[0] <= coarser[0] or sum(finer) < 1.1 * sum(coarser):
            return coarsening
    return _MOST_COARSENING


def check_size(case: Case, unknowns: int) -> None:
    if unknowns > case.limits.unknowns:
        cure = "fewer cells"
        if case.geometry.kind == "stent":
            cure = "a shorter stent or a larger accuracy.tolerance"
        raise InputError(
            f"mesh: it would have about {unknowns:,} unknowns, past the limit of "
            f"{case.limits.unknowns:,}. Use {cure}, or raise limits.unknowns."
        )


def first_resolution(case: Case, scales: Scales) -> Resolution:
    if scales.survey and refines_file(case):
        return aiming_at(case, case.accuracy.tolerance, scales.survey.kind.dimension)
    return resolution(case, 1, needed_coarsening(case, scales))


def first_mesh(case: Case) -> MeshArrays:
    """Build the mesh that should meet the tolerance, or for a file the one that it starts from."""
    scales = measure_scales(case)
    chosen = first_resolution(case, scales)
    plan = in_full(plan_mesh(case, scales, chosen))
    check_size(case, count_unknowns(case, plan, chosen))
    return plan.build()

"""Choose the mesh for a case. A plan is small and hashable, so it can key a cache."""

import numpy as np

from stentfem.case import Case
from stentfem.errors import InputError
from stentfem.geometry.arrays import MeshArrays
from stentfem.geometry.files import MeshFile
from stentfem.geometry.resolution import Resolution, resolution
from stentfem.geometry.scales import Scales, scales_of
from stentfem.geometry.slab import Slab, plan_slab
from stentfem.geometry.struts import Struts, plan_struts

type Plan = Slab | Struts | MeshFile


def mesh_file(case: Case) -> MeshFile:
    path = case.geometry.path
    assert path is not None
    try:
        modified = path.stat().st_mtime_ns
    except OSError as error:
        raise InputError(f"geometry.path: {path} cannot be read: {error.strerror}.") from None
    names = ("coating", *(layer.name for layer in case.wall))
    return MeshFile(path, modified, case.geometry.unit or 1.0, names)


def measure_scales(case: Case) -> Scales:
    """Give the case's scales. This reads a mesh file, so call it on one rank."""
    if case.geometry.kind != "file":
        return scales_of(case)
    arrays = mesh_file(case).build()
    extents = [float(np.ptp(arrays.points[cells, 0])) for cells in arrays.regions.values()]
    return scales_of(case, [case.coating.thickness or extents[0], *extents[1:]])


def plan_mesh(case: Case, scales: Scales, resolution: Resolution) -> Plan:
    if case.geometry.kind == "file":
        return mesh_file(case)
    planner = plan_struts if case.geometry.kind == "struts" else plan_slab
    return planner(case, scales, resolution)


def count_unknowns(case: Case, plan: Plan, resolution: Resolution) -> int:
    """Count the unknowns before any is allocated; roughly, where the mesh is unstructured."""
    nodes = plan.nodes([resolution.coating_degree] + [resolution.wall_degree] * len(case.wall))
    fields = [1, *(1 + bool(layer.cells) + len(layer.binding) for layer in case.wall)]
    return sum(n * count for n, count in zip(nodes, fields, strict=True))


def check_size(case: Case, unknowns: int) -> None:
    if unknowns > case.limits.unknowns:
        raise InputError(
            f"mesh: it would have about {unknowns:,} unknowns, past the limit of "
            f"{case.limits.unknowns:,}. Use fewer cells, or raise limits.unknowns."
        )


def first_mesh(case: Case) -> MeshArrays:
    """Build the mesh that should meet the tolerance."""
    chosen = resolution(case, 1)
    plan = plan_mesh(case, measure_scales(case), chosen)
    check_size(case, count_unknowns(case, plan, chosen))
    return plan.build()

"""Choose the mesh for a case. A plan is small and hashable, so it can key a cache."""

from stentfem.case import Case
from stentfem.case.extremes import check_extremes
from stentfem.errors import InputError
from stentfem.geometry.arrays import MeshArrays
from stentfem.geometry.files import MeshFile
from stentfem.geometry.reader import included
from stentfem.geometry.resolution import Resolution, resolution
from stentfem.geometry.scales import Scales, scales_of
from stentfem.geometry.slab import Slab, plan_slab
from stentfem.geometry.struts import Struts, plan_struts

type Plan = Slab | Struts | MeshFile


def mesh_file(case: Case) -> MeshFile:
    path = case.geometry.path
    assert path is not None
    try:
        found = [each.stat() for each in included(path)]
    except OSError as error:
        raise InputError(f"geometry.path: {path} cannot be read: {error.strerror}.") from None
    stamps = tuple((each.st_mtime_ns, each.st_ctime_ns, each.st_size) for each in found)
    names = ("coating", *(layer.name for layer in case.wall))
    return MeshFile(path, stamps, case.geometry.unit or 1.0, names, case.limits.unknowns)


def measure_scales(case: Case) -> Scales:
    """Give the case's scales. This reads a mesh file, so call it on one rank."""
    check_extremes(case)
    if case.geometry.kind != "file":
        return scales_of(case)
    given = {"coating": case.coating.thickness}
    given |= {f"wall.{layer.name}": layer.thickness for layer in case.wall}
    lengths, unit = [], "" if case.dimensionless else " m"
    for (key, stated), found in zip(given.items(), mesh_file(case).thicknesses(), strict=True):
        slack = 1.01 if found.exact else 3.0  # a wrong unit is out by a factor of 10 or more
        if stated and not 1 / slack <= stated / found.length <= slack:
            raise InputError(
                f"{key}.thickness: it is {stated:.4g}{unit}, but in the mesh it is "
                f"{'' if found.exact else 'about '}{found.length:.4g}{unit}. Check geometry.unit, "
                "or remove the thickness, which a mesh file does not need."
            )
        lengths.append(stated or found.length)
    return scales_of(case, lengths)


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

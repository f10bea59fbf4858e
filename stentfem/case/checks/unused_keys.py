"""Keys that are accepted, but have no effect on the results of the case in which they stand."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from stentfem.case.automatic import chooses_mesh, chooses_step, refines_file
from stentfem.case.geometry import is_endless
from stentfem.case.mesh_formats import SOLIDS
from stentfem.case.model import Case
from stentfem.case.schema import Layer, keys_of
from stentfem.case.source import varies
from stentfem.errors import InputError

_NO_WALL = "the case has no [[wall]]"
_NO_FLOW = "no plasma flows through the wall"
_NO_PRESSURE = "no flow.pressure_drop drives the plasma"
_SLABS = ("interval", "rectangle")


class Unused(NamedTuple):
    """A key or a table that has no effect."""

    path: str
    reason: str
    is_slip: bool = False
    """Whether the unused key is likely the user's mistake: it was set, and could be removed. False
    if it holds its default, is required, or only states what holds anyway."""

    def covers(self, path: str) -> bool:
        return f"{path}.".startswith(f"{self.path}.")


def unused_keys(case: Case, varied: Collection[str] = ()) -> list[Unused]:
    """Return a case's keys that have no effect. `varied` has the paths that a study will vary."""
    found = [*_geometry(case), *_coating(case), *_drug(case, varied)]
    found += [*_boundary(case), *_settings(case)]
    for layer in case.wall:
        found += _layer(case, layer)
    return found


def about_unused_keys(cases: Sequence[Case], varied: Collection[str] = ()) -> list[str]:
    """Return a warning for each key that is set or `varied`, but has no effect in any of `cases`.

    `cases` is the single case of a run, or a sample of the variants that a study will solve.
    """
    first, *others = (unused_keys(case, varied) for case in cases)
    return [
        no_effect(path, unused.reason)
        for unused in first
        for path in [*filter(unused.covers, varied)] or [unused.path] * unused.is_slip
        if all(any(each.covers(path) for each in other) for other in others)
    ]


def no_effect(path: str, reason: str) -> str:
    return f"{path} has no effect in this case, since {reason}."


def _optional(table: Any, path: str, reason: str) -> Unused:
    """Return an Unused for an optional key, marked as a mistake unless it holds its default."""
    name = path.rpartition(".")[2]
    return Unused(path, reason, getattr(table, name) != keys_of(table.__class__)[name].default)


def _geometry(case: Case) -> Iterator[Unused]:
    shape = case.geometry
    if shape.count == 1:
        yield _optional(shape, "geometry.spacing", "there is only one strut")
    if shape.rings == 1:
        for path in ("geometry.spacing", "geometry.links"):
            yield _optional(shape, path, "there is only one ring")
    if shape.crowns == 0:
        yield Unused("geometry.ring_height", "the rings have no crowns", bool(shape.ring_height))
    if shape.kind == "stent" and shape.path:
        yield Unused("geometry.strut_width", "the stent's file sets it")
        if shape.path.suffix.lower() in SOLIDS:
            yield Unused("geometry.strut_thickness", "the stent's file sets it")
    if shape.kind == "file":
        yield from (Unused(f"wall.{each.name}.thickness", "the mesh sets it") for each in case.wall)
    is_bench = not (case.wall or case.blood)
    if is_bench and shape.rings:
        yield _optional(shape, "geometry.length", _NO_WALL)
    if (
        is_bench
        and shape.kind == "stent"
        and not (shape.links or shape.rings == 1 or _varies(case))
    ):
        yield Unused("geometry.spacing", _NO_WALL)
    # In a tube or under a formula, it matters where a strut stands.
    if is_bench and shape.kind == "struts" and not (shape.lumen_radius or _varies(case)):
        yield _optional(shape, "geometry.gap", _NO_WALL)
        if shape.gap is None:
            yield _optional(shape, "geometry.embedding", _NO_WALL)
        yield Unused("geometry.length", _NO_WALL)
        if shape.count != 1:
            yield Unused("geometry.spacing", _NO_WALL)


def _coating(case: Case) -> Iterator[Unused]:
    coating = case.coating
    if not (case.wall or case.blood or case.topcoat) and coating.permeability is None:
        reason = "the coating faces a perfect sink, with no coating.permeability between them"
        yield _optional(coating, "coating.partition", reason)
    load = (
        coating.dose / coating.thickness if coating.dose and coating.thickness else coating.initial
    )
    if coating.solid and isinstance(load, float) and load <= coating.solid.solubility:
        reason = "the load is within coating.solid.solubility, and so none of it is solid"
        yield Unused("coating.solid", reason, True)
    if ageing := coating.degradation:
        if not ageing.rate:
            yield Unused("coating.degradation.final_diffusivity", "coating.degradation.rate is 0")
        elif ageing.final_diffusivity == coating.diffusivity:
            reason = "final_diffusivity is the same as coating.diffusivity"
            yield Unused("coating.degradation.rate", reason, True)
    if case.balloon and not _is_withdrawn(case):
        reason = "the balloon is still in place at the last output"
        yield _optional(case.balloon, "balloon.retained", reason)


def _drug(case: Case, varied: Collection[str]) -> Iterator[Unused]:
    """Yield drug.molar_mass if unused. A load in mol or kg may need it for lab data or goals."""
    path, weighs_the_wall = "drug.molar_mass", case.amount == "mol" and case.wall
    if case.amount == "relative":
        reason = "the load is relative. Give the coating a real one, such as coating.dose"
        yield _optional(case.drug, path, reason)
    elif path in varied and not (weighs_the_wall or _mixes_amounts(case)):
        yield Unused(path, "nothing is converted between masses and moles")


def _mixes_amounts(case: Case) -> bool:
    """Whether the case counts drug both by mass and in moles."""
    try:
        case.replace({"drug.molar_mass": None})
    except InputError:
        return True
    return False


def _layer(case: Case, layer: Layer) -> Iterator[Unused]:
    table, flow = f"wall.{layer.name}", case.flow
    if case.amount == "relative" or (case.amount == "mol" and not case.drug.molar_mass):
        reason = (
            "only levels in ng/mg use it. They need a load that is a mass, or one in moles and "
            "drug.molar_mass"
        )
        yield _optional(layer, f"{table}.density", reason)
    speeds = flow.velocity if isinstance(flow.velocity, tuple) else [flow.velocity]
    if not (flow.pressure_drop or any(speeds)):
        for name in ("hindrance", "sieving"):
            yield _optional(layer, f"{table}.{name}", _NO_FLOW)
    if not flow.pressure_drop:
        is_set = flow.pressure_drop is None and layer.darcy_permeability is not None
        yield Unused(f"{table}.darcy_permeability", _NO_PRESSURE, is_set)
        yield _optional(layer, f"{table}.hydraulic_conductivity", _NO_PRESSURE)
    if layer.cells and not layer.cells.rate:
        yield Unused(f"{table}.cells.partition", f"{table}.cells.rate is 0")
    for site in (each for each in layer.binding if not each.on_rate):
        for name in ("off_rate", "capacity", "threshold"):
            yield Unused(f"{table}.binding.{site.name}.{name}", "that site's on_rate is 0")


def _boundary(case: Case) -> Iterator[Unused]:
    boundary, shape = case.boundary, case.geometry
    if case.flow.pressure_drop == 0:
        yield Unused("flow.viscosity", _NO_FLOW)
    if not case.wall:
        for name in ("outer", "lumen", "wall_sides"):
            yield _optional(boundary, f"boundary.{name}", _NO_WALL)
        return
    is_bared = case.balloon and _is_withdrawn(case) and not case.balloon.retained
    if shape.kind in _SLABS and not is_bared:
        cover = "the balloon, or the coating that it leaves," if case.balloon else "the coating"
        yield _optional(boundary, "boundary.lumen", f"{cover} covers all of the wall")
    is_closed = boundary.coating_bottom == boundary.coating_top == "sealed"
    if is_endless(shape) or (
        shape.kind in ("rectangle", "struts") and is_closed and not _varies(case)
    ):
        yield Unused("boundary.wall_sides", "by symmetry no drug crosses those sides")


def _settings(case: Case) -> Iterator[Unused]:
    mesh, kind = case.mesh, case.geometry.kind
    if kind == "struts" and not (case.wall or case.blood):
        yield _optional(mesh, "mesh.width_cells", _NO_WALL)
    if kind == "file" and not chooses_step(case):
        yield Unused("mesh.refine", "a mesh file is refined only with automatic time steps")
    if not (chooses_mesh(case) or refines_file(case)):
        yield _optional(case.accuracy, "accuracy.max_unknowns", "the mesh is not automatic")
    counts = [mesh.coating_cells, mesh.wall_cells or not case.wall]
    is_fixed = kind in _SLABS and all(counts) and (mesh.width_cells or kind == "interval")
    if is_fixed and case.time.step and not case.accuracy.estimate:
        reason = "the mesh and time.step are fixed. To see the error, set accuracy.estimate = true"
        yield _optional(case.accuracy, "accuracy.tolerance", reason)


def _is_withdrawn(case: Case) -> bool:
    return bool(case.balloon and case.balloon.inflation < case.time.times[-1])


def _varies(case: Case) -> bool:
    """Whether any value of a case is a formula, a function, or a list with an item per axis."""
    return varies(Case, case._source)

"""Checks that a case's values agree. A check's parameters name the case tables that it gets."""

import inspect
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from stentfem.case.blood import BLOOD_NAMES, Blood, blood_names, blood_setting
from stentfem.case.checks.stents import stent_pattern, stent_setting, whole_load
from stentfem.case.checks.struts import room, row_ends, seating
from stentfem.case.faults import Fault, shown, suggestion
from stentfem.case.geometry import Geometry
from stentfem.case.schema import (
    Balloon,
    Boundary,
    Coating,
    Flow,
    Layer,
    Mesh,
    Probe,
    Time,
    Topcoat,
)

Layers = tuple[Layer, ...]
Topcoats = tuple[Topcoat, ...]

FIELD_NAMES = ("coating", "free", "cells", "velocity", "pressure", "layer")
BOUNDARY_NAMES = (
    "outer",
    "lumen",
    "coating_lumen",
    "coating_bottom",
    "coating_top",
    "wall_bottom",
    "wall_top",
)
COLUMN_NAMES = (
    "time",
    "released",
    "in_wall",
    "lost",
    "balance_error",
    "lost_to_blood",
    "lost_outward",
    "unevenness",
)
PARTITIONED_SCHEMES = ("forward-euler", "backward-euler", "crank-nicolson")


class _AtFaultError(AttributeError):
    """Raised to skip a check that needs a value which has already failed validation."""


class Incomplete(SimpleNamespace):
    """Stands in for a case's invalid value or table. A check that uses a bad part is skipped."""

    def __getattr__(self, name: str) -> Any:
        raise _AtFaultError(name)

    def __len__(self) -> int:
        raise _AtFaultError("length")

    def __iter__(self) -> Iterator[Any]:
        raise _AtFaultError("items")


def _load(coating: Coating) -> Iterator[Fault]:
    if coating.burst + coating.trapped > 1:
        yield Fault("coating.burst", "and coating.trapped add up to more than 1. Lower one.")


def _radius(geometry: Geometry) -> Iterator[Fault]:
    if geometry.lumen_radius == 0 and geometry.kind != "file":
        yield Fault(
            "geometry.lumen_radius",
            "must be positive. Only a mesh file that is drawn at its true radius may have 0.",
        )


def _layers(wall: Layers) -> Iterator[Fault]:
    for index, layer in enumerate(wall):
        if index == 0 and layer.permeability is not None:
            yield Fault(
                f"wall.{layer.name}.permeability",
                "does not apply to the first layer. "
                "Its inner face is set by coating.permeability and boundary.lumen.",
            )
        if index and layer.hydraulic_conductivity is not None and layer.permeability is None:
            yield Fault(
                f"wall.{layer.name}.hydraulic_conductivity",
                "belongs to a membrane. Give the layer a permeability too, or remove it.",
            )
        if layer.sieving != 1 and layer.permeability is None:
            cure = "Give the layer a permeability too" if index else "Set it on a later layer"
            yield Fault(
                f"wall.{layer.name}.sieving", f"belongs to a membrane. {cure}, or remove it."
            )
        if layer.cells and layer.porosity == 1:
            yield Fault(
                f"wall.{layer.name}.porosity",
                "is 1, which leaves no room for cells. Set it below 1, or remove the cells.",
            )


def _names(wall: Layers) -> Iterator[Fault]:
    layers = [layer.name for layer in wall]
    yield from _distinct("wall", layers, FIELD_NAMES + BOUNDARY_NAMES)
    taken = {*FIELD_NAMES, *BOUNDARY_NAMES, *layers}
    for layer in wall:
        sites = [site.name for site in layer.binding]
        yield from _distinct(f"wall.{layer.name}.binding", sites, taken)


def _coat_names(coating: Coating, topcoat: Topcoats, wall: Layers) -> Iterator[Fault]:
    """Yield a fault for a topcoat whose name is taken, or a binding named like the solid drug."""
    taken = {*FIELD_NAMES, *BOUNDARY_NAMES, *(layer.name for layer in wall)}
    yield from _distinct("topcoat", [each.name for each in topcoat], taken)
    for layer in wall if coating.solid else ():
        sites = dict.fromkeys(site.name for site in layer.binding)
        yield from _distinct(f"wall.{layer.name}.binding", list(sites), {"solid"})


def _roles(
    geometry: Geometry, topcoat: Topcoats, wall: Layers, blood: Blood | None
) -> Iterator[Fault]:
    regions = ["coating", *(each.name for each in topcoat), *(each.name for each in wall)]
    roles = dict.fromkeys([*regions, "stent", "metal", *BOUNDARY_NAMES])
    roles |= dict.fromkeys(() if blood is None else BLOOD_NAMES)
    for role, _ in geometry.names:
        if role in BLOOD_NAMES and role not in roles:
            yield Fault("geometry.names", f"{shown(role)} is a role only with [blood]. Add that.")
        elif role not in roles:
            yield Fault(
                "geometry.names",
                f"{shown(role)} is not a role. Put the role before the = and the file's group "
                f"after it. The roles are: {', '.join(roles)}.",
            )


def _distinct(path: str, names: list[str], taken: Container[str]) -> Iterator[Fault]:
    for name, count in Counter(names).items():
        if name in taken:
            yield Fault(f"{path}.{name}.name", "already names something else. Choose another.")
        elif count > 1:
            yield Fault(f"{path}.{name}.name", f"is used {count} times. Give each its own name.")


def _flow(geometry: Geometry, wall: Layers, flow: Flow) -> Iterator[Fault]:
    if not wall and (flow.pressure_drop is not None or flow.velocity != 0):
        yield Fault("flow", "runs through the wall, and there is none. Remove it, or add [[wall]].")
    elif geometry.kind in ("struts", "stent") and not isinstance(flow.velocity, float):
        yield Fault(
            "flow.velocity",
            "must be one number with struts: the mean speed through the wall. "
            "The flow round the struts is computed from it.",
        )


def _boundary(geometry: Geometry, boundary: Boundary, balloon: Balloon | None) -> Iterator[Fault]:
    kind = geometry.kind
    if kind in ("interval", "struts", "stent"):
        for side in ("coating_bottom", "coating_top"):
            if getattr(boundary, side) != "sealed":
                yield Fault(f"boundary.{side}", f'kind "{kind}" has no such side. Remove it.')
    if kind == "interval" and boundary.wall_sides is not None:
        yield Fault("boundary.wall_sides", "an interval has no sides. Remove it.")
    if (
        kind in ("interval", "rectangle")
        and boundary.lumen not in ("sink", "sealed")
        and balloon is None
    ):
        yield Fault("boundary.lumen", f'the coating covers the wall in kind "{kind}". Remove it.')


def _times(time: Time) -> Iterator[Fault]:
    if time.outputs is not None and not time.times:
        yield Fault("time.outputs", "has no time after 0. Add one.")
    elif time.end is not None and time.times[-1] > time.end:
        yield Fault("time.end", "comes before the last of time.outputs. Raise it, or remove it.")


def _stepping(time: Time) -> Iterator[Fault]:
    fewer, more = sorted((time.substeps.coating, time.substeps.wall))
    if time.step is not None and time.scheme == "auto":
        yield Fault(
            "time.step",
            'is chosen by the scheme "auto" itself. Remove it, or set time.scheme, say to "bdf2".',
        )
    if time.coupling == "monolithic":
        cure = 'needs time.coupling "algorithm-1" or "algorithm-2". Set one, or remove it.'
        if more > 1:
            yield Fault("time.substeps", cure)
        if time.iterate:
            yield Fault("time.iterate", cure)
        return
    if time.scheme not in PARTITIONED_SCHEMES:
        yield Fault(
            "time.scheme",
            f'"{time.scheme}" cannot be used with "{time.coupling}". '
            f"Choose from: {', '.join(PARTITIONED_SCHEMES)}.",
        )
    if more > 1 and time.iterate:
        yield Fault("time.iterate", "cannot be used with time.substeps. Keep one of them.")
    if more % fewer:
        yield Fault("time.substeps", "one count must be a whole multiple of the other.")


def _coupling(time: Time, wall: Layers) -> Iterator[Fault]:
    if time.coupling != "monolithic" and not wall:
        yield Fault("time.coupling", 'has no wall to couple. Use "monolithic", or add [[wall]].')


def _mesh(mesh: Mesh, wall: Layers) -> Iterator[Fault]:
    if mesh.wall_cells is not None and not wall:
        yield Fault("mesh.wall_cells", "has no wall to divide. Remove it, or add [[wall]].")
    elif mesh.wall_cells is not None and mesh.wall_cells < len(wall):
        yield Fault("mesh.wall_cells", f"must be at least {len(wall)}, one for each layer.")


def _refine(geometry: Geometry, mesh: Mesh) -> Iterator[Fault]:
    if not mesh.refine and geometry.kind != "file":
        other = ", or fix the mesh by mesh.coating_cells" * (geometry.kind != "stent")
        yield Fault("mesh.refine", f"applies only to a mesh file. Remove it{other}.")


def _coat_cells(mesh: Mesh, topcoat: Topcoats) -> Iterator[Fault]:
    if mesh.coating_cells is not None and mesh.coating_cells <= len(topcoat):
        least = len(topcoat) + 1
        yield Fault("mesh.coating_cells", f"must be at least {least}, one for each coat.")


def _probe_names(probe: tuple[Probe, ...], blood: Blood | None) -> Iterator[Fault]:
    taken = (*COLUMN_NAMES, *["via_blood"] * (blood is not None))
    yield from _distinct("probe", [each.name for each in probe], taken)


def _probes(
    probe: tuple[Probe, ...], coating: Coating, wall: Layers, blood: Blood | None
) -> Iterator[Fault]:
    fields = dict.fromkeys(["coating", *["solid"] * bool(getattr(coating, "solid", True))])
    for layer in wall:
        names = ["free", *["cells"] * bool(layer.cells), *(site.name for site in layer.binding)]
        fields |= dict.fromkeys(names)
    fields |= dict.fromkeys(["blood"] * (blood is not None))
    prefixes = {f"{layer.name}." for layer in wall}
    for each in probe:
        if each.name[: each.name.find(".") + 1] in prefixes:
            yield Fault(
                f"probe.{each.name}.name", "starts like the columns of a layer. Choose another."
            )
        if each.field not in fields:
            yield Fault(
                f"probe.{each.name}.field",
                f'the case has no field "{each.field}". {suggestion(each.field, fields)}',
            )


_CHECKS: tuple[Callable[..., Iterator[Fault]], ...] = (
    _load,
    seating,
    room,
    row_ends,
    blood_setting,
    blood_names,
    _radius,
    stent_pattern,
    stent_setting,
    whole_load,
    _layers,
    _names,
    _coat_names,
    _roles,
    _flow,
    _boundary,
    _times,
    _stepping,
    _coupling,
    _mesh,
    _refine,
    _coat_cells,
    _probe_names,
    _probes,
)
_NEEDS = {check: tuple(inspect.signature(check).parameters) for check in _CHECKS}


def cross_check(tables: Mapping[str, Any], touched: set[str] | None = None) -> Iterator[Fault]:
    """Yield a case's inconsistencies. Given `touched`, run only the checks of those tables."""
    for check, needs in _NEEDS.items():
        if touched is None or not touched.isdisjoint(needs):
            with suppress(_AtFaultError):
                yield from check(*[tables[name] for name in needs])

"""Read a stent's footprint on the wall from its flat drawing or its expanded solid."""

import math
from pathlib import Path

import shapely

from stentfem.case.mesh_formats import SOLIDS
from stentfem.errors import InputError
from stentfem.importers.cad.footprint import Footprint, valid
from stentfem.importers.cad.wrapping import UNITS, Wrapping, fitting_unit
from stentfem.importers.child import read_in_child
from stentfem.mesh.mapping import Cylinder

_RADII = 0.25e-3, 25e-3
"""The least and greatest plausible radius of a stent, in metres, to catch a wrong unit."""


def read_footprint(
    path: Path,
    unit: float | None,
    lumen_radius: float | None,
    dimensionless: bool,
    drawn: str = "metal",
) -> Footprint:
    """Return the metal of a stent's file, unrolled onto the plane, in metres.

    `unit` is the file's unit of length in metres, which only a STEP file can do without. A drawing
    needs `lumen_radius`, and `drawn` says whether it shows "metal" or "cut-outs".
    """
    suffix = path.suffix.lower()
    if not path.is_file():
        raise InputError("there is no such file. Check its name and folder.")
    module = __package__ + (".step" if suffix == ".stp" else suffix)
    if suffix in SOLIDS:
        return _from_solid(read_in_child(module, path), unit, dimensionless)
    assert unit and lumen_radius
    shapes, warnings = read_in_child(module, path)
    wrapping = Wrapping(shapes, unit, Cylinder(lumen_radius).circumference, dimensionless)
    try:
        found = wrapping.as_cut_outs() if drawn == "cut-outs" else wrapping.as_metal()
    except InputError as error:  # what the reader left out may be the cause
        raise InputError(" ".join([str(error), *warnings])) from None
    return found._replace(warnings=warnings + found.warnings)


def _from_solid(raw: Footprint, given: float | None, dimensionless: bool) -> Footprint:
    assert raw.radii
    if not (unit := given or raw.declared_unit):
        raise InputError("it declares no unit. Set geometry.unit to the length of 1 in the file.")
    clash: tuple[str, ...] = ()
    if raw.declared_unit and not (dimensionless or math.isclose(unit, raw.declared_unit)):
        clash = (
            f"geometry.unit is {_named(unit)}, but the STEP file declares its own unit as "
            f"{_named(raw.declared_unit)}. The case's unit is used, which makes the stent "
            f"{unit / raw.declared_unit:.4g} times as large as it is in a CAD program. Remove "
            "geometry.unit to use the file's.",
        )
    inner, outer = raw.radii
    middle, (least, most) = (inner + outer) / 2, _RADII
    if not dimensionless and not least <= middle * unit <= most:
        cure = fitting_unit(lambda other: least <= middle * other <= most)
        cures = [cure or "Set geometry.unit to the length of 1 in the file.", *clash]
        raise InputError(
            f"its radius is {middle * unit * 1e3:.4g} mm, but a stent's is {least * 1e3:g} to "
            f"{most * 1e3:g} mm. {' '.join(cures)}"
        )
    metal = valid(shapely.transform(raw.metal, lambda points: points * unit))
    return Footprint(metal, raw.turn * unit, (inner * unit, outer * unit), raw.warnings + clash)


def _named(unit: float) -> str:
    names = (name for name, size in UNITS.items() if math.isclose(size, unit))
    return f'"{next(names, f"{unit * 1e3:g} mm")}"'

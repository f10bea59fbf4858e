"""Warnings about values so far from those of any stent or artery that a unit is probably wrong."""

import math
import re
from collections.abc import Iterator, Mapping

from stentfem.case.display_units import Unit, Units
from stentfem.case.model import Case, coats_of, context_of
from stentfem.case.parameters import numbers_of
from stentfem.case.quantities import LENGTH
from stentfem.case.units import parse_time_unit

_YEAR = parse_time_unit("year")
_RANGES = {
    "coating.thickness": (1e-9, 1e-3),
    "topcoat.thickness": (1e-9, 1e-3),
    "wall.thickness": (1e-8, 0.05),
    "geometry.strut_width": (1e-6, 5e-3),
    "geometry.strut_thickness": (1e-6, 5e-3),
    "geometry.spacing": (1e-6, 0.1),
    "geometry.ring_height": (0.0, 0.1),
    "geometry.length": (1e-5, 1.0),
    "geometry.width": (1e-7, 0.5),
    "geometry.lumen_radius": (1e-5, 0.1),
    "geometry.gap": (0.0, 0.01),
    "coating.diffusivity": (0.0, 1e-6),
    "coating.degradation.final_diffusivity": (0.0, 1e-6),
    "coating.degradation.rate": (0.0, 0.01),
    "coating.permeability": (1e-13, math.inf),
    "topcoat.diffusivity": (0.0, 1e-6),
    "balloon.inflation": (0.5, 86400.0),
    "drug.molar_mass": (0.01, 200.0),
    "wall.diffusivity": (0.0, 1e-6),
    "wall.decay": (0.0, 0.01),
    "wall.permeability": (1e-13, math.inf),
    "wall.density": (100.0, 1.1e4),
    "wall.darcy_permeability": (1e-22, 1e-15),
    "wall.hydraulic_conductivity": (1e-14, 1e-6),
    "flow.velocity": (0.0, 0.1),
    "flow.pressure_drop": (20.0, 5e6),
    "flow.viscosity": (5e-5, 0.1),
    "boundary.lumen.permeability": (1e-13, math.inf),
    "blood.mean_velocity": (1e-5, 20.0),
    "blood.flow_rate": (2e-9, 1e-3),
    "blood.viscosity": (5e-5, 0.1),
    "blood.density": (100.0, 1.1e4),
    "blood.diffusivity": (1e-14, 1e-6),
    "blood.low_shear": (5e-3, 100.0),
    "time.end": (0.0, 100 * _YEAR),
}
"""Each key's plausible range in SI. The ends lie well past any real device, drug or artery."""
_LOAD = {"kg": (0.5, 5e3), "mol": (0.5, 2e4)}
"""The plausible drug per m³ of coating. Stents hold about 100 kg/m³, and pure drug about 1,300."""
_DRUG_RANGES = {
    "wall.binding.capacity": (5e-6, 30.0),
    "wall.binding.on_rate": (5e-4, 2e5),
    "coating.solid.solubility": (1e-6, 2e4),
    "boundary.coating_bottom": (0.0, 2e4),
    "boundary.coating_top": (0.0, 2e4),
}
"""The plausible ranges of keys whose units hold an amount of drug, in SI with moles."""
_USUAL_MOLAR_MASS = 1.0
"""The molar mass in kg/mol assumed if a case gives none. Drugs on stents have 0.85 to 0.97."""
_NAMES = frozenset(key.rpartition(".")[2] for key in _RANGES | _DRUG_RANGES)
_NAMED = re.compile(r"\b(wall|topcoat|binding)\.[^.]+|\.[xyz]$")
_FAR = "are far outside those of any stent or artery."
_CHECK_UNIT = "Check its unit: a bare number in Python, as in a sweep, is in SI."


def implausible(case: Case, thicknesses: Mapping[str, float]) -> Iterator[str]:
    """Yield a warning for each implausible value of a case, or layer thickness in its mesh."""
    if case.dimensionless:
        return
    values = {path: (value, unit) for path, value, unit in numbers_of(case, _NAMES)}
    meshed = {f"{path}.thickness": (size, "m") for path, size in thicknesses.items()}
    values |= meshed
    values["time.end"] = (case.time.times[-1], "s")
    ranges = _RANGES | _drug_ranges(case)
    for path, (value, unit) in values.items():
        if (key := _key_of(path)) in ranges and (passed := _passed(value, ranges[key])):
            side, end = passed
            cure = _CHECK_UNIT
            if case.geometry.kind == "file" and path in meshed:
                cure = "That is in the mesh, so check geometry.unit."
            given, limit = (_text(case, path, each, unit) for each in (value, end))
            yield f"{path} is {given}. Values {side} {limit} {_FAR} {cure}"


def implausible_loads(case: Case, concentrations: Mapping[str, float]) -> Iterator[str]:
    """Yield a warning for each coating or topcoat whose mean drug concentration is implausible."""
    if case.amount == "relative":
        return
    limits = _LOAD[case.amount]
    if case.amount == "mol" and (molar_mass := _sound_molar_mass(case)):
        limits = _LOAD["kg"][0] / molar_mass, _LOAD["kg"][1] / molar_mass
    coats = coats_of(case)
    for table, concentration in concentrations.items():
        if passed := _passed(concentration, limits):
            key = next(k for k in ("load", "dose", "initial") if getattr(coats[table], k, None))
            held, limit = (
                f"{_rounded(each)} {case.amount}/m^3" for each in (concentration, passed[1])
            )
            cure = _CHECK_UNIT if key == "initial" else "Check its unit, and the coat's thickness."
            yield (
                f"{table}.{key} puts {held} of drug in that coat. "
                f"Values {passed[0]} {limit} {_FAR} {cure}"
            )


def _passed(value: float, limits: tuple[float, float]) -> tuple[str, float] | None:
    """Return ("below" or "above", the limit passed) if a nonzero value's size is out of range."""
    (low, high), size = limits, abs(value)
    if not size or low * (1 - 1e-9) <= size <= high * (1 + 1e-9):
        return None
    return ("below", low) if size < low else ("above", high)


def _key_of(path: str) -> str:
    """Return a dotted path without item names or axis, so wall.media.decay becomes wall.decay."""
    return _NAMED.sub(r"\1", path)


def _sound_molar_mass(case: Case) -> float | None:
    mass = case.drug.molar_mass
    return mass if mass and not _passed(mass, _RANGES["drug.molar_mass"]) else None


def _drug_ranges(case: Case) -> dict[str, tuple[float, float]]:
    """Return the plausible ranges of keys that count drug, in the case's mol or kg, or else {}.

    A relative load has none. Nor has an implausible molar mass, which spoils all that it converts.
    """
    if case.amount == "relative" or case.drug.molar_mass != _sound_molar_mass(case):
        return {}
    mole = (case.drug.molar_mass or _USUAL_MOLAR_MASS) if case.amount == "kg" else 1.0
    factors = {key: 1 / mole if key.endswith("on_rate") else mole for key in _DRUG_RANGES}
    return {key: (a * factors[key], b * factors[key]) for key, (a, b) in _DRUG_RANGES.items()}


def _text(case: Case, path: str, number: float, si_unit: str) -> str:
    if si_unit == "m":
        return str(LENGTH.write(float(f"{number:.3g}"), context_of(case)))
    if path == "time.end":
        return f"{number / _YEAR:.3g} years"
    unit = Units(case).typed(path) or Unit(si_unit, 1.0)
    return f"{_rounded(number / unit.size)} {unit.name}"


def _rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):g}"

"""Values that can be computed with, but are so far from any stent's that they look like slips."""

from collections.abc import Iterator, Mapping

from stentfem.case.model import Case, context_of
from stentfem.case.parameters import numbers_of
from stentfem.case.quantities import LENGTH
from stentfem.case.source import AXES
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
    "coating.diffusivity": (0.0, 1e-6),
    "coating.degradation.final_diffusivity": (0.0, 1e-6),
    "topcoat.diffusivity": (0.0, 1e-6),
    "wall.diffusivity": (0.0, 1e-6),
    "flow.velocity": (0.0, 0.1),
    "geometry.gap": (0.0, 0.01),
    "blood.mean_velocity": (1e-5, 20.0),
    "blood.viscosity": (5e-5, 0.1),
    "blood.density": (100.0, 1.1e4),
    "blood.diffusivity": (1e-14, 1e-6),
    "time.end": (0.0, 100 * _YEAR),
}
"""In SI, by table and key. Each end is at least ten times past what devices and arteries have."""
_NAMES = frozenset(key.rpartition(".")[2] for key in _RANGES)


def implausible(case: Case, thicknesses: Mapping[str, float]) -> Iterator[str]:
    """Give a warning for each such value. `thicknesses` are the regions', by path, as meshed."""
    if case.dimensionless:
        return
    values = {path: (value, unit) for path, value, unit in numbers_of(case, _NAMES)}
    meshed = {f"{path}.thickness": (size, "m") for path, size in thicknesses.items()}
    values |= meshed
    values["time.end"] = (case.time.times[-1], "s")

    def text(number: float, unit: str) -> str:
        if unit == "m":
            return str(LENGTH.write(float(f"{number:.3g}"), context_of(case)))
        return f"{number / _YEAR:.3g} years" if unit == "s" else f"{number:.3g} {unit}"

    for path, (value, unit) in values.items():
        table, *rest = path.split(".")
        names = rest[1:] if table in ("wall", "topcoat") else rest
        key = ".".join([table, *(name for name in names if name not in AXES)])
        if key == "geometry.lumen_radius" and not value:  # the mesh is at its true radius
            continue
        if key not in _RANGES or (low := _RANGES[key][0]) <= abs(value) <= _RANGES[key][1]:
            continue
        side, end = ("below", low) if abs(value) < low else ("above", _RANGES[key][1])
        cure = "Check its unit: a bare number in Python, as in a sweep, is in SI."
        if case.geometry.kind == "file" and path in meshed:
            cure = "That is in the mesh, so check geometry.unit."
        yield (
            f"{path} is {text(value, unit)}. Values {side} {text(end, unit)} are far outside those "
            f"of any stent or artery. {cure}"
        )

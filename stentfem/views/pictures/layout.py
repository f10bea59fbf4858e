"""What the pictures of studies share: which results they show, and units that are easy to read."""

from collections.abc import Iterable

from stentfem.case.durations import time_unit
from stentfem.results.meanings import meaning

_FIRST = (
    *("released", "time_to_50", "peak_ng_per_mg", "time_above_threshold", "peak_in_wall"),
    *("low_shear_share", "reattachment", "via_blood"),
    *("area_under_curve", "unevenness", "peak_occupancy", "time_to_80", "peak_time", "in_wall"),
)


def foremost(names: Iterable[str], most: int) -> list[str]:
    """Choose the headline results that are most worth a panel."""
    kinds = {name: name.rpartition(".")[2] for name in names}
    chosen = (name for name in kinds if kinds[name] in _FIRST)
    return sorted(chosen, key=lambda name: _FIRST.index(kinds[name]))[:most] or list(kinds)[:most]


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def result_scale(name: str, largest: float, dimensionless: bool) -> tuple[str, float]:
    """Give a headline result's label with its unit, and that unit's size."""
    label, kind = meaning(name)
    unit, size = {"share": ("%", 0.01), "ng/mg": ("ng/mg", 1.0)}.get(kind, ("", 1.0))
    if kind in ("time", "area"):
        unit, size = time_unit(largest, dimensionless)
        unit = f"{unit} × load".removeprefix(" × ") if kind == "area" else unit
    elif kind == "place" and not dimensionless:
        unit, size = "mm", 1e-3
    return labelled(label, unit), size


def parameter_scale(path: str, unit: str, largest: float) -> tuple[str, float]:
    """Give a parameter's label with its unit, and that unit's size in SI."""
    size = 1.0
    if unit == "s":
        unit, size = time_unit(largest)
    elif unit == "m" and largest < 1:
        unit, size = ("µm", 1e-6) if largest < 1e-3 else ("mm", 1e-3)
    return labelled(path, pretty(unit)), size


def pretty(unit: str) -> str:
    return unit.replace("^2", "²").replace("^3", "³").replace("*", "·")

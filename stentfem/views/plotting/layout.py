"""The labels of axes, with their units."""

from stentfem.case.display_units import Units, pretty
from stentfem.results.meanings import meaning
from stentfem.views.wording import result_unit


def labelled(name: str, unit: str) -> str:
    return f"{name} ({pretty(unit).replace('x load', '× load')})" if unit else name


def result_scale(name: str, largest: float, units: Units) -> tuple[str, float]:
    """Give a result's label with its unit, and that unit's size."""
    unit = result_unit(name, largest, units)
    return labelled(meaning(name, units.case).label, unit.name), unit.size

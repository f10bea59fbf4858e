"""A time with its unit, for callers that have no `Units`."""

from stentfem.case.display_units import Units


def duration(seconds: float, dimensionless: bool = False) -> str:
    return Units(None, dimensionless).duration(seconds)

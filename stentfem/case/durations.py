"""Times in words, in the unit that suits each."""

import math

_TIME_UNITS = (("days", 86400.0, 2), ("h", 3600.0, 2), ("min", 60.0, 2), ("s", 1.0, 0))


def time_unit(seconds: float, dimensionless: bool = False) -> tuple[str, float]:
    """Give the name and size of the unit that suits a time. A dimensionless one has no name."""
    if dimensionless:
        return "", 1.0
    return next((name, size) for name, size, least in _TIME_UNITS if abs(seconds) >= least * size)


def duration(seconds: float, dimensionless: bool = False) -> str:
    if not math.isfinite(seconds):
        return "never"
    name, size = time_unit(seconds, dimensionless)
    return f"{float(f'{seconds / size:.3g}'):g} {name}".strip()

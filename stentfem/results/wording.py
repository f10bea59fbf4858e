"""A run's numbers in words and convenient units, for the screen, plots and the report."""

import math
from typing import Any, NamedTuple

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


class Meaning(NamedTuple):
    label: str
    kind: str
    """"share", "time", "area" (a share times a time), "ng/mg" or "ratio"."""


_HEADLINES = {
    "released": Meaning("Released", "share"),
    "in_wall": Meaning("In the wall", "share"),
    "lost": Meaning("Lost", "share"),
    "lost_to_blood": Meaning("Lost to the blood or bath", "share"),
    "lost_outward": Meaning("Lost outward", "share"),
    "time_to_50": Meaning("Time to 50% released", "time"),
    "time_to_80": Meaning("Time to 80% released", "time"),
    "peak_in_wall": Meaning("Peak in the wall", "share"),
    "peak_time": Meaning("Time of the wall's peak", "time"),
    "area_under_curve": Meaning("Area under the wall's curve", "area"),
    "unevenness": Meaning("Unevenness between struts", "ratio"),
    "peak_ng_per_mg": Meaning("Peak content", "ng/mg"),
    "peak_occupancy": Meaning("Peak occupancy", "share"),
    "time_above_threshold": Meaning("Time above threshold", "time"),
}
GROUPS = {
    "biot": "Biot number, P l / D",
    "thickness_ratio": "Thickness ratio, l / L",
    "diffusivity_ratio": "Diffusivity ratio, D / D1",
    "interface_permeability": "Interface permeability, P L / D",
    "peclet": "Peclet number, v L / D1",
    "damkohler": "Damkohler number, alpha L^2 / D1",
}


def meaning(key: str) -> Meaning:
    """Explain a headline result, such as "released" or "media.receptor.peak_occupancy"."""
    *owners, name = key.split(".")
    label, kind = _HEADLINES[name]
    return Meaning(f"{label}, {' '.join(owners)}" if owners else label, kind)


def percent(share: float) -> str:
    """Shares are differences of numbers near 1, so digits past 1e-12 are rounding."""
    return f"{round(100 * share, 10) + 0.0:.4g}%"


def headline_value(key: str, value: float | None, dimensionless: bool) -> str:
    kind = meaning(key).kind
    if value is None:
        return "not reached"
    if kind == "share":
        return percent(value)
    if kind == "time":
        return duration(value, dimensionless)
    if kind == "area":
        return f"{duration(value, dimensionless)} x load"
    return f"{value:.3g} ng/mg" if kind == "ng/mg" else f"{value:.3g}"


def headline_rows(summary: dict[str, Any], dimensionless: bool) -> list[tuple[str, str]]:
    return [
        (meaning(key).label, headline_value(key, value, dimensionless))
        for key, value in summary["headline"].items()
        if key != "lost" and (value or key not in ("in_wall", "lost_to_blood", "lost_outward"))
    ]


def check_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    estimate, ranks = summary["error_estimate"], summary["ranks"]
    error = "not made; accuracy.estimate = true asks for it"
    if estimate is not None:
        error = f"{estimate:.1e} (tolerance {summary['tolerance']:.1e})"
    cost = f"{summary['unknowns']:,} unknowns, {sum(summary['timings'].values()):.1f} s"
    return [
        ("Error estimate", error),
        ("Drug balance error", f"{summary['balance_error']:.1e}"),
        ("Cost", f"{cost}, {ranks} rank{'s' * (ranks > 1)}"),
    ]

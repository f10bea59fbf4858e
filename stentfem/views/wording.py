"""A run's numbers in words and convenient units, for the screen, plots and the report."""

from typing import Any

from stentfem.case import Case
from stentfem.case.durations import duration
from stentfem.physics.law import loss_names
from stentfem.results.meanings import meaning

type Rows = list[tuple[str, str]]

NO_ESTIMATE = "not made; accuracy.estimate = true asks for it"
_BILLIONTHS = {"kg": "ug", "mol": "nmol", "relative": "mm^3 at a concentration of 1"}
GROUPS = {
    "biot": "Biot number, P l / D",
    "thickness_ratio": "Thickness ratio, l / L",
    "diffusivity_ratio": "Diffusivity ratio, D / D1",
    "interface_permeability": "Interface permeability, P L / D",
    "peclet": "Peclet number, v L / D1",
    "damkohler": "Damkohler number, alpha L^2 / D1",
}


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


def is_worth_a_row(key: str, nonzero: object) -> bool:
    return key != "lost" and bool(
        nonzero or key not in ("in_wall", "lost_to_blood", "lost_outward")
    )


def headline_rows(summary: dict[str, Any], dimensionless: bool) -> Rows:
    found = summary["headline"]
    shares = ("released", "in_wall", "lost_to_blood", "lost_outward", *loss_names())
    return [
        (meaning(key).label, headline_value(key, found[key], dimensionless))
        for key in sorted(found, key=lambda key: key not in shares)
        if is_worth_a_row(key, found[key])
    ]


def load_rows(summary: dict[str, Any], case: Case) -> Rows:
    """A summary of format 1 has no load."""
    if "load" not in summary:
        return []
    missing = {None: 0, "length": 1, "area": 2}[summary["load_per"]]
    load, area = summary["load"], summary["coated_area"]
    if case.dimensionless:
        per = ("", " per unit length", " per unit area")[missing]
        return [("Load", f"{load:.4g}{per}"), ("Spread on", f"an area of {area:.4g}{per}")]
    per, size = ("", " per mm of length", " per mm^2")[missing], 1e-3**missing
    return [
        ("Load", f"{load * size * 1e9:.4g} {_BILLIONTHS[case.amount]}{per}"),
        ("Spread on", f"{area * size * 1e6:.4g} mm^2{per}"),
    ]


def check_rows(summary: dict[str, Any]) -> Rows:
    estimate, ranks = summary["error_estimate"], summary["ranks"]
    error = NO_ESTIMATE
    if estimate is not None:
        error = f"{estimate:.1e} (tolerance {summary['tolerance']:.1e})"
    cost = f"{summary['unknowns']:,} unknowns, {sum(summary['timings'].values()):.1f} s"
    return [
        ("Error estimate", error),
        ("Drug balance error", f"{summary['balance_error']:.1e}"),
        ("Cost", f"{cost}, {ranks} rank{'s' * (ranks > 1)}"),
    ]

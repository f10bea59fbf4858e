"""A run's numbers in words and convenient units, for the screen, plots and the report."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_UP, Context, Decimal
from typing import Any

from stentfem.case import Case
from stentfem.case.display_units import PLAIN, Unit, Units
from stentfem.physics.law import loss_names
from stentfem.results.error_bars import study_error
from stentfem.results.meanings import column_meaning, least_accurate, meaning

type Rows = Sequence[tuple[str, ...]]
type Section = tuple[str, Rows]
"""A title, and the labelled values under it."""


class Table(list[tuple[str, ...]]):
    """Rows of which the first holds the headings."""


NO_ESTIMATE = "not made; accuracy.estimate = true asks for it"
_BILLIONTHS = {"kg": "ug", "mol": "nmol", "relative": "relative mm^3"}
_UNITS = {
    "share": Unit("%", 0.01),
    "ng/mg": Unit("ng/mg", 1.0),
    "exposure": Unit("ng·day/mg", 1.0),
}
_FIRST = (
    *("released", "time_to_50", "peak_ng_per_mg", "exposure", "time_above_threshold"),
    *("peak_in_wall", "low_shear_share", "reattachment", "via_blood"),
    *("area_under_curve", "unevenness", "peak_occupancy", "time_to_80", "peak_time", "in_wall"),
)
_MISSING = {"time": "not reached", "place": "nowhere"}
_FINEST = 1e-9
"""No value is printed to a smaller share of itself."""
_ROUNDING = 1e-12
"""Shares are differences of numbers near 1, so less than this is rounding."""
_UNCHECKED_DIGITS = 2
"""The significant digits of a result whose error was not estimated."""
_SPANS = 3
_ROOMY = Context(prec=400)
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


def to_error(value: float, error: float) -> str:
    """Give a value whose last digit its error could change by 2 at most, or its first two."""
    place = math.ceil(math.log10(max(error / 2, _FINEST * abs(value))))
    if error < abs(value):  # 26 with an error of 3 is not 30, and 44 with one of 30 is not 0
        place = min(place, math.floor(math.log10(abs(value))) - bool(5 * error < abs(value)))
    rounded = Decimal(value).quantize(Decimal(1).scaleb(place), context=_ROOMY) or Decimal(0)
    return f"{rounded:f}" if -5 < rounded.adjusted() < 6 else f"{rounded:e}"


def kind_unit(kind: str, value: float, units: Units) -> Unit:
    """Give the unit in which to show a value of one of the kinds of `Meaning`."""
    if kind == "place":
        return units.length(1e-3, "geometry.length")
    if kind == "concentration":
        return units.concentration
    if kind in ("time", "area"):
        name, size = units.time(value)
        return Unit(f"{name} x load".strip() if kind == "area" else name, size)
    return _UNITS.get(kind, PLAIN)


def result_unit(key: str, value: float, units: Units) -> Unit:
    return kind_unit(meaning(key, units.case).kind, value, units)


def fitted_unit(summary: Mapping[str, Any], units: Units) -> Unit:
    """Give the unit for the column that a fit's data measure."""
    if units.case is None:
        return Unit(summary["unit"], 1.0)
    return kind_unit(column_meaning(summary["quantity"], units.case).kind, 0.0, units)


def _after(unit: Unit) -> str:
    return unit.name if unit.name in ("", "%") else f" {unit.name}"


def headline_value(key: str, value: float | None, units: Units, error: float | None = None) -> str:
    """With an error, it has only the digits which that supports."""
    kind = meaning(key, units.case).kind
    if value is None:
        return _MISSING.get(kind, "not defined")
    unit = kind_unit(kind, value, units)
    return value_text(value, unit, error, _UNCHECKED_DIGITS + (kind == "place"))


def study_value(summary: Mapping[str, Any], key: str, value: float | None, units: Units) -> str:
    """Word a result of one of a study's cases, to the digits that all of its cases support."""
    return headline_value(key, value, units, value and study_error(summary, key, value))


def value_text(
    value: float, unit: Unit, error: float | None, digits: int = _UNCHECKED_DIGITS
) -> str:
    """Give the digits that the error supports, or `digits` if the error is not known. A value that
    is lost in its error is given as a bound, since it need not be zero."""
    least = _ROUNDING if unit.name == "%" else 0.0
    if abs(value) + (error or 0.0) <= least:
        return f"0{_after(unit)}"
    if not (error and math.isfinite(value + error)):
        return f"{float(f'{value / unit.size:.{digits}g}'):g}{_after(unit)}"
    if error < abs(value):
        return to_error(value / unit.size, max(error, least) / unit.size) + _after(unit)
    bound = Context(prec=1, rounding=ROUND_UP).create_decimal((abs(value) + error) / unit.size)
    return f"<{float(bound):g}{_after(unit)}"


def headline_errors(summary: Mapping[str, Any], units: Units) -> dict[str, str]:
    """Give each result's error bar, by its label."""
    found = {}
    for key, error in (summary.get("headline_errors") or {}).items():
        if error:
            unit = result_unit(key, summary["headline"][key], units)
            found[meaning(key).label] = f"{float(f'{error / unit.size:.1g}'):g}{_after(unit)}"
    return found


def worth_rows(nonzero: Mapping[str, object]) -> list[str]:
    """Choose and order the results to list: shares, then those of the whole wall, then by layer
    and site. Each result maps to whether it is other than zero or missing."""
    shares = ("released", "in_wall", "lost_to_blood", "lost_outward", *loss_names())
    owners = [*dict.fromkeys(key.rpartition(".")[0] for key in ("", *nonzero) if "@" not in key)]

    def is_worth(key: str) -> bool:
        owner, _, name = key.rpartition(".")
        if name in ("time_to_threshold", "time_back_below"):
            return bool(nonzero.get(f"{owner}.time_above_threshold"))
        if key == "area_under_curve":
            return "exposure" not in nonzero
        if name in ("peak_ng_per_mg", "exposure") and owner and "exposure" in nonzero:
            return sum(each.endswith(".exposure") for each in nonzero) > 1
        is_zero = key in ("in_wall", "lost_to_blood", "lost_outward") and not nonzero[key]
        return key != "lost" and not is_zero

    def place(key: str) -> tuple[bool, int]:
        owner = key.rpartition(".")[0]
        return key not in shares, owners.index(owner) if owner in owners else len(owners)

    return sorted(filter(is_worth, nonzero), key=place)


def foremost(names: Iterable[str], most: int) -> list[str]:
    """Choose the results that say most: one of each kind, before a second layer's or site's."""
    kinds = {name: name.rpartition(".")[2] for name in sorted(names, key=lambda n: "." in n)}
    seen: Counter[str] = Counter()
    ranks = {}
    for name, kind in kinds.items():
        if kind in _FIRST:
            ranks[name] = seen[kind], _FIRST.index(kind)
            seen[kind] += 1
    return sorted(ranks, key=ranks.__getitem__)[:most] or list(kinds)[:most]


def headline_rows(summary: Mapping[str, Any], units: Units, keys: Sequence[str] = ()) -> Rows:
    found, errors = summary["headline"], summary.get("headline_errors") or {}
    return [
        (meaning(key).label, headline_value(key, found[key], units, errors.get(key)))
        for key in keys or worth_rows(found)
    ]


def load_unit(case: Case, per: str | None) -> Unit:
    missing = {"length": 1, "area": 2}.get(per or "", 0)
    ring = " per ring" * (per == "ring")
    if case.dimensionless:
        return Unit((ring, " per unit length", " per unit area")[missing].strip(), 1.0)
    words = (ring, " per mm of length", " per mm^2")[missing]
    return Unit(_BILLIONTHS[case.amount] + words, 1e-9 / 1e-3**missing)


def load_rows(summary: Mapping[str, Any], case: Case) -> Rows:
    """A summary of format 1 has no load."""
    if "load" not in summary:
        return []
    unit, area = load_unit(case, summary["load_per"]), summary["coated_area"]
    per = unit.name.removeprefix(_BILLIONTHS[case.amount]).strip()
    spread = (
        f"an area of {area:.4g}" if case.dimensionless else f"{area * 1e-3 / unit.size:.4g} mm^2"
    )
    load = f"{summary['load'] / unit.size:.4g}{_after(unit)}"
    if case.amount == "relative" and not case.dimensionless:
        load = "relative; for results in ng/mg, give coating.dose"
    # On a flat slab, a mm^2 of coating lies on each mm^2 of wall.
    is_plain = summary["load_per"] == "area" and abs(area - 1) < 1e-9
    return [("Load", load), *[("Spread on", f"{spread} {per}".strip())] * (not is_plain)]


def result_rows(summary: Mapping[str, Any], units: Units) -> Rows:
    return [*headline_rows(summary, units), *(load_rows(summary, units.case) if units.case else ())]


def stent_rows(summary: dict[str, Any], dimensionless: bool) -> Rows:
    if not (stent := summary.get("stent")):
        return []
    scale, unit = (1.0, "") if dimensionless else (1e3, " mm")

    def span(low: float, high: float) -> str:
        return f"{scale * low:.4g} to {scale * high:.4g}{unit}"

    area = (
        f"{scale**2 * stent['metal_area']:.4g}{unit and ' mm^2'}" + " per ring" * stent["endless"]
    )
    solved = f"z = {span(0, stent['length'])}, with the stent from {span(*stent['ends'])}"
    if stent["endless"]:
        solved = f"one ring of an endless pattern, from 0 to {360 / stent['pieces']:.3g} degrees"
    return [
        ("Metal's area", area),
        ("Wall covered", f"{100 * stent['coverage']:.3g}%"),
        ("Metal's radii", span(*stent["metal_radii"])),
        ("Lumen's radius", f"{scale * stent['lumen_radius']:.4g}{unit}"),
        ("Solved on", solved),
    ]


def blood_rows(summary: dict[str, Any], dimensionless: bool) -> Rows:
    if not (blood := summary.get("blood")):
        return []
    scale, (mm, pascal, speed) = (1.0, [""] * 3) if dimensionless else (1e3, (" mm", " Pa", " m/s"))
    rows = [
        ("Mean velocity", f"{blood['mean_velocity']:.4g}{speed}"),
        ("Reynolds number", f"{blood['reynolds']:.4g}"),
    ]
    if blood["inlet_shear"] is not None:
        rows += [
            ("Wall shear at the inlet", f"{blood['inlet_shear']:.4g}{pascal}"),
            ("Wall shear", f"{blood['least_shear']:.3g} to {blood['greatest_shear']:.3g}{pascal}"),
        ]
    spans = [f"{scale * start:.3f} to {scale * end:.3f}" for start, end in blood["backward"]]
    shown = (
        ", ".join(spans[:_SPANS]) + mm + f", and {len(spans) - _SPANS} more" * (len(spans) > _SPANS)
    )
    return [*rows, ("Backward flow", f"{blood['along']} = {shown}" if spans else "none")]


def error_row(summary: Mapping[str, Any]) -> tuple[str, str]:
    if (estimate := summary["error_estimate"]) is None:
        return "Error estimate", NO_ESTIMATE
    return "Error estimate", f"{estimate:.1e} (tolerance {summary['tolerance']:.1e})"


def check_rows(summary: dict[str, Any], case: Case) -> Rows:
    ranks, worst = summary["ranks"], summary.get("least_accurate")
    cost = f"{summary['unknowns']:,} unknowns, {sum(summary['timings'].values()):.1f} s"
    return [
        error_row(summary),
        *([("Least accurate result", least_accurate(worst, case))] if worst else []),
        ("Drug balance error", f"{summary['balance_error']:.1e}"),
        ("Cost", f"{cost}, {ranks} rank{'s' * (ranks > 1)}"),
    ]

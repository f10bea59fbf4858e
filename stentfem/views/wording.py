"""A run's results as text, in convenient units, for the screen, pictures and the report."""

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

type Summary = Mapping[str, Any]
"""The content of a run's summary.json, or of a study's JSON file, such as fit.json."""
type Rows = Sequence[tuple[str, ...]]
type Section = tuple[str, Rows]
"""One block of a printed summary: its title, and its rows of a label and values."""


class Table(list[tuple[str, ...]]):
    """Rows of text, of which the first holds the column headings."""


NO_ESTIMATE = "not made; accuracy.estimate = true asks for it"
PERCENT = Unit("%", 0.01)
_LOAD_UNITS = {"kg": "ug", "mol": "nmol", "relative": "relative mm^3"}
"""The display unit of a drug load, by the case's unit of amount. Each is 1e-9 of the SI unit."""
_UNITS = {"share": PERCENT, "ng/mg": Unit("ng/mg", 1.0), "exposure": Unit("ng·day/mg", 1.0)}
_BY_IMPORTANCE = (
    *("released", "time_to_50", "peak_ng_per_mg", "exposure", "time_above_threshold"),
    *("peak_in_wall", "low_shear_share", "reattachment", "via_blood"),
    *("area_under_curve", "unevenness", "peak_occupancy", "time_to_80", "peak_time", "in_wall"),
)
_MISSING = {"time": "not reached", "place": "nowhere"}
_FINEST = 1e-9
"""The finest relative precision to which any result is printed."""
_ROUNDING = 1e-12
"""A fraction of the load below this is rounding error, and is printed as 0."""
_UNCHECKED_DIGITS = 2
"""The significant digits printed of a result whose numerical error was not estimated."""
_MOST_SPANS = 3
"""How many stretches of backward blood flow are listed; the rest are only counted."""
GROUPS = {
    "biot": "Biot number, P l / D",
    "thickness_ratio": "Thickness ratio, l / L",
    "diffusivity_ratio": "Diffusivity ratio, D / D1",
    "interface_permeability": "Interface permeability, P L / D",
    "peclet": "Peclet number, v L / D1",
    "damkohler": "Damkohler number, alpha L^2 / D1",
}


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count > 1)}"


def to_error(value: float, error: float) -> str:
    """Format a value to the digits that its error supports. The last digit may be off by 2."""
    place = math.ceil(math.log10(max(error / 2, _FINEST * abs(value))))
    if error < abs(value):  # keep leading digits: 26 with an error of 3 must not read 30
        place = min(place, math.floor(math.log10(abs(value))) - bool(5 * error < abs(value)))
    rounded = Decimal(value).quantize(Decimal(1).scaleb(place), context=Context(prec=400))
    rounded = rounded or Decimal(0)
    return f"{rounded:f}" if -5 < rounded.adjusted() < 6 else f"{rounded:e}"


def kind_unit(kind: str, value: float, units: Units) -> Unit:
    """Return the unit in which to show a value whose `Meaning.kind` is given, such as "time"."""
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


def fitted_unit(summary: Summary, units: Units) -> Unit:
    """Return the unit in which to show the measured data of a fit."""
    if units.case is None:
        return Unit(summary["unit"], 1.0)
    return kind_unit(column_meaning(summary["quantity"], units.case).kind, 0.0, units)


def headline_value(key: str, value: float | None, units: Units, error: float | None = None) -> str:
    """Format a run's scalar result with its unit, to the digits that its error supports."""
    kind = meaning(key, units.case).kind
    if value is None:
        return _MISSING.get(kind, "not defined")
    unit = kind_unit(kind, value, units)
    return value_text(value, unit, error, _UNCHECKED_DIGITS + (kind == "place"))


def study_value(summary: Summary, key: str, value: float | None, units: Units) -> str:
    """Format a study's result, with the digits that the study's largest error supports."""
    return headline_value(key, value, units, value and study_error(summary, key, value))


def value_text(
    value: float, unit: Unit, error: float | None, digits: int = _UNCHECKED_DIGITS
) -> str:
    """Return a value with its unit, to the digits that `error` supports, or else to `digits`.

    A value that is smaller than its error is shown as an upper bound, such as "<0.2%".
    """
    least = _ROUNDING if unit == PERCENT else 0.0
    if abs(value) + (error or 0.0) <= least:
        return f"0{unit.suffix}"
    if not (error and math.isfinite(value + error)):
        return f"{float(unit.number(value, digits)):g}{unit.suffix}"
    if error < abs(value):
        return to_error(value / unit.size, max(error, least) / unit.size) + unit.suffix
    bound = Context(prec=1, rounding=ROUND_UP).create_decimal((abs(value) + error) / unit.size)
    return f"<{float(bound):g}{unit.suffix}"


def worth_rows(nonzero: Mapping[str, object]) -> list[str]:
    """Return the keys of a summary's results that are worth listing: none empty or redundant.

    `nonzero` maps each key to whether it has a value other than zero. Fractions of the load come
    first, then results of the whole wall, then those of each layer and binding site.
    """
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
    """Return up to `most` of the named results, most important first.

    Each kind of result comes once before any kind is repeated for another layer.
    """
    kinds = {name: name.rpartition(".")[2] for name in sorted(names, key=lambda n: "." in n)}
    seen: Counter[str] = Counter()
    ranks = {}
    for name, kind in kinds.items():
        if kind in _BY_IMPORTANCE:
            ranks[name] = seen[kind], _BY_IMPORTANCE.index(kind)
            seen[kind] += 1
    return sorted(ranks, key=ranks.__getitem__)[:most] or list(kinds)[:most]


def headline_rows(summary: Summary, units: Units, keys: Sequence[str] = ()) -> Rows:
    found, errors = summary["headline"], summary.get("headline_errors") or {}
    return [
        (meaning(key).label, headline_value(key, found[key], units, errors.get(key)))
        for key in keys or worth_rows(found)
    ]


def load_unit(case: Case, per: str | None) -> Unit:
    """Return the display unit of a drug load given `per` stent "ring", "length" or "area"."""
    missing = {"length": 1, "area": 2}.get(per or "", 0)
    ring = " per ring" * (per == "ring")
    if case.dimensionless:
        return Unit((ring, " per unit length", " per unit area")[missing].strip(), 1.0)
    words = (ring, " per mm of length", " per mm^2")[missing]
    return Unit(_LOAD_UNITS[case.amount] + words, 1e-9 / 1e-3**missing)


def load_rows(summary: Summary, case: Case | None) -> Rows:
    """Return the rows that state the drug load and the coated area, if the summary has them."""
    if case is None or "load" not in summary:
        return []
    unit, area = load_unit(case, summary["load_per"]), summary["coated_area"]
    per = unit.name.removeprefix(_LOAD_UNITS[case.amount]).strip()
    load, spread = unit.text(summary["load"]), f"an area of {area:.4g}"
    if not case.dimensionless:
        spread = f"{area * 1e-3 / unit.size:.4g} mm^2"
        if case.amount == "relative":
            load = "relative; for results in ng/mg, give coating.dose"
    # A flat slab has 1 mm^2 of coating per mm^2 of wall, which needs no row.
    is_flat = summary["load_per"] == "area" and abs(area - 1) < 1e-9
    return [("Load", load), *[("Spread on", f"{spread} {per}".strip())] * (not is_flat)]


def is_whole_stent(summary: Summary) -> bool:
    """Return whether a run's summary describes a 3-D stent, whose wall is drawn unrolled."""
    return "stent" in summary


def stent_rows(summary: Summary, units: Units) -> Rows:
    if not is_whole_stent(summary):
        return []
    stent = summary["stent"]
    mm, area = map(units.named, ("mm", "mm^2"))
    solved = f"z = {mm.span(0, stent['length'])}, with the stent from {mm.span(*stent['ends'])}"
    if stent["endless"]:
        solved = f"one ring of an endless pattern, from 0 to {360 / stent['pieces']:.3g} degrees"
    return [
        ("Metal's area", area.text(stent["metal_area"]) + " per ring" * stent["endless"]),
        ("Wall covered", PERCENT.text(stent["coverage"], 3)),
        ("Metal's radii", mm.span(*stent["metal_radii"])),
        ("Lumen's radius", mm.text(stent["lumen_radius"])),
        ("Solved on", solved),
    ]


def blood_rows(summary: Summary, units: Units) -> Rows:
    if not (blood := summary.get("blood")):
        return []
    mm, pascal, speed = map(units.named, ("mm", "Pa", "m/s"))
    rows = [
        ("Mean velocity", speed.text(blood["mean_velocity"])),
        ("Reynolds number", f"{blood['reynolds']:.4g}"),
    ]
    if blood["inlet_shear"] is not None:
        rows += [
            ("Wall shear at the inlet", pascal.text(blood["inlet_shear"])),
            ("Wall shear", pascal.span(blood["least_shear"], blood["greatest_shear"], 3)),
        ]
    spans = [f"{start / mm.size:.3f} to {end / mm.size:.3f}" for start, end in blood["backward"]]
    more = f", and {len(spans) - _MOST_SPANS} more" * (len(spans) > _MOST_SPANS)
    backward = f"{blood['along']} = {', '.join(spans[:_MOST_SPANS])}{mm.suffix}{more}"
    return [*rows, ("Backward flow", backward if spans else "none")]


def error_row(summary: Summary) -> tuple[str, str]:
    if (estimate := summary["error_estimate"]) is None:
        return "Error estimate", NO_ESTIMATE
    return "Error estimate", f"{estimate:.1e} (tolerance {summary['tolerance']:.1e})"


def cost_row(summary: Summary) -> tuple[str, str]:
    seconds, ranks = sum(summary["timings"].values()), counted(summary["ranks"], "rank")
    return "Cost", f"{summary['unknowns']:,} unknowns, {seconds:.1f} s, {ranks}"


def limiter_rows(summary: Summary) -> Rows:
    """Return a row for the drug that was moved to keep the fields within their bounds, if any."""
    if not (moved := summary.get("moved_by_limiter")):
        return []
    return [("Moved by the limiter", f"{moved:.1e} of the wall's drug, in the fields only")]


def check_rows(summary: Summary, case: Case) -> Rows:
    worst = summary.get("least_accurate")
    return [
        error_row(summary),
        *([("Least accurate result", least_accurate(worst, case))] if worst else []),
        ("Drug balance error", f"{summary['balance_error']:.1e}"),
        *limiter_rows(summary),
        cost_row(summary),
    ]

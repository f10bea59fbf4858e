"""What the commands print of a run, a fit, a sweep and a sensitivity study.

The report takes from here the values that it words in the same way.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Unit, Units
from stentfem.results.meanings import meaning
from stentfem.views import wording
from stentfem.views.run.outputs import output_table
from stentfem.views.wording import Section

if TYPE_CHECKING:
    from stentfem.results.result import Result
    from stentfem.results.storage.stored import StoredResult
    from stentfem.studies.sweep import Sweep

type Summary = Mapping[str, Any]
"""The content of summary.json, fit.json, sweep.json or sensitivity.json."""


def number(value: float | None, unit: Unit, is_bare: bool = False) -> str:
    """Word a value that is in SI. None stands for the end of an interval that is open."""
    if value is None:
        return "no limit"
    name = "" if is_bare else unit.name
    return f"{value / unit.size:.4g}{' ' * (name != '%')}{name}".strip()


def unit_at(path: str, entry: Summary, units: Units) -> Unit:
    """Give the unit for a path, from its entry in a study's summary."""
    numbers = entry.get("values") or [entry.get(key) for key in ("value", "low", "high")]
    size = entry.get("value") or max(abs(each or 0) for each in numbers)
    return units.parameter(path, entry["unit"], size)


def fitted_interval(estimate: Summary, unit: Unit) -> str:
    return " to ".join(number(estimate[end], unit, is_bare=True) for end in ("low", "high"))


def fixed_rows(summary: Summary, units: Units) -> wording.Rows:
    fixed = summary.get("fixed", {}).items()
    return [(path, number(each["value"], unit_at(path, each, units))) for path, each in fixed]


def similarity(summary: Summary) -> str:
    f2 = "not given:" if summary["f2"] is None else f"{summary['f2']:.1f},"
    return f"{f2} {summary['f2_note']}"


def sobol_index(indices: dict[str, float], kind: str) -> str:
    value, low, high = (indices[kind + end] for end in ("", "_low", "_high"))
    return f"{value:z.2f} ({low:z.2f} to {high:z.2f})"


def run(name: str, case: Case, result: "Result | StoredResult") -> list[Section]:
    summary = result.summary
    sections: list[Section] = [
        (_title(name, case), wording.headline_rows(summary, Units(case))),
        ("At the output times", output_table(case, result.series, summary, result.series_errors)),
        ("Stent", wording.stent_rows(summary, case.dimensionless)),
        ("Blood", wording.blood_rows(summary, case.dimensionless)),
        ("Coating", wording.load_rows(summary, case)),
        ("Checks", wording.check_rows(summary, case)),
    ]
    return [(title, rows) for title, rows in sections if rows]


def fit(summary: Summary, case: Case) -> list[Section]:
    title, units = "Fitted values, with 95% intervals", Units(case)
    values = []
    if summary["calibration"]:
        title = "Calibrated values; with one value of the data for each, there are no intervals"
    for path, each in summary["parameters"].items():
        unit = unit_at(path, each, units)
        interval = "" if summary["calibration"] else f"  ({fitted_interval(each, unit)})"
        values.append((path, number(each["value"], unit) + interval))
    return [
        (title, values),
        ("Held fixed; the values above depend on these", fixed_rows(summary, units)),
        _agreement(summary, wording.fitted_unit(summary, units)),
    ]


def _agreement(summary: Summary, unit: Unit) -> Section:
    points = summary["points"]
    title = f"Agreement with {points} value{'s' * (points > 1)} of {summary['quantity']}"
    if summary["weighted"]:
        title += ", weighted by their standard deviations"
    rmse = number(summary["rmse"], unit)
    if unit.name == "%":
        rmse = f"{summary['rmse']:.4g} ({100 * summary['rmse']:.3g}%)"
    estimate, failed = summary["error_estimate"], len(summary["failed_trials"])
    failures = f", of which {failed} failed; fit.json lists them" if failed else ""
    return title, [
        ("rmse", rmse),
        ("f2", similarity(summary)),
        ("Error estimate", "not made" if estimate is None else f"{estimate:.1e}, of the model"),
        ("Trials", f"{summary['trials']}{failures}"),
    ]


def sweep(name: str, case: Case, found: "Sweep") -> list[Section]:
    solved, rows = found.columns["status"] == "ok", list[tuple[str, ...]]()
    columns = {key: found.columns[key][solved] for key in found.summary["results"]}
    for key in wording.worth_rows({key: each.any() for key, each in columns.items()}):
        column, (label, kind) = columns[key], meaning(key, case)
        if kind != "time" and not np.isnan(column).all():
            column = column[~np.isnan(column)]  # some cases may have no such result
        column.sort()  # NaN, a time that was not reached, goes last
        ends = (None if math.isnan(end) else end for end in (column[0], column[-1]))
        rows.append((label, _between(case, found.summary, key, *ends)))
    return [(f"{_title(name, case)}, lowest to highest", rows), _study_checks(found.summary)]


def sensitivity(name: str, case: Case, summary: Summary) -> list[Section]:
    introduction = (
        f"{_title(name, case)}: each result's 5th to 95th percentile, and the share\n"
        "of its variance that each parameter has a part in, with a 95% interval."
    )
    sections: list[Section] = [(introduction, [])]
    results = summary["results"]
    for key in wording.worth_rows({k: each["p05"] or each["p95"] for k, each in results.items()}):
        result = results[key]
        span = _between(case, summary, key, result["p05"], result["p95"])
        title = f"{meaning(key).label}: {span}"
        rows = [(path, sobol_index(each, "total")) for path, each in result["indices"].items()]
        sections.append((title, rows or [("No ranking:", result["unranked"])]))
    return [*sections, _study_checks(summary)]


def _title(name: str, case: Case) -> str:
    return f"{name}, to t = {Units(case).duration(case.time.times[-1])}"


def _between(case: Case, summary: Summary, key: str, *ends: float | None) -> str:
    """Word a range, or one value if both ends read the same."""
    words = (wording.study_value(summary, key, end, Units(case)) for end in ends)
    return " to ".join(dict.fromkeys(words))


def _study_checks(summary: Summary) -> Section:
    estimate, ranks = summary["error_estimate"], summary["ranks"]
    cases = f"{summary['solved']:,} solved, {summary['failed']:,} failed"
    error = wording.NO_ESTIMATE
    return "Checks", [
        ("Cases", f"{cases}, {ranks} rank{'s' * (ranks > 1)}"),
        ("Worst error estimate", error if estimate is None else f"{estimate:.1e}"),
        ("Worst drug balance error", f"{summary['balance_error']:.1e}"),
    ]

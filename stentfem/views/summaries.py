"""The summaries of a run, a fit, a sweep and a sensitivity study, as sections of text.

Commands print these sections and notebooks show them. The HTML report reuses some of the rows.
"""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Unit, Units
from stentfem.results.meanings import meaning
from stentfem.views import wording
from stentfem.views.run.outputs import output_table
from stentfem.views.wording import Section, Summary, counted

if TYPE_CHECKING:
    from stentfem.results.result import Result
    from stentfem.results.storage.stored import StoredResult
    from stentfem.studies.sweep import Sweep


def parameter_unit(path: str, entry: Summary, units: Units) -> Unit:
    """Return the display unit for a varied parameter, from its `entry` in the study's summary."""
    numbers = entry.get("values") or [entry.get(key) for key in ("value", "low", "high")]
    size = entry.get("value") or max(abs(each or 0) for each in numbers)
    return units.parameter(path, entry["unit"], size)


def fitted_rows(summary: Summary, units: Units) -> Iterator[tuple[str, str, str, str]]:
    """Yield each fitted parameter's path, value, 95% interval and starting value, as text."""
    for path, each in summary["parameters"].items():
        unit, ends = parameter_unit(path, each, units), (each["low"], each["high"])
        interval = " to ".join("no limit" if end is None else unit.number(end) for end in ends)
        interval = "none, in a calibration" if summary.get("calibration") else interval
        yield path, unit.text(each["value"]), interval, unit.number(each["start"])


def fixed_rows(summary: Summary, units: Units) -> wording.Rows:
    fixed = summary.get("fixed", {}).items()
    return [(path, parameter_unit(path, each, units).text(each["value"])) for path, each in fixed]


def similarity(summary: Summary) -> str:
    f2 = "not given:" if summary["f2"] is None else f"{summary['f2']:.1f},"
    return f"{f2} {summary['f2_note']}"


def sobol_index(indices: dict[str, float], kind: str) -> str:
    value, low, high = (indices[kind + end] for end in ("", "_low", "_high"))
    return f"{value:z.2f} ({low:z.2f} to {high:z.2f})"


def run(name: str, case: Case, result: "Result | StoredResult") -> list[Section]:
    summary, units = result.summary, Units(case)
    sections: list[Section] = [
        (_title(name, case), wording.headline_rows(summary, units)),
        ("At the output times", output_table(case, result.series, summary, result.series_errors)),
        ("Stent", wording.stent_rows(summary, units)),
        ("Blood", wording.blood_rows(summary, units)),
        ("Coating", wording.load_rows(summary, case)),
        ("Checks", wording.check_rows(summary, case)),
    ]
    return [(title, rows) for title, rows in sections if rows]


def fit(summary: Summary, case: Case) -> list[Section]:
    title, units = "Fitted values, with 95% intervals", Units(case)
    values = [
        (path, value if summary["calibration"] else f"{value}  ({interval})")
        for path, value, interval, _ in fitted_rows(summary, units)
    ]
    if summary["calibration"]:
        title = "Calibrated values; with one value of the data for each, there are no intervals"
    return [
        (title, values),
        ("Held fixed; the values above depend on these", fixed_rows(summary, units)),
        _agreement(summary, wording.fitted_unit(summary, units)),
    ]


def _agreement(summary: Summary, unit: Unit) -> Section:
    title = f"Agreement with {counted(summary['points'], 'value')} of {summary['quantity']}"
    title += ", weighted by their standard deviations" * summary["weighted"]
    rmse, estimate, failed = summary["rmse"], summary["error_estimate"], summary["failed_trials"]
    failures = f", of which {len(failed)} failed; fit.json lists them" if failed else ""
    return title, [
        ("rmse", f"{rmse:.4g} ({unit.text(rmse, 3)})" if unit.name == "%" else unit.text(rmse)),
        ("f2", similarity(summary)),
        ("Error estimate", "not made" if estimate is None else f"{estimate:.1e}, of the model"),
        ("Trials", f"{summary['trials']}{failures}"),
    ]


def sweep_ranges(
    summary: Summary, solved: Mapping[str, np.ndarray], units: Units
) -> dict[str, tuple[str, ...]]:
    """Return each result's label, lowest and highest value over a sweep's solved cases, by key.

    `solved` holds a column for each result, with NaN where a case has no such result.
    """
    ranges = {}
    for key in wording.worth_rows({key: np.nan_to_num(each).any() for key, each in solved.items()}):
        (label, kind), known = meaning(key, units.case), solved[key][~np.isnan(solved[key])]
        # An event that some case never reaches, such as 80% release, makes the range open-ended.
        is_open = kind == "time" and len(known) < len(solved[key])
        ends = min(known, default=None), None if is_open else max(known, default=None)
        ranges[key] = (label, *(wording.study_value(summary, key, end, units) for end in ends))
    return ranges


def sweep(name: str, case: Case, found: "Sweep") -> list[Section]:
    is_solved = found.columns["status"] == "ok"
    solved = {key: found.columns[key][is_solved] for key in found.summary["results"]}
    ranges = sweep_ranges(found.summary, solved, Units(case)).values()
    rows = [(label, _between(*ends)) for label, *ends in ranges]
    return [(f"{_title(name, case)}, lowest to highest", rows), _study_checks(found.summary)]


def sensitivity(name: str, case: Case, summary: Summary) -> list[Section]:
    introduction = (
        f"{_title(name, case)}: each result's 5th to 95th percentile, and the share\n"
        "of its variance that each parameter has a part in, with a 95% interval."
    )
    sections: list[Section] = [(introduction, [])]
    results, units = summary["results"], Units(case)
    for key in wording.worth_rows({k: each["p05"] or each["p95"] for k, each in results.items()}):
        result = results[key]
        ends = (wording.study_value(summary, key, result[end], units) for end in ("p05", "p95"))
        title = f"{meaning(key).label}: {_between(*ends)}"
        rows = [(path, sobol_index(each, "total")) for path, each in result["indices"].items()]
        sections.append((title, rows or [("No ranking:", result["unranked"])]))
    return [*sections, _study_checks(summary)]


def _title(name: str, case: Case) -> str:
    return f"{name}, to t = {Units(case).duration(case.time.times[-1])}"


def _between(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _study_checks(summary: Summary) -> Section:
    estimate, ranks = summary["error_estimate"], counted(summary["ranks"], "rank")
    return "Checks", [
        ("Cases", f"{summary['solved']:,} solved, {summary['failed']:,} failed, {ranks}"),
        ("Worst error estimate", wording.NO_ESTIMATE if estimate is None else f"{estimate:.1e}"),
        ("Worst drug balance error", f"{summary['balance_error']:.1e}"),
    ]

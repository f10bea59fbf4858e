"""Writes a folder's results as an Excel workbook, in the units that its case was typed in."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stentfem.case.display_units import PLAIN, Unit, Units
from stentfem.results.meanings import column_meaning, meaning
from stentfem.results.rows import output_rows
from stentfem.results.storage.folder import SHEAR_FILE, read_table, replacing
from stentfem.results.storage.stored import read_columns
from stentfem.results.tissue import with_level
from stentfem.views.report.inputs import Inputs, input_rows
from stentfem.views.studies import summaries as designs
from stentfem.views.summaries import parameter_unit
from stentfem.views.wording import Summary, fitted_unit, kind_unit, load_unit, result_unit

type _SheetColumn = tuple[str, Unit | None, Sequence[Any]]
"""A worksheet column's label, its unit (None for text), and its values in SI."""

_NARROWEST, _WIDEST = 18, 60
"""Bounds on the width of a worksheet column, in characters."""
_STABLE_LABELS = {
    "Peak tissue level (Cmax)": "Peak content",
    "Tissue exposure (AUC)": "Tissue exposure",
    "Tissue level": "Content",
}
"""The workbook's headings that differ from the screen's labels. Users' programs rely on them."""


class ResultSheet(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def _headed(label: str, unit: Unit = PLAIN) -> str:
    for shown, stable in _STABLE_LABELS.items():
        label = label.replace(shown, stable)
    # The unit "days x load" keeps its plain x, for the programs that read it.
    return unit.heading(label).replace("× load", "x load")


def _in_units(title: str, columns: Sequence[_SheetColumn]) -> ResultSheet:
    header = [_headed(label, unit or PLAIN) for label, unit, _ in columns]
    cells = ([_scaled(v, unit) for v in values] if unit else values for _, unit, values in columns)
    return ResultSheet(title, header, list(zip(*cells, strict=True)))


def _row(label: str, unit: Unit, *values: float | None) -> tuple[object, ...]:
    """Return a worksheet row: the label with its unit, then the SI `values` converted to it."""
    return _headed(label, unit), *(_scaled(value, unit) for value in values)


def _scaled(value: Any, unit: Unit) -> float | None:
    if value is None or value == "" or not math.isfinite(float(value)):
        return None
    return float(f"{float(value) / unit.size:.15g}")


def _text_columns(path: Path) -> dict[str, list[str]]:
    header, rows = read_table(path)
    return {name: [row[number] for row in rows] for number, name in enumerate(header)}


def _largest(values: Sequence[Any]) -> float:
    return max((abs(float(each)) for each in values if each), default=0.0)


def _timed(
    title: str, series: Mapping[str, np.ndarray], units: Units, suffixed: bool = False
) -> ResultSheet:
    """Return a worksheet of a time series. If `suffixed`, names end in a percentile, as ".p05"."""
    times, *names = series
    columns = [("Time", units.time(series[times][-1]), series[times].tolist())]
    for name in names:
        column, level = name.rpartition(".")[::2] if suffixed else (name, "")
        label, kind = column_meaning(column, units.case)
        label += f", percentile {level[1:].lstrip('0')}" * suffixed
        columns.append((label, kind_unit(kind, 0.0, units), series[name].tolist()))
    return _in_units(title, columns)


def _results(summary: Summary, units: Units) -> ResultSheet:
    errors = summary.get("headline_errors") or {}
    rows = [
        _row(meaning(key).label, result_unit(key, value or 0.0, units), value, errors.get(key))
        for key, value in summary["headline"].items()
    ]
    if units.case and "load" in summary:
        rows.append(_row("Load", load_unit(units.case, summary["load_per"]), summary["load"], None))
    return ResultSheet("Results", ("Result", "Value", "Numerical error"), rows)


def run(folder: Path, summary: Summary, inputs: Inputs) -> Iterator[ResultSheet]:
    series, units, case = read_columns(folder / "series.csv"), inputs.units, inputs.case
    yield _results(summary, units)
    if case:
        series = with_level(case, series)
        rows = output_rows(case, series)
        if len(rows):
            yield _timed("Output times", {name: each[rows] for name, each in series.items()}, units)
    yield _timed("Series", series, units)
    if "blood" in summary and (folder / SHEAR_FILE).exists():
        place, shear = (each.tolist() for each in read_columns(folder / SHEAR_FILE).values())
        along, pascal = kind_unit("place", 0.0, units), units.named("Pa")
        yield _in_units("Wall shear", [("Place", along, place), ("Shear", pascal, shear)])


def fit(folder: Path, summary: Summary, inputs: Inputs) -> Iterator[ResultSheet]:
    units, keys = inputs.units, ("value", "low", "high", "start")
    rows = [
        _row(path, parameter_unit(path, each, units), *(each[key] for key in keys))
        for path, each in summary["parameters"].items()
    ]
    yield ResultSheet("Fitted values", ("Parameter", "Value", "95% from", "95% to", "Start"), rows)
    (_, times), *others = _text_columns(folder / "fit.csv").items()
    columns = [(name.capitalize(), fitted_unit(summary, units), values) for name, values in others]
    yield _in_units("Data", [("Time", units.time(_largest(times)), times), *columns])


def sweep(folder: Path, summary: Summary, inputs: Inputs) -> Iterator[ResultSheet]:
    units, columns = inputs.units, list[_SheetColumn]()
    for name, values in _text_columns(folder / "sweep.csv").items():
        if axis := summary["parameters"].get(name):
            is_text = isinstance(axis["values"][0], str)
            columns.append((name, None if is_text else parameter_unit(name, axis, units), values))
        elif name in summary["results"]:
            unit = result_unit(name, _largest(values), units)
            columns.append((meaning(name, units.case).label, unit, values))
        else:
            plain = PLAIN if name in ("error_estimate", "balance_error") else None
            columns.append((name.replace("_", " ").capitalize(), plain, values))
    yield _in_units("Cases", columns)


def sensitivity(folder: Path, summary: Summary, inputs: Inputs) -> Iterator[ResultSheet]:
    spread, indices = [], []
    headings = {
        kind + end: kind.replace("_", " ").capitalize() + words
        for kind in ("total", "first_order")
        for end, words in (("", ""), ("_low", ", 95% from"), ("_high", ", 95% to"))
    }
    for key, result in summary["results"].items():
        label, levels = meaning(key).label, [result[each] for each in ("p05", "p50", "p95")]
        spread.append(_row(label, result_unit(key, _largest(levels), inputs.units), *levels))
        for path, index in result["indices"].items():
            indices.append((_headed(label), path, *map(index.get, headings)))
    yield ResultSheet("Spread", ("Result", *(f"Percentile {n}" for n in (5, 50, 95))), spread)
    yield ResultSheet("Indices", ("Result", "Parameter", *headings.values()), indices)
    if summary["results"]:
        yield _timed("Bands", read_columns(folder / "bands.csv"), inputs.units, suffixed=True)


def optimum(folder: Path, summary: Summary, inputs: Inputs) -> Iterator[ResultSheet]:
    words, goal = designs.GoalWords(summary, inputs.units), []
    design = [
        _row(path, words.unit(path), summary["parameters"].get(path), span["low"], span["high"])
        for path, span in summary["ranges"].items()
    ]
    yield ResultSheet("Design", ("Parameter", "Value", "From", "To"), design)
    for term in words.terms:
        name, numbers = term["column"], (term.get("value"), term.get("limit"))
        label, value, limit = _row(words.label(name), words.unit(name), *numbers)
        goal.append((label, value, designs.SENSES[term["sense"]], limit, term.get("met")))
    yield ResultSheet("Goal", ("Result", "Value", "Goal", "Limit", "Met"), goal)
    if summary["complete"]:
        columns = [*_text_columns(folder / "optimum.csv").items()]
        numeric = [(words.label(name), words.unit(name), values) for name, values in columns[:-3]]
        texts = [(name.capitalize(), None, values) for name, values in columns[-3:]]
        yield _in_units("Trials", [*numeric, *texts])
        yield from run(folder, summary, inputs)


def comparison(folder: Path, summary: Summary, inputs: Inputs) -> Iterator[ResultSheet]:
    units = designs.units_of(summary)
    rows = [
        _row(meaning(key).label, result_unit(key, _largest(values), units), *values)
        for key, values in summary["results"].items()
    ]
    yield ResultSheet("Results", ("Result", *summary["designs"]), rows)
    header, *inputs_that_differ = designs.differences(summary)
    yield ResultSheet("What differs", header, inputs_that_differ)


def write_workbook(
    path: Path, sheets: Sequence[ResultSheet], summary: Summary, inputs: Inputs
) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    notes = [[text] for text in summary["warnings"]]
    notes += [["Incomplete: these numbers may change."]] * (not summary["complete"])
    sheets = [*[ResultSheet("Warnings", ["Warning"], notes)] * bool(notes), *sheets]
    if inputs.written:
        sheets.append(ResultSheet("Inputs", ("Key", "Value"), input_rows(inputs)))
    book = Workbook(write_only=True)

    def cell(page: Any, value: object, is_heading: bool = False) -> object:
        if not isinstance(value, str):
            return value
        made = WriteOnlyCell(page, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        # openpyxl takes a text that starts with "=" for a formula, as Excel does on editing.
        made.data_type, made.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
        if is_heading:
            made.font, made.alignment = Font(bold=True), Alignment(wrap_text=True, vertical="top")
        return made

    for title, header, rows in sheets:
        page = book.create_sheet(title)
        page.freeze_panes = "A2"
        for number in range(len(header)):
            texts = (str(row[number]) for row in rows[:200] if isinstance(row[number], str))
            width = min(max(map(len, texts), default=0) + 2, _WIDEST)
            page.column_dimensions[get_column_letter(number + 1)].width = max(width, _NARROWEST)
        page.append([cell(page, name, True) for name in header])
        for row in rows:
            page.append([cell(page, value) for value in row])
    with replacing(path) as draft:
        book.save(draft)

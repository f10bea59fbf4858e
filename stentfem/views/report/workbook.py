"""A folder's results as a workbook, in the units of its case, which the headings name."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stentfem.case.display_units import PLAIN, Unit, Units
from stentfem.results.meanings import column_meaning, meaning
from stentfem.results.storage.folder import SHEAR_FILE, read_table, replacing
from stentfem.results.storage.stored import read_columns
from stentfem.results.tissue import with_level
from stentfem.views import wording
from stentfem.views.report.inputs import Inputs, input_rows
from stentfem.views.report.sections import Summary
from stentfem.views.run.outputs import output_rows
from stentfem.views.studies import summaries as designs

_WIDEST = 60
_STABLE_LABELS = {
    "Peak tissue level (Cmax)": "Peak content",
    "Tissue exposure (AUC)": "Tissue exposure",
    "Tissue level": "Content",
}
"""Programs read a workbook by its headings, so these differ from the labels on the screen."""


class ResultSheet(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def _headed(label: str, unit: Unit = PLAIN) -> str:
    for shown, stable in _STABLE_LABELS.items():
        label = label.replace(shown, stable)
    # The unit "days x load" keeps its plain x, for the programs that read it.
    return unit.heading(label).replace("× load", "x load")


def _in_units(title: str, columns: Sequence[tuple[str, Unit | None, Sequence[Any]]]) -> ResultSheet:
    """Each column has its label, its unit or None for text, and its values in SI."""
    header = [_headed(label, unit or PLAIN) for label, unit, _ in columns]
    cells = ([_scaled(v, unit) for v in values] if unit else values for _, unit, values in columns)
    return ResultSheet(title, header, list(zip(*cells, strict=True)))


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
    """With `suffixed`, each column's name ends in that of a percentile."""
    times, *names = series
    columns = [("Time", units.time(series[times][-1]), series[times].tolist())]
    for name in names:
        column, level = name.rpartition(".")[::2] if suffixed else (name, "")
        label, kind = column_meaning(column, units.case)
        label += f", percentile {level[1:].lstrip('0')}" * suffixed
        columns.append((label, wording.kind_unit(kind, 0.0, units), series[name].tolist()))
    return _in_units(title, columns)


def _results(summary: Summary, units: Units) -> ResultSheet:
    rows, errors = [], summary.get("headline_errors") or {}
    for key, value in summary["headline"].items():
        unit = wording.result_unit(key, value or 0.0, units)
        numbers = (_scaled(each, unit) for each in (value, errors.get(key)))
        rows.append((_headed(meaning(key).label, unit), *numbers))
    if units.case and "load" in summary:
        unit = wording.load_unit(units.case, summary["load_per"])
        rows.append((_headed("Load", unit), _scaled(summary["load"], unit), None))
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
        place, shear = read_columns(folder / SHEAR_FILE).values()
        pascal = PLAIN if units.dimensionless else Unit("Pa", 1.0)
        along = wording.kind_unit("place", 0.0, units)
        yield _in_units(
            "Wall shear", [("Place", along, place.tolist()), ("Shear", pascal, shear.tolist())]
        )


def fit(folder: Path, summary: Summary, inputs: Inputs) -> Iterator[ResultSheet]:
    units, rows = inputs.units, []
    for path, each in summary["parameters"].items():
        unit = units.parameter(path, each["unit"], each["value"])
        numbers = (_scaled(each[key], unit) for key in ("value", "low", "high", "start"))
        rows.append((_headed(path, unit), *numbers))
    yield ResultSheet("Fitted values", ("Parameter", "Value", "95% from", "95% to", "Start"), rows)
    times, *others = _text_columns(folder / "fit.csv").items()
    unit = wording.fitted_unit(summary, units)
    columns = [(name.capitalize(), unit, values) for name, values in others]
    yield _in_units("Data", [("Time", units.time(_largest(times[1])), times[1]), *columns])


def sweep(folder: Path, summary: Summary, inputs: Inputs) -> Iterator[ResultSheet]:
    units, columns = inputs.units, list[tuple[str, Unit | None, Sequence[Any]]]()
    for name, values in _text_columns(folder / "sweep.csv").items():
        if (axis := summary["parameters"].get(name)) and not isinstance(axis["values"][0], str):
            columns.append((name, units.parameter(name, axis["unit"], _largest(values)), values))
        elif name in summary["results"]:
            unit = wording.result_unit(name, _largest(values), units)
            columns.append((meaning(name, units.case).label, unit, values))
        else:
            is_number = name in ("error_estimate", "balance_error")
            label = name if axis else name.replace("_", " ").capitalize()
            columns.append((label, PLAIN if is_number else None, values))
    yield _in_units("Cases", columns)


def sensitivity(folder: Path, summary: Summary, inputs: Inputs) -> Iterator[ResultSheet]:
    spread, indices = [], []
    for key, result in summary["results"].items():
        levels = [result[each] for each in ("p05", "p50", "p95")]
        unit, label = wording.result_unit(key, _largest(levels), inputs.units), meaning(key).label
        spread.append((_headed(label, unit), *(_scaled(each, unit) for each in levels)))
        for path, index in result["indices"].items():
            ends = (
                kind + end for kind in ("total", "first_order") for end in ("", "_low", "_high")
            )
            indices.append((_headed(label), path, *map(index.get, ends)))
    yield ResultSheet(
        "Spread", ("Result", "Percentile 5", "Percentile 50", "Percentile 95"), spread
    )
    kinds = [
        f"{k}{end}" for k in ("Total", "First order") for end in ("", ", 95% from", ", 95% to")
    ]
    yield ResultSheet("Indices", ("Result", "Parameter", *kinds), indices)
    if summary["results"]:
        yield _timed("Bands", read_columns(folder / "bands.csv"), inputs.units, suffixed=True)


def optimum(folder: Path, summary: Summary, inputs: Inputs) -> Iterator[ResultSheet]:
    words, design, goal = designs.GoalWords(summary, inputs.units), [], []
    for path, span in summary["ranges"].items():
        numbers = summary["parameters"].get(path), span["low"], span["high"]
        design.append(
            (_headed(path, unit := words.unit(path)), *(_scaled(n, unit) for n in numbers))
        )
    yield ResultSheet("Design", ("Parameter", "Value", "From", "To"), design)
    labels: dict[str, tuple[str, Unit | None]] = {}
    for term in (summary["objective"], *summary["requirements"]):
        what, unit = term["what"], words.unit(term["what"])
        labels[term["column"]] = words.label(what) + term["column"].removeprefix(what), unit
        value, limit = (_scaled(term.get(key), unit) for key in ("value", "limit"))
        aim = designs.SENSES[term["sense"]]
        goal.append((_headed(labels[term["column"]][0], unit), value, aim, limit, term.get("met")))
    yield ResultSheet("Goal", ("Result", "Value", "Goal", "Limit", "Met"), goal)
    if summary["complete"]:
        labels |= {path: (path, words.unit(path)) for path in summary["ranges"]}
        columns = _text_columns(folder / "optimum.csv")
        named = (labels.get(name, (name.capitalize(), None)) for name in columns)
        yield _in_units("Trials", [(*n, v) for n, v in zip(named, columns.values(), strict=True)])
        yield from run(folder, summary, inputs)


def comparison(folder: Path, summary: Summary, inputs: Inputs) -> Iterator[ResultSheet]:
    units, rows = designs.units_of(summary), []
    for key, values in summary["results"].items():
        unit = wording.result_unit(key, _largest(values), units)
        rows.append((_headed(meaning(key).label, unit), *(_scaled(each, unit) for each in values)))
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

    notes = [
        *summary["warnings"],
        *["Incomplete: these numbers may change."] * (not summary["complete"]),
    ]
    sheets = [
        *[ResultSheet("Warnings", ["Warning"], [[text] for text in notes])] * bool(notes),
        *sheets,
    ]
    if inputs.written:
        sheets.append(ResultSheet("Inputs", ("Key", "Value"), input_rows(inputs)))
    book = Workbook(write_only=True)

    def cell(page: Any, value: object, is_heading: bool = False) -> object:
        if not isinstance(value, str):
            return value
        made = WriteOnlyCell(page, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        # openpyxl takes a text that starts with "=" for a formula, and so does an edit in Excel.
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
            page.column_dimensions[get_column_letter(number + 1)].width = max(width, 18)
        page.append([cell(page, name, True) for name in header])
        for row in rows:
            page.append([cell(page, value) for value in row])
    with replacing(path) as draft:
        book.save(draft)

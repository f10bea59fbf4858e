"""Select the rows of one curve from a lab's table, which may hold several curves and notes."""

import math
import re
import shlex
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.importers.labdata import headings
from stentfem.importers.labdata.cells import (
    Cell,
    Row,
    is_missing,
    is_number,
    is_time,
    tidy,
    to_any_number,
)
from stentfem.importers.labdata.table import DataTable, filled_down, listed, skipped

Where = Mapping[str, object] | Sequence[str] | str
_SHARED_TIMES = 0.25
"""A label column marks separate curves if this fraction of rows repeat another label's time."""


def conditions(table: DataTable, where: Where | None) -> list[tuple[int, str]]:
    """Return the column index and the wanted text of each COLUMN=VALUE condition of --where."""
    if isinstance(where, Mapping):
        pairs = [(name, str(value)) for name, value in where.items()]
    else:
        pairs = []
        for text in [where] if isinstance(where, str) else where or ():
            name, sign, value = text.rpartition("=")
            if not sign:
                raise InputError(f"--where takes COLUMN=VALUE, not {shown(text)}.")
            first, _, rest = text.partition("=")  # a label, too, may hold an equals sign
            if tidy(name) not in table.names and (tidy(first) in table.names or first.isdigit()):
                name, value = first, rest
            pairs.append((name, value))
    return [(table.find(name, "--where"), tidy(value)) for name, value in pairs]


def data_rows(
    table: DataTable, time: int, values: list[int], one_curve: bool, notes: list[str]
) -> list[Row]:
    """Return a table's rows that have a time. Refuse text rows among them, unless `one_curve`."""
    end = _start_of_notes(table.rows, time, values)
    rows = table.rows[:end]
    timed = [index for index, row in enumerate(rows) if is_time(row.at(time))]
    start, last = min(timed, default=0), max(timed, default=len(rows))
    kept, texts = [], []
    for index, row in enumerate(rows):
        cell = row.at(time)
        if is_time(cell):
            kept.append(row)
            continue
        texts.append(row)
        if all(each.is_hidden for each in rows[index : index + 2]):
            continue
        first = next(str(each) for each in row.cells if each != "")
        # Summaries may follow the last time. A faulty value among them is the last row here.
        is_data = index < last or index == len(rows) - 1
        if is_data and any(is_number(row.at(column)) for column in values):
            found = "no time" if is_missing(cell) else f"{shown(str(cell))} for its time"
            raise InputError(
                f"The value in {row.place} has {found}. "
                "Give the time since the start as a number, or remove the row."
            )
        if start < index < last and not one_curve and not all(map(is_missing, row.cells)):
            raise InputError(
                f"The text {shown(first)} in {row.place} splits the table. If the parts are one "
                "curve, pass --pool. If not, label them in a column and pick one with --where. "
                "If what follows is not release, remove it."
            )
    notes += skipped(texts + table.rows[end:])
    return kept


def hidden_rows(rows: list[Row], values: list[int], notes: list[str]) -> list[Row]:
    """Return the rows to drop because a workbook hides them, or [] if it hides every value."""
    hidden = [row for row in rows if row.is_hidden]
    if not hidden:
        return []
    if not any(row.at(i) != "" for row in rows if not row.is_hidden for i in values):
        notes.append("All rows of this curve are hidden in the workbook, and are used.")
        return []
    places = listed([row.place for row in hidden])
    notes.append(f"Left out, as they are hidden or filtered out in the workbook: {places}.")
    return hidden


def _start_of_notes(rows: list[Row], time: int, values: list[int]) -> int:
    """Return the index of the first row of the notes, which may hold numbers, below the data."""
    measured = [
        index
        for index, row in enumerate(rows)
        if is_time(row.at(time)) and not all(is_missing(row.at(column)) for column in values)
    ]
    if len(measured) > 1 and _is_labelled_note(rows, measured[-1], time, values):
        measured.pop()
    if not measured:
        return len(rows)
    is_double_spaced = all(rows[index].after_gap for index in measured[1:] or measured)
    start, is_set_apart = len(rows), False
    for index, row in enumerate(rows[measured[-1] + 1 :], measured[-1] + 1):
        is_set_apart = is_set_apart or (row.after_gap and not is_double_spaced)
        cell = row.at(time)
        if is_set_apart or not is_time(cell):
            start = min(start, index)
        has_value = any(is_number(row.at(column)) for column in values)
        if has_value and not (is_time(cell) or _is_note(row, rows[index - 1], time, is_set_apart)):
            return index + 1  # its time is blank or mistyped, which data_rows reports
    return start


def _is_note(row: Row, above: Row, time: int, is_set_apart: bool) -> bool:
    """Whether a row below the data, with a value but no time, is a summary or a labelled note."""
    first = next(str(cell) for cell in row.cells if cell != "")
    if row.is_hidden or headings.names_summary(first):
        return True
    has_label = not first[:1].isdigit() or not any(map(is_number, above.cells))
    return is_set_apart and has_label and not str(row.at(time))[:1].isdigit()


def _is_labelled_note(rows: list[Row], index: int, time: int, values: list[int]) -> bool:
    """Whether a row of numbers is a note with its own headings, such as "Volume, Load"."""
    above, row = rows[index - 1], rows[index]
    labels = [above.at(column) for column in (time, values[0])]
    if not above.after_gap or row.after_gap or any(is_time(c) or is_missing(c) for c in labels):
        return False
    return not (headings.names_time(str(labels[0])) or headings.names_release(str(labels[1])))


def select(
    table: DataTable, rows: list[Row], column: int, value: str, notes: list[str]
) -> list[Row]:
    """Return the rows that have `value` in a column, for one condition of --where."""
    written = [row.at(column) for row in rows]
    if value and "" in written:
        if not written[0] or any(a == b != "" for a, b in pairwise(written)):
            raise InputError(
                f"--where: {table.label(column)} is blank in {rows[written.index('')].place}, so "
                "it is not clear which curve that row belongs to. Fill the column in on every row."
            )
        written = filled_down(rows, column)
        notes.append(f"Each label in {table.label(column)} holds for the blank cells below it.")
    labels = list(dict.fromkeys(written))
    wanted = {cell for cell in labels if str(cell) == value} or {
        cell for cell in labels if _alike(cell, value)
    }
    if not wanted:
        raise InputError(
            f"--where: no row has {shown(value)} in {table.label(column)}. "
            f"It holds {listed([shown(str(cell)) for cell in labels])}."
        )
    kept = [row for row, label in zip(rows, written, strict=True) if label in wanted]
    notes.append(f"Kept the {len(kept)} of {len(rows)} rows with {value} in {table.label(column)}.")
    return kept


def _alike(cell: Cell, value: str) -> bool:
    first, second = to_any_number(cell), to_any_number(value)
    if first and second:
        return first.unit == second.unit and math.isclose(first.value, second.value, rel_tol=1e-14)
    return str(cell).casefold() == value.casefold()


def check_one_curve(
    table: DataTable, rows: list[Row], times: list[float], used: list[int], agree: bool
) -> None:
    """Refuse table rows that a column of labels divides into several curves, and suggest --where.

    Replicate numbers are allowed. So are a wide-format table's sample labels, if `agree` says that
    the values scatter no more than replicates do.
    """
    suspects = []
    for column, name in enumerate(table.names):
        if column in used or headings.names_replicate(name) or headings.names_spread(name):
            continue
        labels = filled_down(rows, column)
        groups: dict[Cell, list[float]] = defaultdict(list)
        for label, time in zip(labels, times, strict=True):
            groups[label].append(time)
        if column < table.keys and agree and not _names_curves(name, list(groups)):
            continue
        if 1 < len(groups) <= len(rows) / 2 and _are_curves(name, groups, labels, times):
            suspects.append((not headings.names_group(name), column, list(groups)))
    if suspects:
        _, column, found = min(suspects, key=lambda suspect: suspect[:2])
        raise InputError(
            f"The file holds {len(found)} curves, told apart by {table.label(column)}: "
            f"{listed([shown(str(cell)) for cell in found])}. Pick one, as in --where "
            f"{_condition(table, column, next(filter(None, found)))}, or pass --pool if they are "
            "replicates."
        )


def _names_curves(heading: str, labels: list[Cell]) -> bool:
    """Whether a wide table's column of labels names formulations or conditions, and not samples."""
    if heading and headings.names_sample(heading):
        return False
    return headings.names_group(heading) or not all(headings.names_sample(str(c)) for c in labels)


def _condition(table: DataTable, column: int, label: Cell) -> str:
    """Return an argument for --where that selects a label, quoted for pasting into a shell."""
    name = table.names[column]
    is_usable = name and "=" not in name and table.names.count(name) == 1
    text = f"{name if is_usable else column + 1}={label}"
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'


def _are_curves(
    name: str, groups: dict[Cell, list[float]], labels: list[Cell], times: list[float]
) -> bool:
    """Whether a column's labels mark separate curves, by its heading or by how times repeat."""
    if headings.names_group(name):
        return True
    label_at: dict[float, Cell] = {}
    clashes = sum(
        label_at.setdefault(t, each) != each for each, t in zip(labels, times, strict=True)
    )
    if clashes and clashes >= _SHARED_TIMES * len(times):
        return True
    # Curves with no times in common show by their time going back where the label changes.
    restarts = [later < earlier for earlier, later in pairwise(times)]
    changes = [later != earlier for earlier, later in pairwise(labels)]
    return restarts == changes or (bool(clashes) and sum(changes) == len(groups) - 1)

"""Find the header and the data among a file's rows, below any title, and name the columns."""

import re
from collections.abc import Callable
from dataclasses import replace

from stentfem.errors import InputError
from stentfem.importers.labdata import headings, wide
from stentfem.importers.labdata.cells import Cell, Row, is_below_limit, is_number, is_time
from stentfem.importers.labdata.table import DataTable, listed

type HeaderRows = tuple[int, int]
"""The index of the header's first row, and the index of the first row below the header."""

_PREAMBLE = 200
"""The header of a data table is sought among this many of the file's first non-blank rows."""
_WIDEST = 1000
"""The most columns that a table may have."""
_NOTE = re.compile(r"(?i)(notes?|comments?|remarks?|n\.?b)\b|[*#]")
_LEGEND = re.compile(r"(?i)(geometric )?(means?|average) ?(±|\+/?-) ?[^,;)]{1,30}")


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return isinstance(first, str) and first.startswith("#") and not first[1:2].isalnum()


def find_table(
    rows: list[Row], separator: str, has_time_column: bool, notes: list[str]
) -> DataTable:
    """Return the table in a file's rows. `has_time_column` says that --time-column was given."""
    if not rows:
        raise InputError("The file is empty.")
    if max(len(row.cells) for row in rows) > _WIDEST:
        raise InputError(f"The table has over {_WIDEST} columns. Save one with a row per time.")
    rows = _without_hidden_title(rows, notes)
    span, legend = _header_by_time(rows, is_number), _legend(rows)
    if table := _wide_table(rows, span, has_time_column, notes):
        notes.append("Times run along a row, so rows are read as columns.")
        return replace(table, legend=legend)
    first, start = span or _header_by_time(rows, is_time) or _header_by_numbers(rows)
    header, body = rows[first:start], [row for row in rows[start:] if not _is_comment(row)]
    if separator and header:
        _check_width(header, body, separator)
    if first:
        notes.append(f"Skipped the title, up to {rows[first - 1].place}.")
    notes.append(f"Header in {' and '.join(r.place for r in header)}." if header else "No header.")
    width = max(len(row.cells) for row in header + body)
    merged = tuple(i for i in range(width) if header and i in header[-1].merged)
    return DataTable(_names(header, width), body, merged, legend=legend)


def _without_hidden_title(rows: list[Row], notes: list[str]) -> list[Row]:
    """Drop a workbook's hidden rows above the visible header, as they may be another table."""
    for index, row in enumerate(rows[:_PREAMBLE] if any(r.is_hidden for r in rows) else ()):
        if not row.is_hidden and row.filled > 1 and any(map(wide.is_time_label, row.cells)):
            if hidden := [each.place for each in rows[:index] if each.is_hidden]:
                notes.append(f"Skipped hidden rows above the header: {listed(hidden)}.")
            return [each for each in rows[:index] if not each.is_hidden] + rows[index:]
    return rows


def _legend(rows: list[Row]) -> str:
    """Return the words like "mean ± SEM" in a title or note that name the spread, or ""."""
    texts = (" ".join(map(str, row.cells)) for row in rows[:_PREAMBLE] + rows[-_PREAMBLE:])
    return next((found[0] for text in texts if (found := _LEGEND.search(text))), "")


def _wide_table(
    rows: list[Row], span: HeaderRows | None, has_time_column: bool, notes: list[str]
) -> DataTable | None:
    """Return the data table if its times run along a row, or None. `span` is any header's rows."""
    if span is not None:
        # A time heading with nothing to its right may span a row of times below it.
        start, above = span[1], rows[span[1] - 1]
        spans = len(above.cells) > 1 and headings.names_time(str(above.cells[-1]))
        if spans and len(rows[start].cells) > len(above.cells) and rows[start].at(0) == "":
            return wide.melted(rows, start, notes)
        # Headings like "time.1" and "time.3" each name the time, and also give it.
        if not has_time_column and wide.gives_its_times(above):
            return wide.melted(rows, start - 1, notes)
        return None
    may_be_header = not has_time_column
    for index, row in enumerate(rows[:_PREAMBLE]):
        table = wide.transposed(rows[: index + _WIDEST], index, notes)
        if table := table or (wide.melted(rows, index, notes) if may_be_header else None):
            return table
        may_be_header = may_be_header and not _is_data(row, least=2)
    return None


def _header_by_time(rows: list[Row], is_kind: Callable[[Cell], bool]) -> HeaderRows | None:
    """Locate the header: a row with a time heading above cells that `is_kind` takes for times."""
    for index, row in enumerate(rows[:_PREAMBLE]):
        if row.filled < 2 or wide.holds_time_units(row):
            continue
        for column, cell in enumerate(row.cells):
            if isinstance(cell, str) and not is_number(cell) and headings.names_time(cell):
                start = _start_below(rows, index, column, is_kind)
                if start is not None and sum(map(_is_data, rows[:index])) < 2:
                    spans = index and rows[index - 1].at(column) == "" and not column
                    return index - bool(spans), start
    return None


def _start_below(
    rows: list[Row], index: int, column: int, is_kind: Callable[[Cell], bool]
) -> int | None:
    """Return the index of the first data row below a time heading, past rows of units, or None."""
    note = None
    for below, row in enumerate(rows[index + 1 : index + 6], index + 1):
        cell = row.at(column)
        if is_kind(cell) or (cell == "" and _is_measured(row)):
            return note or below
        unit = str(cell).strip("()[]")
        if cell == "" or _is_unit(unit) or (unit == "-" and not _is_data(row, least=1)):
            continue
        is_alone = row.filled == 1 and not (is_time(cell) or headings.names_time(str(cell)))
        if is_alone or _NOTE.match(str(cell)):
            note = note or below
            continue
        # A mistyped first time must be reported, not taken for the header.
        timed = any(is_kind(after.at(column)) for after in rows[below + 1 : below + 2])
        return (note or below) if timed and _is_measured(row) else None
    return None


def _is_unit(text: str) -> bool:
    return bool(headings.seconds_in(text)) or (":" in text and headings.names_time(text))


def _is_measured(row: Row) -> bool:
    """Whether a row with no time holds measurements, and not the replicate numbers 1, 2, 3."""
    numbers = [str(cell) for cell in row.cells if is_number(cell)]
    if len(numbers) == 1 or any(map(is_below_limit, row.cells)):
        return True
    return numbers != [str(n + 1) for n in range(len(numbers))]


def _header_by_numbers(rows: list[Row]) -> HeaderRows:
    """Locate the header as the row, if any, just above the first row that holds two numbers."""
    for is_kind in (is_number, is_time):
        for start, row in enumerate(rows):
            if not _is_comment(row) and sum(map(is_kind, row.cells)) >= 2:
                # A time with a blank or mistyped value is data too.
                while start and _leads_with_time(rows[start - 1], is_kind):
                    start -= 1
                return start - bool(start and rows[start - 1].filled > 1), start
    for row in rows:
        if any(map(_is_date, map(str, row.cells))) and any(map(is_number, row.cells)):
            raise InputError(
                f"There is a date or clock time in {row.place}, and no table of numbers. "
                "Give the time since the start as a number, with the release beside it."
            )
    raise InputError(
        "No row has two numbers in it. "
        "Give a time and a value in each, separated by commas, semicolons or tabs."
    )


def _is_date(text: str) -> bool:
    return text[:1].isdigit() and (":" in text or max(map(text.count, "-/.")) == 2)


def _leads_with_time(row: Row, is_kind: Callable[[Cell], bool]) -> bool:
    return row.filled > 1 and is_kind(next(cell for cell in row.cells if cell != ""))


def _is_data(row: Row, least: int | None = None) -> bool:
    """Whether a row has at least `least` numbers; by default, two or more and no text."""
    return sum(map(is_number, row.cells)) >= (least or max(row.filled, 2))


def _check_width(header: list[Row], body: list[Row], separator: str) -> None:
    """Refuse a table whose header and data split into different numbers of columns."""
    width = max(row.width for row in header)
    if separator == " " and all(row.width < width for row in body):
        raise InputError(
            f"There are more words in {header[0].place} than columns under it. "
            "Put quotes round names with spaces in them, or save the table as CSV."
        )
    for row in body:
        if any(map(is_number, row.cells[width:])) and any(map(is_time, row.cells[:width])):
            raise InputError(
                f"There are more numbers in {row.place} than the header has names. Name every "
                "column. If commas also mark decimals or thousands, separate cells by semicolons."
            )


def _names(header: list[Row], width: int) -> tuple[str, ...]:
    """Return each column's name, joined from the header's rows. Upper headings span blank cells."""
    parts: list[list[str]] = [[] for _ in range(width)]
    for level, row in enumerate(header, 1):
        spanning: Cell = ""
        for column in range(width):
            cell = row.shown_at(column)
            if cell != "" or not any(lower.at(column) != "" for lower in header[level:]):
                spanning = cell
            parts[column].append(str(spanning))
    return tuple(" ".join(filter(None, dict.fromkeys(part))).lstrip("# ")[:200] for part in parts)

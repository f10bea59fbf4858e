"""Where the table stands among a file's rows, and what its columns are called."""

from dataclasses import dataclass
from itertools import islice

from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.studies.labdata import headings
from stentfem.studies.labdata.cells import Cell, Row, is_missing, is_number, make_row

# The header is looked for within this many rows that are not blank.
_PREAMBLE = 200
_WIDEST = 1000


@dataclass(frozen=True)
class Table:
    """A name for each column, empty where it has none, and the rows under the header."""

    names: tuple[str, ...]
    rows: list[Row]

    def label(self, column: int) -> str:
        """A column as messages call it."""
        name = self.names[column]
        return f"column {column + 1}" + (f" {shown(name)}" if name else "")

    def labels(self, columns: list[int], most: int = 25) -> str:
        return listed([self.label(column) for column in columns], most)

    def find(self, wanted: str | int, flag: str) -> int:
        """The column with this name, with or without its unit, or with this number from 1."""
        text = "".join(map(str, make_row("", [str(wanted)]).cells))
        columns = list(range(len(self.names)))
        if text and isinstance(wanted, str):
            for form in (str, str.lower, headings.words, _bare):
                found = [i for i in columns if form(text) and form(self.names[i]) == form(text)]
                if len(found) == 1:
                    return found[0]
                if found:
                    raise InputError(
                        f"{flag}: {shown(text)} fits {self.labels(found)}. Give its number instead."
                    )
        if text in [str(column + 1) for column in columns]:
            return int(text) - 1
        raise InputError(
            f"{flag}: there is no column {shown(text)}. "
            f"Give the name or number of one of: {self.labels(columns)}."
        )

    def numeric(self) -> list[int]:
        """The columns in which most of the filled cells are numbers."""
        columns = []
        for column in range(len(self.names)):
            filled = (cell for row in self.rows if not is_missing(cell := row.at(column)))
            sample = [is_number(cell) for cell in islice(filled, 50)]
            if any(sample) and 3 * sum(sample) >= len(sample):
                columns.append(column)
        return columns


def listed(items: list[str], most: int = 8) -> str:
    """The first few items, for a message."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if items[most:] else "")


def _bare(name: str) -> str:
    return name.lower().replace("[", "(").partition("(")[0].strip()


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return isinstance(first, str) and first.startswith("#") and not first[1:2].isalnum()


def find_table(rows: list[Row], separator: str, notes: list[str]) -> Table:
    """The table in a file's rows, below any title."""
    if not rows:
        raise InputError("The file is empty.")
    if max(len(row.cells) for row in rows) > _WIDEST:
        raise InputError(f"The table has over {_WIDEST} columns. Save one with a row per time.")
    span = _header_by_time(rows)
    if span is None and (turned := _turned(rows)):
        notes.append("Times run along a row, so rows are read as columns.")
        rows, span = turned, (0, 1)
    first, start = span or _header_by_numbers(rows)
    header, body = rows[first:start], [row for row in rows[start:] if not _is_comment(row)]
    if separator and header:
        _check_width(header, body, separator)
    if first:
        notes.append(f"Skipped the title, up to {rows[first - 1].place}.")
    notes.append(f"Header in {' and '.join(r.place for r in header)}." if header else "No header.")
    width = max(len(row.cells) for row in header + body)
    return Table(_names(header, width), body)


def _header_by_time(rows: list[Row]) -> tuple[int, int] | None:
    """The header's first row and the first row of data, from a time heading above numbers."""
    for index, row in enumerate(rows[:_PREAMBLE]):
        if _filled(row) < 2:
            continue
        for column, cell in enumerate(row.cells):
            if isinstance(cell, str) and not is_number(cell) and headings.names_time(cell):
                start = _first_number_below(rows, index, column)
                if start is not None and sum(map(_is_data, rows[:index])) < 2:
                    spans = index and rows[index - 1].at(column) == "" and not column
                    return index - bool(spans), start
    return None


def _first_number_below(rows: list[Row], index: int, column: int) -> int | None:
    """Only the rest of the header, such as a row of units, may stand in between."""
    for below, row in enumerate(rows[index + 1 : index + 4], index + 1):
        cell = row.at(column)
        if is_number(cell) or (cell == "" and _is_measured(row)):
            return below
        if cell != "" and not headings.seconds_in(str(cell).strip("()[]")):
            # A mistyped first time must be reported, not taken for the header.
            timed = any(is_number(after.at(column)) for after in rows[below + 1 : below + 2])
            return below if timed and _is_measured(row) else None
    return None


def _is_measured(row: Row) -> bool:
    """Whether a row with no time holds values, rather than the numbers of replicates."""
    numbers = [str(cell) for cell in row.cells if is_number(cell)]
    return len(numbers) == 1 or numbers != [str(n + 1) for n in range(len(numbers))]


def _header_by_numbers(rows: list[Row]) -> tuple[int, int]:
    for start, row in enumerate(rows):
        if not _is_comment(row) and _is_data(row, least=2):
            # A time with a blank or mistyped value is data too.
            while start and _leads_with_number(rows[start - 1]) and _filled(rows[start - 1]) > 1:
                start -= 1
            return start - bool(start and _filled(rows[start - 1]) > 1), start
    for row in rows:
        if any(map(_is_clock, map(str, row.cells))) and any(map(is_number, row.cells)):
            raise InputError(
                f"There is a date or clock time in {row.place}, and no table of numbers. "
                "Give the time since the start as a number, with the release beside it."
            )
    raise InputError(
        "No row has two numbers in it. "
        "Give a time and a value in each, separated by commas, semicolons or tabs."
    )


def _is_clock(text: str) -> bool:
    return text[:1].isdigit() and (":" in text or max(map(text.count, "-/.")) == 2)


def _turned(rows: list[Row]) -> list[Row] | None:
    """The columns as rows, if one row is a time heading followed by numbers."""
    for index, row in enumerate(rows[:_PREAMBLE]):
        name, *times = row.cells
        if len(times) > 1 and headings.names_time(str(name)) and all(map(is_number, times)):
            block = [row for row in rows[index : index + _WIDEST] if _filled(row) > 1]
            width = max(len(row.cells) for row in block)
            turned = [make_row(f"column {i + 1}", [r.at(i) for r in block]) for i in range(width)]
            return [row for row in turned if row.cells]
    return None


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def _leads_with_number(row: Row) -> bool:
    return is_number(next(cell for cell in row.cells if cell != ""))


def _is_data(row: Row, least: int | None = None) -> bool:
    """Whether a row has `least` numbers; by default, two or more and nothing else."""
    return sum(map(is_number, row.cells)) >= (least or max(_filled(row), 2))


def _check_width(header: list[Row], body: list[Row], separator: str) -> None:
    """Refuse a header whose names may not stand over their own columns."""
    width = max(row.width for row in header)
    if separator == " " and all(row.width < width for row in body):
        raise InputError(
            f"There are more words in {header[0].place} than columns under it. "
            "Put quotes round names with spaces in them, or save the table as CSV."
        )
    for row in body:
        if any(map(is_number, row.cells[width:])):
            raise InputError(
                f"There are more numbers in {row.place} than the header has names. Name every "
                "column. If commas also mark decimals or thousands, separate cells by semicolons."
            )


def _names(header: list[Row], width: int) -> tuple[str, ...]:
    """Each column's headings, joined. An upper heading spans the blanks to its right."""
    parts: list[list[str]] = [[] for _ in range(width)]
    for level, row in enumerate(header, 1):
        spanning: Cell = ""
        for column in range(width):
            cell = row.at(column)
            if cell != "" or not any(lower.at(column) != "" for lower in header[level:]):
                spanning = cell
            parts[column].append(str(spanning))
    return tuple(" ".join(filter(None, part)).lstrip("# ")[:200] for part in parts)

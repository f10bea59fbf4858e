"""Split delimited text (tabs, semicolons, bars, commas or spaces) into rows of cells."""

import csv
import re
from collections.abc import Iterator

from stentfem.errors import InputError
from stentfem.importers.labdata.cells import (
    Row,
    is_below_limit,
    is_missing,
    is_number,
    is_time,
    make_row,
    without_blanks,
)

# Commas come last, because they also stand inside the numbers of files separated otherwise.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", " ": "spaces", ",": "commas"}
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]*[)\]])?)')
_SAMPLE = 500
"""How many lines are examined to choose the separator."""
_LINES = 10_000
"""The most lines that a file may have for each MB of --max-size."""


def split_text(text: str, max_size: float, notes: list[str]) -> tuple[list[Row], str]:
    """Return the rows of delimited text that are not blank, and the separator that was found."""
    lines = [line + "\n" for line in re.split(r"\r*+\n|\r++", text.rstrip("\r\n"))]
    if len(lines) > _LINES * max_size:
        raise InputError(
            f"The file has {len(lines):,} lines, over the limit of {_LINES * max_size:,.0f}. "
            "If it is the right file, raise --max-size."
        )
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1], "\n"
    else:
        separator = _find_separator(lines[:_SAMPLE])
    rows = without_blanks(_rows(lines, separator, strict=True))
    _check_one_separator(rows, separator)
    if separator == " ":
        _check_even(rows)
    notes.append(f"Text separated by {_SEPARATORS[separator]}.")
    return rows, separator


def _find_separator(lines: list[str]) -> str:
    scores = {each: _score(lines, each) for each in _SEPARATORS}
    if not any(scores.values()):
        # The file is faulty. Splitting it anyway lets the later checks name the fault.
        return max("\t;,", key="".join(lines).count)
    return next(each for each in scores if 2 * scores[each] >= max(scores.values()))


def _score(lines: list[str], separator: str) -> int:
    """Return how many lines hold two or more numbers or times when split at the separator."""
    if separator == " ":  # skip lines in which a comma clearly separates cells
        lines = [line for line in lines if not re.search(r", |[)\]],", line)]
    rows = [row.cells for line in lines for row in _rows([line[:10_000]], separator, strict=False)]
    if separator == " ":
        kinds = (is_time, is_missing, is_below_limit)
        rows = [cells for cells in rows if all(any(kind(c) for kind in kinds) for c in cells)]
    return sum(sum(map(is_time, cells)) >= 2 for cells in rows)


def _rows(lines: list[str], separator: str, strict: bool) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            yield make_row(f"line {number}", _words(line.strip()))
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            # A quoted heading may span lines. A cell that spans lines of data has a stray quote.
            if strict and reader.line_num > start and _holds_data(cells, separator):
                raise csv.Error("a quote is not closed")
            yield make_row(f"line {start}", cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"The text from line {start} on cannot be split into cells: {error}. Check its quotes."
        ) from None


def _holds_data(cells: list[str], separator: str) -> bool:
    inner_lines = [line for cell in cells for line in cell.split("\n")[1:]]
    return _score(inner_lines[:_SAMPLE], separator) > 0


def _words(line: str) -> list[str]:
    """Split a line at spaces, or only at runs of 2 or more if it has such runs and no number."""
    words = [quoted or bare for quoted, bare in _WORD.findall(line.lstrip("# "))]
    if any(map(is_number, words)):
        return [line] if line.startswith("#") else words
    if "  " in line:
        return [word.strip('"') for word in re.split(r"\s{2,}", line.lstrip("# "))]
    return words


def _check_one_separator(rows: list[Row], separator: str) -> None:
    """Refuse a line of numbers whose separator is not the file's, as it would be misread."""
    for row in rows:
        parts = re.split(r"[;|, ]+", str(row.cells[0]))
        if row.width == 1 and len(parts) > 1 and all(map(is_number, parts)):
            raise InputError(
                f"The numbers in {row.place} are not separated by {_SEPARATORS[separator]}, "
                "as others are. Use one separator throughout."
            )


def _check_even(rows: list[Row]) -> None:
    """Refuse a short row of a space-separated file, which cannot show which cell is blank."""
    data = [row for row in rows if is_time(row.cells[0])]
    width = max((len(row.cells) for row in data), default=0)
    for row in data:
        if 1 < len(row.cells) < width:
            raise InputError(
                f"There are fewer cells in {row.place} than elsewhere, and spaces do not show "
                "which is blank. Write NA in it, or save the table as CSV."
            )

"""The cells and rows of a lab's table, and parsing of the numbers that people type in them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stentfem.case.faults import shown
from stentfem.case.units import restore_symbols
from stentfem.errors import InputError


class Number(NamedTuple):
    """A number in a cell, with any unit and any spread (the value after ±) written beside it."""

    value: float
    unit: str = ""
    spread: float | None = None

    def __str__(self) -> str:
        return f"{self.value:.15g} {self.unit}".strip()


# A cell of text is not parsed as a number until the file's decimal mark is known.
Cell = str | Number
type Numbers = NDArray[np.float64]


class Row(NamedTuple):
    """A data table's row. `place` is like "line 7". `width` counts trailing blank cells too."""

    place: str
    cells: tuple[Cell, ...]
    width: int
    merged: Mapping[int, Cell] = MappingProxyType({})
    """For each column in a merged range, that range's content. `cells` has it in one cell only."""
    is_hidden: bool = False
    """Whether a workbook hides this whole row, or filters it out."""
    hidden: frozenset[int] = frozenset()
    """The indices of the columns that a workbook hides."""
    after_gap: bool = False
    """Whether a blank row comes directly before this row in the file."""

    def at(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""

    def shown_at(self, index: int) -> Cell:
        return self.merged.get(index, self.at(index))

    def with_cell(self, index: int, cell: Cell) -> "Row":
        cells = [*self.cells, *[""] * (index + 1 - len(self.cells))]
        cells[index] = cell
        return self._replace(cells=tuple(cells))

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


SHOWN_AS_DATE = "(shown as a date)"
"""The pseudo-unit of a small number in a cell formatted as a date. Such a number counts days."""

DAY = 86400.0
MARKS = {"point": ".", "comma": ","}

_MISSING = re.compile(r"-*|[.?]|n/?a|n\.[ad]\.|nd|#n/a|#nv|nan|null|none|missing", re.IGNORECASE)
_LIMIT = r"(?:l?lo[qd]|l[qd]|[mq]?dl|ql)"
_BELOW_LIMIT = re.compile(
    rf"b{_LIMIT}|n\.?q\.?|(?:[<≤]|below) ?(?:{_LIMIT}|\d*[.,]?\d+ ?\S{{0,8}})"
    r"|(?:<|below) (?:the )?(?:limit|detection|quanti)[a-z ]*|not (?:detected|quantifi\w+)",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"[0-9]{1,5}:[0-5][0-9](?::[0-5][0-9](?:[.,][0-9]+)?)?")
_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-") | {"’": "'"} | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff\x1a")
)
_DIGITS = r"[+-]?(?:[0-9]|[.,][0-9])(?:[0-9.,']|\ (?=[0-9]{3}))*+(?:[eE][+-]?[0-9]{1,3})?"
_UNIT = r"%|[^\W\d_][^\s±+]{0,15}"
_NUMBER = re.compile(
    rf"({_DIGITS}) ?({_UNIT})?(?: ?(?:±|\+/?-) ?({_DIGITS}) ?({_UNIT})?)?"
    rf"|(day|week|month) ?(?![.,])({_DIGITS})",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"([^()\[\]±]+?) ?[(\[] ?(?:(?:±|\+/?-|SD ?=?) ?)?([^()\[\]±]+?) ?[)\]]")
_STYLES = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def tidy(text: str) -> str:
    """Return a cell's text with plain signs, single spaces and no spreadsheet quoting like ="…"."""
    if not text.isascii() or "\x1a" in text:
        # Superscripts are kept, since normalising would turn 10² into 102.
        parts = re.split("([⁰¹²³⁴-⁹])", restore_symbols(text))
        parts[::2] = [unicodedata.normalize("NFKC", part) for part in parts[::2]]
        text = "".join(parts).translate(_LOOKALIKES)
    text = " ".join(text.split())
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.strip("'")


def make_row(place: str, cells: Iterable[Cell]) -> Row:
    """Return a row with each cell's text normalised, and trailing blank cells dropped."""
    tidied = [tidy(cell) if cell and isinstance(cell, str) else cell for cell in cells]
    width = len(tidied)
    while tidied and tidied[-1] == "":
        tidied.pop()
    return Row(place, tuple(tidied), width)


def without_blanks(rows: Iterable[Row]) -> list[Row]:
    """Return the rows that are not blank, with `after_gap` set on each that follows a blank."""
    kept, after_gap = [], False
    for row in rows:
        if row.cells:
            kept.append(row._replace(after_gap=True) if after_gap else row)
        after_gap = not row.cells
    return kept


def is_missing(cell: Cell) -> bool:
    """Whether a cell is blank, or says that nothing was measured."""
    return isinstance(cell, str) and bool(_MISSING.fullmatch(cell))


def is_below_limit(cell: Cell) -> bool:
    """Whether a cell, like "BLQ" or "<0.5", says that there was too little to measure."""
    return isinstance(cell, str) and bool(_BELOW_LIMIT.fullmatch(cell))


def is_value(cell: Cell) -> bool:
    """Whether a cell holds a measurement: a number, or a result below the assay's limit."""
    return is_number(cell) or is_below_limit(cell)


def is_clock(cell: Cell) -> bool:
    """Whether a cell is a time with colons, like "01:30"."""
    return isinstance(cell, str) and bool(_CLOCK.fullmatch(cell))


def is_time(cell: Cell) -> bool:
    """Whether a cell could hold a time: a number, or digits with colons."""
    return is_number(cell) or is_clock(cell)


def _split(text: str) -> tuple[list[str], str] | None:
    """Return the texts of a cell's number and of any ± value, and its unit; None if no number."""
    if len(text) >= 80:
        return None
    brackets = _BRACKETED.fullmatch(text)
    match = _NUMBER.fullmatch(f"{brackets[1]} ± {brackets[2]}" if brackets else text)
    # "8.2 ± 1.1 %" has one unit for both numbers, but "8.2 (13%)" has a relative spread.
    if match is None or ((match[2] or brackets) and match[4] and match[2] != match[4]):
        return None
    digits = [part for part in match.group(1, 3, 6) if part]
    return digits, match[2] or match[4] or match[5] or ""


def _marks(text: str) -> list[str]:
    """Return the decimal marks, of point and comma, with which the text is a valid number."""
    parts = _split(text)
    if parts is None:
        return []
    return [mark for mark, style in _STYLES.items() if all(map(style.fullmatch, parts[0]))]


def is_number(cell: Cell) -> bool:
    """Whether a cell holds a number, written with either a decimal point or a decimal comma."""
    return isinstance(cell, Number) or bool(_marks(cell))


def to_number(cell: Cell, mark: str) -> Number | None:
    """Return the finite number in a cell, read with the decimal mark `mark`, or else None."""
    if isinstance(cell, str):
        parts = _split(cell)
        if parts is None or not all(map(_STYLES[mark].fullmatch, parts[0])):
            return None
        grouping = str.maketrans(dict.fromkeys(".,' ") | {mark: "."})
        value, *spread = (float(digits.translate(grouping)) for digits in parts[0])
        cell = Number(value, parts[1], *spread)
    return cell if math.isfinite(cell.value + (cell.spread or 0)) else None


def to_any_number(cell: Cell) -> Number | None:
    """Return the number in a cell with either decimal mark, before the file's own mark is known."""
    return to_number(cell, ".") or to_number(cell, ",")


def find_decimal_mark(rows: Iterable[Row], columns: list[int], comma_separated: bool) -> str:
    """Return the decimal mark used in the columns. Refuse mixed marks, or only ones like 1,234."""
    proofs: dict[str, str] = {}
    doubt = ""
    for row in rows:
        for cell in map(row.at, columns):
            if isinstance(cell, str) and ("." in cell or "," in cell):
                marks = _marks(cell)
                if len(marks) == 1 and marks[0] not in proofs:
                    proofs[marks[0]] = f"{shown(cell)} in {row.place}"
                elif len(marks) == 2 and not doubt and ("," in cell or not comma_separated):
                    doubt = f"{shown(cell)} in {row.place}"
    if len(proofs) == 2:
        raise InputError(
            f"The file mixes decimal marks: {proofs['.']}, but {proofs[',']}. Use one throughout."
        )
    if doubt and not proofs:
        raise InputError(
            f"The mark in {doubt} could be for decimals or for thousands. "
            "Pass --decimal point or --decimal comma."
        )
    return next(iter(proofs), ".")

"""The sheets and cells that the readers of all workbook formats return.

A cell that shows 8% holds 0.08, so each reader must look at number formats as well as values.
"""

import datetime
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from stentfem.importers.labdata import headings
from stentfem.importers.labdata.cells import DAY, SHOWN_AS_DATE, Cell, Number

_LONGEST_TEST = 3650 * DAY
"""A date-formatted cell is read as elapsed time up to this many seconds, and as a date beyond."""


@dataclass
class SheetLayout:
    """Which of a sheet's cells are merged, and which are hidden. Rows and columns count from 0."""

    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    """The top, bottom, left and right of each merged range. Bottom and right are exclusive."""
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)


class Sheet(NamedTuple):
    rows: Callable[[SheetLayout], Iterator[Iterable[Cell]]]
    """A function that yields the sheet's rows, and fills in the SheetLayout that it is passed."""
    is_hidden: bool


def number_cell(value: float, suffix: str) -> Number:
    """Return a cell's number, with any unit of time that its format appends, as in "7 d"."""
    unit = suffix.strip()
    return Number(value, unit if unit.isalpha() and headings.seconds_in(unit) else "")


def elapsed_cell(seconds: float) -> Number:
    """Return a duration as a table cell, rounded to 1 ms since workbooks store fractional days."""
    return Number(round(seconds, 3), "s")


def time_cell(seconds: float, shows_time: bool, epoch: datetime.datetime) -> Cell:
    """Return the content of a cell formatted as a date or time, that holds `seconds` since `epoch`.

    Labs use such formats for elapsed time too, even where it is more than a day.
    """
    seconds = round(seconds, 3)
    if seconds > _LONGEST_TEST:
        latest = (datetime.datetime.max - epoch).days * DAY
        return str(epoch + datetime.timedelta(seconds=min(seconds, latest)))
    if not shows_time:
        return Number(seconds / DAY, SHOWN_AS_DATE)
    if 0 <= seconds < DAY:  # left as text, to be checked like any time that may be a clock's
        return (epoch + datetime.timedelta(seconds=seconds)).time().isoformat()
    return elapsed_cell(seconds)

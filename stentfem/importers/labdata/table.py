"""A table with named columns."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, islice

from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.importers.labdata import headings
from stentfem.importers.labdata.cells import (
    Cell,
    Row,
    is_below_limit,
    is_missing,
    is_number,
    is_time,
    tidy,
)


@dataclass(frozen=True)
class DataTable:
    """A name for each column, empty where it has none, and the rows under the header."""

    names: tuple[str, ...]
    rows: list[Row]
    replicates: tuple[int, ...] = ()
    """Columns that the layout suggests are replicates: under a merged heading, or sample rows."""
    keys: int = 0
    """How many columns at the left only say which sample a row is of."""
    is_wide: bool = False
    """Whether the file has its times along a row."""
    legend: str = ""
    """What a title or a note says of the spreads, as in "mean ± SEM"."""

    @cached_property
    def hidden(self) -> frozenset[int]:
        """The columns that a workbook hides."""
        return self.rows[0].hidden if self.rows else frozenset()

    def showing(self, columns: list[int]) -> list[int]:
        """Those of the columns that are not hidden, or all of them if all are."""
        return [column for column in columns if column not in self.hidden] or columns

    def label(self, column: int) -> str:
        """A column as messages call it."""
        name = self.names[column]
        return f"column {column + 1}" + (f" {shown(name)}" if name else "")

    def labels(self, columns: list[int], most: int = 25) -> str:
        return listed([self.label(column) for column in columns], most)

    def find_all(self, wanted: str | int, flag: str, only_one: bool = False) -> list[int]:
        """The columns with this name, with or without its unit, or with this number from 1.

        Only the columns under one merged heading may share a name.
        """
        text = tidy(str(wanted))
        columns = list(range(len(self.names)))
        if text and isinstance(wanted, str):
            for form in (str, str.lower, headings.words, _bare):
                found = [i for i in columns if form(text) and form(self.names[i]) == form(text)]
                if len(found) > 1 and (only_one or not self.are_replicates(found)):
                    raise InputError(
                        f"{flag}: {shown(text)} fits {self.labels(found)}. Give its number instead."
                    )
                if found:
                    return found
        if text in [str(column + 1) for column in columns]:
            return [int(text) - 1]
        raise InputError(
            f"{flag}: there is no column {shown(text)}. "
            f"Give the name or number of one of: {self.labels(columns)}."
        )

    def find(self, wanted: str | int, flag: str) -> int:
        return self.find_all(wanted, flag, only_one=True)[0]

    def are_replicates(self, columns: list[int]) -> bool:
        one_kind = self.is_wide or len({self.names[column] for column in columns}) == 1
        return len(columns) > 1 and one_kind and set(columns) <= set(self.replicates)

    def numeric(self, is_kind: Callable[[Cell], bool] = is_number) -> list[int]:
        """The columns in which most of the filled cells are numbers, or of another kind."""
        columns, end = [], len(self.rows)
        while end and sum(map(is_time, self.rows[end - 1].cells)) < 2:  # notes below the table
            end -= 1
        for column in range(self.keys, len(self.names)):
            cells = (row.at(column) for row in self.rows[: end or None])
            filled = (cell for cell in cells if not (is_missing(cell) or is_below_limit(cell)))
            sample = [is_kind(cell) for cell in islice(filled, 50)]
            if any(sample) and 3 * sum(sample) >= len(sample):
                columns.append(column)
        return columns

    def unmerged(self, measured: Collection[int]) -> "DataTable":
        """Fill in merged times and labels. A merged measurement is not copied: it counts once."""
        rows = []
        for row in self.rows:
            if row.merged:
                width = max(len(row.cells), max(row.merged) + 1)
                cells = (row.at(i) if i in measured else row.shown_at(i) for i in range(width))
                row = row._replace(cells=tuple(cells))
            rows.append(row)
        return replace(self, rows=rows)


def filled_down(rows: list[Row], column: int) -> list[Cell]:
    """x"""
    return list(accumulate((row.at(column) for row in rows), lambda above, cell: cell or above))


def listed(items: list[str], most: int = 8) -> str:
    """The first few items, for a message."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if items[most:] else "")


def skipped(rows: list[Row]) -> list[str]:
    """The note on rows that hold no data, if there are any."""
    return [f"Skipped text in {listed([row.place for row in rows])}."] if rows else []


def _bare(name: str) -> str:
    return name.lower().replace("[", "(").partition("(")[0].strip()

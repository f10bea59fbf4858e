"""A lab's table with named columns, and the lookup of columns by name or number."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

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

SAMPLED_CELLS, _NUMERIC_SHARE = 50, 1 / 3
"""A table column is numeric if _NUMERIC_SHARE of its first SAMPLED_CELLS values are numbers."""


@dataclass(frozen=True)
class DataTable:
    """A lab's table: each column's heading, empty if it has none, and the rows below the header."""

    names: tuple[str, ...]
    rows: list[Row]
    replicates: tuple[int, ...] = ()
    """Columns known to be replicates: under one merged heading, or transposed rows of samples."""
    keys: int = 0
    """The number of leading columns of sample labels, in a table reshaped from wide format."""
    is_wide: bool = False
    """Whether the file is in wide format, with its times along a row."""
    legend: str = ""
    """The words of a title or note that name the measure of spread, as in "mean ± SEM"."""

    @cached_property
    def hidden(self) -> frozenset[int]:
        """The indices of the columns that a workbook hides."""
        return self.rows[0].hidden if self.rows else frozenset()

    def showing(self, columns: list[int]) -> list[int]:
        """Return the visible columns among `columns`, or all of `columns` if each is hidden."""
        return [column for column in columns if column not in self.hidden] or columns

    def label(self, column: int) -> str:
        """Return a column's number and heading, for use in a message."""
        name = self.names[column]
        return f"column {column + 1}" + (f" {shown(name)}" if name else "")

    def labels(self, columns: list[int], most: int = 25) -> str:
        return listed([self.label(column) for column in columns], most)

    def find_all(self, wanted: str | int, flag: str, only_one: bool = False) -> list[int]:
        """Return the columns with the heading `wanted`, whose unit is optional, or that number.

        Numbers count from 1. Several may match only if they are replicates, and not `only_one`.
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
        """Return the columns in which enough of the filled cells are numbers, or pass `is_kind`."""
        columns, end = [], len(self.rows)
        while end and sum(map(is_time, self.rows[end - 1].cells)) < 2:  # notes below the table
            end -= 1
        for column in range(self.keys, len(self.names)):
            cells = (row.at(column) for row in self.rows[: end or None])
            filled = (cell for cell in cells if not (is_missing(cell) or is_below_limit(cell)))
            sample = [is_kind(cell) for cell in islice(filled, SAMPLED_CELLS)]
            if any(sample) and sum(sample) / len(sample) >= _NUMERIC_SHARE:
                columns.append(column)
        return columns

    def unmerged(self, measured: Collection[int]) -> "DataTable":
        """Return the table with merged cells' content repeated, except in `measured` columns."""
        rows = []
        for row in self.rows:
            if row.merged:
                width = max(len(row.cells), max(row.merged) + 1)
                cells = (row.at(i) if i in measured else row.shown_at(i) for i in range(width))
                row = row._replace(cells=tuple(cells))
            rows.append(row)
        return replace(self, rows=rows)


def filled_down(rows: list[Row], column: int) -> list[Cell]:
    """Return a column's cells, with each blank replaced by the nearest filled cell above it."""
    above: Cell = ""
    return [above := row.at(column) or above for row in rows]


def listed(items: list[str], most: int = 8) -> str:
    """Return the first `most` items joined by commas, with a count of the rest, for a message."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if items[most:] else "")


def skipped(rows: list[Row]) -> list[str]:
    """Return a list with one note that names the skipped rows of text, or an empty list."""
    return [f"Skipped text in {listed([row.place for row in rows])}."] if rows else []


def _bare(name: str) -> str:
    return name.lower().replace("[", "(").partition("(")[0].strip()

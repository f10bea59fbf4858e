"""Convert the cells of one measured curve to arrays of numbers, with NaN for each blank."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.importers.labdata import headings, release, units
from stentfem.importers.labdata.cells import (
    Number,
    Numbers,
    Row,
    is_below_limit,
    is_clock,
    is_missing,
    to_number,
)
from stentfem.importers.labdata.table import DataTable, listed
from stentfem.importers.labdata.times import in_seconds
from stentfem.importers.labdata.units import Load, Scale

_LOWEST_RELEASE, _HIGHEST_RELEASE = -0.2, 1.5
"""The bounds of release as a fraction of the load. They allow for assay error outside 0 to 1."""
_ORIGIN_SLACK = 0.02
"""How far below 0 a digitised curve's first time may lie, as a fraction of its last time."""
_TINY_DEVIATION = 0.1
"""Standard deviations under a "%" heading may really be fractions if all are below this factor
times the peak released fraction. The user is then asked for their unit."""
_CONVERSIONS = {
    "remaining": "They are the drug that remains, so release is the whole load less them.",
    "interval": "They are the release in each interval, and have been summed.",
}


@dataclass(frozen=True)
class MeasuredCurve:
    """The table rows of one measured curve, parsed on demand. `mark` is the decimal separator."""

    table: DataTable
    rows: list[Row]
    mark: str
    notes: list[str]
    _parsed: dict[int, list[Number | None]] = field(default_factory=dict, init=False)

    def numbers(self, column: int) -> list[Number | None]:
        if column not in self._parsed:
            self._parsed[column] = [self._number(row, column) for row in self.rows]
        return self._parsed[column]

    def _number(self, row: Row, column: int) -> Number | None:
        cell = row.at(column)
        number = to_number(cell, self.mark)
        if number is None and not (is_missing(cell) or is_below_limit(cell)):
            other_mark = to_number(cell, "." if self.mark == "," else ",")
            cure = "Check --decimal." if other_mark else "Correct it, or leave it blank."
            raise self._fault(row, column, f"is not a number. {cure}")
        return number

    def _fault(self, row: Row, column: int, problem: str) -> InputError:
        cell = shown(str(row.at(column)))
        return InputError(f"In {row.place}, {self.table.label(column)}: {cell} {problem}")

    def _refuse(self, wrong: NDArray[np.bool_], column: int, problem: str) -> None:
        if wrong.any():
            raise self._fault(self.rows[wrong.argmax()], column, problem)

    def times(self, column: int, option: str | None) -> Numbers:
        label = self.table.label(column)
        cells = [
            str(row.at(column)) if is_clock(row.at(column)) else self._number(row, column)
            for row in self.rows
        ]
        times, account = in_seconds(
            [cell for cell in cells if cell], self.table.names[column], label, option
        )
        early = times < 0
        is_origin = len(set(times[early])) == 1 and -times.min() <= _ORIGIN_SLACK * times.max()
        wrong = (early & (not is_origin)) | np.isinf(times)
        self._refuse(wrong, column, "is not a time since the start. Remove the row.")
        self.notes.append(f"Time: {label}, {account}.")
        if is_origin:
            row = self.rows[early.argmax()]
            self.notes.append(f"The time {row.at(column)} in {row.place} is taken as 0.")
        return np.where(early, 0.0, times)

    def agree(self, columns: list[int], times: Numbers) -> bool:
        """Whether the columns' values at equal times scatter little enough to be replicates."""
        values = [n.value if n else np.nan for column in columns for n in self.numbers(column)]
        return release.agree(np.tile(times, len(columns)), np.array(values))

    def values(
        self,
        columns: list[int],
        times: Numbers,
        kind: str | None,
        option: str | None,
        load: Load,
    ) -> tuple[Numbers, Scale]:
        """Return measurements as a (time, replicate) array, and the unit conversion applied.

        `kind` is "cumulative", "remaining" or "interval" for drug release, and otherwise None.
        """
        numbers = [self.numbers(column) for column in columns]
        present = [number for column in numbers for number in column if number]
        label = self.table.labels(columns)
        if not present:
            raise InputError(f"There are no values in {label}. Choose another --release-column.")
        names = [self.table.names[column] for column in columns]
        stated = {headings.value_unit(name) for name in names}
        if len(stated - {""}) > 1:
            raise InputError(f"The units of {label} differ. Choose one with --release-column.")
        grid = np.array([[n.value if n else np.nan for n in column] for column in numbers])
        below = np.array([[is_below_limit(row.at(i)) for row in self.rows] for i in columns])
        if kind == "interval":
            places = [row.place for row in self.rows]
            grid = np.array([release.summed(times, c, places) for c in np.where(below, 0, grid)])
        scale = units.value_scale(
            present, np.nanmax(grid), " ".join(names), label, option, load, kind is not None
        )
        grid *= scale.factor
        if kind is not None:
            self._check_range(columns, grid, kind, load)
        role = "Values" if len(columns) == 1 else "Replicates"
        self.notes.append(f"{role}: {label}, {scale.account}.")
        self.notes.extend([_CONVERSIONS[kind]] if kind in _CONVERSIONS else [])
        if below.any():
            fate = "count as 0" if kind == "interval" else "are left out"
            places = [
                row.place for row, cells in zip(self.rows, below.T, strict=True) if any(cells)
            ]
            self.notes.append(f"Values below the assay's limit {fate}: {listed(places)}.")
        return (1 - grid if kind == "remaining" else grid).T, scale

    def _check_range(self, columns: list[int], grid: Numbers, kind: str, load: Load) -> None:
        problem = "brings the sum" if kind == "interval" else "is"
        problem += " far outside 0 to 100% of the load. Correct it, or check --release-column"
        problem += ", --release-kind" * (kind == "interval")
        problem += ", --bath-volume" * (load.bath_volume is not None)
        problem += " and --release-unit." if load.drug is None else " and --load."
        for column, shares in zip(columns, grid, strict=True):
            self._refuse((shares < _LOWEST_RELEASE) | (shares > _HIGHEST_RELEASE), column, problem)

    def spreads(
        self,
        values: list[int],
        column: int | None,
        kind: str | None,
        scale: Scale,
        option: str | None,
        needed: bool,
    ) -> tuple[Numbers | None, Numbers | None]:
        """Return the rows' standard deviations and standard errors. At least one of them is None.

        Invalid ones are dropped with a note, or raise InputError if they are `needed`.
        """
        means, spread = self.numbers(values[0]), "deviation"
        if column is not None and option is None:
            self._check_unit_is_clear(column, scale, max((m.value for m in means if m), default=0))
        try:
            if column is not None:
                source, heading = self.table.label(column), self.table.names[column]
                sd = units.deviations(self.numbers(column), heading, source, scale, option)
            elif len(values) == 1 and any(mean and mean.spread is not None for mean in means):
                column = values[0]
                spread, source = self._spread_in_cells(column)
                spreads = [mean.spread if mean else None for mean in means]
                sd = scale.factor * np.array(spreads, dtype=np.float64)
            else:
                return None, None
            measured = np.array([mean is not None for mean in means])
            self._refuse(measured & ~(sd >= 0), column, "gives no standard deviation. Correct it.")
        except InputError as error:
            if needed:
                raise
            self.notes.append(f"Standard deviations are left out. {error}")
            return None, None
        if kind == "interval":
            self.notes.append("Standard deviations of intervals cannot be summed: left out.")
            return None, None
        if spread == "error":
            self.notes.append(f"No standard deviations: the errors {source} serve only as weights.")
            return None, sd
        self.notes.append(f"Standard deviations: {source}.")
        return sd, None

    def _check_unit_is_clear(self, column: int, scale: Scale, peak: float) -> None:
        """Refuse standard deviations that could be fractions or percentages, beside values with %.

        A spreadsheet computes the deviation of 8% and 10% as 0.014, and a person types it as 1.4.
        """
        numbers = [n for row in self.rows if (n := to_number(row.at(column), self.mark))]
        largest = max((number.value for number in numbers if not number.unit), default=0.0)
        most = peak * scale.factor
        if headings.share_unit(self.table.names[column]):
            most *= _TINY_DEVIATION
        if scale.written == "%" and 0 < largest < most:
            raise InputError(
                f"The values show a % sign and {self.table.label(column)} does not, so its "
                f"{largest:.3g} could be {largest:.3g}% or {100 * largest:.3g}% of the load. "
                "Pass --sd-unit percent or --sd-unit fraction."
            )

    def _spread_in_cells(self, column: int) -> tuple[headings.Spread, str]:
        """Return whether the 1 in cells like "8 ± 1" is an SD or an error, and where it stands."""
        in_brackets = any(str(row.at(column)).endswith((")", "]")) for row in self.rows)
        heading = self.table.names[column]
        if headings.spread_kind(heading.replace("±", "")) is None:
            heading = f"{heading} {self.table.legend}"
        spread = headings.spread_in_cells(heading, in_brackets)
        source = "in brackets in each cell" if in_brackets else "after the ± in each cell"
        if spread == "other":
            raise InputError(
                f"The number {source} of {self.table.label(column)} is something else."
            )
        return spread, source

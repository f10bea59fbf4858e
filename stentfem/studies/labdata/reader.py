"""One measured curve from a file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.studies.labdata import columns, curves, headings
from stentfem.studies.labdata.cells import (
    MARKS,
    Number,
    Row,
    find_decimal_mark,
    is_missing,
    to_number,
)
from stentfem.studies.labdata.files import read_rows
from stentfem.studies.labdata.table import Table, find_table
from stentfem.studies.labdata.units import NO_UNIT, SHARE_UNITS, Scale, in_seconds, value_scale

# Assay error takes release a little past 0 and 1, but not past these.
_LOWEST_RELEASE, _HIGHEST_RELEASE = -0.2, 1.5


@dataclass(frozen=True, eq=False)
class Measurements:
    """A curve in order of time, in seconds. Replicates repeat their time.

    Release is a share of the load. Other values are in `unit`, as the file wrote it, if it did.
    `notes` say how the file, `source`, was read.
    """

    times: NDArray[np.float64]
    values: NDArray[np.float64]
    sd: NDArray[np.float64] | None = None
    unit: str = ""
    notes: tuple[str, ...] = ()
    source: str = ""


def read_data(
    path: str | os.PathLike[str],
    *,
    quantity: str = "released",
    time_unit: str | None = None,
    time_column: str | int | None = None,
    release_column: str | int | Sequence[str | int] | None = None,
    release_unit: str | None = None,
    sd_column: str | int | None = None,
    where: curves.Where | None = None,
    pool: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    max_size: float = 10,
) -> Measurements:
    """Read one curve from a CSV, TSV or .xlsx file of at most `max_size` MB.

    `quantity` is the series column that was measured. Any but "released" is rescaled only if it
    is stated to be in percent. The other options are the flags of `stentfem fit`. A column is a
    name or a number from 1; `where` is a mapping, or a list of "COLUMN=VALUE". Whatever is
    ambiguous raises InputError, which names the option that settles it.
    """
    if release_unit is not None and release_unit not in SHARE_UNITS:
        raise InputError(f"--release-unit is percent or fraction, not {shown(release_unit)}.")
    if decimal is not None and decimal not in (*MARKS, *MARKS.values()):
        raise InputError(f"--decimal is point or comma, not {shown(decimal)}.")
    if not max_size > 0:
        raise InputError(f"--max-size is a positive number of MB, not {shown(max_size)}.")
    wanted = [release_column] if isinstance(release_column, str | int) else release_column or []
    notes: list[str] = []
    try:
        rows, separator = read_rows(Path(os.path.expanduser(path)), sheet, max_size, notes)
        table = find_table(rows, separator, notes)
        conditions = curves.conditions(table, where)
        numeric = [column for column in table.numeric() if column not in dict(conditions)]
        time = columns.time_column(table, numeric, time_column)
        others = [column for column in numeric if column != time]
        if sd_column is not None:
            others = [column for column in others if column != table.find(sd_column, "--sd-column")]
        values = columns.value_columns(table, others, wanted, quantity)
        deviation = columns.deviation_column(table, others, values, sd_column)
        used = [time, *values, *([] if deviation is None else [deviation])]
        if len(set(used)) < len(used):
            raise InputError("--time-column, --release-column and --sd-column must all differ.")

        rows = curves.data_rows(table, time, values, pool or bool(conditions), notes)
        mark = MARKS.get(decimal, decimal) if decimal else ""
        mark = mark or find_decimal_mark(rows, used, separator == ",")
        if mark == ",":
            notes.append("Decimal commas.")
        for column, value in conditions:
            rows = curves.select(table, rows, column, value, notes)

        curve = _Curve(table, rows, mark, notes)
        times = curve.times(time, time_unit)
        if not pool:
            curves.check_one_curve(table, rows, times.tolist(), used)
        grid, scale = curve.values(values, release_unit, quantity == "released")
        sd = curve.deviations(values, deviation, scale, required=sd_column is not None)
        taken = {*used, *dict(conditions)}
        if unused := [i for i, name in enumerate(table.names) if name and i not in taken]:
            notes.append(f"Not used: {table.labels(unused, most=5)}.")
        data = _gather(times, grid, sd, scale.unit, quantity == "released", bool(wanted), notes)
        extent = _extent(data.times, "" if time_unit == NO_UNIT else " s")
        return replace(data, notes=(*data.notes, extent), source=os.fspath(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@dataclass(frozen=True)
class _Curve:
    """The rows of one curve, converted a column at a time. NaN stands for a blank."""

    table: Table
    rows: list[Row]
    mark: str
    notes: list[str]

    def numbers(self, column: int) -> list[Number | None]:
        numbers = [to_number(row.at(column), self.mark) for row in self.rows]
        for row, number in zip(self.rows, numbers, strict=True):
            if number is None and not is_missing(row.at(column)):
                other_mark = to_number(row.at(column), "." if self.mark == "," else ",")
                cure = "Check --decimal." if other_mark else "Correct it, or leave it blank."
                raise self.fault(row, column, f"is not a number. {cure}")
        return numbers

    def fault(self, row: Row, column: int, problem: str) -> InputError:
        cell = shown(str(row.at(column)))
        return InputError(f"In {row.place}, {self.table.label(column)}: {cell} {problem}")

    def refuse(self, wrong: NDArray[np.bool_], column: int, problem: str) -> None:
        if wrong.any():
            raise self.fault(self.rows[wrong.argmax()], column, problem)

    def times(self, column: int, option: str | None) -> NDArray[np.float64]:
        label = self.table.label(column)
        numbers = [number for number in self.numbers(column) if number]
        times, account = in_seconds(numbers, self.table.names[column], label, option)
        self.refuse(
            (times < 0) | np.isinf(times), column, "is not a time since the start. Remove the row."
        )
        self.notes.append(f"Time: {label}, {account}.")
        return times

    def values(
        self, columns: list[int], option: str | None, is_release: bool
    ) -> tuple[NDArray[np.float64], Scale]:
        """A row per time and a column per replicate."""
        numbers = [self.numbers(column) for column in columns]
        present = [number for column in numbers for number in column if number]
        label = self.table.labels(columns)
        if not present:
            raise InputError(f"There are no values in {label}. Choose another --release-column.")
        names = [self.table.names[column] for column in columns]
        units = {headings.share_unit(name) or headings.amount_unit(name) for name in names}
        if len(units - {""}) > 1:
            raise InputError(f"The units of {label} differ. Choose one with --release-column.")
        scale = value_scale(present, " ".join(names), label, option, is_release)
        grid = scale.factor * np.array([[n.value if n else np.nan for n in c] for c in numbers])
        if is_release:
            for column, shares in zip(columns, grid, strict=True):
                self.refuse(
                    (shares < _LOWEST_RELEASE) | (shares > _HIGHEST_RELEASE),
                    column,
                    "is far outside 0 to 100% of the load. "
                    "Correct it, or check --release-column and --release-unit.",
                )
        role = "Values" if len(columns) == 1 else "Replicates"
        self.notes.append(f"{role}: {label}, {scale.account}.")
        return grid.T, scale

    def deviations(
        self, values: list[int], column: int | None, scale: Scale, required: bool
    ) -> NDArray[np.float64] | None:
        """One per row. Unless they are `required`, faulty ones are left out with a note."""
        means = self.numbers(values[0])
        try:
            if column is not None:
                sd, source = self._deviations_in(column, scale), self.table.label(column)
            elif len(values) == 1 and any(mean and mean.spread is not None for mean in means):
                spreads = [mean.spread if mean else None for mean in means]
                sd = scale.factor * np.array(spreads, dtype=np.float64)
                column, source = values[0], "after the ± in each cell"
            else:
                return None
            measured = np.array([mean is not None for mean in means])
            self.refuse(measured & ~(sd >= 0), column, "gives no standard deviation. Correct it.")
        except InputError as error:
            if required:
                raise
            self.notes.append(f"Standard deviations are left out. {error}")
            return None
        self.notes.append(f"Standard deviations: {source}.")
        return sd

    def _deviations_in(self, column: int, scale: Scale) -> NDArray[np.float64]:
        numbers, name = self.numbers(column), self.table.names[column]
        stated = headings.share_unit(name)
        factors = {scale.unit: scale.factor, "": scale.factor}
        if not scale.unit:
            factors["%"] = 0.01
        if (
            {"rsd", "cv", "relative"} & set(headings.words(name).split())
            or (stated and SHARE_UNITS[stated] != scale.factor)
            or (not stated and headings.amount_unit(name) not in scale.unit)
            or any(number and number.unit not in factors for number in numbers)
        ):
            raise InputError(
                f"--sd-column must be in the unit of the values, and {self.table.label(column)} "
                "is not."
            )
        return np.array([n.value * factors[n.unit] if n else np.nan for n in numbers])


def _gather(
    times: NDArray[np.float64],
    grid: NDArray[np.float64],
    sd: NDArray[np.float64] | None,
    unit: str,
    is_release: bool,
    confirmed: bool,
    notes: list[str],
) -> Measurements:
    """Sort the values that are there, and note what a reader of the fit should know of them."""
    rows, replicates = np.nonzero(~np.isnan(grid))
    if blanks := grid.size - rows.size:
        notes.append(f"Blank values left out: {blanks}.")
    order = np.lexsort((grid[rows, replicates], times[rows]))
    rows, replicates = rows[order], replicates[order]
    times, values, sd = times[rows], grid[rows, replicates], None if sd is None else sd[rows]
    distinct, counts = np.unique(times, return_counts=True)
    if distinct.size < 2:
        raise InputError("A curve needs values at two or more times, and this has only one.")

    if is_release:
        first, last = values[: counts[0]].mean(), values[-counts[-1] :].mean()
        if last < max(first, np.median(values)) / 2 - 0.01:
            falling = "The values fall with time, as cumulative release cannot."
            if not confirmed:
                raise InputError(f"{falling} If they are right, name them with --release-column.")
            notes.append(falling)
        if values.max() > 1.0005:
            notes.append(f"Values up to {values.max():.1%} of the load are kept as they are.")
    if sd is not None and (tiny := np.count_nonzero(sd <= 1e-6 * sd.max())):
        notes.append(f"Standard deviations of zero, or nearly: {tiny}.")
    for array in (times, values, sd):
        if array is not None:
            array.flags.writeable = False
    return Measurements(times, values, sd, unit, tuple(notes))


def _extent(times: NDArray[np.float64], unit: str) -> str:
    distinct = np.unique(times).size
    repeats = "; repeated times are replicates" if distinct < times.size else ""
    return (
        f"{times.size} values at {distinct} times, "
        f"from {times[0]:.6g}{unit} to {times[-1]:.6g}{unit}{repeats}."
    )

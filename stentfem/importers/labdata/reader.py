"""Read one measured curve from a lab's file, joining all the steps of this package."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stentfem.case.display_units import Units
from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.importers.labdata import columns, curves, release, unitcolumns
from stentfem.importers.labdata.cells import MARKS, Numbers, find_decimal_mark, is_below_limit
from stentfem.importers.labdata.conversion import MeasuredCurve
from stentfem.importers.labdata.formats.files import frame_rows, is_frame, read_rows
from stentfem.importers.labdata.layout import find_table
from stentfem.importers.labdata.table import DataTable
from stentfem.importers.labdata.times import NO_UNIT
from stentfem.importers.labdata.units import SHARE_UNITS, Load


@dataclass(frozen=True, eq=False)
class Measurements:
    """A measured curve, sorted by time in seconds. Replicates are values at a repeated time.

    Release is a fraction of the drug load. Other values are in `unit`, if the file gave one.
    `notes` say how the file, `source`, was read, and `warnings` why that may be wrong.
    """

    times: NDArray[np.float64]
    values: NDArray[np.float64]
    sd: NDArray[np.float64] | None = None
    unit: str = ""
    notes: tuple[str, ...] = ()
    source: str = ""
    warnings: tuple[str, ...] = ()
    errors: NDArray[np.float64] | None = None
    """Standard errors or confidence intervals given in place of `sd`, used only as fit weights."""


def read_data(
    path: Any,
    *,
    quantity: str = "released",
    time_unit: str | None = None,
    time_column: str | int | None = None,
    release_column: str | int | Sequence[str | int] | None = None,
    release_unit: str | None = None,
    release_kind: str | None = None,
    load: str | None = None,
    bath_volume: str | None = None,
    sd_column: str | int | None = None,
    sd_unit: str | None = None,
    where: curves.Where | None = None,
    pool: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    max_size: float = 10,
) -> Measurements:
    """Read one curve from a CSV or TSV file or a workbook of at most `max_size` MB, or a DataFrame.

    `quantity` is the series column that was measured. Any but "released" is rescaled only if it
    is stated to be in percent. The other options are the flags of `stentfem fit`. A column is a
    name or a number from 1; `where` is a mapping, or a list of "COLUMN=VALUE". Whatever is
    ambiguous raises InputError, which names the option that settles it.
    """
    for flag, unit in (("--release-unit", release_unit), ("--sd-unit", sd_unit)):
        if unit is not None and unit not in SHARE_UNITS:
            raise InputError(f"{flag} is percent or fraction, not {shown(unit)}.")
    if release_kind is not None and release_kind not in release.KINDS:
        raise InputError(
            f"--release-kind is cumulative, remaining or interval, not {shown(release_kind)}."
        )
    for flag, option in (("--release-kind", release_kind), ("--bath-volume", bath_volume)):
        if option is not None and quantity != "released":
            raise InputError(f"{flag} is for release only. Leave it out, or --quantity.")
    if load is not None and release_unit is not None:
        raise InputError("--load is for masses and --release-unit for shares. Leave one out.")
    if decimal is not None and decimal not in (*MARKS, *MARKS.values()):
        raise InputError(f"--decimal is point or comma, not {shown(decimal)}.")
    if not max_size > 0:
        raise InputError(f"--max-size is a positive number of MB, not {shown(max_size)}.")
    wanted = [release_column] if isinstance(release_column, str | int) else release_column or []
    notes: list[str] = []
    if not (is_frame(path) or isinstance(path, str | os.PathLike)):
        raise InputError("read_data takes a file's path, or a DataFrame with headings.")
    source = "the DataFrame" if is_frame(path) else os.fspath(path)
    try:
        if is_frame(path):
            rows, separator = frame_rows(path), ""
        else:
            rows, separator = read_rows(Path(os.path.expanduser(path)), sheet, max_size, notes)
        table = find_table(rows, separator, time_column is not None, notes)
        conditions = curves.conditions(table, where)
        numeric = [column for column in table.numeric() if column not in dict(conditions)]
        time = columns.time_column(table, numeric, time_column)
        others = [column for column in numeric if column != time]
        if sd_column is not None:
            others = [column for column in others if column != table.find(sd_column, "--sd-column")]
        values = columns.value_columns(table, others, wanted, quantity, pool)
        deviation = columns.deviation_column(table, others, values, sd_column)
        used = [time, *values, *([] if deviation is None else [deviation])]
        if len(set(used)) < len(used):
            raise InputError("--time-column, --release-column and --sd-column must all differ.")

        table = table.unmerged(used[1:])
        rows = curves.data_rows(table, time, values, pool or bool(conditions), notes)
        time_units, value_units = unitcolumns.find(table, time, values, used)
        unit_columns = [column for column in (time_units, value_units) if column is not None]
        for column in unit_columns:
            rows = unitcolumns.with_units_filled_down(rows, column)
        mark = MARKS.get(decimal, decimal) if decimal else ""
        mark = mark or find_decimal_mark(rows, used, separator == ",")
        if mark == ",":
            notes.append("Decimal commas.")
        for column, value in conditions:
            rows = curves.select(table, rows, column, value, notes)
        left_out = {row.place for row in curves.hidden_rows(rows, values, notes)}
        if not release.may_be_summed(_heading(table, values), release_kind):
            rows = [row for row in rows if row.place not in left_out]
        if time_units is not None:
            rows = unitcolumns.times_with_units(table, rows, time, time_units, mark)
            notes.append(f"Units of time: {table.label(time_units)}.")
        if value_units is not None:
            table, rows = unitcolumns.values_in_one_unit(
                table, rows, values, deviation, value_units, mark
            )
            notes.append(f"Units of the values: {table.label(value_units)}.")
        used += unit_columns

        curve = MeasuredCurve(table, rows, mark, notes)
        times = curve.times(time, time_unit)
        if not pool:
            agree = curve.agree(values, times)
            curves.check_one_curve(table, rows, times.tolist(), used, agree)
            if not agree and len(wanted) < len(values) and table.are_replicates(values):
                raise InputError(
                    f"The values of {table.labels(values)} differ more than those of replicates "
                    "do. Choose one by its number with --release-column, or pass --pool."
                )
        kind, heading = None, _heading(table, values)
        if quantity == "released":
            kind = release.kind_of(heading, table.labels(values), times, release_kind)
        whole = Load(*(None if each is None else str(each) for each in (load, bath_volume)))
        grid, scale = curve.values(values, times, kind, release_unit, whole)
        if bath_volume is not None and release_kind is None:
            release.check_kind_is_stated(heading, table.labels(values))
        spreads = curve.spreads(values, deviation, kind, scale, sd_unit, sd_column is not None)
        notes += _column_notes(table, numeric, [*used, *dict(conditions)])
        below = sum(is_below_limit(row.at(column)) for row in rows for column in values)
        if blanks := np.isnan(grid).sum() - below * (kind != "interval"):
            notes.append(f"Blank values left out: {blanks}.")
        grid[[row.place in left_out for row in rows]] = np.nan  # hidden rows served only sums
        data = _gather(times, grid, spreads, scale.unit)
        if kind is not None:
            _check_release(data, kind, release_kind is not None, notes)
        notes += _remarks(data, time_unit == NO_UNIT)
        return replace(data, notes=tuple(notes), source=source, warnings=scale.warnings)
    except InputError as error:
        text = str(error)
        if is_frame(path):  # a DataFrame comes from Python, where each flag is a keyword
            text = re.sub(r"--([a-z-]+)", lambda flag: flag[1].replace("-", "_") + "=", text)
        raise InputError(f"{source}: {text}") from None


def _heading(table: DataTable, values: list[int]) -> str:
    return " ".join(table.names[column] for column in values)


def _column_notes(table: DataTable, numeric: list[int], used: list[int]) -> list[str]:
    """Return notes that list the columns not used, and any used although hidden in a workbook."""
    unused = [i for i, name in enumerate(table.names) if (name or i in numeric) and i not in used]
    fates = {
        "Not used": [i for i in unused if i not in table.hidden],
        "Left out, and hidden in the workbook": [i for i in unused if i in table.hidden],
        "Used, though hidden in the workbook": [i for i in used if i in table.hidden],
    }
    return [f"{fate}: {table.labels(found, most=5)}." for fate, found in fates.items() if found]


def _gather(
    times: Numbers,
    grid: Numbers,
    spreads: tuple[Numbers | None, Numbers | None],
    unit: str,
) -> Measurements:
    """Return Measurements, sorted by time, from a (time, replicate) array with NaN for blanks."""
    rows, replicates = np.nonzero(~np.isnan(grid))
    order = np.lexsort((grid[rows, replicates], times[rows]))
    rows, replicates = rows[order], replicates[order]
    times, values = times[rows], grid[rows, replicates]
    sd, errors = (None if each is None else each[rows] for each in spreads)
    for array in (times, values, sd, errors):
        if array is not None:
            array.flags.writeable = False
    return Measurements(times, values, sd, unit, errors=errors)


def _check_release(data: Measurements, kind: str, confirmed: bool, notes: list[str]) -> None:
    """Refuse cumulative release that falls with time, and note any over 100% of the load."""
    if release.falls(data.times, data.values):
        found = "The values fall with time, as cumulative release cannot."
        cures = {
            "remaining": "for the drug still in the coating",
            "interval": "for what left since the sample before",
            "cumulative": "to fit them as they stand",
        }
        if kind == "remaining":
            found = "The values rise with time, as the drug that remains cannot."
            del cures["remaining"]
        if not (confirmed and kind == "cumulative"):
            options = ", or ".join(f"--release-kind {name} {use}" for name, use in cures.items())
            raise InputError(f"{found} Pass {options}.")
        notes.append(found)
    if data.values.max() > 1.0005:
        notes.append(f"Values up to {data.values.max():.1%} of the load are kept as they are.")


def _remarks(data: Measurements, dimensionless: bool) -> list[str]:
    """Return notes on the number of values, their span of time and any zero standard deviations."""
    times, sd = data.times, data.sd
    first, last = map(Units(None, dimensionless).duration, (times[0], times[-1]))
    tiny = 0 if sd is None else np.count_nonzero(sd <= 1e-6 * sd.max())
    distinct = np.unique(times).size
    extent = f"{times.size} values at {distinct} times, from {first} to"
    if distinct == 1:
        extent = f"{times.size} value{'s' * (times.size > 1)} at"
    repeats = "; repeated times are replicates" if distinct < times.size else ""
    return [
        *[f"Standard deviations of zero, or nearly: {tiny}."] * bool(tiny),
        f"{extent} {last}{repeats}.",
    ]

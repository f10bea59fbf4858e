"""Find and apply columns that give the unit of each row's time or value: "Time, Unit, Release"."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise, repeat

from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.importers.labdata import headings
from stentfem.importers.labdata.cells import Number, Row, is_missing, is_time, to_number
from stentfem.importers.labdata.table import DataTable, filled_down
from stentfem.importers.labdata.units import unit_ratio


def find(table: DataTable, time: int, values: list[int], used: list[int]) -> list[int | None]:
    """Return the index of the column of time units, then that of value units; None where absent."""
    name = table.names[time]
    has_unit = bool(headings.time_units(name)) or headings.names_months(name)
    of_times = _find(table, [time], used, headings.is_time_unit, headings.names_time, has_unit)
    has_unit = bool(headings.value_unit(table.names[values[0]]))
    used = [*used, *([] if of_times is None else [of_times])]
    is_unit, names_kind = headings.is_value_unit, headings.names_measurement
    return [of_times, _find(table, values, used, is_unit, names_kind, has_unit)]


def _find(
    table: DataTable,
    owners: list[int],
    used: list[int],
    is_unit: Callable[[str], bool],
    names_kind: Callable[[str], bool],
    is_stated: bool,
) -> int | None:
    """Return the index of the column that holds the units of the columns `owners`, or None.

    A column with the units of another quantity, such as a dose, is passed over. `names_kind`
    recognises headings of the owners' quantity. `is_stated` says that their heading has a unit.
    """
    names = table.names
    numeric = replace(table, keys=0).numeric()
    rivals = [i for i in numeric if i not in used and not _is_label_or_spread(names[i])]
    found = []
    for column, name in enumerate(names):
        subject, is_beside = headings.unit_subject(name), column - 1 in owners
        if column in used or (subject is None and (is_stated or column in numeric)):
            continue
        cells = {str(row.at(column)) for row in table.rows if is_time(row.at(owners[0]))}
        known = [is_unit(cell) for cell in cells if not is_missing(cell)]
        if subject is None:  # the heading does not say "unit", so every cell must be one
            is_likely = len(known) > 1 or (is_beside and any(known))
            is_theirs = is_likely and all(known) and not _is_label_or_spread(name)
        elif subject:  # "Time unit" holds units even if they are unknown ones
            named = {i for i in (*used, *rivals) if headings.has_words(names[i], subject)}
            is_named = bool(named & {*owners}) if named else names_kind(subject) and not is_stated
            is_theirs = is_named and (any(known) or len(known) > 1)
        elif column - 1 in rivals:  # beside a dose or an age, whose unit seldom varies by row
            is_theirs = sum(known) > 1 and not (is_stated or names_kind(names[column - 1]))
        elif is_beside and not (is_stated or any(known)):  # unknown units, or the stents' names
            is_theirs = _are_unknown_units(table, column, cells)
        else:
            is_theirs = any(known) and (is_beside or not (is_stated and rivals))
        if is_theirs:
            found.append((not subject, not is_beside, column))
    return min(found)[-1] if found else None


def _are_unknown_units(table: DataTable, column: int, cells: set[str]) -> bool:
    """Whether a column beside the times holds words that may be foreign units, like "Tage"."""
    if not headings.names_time(table.names[column - 1]):
        return False
    distinct = {row.at(column - 1) for row in table.rows}
    are_words = all(len(cell) > 1 and cell.isalpha() for cell in cells - {""})
    return are_words and len(cells - {""}) > 1 and 2 * len(distinct) > len(table.rows)


def _is_label_or_spread(heading: str) -> bool:
    return bool(heading) and (headings.names_label(heading) or headings.names_spread(heading))


def with_units_filled_down(rows: list[Row], column: int) -> list[Row]:
    """Return the rows with blank units filled from above, if units are written only on a change."""
    written = [row.at(column) for row in rows]
    if len({*written} - {""}) > 1 and any(a == b != "" for a, b in pairwise(written)):
        return rows
    return list(map(Row.with_cell, rows, repeat(column), filled_down(rows, column)))


def times_with_units(
    table: DataTable, rows: list[Row], time: int, column: int, mark: str
) -> list[Row]:
    """Return the rows with each time given the unit that its row has in the unit column."""
    stated = headings.time_units(table.names[time])
    changed = []
    for row in rows:
        number = to_number(row.at(time), mark)
        if number and number.value and not number.unit:
            unit = _unit_in(table, row, column)
            unit = headings.time_unit_in(unit) or unit
            if stated and headings.seconds_in(unit) not in stated:
                raise _contradiction(table, row, time, column)
            row = row.with_cell(time, Number(number.value, unit))
        changed.append(row)
    return changed


def values_in_one_unit(
    table: DataTable,
    rows: list[Row],
    values: list[int],
    deviation: int | None,
    column: int,
    mark: str,
) -> tuple[DataTable, list[Row]]:
    """Convert measurements with a unit on each row to the first row's. Return the table and rows.

    That unit joins the headings. Standard deviations with no unit of their own are converted too.
    """
    measured = [*values]
    if deviation is not None and not headings.value_unit(table.names[deviation]):
        measured.append(deviation)
    stated, first, changed = headings.value_unit(table.names[values[0]]), "", []
    for row in rows:
        numbers = {i: n for i in measured if (n := to_number(row.at(i), mark)) and not n.unit}
        if any(numbers[i].value for i in values if i in numbers):
            unit = _unit_in(table, row, column)
            if stated and unit_ratio(unit, stated) != 1:
                raise _contradiction(table, row, values[0], column)
            first = first or unit
            if (ratio := unit_ratio(unit, first)) is None:
                raise InputError(
                    f"In {row.place}, {table.label(column)}: {shown(unit)} cannot be converted to "
                    f"{shown(first)}, which is above it. Keep the rows of one unit with --where."
                )
            for i, (value, _, spread) in numbers.items() if ratio != 1 else ():
                row = row.with_cell(i, Number(ratio * value, "", spread and ratio * spread))
        changed.append(row)
    names = [
        f"{name} ({first})".strip() if i in values and first and not stated else name
        for i, name in enumerate(table.names)
    ]
    return replace(table, names=tuple(names)), changed


def _unit_in(table: DataTable, row: Row, column: int) -> str:
    if is_missing(row.at(column)):
        raise InputError(f"In {row.place}, {table.label(column)} gives no unit. Fill it in.")
    return re.sub(r"^[(\[](.*)[)\]]$", r"\1", str(row.at(column)))


def _contradiction(table: DataTable, row: Row, owner: int, column: int) -> InputError:
    return InputError(
        f"In {row.place}, {table.label(column)} has {shown(str(row.at(column)))}, but the heading "
        f"of {table.label(owner)} names another unit. Correct one of them."
    )

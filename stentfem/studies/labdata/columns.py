"""Which columns hold the times, the values and their standard deviations."""

from collections.abc import Sequence

from stentfem.errors import InputError
from stentfem.studies.labdata import headings
from stentfem.studies.labdata.cells import is_clock, to_any_number
from stentfem.studies.labdata.table import Table


def time_column(table: Table, numeric: list[int], wanted: str | int | None) -> int:
    """The column that was asked for, or the only one that can be the time."""
    if wanted is not None:
        return table.find(wanted, "--time-column")
    if table.keys:
        return table.keys
    clocks = table.numeric(is_clock)
    for columns in (numeric, clocks):
        named = [column for column in columns if headings.names_time(table.names[column])]
        named = [c for c in named if not headings.names_measurement(table.names[c])] or named
        if len(named) == 1:
            return named[0]
        if named:
            raise InputError(f"The time could be {table.labels(named)}. Choose with --time-column.")
    pair = numeric if len(numeric) == 2 else sorted({*numeric, *clocks})
    if len(pair) == 2 and not any(table.names):
        return pair[0]
    raise InputError(
        "No column of numbers is headed as the time since the start. "
        f"Pass --time-column with one of: {table.labels(sorted({*numeric, *clocks}) or [0])}."
    )


def value_columns(
    table: Table, others: list[int], wanted: Sequence[str | int], quantity: str, pool: bool
) -> list[int]:
    """The columns that were asked for, or those of `others` that hold the quantity."""
    if wanted:
        found = (table.find_all(each, "--release-column") for each in wanted)
        return list(dict.fromkeys(column for columns in found for column in columns))
    names = table.names
    candidates = [
        column
        for column in others
        if not headings.names_spread(names[column]) or _holds_spreads(table, column)
    ]
    if not candidates:
        raise InputError(
            "There is no column of numbers beside the time. Name one with --release-column."
        )
    named = _named(table, candidates, quantity)
    singles = [column for column in named or candidates if not headings.names_mean(names[column])]
    stems = {headings.replicate_stem(names[column]) for column in singles}
    if len(singles) > 1 and len(stems) == 1 and None not in stems:
        return singles
    if table.are_siblings(singles) or (pool and table.sideways and singles):
        return singles
    # Columns with no name beside a named one may be its replicates, under a merged heading.
    unnamed = [column for column in candidates if not names[column] and column > min(named or [0])]
    if len(named) == 1 and not unnamed:
        return named
    if len(candidates) == 1 and _may_hold(names[candidates[0]], quantity):
        return candidates
    if quantity == "released" and all(headings.names_signal(names[c]) for c in candidates):
        raise InputError(
            f"The file has only readings of the assay: {table.labels(candidates)}. Add a column "
            "of the share of the load released, from your calibration and the volumes sampled. "
            "Or name one of concentrations with --release-column, and pass --load and "
            "--bath-volume."
        )
    raise InputError(
        f'It is not clear which column holds "{quantity}". Pass --release-column, once for each '
        f"replicate, with one of: {table.labels(named + unnamed if named else candidates)}."
    )


def _holds_spreads(table: Table, column: int) -> bool:
    """Whether the cells, like "8.2 (1.1)", hold a mean and its spread."""
    numbers = (to_any_number(row.at(column)) for row in table.rows[:50])
    return any(number and number.spread is not None for number in numbers)


def _named(table: Table, candidates: list[int], quantity: str) -> list[int]:
    """The columns whose headings name the quantity."""
    names = table.names
    if quantity != "released":
        sought = f" {headings.words(quantity)} "
        return [column for column in candidates if sought in f" {headings.words(names[column])} "]
    named = [column for column in candidates if headings.names_release(names[column])]
    named = named or [column for column in candidates if headings.names_convertible(names[column])]
    for is_better in (_may_be_share, headings.names_cumulative):
        named = [column for column in named if is_better(names[column])] or named
    return named


def _may_hold(name: str, quantity: str) -> bool:
    """Whether to take the only column there is. Its unit and kind are checked later."""
    if headings.names_nothing(name):
        return True
    if quantity != "released":
        return not headings.names_release(name)
    is_other_kind = headings.release_kind(name) in ("rate", "transformed", "unclear")
    return is_other_kind or headings.names_signal(name) or bool(headings.amount_unit(name))


def _may_be_share(name: str) -> bool:
    return bool(headings.share_unit(name)) or not headings.amount_unit(name)


def deviation_column(
    table: Table, others: list[int], values: list[int], wanted: str | int | None
) -> int | None:
    """The column that was asked for, or the one that can only be the values' deviation."""
    if wanted is not None:
        if len(values) > 1:
            raise InputError(
                "--sd-column goes with one column of means, not with replicates. "
                "Name that column with --release-column."
            )
        return table.find(wanted, "--sd-column")
    rest = [column for column in others if column not in values]
    if len(rest) > 1:
        rest = [column for column in rest if column == values[0] + 1]
    if len(values) == 1 and rest and headings.names_deviation(table.names[rest[0]]):
        return rest[0]
    return None

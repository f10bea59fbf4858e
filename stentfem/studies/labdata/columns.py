"""Which columns hold the times, the values and their standard deviations."""

from collections.abc import Sequence

from stentfem.errors import InputError
from stentfem.studies.labdata import headings
from stentfem.studies.labdata.table import Table


def time_column(table: Table, numeric: list[int], wanted: str | int | None) -> int:
    """The column that was asked for, or the only one that can be the time."""
    if wanted is not None:
        return table.find(wanted, "--time-column")
    named = [column for column in numeric if headings.names_time(table.names[column])]
    if len(named) == 1:
        return named[0]
    if named:
        raise InputError(f"The time could be {table.labels(named)}. Choose with --time-column.")
    if len(numeric) == 2 and not any(table.names):
        return numeric[0]
    raise InputError(
        "No column of numbers is headed as the time since the start. "
        f"Pass --time-column with one of: {table.labels(numeric or [0])}."
    )


def value_columns(
    table: Table, others: list[int], wanted: Sequence[str | int], quantity: str
) -> list[int]:
    """The columns that were asked for, or those of `others` that hold the quantity."""
    if wanted:
        return list(dict.fromkeys(table.find(each, "--release-column") for each in wanted))
    names = table.names
    candidates = [column for column in others if not headings.names_spread(names[column])]
    if not candidates:
        raise InputError(
            "There is no column of numbers beside the time. Name one with --release-column."
        )
    if quantity == "released":
        named = [column for column in candidates if headings.names_release(names[column])]
    else:
        sought = f" {headings.words(quantity)} "
        named = [column for column in candidates if sought in f" {headings.words(names[column])} "]
    if len(named) > 1 and quantity == "released":
        named = [c for c in named if _may_be_share(names[c])] or named

    singles = [column for column in named or candidates if not headings.names_mean(names[column])]
    stems = {headings.replicate_stem(names[column]) for column in singles}
    if len(singles) > 1 and len(stems) == 1 and None not in stems:
        return singles
    # Columns with no name beside a named one may be its replicates, under a merged heading.
    unnamed = [column for column in candidates if not names[column] and column > min(named or [0])]
    if len(named) == 1 and not unnamed:
        return named
    if len(candidates) == 1:
        name = names[candidates[0]]
        if headings.names_nothing(name) or not (
            quantity == "released" or headings.names_release(name)
        ):
            return candidates
    raise InputError(
        f'It is not clear which column holds "{quantity}". Pass --release-column, once for each '
        f"replicate, with one of: {table.labels(named + unnamed if named else candidates)}."
    )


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

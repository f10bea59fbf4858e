"""Choose the columns of a lab's table that hold the times, values and standard deviations."""

from collections.abc import Sequence
from itertools import takewhile

from stentfem.errors import InputError
from stentfem.importers.labdata import headings
from stentfem.importers.labdata.cells import is_clock, to_any_number
from stentfem.importers.labdata.table import SAMPLED_CELLS, DataTable


def time_column(table: DataTable, numeric: list[int], wanted: str | int | None) -> int:
    """Return the index of a data table's time column: the user's choice, or the only likely one."""
    if wanted is not None:
        return table.find(wanted, "--time-column")
    if table.keys:
        return table.keys
    clocks = table.numeric(is_clock)
    for columns in (numeric, clocks):
        named = [column for column in columns if headings.names_time(table.names[column])]
        for names_other in (headings.names_measurement, headings.names_spread):
            named = [column for column in named if not names_other(table.names[column])] or named
        if len(table.showing(named)) == 1:
            return table.showing(named)[0]
        if named:
            raise InputError(f"The time could be {table.labels(named)}. Choose with --time-column.")
    pair = numeric if len(numeric) == 2 else sorted({*numeric, *clocks})
    if len(pair) == 2 and not any(table.names):
        return pair[0]
    raise InputError(
        "No column of numbers is headed as the time since the start. "
        f"Pass --time-column with one of: {table.labels(sorted({*numeric, *clocks}) or [0])}. "
        'If the times run along the top, write each with its unit, as in "3 day".'
    )


def value_columns(
    table: DataTable, others: list[int], wanted: Sequence[str | int], quantity: str, pool: bool
) -> list[int]:
    """Return the indices of the columns of measurements: the user's, or likeliest of `others`."""
    if wanted:
        found = (table.showing(table.find_all(each, "--release-column")) for each in wanted)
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
    replicates = _replicates(table, candidates, quantity, pool)
    if table.hidden.issuperset(replicates):
        candidates = _without_hidden(table, candidates, quantity)
        replicates = _replicates(table, candidates, quantity, pool)
    if replicates:
        return table.showing(replicates)
    named = _named(table, candidates, quantity)
    # Unnamed columns to the right of a named one may be its replicates, under a merged heading.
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


def _replicates(table: DataTable, candidates: list[int], quantity: str, pool: bool) -> list[int]:
    """Return the table columns that hold replicate measurements of `quantity`, or [] if none."""
    names, named = table.names, _named(table, candidates, quantity)
    singles = [column for column in named or candidates if not headings.names_mean(names[column])]
    stems = {headings.replicate_stem(names[column]) for column in singles}
    are_numbered = len(singles) > 1 and len(stems) == 1 and None not in stems
    return (
        singles if are_numbered or table.are_replicates(singles) or (pool and table.is_wide) else []
    )


def _without_hidden(table: DataTable, candidates: list[int], quantity: str) -> list[int]:
    """Return the candidates that a workbook shows, or all if it hides the best for `quantity`."""
    rank = {column: _likelihood(table.names[column], quantity) for column in candidates}
    best = [column for column in candidates if rank[column] == max(rank.values())]
    return candidates if table.hidden.issuperset(best) else table.showing(candidates)


def _likelihood(name: str, quantity: str) -> int:
    """Rank from 0 to 3 how likely a column headed `name` holds `quantity` as a fraction or a %."""
    if not name:
        return 1
    is_named = headings.names_release(name) or headings.has_words(name, quantity)
    if _may_be_share(name) and (
        is_named or headings.replicate_stem(name) or headings.names_nothing(name)
    ):
        return 3
    return 2 * headings.names_measurement(name)


def _holds_spreads(table: DataTable, column: int) -> bool:
    """Whether a column's cells hold both a mean and its spread, like "8.2 (1.1)"."""
    numbers = (to_any_number(row.at(column)) for row in table.rows[:SAMPLED_CELLS])
    return any(number and number.spread is not None for number in numbers)


def _named(table: DataTable, candidates: list[int], quantity: str) -> list[int]:
    """Return the candidate columns whose headings name the measured quantity."""
    names = table.names
    if quantity != "released":
        return [column for column in candidates if headings.has_words(names[column], quantity)]
    named = [column for column in candidates if headings.names_release(names[column])]
    named = named or [column for column in candidates if headings.names_convertible(names[column])]
    for is_better in (_may_be_share, headings.names_cumulative):
        named = [column for column in named if is_better(names[column])] or named
    return named


def _may_hold(name: str, quantity: str) -> bool:
    """Whether a table's only column of values, headed `name`, may be taken as the quantity."""
    if headings.names_nothing(name):
        return True
    if quantity != "released":
        return not headings.names_release(name)
    is_other_kind = headings.release_kind(name) in ("rate", "transformed", "unclear")
    return is_other_kind or headings.names_signal(name) or bool(headings.amount_unit(name))


def _may_be_share(name: str) -> bool:
    return bool(headings.share_unit(name)) or not headings.amount_unit(name)


def deviation_column(
    table: DataTable, others: list[int], values: list[int], wanted: str | int | None
) -> int | None:
    """Return the index of the standard deviations' column, the user's or one found, or None."""
    if wanted is not None:
        if len(values) > 1:
            raise InputError(
                "--sd-column goes with one column of means, not with replicates. "
                "Name that column with --release-column."
            )
        return table.find(wanted, "--sd-column")
    rest = [column for column in others if column not in values]
    names = table.names
    if len(rest) > 1:  # take only the spreads that follow the values, as in "Mean, SEM, SD"
        following = range(values[0] + 1, len(names))
        rest = [*takewhile(lambda i: i in rest and headings.names_spread(names[i]), following)]
    found = (column for column in rest if headings.names_deviation(names[column], names[values[0]]))
    return next(found, None) if len(values) == 1 else None

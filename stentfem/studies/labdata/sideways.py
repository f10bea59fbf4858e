"""Tables with a row for each sample, and the times along the top."""

import re
from itertools import pairwise, zip_longest

from stentfem.errors import InputError
from stentfem.studies.labdata import headings
from stentfem.studies.labdata.cells import (
    Cell,
    Row,
    is_below_limit,
    is_clock,
    is_missing,
    is_number,
    is_time,
    make_row,
    to_any_number,
)
from stentfem.studies.labdata.table import Table

_TIME_IN_HEADING = re.compile(
    r"(?<![\d.,])(?P<number>\d+(?:[.,]\d+)?)[ _]?(?P<unit>[^\W\d_]+)"
    r"|(?<![^\W_])(?P<name>d|day|hour|week|month)[ _]?(?P<count>\d+(?:[.,]\d+)?)",
    re.IGNORECASE,
)
_FILLER = re.compile(r"(?i)(?<![^\W_])(t|time|at|after)(?![^\W_])|[_=@]|\(\s*\)")


def turned(rows: list[Row]) -> Table | None:
    """The rows as columns, if the first is a time heading followed by numbers."""
    name, *times = rows[0].cells
    if not (len(times) > 1 and headings.names_time(str(name)) and all(map(is_time, times))):
        return None
    block = [row for row in rows if row.filled > 1]
    width = max(len(row.cells) for row in block)
    names = tuple(str(row.shown_at(0)) for row in block)
    body = [make_row(f"column {i + 1}", [row.at(i) for row in block]) for i in range(1, width)]
    samples = tuple(i for i, name in enumerate(names) if i and headings.names_sample(name))
    return Table(names, [row for row in body if row.cells], samples, sideways=True)


def stacked(above: Row | None, header: Row, below: list[Row]) -> Table | None:
    """A row for each value, if `header` holds the times and the rows below it the samples.

    The columns are the samples' labels, the time, the value and any standard deviation.
    """
    times = {i: found for i, cell in enumerate(header.cells) if (found := _time_in(cell))}
    if len(times) < 2 or len(subjects := {subject for _, subject in times.values()} - {""}) > 1:
        return None
    keys = [
        i
        for i, cell in enumerate(header.cells)
        if i < min(times) or (i not in times and headings.names_group(str(cell)))
    ]
    titles = [str(cell) for cell in (above.cells if above else ()) if cell != ""]
    corner = [str(header.at(i)) for i in keys if i < min(times)]
    time_name = next(filter(headings.names_time, [*corner, *titles]), "")
    samples = [row for row in below if any(_is_value(row.at(i)) for i in times)]
    if not samples or samples[0] is not below[0]:
        return None
    if not _are_times([time for time, _ in times.values()], corner, time_name):
        return None
    row_labels = {str(row.at(i)) for row in samples for i in keys}
    if row_labels == {""} or any(map(headings.names_time, row_labels)):
        return None

    means, deviations = _without_summaries(samples, keys)
    labels = [str(means[0].shown_at(i)) for i in keys] if len(means) == 1 else []
    said = [*subjects, *filter(headings.names_measurement, [*corner, *titles, *labels])]
    key_names = [str(header.at(i) or (above.at(i) if above else "")) for i in keys]
    names = [*key_names, time_name or "Time", " ".join(said) or "Value"]
    names += ["SD"] if deviations else []
    rows = []
    for mean, deviation in zip_longest(means, deviations):
        for i, (time, _) in times.items():
            cells = [
                *map(mean.shown_at, keys),
                time,
                mean.at(i),
                deviation.at(i) if deviation else "",
            ]
            rows.append(make_row(f"{mean.place}, under {header.at(i)}", cells))
    return Table(tuple(names), rows, keys=len(keys), sideways=True)


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or is_below_limit(cell)


def _time_in(cell: Cell) -> tuple[Cell, str] | None:
    """The time in a heading like "Release at 4 h (%)", and the rest of that heading."""
    number = to_any_number(cell)
    if is_clock(cell) or (number and (not number.unit or _is_time_unit(number.unit))):
        return cell, ""
    for match in _TIME_IN_HEADING.finditer(text := str(cell)):
        if _is_time_unit(unit := match["unit"] or match["name"]):
            rest = _FILLER.sub(" ", f"{text[: match.start()]} {text[match.end() :]}")
            return f"{match['number'] or match['count']} {unit.lower()}", " ".join(rest.split())
    return None


def _is_time_unit(unit: str) -> bool:
    return bool(headings.seconds_in(unit.lower())) or headings.names_months(unit)


def _are_times(cells: list[Cell], corner: list[str], time_name: str) -> bool:
    """Bare numbers are times only if they rise, beside a heading for the time or the samples."""
    numbers = [to_any_number(cell) for cell in cells]
    bare = [number.value for number in numbers if number and not number.unit]
    if not any(bare):
        return len(cells) - len(bare) > 1
    is_count = len(bare) < 3 or bare == list(range(1, len(bare) + 1))
    of_samples = all(headings.names_sample(name) or headings.names_group(name) for name in corner)
    return (
        bool(corner)
        and len(bare) == len(cells)
        and all(earlier < later for earlier, later in pairwise(bare))
        and bool(time_name or (of_samples and not is_count))
    )


def _without_summaries(rows: list[Row], keys: list[int]) -> tuple[list[Row], list[Row]]:
    """The samples' rows; or if there are none, the means' and a standard deviation's for each."""
    labels = [" ".join(str(row.at(i)) for i in keys if not is_missing(row.at(i))) for row in rows]
    kinds: dict[str, list[Row]] = {"sample": [], "mean": [], "deviation": [], "other": []}
    for row, label in zip(rows, labels, strict=True):
        kind = "mean" if headings.names_mean(label) else "sample"
        if headings.names_spread(label) and kind != "mean":
            kind = "deviation" if headings.names_deviation(label) else "other"
        kinds["other" if headings.names_summary(label) and kind == "sample" else kind].append(row)
    chosen = kinds["sample"] or kinds["mean"]
    if not chosen:
        raise InputError(f"From {rows[0].place} on, no row holds a sample or a mean. Add one.")
    paired = len(kinds["deviation"]) == len(chosen) and not (kinds["sample"] and kinds["mean"])
    return chosen, kinds["deviation"] if paired else []

"""Recognise wide-format tables, whose times run along a row, and reshape them to a row per time."""

import re
from collections.abc import Collection
from itertools import zip_longest

from stentfem.errors import InputError
from stentfem.importers.labdata import headings
from stentfem.importers.labdata.cells import (
    Cell,
    Row,
    is_clock,
    is_missing,
    is_time,
    is_value,
    make_row,
    to_any_number,
    without_blanks,
)
from stentfem.importers.labdata.table import DataTable, skipped

_NO_ROW = make_row("", [])
_TIME_IN_HEADING = re.compile(
    r"(?<!\d)(?<!\d[.,])(?P<number>\d+(?:[.,]\d+)?)[ _.]?(?P<unit>[^\W\d_]+)"
    r"|(?<![^\W_])(?P<name>d|day|hour|week|month)[ _.]?(?P<count>\d+(?:[.,]\d+)?)",
    re.IGNORECASE,
)
# A time with no unit, as programs write one in a heading: "t.3", "time_3", "T=3" or R's "X3".
_NUMBERED_TIME = re.compile(r"(?i)(?:t|time|x)[ _.]?(?:= ?)?(\d+(?:[.,]\d+)?)")
_FILLER = re.compile(r"(?i)(?<![^\W_])(t|x|time|at|after)(?![^\W_])|[_=@.]|\(\s*\)")
_SAMPLE_MARK = re.compile(r"\d+$|(?<![^\W_])[^\W_]$")


def transposed(rows: list[Row], index: int, notes: list[str]) -> DataTable | None:
    """Return the table transposed from row `index` on, if that row is a time heading and times."""
    header, above, below = rows[index], rows[index - 1] if index else _NO_ROW, rows[index + 1 :]
    first = 2 if headings.is_time_unit(str(header.at(1))) else 1  # units may follow the labels
    name, timed = str(header.at(0)), range(first, len(header.cells))
    if not (
        len(timed) > 1 and headings.names_time(name) and all(map(is_time, header.cells[first:]))
    ):
        return None
    # Inside a table, "H" or "Min" labels a sample or a summary, unless samples or values follow it.
    following = str(below[0].at(0)) if below else ""
    leads_samples = len(following) > 1 and headings.names_label(following)
    if above.filled >= len(timed) and not (leads_samples or _labels_times(name, [following])):
        return None
    end = _start_of_notes(below, timed)
    notes += skipped(below[end:])
    units = [above] if _holds_units(above, timed) else []
    block = [row for row in (header, *units, *below[:end]) if row.filled > 1]
    labels = [str(row.shown_at(0)) for row in block]
    names = [
        f"{label} ({row.at(1)})" if first > 1 and row.at(1) else label
        for label, row in zip(labels, block, strict=True)
    ]
    hidden = frozenset(i for i, row in enumerate(block) if row.is_hidden)
    body = []
    for i in range(first, max(len(row.cells) for row in block)):
        column = make_row(f"column {i + 1}", [row.at(i) for row in block])
        body.append(column._replace(is_hidden=i in header.hidden, hidden=hidden))
    samples = tuple(i for i, label in enumerate(labels) if i and headings.names_sample(label))
    return DataTable(tuple(names), without_blanks(body), samples, is_wide=True)


def melted(rows: list[Row], index: int, notes: list[str]) -> DataTable | None:
    """Return a wide table in long format, a row per value, if the row at `index` holds its times.

    The columns are the samples' labels, the time, the value and any standard deviation and units.
    """
    header, above = rows[index], rows[index - 1] if index else _NO_ROW
    found = {i: each for i, cell in enumerate(header.cells) if (each := _time_in(cell))}
    if len(found) < 2 or len(subjects := {subject for _, subject in found.values()} - {""}) > 1:
        return None
    times, below = {i: time for i, (time, _) in found.items()}, rows[index + 1 :]
    units = []
    if _holds_units(above, times):
        units, above = [above], _NO_ROW
    if below and _holds_units(below[0], times):
        units.append(below.pop(0))
    keys = [
        i
        for i, cell in enumerate(header.cells)
        if i < min(times) or (i not in times and _names_key(str(cell)))
    ]
    titles = [str(cell) for cell in above.cells if cell != ""]
    corner = [str(header.at(i)) for i in keys if i < min(times)]
    time_name = next(filter(headings.names_time, [*corner, *titles]), "")
    end = _start_of_notes(below, times)
    samples = [row for row in below[:end] if any(is_value(row.at(i)) for i in times)]
    if not samples or samples[0] is not below[0]:
        return None
    row_labels = {str(row.at(i)) for row in samples for i in keys}
    if row_labels == {""} or any(_labels_times(each, row_labels) for each in row_labels):
        return None
    has_units = any(headings.is_time_unit(str(row.at(min(times)))) for row in units)
    if not (has_units or _are_times(header, times, corner, time_name)):
        return None
    if _may_be_a_sample(header, list(times), above, row_labels):
        return None

    notes += skipped(below[end:])
    means, deviations = _without_summaries(samples, keys)
    named = [i for i in keys if headings.unit_subject(str(header.at(i))) is None]
    labels = [str(means[0].shown_at(i)) for i in named] if len(means) == 1 else []
    said = [*subjects, *filter(headings.names_measurement, [*corner, *titles, *labels])]
    key_names = [str(header.at(i) or above.at(i)) for i in keys]
    names = [*key_names, time_name or "Time", " ".join(said) or "Value"]
    names += ["SD"] * bool(deviations) + ["Unit"] * len(units)
    stack = []
    for mean, deviation in zip_longest(means, deviations):
        for i, time in times.items():
            cells = [*map(mean.shown_at, keys), time, mean.at(i)]
            cells += [deviation.at(i)] if deviation else []
            cells += [row.shown_at(i) for row in units]
            row = make_row(f"{mean.place}, under {header.at(i)}", cells)
            stack.append(row._replace(is_hidden=mean.is_hidden or i in mean.hidden))
    return DataTable(tuple(names), stack, keys=len(keys), is_wide=True)


def _names_key(heading: str) -> bool:
    """Whether a heading right of the times names a column that gives each row's group or unit."""
    return headings.names_group(heading) or headings.unit_subject(heading) is not None


def _holds_units(row: Row, columns: Collection[int]) -> bool:
    """Whether a row holds only units in `columns`: one in the first, and units or blanks after."""
    first, *rest = (str(row.at(i)) for i in columns)
    cells = [first, *filter(None, rest)]
    kinds = headings.is_time_unit, headings.is_value_unit
    return " " not in "".join(cells) and any(all(map(is_unit, cells)) for is_unit in kinds)


def _start_of_notes(rows: list[Row], columns: Collection[int]) -> int:
    """Return the index of the first row of notes, like "Medium volume, 10", below the samples."""
    counts = [sum(is_value(row.at(column)) for column in columns) for row in rows]
    full = [index for index, count in enumerate(counts) if count > max(1, len(columns) / 2)]
    for index in range(max(full, default=len(rows)) + 1, len(rows)):
        row, label = rows[index], str(rows[index].at(0))
        is_sample = label and (_is_sample_label(label) or headings.names_sample(label))
        is_data = is_sample or counts[index] > 1 or _holds_units(row, columns)
        if (row.after_gap or counts[index] == 1) and not is_data:
            return index
    return len(rows)


def _without_summaries(rows: list[Row], keys: list[int]) -> tuple[list[Row], list[Row]]:
    """Return a wide table's rows of samples (or else of means), and any matching rows of SDs."""
    labels = [" ".join(str(row.at(i)) for i in keys if not is_missing(row.at(i))) for row in rows]
    kinds: dict[str, list[Row]] = {"sample": [], "mean": [], "deviation": [], "other": []}
    for row, label in zip(rows, labels, strict=True):
        kind = "mean" if headings.names_mean(label) else "sample"
        if headings.names_spread(label):
            kind = "deviation" if headings.names_deviation(label) else "other"
        kinds["other" if headings.names_summary(label) and kind == "sample" else kind].append(row)
    chosen = kinds["sample"] or kinds["mean"]
    if not chosen:
        raise InputError(f"From {rows[0].place} on, no row holds a sample or a mean. Add one.")
    paired = len(kinds["deviation"]) == len(chosen) and not (kinds["sample"] and kinds["mean"])
    return chosen, kinds["deviation"] if paired else []


def _time_in(cell: Cell) -> tuple[Cell, str] | None:
    """Return the time in a heading like "Release at 4 h (%)" and the heading's other words."""
    number = to_any_number(cell)
    if is_clock(cell) or (number and (not number.unit or headings.is_time_unit(number.unit))):
        return cell, ""
    if numbered := _NUMBERED_TIME.fullmatch(text := str(cell)):
        return numbered[1], ""
    for match in _TIME_IN_HEADING.finditer(re.sub(r"(?<!\w)\.(?=\d)", "0.", text)):
        if headings.is_time_unit(unit := match["unit"] or match["name"]):
            rest = _FILLER.sub(" ", match.string.replace(match[0], " ", 1))
            return f"{match['number'] or match['count']} {unit.lower()}", " ".join(rest.split())
    return None


def gives_its_times(header: Row) -> bool:
    """Whether each time heading in a row also holds a time's value, like "time.3" or "Time 3 h"."""
    named = [cell for cell in header.cells if headings.names_time(str(cell))]
    return bool(named) and all(map(_time_in, named))


def is_time_label(cell: Cell) -> bool:
    """Whether a cell names time beyond doubt, unlike a sample's letter "H" or a summary "Min"."""
    text = str(cell)
    return headings.names_time(text) and (text == "t" or len(text) > 2) and text.lower() != "min"


def _labels_times(label: str, others: Collection[str]) -> bool:
    """Whether a row's label marks it as the row of times, given the labels of the other rows."""
    has_measurement = any(map(headings.names_measurement, others))
    return headings.names_time(label) if has_measurement else is_time_label(label)


def _is_sample_label(label: str) -> bool:
    """Whether a label ends in a number or a lone letter, like "S1", "Lot A" or "R"."""
    return bool(_SAMPLE_MARK.search(label))


def holds_time_units(row: Row) -> bool:
    """Whether a row holds only units of time, like ", h, h, day", for a row of times beside it."""
    label, *units = map(str, row.cells)
    units = [unit for unit in units if unit]
    is_of_units = not label or headings.unit_subject(label) is not None
    return is_of_units and len(units) > 1 and all(map(headings.is_time_unit, units))


def _may_be_a_sample(row: Row, columns: list[int], above: Row, labels: set[str]) -> bool:
    """Whether a row of unitless numbers may be one sample's measurements, not a header of times.

    It may if its label resembles the lower rows' `labels`, or the row `above` heads each number.
    """
    numbers = [to_any_number(row.at(i)) for i in columns]
    corner = [str(cell) for cell in row.cells[: columns[0]] if cell != ""]
    over = [str(above.at(i)) for i in columns]
    is_spanned = (
        is_time_label(over[0]) and headings.time_units(over[0]) and {*over} <= {over[0], ""}
    )
    if not all(n and not n.unit for n in numbers) or any(map(is_time_label, corner)) or is_spanned:
        return False
    stems = {_SAMPLE_MARK.sub("", label) for label in labels}
    if any(
        c in labels or (_is_sample_label(c) and _SAMPLE_MARK.sub("", c) in stems) for c in corner
    ):
        return True
    is_headed = "" not in over and len(set(over)) > 1
    return is_headed and not all(map(headings.names_sample, corner))


def _are_times(header: Row, times: dict[int, Cell], corner: list[str], time_name: str) -> bool:
    """Whether the numbers in a header row are sampling times, and not data or a count 1, 2, 3.

    Unitless numbers must increase, and the `corner` cells to their left must name time or samples.
    Headings like "t.3" must be in adjacent columns.
    """
    numbers = [to_any_number(cell) for cell in times.values()]
    bare = [number.value for number in numbers if number and not number.unit]
    if not any(bare):
        return len(times) - len(bare) > 1
    if len(set(bare)) < len(times):
        return False
    is_count = len(bare) < 3 or sorted(bare) == list(range(1, len(bare) + 1))
    if all(_NUMBERED_TIME.fullmatch(str(header.at(i))) for i in times):
        is_count = is_count or sorted(bare) == list(range(len(bare)))
        return not is_count and max(times) - min(times) < len(times)
    of_samples = all(map(headings.names_label, corner)) and not is_count
    return bool(corner) and bare == sorted(bare) and (bool(time_name) or of_samples)

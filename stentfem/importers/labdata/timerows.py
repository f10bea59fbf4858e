"""Which row of a sideways table holds the times. A sample's values must not be taken for them."""

import re
from collections.abc import Collection

from stentfem.importers.labdata import headings
from stentfem.importers.labdata.cells import Cell, Row, is_clock, to_any_number

_TIME_IN_HEADING = re.compile(
    r"(?<!\d)(?<!\d[.,])(?P<number>\d+(?:[.,]\d+)?)[ _.]?(?P<unit>[^\W\d_]+)"
    r"|(?<![^\W_])(?P<name>d|day|hour|week|month)[ _.]?(?P<count>\d+(?:[.,]\d+)?)",
    re.IGNORECASE,
)
# A time with no unit, as programs write one in a heading: "t.3", "time_3", "T=3" or R's "X3".
_NUMBERED_TIME = re.compile(r"(?i)(?:t|time|x)[ _.]?(?:= ?)?(\d+(?:[.,]\d+)?)")
_FILLER = re.compile(r"(?i)(?<![^\W_])(t|x|time|at|after)(?![^\W_])|[_=@.]|\(\s*\)")
_SAMPLE_MARK = re.compile(r"\d+$|(?<![^\W_])[^\W_]$")


def time_in(cell: Cell) -> tuple[Cell, str] | None:
    """The time in a heading like "Release at 4 h (%)", and the rest of that heading."""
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
    """Whether each heading that names the time also holds one, like "time.3" or "Time 3 h"."""
    named = [cell for cell in header.cells if headings.names_time(str(cell))]
    return bool(named) and all(map(time_in, named))


def is_time_label(cell: Cell) -> bool:
    """Whether a cell names the time, and cannot be a sample's letter, like "H", or a "Min"."""
    text = str(cell)
    return headings.names_time(text) and (text == "t" or len(text) > 2) and text.lower() != "min"


def labels_times(label: str, others: Collection[str]) -> bool:
    """Whether a row inside a table holds the times, by its label and those of other rows."""
    has_measurement = any(map(headings.names_measurement, others))
    return headings.names_time(label) if has_measurement else is_time_label(label)


def is_sample_label(label: str) -> bool:
    """Whether a label ends in a number or a lone letter, like "S1", "Lot A" or "R"."""
    return bool(_SAMPLE_MARK.search(label))


def holds_time_units(row: Row) -> bool:
    """Whether a row, like ", h, h, day", gives the units of a row of times."""
    label, *units = map(str, row.cells)
    units = [unit for unit in units if unit]
    is_of_units = not label or headings.unit_subject(label) is not None
    return is_of_units and len(units) > 1 and all(map(headings.is_time_unit, units))


def may_be_a_sample(row: Row, columns: list[int], above: Row, labels: set[str]) -> bool:
    """Whether a row of bare numbers may be one sample's values, and not the times of those below.

    It may if it is labelled like the rows below, whose `labels` are given, or if each number has a
    heading of its own above it.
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
        c in labels or (is_sample_label(c) and _SAMPLE_MARK.sub("", c) in stems) for c in corner
    ):
        return True
    is_headed = "" not in over and len(set(over)) > 1
    return is_headed and not all(map(headings.names_sample, corner))


def are_times(header: Row, times: dict[int, Cell], corner: list[str], time_name: str) -> bool:
    """Bare numbers are times only if they rise, beside a heading for the time or the samples.

    Those in headings like "t.3" must stand side by side, and not merely count the samplings.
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

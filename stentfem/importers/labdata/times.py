"""Convert a lab's column of times to seconds, in the unit of its cells, heading or an option."""

import re

import numpy as np

from stentfem.case import parse_duration, parse_time_unit
from stentfem.case.faults import shown
from stentfem.errors import InputError, naming
from stentfem.importers.labdata import headings
from stentfem.importers.labdata.cells import DAY, SHOWN_AS_DATE, Number, Numbers

NO_UNIT = "none"
"""The value of --time-unit that marks the times as dimensionless."""

_CLOCK_FORMS = {"hh:mm": 3600.0, "h:mm": 3600.0, "hh:mm:ss": 3600.0, "mm:ss": 60.0}
"""For each format of a time with colons, the seconds in one unit of its first field."""
_TIME_OF_DAY = re.compile(r"clock|of day|stamp|uhrzeit|date")
_SCALE_FACTOR = re.compile(r"[x×*/] ?10|1[,. ]?000|10[²³⁴⁵⁶⁻^]|1[eE][+-]?\d")
_ELAPSED = re.compile(r"elapsed|duration|since")
_EARLIEST_SHIFT = 5 * 3600.0
"""Times like "09:30" are refused as times of day if they start this late and stay under 24 h."""


def in_seconds(
    cells: list[Number | str], heading: str, label: str, option: str | None
) -> tuple[Numbers, str]:
    """Return times in seconds, and a note on their unit. A text cell is a time like "01:30"."""
    if _SCALE_FACTOR.search(heading):
        raise InputError(f"The time, {label}, is scaled. Multiply it out, and correct the heading.")
    has_colons = any(isinstance(cell, str) for cell in cells)
    numbers = _from_colons(cells, heading, label, option)
    units = {number.unit for number in numbers} - {""}
    stated = headings.time_units(heading)
    months_in_heading = not stated and headings.names_months(heading)
    months_in_cells = any(map(headings.names_months, units))
    in_months = months_in_heading or months_in_cells
    if option == NO_UNIT:
        if stated or units or in_months:
            raise InputError(
                f"The time, {label}, has a unit, but a dimensionless case's has none. "
                "Divide it by the case's time scale and remove the unit, or use a case with units."
            )
        return np.array([number.value for number in numbers]), "dimensionless"

    given = None if option is None or option in _CLOCK_FORMS else _seconds_in_option(option)
    if in_months and not 28 * DAY <= (given or 0) <= 31 * DAY:
        raise InputError(
            f"The time, {label}, is in months, which have no fixed length. "
            'Give the length of yours, as in --time-unit "30 day".'
        )
    default, account = None, "units in the cells"
    if given and (months_in_heading or not months_in_cells):
        if stated and given not in stated:
            raise InputError(
                f"--time-unit is {shown(option)}, but the time is {label}. "
                "Leave out the option, or correct the heading."
            )
        default, account = given, f"in {option}, from --time-unit"
    elif len(stated) == 1:
        [(default, name)] = stated.items()
        account = f"in {name}, from the heading"

    factors = {u: given if headings.names_months(u) else headings.seconds_in(u) for u in units}
    factors |= {"": default, SHOWN_AS_DATE: default or DAY}
    for number in numbers:
        if number.unit and not factors[number.unit]:
            raise InputError(
                f"{shown(str(number))} in {label} is not a time. Use s, min, h or day."
            )
        if number.value and not factors[number.unit]:
            cure = "Pass --time-unit with s, min, h, day or week."
            cure = "Write a unit in each cell." if in_months else cure
            raise InputError(f"The time, {label}, has no clear unit. {cure}")
    if has_colons:
        account = "as the time elapsed, written with colons"
    elif units - {SHOWN_AS_DATE} and all(number.unit or not number.value for number in numbers):
        account = "units in the cells"
    elif default and units - {SHOWN_AS_DATE}:
        account += ", unless a cell has its own unit"
    if months_in_cells:
        account += f", with months of {option}"
    return np.array([n.value * (factors[n.unit] or 0) for n in numbers]), account


def _seconds_in_option(option: str) -> float:
    with naming("--time-unit"):
        seconds = (parse_duration if re.match(r"\s*[\d.]", option) else parse_time_unit)(option)
    if not seconds:
        raise InputError("--time-unit must be longer than zero.")
    return seconds


def _from_colons(
    cells: list[Number | str], heading: str, label: str, option: str | None
) -> list[Number]:
    """Return the cells with times like "01:30" in seconds. Refuse any that may be times of day."""
    written = [cell for cell in cells if isinstance(cell, str)]
    numbers, lead = [], None
    for cell in cells:
        if isinstance(cell, str):
            parts = [float(part) for part in cell.replace(",", ".").split(":")]
            if len(parts) == 2:
                lead = lead or _leading_unit(cell, heading, label, option)
            size = lead if lead and len(parts) == 2 else 3600.0
            cell = Number(sum(part * size / 60**i for i, part in enumerate(parts)), "s")
        numbers.append(cell)
    if written and option not in _CLOCK_FORMS and not _ELAPSED.search(heading.lower()):
        within_a_day = max(number.value for number in numbers) < DAY
        starts_late = isinstance(cells[0], str) and numbers[0].value >= _EARLIEST_SHIFT
        if within_a_day and (starts_late or _TIME_OF_DAY.search(heading.lower())):
            raise InputError(
                f"{shown(written[0])} in {label} may be a clock time. If so, subtract the time of "
                "the start. If it is the time elapsed, pass --time-unit hh:mm."
            )
    return numbers


def _leading_unit(cell: str, heading: str, label: str, option: str | None) -> float:
    """Return 3600 if a time like "01:30" is hours and minutes, or 60 if minutes and seconds."""
    text = re.sub(" ?: ?", ":", heading.lower())
    if option in _CLOCK_FORMS:
        return _CLOCK_FORMS[option]
    if re.search(r"(?<![a-z])(h+|hrs?|hours?):m", text):
        return 3600.0
    if re.search(r"(?<![a-z])(m+|mins?|minutes?):s", text):
        return 60.0
    named = {headings.seconds_in(option)} if option else set(headings.time_units(heading))
    if named in ({3600.0}, {60.0}):
        return named.pop() or 0.0
    raise InputError(
        f"{shown(cell)} in {label} could be hours and minutes, minutes and seconds, or a clock "
        "time. If it is the time elapsed, pass --time-unit hh:mm or --time-unit mm:ss."
    )

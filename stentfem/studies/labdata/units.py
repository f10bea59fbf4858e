"""The unit of a column, from its cells, its heading or an option."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stentfem.case import parse_time_unit
from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.studies.labdata import headings
from stentfem.studies.labdata.cells import Number

SHARE_UNITS = {"percent": 0.01, "fraction": 1.0}
NO_UNIT = "none"
"""The unit of time for a dimensionless case."""

# With no unit, release that peaks between these could be a fraction or a percentage.
_HIGHEST_FRACTION, _LOWEST_PERCENT = 1.2, 5.0


class Scale(NamedTuple):
    """A column's factor, the unit left after applying it, and how that was settled."""

    factor: float
    unit: str
    account: str


def in_seconds(
    numbers: list[Number], heading: str, label: str, option: str | None
) -> tuple[NDArray[np.float64], str]:
    """The times, and how their unit was settled."""
    if headings.has_factor(heading):
        raise InputError(f"The time, {label}, is scaled. Multiply it out, and correct the heading.")
    stated = headings.time_units(heading)
    if option == NO_UNIT:
        if stated or any(number.unit for number in numbers):
            raise InputError(
                f"The time, {label}, has a unit, but a dimensionless case's has none. "
                "Divide it by the case's time scale and remove the unit, or use a case with units."
            )
        return np.array([number.value for number in numbers]), "dimensionless"
    default, account = None, "units in the cells"
    if option is not None:
        try:
            default, account = parse_time_unit(option), f"in {option}, from --time-unit"
        except InputError as error:
            raise InputError(f"--time-unit: {error}") from None
        if stated and default not in stated:
            raise InputError(
                f"--time-unit is {shown(option)}, but the time is {label}. "
                "Leave out the option, or correct the heading."
            )
    elif len(stated) == 1:
        [(default, name)] = stated.items()
        account = f"in {name}, from the heading"

    factors = {unit: headings.seconds_in(unit) for unit in {n.unit for n in numbers}}
    factors[""] = default
    for number in numbers:
        if number.unit and not factors[number.unit]:
            raise InputError(
                f"{shown(str(number))} in {label} is not a time. Use s, min, h or day."
            )
        if number.value and not factors[number.unit]:
            raise InputError(
                f"The time, {label}, has no clear unit. "
                "Pass --time-unit with s, min, h, day or week."
            )
    if default and any(number.unit for number in numbers):
        account += ", unless a cell has its own unit"
    return np.array([n.value * (factors[n.unit] or 0) for n in numbers]), account


def value_scale(
    numbers: list[Number], heading: str, label: str, option: str | None, is_release: bool
) -> Scale:
    """How to convert values. Only release, which must be a share, is judged by its size."""
    written = {number.unit for number in numbers if number.unit or number.value}
    if len(written) > 1 and not (written == {"", "%"} and option == "percent"):
        cure = "If all are in percent, pass --release-unit percent." if "%" in written else ""
        first, second = list({n.unit: n for n in numbers if n.unit in written}.values())[:2]
        raise InputError(
            f"The cells of {label} differ in their units, as {shown(str(first))} and "
            f"{shown(str(second))} do. Write them alike. {cure}".strip()
        )
    in_cells = max(written, default="")
    if in_cells == "%":
        if option == "fraction":
            raise InputError(f"The cells of {label} are in percent. Leave out --release-unit.")
        return Scale(0.01, "", "in percent, from the cells")

    stated = "" if in_cells else headings.share_unit(heading)
    amount = "" if stated else in_cells or headings.amount_unit(heading)
    if amount and is_release and (in_cells or option is None):
        raise InputError(
            f"The values of {label} are in {amount}, not a share of the load. Divide them by the "
            "load, or choose another --release-column. If they are shares, pass --release-unit."
        )
    if option is not None:
        return Scale(SHARE_UNITS[option], "", f"as {option}, from --release-unit")
    peak = max(number.value for number in numbers)
    if stated and not (is_release and stated == "percent" and peak <= _HIGHEST_FRACTION):
        return Scale(SHARE_UNITS[stated], "", f"as {stated}, from the heading")
    if not is_release:
        unit = in_cells or headings.bracketed(heading) or amount
        return Scale(1.0, unit, f"as written, in {unit}" if unit else "as written")
    if stated or _HIGHEST_FRACTION < peak < _LOWEST_PERCENT:
        raise InputError(
            f"The values of {label} reach only {peak:g}, so they could be percentages or "
            "fractions. Pass --release-unit percent or --release-unit fraction."
        )
    guess = "fraction" if peak <= _HIGHEST_FRACTION else "percent"
    account = f"taken as {guess}, since it reaches {peak:g} (--release-unit overrides this)"
    return Scale(SHARE_UNITS[guess], "", account)

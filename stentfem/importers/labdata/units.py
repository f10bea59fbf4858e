"""The unit of the values and of their standard deviations."""

from typing import NamedTuple

from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.importers.labdata import amounts, headings
from stentfem.importers.labdata.cells import Number

SHARE_UNITS = {"percent": 0.01, "fraction": 1.0}

# With no unit, release that peaks between these could be a fraction or a percentage.
_HIGHEST_FRACTION, _LOWEST_PERCENT = 1.2, 5.0
_EITHER = "--release-unit percent or --release-unit fraction"


class Scale(NamedTuple):
    """A column's factor, the unit left after applying it, and how that was settled."""

    factor: float
    unit: str
    account: str
    written: str = ""
    """The unit that the factor took away: "%" in the cells, or one of mass."""
    warnings: tuple[str, ...] = ()


def value_scale(
    numbers: list[Number],
    peak: float,
    heading: str,
    label: str,
    option: str | None,
    load: amounts.Load,
    is_release: bool,
) -> Scale:
    """How to convert values. Only release, which must be a share, is judged by its `peak`."""
    written = {number.unit for number in numbers if number.unit or number.value}
    if len(written) > 1 and not (written == {"", "%"} and option == "percent"):
        cure = "If all are in percent, pass --release-unit percent." if "%" in written else ""
        first, second = list({n.unit: n for n in numbers if n.unit in written}.values())[:2]
        raise InputError(
            f"The cells of {label} differ in their units, as {shown(str(first))} and "
            f"{shown(str(second))} do. Write them alike. {cure}".strip()
        )
    in_cells = max(written, default="")
    stated = "" if in_cells else headings.share_unit(heading)
    is_share = bool(stated) or in_cells == "%"
    amount = "" if is_share else in_cells or headings.amount_unit(heading)
    if load.drug is not None or load.bath_volume is not None:
        if is_share:
            flag = "--bath-volume" if load.drug is None else "--load"
            raise InputError(f"The values of {label} are a share already. Leave out {flag}.")
        factor, account, warnings = amounts.share_of_load(load, amount, label, is_release)
        return Scale(factor, "", account, amount, warnings)
    is_signal = headings.names_signal(heading) and not (
        is_share and headings.names_release(heading)
    )
    if is_release and option is None and is_signal and not amounts.is_concentration(amount):
        raise InputError(
            f"The heading of {label} names a reading of the assay, and not a share of the load. "
            "Convert it with your calibration and the volumes sampled, or choose another "
            f"--release-column. If it does hold shares, pass {_EITHER}."
        )
    if in_cells == "%":
        if option == "fraction":
            raise InputError(f"The cells of {label} are in percent. Leave out --release-unit.")
        return Scale(0.01, "", "in percent, from the cells", "%")
    if amount and is_release and (in_cells or option is None):
        shares = "" if in_cells else f" If they are shares, pass {_EITHER}."
        raise InputError(amounts.advice(load, amount, label) + shares)
    if option is not None:
        return Scale(SHARE_UNITS[option], "", f"as {option}, from --release-unit")
    if stated and not (is_release and stated == "percent" and peak <= _HIGHEST_FRACTION):
        return Scale(SHARE_UNITS[stated], "", f"as {stated}, from the heading")
    if not is_release:
        unit = in_cells or headings.bracketed(heading) or amount
        return Scale(1.0, unit, f"as written, in {unit}" if unit else "as written")
    if stated or _HIGHEST_FRACTION < peak < _LOWEST_PERCENT:
        raise InputError(
            f"The values of {label} reach only {peak:g}, so they could be percentages or "
            f"fractions. Pass {_EITHER}."
        )
    guess = "fraction" if peak <= _HIGHEST_FRACTION else "percent"
    account = f"taken as {guess}, since it reaches {peak:g} (--release-unit overrides this)"
    return Scale(SHARE_UNITS[guess], "", account)


def deviation_factors(
    numbers: list[Number], heading: str, scale: Scale, option: str | None
) -> dict[str, float] | None:
    """The factor for each unit in a column of standard deviations. None if it is another kind."""
    stated, amount = headings.share_unit(heading), headings.amount_unit(heading)
    own_unit = scale.unit or scale.written
    factors = {own_unit: scale.factor, "": SHARE_UNITS[option] if option else scale.factor}
    if own_unit in ("", "%"):
        factors["%"] = 0.01
    if any(number.unit not in factors for number in numbers) or (
        option is None
        and (
            headings.spread_kind(heading) == "other"
            or headings.has_words(heading, "relative")
            or (stated and (SHARE_UNITS[stated] != scale.factor or "%" not in factors))
            or (not stated and amount not in own_unit)
        )
    ):
        return None
    return factors


def is_deviation_in_doubt(numbers: list[Number], heading: str, scale: Scale, peak: float) -> bool:
    """Whether bare deviations could be fractions, beside values whose cells show a % sign.

    A spreadsheet computes the deviation of 8% and 10% as 0.014, and a person types it as 1.4.
    `peak` is the largest value, as a fraction.
    """
    largest = max((number.value for number in numbers if not number.unit), default=0.0)
    # Under a heading with %, only deviations too small for any assay are doubted.
    most = 0.1 * peak if headings.share_unit(heading) else peak
    return scale.written == "%" and 0 < largest < most

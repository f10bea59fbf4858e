"""Convert measured values and their standard deviations to fractions of the drug load."""

import re
from typing import NamedTuple

import numpy as np

from stentfem.case.faults import shown
from stentfem.case.units import ONE, Measure, parse_measure, parse_unit
from stentfem.errors import InputError, naming
from stentfem.importers.labdata import headings
from stentfem.importers.labdata.cells import Number, Numbers

SHARE_UNITS = {"percent": 0.01, "fraction": 1.0}

_HIGHEST_FRACTION, _LOWEST_PERCENT = 1.2, 5.0
"""Unitless release is read as a fraction if its peak is at most _HIGHEST_FRACTION, as a percentage
if at least _LOWEST_PERCENT, and is refused in between."""
_EITHER = "--release-unit percent or --release-unit fraction"
WHICH_KIND = (
    "Pass --release-kind interval if all of the medium was replaced at each sampling, or "
    "--release-kind cumulative if none was. If a part was, work out the cumulative release first."
)
_PARTS_PER = {"ppm": "mg/L", "ppb": "ug/L"}


class Load(NamedTuple):
    """The texts given for --load (a stent's total drug) and --bath-volume (of release medium)."""

    drug: str | None
    bath_volume: str | None


class Scale(NamedTuple):
    """A data column's unit conversion: the factor, the resulting unit, and a note for the user."""

    factor: float
    unit: str
    account: str
    written: str = ""
    """The file's unit that `factor` converts from: a "%" in the cells, or a unit of amount."""
    warnings: tuple[str, ...] = ()


def value_scale(
    numbers: list[Number],
    peak: float,
    heading: str,
    label: str,
    option: str | None,
    load: Load,
    is_release: bool,
) -> Scale:
    """Return the Scale of a column of values, from its cells, heading and --release-unit `option`.

    Release with no stated unit is taken as a fraction or a percentage by its largest value, `peak`.
    """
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
        return _share_of_load(load, amount, label, is_release)
    is_signal = headings.names_signal(heading) and not (
        is_share and headings.names_release(heading)
    )
    if is_release and option is None and is_signal and not _is_concentration(amount):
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
        raise InputError(_conversion_advice(load, amount, label) + shares)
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


def deviations(
    numbers: list[Number | None], heading: str, label: str, scale: Scale, option: str | None
) -> Numbers:
    """Return standard deviations in their measurements' converted unit. Refuse relative ones."""
    stated, amount = headings.share_unit(heading), headings.amount_unit(heading)
    own_unit = scale.unit or scale.written
    factors = {own_unit: scale.factor, "": SHARE_UNITS[option] if option else scale.factor}
    if own_unit in ("", "%"):
        factors["%"] = 0.01
    if any(number and number.unit not in factors for number in numbers) or (
        option is None
        and (
            headings.spread_kind(heading) == "other"
            or headings.has_words(heading, "relative")
            or (stated and (SHARE_UNITS[stated] != scale.factor or "%" not in factors))
            or (not stated and amount not in own_unit)
        )
    ):
        raise InputError(
            "--sd-column must be a standard deviation in the unit of the values, and "
            f"{label} is not."
        )
    return np.array([n.value * factors[n.unit] if n else np.nan for n in numbers])


def _is_concentration(amount: str) -> bool:
    """Whether a unit, like "ng/mL", "uM" or "ug/mL/day", has a volume in its denominator."""
    try:
        return amount in _PARTS_PER or parse_unit(_without_rate(amount)).powers[0] <= -3
    except InputError:
        return False


def unit_ratio(unit: str, other: str) -> float | None:
    """Return the size of `unit` in units of `other`, or None if they measure different things."""
    first, second = (headings.value_unit(f"({each})") or each for each in (unit, other))
    if first == second or {first, second} <= {*SHARE_UNITS}:
        return SHARE_UNITS.get(first, 1.0) / SHARE_UNITS.get(second, 1.0)
    try:
        found = parse_unit(first) * parse_unit(second) ** -1
    except InputError:
        return None
    return float(found) if found.powers == ONE.powers else None


def _conversion_advice(load: Load, amount: str, label: str) -> str:
    """Return a message on the options that convert values in `amount` to fractions of the load."""
    unit = _without_rate(amount)
    if unit in _PARTS_PER:
        return (
            f"The values of {label} are in {unit}, which may be by mass or by volume. If it means "
            f"{_PARTS_PER[unit]}, write that in its place, and pass --load and --bath-volume."
        )
    if _is_concentration(unit):
        options = ['--bath-volume "10 mL"'] * (load.bath_volume is None)
        options += [f'--load "120 {_drug_unit(unit)}"'] * (load.drug is None)
        return (
            f"The values of {label} are in {unit}, which is a reading of the assay, and not a "
            "share of the load. Concentrations need the volume of medium in the vessel, and all "
            f"of the drug in one stent. Give yours, as in {' '.join(options)}. {WHICH_KIND}"
        )
    try:
        parse_unit(unit)
        cure = f'Give the whole load in that unit, as in --load "120 {unit}"'
    except InputError:
        cure = "Divide them by the load"
    return (
        f"The values of {label} are in {amount}, not a share of the load. {cure}, or choose "
        "another --release-column."
    )


def _share_of_load(load: Load, amount: str, label: str, is_release: bool) -> Scale:
    """Return the Scale that converts values in the unit `amount` to fractions of the drug load."""
    if not amount:
        flag, example = ("--load", "ug") if load.bath_volume is None else ("--bath-volume", "ug/mL")
        raise InputError(f"{flag}: {label} has no unit. Add it to the heading, as in ({example}).")
    unit = _without_rate(amount)
    if load.bath_volume is not None and not _is_concentration(unit):
        raise InputError(
            f"The values of {label} are in {unit}, not a concentration. Leave out --bath-volume."
        )
    if load.drug is None or unit in _PARTS_PER:
        raise InputError(_conversion_advice(load, amount, label))
    whole = _positive("--load", load.drug)
    with naming(label):
        share = parse_unit(unit) * whole**-1
    account = f"in {unit}, of a load of {load.drug}"
    in_bath = is_release and _is_concentration(unit)
    if load.bath_volume is not None:
        share *= _volume(load.bath_volume)
        account += f" in {load.bath_volume} of medium"
    elif in_bath and whole.powers[0] > -3:
        raise InputError(_conversion_advice(load, amount, label))
    if share.powers != ONE.powers:
        like = unit if load.bath_volume is None else _drug_unit(unit)
        in_moles = " Moles are the mass divided by the molar mass." * bool(share.powers[3])
        raise InputError(
            f'--load: the values are in {unit}, so write it like "120 {like}".{in_moles}'
        )
    if in_bath and load.bath_volume is None:
        account += ", which must be all of the drug divided by the vessel's volume"
        warning = (
            f"--load is a concentration, {load.drug}. That is right only if it is all of the drug "
            "divided by the volume of medium in the vessel. If it is not, every share of the load "
            f'is wrong. Give the two apart to be sure, as in --load "120 {_drug_unit(unit)}" '
            '--bath-volume "10 mL".'
        )
        return Scale(float(share), "", account, amount, (warning,))
    return Scale(float(share), "", account, amount)


def _positive(flag: str, text: str) -> Measure:
    with naming(flag):
        measure = parse_measure(text)
        if float(measure) <= 0:
            raise InputError(f"{shown(text)} is not above zero.")
    return measure


def _volume(text: str) -> Measure:
    volume = _positive("--bath-volume", text)
    if volume.powers != parse_unit("L").powers:
        raise InputError(f'--bath-volume: {shown(text)} is not a volume, such as "10 mL".')
    return volume


def _drug_unit(concentration: str) -> str:
    """Return a unit for the drug load to suggest in a message, to suit a unit of concentration."""
    length, _, _, moles = parse_unit(concentration).powers
    return ("nmol" if moles else "ug") + ("/mm^2" if length < -3 else "")


def _without_rate(amount: str) -> str:
    """Return a unit without any "per time" or "per stent", so that "ug/day" becomes "ug"."""
    first, *divisors = amount.rstrip(",;:").split("/")
    kept = [d for d in divisors if not (headings.seconds_in(d) or re.match("stent|interv", d))]
    return "/".join([first, *kept])

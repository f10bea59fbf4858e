"""Masses and concentrations of drug, as shares of the load."""

import re
from typing import NamedTuple

from stentfem.case.faults import shown
from stentfem.case.units import ONE, Measure, parse_measure, parse_unit
from stentfem.errors import InputError, naming
from stentfem.importers.labdata import headings

WHICH_KIND = (
    "Pass --release-kind interval if all of the medium was replaced at each sampling, or "
    "--release-kind cumulative if none was. If a part was, work out the cumulative release first."
)
_LITRE = parse_unit("L")
_PARTS_PER = {"ppm": "mg/L", "ppb": "ug/L"}


class Load(NamedTuple):
    """All of the drug, and the volume of medium that it is released into, as the user gave them."""

    drug: str | None
    bath_volume: str | None


def is_concentration(amount: str) -> bool:
    """Whether a unit, like "ng/mL", "uM" or "ug/mL/day", has a volume in its denominator."""
    try:
        return amount in _PARTS_PER or parse_unit(_without_rate(amount)).powers[0] <= -3
    except InputError:
        return False


def ratio(unit: str, other: str) -> float | None:
    """How many of the other unit make one of the first, if both are amounts of one kind."""
    try:
        found = parse_unit(unit) * parse_unit(other) ** -1
    except InputError:
        return None
    return float(found) if found.powers == ONE.powers else None


def advice(load: Load, amount: str, label: str) -> str:
    """Say which options turn values in the unit `amount` into shares of the load."""
    unit = _without_rate(amount)
    if unit in _PARTS_PER:
        return (
            f"The values of {label} are in {unit}, which may be by mass or by volume. If it means "
            f"{_PARTS_PER[unit]}, write that in its place, and pass --load and --bath-volume."
        )
    if is_concentration(unit):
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


def share_of_load(
    load: Load, amount: str, label: str, is_release: bool
) -> tuple[float, str, tuple[str, ...]]:
    """Give the share of the load in one `amount`, how that was worked out, and any warning."""
    if not amount:
        flag, example = ("--load", "ug") if load.bath_volume is None else ("--bath-volume", "ug/mL")
        raise InputError(f"{flag}: {label} has no unit. Add it to the heading, as in ({example}).")
    unit = _without_rate(amount)
    if load.bath_volume is not None and not is_concentration(unit):
        raise InputError(
            f"The values of {label} are in {unit}, not a concentration. Leave out --bath-volume."
        )
    if load.drug is None or unit in _PARTS_PER:
        raise InputError(advice(load, amount, label))
    whole = _positive("--load", load.drug)
    with naming(label):
        share = parse_unit(unit) * whole**-1
    account = f"in {unit}, of a load of {load.drug}"
    in_bath = is_release and is_concentration(unit)
    if load.bath_volume is not None:
        share *= _volume(load.bath_volume)
        account += f" in {load.bath_volume} of medium"
    elif in_bath and whole.powers[0] > -3:
        raise InputError(advice(load, amount, label))
    if share.powers != ONE.powers:
        like = unit if load.bath_volume is None else _drug_unit(unit)
        in_moles = " Moles are the mass divided by the molar mass." * bool(share.powers[3])
        raise InputError(
            f'--load: the values are in {unit}, so write it like "120 {like}".{in_moles}'
        )
    if in_bath and load.bath_volume is None:
        account += ", which must be all of the drug divided by the vessel's volume"
        return float(share), account, (_load_as_concentration(load.drug, unit),)
    return float(share), account, ()


def _load_as_concentration(load: str, unit: str) -> str:
    return (
        f"--load is a concentration, {load}. That is right only if it is all of the drug divided "
        "by the volume of medium in the vessel. If it is not, every share of the load is wrong. "
        f'Give the two apart to be sure, as in --load "120 {_drug_unit(unit)}" '
        '--bath-volume "10 mL".'
    )


def _positive(flag: str, text: str) -> Measure:
    with naming(flag):
        measure = parse_measure(text)
        if float(measure) <= 0:
            raise InputError(f"{shown(text)} is not above zero.")
    return measure


def _volume(text: str) -> Measure:
    volume = _positive("--bath-volume", text)
    if volume.powers != _LITRE.powers:
        raise InputError(f'--bath-volume: {shown(text)} is not a volume, such as "10 mL".')
    return volume


def _drug_unit(concentration: str) -> str:
    """A usual unit for the load, given that of the concentrations."""
    length, _, _, moles = parse_unit(concentration).powers
    return ("nmol" if moles else "ug") + ("/mm^2" if length < -3 else "")


def _without_rate(amount: str) -> str:
    """Drop the divisors that name a period or a stent: "ug/day" and "ug/stent" become "ug"."""
    first, *divisors = amount.rstrip(",;:").split("/")
    kept = [d for d in divisors if not (headings.seconds_in(d) or re.match("stent|interv", d))]
    return "/".join([first, *kept])

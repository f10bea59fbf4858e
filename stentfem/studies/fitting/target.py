"""The data of a fit: reading them, converting them to the model's unit, and weighting them."""

import os
import re
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from stentfem.case import Case
from stentfem.case.faults import shown
from stentfem.case.model import context_of
from stentfem.case.parameters import in_si
from stentfem.case.schema import CONCENTRATION, DURATION
from stentfem.case.units import ONE, parse_unit
from stentfem.errors import InputError
from stentfem.importers.labdata import NO_UNIT, Measurements, read_data
from stentfem.importers.labdata.formats.files import is_frame
from stentfem.results.meanings import column_meaning

_SHARES = (-0.2, 1.5)
"""Measured fractions outside this range are refused, since they are probably percentages."""


def measurements(case: Case, data: Any, quantity: str, options: dict[str, Any]) -> Measurements:
    """Read a file or a DataFrame with these options, or check data that are already in memory."""
    if isinstance(data, str | os.PathLike) or is_frame(data):
        unit = options.get("time_unit")
        if case.dimensionless and unit not in (None, NO_UNIT):
            raise InputError("--time-unit: the case is dimensionless, so leave the option out.")
        if unit == NO_UNIT and not case.dimensionless:
            raise InputError("--time-unit: the case has units, so give s, min, h, day or week.")
        options = options | {"time_unit": NO_UNIT if case.dimensionless else unit}
        return read_data(data, quantity=quantity, **options)
    if options:
        raise InputError(f"{next(iter(options))}: this is for reading a file, and data is not one.")
    return data if isinstance(data, Measurements) else _from_arrays(case, data)


def _from_arrays(case: Case, data: Any) -> Measurements:
    if isinstance(data, tuple | list) and data and not isinstance(data[0], Real):
        data = [in_si(case, data[0], DURATION, "data's times"), *data[1:]]
    try:
        table = np.array(data, float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.ndim != 2 or len(table) not in (2, 3):
        raise InputError(
            "data: give a file, a DataFrame, what read_data returned, or (times, values) or "
            "(times, values, sd) as arrays of one length."
        )
    if not np.isfinite(table).all() or (table[::2] < 0).any():
        raise InputError("data: all numbers must be finite, and no time or sd may be negative.")
    times, values, *sd = table[:, np.lexsort(table[::-1])]
    return Measurements(times, values, sd[0] if sd else None)


def column_unit(case: Case, quantity: str) -> str:
    """Return the unit of the output column `quantity`: "" for a fraction or a relative value."""
    if _is_probe(case, quantity):
        return CONCENTRATION.si_unit(context_of(case))
    return "ng/mg" if column_meaning(quantity, case).kind == "ng/mg" else ""


def is_share(case: Case, quantity: str) -> bool:
    return not (_is_probe(case, quantity) or column_unit(case, quantity))


def _is_probe(case: Case, quantity: str) -> bool:
    return any(probe.name == quantity for probe in case.probe)


def converted(case: Case, data: Measurements, quantity: str) -> Measurements:
    """Return the measurements converted to the unit of the series' column `quantity`."""
    unit, source = column_unit(case, quantity), data.source or "data"
    written = re.sub(r"(?i) (of )?(wet )?tissue$|^[-1]$", "", data.unit)
    if not written:
        if unit and data.source and _is_probe(case, quantity):
            raise InputError(
                f"{source}: the values have no unit. Add it to their heading, as in ({unit})."
            )
        worst = data.values[np.abs(data.values - 0.65).argmax()]
        if is_share(case, quantity) and not _SHARES[0] <= worst <= _SHARES[1]:
            cure = "pass --release-unit percent" if data.source else "divide them by 100"
            raise InputError(
                f"{source}: {quantity} is a share, from 0 to 1, but the values reach {worst:g}. "
                f"If they are percentages, {cure}."
            )
        return replace(data, unit=unit)
    factor = _factor(case, written, unit)
    if factor is None:
        cure = "Convert them, or choose another --quantity"
        if unit.endswith("m^3") and not case.drug.molar_mass:
            cure += "; between masses and moles, set drug.molar_mass"
        raise InputError(
            f"{source}: the values are in {shown(data.unit)}, but {quantity} "
            f"{f'is in {unit}' if unit else 'has no unit'}. {cure}."
        )
    sd, errors = (None if each is None else factor * each for each in (data.sd, data.errors))
    notes = (*data.notes, *[f"Converted from {written} to {unit}."] * (factor != 1))
    return replace(data, values=factor * data.values, sd=sd, errors=errors, unit=unit, notes=notes)


def _factor(case: Case, written: str, unit: str) -> float | None:
    """Return the factor that converts the unit `written` to `unit`, or None if there is none."""
    try:
        if unit == "ng/mg":
            ratio = parse_unit(written) * parse_unit(unit) ** -1
            is_mass = parse_unit(written.partition("/")[0]).powers == parse_unit("g").powers
            return float(ratio) if is_mass and ratio.powers == ONE.powers else None
        return CONCENTRATION.number(f"1 {written}", context_of(case)) if unit else None
    except InputError:
        return None


def weights(data: Measurements, weighted: bool) -> tuple[np.ndarray, list[str]]:
    """Return least-squares weights that make the largest weighted datum 1, and any warnings."""
    found, warnings = np.ones_like(data.values), []
    if weighted:
        sd = data.errors if data.sd is None else data.sd
        if sd is None or not sd.any():
            raise InputError(
                "--weighted needs standard deviations above zero, and the data have none. "
                "Name their column with --sd-column, or leave out --weighted."
            )
        # A curve that was scaled to its last value has no scatter there, but is not exact.
        tiny = sd <= 1e-6 * sd.max()
        least = sd[~tiny].min()
        found = least / np.maximum(sd, least)
        if count := np.count_nonzero(tiny & (data.times > 0)):
            warnings.append(
                f"Standard deviations of zero, or nearly, would decide the fit alone. The {count} "
                f"here took the smallest of the others, {least:.3g}."
            )
    return found / (np.abs(found * data.values).max() or 1.0), warnings

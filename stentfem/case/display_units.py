"""The units in which values are shown: in messages, in tables and on the axes of pictures.

Every value passed in is in SI. `Units` chooses a `Unit`, and the `Unit` words or scales the value.
In a dimensionless case every `Unit` is `PLAIN`, so a caller need not test `case.dimensionless`.

    units = Units(case)                        # or Units(None, dimensionless) with no case

    units.named("m").text(0.0015)              # "0.0015 m"; named("m/s") and named("Pa") likewise
    units.named("mm").span(0.001, 0.002)       # "1 to 2 mm"
    units.named("mm").point([0.001, 0.002])    # "(1, 2) mm"
    units.duration(7200)                       # "2 h"; an output time reads as it was typed
    units.distance(2e-5, "coating")            # "20 µm", for a picture

    unit = units.length_in("wall", 5e-4)       # or time(), length(), parameter(), concentration
    depths / unit.size                         # the numbers to draw
    units.axis_label("Depth", unit)            # "Depth (µm)", or "Depth (dimensionless)"
    unit.heading("Depth")                      # "Depth (µm)", or "Depth"
"""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Literal, NamedTuple

from stentfem.case.model import Case, context_of
from stentfem.case.schema import CONCENTRATION
from stentfem.case.source import locate, written_at
from stentfem.case.units import parse_measure, unit_in
from stentfem.errors import InputError

type LengthScale = Literal["coating", "wall", "artery"]
"""Where a length is measured: across a coating or strut, through the wall, or along the artery."""


class Unit(NamedTuple):
    """A unit in which to show values. Its methods take values in SI."""

    name: str
    """The unit as a case file spells it, such as "ug/mm^2". Empty for a plain number."""
    size: float
    """One of this unit, in SI: 0.001 for mm."""

    @property
    def suffix(self) -> str:
        """The text that follows a number in this unit: " mm", "%" or nothing."""
        return self.name if self.name in ("", "%") else f" {self.name}"

    def number(self, value: float, digits: int = 4) -> str:
        """Return a value in this unit, to `digits` significant digits, without the unit's name."""
        return f"{float(f'{value / self.size:.{digits}g}'):z.{max(digits, 9)}g}"

    def text(self, value: float, digits: int = 4) -> str:
        """Return a value with this unit's name, such as "1.5 mm" or "1 day"."""
        number = self.number(value, digits)
        is_singular = number == "1" and self.name in ("days", "weeks")
        return number + (self.suffix.removesuffix("s") if is_singular else self.suffix)

    def span(self, low: float, high: float, digits: int = 4) -> str:
        """Return a range of values, such as "1 to 2 mm"."""
        return f"{self.number(low, digits)} to {self.number(high, digits)}{self.suffix}"

    def point(self, coordinates: Iterable[float]) -> str:
        """Return a position, such as "(1, 0) mm". A coordinate that is only rounding reads 0."""
        numbers = (self.number(round(x / self.size, 9) * self.size) for x in coordinates)
        return f"({', '.join(numbers)}){self.suffix}"

    def heading(self, quantity: str) -> str:
        """Return "Depth (µm)" for a column or an axis, or just "Depth" for a plain number."""
        return f"{quantity} ({pretty(self.name)})" if self.name else quantity


PLAIN = Unit("", 1.0)
_TIME_NAMES = {1.0: "s", 60.0: "min", 3600.0: "h", 86400.0: "days", 604800.0: "weeks"}
_TIMES = (Unit("days", 86400.0), Unit("h", 3600.0), Unit("min", 60.0), Unit("s", 1.0))
_LENGTHS = (Unit("m", 1.0), Unit("mm", 1e-3), Unit("um", 1e-6), Unit("nm", 1e-9))
_LEAST_TIME, _LEAST_LENGTH = 2.0, 0.7
"""A time, or a length, is shown in the largest unit in which its number is at least this."""
_READABLE = (1e-2, 1e4)
"""A length is shown in the unit that the user typed only if it then reads within this range."""
_CONCENTRATION_PATTERNS = {"coating.dose": "{0}/{1}^3", "coating.load": "{0}/mm^3"}
"""For each key that gives a load, a concentration's unit from that key's unit "{0}/{1}"."""


class Units:
    """Chooses the unit for a value: the one that the user typed, or else one that fits its size."""

    def __init__(
        self, case: Case | None, dimensionless: bool = False, times: Sequence[str] = ()
    ) -> None:
        """Take units from `case`, or with no case from `times`, output times as they were typed."""
        self.case = case
        self.dimensionless = case.dimensionless if case else dimensionless
        self._times = case._source["time"] if case else {"outputs": list(times)}

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the chosen units without the case, which may hold Python functions."""
        kept = ("dimensionless", "concentration", "_outputs", "_typed_lengths")
        return {"case": None} | {name: getattr(self, name) for name in kept}

    def named(self, name: str) -> Unit:
        """Return the unit with this name, such as "mm" or "m/s", or `PLAIN` if dimensionless."""
        return PLAIN if self.dimensionless else Unit(name, float(parse_measure(f"1 {name}")))

    def typed(self, path: str) -> Unit | None:
        """Return the unit that the user typed for the key at `path` (last, in a list), or None."""
        if self.case is None:
            return None
        with suppress(InputError):
            location, key = locate(Case, self.case._source, path)
            written = written_at(self.case._source, location)
            if key.quantity and (name := _unit_of(written)):
                return Unit(name, key.quantity.unit_size(name, context_of(self.case)))
        return None

    def parameter(self, path: str, si_unit: str, value: float) -> Unit:
        """Return the unit for a value of the case's key at `path`, whose SI unit is `si_unit`."""
        if typed := self.typed(path):
            return typed
        if si_unit in ("s", "m"):
            return self.time(value) if si_unit == "s" else self.length(value)
        return Unit(si_unit, 1.0)

    @cached_property
    def _outputs(self) -> dict[float, Unit]:
        """The unit of each output time that was typed as one number and one unit."""
        outputs, end = self._times.get("outputs", []), self._times.get("end")
        found = {}
        for written in [*(outputs if isinstance(outputs, list) else [outputs]), end]:
            if name := _unit_of(written):
                size = float(parse_measure(f"1 {name}"))
                found[float(parse_measure(str(written)))] = Unit(_TIME_NAMES.get(size, name), size)
        return found

    def time(self, seconds: float) -> Unit:
        """Return a unit to show a time in: the last output time's, unless it would read under 1."""
        if self.dimensionless:
            return PLAIN
        if self._outputs and abs(seconds) >= (last := self._outputs[max(self._outputs)]).size:
            return last
        return _largest_fitting(_TIMES, seconds / _LEAST_TIME)

    def duration(self, seconds: float) -> str:
        """Return a time with its unit, such as "2 h". An output time reads as it was typed."""
        if not math.isfinite(seconds):
            return "never"
        if seconds in self._outputs:
            return self._outputs[seconds].text(seconds, 9)
        return self.time(seconds).text(seconds, 3)

    def length(self, size: float, *paths: str) -> Unit:
        """Return the unit to show a length in: the first that suits among those typed at `paths`.

        Failing that, a metric unit. A first path of "geometry.unit" means the mesh or CAD file's.
        """
        if self.dimensionless:
            return PLAIN
        of_file = self.case and paths[:1] == ("geometry.unit",) and self.case.geometry.unit
        if of_file and _is_readable(size / of_file):
            return length_among(of_file, ())
        return length_among(size, filter(None, map(self.typed, paths)))

    @cached_property
    def _typed_lengths(self) -> dict[str, list[Unit]]:
        """The units that the user typed for the lengths of each `LengthScale`, best first."""
        layers = self.case.wall[:1] if self.case else ()
        paths = {
            "coating": ["coating.thickness", "geometry.strut_width"],
            "wall": [f"wall.{layer.name}.thickness" for layer in layers],
            "artery": [f"geometry.{key}" for key in ("length", "spacing", "width", "lumen_radius")],
        }
        return {scale: [*filter(None, map(self.typed, each))] for scale, each in paths.items()}

    def length_in(self, scale: LengthScale, size: float) -> Unit:
        """Return the unit for a length of about `size` in the coating, the wall or the artery."""
        return PLAIN if self.dimensionless else length_among(size, self._typed_lengths[scale])

    def distance(self, value: float, scale: LengthScale, span: float | None = None) -> str:
        """Return a length as text like "20 µm", in a unit that suits `span`, or else the length."""
        unit = self.length_in(scale, span or value)
        return pretty(unit.text(round(value / unit.size, 4) * unit.size, 3))

    @cached_property
    def concentration(self) -> Unit:
        """The unit of concentrations, from the load's: a dose in ug/mm^2 gives ug/mm^3."""
        case = self.case
        if case is None or case.amount == "relative":
            return PLAIN
        if typed := self.typed("coating.initial"):
            return typed
        for path, pattern in _CONCENTRATION_PATTERNS.items():
            if typed := self.typed(path):
                with suppress(InputError, IndexError):
                    name = pattern.format(*typed.name.rstrip("^2").replace(" ", "").split("/"))
                    return Unit(name, CONCENTRATION.unit_size(name, context_of(case)))
        return Unit(f"{case.amount}/m^3", 1.0)

    def symbol(self, unit: Unit) -> str:
        """Return a unit's name for a picture: "µm", or else "dimensionless" or "relative"."""
        return pretty(unit.name) or ("dimensionless" if self.dimensionless else "relative")

    def axis_label(self, quantity: str, unit: Unit) -> str:
        """Return the label of an axis of length, time or concentration, such as "Time (days)"."""
        return f"{quantity} ({self.symbol(unit)})"


def length_among(size: float, typed: Iterable[Unit]) -> Unit:
    """Return the first of the `typed` units that suits a length, or else a metric unit."""
    suitable = (unit for unit in typed if _is_readable(size / unit.size))
    return next(suitable, _largest_fitting(_LENGTHS, size / _LEAST_LENGTH))


def _is_readable(number: float) -> bool:
    return _READABLE[0] <= abs(number) < _READABLE[1]


def _largest_fitting(units: Sequence[Unit], value: float) -> Unit:
    return next((unit for unit in units if abs(value) >= unit.size), units[-1])


def _unit_of(written: Any) -> str:
    """Return the unit in a value as the case file has it: a string, a formula's table or a list."""
    if isinstance(written, list):
        return next(filter(None, map(_unit_of, reversed(written))), "")
    if isinstance(written, dict):
        return " ".join(str(written.get("unit", "")).split())
    return unit_in(written)


def pretty(text: str) -> str:
    """Typeset the units in a text for a picture or a page: "ug/mm^2" becomes "µg/mm²"."""
    text = re.sub(r"\bu(?=(m|g|s|M|L|l|mol)(?![A-Za-z]))", "µ", text)
    return text.replace("^2", "²").replace("^3", "³").replace("*", "·").replace("x load", "× load")

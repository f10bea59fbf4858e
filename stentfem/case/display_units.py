"""The units in which a case was typed, so that its results can be shown in them."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from stentfem.case.durations import time_unit
from stentfem.case.model import Case, context_of
from stentfem.case.schema import CONCENTRATION
from stentfem.case.source import locate, written_at
from stentfem.case.units import parse_measure, unit_in
from stentfem.errors import InputError

_TIMES = {1.0: "s", 60.0: "min", 3600.0: "h", 86400.0: "days", 604800.0: "weeks"}
_PLURALS = ("days", "weeks")
_LENGTHS = (("m", 1.0), ("mm", 1e-3), ("um", 1e-6), ("nm", 1e-9))
_AMOUNTS = {"coating.dose": "{0}/{1}^3", "coating.load": "{0}/mm^3"}
"""A concentration's unit, from the parts of the load's."""


class Unit(NamedTuple):
    name: str
    """As in a case file, and empty for a plain number."""
    size: float
    """In SI."""

    def text(self, value: float, digits: int = 4) -> str:
        """Word a value that is in SI."""
        number = float(f"{value / self.size:.{digits}g}")
        space = " " * (self.name not in ("", "%"))
        name = self.name.removesuffix("s") if number == 1 and self.name in _PLURALS else self.name
        return f"{number:.{max(digits, 9)}g}{space}{name}"


PLAIN = Unit("", 1.0)


class Units:
    """Where nothing was typed, or there is no case to go by, a unit suits the value's size."""

    def __init__(
        self, case: Case | None, dimensionless: bool = False, times: Sequence[str] = ()
    ) -> None:
        """With no case, the other two stand for its keys `dimensionless` and `time.outputs`."""
        self.case = case
        self.dimensionless = case.dimensionless if case else dimensionless
        self._times = case._source["time"] if case else {"outputs": list(times)}

    def typed(self, path: str) -> Unit | None:
        """Give the unit of the value at a dotted path, or of the last one in a list."""
        if self.case is None:
            return None
        with suppress(InputError):
            location, key = locate(Case, self.case._source, path)
            written = written_at(self.case._source, location)
            if key.quantity and (name := _unit_of(written)):
                return Unit(name, key.quantity.unit_size(name, context_of(self.case)))
        return None

    def parameter(self, path: str, si_unit: str, value: float) -> Unit:
        """Give the unit in which to show a value at a path."""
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
                found[float(parse_measure(str(written)))] = Unit(_TIMES.get(size, name), size)
        return found

    def time(self, seconds: float) -> Unit:
        """Give the last output's unit, or a smaller one for a time that is under 1 of that."""
        if self.dimensionless:
            return PLAIN
        if self._outputs:
            last = self._outputs[max(self._outputs)]
            if abs(seconds) >= last.size:
                return last
        return Unit(*time_unit(seconds))

    def duration(self, seconds: float) -> str:
        """Word a time. An output time reads as it was typed."""
        if not math.isfinite(seconds):
            return "never"
        if seconds in self._outputs:
            return self._outputs[seconds].text(seconds, 9)
        return self.time(seconds).text(seconds, 3)

    def length(self, size: float, *paths: str) -> Unit:
        """Give the unit of the first of `paths` that has one, if it suits a length of this size."""
        if self.dimensionless:
            return PLAIN
        return length_among(size, filter(None, map(self.typed, paths)))

    @cached_property
    def concentration(self) -> Unit:
        """That of the coating's load: a dose in ug/mm^2 gives ug/mm^3. A relative one has none."""
        case = self.case
        if case is None or case.amount == "relative":
            return PLAIN
        if typed := self.typed("coating.initial"):
            return typed
        for path, pattern in _AMOUNTS.items():
            if typed := self.typed(path):
                with suppress(InputError, IndexError):
                    name = pattern.format(*typed.name.rstrip("^2").replace(" ", "").split("/"))
                    return Unit(name, CONCENTRATION.unit_size(name, context_of(case)))
        return Unit(f"{case.amount}/m^3", 1.0)


def length_among(size: float, typed: Iterable[Unit]) -> Unit:
    """Give the first of some units that suits a length, or else the metric one that does."""
    for unit in typed:
        if 1e-2 <= abs(size) / unit.size < 1e4:
            return unit
    return Unit(*next((each for each in _LENGTHS if abs(size) >= 0.7 * each[1]), _LENGTHS[-1]))


def _unit_of(written: Any) -> str:
    if isinstance(written, list):
        return next(filter(None, map(_unit_of, reversed(written))), "")
    if isinstance(written, dict):
        return " ".join(str(written.get("unit", "")).split())
    return unit_in(written)


def pretty(unit: str) -> str:
    """Set a unit for a picture or a page: "ug/mm^2" becomes "µg/mm²"."""
    unit = re.sub(r"\bu(?=(m|g|s|M|L|l|mol)(?![A-Za-z]))", "µ", unit)
    return unit.replace("^2", "²").replace("^3", "³").replace("*", "·")

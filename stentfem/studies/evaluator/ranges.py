"""Read the lists and ranges of values over which a study varies a case, as users write them."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from stentfem.case import Case
from stentfem.case.faults import shown
from stentfem.case.key_readers import Choice, Count, Flag, GeometryPath
from stentfem.case.model import context_of, source_of
from stentfem.case.quantities import Quantity, SealedOr, Times
from stentfem.case.schema import Key, LumenCondition
from stentfem.case.source import copied, locate
from stentfem.case.units import parse_measure, split_range, unit_after, with_last_unit
from stentfem.case.values import finite_number
from stentfem.errors import InputError, naming
from stentfem.studies.evaluator.space import Parameter

LIMIT_VARIABLE = "STENTFEM_MAX_CASES"
_DEFAULT_LIMIT = 100_000
"""The most cases in one study, unless the environment variable LIMIT_VARIABLE gives a limit."""
_LOG_RATIO = 30
"""Swept values are plotted on a log axis if the largest is at least this multiple of the least."""


@dataclass(kw_only=True)
class SweepAxis(Parameter):
    """A parameter of a sweep, with its values in SI. `log` asks for a logarithmic axis."""

    values: np.ndarray
    log: bool


@dataclass(kw_only=True)
class Span(Parameter):
    """A parameter that varies continuously from `low` to `high`, in SI."""

    low: float
    high: float
    log: bool

    def summary(self) -> dict[str, Any]:
        return {"unit": self.unit, "log": self.log, "low": self.low, "high": self.high}


def read_axes(case: Case, over: Mapping[str, Any]) -> list[SweepAxis]:
    """Parse each swept parameter's values. An unphysical one passes here, and its case fails."""
    axes: list[SweepAxis] = []
    for path, written in _items(over, "1e-17..1e-15 m^2/s:5:log"):
        with naming(path):
            others = math.prod(len(axis.values) for axis in axes)
            axis = _words(case, path, written) or _axis(
                case, parameter_at(case, path), written, others
            )
            check_count(others * len(axis.values))
            axes.append(axis)
    return axes


def read_spans(case: Case, over: Mapping[str, Any]) -> list[Span]:
    """Read the ranges that a sensitivity study samples, or an optimisation searches."""
    spans = []
    for path, written in _items(over, "1e-17..1e-15 m^2/s:log"):
        with naming(path):
            spans.append(_span(case, parameter_at(case, path), written))
    return spans


def check_count(count: int) -> None:
    """Raise InputError if `count` is more cases than one study is allowed."""
    limit = os.environ.get(LIMIT_VARIABLE, "").strip() or str(_DEFAULT_LIMIT)
    if not re.fullmatch("[0-9]{1,18}", limit):
        raise InputError(f"{LIMIT_VARIABLE} must be a whole number, not {shown(limit)}.")
    if count > int(limit):
        raise InputError(
            f"That makes {count:,} cases, over the limit of {int(limit):,}. Ask for fewer, or "
            f"raise the environment variable {LIMIT_VARIABLE}."
        )


def _items(over: Mapping[str, Any], example: str) -> Iterable[tuple[str, Any]]:
    if not (isinstance(over, Mapping) and over and all(isinstance(path, str) for path in over)):
        raise InputError(f'over: name what to vary, as in {{"coating.diffusivity": "{example}"}}.')
    return over.items()


def _key(case: Case, path: str) -> Key:
    if not isinstance(case, Case):
        raise InputError("a Case is needed. Make one with load_case(...) or Case(...).")
    return locate(Case, source_of(case), path)[1]


def _words(case: Case, path: str, written: Any) -> SweepAxis | None:
    """Parse the swept values of a case key that takes a word, boolean or file; else return None."""
    reader = _key(case, path).reader
    if not isinstance(reader, Choice | Flag | LumenCondition | GeometryPath | SealedOr):
        return None
    items = _unlisted(written) if isinstance(written, str) else written
    if isinstance(reader, SealedOr) and "sealed" not in str(items).lower():
        return None
    if not (isinstance(items, list | tuple | np.ndarray) and _length(items)):
        raise InputError('give a list of words, such as "square, round".')
    words, context = [], context_of(case)
    for item in copied(items, Key()):
        value = reader.read(item, context)
        if isinstance(item, dict):
            raise InputError("takes only words in a sweep. For a number, sweep a key inside it.")
        word = value if isinstance(value, str | Path) else item
        words.append(str(value).lower() if isinstance(value, bool) else str(word))
    indices = np.arange(len(words), dtype=float)
    return SweepAxis(path, "", None, tuple(words), values=indices, log=False)


def parameter_at(case: Case, path: str) -> Parameter:
    """Return the parameter at a dotted path, which must name a single number."""
    key = _key(case, path)
    if isinstance(key.reader, Count):
        return Parameter(path, "", None)
    if key.quantity is None or isinstance(key.reader, Times):
        raise InputError("is not a single number. Name one, such as coating.diffusivity.")
    return Parameter(path, key.quantity.si_unit(context_of(case)), key.quantity)


def _axis(case: Case, parameter: Parameter, written: Any, others: int) -> SweepAxis:
    if isinstance(written, str) and ".." in written:
        ends, options = _split_range(written)
        log = options[1:] == ["log"]
        if len(options) != 1 + log or not re.fullmatch("[0-9]{1,18}", options[0]):
            raise InputError(
                f"{shown(written)} is not LOW..HIGH:N or LOW..HIGH:N:log, with N a whole number."
            )
        check_count(others * int(options[0]))
        values = _spaced(*_ends(case, parameter, ends, log), int(options[0]), log)
    else:
        items = _split_list(written) if isinstance(written, str) else written
        if isinstance(items, Mapping) or not hasattr(items, "__len__") or not _length(items):
            raise InputError('give a list of values, or a range such as "0..0.5:6".')
        check_count(others * len(items))
        values = [_number(case, parameter, item) for item in items]
        log = len(values) > 2 and min(values) > 0 and max(values) >= _LOG_RATIO * min(values)
    if not parameter.quantity and (odd := [each for each in values if not each.is_integer()]):
        raise InputError(f"takes whole numbers, not {odd[0]:g}. List them, as in 10, 20, 40.")
    return SweepAxis(**vars(parameter), values=np.array(values), log=log)


def _length(items: Any) -> int:
    return 0 if getattr(items, "ndim", 1) != 1 else len(items)


def _span(case: Case, parameter: Parameter, written: Any) -> Span:
    quantity = parameter.quantity
    if not quantity or parameter.path == "time.end":
        raise InputError("cannot be varied over a range. Compare its values in a sweep.")
    ends: Any = ()
    options: Any = ()
    if isinstance(written, str) and ".." in written:
        ends, options = _split_range(written)
    elif isinstance(written, tuple | list | np.ndarray) and _length(written):
        ends, options = written[:2], written[2:]
    if len(ends) != 2 or list(options) not in ([], ["log"]):
        raise InputError(
            f"{shown(written)} is not LOW..HIGH or LOW..HIGH:log. Give no count here: only a sweep "
            "takes one, and `stentfem sensitivity` has --samples."
        )
    low, high = sorted(_ends(case, parameter, ends, bool(options)))
    if low == high:
        raise InputError("the range is empty. Give two different ends, or fix the value by --set.")
    for end in (low, high):
        replace(quantity, low_allowed=True).bounded(end, end)
    return Span(**vars(parameter), low=low, high=high, log=bool(options))


def _split_range(text: str) -> tuple[list[str], list[str]]:
    body, *options = (part.strip() for part in text.split(":"))
    return split_range(body), [option.lower() for option in options]


def _split_list(text: str) -> list[str]:
    if re.search(r"\d,\d", text):
        raise InputError(
            f"the comma in {shown(text)} could mark decimals or separate values. "
            "Write decimals with a point, and a space after each comma between values."
        )
    if ":" in text:
        raise InputError(f"{shown(text)} is not LOW..HIGH:N. Put two dots between the ends.")
    return with_last_unit(_unlisted(text))


def _unlisted(text: str) -> list[str]:
    items = text.strip().removeprefix("[").removesuffix("]").removesuffix(",").split(",")
    return [item.strip().strip("\"'") for item in items]


def _number(case: Case, parameter: Parameter, written: object) -> float:
    """Return a parameter's value in SI, from a text with a unit or a number already in SI."""
    if not isinstance(written, str):
        return finite_number(written)
    if parameter.unit and not unit_after(written) and parse_measure(written).size:
        raise InputError(
            f"{shown(written)} has no unit. Write one after the last value, such as "
            f"{parameter.unit}."
        )
    unbounded = replace(parameter.quantity or Quantity(), low=-math.inf, high=math.inf)
    if unbounded.is_load and case.amount == "relative" and unit_after(written):
        raise InputError(
            "the case's own load is relative. Give it a real one first, as in "
            f'--set "{parameter.path}={written}".'
        )
    return unbounded.number(written, context_of(case))


def _ends(
    case: Case, parameter: Parameter, ends: Sequence[object], log: bool
) -> tuple[float, float]:
    low, high = (_number(case, parameter, end) for end in ends)
    if log and min(low, high) <= 0:
        raise InputError("a logarithmic range needs both ends above 0. Raise one, or drop :log.")
    return low, high


def _spaced(low: float, high: float, count: int, log: bool) -> list[float]:
    """Return evenly spaced values, with round ones exact: 0.3, and not 0.30000000000000004."""
    if count == 1 and low == high:
        return [low]
    if count < 2:
        raise InputError("a range needs at least 2 values, one for each end.")
    if log:
        return [low, *(float(f"{x:.13g}") for x in np.geomspace(low, high, count)[1:-1]), high]
    start = Fraction(repr(low))
    step = (Fraction(repr(high)) - start) / (count - 1)
    return [float(start + index * step) for index in range(count)]

"""Get and set a case's physical parameters by dotted path, in SI, for fits and sweeps."""

import math
from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stentfem.case.checks.consistency import cross_check
from stentfem.case.faults import Fault, refuse
from stentfem.case.model import Case, assemble, context_of
from stentfem.case.quantities import PerStrut, Quantity, Times
from stentfem.case.schema import keys_of
from stentfem.case.source import AXES, Location, locate, written_at
from stentfem.case.values import finite_number
from stentfem.errors import InputError, naming

_SETTINGS = ("time", "accuracy", "probe", "geometry.unit")
"""Tables and keys that are numerical or output settings, and not physical parameters."""


class Description(NamedTuple):
    """A parameter's SI unit ("" if it has none) and physical bounds, which may be infinite."""

    unit: str
    low: float
    high: float


def _find(case: Case, path: str) -> tuple[Location, Quantity]:
    location, key = locate(Case, case._source, path)
    if key.quantity is None or isinstance(key.reader, Times):
        raise InputError("is not a physical quantity. Name one, such as coating.diffusivity.")
    return location, key.quantity


def _value_at(case: Case, location: Location) -> object:
    node: Any = case
    for step in location:
        node = node[step] if isinstance(step, int) else getattr(node, step, None)
    return node


def _with(node: Any, location: Location, number: float) -> Any:
    if not location:
        return number
    step, rest = location[0], location[1:]
    if isinstance(step, int):
        return (*node[:step], _with(node[step], rest, number), *node[step + 1 :])
    copy = object.__new__(type(node))
    vars(copy).update(vars(node), **{step: _with(getattr(node, step), rest, number)})
    return copy


def get_value(case: Case, path: str) -> float:
    """Return the value in SI of the parameter at a dotted path, such as coating.diffusivity."""
    with naming(path):
        value = _value_at(case, _find(case, path)[0])
        if isinstance(value, float):
            return value
        if isinstance(value, tuple) and path.startswith("geometry."):
            raise InputError("has a value for each strut. Give it one number to start from.")
        if isinstance(value, tuple):
            raise InputError(f"has a value for each axis. Name one, such as {path}.x.")
        raise InputError("is not a number in this case. Give it one to start from.")


def numbers_of(case: Case, named: Container[str] | None = None) -> Iterator[tuple[str, float, str]]:
    """Yield the path, SI value and unit of each physical parameter of a case, defaults included.

    With `named`, yield only the parameters whose key is in `named`.
    """
    context, unused = context_of(case), set(_SETTINGS)
    is_sunk = case.geometry.kind in ("struts", "stent") and case.geometry.gap is None
    unused |= set() if is_sunk else {"geometry.embedding"}
    unused |= set() if case.wall else {"flow", "boundary.lumen"}
    unused |= {f"wall.{each.name}.sieving" for each in case.wall if each.permeability is None}

    def walk(table: Any, prefix: str) -> Iterator[tuple[str, float, str]]:
        for name, key in keys_of(table.__class__).items():
            value, path = getattr(table, name), prefix + name
            if path in unused or name in ("threshold", "low_shear"):
                continue
            if key.listed:
                for item in value:
                    yield from walk(item, f"{path}.{item.name}.")
            elif key.table and isinstance(value, key.table):
                yield from walk(value, f"{path}.")
            elif (named is None or name in named) and key.quantity:
                parts = {path: value}
                if isinstance(value, tuple) and not isinstance(key.reader, PerStrut):
                    parts = {f"{path}.{axis}": v for axis, v in zip(AXES, value, strict=False)}
                unit = key.quantity.si_unit(context)
                yield from ((at, v, unit) for at, v in parts.items() if isinstance(v, float))

    return walk(case, "")


def describe(case: Case, path: str) -> Description:
    """Return the SI unit and the physical bounds of the parameter at a dotted path."""
    with naming(path):
        quantity = _find(case, path)[1]
    unit = quantity.si_unit(context_of(case))
    return Description(unit, float(quantity.low), float(quantity.high))


def parse_value(case: Case, path: str, text: str) -> float:
    """Return a user's text, such as "10 um", in SI, checked against the parameter at a path."""
    with naming(path):
        return _find(case, path)[1].number(text, context_of(case))


def in_si(case: Case, values: object, kind: Quantity, name: str) -> np.ndarray:
    """Return SI numbers or texts with units as an SI array. Errors cite the argument `name`."""
    if (given := np.array(values, object, ndmin=1)).size and not any(
        isinstance(each, str) for each in given.flat
    ):
        with suppress(TypeError, ValueError):
            return given.astype(float)
    signed, context = replace(kind, low=-math.inf), context_of(case)
    with naming(name):
        found = [
            signed.number(each, context) if isinstance(each, str) else finite_number(each)
            for each in given.flat
        ]
    return np.reshape(found, given.shape)


def with_values(case: Case, values: Mapping[str, float]) -> Case:
    """Return a validated copy of the case with parameters set by dotted path to numbers in SI."""
    numbers: dict[str, float] = {}
    locations, faults = [], []
    for path, value in values.items():
        try:
            location, quantity = _find(case, path)
            numbers[path] = quantity.bounded(finite_number(value), value)
            locations.append(location)
        except InputError as error:
            faults.append(Fault(path, str(error)))
    refuse(faults)

    if not all(_stands_alone(case, location) for location in locations):
        written = {path: _written(case, path, number) for path, number in numbers.items()}
        return case.replace(written)
    result = assemble(vars(case) | {"_numbers": case._numbers | numbers})
    for location, number in zip(locations, numbers.values(), strict=True):
        result = _with(result, location, number)
    refuse(list(cross_check(vars(result), {str(location[0]) for location in locations})))
    return result


def _written(case: Case, path: str, number: float) -> float | str:
    location, quantity = _find(case, path)
    return quantity.write(number, context_of(case), written_at(case._source, location))


def _stands_alone(case: Case, location: Location) -> bool:
    """Whether no default or other key depends on a parameter, so that it can be set in place."""
    return (
        location[0] not in ("geometry", "drug", "time")
        and isinstance(_value_at(case, location), float)
        and not (location[:2] == ("flow", "velocity") and case.flow.pressure_drop is not None)
    )

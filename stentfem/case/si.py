"""Python's numbers, which are in SI, written with units as a case file needs them."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from stentfem.case.formula import Formula
from stentfem.case.key_readers import Context
from stentfem.case.quantities import LengthUnit, Times
from stentfem.case.schema import Coating, Key, keys_of
from stentfem.case.source import Source, copied, locate, written_at
from stentfem.case.values import PythonValue, finite_number
from stentfem.errors import InputError


def with_units(
    root: type, source: Source, changes: Mapping[str, object], context: Context
) -> Mapping[str, object]:
    """Give each bare number in the changes the unit of the value that it replaces, or else SI's.

    Whatever is wrong with a change is left for validation to report.
    """
    if not isinstance(changes, Mapping) or changes.get("dimensionless"):
        return changes
    found = dict(changes)
    for path, value in changes.items():
        try:
            location, key = locate(root, source, str(path))
            found[path] = _written(value, key, written_at(source, location), context)
        except InputError:
            continue
    return found


def _written(value: Any, key: Key, before: Any, context: Context) -> Any:
    quantity = key.quantity
    if key is keys_of(Coating)["initial"] and before is None:
        return value  # the case has no `initial` to give out, and a bare one is a relative load
    if quantity and quantity.is_load and isinstance(value, Formula | PythonValue):
        body, unit = copied(value, key), quantity.si_unit(context)
        table = body if isinstance(body, dict) else {"formula": body}
        return table | {"unit": unit} if unit else value
    value = copied(value, key)
    if isinstance(value, list):
        # The times of a list have a unit each, which is not that of the new ones.
        like = None if isinstance(key.reader, Times) else before
        items = like if isinstance(like, list) and len(like) == len(value) else [like] * len(value)
        inner = replace(key, listed=False)
        return [_written(v, inner, b, context) for v, b in zip(value, items, strict=True)]
    if isinstance(value, dict) and key.table:
        keys, old = keys_of(key.table), before if isinstance(before, dict) else {}
        return {
            name: _written(item, keys[name], old.get(name), context) if name in keys else item
            for name, item in value.items()
        }
    if quantity and isinstance(value, Real) and not isinstance(value, bool):
        like = None if isinstance(key.reader, LengthUnit) else before
        return quantity.write(finite_number(value), context, like)
    return value

"""A JSON Schema of the case file, for editors. It checks keys and types of value, but not units."""

import math
from dataclasses import MISSING
from typing import Any

from stentfem.case.key_readers import (
    Choice,
    Context,
    Count,
    Flag,
    GeometryPath,
    GroupList,
    GroupsByRole,
    Name,
    PetscOptions,
)
from stentfem.case.model import Case
from stentfem.case.quantities import (
    Coordinates,
    LengthUnit,
    PerAxis,
    PerStrut,
    Quantity,
    SealedOr,
    Times,
)
from stentfem.case.schema import Key, Lumen, LumenCondition, keys_of

type Schema = dict[str, Any]

_TEXT = {"type": "string"}
_GROUP = {"type": ["string", "integer"]}
_GROUPS = {"anyOf": [_GROUP, {"type": "array", "items": _GROUP}]}
_FORMULA = {
    "type": "object",
    "properties": {
        "formula": _TEXT | {"description": "Of x, y and z in metres; at a boundary, also of t."},
        "unit": _TEXT | {"description": "The unit of the result. Without it, SI."},
    },
    "required": ["formula"],
    "additionalProperties": False,
}


def json_schema() -> Schema:
    dialect = "http://json-schema.org/draft-07/schema#"
    return {"$schema": dialect, **_table(Case), "description": "A stentfem case."}


def _table(table: type) -> Schema:
    keys = keys_of(table)
    return {
        "description": (table.__doc__ or "").partition(".")[0] + ".",
        "type": "object",
        "properties": {name: _key(key) for name, key in keys.items()},
        "required": [name for name, key in keys.items() if key.default is MISSING],
        "additionalProperties": False,
    }


def _key(key: Key) -> Schema:
    if key.table and not key.reader:
        table = _table(key.table)
        return _list(table) | {"description": table["description"]} if key.listed else table
    schema, kind = _value(key.reader)
    # Editors show the description on hover, so it repeats the kind of value and the default.
    description = f"{key.description} Takes {kind}.".strip()
    if key.default in (MISSING, None, ()):
        return schema | {"description": description}
    default = key.default
    if key.quantity and default and isinstance(default, float):
        default = key.quantity.write(default, Context())
    written = str(default).lower() if isinstance(default, bool) else default
    return schema | {"description": f"{description} Default: {written}.", "default": default}


def _value(reader: object) -> tuple[Schema, str]:
    """Return the JSON Schema of the values that a reader accepts, and a phrase describing them."""
    match reader:
        case Choice(options=options):
            return {"enum": list(options)}, f"one of {', '.join(options)}"
        case Flag():
            return {"type": "boolean"}, "true or false"
        case Count(most=most, least=least):
            return {"type": "integer", "minimum": least, "maximum": most}, "a whole number"
        case Name() | GeometryPath():
            return _TEXT, "text"
        case GroupList():
            return _GROUPS, "a group's name or number, or a list of them"
        case GroupsByRole():
            return {"type": "object", "additionalProperties": _GROUPS}, "a table of roles"
        case PetscOptions():
            option = {"type": ["string", "number", "boolean"]}
            return {"type": "object", "additionalProperties": option}, "a table of options"
        case LumenCondition():
            options_or_table = [{"enum": ["sink", "sealed"]}, _table(Lumen)]
            return {"anyOf": options_or_table}, "sink, sealed or a table with a permeability"
        case Quantity():
            return _quantity(reader)
        case LengthUnit(quantity=quantity):
            return _quantity(quantity)
        case SealedOr(quantity=quantity):
            one, kind = _quantity(quantity)
            return {"anyOf": [{"enum": ["sealed"]}, one]}, f"sealed, or {kind}"
        case Times(quantity=quantity):
            one, kind = _quantity(quantity)
            return {"anyOf": [one, _list(one)]}, f"a list, each item {kind}"
        case PerStrut(quantity=quantity):
            one, kind = _quantity(quantity)
            return {"anyOf": [one, _list(one)]}, f"{kind}, or a list by strut"
        case PerAxis(quantity=quantity):
            one, kind = _quantity(quantity)
            axes = _list(one) | {"minItems": 1, "maxItems": 3}
            where = "for each axis" if isinstance(reader, Coordinates) else "or a list by axis"
            return {"anyOf": [one, axes]}, f"{kind}, {where}"
    raise NotImplementedError(f"{type(reader).__name__} has no JSON Schema.")


def _quantity(quantity: Quantity) -> tuple[Schema, str]:
    """Return a quantity's JSON Schema and a phrase for it. Bounds apply only to bare numbers."""
    schema: Schema = {"type": ["string", "number"]}
    if math.isfinite(quantity.low):
        schema["minimum" if quantity.low_allowed else "exclusiveMinimum"] = quantity.low
    if math.isfinite(quantity.high):
        schema["maximum"] = quantity.high
    kind = f'{quantity.noun} such as "{quantity.example}"' if quantity.unit else quantity.noun
    if quantity.varies:
        return {"anyOf": [schema, _FORMULA]}, f"{kind}, or a formula"
    return schema, kind


def _list(item: Schema) -> Schema:
    return {"type": "array", "items": item}

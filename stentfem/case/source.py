"""A case's source, the nested dicts and lists that the user wrote, and edits by dotted path."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from stentfem.case.faults import Fault, refuse, shown, suggestion
from stentfem.case.formula import Formula
from stentfem.case.key_readers import Context, GroupsByRole, Name, PetscOptions
from stentfem.case.quantities import FORMULA_KEYS, LengthUnit, PerAxis, Times
from stentfem.case.schema import Coating, Key, keys_of
from stentfem.case.syntax import parse_toml
from stentfem.case.values import PythonValue, finite_number, is_python
from stentfem.errors import InputError

Source = dict[str, Any]
Location = tuple[str | int, ...]

AXES = ("x", "y", "z")
_DEEPEST = 12  # the most levels of nested tables and lists

# Setting one of these keys removes the keys listed, which are alternatives to it.
DISPLACES = {
    "coating.initial": ("coating.dose", "coating.load"),
    "coating.dose": ("coating.initial", "coating.load"),
    "coating.load": ("coating.initial", "coating.dose"),
    "topcoat.initial": ("topcoat.dose",),
    "topcoat.dose": ("topcoat.initial",),
    "flow.velocity": ("flow.pressure_drop", "flow.viscosity"),
    "flow.pressure_drop": ("flow.velocity",),
    "geometry.embedding": ("geometry.gap",),
    "geometry.gap": ("geometry.embedding",),
    "blood.mean_velocity": ("blood.flow_rate",),
    "blood.flow_rate": ("blood.mean_velocity",),
    "time.end": ("time.outputs",),
    "time.outputs": ("time.end",),
}


_ANY = Key()


def copied(written: Any, key: Key, depth: int = 0) -> Any:
    """Deep-copy a user's input into TOML's types, without Nones. A lone [[table]] gets a list."""
    if type(written) in (str, float, int, bool):
        return written
    if depth > _DEEPEST:
        raise InputError(f"The case nests tables or lists over {_DEEPEST} deep. No key takes that.")
    if isinstance(written, np.ndarray | np.generic):
        written = written.tolist()
    if isinstance(written, Formula):
        text = written.text if written.scale == 1 else f"{written.scale!r}*({written.text})"
        return {"formula": text}
    if isinstance(written, Mapping):
        keys = keys_of(key.table) if key.table else {}
        table = {
            str(name): copied(value, keys.get(name, _ANY), depth + 1)
            for name, value in written.items()
            if value is not None
        }
        return [table] if key.listed else table
    if isinstance(written, list | tuple | range):
        return [copied(item, Key(table=key.table), depth + 1) for item in written]
    return os.fspath(written) if isinstance(written, os.PathLike) else written


def _name_of(item: object) -> str | None:
    """Return the name of a topcoat, layer, binding or probe table, or None if it is invalid."""
    return Name.match(item.get("name")) if isinstance(item, dict) else None


def dotted(source: Source, location: Location) -> str:
    """Return the dotted path of nested keys and indices, like wall.media.decay or wall[2].decay."""
    path = ""
    node: Any = source
    for step in location:
        if isinstance(step, int) and isinstance(node, list):
            node = node[step]
            path += f".{name}" if (name := _name_of(node)) else f"[{step + 1}]"
        else:
            node = node.get(step) if isinstance(node, dict) else None
            word = str(step)
            path += "." + (word if word.isidentifier() and len(word) < 80 else shown(word))
    return path.removeprefix(".")


def locate(root: type, source: Source, path: str) -> tuple[Location, Key]:
    """Return the keys and indices in the source that a dotted path names, and its schema Key."""
    location: list[str | int] = []
    key, parts = Key(table=root), path.split(".")
    node: Any = source
    while parts:
        if key.listed:
            names = [_name_of(item) for item in node] if isinstance(node, list) else []
            # A probe's name may hold dots, so the longest name that fits is meant.
            rest = ".".join(parts) + "."
            name = max((n for n in names if n and rest.startswith(f"{n}.")), key=len, default=None)
            if name is None:
                cure = suggestion(parts[0], filter(None, names))
                raise InputError(f"no {location[-1]} is named {shown(parts[0])}. {cure}")
            location.append(index := names.index(name))
            key, node, parts = Key(table=key.table), node[index], parts[name.count(".") + 1 :]
            continue
        part = parts.pop(0)
        if key.table:
            keys = keys_of(key.table)
            if part not in keys:
                raise InputError(f"{shown(part)} is not a key. {suggestion(part, keys)}")
            location.append(part)
            key, node = keys[part], node.get(part) if isinstance(node, dict) else None
        elif isinstance(key.reader, PerAxis) and part in AXES:
            if not isinstance(node, list) or AXES.index(part) >= len(node):
                raise InputError(f"there is no value for {part}. First list one for each axis.")
            location.append(AXES.index(part))
            key, node = Key(key.quantity), node[AXES.index(part)]
        elif isinstance(key.reader, GroupsByRole | PetscOptions) or (
            key.quantity and key.quantity.varies and part in FORMULA_KEYS
        ):
            location.append(part)
            key = Key()
        else:
            raise InputError(f"{dotted(source, tuple(location))} has no part {shown(part)}.")
    return tuple(location), key


def written_at(source: Source, location: Location) -> Any:
    """Return the value that the user wrote at a location in the source, or None."""
    node: Any = source
    for step in location:
        if isinstance(step, int):
            node = node[step]
        else:
            node = node.get(step) if isinstance(node, dict) else None
    return node


def _put(source: Source, location: Location, value: object) -> None:
    node: Any = source
    for step, following in pairwise(location):
        child = node.get(step) if isinstance(node, dict) else node[step]
        if isinstance(following, str) and not isinstance(child, dict):
            if value is None:
                return
            child = node[step] = {}
        node = child
    if value is not None:
        node[location[-1]] = value
    elif isinstance(location[-1], int) or location[-1] in node:
        del node[location[-1]]


def changed(root: type, source: Source, changes: Mapping[str, object]) -> Source:
    """Return a copy of the source with values set by dotted path. None removes a key."""
    if not isinstance(changes, Mapping):
        raise InputError('Give changes as a dict, such as {"coating.thickness": "10 um"}.')
    result: Source = copied(source, Key(table=root))
    faults = []
    for path, value in changes.items():
        try:
            location, key = locate(root, result, str(path))
        except InputError as error:
            faults.append(Fault(shown(path).strip('"'), str(error)))
            continue
        if value is not None:
            depth = 3 if isinstance(location[:2][-1], int) else 2  # past a named table's number
            for rival in DISPLACES.get(f"{location[0]}.{location[:depth][-1]}", ()):
                place = (*location[: depth - 1], rival.partition(".")[2])
                if dotted(result, place) not in changes:
                    _put(result, place, None)
        _put(result, location, copied(value, key))
    refuse(faults)
    return result


def with_units(
    root: type, source: Source, changes: Mapping[str, object], context: Context
) -> Mapping[str, object]:
    """Return the changes with each bare SI number written in the unit of the value it replaces.

    With no such unit, the SI unit is written. Invalid changes are left for validation to report.
    """
    if not isinstance(changes, Mapping) or changes.get("dimensionless"):
        return changes
    found = dict(changes)
    for path, value in changes.items():
        try:
            location, key = locate(root, source, str(path))
            found[path] = _with_unit(value, key, written_at(source, location), context)
        except InputError:
            continue
    return found


def _with_unit(value: Any, key: Key, before: Any, context: Context) -> Any:
    quantity = key.quantity
    if key is keys_of(Coating)["initial"] and before is None:
        return value  # a bare number for a new `initial` is a relative load, and has no unit
    if quantity and quantity.is_load and isinstance(value, Formula | PythonValue):
        body, unit = copied(value, key), quantity.si_unit(context)
        table = body if isinstance(body, dict) else {"formula": body}
        return table | {"unit": unit} if unit else value
    value = copied(value, key)
    if isinstance(value, list):
        # New output times do not inherit the units of the old ones.
        like = None if isinstance(key.reader, Times) else before
        items = like if isinstance(like, list) and len(like) == len(value) else [like] * len(value)
        inner = replace(key, listed=False)
        return [_with_unit(v, inner, b, context) for v, b in zip(value, items, strict=True)]
    if isinstance(value, dict) and key.table:
        keys, old = keys_of(key.table), before if isinstance(before, dict) else {}
        return {
            name: _with_unit(item, keys[name], old.get(name), context) if name in keys else item
            for name, item in value.items()
        }
    if quantity and isinstance(value, Real) and not isinstance(value, bool):
        like = None if isinstance(key.reader, LengthUnit) else before
        return quantity.write(finite_number(value), context, like)
    return value


def overridden(root: type, source: Source, changes: Mapping[str, object]) -> list[str]:
    """Return a warning for each formula or list by axis that `changes` replace with a constant."""
    before = copied(source, Key(table=root))
    given = {path: value for path, value in changes.items() if value is not None}
    try:
        kept = dict(_varying(changed(root, before, given), Key(table=root), ""))
    except InputError:  # the changes are valid only with the user's removals, so do not warn
        return []
    return [
        f"{path} was {kind} in the case, and has been replaced as a whole. To keep how it varies, "
        + (f"change {path}.formula or {path}.unit." if kind == "a formula" else f"set {path}.x.")
        for path, kind in _varying(before, Key(table=root), "")
        if path not in kept
        and not any(f"{path}.".startswith(f"{gone}.") for gone in changes.keys() - given.keys())
    ]


def varies(root: type, source: Source) -> bool:
    """Whether any value in a case's source is a formula, a function or a list by axis."""
    return any(_varying(source, Key(table=root), ""))


def _varying(node: Any, key: Key, path: str) -> Iterator[tuple[str, str]]:
    """Yield (path, "a formula" or "a list by axis") for each such value in a user's input."""
    if key.listed and isinstance(node, list):
        for item in node:
            yield from _varying(item, Key(table=key.table), f"{path}.{_name_of(item)}")
    elif key.table and isinstance(node, dict):
        for name, inner in keys_of(key.table).items():
            yield from _varying(node.get(name), inner, f"{path}.{name}".removeprefix("."))
    elif key.quantity and key.quantity.varies:
        if isinstance(node, list) and len(node) > 1:
            yield path, "a list by axis"
            for axis, item in zip(AXES, node, strict=False):
                yield from _varying(item, key, f"{path}.{axis}")
        elif isinstance(node, dict) or is_python(node):
            yield path, "a formula"


def parse_setting(setting: str) -> tuple[str, object]:
    """Return the path and value of PATH=VALUE. The value is parsed as TOML, or kept as text."""
    path, equals, text = (part.strip() for part in setting.partition("="))
    if not (path and equals):
        raise InputError(
            f'{shown(setting)} is not PATH=VALUE. Write it like "coating.thickness=10 um".'
        )
    try:
        document = parse_toml(f"value = {text}")
    except InputError:
        document = {}
    if len(document) == 1:
        return path, document["value"]
    # A shell removes the quotes inside ["1 h", "6 h"] and { formula = "1 + x" }.
    if listed := re.fullmatch(r"""\[([^][{}"']*)\]""", text):
        if re.search(r"\d,\d", text):
            raise InputError(
                f"{path}: the comma in {shown(text)} could mark decimals or separate values. "
                "Write decimals with a point, and a space after each comma between values."
            )
        return path, [item.strip() for item in listed[1].removesuffix(",").split(",")]
    if formula := re.fullmatch(r"""\{\s*+formula\s*+=([^={}"']*)\}""", text):
        return path, {"formula": formula[1].strip()}
    return path, text or None

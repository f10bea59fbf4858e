"""The source of a case: its nested dicts and lists as written, and changes to them by path."""

import os
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np

from stentfem.case.faults import Fault, refuse, shown, suggestion
from stentfem.case.quantities import PerAxis
from stentfem.case.schema import Key, keys_of
from stentfem.errors import InputError

Source = dict[str, Any]
Location = tuple[str | int, ...]

AXES = ("x", "y", "z")
_DEEPEST = 12

# Setting a key removes those that it is an alternative to.
DISPLACES = {
    "coating.initial": ("coating.dose",),
    "coating.dose": ("coating.initial",),
    "flow.velocity": ("flow.pressure_drop", "flow.viscosity"),
    "flow.pressure_drop": ("flow.velocity",),
    "time.end": ("time.outputs",),
    "time.outputs": ("time.end",),
}


def copied(written: Any, key: Key, depth: int = 0) -> Any:
    """A private copy in TOML's types. None means absent, and a lone table a list of one."""
    if depth > _DEEPEST:
        raise InputError(f"The case nests tables or lists over {_DEEPEST} deep. No key takes that.")
    if isinstance(written, np.ndarray | np.generic):
        written = written.tolist()
    if isinstance(written, Mapping):
        keys = keys_of(key.table) if key.table else {}
        table = {
            str(name): copied(value, keys.get(name, Key()), depth + 1)
            for name, value in written.items()
            if value is not None
        }
        return [table] if key.listed else table
    if isinstance(written, list | tuple | range):
        return [copied(item, Key(table=key.table), depth + 1) for item in written]
    return os.fspath(written) if isinstance(written, os.PathLike) else written


def name_of(item: object) -> str | None:
    """The name of a layer, binding or probe as written, if it has a usable one."""
    name = item.get("name") if isinstance(item, dict) else None
    usable = isinstance(name, str) and name.isprintable() and len(name) <= 200
    return (" ".join(str(name).split()) or None) if usable else None


def dotted(source: Source, location: Location) -> str:
    """The path of a place in the source. An unnamed table goes by its number: wall[2]."""
    path = ""
    node: Any = source
    for step in location:
        if isinstance(step, int) and isinstance(node, list):
            node = node[step]
            path += f".{name}" if (name := name_of(node)) else f"[{step + 1}]"
        else:
            node = node.get(step) if isinstance(node, dict) else None
            word = str(step)
            path += "." + (word if word.isidentifier() and len(word) < 80 else shown(word))
    return path.removeprefix(".")


def locate(root: type, source: Source, path: str) -> tuple[Location, Key]:
    """Where a dotted path leads in the source, and what belongs there."""
    location: list[str | int] = []
    key, parts = Key(table=root), path.split(".")
    node: Any = source
    while parts:
        if key.listed:
            names = [name_of(item) or "" for item in node] if isinstance(node, list) else []
            # A probe's name may hold dots.
            spans = [n for n in range(len(parts), 0, -1) if ".".join(parts[:n]) in names]
            if not spans:
                cure = suggestion(parts[0], filter(None, names))
                raise InputError(f"no {location[-1]} is named {shown(parts[0])}. {cure}")
            location.append(index := names.index(".".join(parts[: spans[0]])))
            key, node, parts = Key(table=key.table), node[index], parts[spans[0] :]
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
        elif location[-1] == "petsc_options" or (
            key.quantity and key.quantity.varies and part in ("formula", "unit")
        ):
            location.append(part)
            key = Key()
        else:
            raise InputError(f"{dotted(source, tuple(location))} has no part {shown(part)}.")
    return tuple(location), key


def _put(source: Source, location: Location, value: object) -> None:
    node: Any = source
    for step, following in zip(location, location[1:], strict=False):
        child = node.get(step) if isinstance(node, dict) else node[step]
        if isinstance(following, str) and not isinstance(child, dict):
            if value is None:
                return
            child = node[step] = {}
        node = child
    if value is not None:
        node[location[-1]] = value
    elif isinstance(node, list) or location[-1] in node:
        del node[location[-1]]


def changed(root: type, source: Source, changes: Mapping[str, object]) -> Source:
    """A copy of the source with values set by dotted path. None removes a key."""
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
            for rival in DISPLACES.get(".".join(map(str, location[:2])), ()):
                if rival not in changes:
                    _put(result, tuple(rival.split(".")), None)
        _put(result, location, copied(value, key))
    refuse(faults)
    return result


def parse_setting(setting: str) -> tuple[str, object]:
    """Split PATH=VALUE. The value is TOML if it parses, None if it is empty, and else text."""
    path, equals, text = (part.strip() for part in setting.partition("="))
    if not (path and equals):
        raise InputError(
            f'{shown(setting)} is not PATH=VALUE. Write it like "coating.thickness=10 um".'
        )
    try:
        document = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        document = {}
    if len(document) == 1:
        return path, document["value"]
    # A shell removes the quotes inside ["1 h", "6 h"].
    if text.startswith("[") and text.endswith("]") and not set(text[1:-1]) & set("[]{}\"'"):
        items = text[1:-1].split(",")
        if not any(item.strip().isdigit() and item.strip() != "0" for item in items):
            return path, [item.strip() for item in items]
    return path, text or None

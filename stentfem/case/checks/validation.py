"""Validate the tables that a user wrote, and report all of their faults in one error."""

from collections.abc import Iterator
from dataclasses import MISSING, replace
from itertools import chain
from pathlib import Path
from typing import Any

from stentfem.case.checks.consistency import Incomplete, cross_check
from stentfem.case.checks.presence import check_presence, table_of
from stentfem.case.faults import MOST_LISTED, Fault, closest, refuse, shown, suggestion
from stentfem.case.geometry import DIMENSIONS, KIND, Geometry
from stentfem.case.key_readers import Choice, Context
from stentfem.case.schema import Coating, Key, keys_of
from stentfem.case.source import Location, Source, dotted
from stentfem.errors import InputError

# The tables to read first, since they fix the units, limits and axes for the other tables.
_FIRST = ("dimensionless", "limits", "drug", "geometry", "coating")
_LOADS = ("initial", "dose", "load")


def validate(root: type, source: Source, folder: Path) -> dict[str, Any]:
    """Return the attributes of a Case, or raise one InputError that lists all of the faults."""
    kind = KIND.match(table_of(source, "geometry").get("kind"))
    context = Context(dimension=DIMENSIONS.get(kind or ""), folder=folder, kind=kind)
    # A coating with no load has a relative one, which sets the units of its other keys.
    coating = table_of(source, "coating")
    if coating and not any(closest(key, keys_of(Coating)) in _LOADS for key in coating):
        context.amount = "relative"
    validator = _Validator(root, source, context)
    tables = {
        name: _with_defaults(name, table, table_of(source, name), context)
        for name, table in validator.values(root, source, ())
    }
    for fault in chain(check_presence(source, context.dimensionless), cross_check(tables)):
        validator.add(fault)
    validator.refuse()
    return tables | {"amount": context.amount}


def _with_defaults(name: str, table: Any, written: Source, context: Context) -> Any:
    """Return a case table with the defaults that depend on other keys, and update `context`."""
    if name == "dimensionless" and table is True:
        context.dimensionless, context.amount = True, "relative"
    elif name == "limits":
        for limit in ("outputs", "formula_length", "formula_depth"):
            setattr(context, limit, getattr(table, limit, getattr(context, limit)))
    elif name == "drug":
        # A stand-in for a faulty molar mass keeps it from also being reported as missing.
        context.molar_mass = getattr(table, "molar_mass", 1.0)
    elif isinstance(table, Geometry):
        if "gap" in written and "embedding" not in written:
            table = replace(table, embedding=0.0)
        if table.shape == "round" and table.strut_thickness is None:
            return replace(table, strut_thickness=table.strut_width)
        if table.path and table.unit is None and context.dimensionless:
            return replace(table, unit=1.0)
    elif isinstance(table, Coating) and all(getattr(table, key) is None for key in _LOADS):
        return replace(table, initial=1.0)
    return table


class _Validator:
    """Parses each key that the user wrote, and collects all errors, not only the first."""

    def __init__(self, root: type, source: Source, context: Context) -> None:
        self.root = root
        self.source = source
        self.context = context
        self.faults: list[Fault] = []
        # The keys that were misspelt, which must not also be reported as missing.
        self.meant: set[str] = set()

    def values(self, table: type, written: Source, place: Location) -> Iterator[tuple[str, Any]]:
        """Yield a table's keys and parsed values lazily, as one may affect how the next is read."""
        keys = keys_of(table)
        meant = {self.unknown(keys, (*place, name)) for name in written if name not in keys}
        for name in keys if place else dict.fromkeys((*_FIRST, *keys)):
            key, location = keys[name], (*place, name)
            if name in written:
                value = self.value(key, written[name], location)
            elif name in meant:
                value = Incomplete()
            elif key.default is MISSING:
                value = self.fail(location, f"is missing. {_how_to_add(key, name)}")
            else:
                value = key.default
            yield name, value

    def value(self, key: Key, written: Any, location: Location) -> Any:
        if key.reader:
            try:
                return key.reader.read(written, self.context)
            except InputError as error:
                return self.fail(location, str(error))
        if key.listed and isinstance(written, list):
            item_key = Key(table=key.table)
            return tuple(self.value(item_key, x, (*location, n)) for n, x in enumerate(written))
        if key.table and isinstance(written, dict):
            values = dict(self.values(key.table, written, location))
            sound = {name: v for name, v in values.items() if not isinstance(v, Incomplete)}
            return key.table(**sound) if len(sound) == len(values) else Incomplete(**sound)
        header = ".".join(step for step in location if isinstance(step, str))
        if key.listed or isinstance(location[-1], int):
            return self.fail(location, f"must be tables headed [[{header}]], not {shown(written)}.")
        return self.fail(location, f"must be one table headed [{header}], not {shown(written)}.")

    def unknown(self, keys: dict[str, Key], location: Location) -> str | None:
        """Record a fault for an unknown key, and return the key that it misspells, if any."""
        word = str(location[-1])
        cure = suggestion(word, keys)
        if match := closest(word, keys):
            self.meant.add(dotted(self.source, (*location[:-1], match)))
        elif homes := _tables_with_key(self.root, word, "the top of the file, before any table"):
            cure = f"It belongs in {' or '.join(homes)}."
        self.fail(location, f"is not a key here. {cure}")
        return match

    def fail(self, location: Location, message: str) -> Incomplete:
        self.add(Fault(dotted(self.source, location), message))
        return Incomplete()

    def add(self, fault: Fault) -> None:
        explained = fault.key in self.meant and fault.message.startswith("is missing")
        if not explained and fault not in self.faults:
            self.faults.append(fault)
        if len(self.faults) > MOST_LISTED:
            self.refuse()

    def refuse(self) -> None:
        """Raise one InputError with any faults found, in the order of the source's tables."""
        order = {name: index for index, name in enumerate(self.source)}
        refuse(sorted(self.faults, key=lambda f: order.get(f.key.split(".")[0].split("[")[0], -1)))


def _how_to_add(key: Key, name: str) -> str:
    if isinstance(key.reader, Choice):
        return suggestion("", key.reader.options)
    if key.quantity:
        return f"Add it: {key.quantity.noun}."
    return f"Add a [{name}] table." if key.table else "Add it."


def _tables_with_key(table: type, word: str, header: str, path: str = "") -> list[str]:
    """Return the headers, such as [coating], of the tables that have a key named `word`."""
    homes = [header] if word in keys_of(table) else []
    for name, key in keys_of(table).items():
        if key.table and not key.reader:
            inner = f"[[{path}{name}]]" if key.listed else f"[{path}{name}]"
            homes += _tables_with_key(key.table, word, inner, f"{path}{name}.")
    return homes

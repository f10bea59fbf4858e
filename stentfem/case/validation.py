"""From a source to validated tables, gathering every fault on the way."""

from dataclasses import MISSING, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from stentfem.case.checks import cross_check
from stentfem.case.faults import MOST_LISTED, Fault, closest, refuse, shown, suggestion
from stentfem.case.presence import check_presence, table_of
from stentfem.case.readers import Context
from stentfem.case.schema import DIMENSIONS, KIND, Key, Limits, Table, keys_of
from stentfem.case.source import Location, Source, dotted

# These settle how the other tables are read, so they go first.
_FIRST = ("dimensionless", "limits", "drug", "geometry", "coating")


def validate(root: type, source: Source, folder: Path) -> dict[str, Any]:
    """The attributes of a case. Raises one InputError with all of the faults."""
    kind = KIND.match(table_of(source, "geometry").get("kind"))
    context = Context(dimension=DIMENSIONS.get(kind or ""), outputs=Limits.outputs, folder=folder)
    report = _Report(root, source)
    keys = keys_of(root)
    for name in [name for name in source if name not in keys][: MOST_LISTED + 1]:
        report.unknown((name,))

    tables: dict[str, Any] = {}
    declared = {field.name: field for field in fields(root)}
    for name in dict.fromkeys((*_FIRST, *keys)):
        if name in source:
            try:
                adapter = _adapter(declared[name].type)
                tables[name] = adapter.validate_python(source[name], context=context)
            except ValidationError as error:
                for details in error.errors()[: MOST_LISTED + 1]:
                    report.add((name, *details["loc"]), details)
        elif declared[name].default is MISSING:
            report.faults.append(Fault(name, f"is missing. Add a [{name}] table."))
        elif name not in report.meant:
            tables[name] = declared[name].default
        _settle(name, tables, source, context)

    report.faults += check_presence(source, context.dimensionless)
    report.faults += cross_check(tables)
    refuse(report.in_order())
    return tables | {"amount": context.amount}


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)


def _settle(name: str, tables: dict[str, Any], source: Source, context: Context) -> None:
    """Fill in a table's dependent defaults, and note what it means for later tables."""
    table = tables.get(name)
    if name == "dimensionless":
        context.dimensionless = bool(table)
        context.amount = "relative" if table else None
    elif name == "limits" and table:
        context.outputs = table.outputs
        context.formula_length, context.formula_depth = table.formula_length, table.formula_depth
    elif name == "drug":
        # A stand-in for a faulty molar mass keeps it from also being reported as missing.
        context.molar_mass = table.molar_mass if table else 1.0
    elif name == "geometry" and table:
        if table.shape == "round" and table.strut_thickness is None:
            tables[name] = replace(table, strut_thickness=table.strut_width)
        if table.kind == "file" and table.unit is None:
            tables[name] = replace(table, unit=1.0)
    elif name == "coating" and table and table.initial is None and table.dose is None:
        context.amount = "relative"
        tables[name] = replace(table, initial=1.0)


class _Report:
    """Pydantic's errors in the words of the case file."""

    def __init__(self, root: type, source: Source) -> None:
        self.root = root
        self.source = source
        self.faults: list[Fault] = []
        # Keys that were misspelt, and so need not be reported as missing too.
        self.meant: set[str] = set()

    def key_at(self, location: Location) -> Key:
        key = Key(table=self.root)
        for step in location:
            key = Key(table=key.table) if isinstance(step, int) else keys_of(key.table)[step]
        return key

    def add(self, location: Location, details: ErrorDetails) -> None:
        if details["type"] == "unexpected_keyword_argument":
            self.unknown(location)
            return
        key = self.key_at(location)
        header = ".".join(step for step in location if isinstance(step, str))
        if details["type"] == "value_error":
            message = str(details["ctx"]["error"])
        elif details["type"] == "missing":
            options = getattr(key.reader, "options", None)
            message = "is missing. " + (suggestion("", options) if options else "Add it.")
        elif key.listed or isinstance(location[-1], int):
            message = f"must be tables headed [[{header}]], not {shown(details['input'])}."
        else:
            message = f"must be one table headed [{header}], not {shown(details['input'])}."
        self.faults.append(Fault(dotted(self.source, location), message))

    def unknown(self, location: Location) -> None:
        word, keys = str(location[-1]), keys_of(self.key_at(location[:-1]).table)
        cure = suggestion(word, keys)
        if match := closest(word, keys):
            self.meant.add(dotted(self.source, (*location[:-1], match)))
        elif homes := _homes(self.root, word, "the top of the file, before any table"):
            cure = f"It belongs in {' or '.join(homes)}."
        self.faults.append(Fault(dotted(self.source, location), f"is not a key here. {cure}"))

    def in_order(self) -> list[Fault]:
        """The faults, table by table as in the source."""
        order = {name: index for index, name in enumerate(self.source)}
        faults = [
            fault
            for fault in dict.fromkeys(self.faults)
            if not (fault.key in self.meant and fault.message.startswith("is missing"))
        ]
        return sorted(faults, key=lambda f: order.get(f.key.split(".")[0].split("[")[0], -1))


def _homes(table: type, word: str, header: str, path: str = "") -> list[str]:
    """The headers of the tables that have a key `word`."""
    homes = [header] if word in keys_of(table) else []
    for name, key in keys_of(table).items():
        if key.table and issubclass(key.table, Table):
            inner = f"[[{path}{name}]]" if key.listed else f"[{path}{name}]"
            homes += _homes(key.table, word, inner, f"{path}{name}.")
    return homes

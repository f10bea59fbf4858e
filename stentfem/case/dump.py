"""Write a case back out as the TOML text of a case file."""

import json
import re
from collections.abc import Iterator
from typing import Any

from stentfem.case.geometry import KIND_KEYS
from stentfem.case.key_readers import Context
from stentfem.case.model import Case, context_of, source_of, states, states_tolerance
from stentfem.case.schema import Key, keys_of
from stentfem.case.source import Source
from stentfem.case.values import PLACEHOLDER, is_python


def dump_case(case: Case, mesh_path: str | None = None, is_copy: bool = True) -> str:
    """Return TOML that loads to an equal case, with quantities as the user typed them and defaults.

    `mesh_path` is written in place of geometry.path. If `is_copy`, that file is stentfem's copy of
    the mesh, whose groups are named by role, so geometry.names and geometry.ignore are left out.
    """
    kind = case.geometry.kind
    others = {name for names in KIND_KEYS.values() for name in names} - set(KIND_KEYS[kind])
    omitted = {f"geometry.{name}" for name in others}
    if kind == "stent":
        omitted |= {"mesh.graded", "geometry.shape"}
    if kind == "stent" and case.geometry.path:  # a solid and the lumen may set the embedding
        omitted |= {
            f"geometry.{n}" for n in ("links", "embedding") if not states(case, "geometry", n)
        }
    if not states(case, "geometry", "drawn"):  # valid only with a flat drawing
        omitted.add("geometry.drawn")
    if case.geometry.gap is not None and not states(case, "geometry", "embedding"):
        omitted.add("geometry.embedding")
    if case.flow.pressure_drop is not None:
        omitted.add("flow.velocity")
    if not case.solver.petsc_options:
        omitted.add("solver.petsc_options")
    for name in ("names", "ignore"):
        if (mesh_path is not None and is_copy) or not getattr(case.geometry, name):
            omitted.add(f"geometry.{name}")
    source = source_of(case)
    if kind != "file":
        omitted.add("mesh.refine")
    if (kind in ("file", "stent") or case.blood) and not states_tolerance(case):
        omitted.add("accuracy.tolerance")  # its default depends on the blood and the dimension
    if mesh_path is not None:
        source = source | {"geometry": source["geometry"] | {"path": str(mesh_path)}}
    return "\n".join(_lines(case, source, "", omitted, context_of(case))) + "\n"


def _lines(
    table: Any, written: Source, prefix: str, omitted: set[str], context: Context
) -> Iterator[str]:
    keys = keys_of(table.__class__)
    for name, key in keys.items():
        value = getattr(table, name)
        if key.reader and value is not None and prefix + name not in omitted:
            yield toml_pair(name, _entry(key, value, written.get(name), context))
    for name, key in keys.items():
        value, path = getattr(table, name), prefix + name
        if key.listed:
            for item, written_item in zip(value, written.get(name, ()), strict=True):
                yield f"\n[[{path}]]"
                yield from _lines(item, written_item, f"{path}.", omitted, context)
        elif key.reader is None and value is not None:
            lines = list(_lines(value, written.get(name, {}), f"{path}.", omitted, context))
            yield from [f"\n[{path}]", *lines] if lines else []


def _entry(key: Key, value: Any, written: Any, context: Context) -> Any:
    if isinstance(value, str | int):
        return value
    if written is not None:
        return written
    return key.quantity.write(value, context) if key.quantity else value


def toml_pair(name: str, value: Any) -> str:
    return f"{name if re.fullmatch('[A-Za-z0-9_-]+', name) else _toml(name)} = {_toml(value)}"


def _toml(value: Any) -> str:
    if is_python(value):
        value = PLACEHOLDER
    if isinstance(value, dict):
        return f"{{ {', '.join(toml_pair(*pair) for pair in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str | int):
        # JSON's strings, integers and booleans are also TOML's.
        return json.dumps(value, ensure_ascii=False)
    return repr(float(value))


def flattened(table: Source, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield the dotted path and the display text of each value in a case's source."""
    for key, value in table.items():
        if isinstance(value, dict) and "formula" not in value:
            yield from flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list) and all(isinstance(v, dict) and "name" in v for v in value):
            for item in value:
                rest = {name: each for name, each in item.items() if name != "name"}
                yield from flattened(rest, f"{prefix}{key}.{item['name']}.")
        else:
            yield prefix + key, _text(value)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, dict) and "formula" in value:
        return f"formula: {_text(value['formula'])}" + f", in {value.get('unit')}" * (
            "unit" in value
        )
    if isinstance(value, bool):
        return str(value).lower()
    return "given in Python, and not stored" if value == PLACEHOLDER else str(value)

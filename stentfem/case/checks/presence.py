"""Checks for keys that another key requires or forbids.

They look at the tables as written, so they are made even when a table's values are invalid.
"""

from collections.abc import Iterator
from itertools import pairwise

from stentfem.case.blood import blood_keys
from stentfem.case.checks.stents import stent_keys
from stentfem.case.checks.struts import row_keys
from stentfem.case.faults import Fault
from stentfem.case.geometry import KIND, KIND_KEYS, Geometry
from stentfem.case.key_readers import Choice
from stentfem.case.schema import CELL_COUNTS, keys_of
from stentfem.case.source import Source, dotted

_WANTED = {
    "unit": 'the unit of its coordinates, such as "mm"',
    "crowns": "it, or a drawing or solid in geometry.path",
    "rings": "it beside geometry.length",
    "count": "it beside geometry.length",
    "length": "it beside geometry.count",
}


def table_of(source: Source, name: str) -> Source:
    """Return a table of the case as the user wrote it, or {} if it is absent or is not a table."""
    table = source.get(name)
    return table if isinstance(table, dict) else {}


def _listed(source: Source, name: str) -> dict[str, Source]:
    """Return the tables of a list such as [[wall]] as the user wrote them, keyed by dotted path."""
    tables = source.get(name)
    return {
        dotted(source, (name, index)): table
        for index, table in enumerate(tables if isinstance(tables, list) else ())
        if isinstance(table, dict)
    }


def check_presence(source: Source, dimensionless: bool) -> Iterator[Fault]:
    """Yield a fault for each key that is missing, or that conflicts with another key."""
    geometry, coating, flow, time = (
        table_of(source, name) for name in ("geometry", "coating", "flow", "time")
    )
    layers, coats = _listed(source, "wall"), {"coating": coating} | _listed(source, "topcoat")
    if kind := KIND.match(geometry.get("kind")):
        yield from _geometry(kind, geometry, dimensionless)
        yield from _mesh(kind, table_of(source, "mesh"))
        for path, table in (coats | layers).items():
            if kind != "file" and table and "thickness" not in table:
                yield Fault(f"{path}.thickness", "is missing. Only a mesh file can do without it.")
    yield from blood_keys(source, kind, geometry)
    for path, coat in coats.items():
        for first, key in pairwise(key for key in ("initial", "dose", "load") if key in coat):
            yield Fault(
                f"{path}.{key}", f"sets the load, and so does {path}.{first}. Keep one of them."
            )
    if "pressure_drop" in flow:
        if "velocity" in flow:
            yield Fault("flow.velocity", "is set by flow.pressure_drop too. Keep one of them.")
        if "viscosity" not in flow:
            yield Fault("flow.viscosity", "is missing. Darcy flow from a pressure drop needs it.")
        for path, layer in layers.items():
            if "darcy_permeability" not in layer:
                yield Fault(
                    f"{path}.darcy_permeability", "is missing. Darcy flow needs it in every layer."
                )
    elif "viscosity" in flow:
        yield Fault("flow.pressure_drop", "is missing. Add it, or remove flow.viscosity.")
    if isinstance(source.get("time"), dict) and not time.keys() & {"outputs", "end"}:
        yield Fault("time.outputs", "is missing. List the output times, or give time.end.")


def _geometry(kind: str, geometry: Source, dimensionless: bool) -> Iterator[Fault]:
    optional = {"shape", "embedding", "gap", "coated", "names", "ignore"}
    if dimensionless:
        optional.add("unit")
    if Choice("round").match(geometry.get("shape")):
        optional.add("strut_thickness")
    needed = set(KIND_KEYS[kind]) - optional
    if kind == "struts":
        needed = needed - {"spacing", "count", "length"} | row_keys(geometry)
    elif kind == "stent":
        needed, clashes = stent_keys(geometry, dimensionless)
        yield from clashes
    for key in keys_of(Geometry):
        owners = [f'"{owner}"' for owner, keys in KIND_KEYS.items() if key in keys]
        if key in geometry and owners and key not in KIND_KEYS[kind]:
            message = f'belongs to kind {" or ".join(owners)}, not "{kind}".'
            yield Fault(f"geometry.{key}", f"{message} Remove it, or change the kind.")
        elif key in needed and key not in geometry:
            what = _WANTED.get(key, "it")
            yield Fault(f"geometry.{key}", f'is missing. Kind "{kind}" needs {what}.')


def _mesh(kind: str, mesh: Source) -> Iterator[Fault]:
    for key in CELL_COUNTS:
        if kind == "file" and key in mesh:
            yield Fault(f"mesh.{key}", "cannot change a mesh file. Remove it.")
    for key in (*CELL_COUNTS, "degree", "graded") if kind == "stent" else ():
        if key in mesh:
            yield Fault(f"mesh.{key}", "a stent's mesh follows accuracy.tolerance. Remove it.")
    if kind == "interval" and "width_cells" in mesh:
        yield Fault("mesh.width_cells", "does not apply, as an interval has no width. Remove it.")

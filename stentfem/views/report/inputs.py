"""Reads back the case.toml in a folder of results, and lists its values for the report."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.case.dump import flattened
from stentfem.case.files import read_written, stand_in
from stentfem.domains.struts.outline import outline_of
from stentfem.errors import InputError
from stentfem.results.storage.folder import MESH_FILE
from stentfem.views.report.stent import is_washed

_BOUNDARY_OF_KEY = {"wall_sides": "wall_top"}


class Inputs(NamedTuple):
    """A folder's case file: its text, its parsed tables, and the `Case` if that still loads."""

    text: str
    written: dict[str, Any]
    case: Case | None
    """The loaded case, in which a placeholder replaces each Python function of the original."""
    boundaries: frozenset[str]
    """The names of the boundaries that the geometry has, such as "lumen" and "outer"."""
    fault: str
    """The error message from loading the case, or an empty string if the case loaded."""

    @property
    def units(self) -> Units:
        return Units(self.case, self.written.get("dimensionless") is True)


NO_INPUTS = Inputs("", {}, None, frozenset(), "")
"""The empty inputs of a comparison's folder, which has no case file."""


def read_inputs(folder: Path) -> Inputs:
    text, written = read_written(folder)
    try:
        case = stand_in(written, folder)
    except InputError as error:
        return Inputs(text, written, None, frozenset(), str(error))
    return Inputs(text, written, case, _boundaries(case, folder), "")


def _boundaries(case: Case, folder: Path) -> frozenset[str]:
    shape = case.geometry
    if shape.kind == "file":
        head = b""
        with suppress(OSError), (folder / MESH_FILE).open("rb") as file:
            head = file.read(1 << 20).partition(b"$EndPhysicalNames")[0]
        named = {name.decode() for name in re.findall(rb'"(\w+)"', head)}
        # Faces that lie on solved blood need no name in the file.
        wetted = ["coating_lumen", *["lumen"] * bool(case.wall)] if case.blood else []
        return frozenset(named.union(wetted))
    found = {"outer" if case.wall else "coating_lumen"}
    if shape.kind == "rectangle":
        found |= {"coating_bottom", "coating_top", *["wall_top"] * bool(case.wall)}
    elif shape.kind == "struts" and case.wall:
        pieces = [piece for n in range(shape.count or 1) for piece in outline_of(case, n)]
        top = min(p.outer(np.linspace(0, 1, 3))[:, 0].min() for p in pieces if p.kind != "bare")
        found |= {"lumen", *["coating_lumen"] * bool(shape.coated == "all" or top < 0)}
        found |= set() if shape.count else {"wall_top"}
    elif shape.kind == "stent" and case.wall:
        found |= {"lumen", *["coating_lumen"] * is_washed(case)}
    return frozenset(found)


def input_rows(inputs: Inputs) -> list[tuple[str, str]]:
    """Return each key's dotted path and value as typed, except keys with no effect on the case."""

    def acts(path: str) -> bool:
        table, _, key = path.partition(".")
        if inputs.case is None:
            return True
        if key.endswith(".sieving"):
            return any(
                key == f"{e.name}.sieving" and e.permeability is not None for e in inputs.case.wall
            )
        if path.startswith("boundary.lumen") and inputs.case.balloon and inputs.case.wall:
            return True
        if table == "boundary":
            return _BOUNDARY_OF_KEY.get(key, key.partition(".")[0]) in inputs.boundaries
        if table == "time" and key.startswith(("substeps", "iterate")):
            return inputs.case.time.coupling != "monolithic"
        return table != "limits" and (table != "flow" or bool(inputs.case.wall))

    return [(path, text) for path, text in flattened(inputs.written) if acts(path)]

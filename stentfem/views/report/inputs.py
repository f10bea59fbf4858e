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
from stentfem.domains.stent.placement import stent_of
from stentfem.domains.struts.outline import outline_of
from stentfem.errors import InputError
from stentfem.results.readings import is_whole_stent
from stentfem.results.storage.folder import MESH_FILE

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
    """Return the names of a case's boundaries, from its keys or its mesh file's header."""
    shape = case.geometry
    if case.dimension is None:
        head = b""
        with suppress(OSError), (folder / MESH_FILE).open("rb") as file:
            head = file.read(1 << 20).partition(b"$EndPhysicalNames")[0]
        named = {name.decode() for name in re.findall(rb'"(\w+)"', head)}
        # Faces that lie on solved blood need no name in the file.
        wetted = ["coating_lumen", *["lumen"] * bool(case.wall)] if case.blood else []
        return frozenset(named.union(wetted))
    found = {"outer" if case.wall else "coating_lumen"}
    if shape.width:
        found |= {"coating_bottom", "coating_top"}
    if case.wall and case.dimension == 2 and not shape.count:
        found.add("wall_top")
    if case.wall and (shape.strut_width or is_whole_stent(case)):
        found |= {"lumen", *["coating_lumen"] * (shape.coated == "all" or _is_washed(case))}
    return frozenset(found)


def _is_washed(case: Case) -> bool:
    """Return whether blood reaches a coating that covers only the struts' abluminal side."""
    if is_whole_stent(case):
        with suppress(InputError):
            return bool(stent_of(case).is_washed)
        return True  # the stent's file is gone, so show the condition in case it applied
    pieces = (piece for n in range(case.geometry.count or 1) for piece in outline_of(case, n))
    return any(p.outer(np.linspace(0, 1, 3))[:, 0].min() < 0 for p in pieces if p.kind != "bare")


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

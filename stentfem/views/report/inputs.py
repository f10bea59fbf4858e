"""Reads back the case.toml in a folder of results, and lists its values for the report."""

from pathlib import Path
from typing import Any, NamedTuple

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.case.dump import flattened
from stentfem.case.files import read_written, stand_in
from stentfem.domains.factory import domain_of
from stentfem.errors import InputError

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
"""The stand-in for a case file in the report of a comparison, whose folder has none."""


def read_inputs(folder: Path) -> Inputs:
    text, written = read_written(folder)
    try:
        case = stand_in(written, folder)
    except InputError as error:
        return Inputs(text, written, None, frozenset(), str(error))
    return Inputs(text, written, case, frozenset(domain_of(case).outlines.boundaries()), "")


def input_rows(inputs: Inputs) -> list[tuple[str, str]]:
    """Return the case file's dotted keys and values as typed, except keys that have no effect."""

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

"""Checkpoints. States are stored by the mesh's own cell numbers, so any ranks can read them."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from stentfem.errors import InputError
from stentfem.fem.model import Model
from stentfem.fem.system import LEDGER
from stentfem.parallel import on_root, together
from stentfem.results.folder import FORMAT, check_format, publish
from stentfem.results.hdf5 import write_draft

_BLOCK = 1 << 16
"""Cells read at once."""


class Notes(NamedTuple):
    """The small part of a checkpoint, which all ranks share."""

    facts: dict[str, Any]
    rows: np.ndarray


def _cell_numbers(model: Model, index: int) -> np.ndarray:
    """Give the mesh's own number of each of a region's owned and ghost cells."""
    cell_of = model.spaces.regions[index].cell_of
    numbers = np.empty((cell_of >= 0).sum(), np.int64)
    numbers[cell_of[cell_of >= 0]] = model.spaces.tagged.mesh.topology.original_cell_index[
        cell_of >= 0
    ]
    return numbers


def save(path: Path, model: Model, notes: Notes, states: list[np.ndarray]) -> None:
    regions = model.spaces.regions
    pieces = {f"cells/{i}": [_cell_numbers(model, i)[r.cells]] for i, r in enumerate(regions)}
    for number, field in enumerate(model.fields):
        nodes = regions[field.region].space.dofmap.list[regions[field.region].cells]
        values = [model.function(field, state).x.array[nodes] for state in states]
        pieces[f"fields/{number}"] = [np.stack(values, axis=1)]
    shared = {
        "format": FORMAT,
        "facts": json.dumps(notes.facts),
        "rows": notes.rows,
        "ledgers": [state[LEDGER] for state in states],
    }
    write_draft(model.spaces.comm, path, pieces, shared)
    on_root(model.spaces.comm, lambda: publish(path))


def _damaged(path: Path, reason: object) -> InputError:
    return InputError(f"{path} cannot be used ({reason}). Start again, with --overwrite.")


def read_notes(path: Path) -> Notes:
    try:
        with path.open("rb") as raw, h5py.File(raw) as file:
            check_format(path, int(file["format"][()]))
            return Notes(json.loads(file["facts"][()]), file["rows"][()])
    except (OSError, KeyError, RuntimeError, json.JSONDecodeError) as error:
        raise _damaged(path, error) from None


def read_states(path: Path, model: Model) -> np.ndarray:
    spaces, nodal = model.spaces, []
    with together(spaces.comm):
        try:
            with path.open("rb") as raw, h5py.File(raw) as file:
                ledgers = file["ledgers"][()]
                for number, field in enumerate(model.fields):
                    stored = file[f"cells/{field.region}"], file[f"fields/{number}"]
                    nodal.append(_read_field(model, field.region, *stored))
        except (OSError, KeyError, RuntimeError, ValueError) as error:
            raise _damaged(path, error) from None
    states = np.zeros((len(ledgers), model.length))
    states[:, LEDGER] = ledgers
    for field, values in zip(model.fields, nodal, strict=True):
        for state, each in zip(states, values, strict=True):
            state[field.part] = spaces.to_rows(field.region, each, add=False)[
                spaces.rows[field.region]
            ]
    return states


def _read_field(model: Model, index: int, cells: Any, values: Any) -> np.ndarray:
    """Give a field's values at a region's owned and ghost nodes, for each state."""
    region, wanted = model.spaces.regions[index], _cell_numbers(model, index)
    if len(cells) != region.mesh.topology.index_map(model.spaces.dimension).size_global:
        raise ValueError("it was made on another mesh")
    nodal = np.zeros((values.shape[1], len(model.spaces.global_rows[index])))
    for start in range(0, len(cells), _BLOCK):
        block = slice(start, start + _BLOCK)
        _, here, there = np.intersect1d(wanted, cells[block], return_indices=True)
        if len(here):
            nodal[:, region.space.dofmap.list[here]] = values[block][there].transpose(1, 0, 2)
    return nodal

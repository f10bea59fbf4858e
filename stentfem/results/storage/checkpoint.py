"""Write and read the checkpoint from which a run resumes.

Each value is stored under the original number of a cell that has its node or quadrature point, so a
run may resume on any number of MPI ranks. A later release may choose another mesh for the same
case, or give a state another meaning. To detect that, a checkpoint also holds its nodes'
coordinates and the amounts of drug that its states represent.
"""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from mpi4py import MPI

from stentfem.domains.resolution import RefinedMesh
from stentfem.errors import InputError
from stentfem.fem.model import Model
from stentfem.fem.spaces import Submesh
from stentfem.fem.system import LEDGER
from stentfem.mesh.parts import MeshPart
from stentfem.parallel import before, on_root, together
from stentfem.results.series import Readout
from stentfem.results.storage.folder import FORMAT, check_format, publish
from stentfem.results.storage.hdf5 import write_draft

_BLOCK = 1 << 16
"""The number of rows of a dataset that are read at once."""
_AGREEMENT = 1e-9
"""The relative difference within which stored coordinates and amounts match the model's."""


class CheckpointHeader(NamedTuple):
    """The part of a checkpoint that does not grow with the mesh, and that every rank reads."""

    facts: dict[str, Any]
    """JSON data on the run, such as its time, its integrator and its warnings."""
    rows: np.ndarray
    """A row for each time recorded so far: the time, then drug amounts and probe values."""

    def checksum(self) -> bytes:
        content = json.dumps(self.facts).encode() + self.rows.astype("<f8").tobytes()
        return hashlib.sha256(content).hexdigest().encode()


def _cell_numbers(model: Model, index: int) -> np.ndarray:
    """Return the number, before partitioning, of each of a region's owned and ghost cells."""
    tagged = model.spaces.tagged
    film = tagged.film_of(index)
    numbers = film.numbers if film else tagged.mesh.topology.original_cell_index
    return np.asarray(numbers[model.spaces.regions[index].parents], np.int64)


def _coordinates(model: Model, index: int) -> np.ndarray:
    """Return the coordinates of a region's owned and ghost nodes, with a row for each axis."""
    points = model.spaces.regions[index].space.tabulate_dof_coordinates()
    return np.asarray(points[:, : model.spaces.dimension].T)


def _cell_of_each_node(region: Submesh) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each owned node, a cell that has the node and the node's index in that cell."""
    nodes = region.space.dofmap.list
    first = np.unique(nodes, return_index=True)[1][: region.space.dofmap.index_map.size_local]
    return np.divmod(first, nodes.shape[1])


def save(
    path: Path,
    model: Model,
    readout: Readout,
    header: CheckpointHeader,
    states: list[np.ndarray],
    refined: RefinedMesh | None,
) -> None:
    """Write a checkpoint atomically, with the mesh if it was refined. All ranks call this."""
    pieces = {}
    for index, region in enumerate(model.spaces.regions):
        cells, corners = _cell_of_each_node(region)
        pieces[f"cells/{index}"] = [_cell_numbers(model, index)[cells]]
        pieces[f"corners/{index}"] = [corners.astype(np.int8)]
        pieces[f"points/{index}"] = [_coordinates(model, index)[:, : len(cells)].T]
        for number, field in enumerate(model.fields):
            if field.region == index and field.at_points:
                shape = len(region.cells), len(model.discrete.points(index).reference)
                values = np.stack([state[field.part].reshape(shape) for state in states], axis=1)
                pieces[f"owners/{index}"] = [_cell_numbers(model, index)[region.cells]]
                pieces[f"fields/{number}"] = [values]
            elif field.region == index:
                values = np.empty((len(cells), len(states)))
                for column, state in zip(values.T, states, strict=True):
                    nodal = model.spaces.to_function(index, state[field.part]).x.array
                    column[:] = nodal[: len(cells)]
                pieces[f"fields/{number}"] = [values]
    shared = {
        "format": FORMAT,
        "facts": json.dumps(header.facts),
        "rows": header.rows,
        "checksum": header.checksum(),
        "ledgers": [state[LEDGER] for state in states],
        "observed": np.concatenate([readout.observe(state[None]) for state in states]),
    }
    if refined:
        part = refined.part
        pieces |= {f"mesh/{name}": [rows] for name, rows in part.arrays.items()}
        shared["mesh/facts"] = json.dumps(
            [part.kind, part.ignored, _checksum(model.spaces.comm, part)]
        )
    write_draft(model.spaces.comm, path, pieces, shared)
    on_root(model.spaces.comm, lambda: publish(path))


def _unusable(path: Path, reason: object) -> InputError:
    return InputError(
        f"{path} cannot be used ({reason}). Start again, with --overwrite and without --resume."
    )


@contextmanager
def _reading(path: Path) -> Iterator[h5py.File]:
    try:
        with path.open("rb") as raw, h5py.File(raw) as file:
            yield file
    except InputError:
        raise
    except (OSError, LookupError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        raise _unusable(path, error) from None


def read_header(path: Path) -> CheckpointHeader:
    with _reading(path) as file:
        check_format(path, int(file["format"][()]))
        header = CheckpointHeader(json.loads(file["facts"][()]), file["rows"][()])
        if header.checksum() != file["checksum"][()]:
            raise ValueError("it is damaged")
        return header


def read_unknowns(path: Path) -> int:
    """Return how many values a checkpoint holds for one state."""
    with _reading(path) as file:
        return int(sum(each.size // each.shape[1] for each in file["fields"].values()))


def _checksum(comm: MPI.Comm, part: MeshPart) -> int:
    """Return a checksum of a mesh's arrays that does not depend on how the ranks divide them."""
    found = 0
    for rows in part.arrays.values():
        words = rows.view(np.int64) if rows.dtype.kind == "f" else rows.astype(np.int64)
        places = before(comm, rows.size) + np.arange(rows.size)
        found += comm.allreduce(int(words.ravel() @ (2 * places + 1)))
    return found % 2**64


def read_mesh(path: Path, comm: MPI.Comm) -> MeshPart | None:
    """Return this MPI rank's slice of a checkpoint's refined mesh, or None if it holds none."""

    def own(data: h5py.Dataset) -> np.ndarray:
        start, end = (len(data) * rank // comm.size for rank in (comm.rank, comm.rank + 1))
        return np.asarray(data[start:end])

    part = None
    with together(comm), _reading(path) as file:
        if "mesh" in file:
            kind, ignored, checksum = json.loads(file["mesh/facts"][()])
            arrays = {name: own(data) for name, data in file["mesh"].items() if name != "facts"}
            part = MeshPart(kind, tuple(ignored), **arrays)
    if part and _checksum(comm, part) != checksum:
        raise _unusable(path, "its mesh is damaged")
    return part


def read_states(path: Path, model: Model, readout: Readout) -> np.ndarray | None:
    """Return a checkpoint's states, or None if they were made on another mesh than the model's."""
    spaces, comm = model.spaces, model.spaces.comm
    with together(comm), _reading(path) as file:
        same = all(_has_nodes(model, index, file) for index in range(len(spaces.regions)))
    if not all(comm.allgather(same)):
        return None
    with together(comm), _reading(path) as file:
        ledgers, observed = file["ledgers"][()], file["observed"][()]
        stored = [
            (_read_points if field.at_points else _read)(model, field.region, file, f"fields/{i}")
            for i, field in enumerate(model.fields)
        ]
    states = np.zeros((len(ledgers), model.length))
    states[:, LEDGER] = ledgers
    for field, values in zip(model.fields, stored, strict=True):
        if field.at_points:
            states[:, field.part] = values
            continue
        for state, each in zip(states, values, strict=True):
            rows = spaces.to_rows(field.region, each, add=False, nodes=~np.isnan(each))
            state[field.part] = rows[spaces.rows[field.region]]
    # A small amount may be a sum of large terms, so its allowed error scales with those terms.
    largest = max(comm.allgather(np.abs([*states, model.start]).max()))
    sizes = np.abs(readout.observe(np.full((1, model.length), largest)))
    found = readout.observe(states)
    if found.shape != observed.shape or not (np.abs(found - observed) <= _AGREEMENT * sizes).all():
        raise _unusable(path, "its fields do not give the amounts that it records")
    return states


def _has_nodes(model: Model, index: int, file: h5py.File) -> bool:
    """Return whether a checkpoint has the same nodes as a region has on this rank."""
    region, wanted = model.spaces.regions[index], _coordinates(model, index)
    cells = region.mesh.topology.index_map(region.mesh.topology.dim).size_global
    shape: tuple[int, ...] = (region.space.dofmap.index_map.size_global, len(wanted))
    if "corners" not in file:
        shape = (cells, len(wanted), region.space.dofmap.list.shape[1])
    if file[f"points/{index}"].shape != shape:
        return False
    found = _read(model, index, file, f"points/{index}")
    # A node that two ranks share may be stored under a cell that only the other rank has.
    is_missing = np.isnan(found)
    if is_missing.any() and (model.spaces.comm.size == 1 or "corners" not in file):
        return False
    limit = _AGREEMENT * np.abs(wanted).max(initial=0)
    return bool((is_missing | (np.abs(found - wanted) <= limit)).all())


def _own_rows(cells: h5py.Dataset, wanted: np.ndarray) -> Iterator[tuple[slice, np.ndarray, Any]]:
    """Yield each block of stored rows that has any of the cells `wanted`, a mask of those rows, and
    the index in `wanted` of each one's cell."""
    order = np.argsort(wanted)
    for start in range(0, len(cells) if len(wanted) else 0, _BLOCK):
        block = slice(start, start + _BLOCK)
        here = order[np.searchsorted(wanted, cells[block], sorter=order) % len(order)]
        if (there := wanted[here] == cells[block]).any():
            yield block, there, here[there]


def _read_points(model: Model, index: int, file: h5py.File, name: str) -> np.ndarray:
    """Return each stored state's values at the quadrature points of a region's owned cells."""
    wanted, values = _cell_numbers(model, index)[model.spaces.regions[index].cells], file[name]
    found = np.zeros((len(wanted), *values.shape[1:]))
    for block, there, here in _own_rows(file[f"owners/{index}"], wanted):
        found[here] = values[block][there]
    return np.moveaxis(found, 1, 0).reshape(values.shape[1], len(wanted) * values.shape[2])


def _read(model: Model, index: int, file: h5py.File, name: str) -> np.ndarray:
    """Return a dataset's columns at a region's owned and ghost nodes, with NaN where it has none.

    A dataset has a row for each node, or in storage format 1 a row for each cell with all of that
    cell's nodes.
    """
    region, wanted = model.spaces.regions[index], _cell_numbers(model, index)
    cells, values, nodes = file[f"cells/{index}"], file[name], region.space.dofmap.list
    nodal = np.full((values.shape[1], len(model.spaces.global_rows[index])), np.nan)
    for block, there, here in _own_rows(cells, wanted):
        corners = file[f"corners/{index}"][block][there] if "corners" in file else slice(None)
        nodal[:, nodes[here, corners]] = np.moveaxis(values[block][there], 1, 0)
    return nodal

"""Write one HDF5 file from all ranks. They take turns, so no rank holds another's data."""

from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
from mpi4py import MPI

from stentfem.parallel import together
from stentfem.results.storage.folder import draft_of, storing

type Pieces = Mapping[str, list[np.ndarray]]
"""For each dataset, this rank's pieces. It holds all ranks' first pieces, then their second."""


def _fixed_length(value: object) -> np.ndarray:
    """Text of variable length goes to a heap, and HDF5 reads a damaged heap for ever."""
    array = np.asarray(value)
    if array.dtype.kind != "U":
        return array
    encoded = np.strings.encode(array, "utf-8")
    return np.asarray(encoded, h5py.string_dtype("utf-8", encoded.itemsize))


def write_draft(
    comm: MPI.Comm, path: Path, pieces: Pieces, shared: Mapping[str, object]
) -> dict[str, tuple[int, ...]]:
    """Write the draft of `path`, and give the datasets' shapes. `shared` is rank 0's alone."""
    lengths = comm.allgather({name: [len(p) for p in parts] for name, parts in pieces.items()})
    counts = {name: np.array([each[name] for each in lengths]).T for name in pieces}
    shapes = {name: (int(counts[name].sum()), *pieces[name][0].shape[1:]) for name in pieces}
    for rank in range(comm.size):
        with together(comm), storing(path):
            if rank != comm.rank:
                continue
            mode = "r+" if rank else "w"
            # Through a Python file, a full disk is an OSError and no lock is asked of the system.
            with draft_of(path).open("r+b" if rank else "w+b") as raw, h5py.File(raw, mode) as file:
                if not rank:
                    file.update({name: _fixed_length(each) for name, each in shared.items()})
                for name, parts in pieces.items():
                    data = file.require_dataset(name, shapes[name], parts[0].dtype)
                    ends = np.cumsum(counts[name]).reshape(counts[name].shape)[:, rank]
                    for part, end in zip(parts, ends, strict=True):
                        data[end - len(part) : end] = part
    return shapes

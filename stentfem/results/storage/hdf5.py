"""Write one HDF5 file from all ranks. The ranks take turns, so no data is gathered."""

import math
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
from mpi4py import MPI

from stentfem.parallel import together
from stentfem.results.storage.folder import draft_of, storing

type Pieces = Mapping[str, list[np.ndarray]]
"""This rank's blocks of rows, by dataset. A dataset stores every rank's first block, in rank order,
then every rank's second block, and so on."""

_PACKING = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
_LEAST_PACKED = 1 << 16
"""The number of values in a dataset above which compressing it is worth the time."""


def _fixed_length(value: object) -> np.ndarray:
    """Return a value as an array, with any text as fixed-length UTF-8.

    HDF5 keeps variable-length text in a heap, and hangs when it reads a damaged heap.
    """
    array = np.asarray(value)
    if array.dtype.kind != "U":
        return array
    encoded = np.strings.encode(array, "utf-8")
    return np.asarray(encoded, h5py.string_dtype("utf-8", encoded.itemsize))


def write_draft(
    comm: MPI.Comm, path: Path, pieces: Pieces, shared: Mapping[str, object], packed: bool = False
) -> dict[str, tuple[int, ...]]:
    """Write an HDF5 file under `path`'s temporary name, and return its datasets' shapes. Each MPI
    rank adds its `pieces`, and rank 0 alone writes the datasets in `shared`. With `packed`, large
    datasets are compressed."""
    lengths = comm.allgather({name: [len(p) for p in parts] for name, parts in pieces.items()})
    counts = {name: np.array([each[name] for each in lengths]).T for name in pieces}
    shapes = {name: (int(counts[name].sum()), *pieces[name][0].shape[1:]) for name in pieces}
    for rank in range(comm.size):
        with together(comm), storing(path):
            if rank != comm.rank:
                continue
            mode = "r+" if rank else "w"
            # With a Python file object, a full disk raises OSError, and HDF5 takes no file lock.
            with draft_of(path).open("r+b" if rank else "w+b") as raw, h5py.File(raw, mode) as file:
                if not rank:
                    file.update({name: _fixed_length(each) for name, each in shared.items()})
                for name, parts in pieces.items():
                    packing = _PACKING if packed and math.prod(shapes[name]) > _LEAST_PACKED else {}
                    data = file.require_dataset(name, shapes[name], parts[0].dtype, **packing)
                    ends = np.cumsum(counts[name]).reshape(counts[name].shape)[:, rank]
                    for part, end in zip(parts, ends, strict=True):
                        data[end - len(part) : end] = part
    return shapes

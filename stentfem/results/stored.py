"""A run's folder, read back. This needs neither FEniCSx nor MPI."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from stentfem.case import Case, load_case
from stentfem.errors import InputError
from stentfem.results.folder import read_json, read_table


@dataclass(frozen=True, eq=False)
class Grid:
    """The coating's or the wall's fields on linear cells, as in its XDMF file."""

    topology: str
    """XDMF's name for the kind of cell."""
    points: np.ndarray
    cells: np.ndarray
    times: np.ndarray
    fields: dict[str, np.ndarray]
    """By name, a row for each time and a column for each point."""
    steady: dict[str, np.ndarray]
    """Where the run has them, `layer` and `velocity` by cell and `pressure` by point."""


@dataclass(frozen=True, eq=False)
class StoredResult:
    """What `stentfem run` or `Result.write` left in a folder."""

    folder: Path
    summary: dict[str, Any]
    series: dict[str, np.ndarray]

    @cached_property
    def case(self) -> Case:
        """The case as run. One with Python functions in it cannot be read back."""
        return load_case(self.folder / "case.toml")

    def grid(self, part: Literal["coating", "wall"]) -> Grid:
        import h5py

        path = self.folder / f"{part}.h5"
        try:
            with path.open("rb") as raw, h5py.File(raw) as file:
                mesh = {name: data[()] for name, data in file["mesh"].items()}
                times = file["times"][()]
                fields = {
                    name: np.array([file[f"fields/{number}/{k}"][()] for k in range(len(times))])
                    for number, name in enumerate(file["names"].asstr())
                }
        except (OSError, KeyError, RuntimeError) as error:
            raise InputError(f"{path} cannot be read ({error}). Run the case again.") from None
        topology, points, cells = (mesh.pop(name) for name in ("topology", "points", "cells"))
        return Grid(topology.decode(), points, cells, times, fields, mesh)


def load_result(folder: str | os.PathLike[str]) -> StoredResult:
    """Read a run's folder, finished or not; `summary["complete"]` tells which."""
    folder = Path(folder).expanduser()
    summary = read_json(folder / "summary.json")
    header, rows = read_table(folder / "series.csv")
    try:
        columns = np.array(rows, float).reshape(len(rows), len(header)).T
    except ValueError:
        raise InputError(f"{folder / 'series.csv'} is damaged. Run the case again.") from None
    return StoredResult(folder, summary, dict(zip(header, columns, strict=True)))

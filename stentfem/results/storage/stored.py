"""Read a run's results back from its folder. Reading needs neither FEniCSx nor MPI."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from stentfem.case import Case, load_case
from stentfem.case.files import read_written, stand_in
from stentfem.display import Displayable
from stentfem.errors import InputError
from stentfem.results.storage.folder import (
    ERRORS_FILE,
    MAPS_FILE,
    SHEAR_FILE,
    read_json,
    read_table,
)
from stentfem.results.storage.swap import complete_swap

if TYPE_CHECKING:
    import h5py


@dataclass(frozen=True, eq=False)
class Grid:
    """The mesh and concentration fields of the coating, wall or blood, as in its XDMF file."""

    topology: str
    """The XDMF name of the cells' type, such as "Triangle"."""
    points: np.ndarray
    cells: np.ndarray
    times: np.ndarray
    fields: dict[str, np.ndarray]
    """Each field's values by its name, with a row for each time and a column for each point."""
    steady: dict[str, np.ndarray]
    """The fields that do not change with time. A wall may have `layer` and `velocity` by cell, and
    `pressure` by point. Blood has `velocity`, `pressure` and the `stream` function, by point."""


@dataclass(frozen=True, eq=False, repr=False)
class StoredResult(Displayable):
    """A run's results, read from the folder that `stentfem run` or `Result.write` wrote."""

    folder: Path
    summary: dict[str, Any]
    series: dict[str, np.ndarray]

    @cached_property
    def case(self) -> Case:
        """The case that was run. A case with Python functions as values cannot be read back."""
        return load_case(self.folder / "case.toml")

    @cached_property
    def _described(self) -> Case:
        """The case for summaries and plots, with a placeholder for each value given in Python."""
        return stand_in(read_written(self.folder)[1], self.folder)

    @cached_property
    def series_errors(self) -> dict[str, np.ndarray] | None:
        """Each time series' numerical error, or None if not estimated or stored before format 3."""
        is_written = self.summary["format"] > 2 and self.summary["headline_errors"]
        return read_columns(self.folder / ERRORS_FILE) if is_written else None

    @cached_property
    def wall_shear(self) -> dict[str, np.ndarray] | None:
        """The columns of wall_shear.csv, or None if the case has no [blood] table."""
        return read_columns(self.folder / SHEAR_FILE) if "blood" in self.summary else None

    def grid(self, part: Literal["coating", "wall", "blood"]) -> Grid:
        """Return the mesh and the fields of the coating, the wall or the blood."""
        if part not in ("coating", "wall", *["blood"] * ("blood" in self.summary)):
            blood = ' or "blood"' * ("blood" in self.summary)
            raise InputError(f'part: choose "coating" or "wall"{blood}, not {part!r}.')
        if part == "wall" and "peak_in_wall" not in self.summary["headline"]:
            raise InputError(f'{self.folder} holds a bench test, which has only the "coating".')
        return read_grid(self.folder, part)


@dataclass(frozen=True, eq=False)
class Maps:
    """Fields of the artery wall round a stent, on the wall unrolled into a plane."""

    points: np.ndarray
    """Each point's axial position z, and its arc length round the lumen (angle times radius)."""
    triangles: np.ndarray
    covered: np.ndarray
    """For each triangle, whether a coated strut covers it."""
    times: np.ndarray
    values: dict[str, np.ndarray]
    """By name, each field averaged through a tissue layer's thickness, at each time and point."""
    quadratic_triangles: np.ndarray | None = None
    """The six points of each quadratic triangle, which four consecutive `triangles` fill. It is
    None in a folder whose maps are linear."""


def read_maps(folder: Path) -> Maps:
    with _fields_file(folder / MAPS_FILE) as file:
        names = ["points", "triangles", "covered", "times", *{"quadratic_triangles"} & set(file)]
        plane = {name: file[name][()] for name in names}
        return Maps(**plane, values=dict(zip(file["names"].asstr(), file["maps"], strict=True)))


@contextmanager
def _fields_file(path: Path) -> Iterator["h5py.File"]:
    """Open an HDF5 file for reading, and turn any sign of damage into an InputError."""
    import h5py

    try:
        with path.open("rb") as raw, h5py.File(raw) as file:
            yield file
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{path} cannot be read ({error}). Run the case again.") from None


def stored_times(folder: Path) -> np.ndarray:
    with _fields_file(folder / "coating.h5") as file:
        return np.array(file["times"])


def read_grid(folder: Path, part: str, moments: Sequence[int] | None = None) -> Grid:
    """Read the mesh and fields of "coating", "wall" or "blood", at the time indices `moments`."""
    with _fields_file(folder / f"{part}.h5") as file:
        mesh = {name: data[()] for name, data in file["mesh"].items()}
        chosen = list(range(len(file["times"])) if moments is None else moments)
        fields = {
            name: np.array([file[f"fields/{number}/{k}"][()] for k in chosen])
            for number, name in enumerate(file["names"].asstr())
        }
        topology, points, cells = (mesh.pop(name) for name in ("topology", "points", "cells"))
        return Grid(topology.decode(), points, cells, file["times"][()][chosen], fields, mesh)


def load_result(folder: str | os.PathLike[str]) -> StoredResult:
    """Read a run's results from its folder. `summary["complete"]` says if the run finished."""
    folder = Path(folder).expanduser()
    complete_swap(folder)
    summary = read_json(folder / "summary.json")
    return StoredResult(folder, summary, read_columns(folder / "series.csv"))


def read_columns(path: Path) -> dict[str, np.ndarray]:
    header, rows = read_table(path)
    try:
        columns = np.array(rows, float).reshape(len(rows), len(header)).T
    except ValueError:
        raise InputError(f"{path} is damaged. Run the case again.") from None
    return dict(zip(header, columns, strict=True))

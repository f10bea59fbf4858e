"""A run's result in memory, and the writing of its folder."""

import functools
import os
import platform
import time as clock
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from stentfem._version import __version__
from stentfem.case import Case
from stentfem.case.parameters import in_si
from stentfem.case.quantities import LENGTH
from stentfem.case.schema import DURATION
from stentfem.display import Displayable, paint
from stentfem.domains.resolution import Resolution
from stentfem.errors import InputError
from stentfem.fem.cache import ModelHandle
from stentfem.fem.model import Model
from stentfem.parallel import on_root, total
from stentfem.results.series import Series, read_points
from stentfem.results.storage.casefile import CaseCopy
from stentfem.results.storage.destination import Destination
from stentfem.results.storage.folder import ERRORS_FILE, SHEAR_FILE, write_json, write_table
from stentfem.results.storage.lock import locking

if TYPE_CHECKING:
    from dolfinx import fem


class Result(Displayable):
    """The result of `simulate`. Under MPI, call its methods on all ranks."""

    def __init__(
        self,
        handle: ModelHandle,
        resolution: Resolution,
        series: Series,
        summary: dict[str, Any],
        times: list[float],
        snapshots: list[np.ndarray],
        wall_shear: Series | None = None,
    ) -> None:
        self._handle, self._snapshots = handle, snapshots
        self._resolution = resolution
        self.case: Case = handle.domain.case
        self.series = series
        """The columns of series.csv, by name, on every MPI rank."""
        self.series_errors: Series | None = None
        """The columns of series-errors.csv, if the run estimated its error."""
        self.wall_shear = wall_shear
        """The columns of wall_shear.csv, or None if the case has no [blood] table."""
        self.summary = summary
        """The content of summary.json."""
        self.times = np.array(times)
        """The times at which full concentration fields are kept: 0 and the output times."""

    @property
    def _model(self) -> Model:
        return self._handle.get()

    def field(
        self, name: str, time: float | str | None = None, layer: str | None = None
    ) -> "fem.Function":
        """Return a concentration field at one of `times`, by default the last, on its own mesh.

        `name` is "coating", "free", "blood", or that of immobile drug such as "cells". `layer` is
        needed where several layers of the coating or the wall have the field.
        """
        names = self._model.physics.names
        fields = {names[i]: each for i, each in self._model.named(self._known(name)).items()}
        if layer is None and len(fields) == 1:
            (layer,) = fields
        if layer not in fields:
            raise InputError(f'layer: name one of those that have "{name}": {", ".join(fields)}.')
        return self._model.function(fields[layer], self._snapshot(time))

    def sample(self, name: str, points: ArrayLike, time: float | str | None = None) -> np.ndarray:
        """Return a field's values at points, given as rows of coordinates, or in 1-D as a list.

        A coordinate or a time is a number in SI, or a text with its unit. All ranks pass the same
        points and get all the values. A point outside the field's region gives NaN.
        """
        dimension, given = self._model.spaces.dimension, in_si(self.case, points, LENGTH, "points")
        if dimension > 1 and given.shape[-1] != dimension:
            raise InputError(f"points: give each as a row of {dimension} coordinates.")
        padded = np.pad(given.reshape(-1, dimension), ((0, 0), (0, 3 - dimension)))
        snapshot, found = self._snapshot(time), read_points(self._model, self._known(name), padded)
        values = [np.nan if each is None else snapshot[each[0]] @ each[1] for each in found]
        return total(self._handle.comm, np.array(values, float))

    def write(
        self, folder: str | os.PathLike[str], *, plots: bool = True, overwrite: bool = False
    ) -> None:
        """Write the results to a directory, with the same files as `stentfem run` writes."""
        path, comm = Path(folder).expanduser(), self._handle.comm
        # The source terms are no longer known. No run resumes from this folder, so a placeholder
        # will do: the case's fingerprint need only differ from that of a run without sources.
        sources = dict.fromkeys(self.summary["sources"], np.nan)
        destination, copy = Destination(path, "run", comm, blood=bool(self.case.blood)), None

        def claim() -> None:
            nonlocal copy
            destination.claim(overwrite)
            copy = CaseCopy(self.case, sources, self._handle.domain.file_content())

        with locking(path, comm):
            on_root(comm, claim)
            save_and_plot(self, destination, copy, plots)

    def _known(self, name: str) -> str:
        names = dict.fromkeys(field.name for field in self._model.fields if not field.lost)
        if name not in names:
            raise InputError(f'The case has no field "{name}". It has: {", ".join(names)}.')
        return name

    def _snapshot(self, given: float | str | None) -> np.ndarray:
        if given is None:
            return self._snapshots[-1]
        time, *others = in_si(self.case, [given], DURATION, "time").ravel().tolist() or [np.nan]
        nearest = int(np.abs(self.times - time).argmin())
        if others or not abs(self.times[nearest] - time) <= 1e-9 * abs(time):
            when = given if others or isinstance(given, str) else f"{time:g}"
            raise InputError(f"time: no fields were kept at {when}. Add it to time.outputs.")
        return self._snapshots[nearest]


def save_and_plot(
    result: Result, destination: Destination, copy: CaseCopy | None, plots: bool
) -> None:
    """Save a finished run's files, then its plots. `copy` is the input case, on MPI rank 0 only."""
    summary = result.summary
    with destination.saving(copy, complete=True) as place:
        store(result, place)

    def draw() -> tuple[list[str], float]:
        if plots:
            paint("run", destination.folder, result.case, summary)
        return summary["warnings"], summary["timings"]["write"]

    summary["warnings"], summary["timings"]["write"] = on_root(result._handle.comm, draw)


def store(result: Result, folder: Path, *, fields: bool = True) -> None:
    """Write a result's files into a directory that has been checked as safe to write in.

    summary.json is written last, so the files that it describes are complete if it exists.
    """
    from stentfem.results.storage.xdmf import write_fields

    started, summary = clock.perf_counter(), result.summary
    if fields:
        write_fields(folder, result._model, result.times.tolist(), result._snapshots)
        if result._handle.domain.stented_span and result.case.wall:
            from stentfem.results.unrolled import write_unrolled

            write_unrolled(folder, result._model, result.times.tolist(), result._snapshots)

    def finish() -> None:
        tables = {"series.csv": result.series, ERRORS_FILE: result.series_errors}
        for name, columns in (tables | {SHEAR_FILE: result.wall_shear}).items():
            if columns:
                rows = np.column_stack(list(columns.values())).tolist()
                write_table(folder / name, list(columns), rows)
        summary["timings"]["write"] += clock.perf_counter() - started
        write_json(folder / "summary.json", summary)

    on_root(result._handle.comm, finish)


@functools.cache
def versions() -> dict[str, str]:
    """Return the versions of stentfem and of the software under it, for a summary."""
    import dolfinx
    from petsc4py import PETSc

    return {
        "stentfem": __version__,
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "numpy": np.__version__,
        "python": platform.python_version(),
    }

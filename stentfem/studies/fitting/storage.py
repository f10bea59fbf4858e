"""A fit's folder: the fitted case, fit.csv, fit.json and the picture."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from stentfem.case import Case
from stentfem.errors import InputError
from stentfem.parallel import on_root
from stentfem.results.series import Series
from stentfem.results.storage.casefile import CaseCopy
from stentfem.results.storage.destination import Destination
from stentfem.results.storage.folder import FILES, own_files, write_json, write_table
from stentfem.results.storage.lock import occupying
from stentfem.studies.painting import paint

type Picture = tuple[Series, np.ndarray | None]
"""The series of the fitted run, and the data's standard deviations."""


@contextmanager
def reserving(
    folder: Path | None, source: str, overwrite: bool, comm: MPI.Comm
) -> Iterator[Destination | None]:
    """Lock and claim the folder, if there is one, for a fit of the data in the file `source`."""
    destination = Destination(folder, "fit") if folder else None
    with occupying(folder, comm):
        if destination:
            on_root(comm, lambda: _claim(destination, source, overwrite))
        yield destination


def _claim(destination: Destination, source: str, overwrite: bool) -> None:
    data, folder = Path(source).expanduser().resolve(), destination.folder
    if (
        source
        and data.parent == folder.resolve()
        and data.name in {*FILES["fit"], *own_files(folder)}
    ):
        raise InputError(
            f"{source} would be replaced by the results. Choose another folder (-o), or rename it."
        )
    destination.claim(overwrite)


def store(
    destination: Destination,
    case: Case,
    summary: dict[str, Any],
    series: Series,
    picture: Picture | None,
) -> dict[str, Any]:
    """Give the summary as it was stored."""
    rows = np.column_stack(list(series.values())).tolist()
    with destination.saving(CaseCopy(case), complete=True) as place:
        write_table(place / "fit.csv", list(series), rows)
        write_json(place / "fit.json", summary)
    if picture:
        paint("fit", destination.folder, summary, case, summary, series, *picture)
    return summary

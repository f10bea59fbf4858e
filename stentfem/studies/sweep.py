"""Solve a case at every point of a grid of parameter values."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from stentfem.case import Case
from stentfem.parallel import together
from stentfem.results.folder import write_table
from stentfem.studies.batch.ranges import Axis, read_axes
from stentfem.studies.batch.runner import Study, run_study
from stentfem.studies.batch.table import Table, cells


@dataclass(frozen=True, eq=False)
class Sweep:
    """What `sweep` gives, on all ranks."""

    columns: dict[str, np.ndarray]
    """The columns of sweep.csv, by name, with NaN for an empty cell."""
    summary: dict[str, Any]
    """The content of sweep.json."""


def sweep(
    case: Case,
    over: Mapping[str, Any],
    *,
    comm: MPI.Comm | None = None,
    output: str | os.PathLike[str] | None = None,
    plots: bool = True,
    overwrite: bool = False,
    resume: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Sweep:
    """Solve a case for every combination of values, with the last path changing fastest.

    `over` maps each dotted path to its values: numbers in SI, texts such as "10 um", or one text
    such as "1e-17..1e-15 m^2/s:5:log". The cases are spread over the ranks of `comm`. A case that
    fails is recorded, and the others go on. The remaining arguments are those of `simulate`.
    """
    comm = MPI.COMM_WORLD if comm is None else comm
    with together(comm):
        axes = read_axes(case, over)
    points, parameters = np.zeros((1, 0)), [axis.parameter for axis in axes]
    for _, values, _ in axes:
        points = np.column_stack([points.repeat(len(values), 0), np.tile(values, len(points))])
    study = Study("sweep", case, parameters, points, partial(_conclude, axes), _write)
    return run_study(
        study, comm, output, plots=plots, overwrite=overwrite, resume=resume, progress=progress
    )


def _conclude(axes: list[Axis], table: Table, summary: dict[str, Any]) -> Sweep:
    columns = {each.path: table.points[:, k] for k, each in enumerate(table.parameters)}
    messages = [table.messages.get(row, "") for row in range(len(table.points))]
    columns |= table.headline | {
        "error_estimate": table.error_estimate,
        "balance_error": table.balance_error,
        "status": table.status,
        "message": np.array(messages, object),
    }
    parameters = {
        parameter.path: {"unit": parameter.unit, "log": log, "values": values.tolist()}
        for parameter, values, log in axes
    }
    return Sweep(columns, summary | {"results": list(table.headline), "parameters": parameters})


def _write(folder: Path, found: Sweep) -> None:
    rows = zip(*map(cells, found.columns.values()), strict=True)
    write_table(folder / "sweep.csv", list(found.columns), rows)

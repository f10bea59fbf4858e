"""Solve a case at every point of a grid of parameter values."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from stentfem.case import Case
from stentfem.case.faults import shown
from stentfem.display import Shown
from stentfem.errors import InputError, naming
from stentfem.parallel import together
from stentfem.results.readings import Reading, lengthening, parse_reading, with_times
from stentfem.results.storage.folder import write_table
from stentfem.studies.batch.ranges import SweepAxis, read_axes, samples_of
from stentfem.studies.batch.runner import Study, run_study
from stentfem.studies.batch.table import OutcomeTable, cells


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Shown):
    """What `sweep` gives, on all ranks."""

    columns: dict[str, np.ndarray]
    """The columns of sweep.csv, by name, with NaN for an empty cell."""
    summary: dict[str, Any]
    """The content of sweep.json."""
    _case: Case | None = None


def sweep(
    case: Case,
    over: Mapping[str, Any],
    *,
    plot: str | Sequence[str] = (),
    comm: MPI.Comm | None = None,
    output: str | os.PathLike[str] | None = None,
    plots: bool = True,
    overwrite: bool = False,
    resume: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Sweep:
    """Solve a case for every combination of values, with the last path changing fastest.

    `over` maps each dotted path to its values: numbers in SI, texts such as "10 um" or "round", or
    one text such as "1e-17..1e-15 m^2/s:5:log". `plot` chooses the results to draw: headline ones,
    or columns at a time, such as "released@30 day". The cases are spread over the ranks of `comm`.
    A case that fails is recorded, and the others go on. The rest is as for `simulate`.
    """
    comm = MPI.COMM_WORLD if comm is None else comm
    with together(comm):
        axes = read_axes(case, over)
    points, parameters = np.zeros((1, 0)), [axis.parameter for axis in axes]
    for _, values, _ in axes:
        points = np.column_stack([points.repeat(len(values), 0), np.tile(values, len(points))])
    with together(comm), naming("--plot"):
        ends = points[np.linspace(0, len(points) - 1, 9).astype(int)]
        chosen = _chosen(samples_of(case, parameters, ends), plot) if plot else []
        readings = [each for each in chosen if each.times]
    if "time.end" not in over:
        case = with_times(case, readings)
    conclude = partial(_conclude, axes, [each.key for each in chosen])
    study = Study("sweep", case, parameters, points, conclude, _write, readings=readings)
    found = run_study(
        study, comm, output, plots=plots, overwrite=overwrite, resume=resume, progress=progress
    )
    return replace(found, _case=case)


def _chosen(cases: list[Case], plot: str | Sequence[str]) -> list[Reading]:
    readings = [parse_reading(each, cases) for each in ([plot] if isinstance(plot, str) else plot)]
    for each in readings:
        if len(each.times) > 1:
            raise InputError(f'{shown(each.key)} is a span. Name one time, as in "released@7 day".')
        if each.times and each.times[0] > max(case.time.times[-1] for case in cases):
            raise InputError(f"the run ends before {each.when}. {lengthening(cases[0], each.when)}")
    return readings


def _conclude(
    axes: list[SweepAxis], plot: list[str], table: OutcomeTable, summary: dict[str, Any]
) -> Sweep:
    columns = {p.path: p.column(table.points[:, k]) for k, p in enumerate(table.parameters)}
    messages = [table.messages.get(row, "") for row in range(len(table.points))]
    columns |= table.headline | {
        "error_estimate": table.error_estimate,
        "balance_error": table.balance_error,
        "status": table.status,
        "message": np.array(messages, object),
    }
    parameters = {
        parameter.path: {
            "unit": parameter.unit,
            "log": log,
            "values": parameter.column(values).tolist(),
        }
        for parameter, values, log in axes
    }
    summary |= {"results": list(table.headline), "parameters": parameters}
    return Sweep(columns, summary | ({"plot": plot} if plot else {}))


def _write(folder: Path, found: Sweep) -> None:
    rows = zip(*map(cells, found.columns.values()), strict=True)
    write_table(folder / "sweep.csv", list(found.columns), rows)

"""Solve a case at every point of a grid of parameter values."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from stentfem.case import Case
from stentfem.case.faults import shown
from stentfem.display import Displayable
from stentfem.errors import InputError, naming
from stentfem.parallel import together
from stentfem.results.readings import Reading, longer_run_advice, parse_reading, with_times
from stentfem.studies.batch.neighbours import flanks
from stentfem.studies.batch.runner import Batch
from stentfem.studies.batch.table import OutcomeTable
from stentfem.studies.evaluator.folder import CsvTable, StudyFolder, csv_table
from stentfem.studies.evaluator.ranges import read_axes
from stentfem.studies.evaluator.space import ParameterSpace


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Displayable):
    """The results of `sweep`, on all ranks."""

    columns: dict[str, np.ndarray]
    """The columns of sweep.csv, by name, with NaN for an empty cell."""
    summary: dict[str, Any]
    """The content of sweep.json."""
    _case: Case | None = None

    def _tables(self) -> dict[str, CsvTable]:
        return {"sweep.csv": csv_table(self.columns, nan=None)}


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
    A case that fails is recorded, and the others go on. Other arguments are as for `simulate`.
    """
    folder = StudyFolder("sweep", comm, output, plots, overwrite, resume)
    with together(folder.comm):
        space = ParameterSpace(read_axes(case, over))
    grids = np.meshgrid(*(axis.values for axis in space.parameters), indexing="ij")
    points = np.column_stack([each.ravel() for each in grids])
    with together(folder.comm), naming("--plot"):
        ends = points[np.linspace(0, len(points) - 1, 9).astype(int)]
        chosen = _chosen(space.sample_cases(case, ends), plot) if plot else []
        readings = [each for each in chosen if each.times]
    if "time.end" not in over:
        case = with_times(case, readings)
    table, conclude = OutcomeTable(space, points), partial(_conclude, [r.key for r in chosen])
    between = {} if space.parameters[-1].words else flanks(points)
    batch = Batch(folder, case, table, conclude, progress, readings=readings, flanks=between)
    return replace(batch.run(), _case=case)


def _chosen(cases: list[Case], plot: str | Sequence[str]) -> list[Reading]:
    readings = [parse_reading(each, cases) for each in ([plot] if isinstance(plot, str) else plot)]
    for each in readings:
        if len(each.times) > 1:
            raise InputError(f'{shown(each.key)} is a span. Name one time, as in "released@7 day".')
        if each.times and each.times[0] > max(case.time.times[-1] for case in cases):
            raise InputError(
                f"the run ends before {each.when}. {longer_run_advice(cases[0], each.when)}"
            )
    return readings


def _conclude(plot: list[str], table: OutcomeTable, summary: dict[str, Any]) -> Sweep:
    axes = table.space.parameters
    columns = {axis.path: axis.column(table.points[:, k]) for k, axis in enumerate(axes)}
    messages = [table.messages.get(row, "") for row in range(len(table.points))]
    columns |= table.headline | {
        "error_estimate": table.error_estimate,
        "balance_error": table.balance_error,
        "status": table.status,
        "message": np.array(messages, object),
    }
    parameters = {
        axis.path: {"unit": axis.unit, "log": axis.log, "values": axis.column(axis.values).tolist()}
        for axis in axes
    }
    summary |= {"results": list(table.headline), "parameters": parameters}
    return Sweep(columns, summary | ({"plot": plot} if plot else {}))

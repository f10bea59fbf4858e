"""Global sensitivity analysis: Sobol' indices of each result, and percentile bands of curves."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from mpi4py import MPI

from stentfem.case import Case
from stentfem.case.faults import shown
from stentfem.display import Displayable
from stentfem.errors import InputError
from stentfem.parallel import on_root
from stentfem.results.error_bars import study_error
from stentfem.results.meanings import meaning
from stentfem.studies.batch import sobol
from stentfem.studies.batch.bands import bands_of
from stentfem.studies.batch.runner import Batch
from stentfem.studies.batch.table import OK, OutcomeTable
from stentfem.studies.evaluator.folder import CsvTable, StudyFolder, csv_table
from stentfem.studies.evaluator.ranges import check_count, read_spans
from stentfem.studies.evaluator.space import ParameterSpace

_FEWEST_SAMPLES = 8
_MOST_DROPPED = 0.05
"""No Sobol' indices are given if failed cases spoil more than this fraction of the samples."""
_PERCENTILES = {"p05": 5, "p50": 50, "p95": 95}


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Displayable):
    """The results of `sensitivity`, on all ranks."""

    indices: dict[str, dict[str, dict[str, float]]]
    """The Sobol' indices by headline result and then by path, the most influential path first.
    The keys are `first_order` and `total`, each also with `_low` and `_high`, its 95% interval.
    Results that could not be ranked are left out."""
    bands: dict[str, np.ndarray]
    """The columns of bands.csv: `time`, and for each curve NAME.p05, NAME.p50 and NAME.p95."""
    summary: dict[str, Any]
    """The content of sensitivity.json."""
    _case: Case | None = None

    def _tables(self) -> dict[str, CsvTable]:
        rows = (
            [name, rank, path, *(each[key] for key in sobol.KEYS)]
            for name, ranking in self.indices.items()
            for rank, (path, each) in enumerate(ranking.items(), 1)
        )
        ranks = ["result", "rank", "parameter", *sobol.KEYS], rows
        return {"sensitivity.csv": ranks, "bands.csv": csv_table(self.bands)} if self.bands else {}


def sensitivity(
    case: Case,
    over: Mapping[str, Any],
    *,
    samples: int = 256,
    seed: int = 0,
    comm: MPI.Comm | None = None,
    output: str | os.PathLike[str] | None = None,
    plots: bool = True,
    overwrite: bool = False,
    resume: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Sensitivity:
    """Rank parameters by their Sobol' indices, and give percentiles of the curves.

    `over` maps each dotted path to (low, high) or (low, high, "log"), in SI or as texts with
    units, or to one text such as "1e-17..1e-15 m^2/s:log". Each parameter is uniform in its range,
    or in its logarithm. It takes `samples` times (paths + 2) cases, which are run as in `sweep`.
    """
    folder = StudyFolder("sensitivity", comm, output, plots, overwrite, resume)
    table = on_root(folder.comm, lambda: _sampled(case, over, samples, seed))
    conclude = partial(_conclude, case, int(samples), int(seed))
    batch = Batch(folder, case, table, conclude, progress, traced=2 * samples)
    return replace(batch.run(), _case=case)


def _sampled(case: Case, over: Mapping[str, Any], samples: int, seed: int) -> OutcomeTable:
    """Return a table of unsolved cases, whose parameter values are a Saltelli sample of `over`."""
    spans = read_spans(case, over)
    for name, value, least in (("samples", samples, _FEWEST_SAMPLES), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name}: give a whole number from {least} up, not {shown(value)}.")
    check_count(int(samples) * sobol.block_count(len(spans)))
    points = sobol.design(len(spans), int(samples), int(seed))
    for column, span in zip(points.T, spans, strict=True):
        low, high = span.low, span.high
        column[:] = low * (high / low) ** column if span.log else low + (high - low) * column
    return OutcomeTable(ParameterSpace(spans), points)


def _conclude(
    case: Case, samples: int, seed: int, table: OutcomeTable, summary: dict[str, Any]
) -> Sensitivity:
    spans = table.space.parameters
    parameters = {span.path: span.summary() for span in spans}
    summary |= {"samples": samples, "seed": seed, "parameters": parameters, "results": {}}
    if not (summary["complete"] and summary["solved"]):
        return Sensitivity({}, {}, summary)

    solved = (table.status == OK).reshape(-1, samples)
    whole, drawn = solved.all(axis=0), solved[:2].ravel()
    if summary["failed"]:
        summary["warnings"].append(
            f"The failed cases cost {samples - whole.sum():,} of {samples:,} samples. What is "
            "reported describes only the part of the ranges that could be solved."
        )
    for name, column in table.headline.items():
        values = column.reshape(-1, samples)
        found_in = values[:2].ravel()[drawn]
        is_time = meaning(name).kind == "time"  # any other result may be absent from some cases
        entry = _percentiles(found_in if is_time else found_in[~np.isnan(found_in)])
        entry["unranked"] = _why_unranked(name, values[:, whole], samples, summary)
        found = [] if entry["unranked"] else sobol.indices(values[:, whole], len(spans), seed)
        ranking = sorted(zip(parameters, found, strict=False), key=lambda pair: -pair[1]["total"])
        summary["results"][name] = entry | {"indices": dict(ranking)}

    indices = {
        name: each["indices"] for name, each in summary["results"].items() if each["indices"]
    }
    return Sensitivity(indices, bands_of(case, table, _PERCENTILES), summary)


def _percentiles(values: np.ndarray) -> dict[str, Any]:
    """Return a result's percentiles by name. NaN, an event never reached, sorts last as None."""
    if not len(values):
        return dict.fromkeys(_PERCENTILES)
    reached = np.nan_to_num(values, nan=np.finfo(float).max)
    return {
        key: None
        if np.isnan(np.sort(values)[-(-percent * (len(values) - 1) // 100)])
        else float(np.percentile(reached, percent))
        for key, percent in _PERCENTILES.items()
    }


def _why_unranked(
    name: str, values: np.ndarray, samples: int, summary: dict[str, Any]
) -> str | None:
    """Return the reason why a result's Sobol' indices would be meaningless, or None."""
    if values.shape[1] < (1 - _MOST_DROPPED) * samples:
        return "too many cases failed"
    if missing := np.isnan(values).sum():
        # The missing values are the extremes, so the rest would give a biased ranking.
        word = "not reached" if meaning(name).kind == "time" else "absent"
        return f"{word} in {missing:,} of {values.size:,} cases"
    drawn, rounding = values[:2], 1e-12 * (meaning(name).kind == "share")
    if drawn.std() <= 1e-12 * np.abs(drawn).max() + rounding:
        return "does not vary"
    if drawn.std() <= (study_error(summary, name, np.abs(drawn).mean()) or 0.0):
        return "varies less than the error estimate"
    return None

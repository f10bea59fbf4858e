"""Which parameters drive each result, and how far the curves spread, over stated ranges."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from stentfem.case import Case
from stentfem.case.faults import shown
from stentfem.display import Shown
from stentfem.errors import InputError
from stentfem.parallel import on_root
from stentfem.results.error_bars import study_error
from stentfem.results.meanings import meaning
from stentfem.results.storage.folder import write_table
from stentfem.studies.batch import sobol
from stentfem.studies.batch.bands import bands_of
from stentfem.studies.batch.ranges import Span, check_count, read_spans
from stentfem.studies.batch.runner import Study, run_study
from stentfem.studies.batch.table import OK, OutcomeTable

_FEWEST_SAMPLES = 8
_MOST_DROPPED = 0.05
"""The share of the samples that failed cases may cost before no ranking is given."""
_PERCENTILES = {"p05": 5, "p50": 50, "p95": 95}


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Shown):
    """What `sensitivity` gives, on all ranks."""

    indices: dict[str, dict[str, dict[str, float]]]
    """By headline result and then by path, the most influential first: `first_order` and `total`,
    each also with `_low` and `_high`. Results that could not be ranked are left out."""
    bands: dict[str, np.ndarray]
    """The columns of bands.csv: `time`, and for each curve NAME.p05, NAME.p50 and NAME.p95."""
    summary: dict[str, Any]
    """The content of sensitivity.json."""
    _case: Case | None = None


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
    comm = MPI.COMM_WORLD if comm is None else comm
    spans, points = on_root(comm, lambda: _design(case, over, samples, seed))
    parameters = [span.parameter for span in spans]
    conclude = partial(_conclude, spans, case, int(samples), int(seed))
    study = Study("sensitivity", case, parameters, points, conclude, _write, 2 * samples)
    found = run_study(
        study, comm, output, plots=plots, overwrite=overwrite, resume=resume, progress=progress
    )
    return replace(found, _case=case)


def _design(
    case: Case, over: Mapping[str, Any], samples: int, seed: int
) -> tuple[list[Span], np.ndarray]:
    spans = read_spans(case, over)
    for name, value, least in (("samples", samples, _FEWEST_SAMPLES), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name}: give a whole number from {least} up, not {shown(value)}.")
    check_count(int(samples) * sobol.block_count(len(spans)))
    points = sobol.design(len(spans), int(samples), int(seed))
    for column, (_, low, high, log) in zip(points.T, spans, strict=True):
        column[:] = low * (high / low) ** column if log else low + (high - low) * column
    return spans, points


def _conclude(
    spans: list[Span],
    case: Case,
    samples: int,
    seed: int,
    table: OutcomeTable,
    summary: dict[str, Any],
) -> Sensitivity:
    parameters = {
        parameter.path: {"unit": parameter.unit, "log": log, "low": low, "high": high}
        for parameter, low, high, log in spans
    }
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
        entry["unranked"] = _obstacle(name, values[:, whole], samples, summary)
        found = [] if entry["unranked"] else sobol.indices(values[:, whole], len(spans), seed)
        ranking = sorted(zip(parameters, found, strict=False), key=lambda pair: -pair[1]["total"])
        summary["results"][name] = entry | {"indices": dict(ranking)}

    indices = {
        name: each["indices"] for name, each in summary["results"].items() if each["indices"]
    }
    return Sensitivity(indices, bands_of(case, table, _PERCENTILES), summary)


def _percentiles(values: np.ndarray) -> dict[str, Any]:
    """A time that was not reached counts as later than all others, and is given as None."""
    if not len(values):
        return dict.fromkeys(_PERCENTILES)
    reached = np.nan_to_num(values, nan=np.finfo(float).max)
    return {
        key: None
        if np.isnan(np.sort(values)[-(-percent * (len(values) - 1) // 100)])
        else float(np.percentile(reached, percent))
        for key, percent in _PERCENTILES.items()
    }


def _obstacle(name: str, values: np.ndarray, samples: int, summary: dict[str, Any]) -> str | None:
    """Say why a result's indices would mean nothing, if that is so."""
    if values.shape[1] < (1 - _MOST_DROPPED) * samples:
        return "too many cases failed"
    if missing := np.isnan(values).sum():
        # These are the extremes, so the cases that are left would give another ranking.
        word = "not reached" if meaning(name).kind == "time" else "absent"
        return f"{word} in {missing:,} of {values.size:,} cases"
    drawn, rounding = values[:2], 1e-12 * (meaning(name).kind == "share")
    if drawn.std() <= 1e-12 * np.abs(drawn).max() + rounding:
        return "does not vary"
    if drawn.std() <= (study_error(summary, name, np.abs(drawn).mean()) or 0.0):
        return "varies less than the error estimate"
    return None


def _write(folder: Path, found: Sensitivity) -> None:
    if not found.bands:
        return
    rows = (
        [name, rank, path, *(each[key] for key in sobol.KEYS)]
        for name, ranking in found.indices.items()
        for rank, (path, each) in enumerate(ranking.items(), 1)
    )
    write_table(folder / "sensitivity.csv", ["result", "rank", "parameter", *sobol.KEYS], rows)
    levels = np.column_stack(list(found.bands.values())).tolist()
    write_table(folder / "bands.csv", list(found.bands), levels)

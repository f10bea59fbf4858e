"""The true answers of devices, which are solved once and kept on disk.

The answers go to the folder that STENTFEM_TRUTHS names, or else to ~/.cache/stentfem-calibration.
Each is found by its case alone, so delete that folder after a change to the model's equations.
"""

import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

import stentfem
from stentfem.case.dump import dump_case

from .devices import Device


class Truth(NamedTuple):
    """By name, each column at the output times, and each headline result as a list of one."""

    values: dict[str, list[float]]
    """The values. A crossing time that the run does not reach is NaN."""
    bars: dict[str, list[float]]
    """The absolute error bar of each value."""
    estimate: float
    """The error estimate of the run that gave the values."""


def headline_key(name: str) -> str:
    """Return a headline result's key in a `Truth`. A column may have the same name."""
    return f"headline {name}"


def answers(result: stentfem.Result) -> Truth:
    """Return a run's values and error bars."""
    rows, summary = result.series["time"].searchsorted(result.times[1:]), result.summary

    def gathered(series: dict, headline: dict) -> dict[str, list[float]]:
        columns = {name: series[name][rows].tolist() for name in series if name != "time"}
        return columns | {
            headline_key(name): [np.nan if value is None else float(value)]
            for name, value in headline.items()
        }

    return Truth(
        gathered(result.series, summary["headline"]),
        gathered(result.series_errors, summary["headline_errors"]),
        summary["error_estimate"],
    )


def _path(device: Device) -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(os.environ.get("STENTFEM_TRUTHS") or home / "stentfem-calibration")
    key = hashlib.sha256(f"{device.is_exact} {dump_case(device.truth)}".encode()).hexdigest()
    return folder / f"{key[:24]}.json"


def solve_truth(device: Device) -> None:
    """Solve and store a device's truth, unless it is stored. The tables must be unchanged.

    The exact solution has no headline results or tissue levels, so a finer run gives those.
    """
    if (path := _path(device)).exists():
        return
    truth = answers(stentfem.simulate(device.truth))
    if device.is_exact:
        for name, column in stentfem.exact_solution(device.truth).items():
            truth.values[name], truth.bars[name] = column.tolist(), [0.0] * len(column)
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(f".{os.getpid()}")
    unfinished.write_text(json.dumps(truth))
    unfinished.replace(path)


def stored_truth(device: Device) -> Truth:
    return Truth(*json.loads(_path(device).read_text()))

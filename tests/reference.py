"""The reference cases, and the measure in which tolerances are stated."""

from pathlib import Path

import numpy as np

import stentfem

CASES = Path(__file__).parent / "cases"
ROOT = Path(__file__).parent.parent


def reference_case(name, changes=None):
    return stentfem.load_case(CASES / f"{name}.toml", changes)


def expected(name):
    """The independently computed columns that go with a reference case."""
    table = np.genfromtxt(
        CASES / f"{name}.expected.csv", delimiter=",", names=True, ndmin=1, deletechars=""
    )
    return {column: table[column] for column in table.dtype.names}


def at_times(series, times):
    """The rows at exactly these times."""
    rows = [np.flatnonzero(np.isclose(series["time"], time, 1e-9, 0)).item() for time in times]
    return {name: column[rows] for name, column in series.items()}


def at_outputs(result):
    """A result's shares and probes at its output times, to compare another with."""
    names = ["time", "released", "in_wall", "lost", *(probe.name for probe in result.case.probe)]
    rows = at_times(result.series, result.times[1:])
    return {name: rows[name] for name in names}


def errors(series, wanted):
    """By column, the largest |got - want| / (|want| + 1% of the column's largest |want|)."""
    got, found = at_times(series, wanted["time"]), {}
    for name, want in wanted.items():
        floor = 0.01 * np.abs(want).max() or 1.0
        found[name] = np.nan_to_num(
            np.abs(got[name] - want) / (np.abs(want) + floor), nan=1e9
        ).max()
    return found


def worst_error(series, wanted):
    return max(errors(series, wanted).values())

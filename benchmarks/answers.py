"""Reference solutions for the benchmarks, and the error of a code's results against them."""

import functools
import sys
from pathlib import Path

import numpy as np

import stentfem

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from reference import CASES, at_times, expected, reference_case, worst_error


def case_file(case):
    return CASES / f"{case}.toml"


@functools.cache
def _exact(case, diffusivity):
    changes = {"coating.diffusivity": f"{diffusivity} m^2/s"}
    return stentfem.exact_solution(reference_case(case, changes))


def right_answers(case, diffusivities=None):
    """Return a case's expected values, or its exact solution for each coating diffusivity."""
    return [_exact(case, each) for each in diffusivities] if diffusivities else [expected(case)]


def _error(series, wanted):
    series = {name: np.array(column, float) for name, column in series.items()}
    sites = [name for name in wanted if name.endswith(".occupancy")]
    rows = at_times(series, wanted["time"])
    relative = worst_error(series, {name: wanted[name] for name in wanted if name not in sites})
    return float(np.max([relative, *(np.abs(rows[name] - wanted[name]).max() for name in sites)]))


def error_of(all_series, all_wanted):
    """Return the worst relative error, as the tolerance defines it, or absolute for occupancy."""
    return float(np.max([_error(*pair) for pair in zip(all_series, all_wanted, strict=True)]))


def rows_of(all_wanted, rows, names=None):
    """Return reference solutions cut down to a slice of their times, and to any named columns."""
    return [{name: each[name][rows] for name in names or each} for each in all_wanted]

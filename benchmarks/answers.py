"""The right answers, which no contender has a hand in, and the error against them."""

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
    """Give the columns of tests/cases, or the Laplace solution for each coating diffusivity."""
    return [_exact(case, each) for each in diffusivities] if diffusivities else [expected(case)]


def _error(series, wanted):
    series = {name: np.array(column, float) for name, column in series.items()}
    sites = [name for name in wanted if name.endswith(".occupancy")]
    rows = at_times(series, wanted["time"])
    relative = worst_error(series, {name: wanted[name] for name in wanted if name not in sites})
    return float(np.max([relative, *(np.abs(rows[name] - wanted[name]).max() for name in sites)]))


def error_of(all_series, all_wanted):
    """Give the worst error in the measure of accuracy.tolerance, or of an occupancy as it is."""
    return float(np.max([_error(*pair) for pair in zip(all_series, all_wanted, strict=True)]))


def rows_of(all_wanted, rows, names=None):
    """Keep a slice of the times, and only the named columns if any are."""
    return [{name: each[name][rows] for name in names or each} for each in all_wanted]

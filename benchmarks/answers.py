"""The right answers, which no contender has a hand in, and the error against them."""

import functools
import sys
from pathlib import Path

import numpy as np

import stentfem

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from reference import expected, reference_case, worst_error


@functools.cache
def _exact(case, diffusivity):
    changes = {"coating.diffusivity": f"{diffusivity} m^2/s"}
    return stentfem.exact_solution(reference_case(case, changes))


def right_answers(case, diffusivities=None):
    """Give the columns of tests/cases, or the Laplace solution for each coating diffusivity."""
    return [_exact(case, each) for each in diffusivities] if diffusivities else [expected(case)]


def error_of(all_series, all_wanted):
    """Give the worst error of any case, in the measure of accuracy.tolerance."""
    return max(
        float(
            worst_error({name: np.array(column, float) for name, column in series.items()}, wanted)
        )
        for series, wanted in zip(all_series, all_wanted, strict=True)
    )

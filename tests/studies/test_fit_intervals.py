"""Do the 95% intervals hold the truth? `python THIS_FILE 400` measures it on that many trials."""

import sys

import numpy as np
import pytest
from scipy import optimize, stats
from tolerances import approx

import stentfem
from stentfem.case import with_values

TRUTH = {"coating.diffusivity": 1e-16, "coating.burst": 0.15}
TIMES = 3600.0 * np.array([1, 3, 6, 12, 24, 48, 72, 120, 168, 336, 504, 720])
CASE = stentfem.load_case("elution")


def exact(diffusivity, burst, trapped=0.1):
    values = dict(zip(TRUTH, (diffusivity, burst), strict=True)) | {"coating.trapped": trapped}
    return stentfem.exact_solution(with_values(CASE, values), TIMES)["released"]


def trial(seed):
    """Fit the exact curve with noise of 2% of the load, from up to 100 times off."""
    random = np.random.default_rng(seed)
    values = exact(*TRUTH.values()) + random.normal(0, 0.02, len(TIMES))
    start = {"coating.diffusivity": 1e-16 * 100 ** random.uniform(-1, 1), "coating.burst": 0.0}
    return stentfem.fit(with_values(CASE, start), (TIMES, values), list(TRUTH))


@pytest.mark.slow
def test_intervals_are_neither_too_narrow_nor_too_wide():
    errors = []
    for seed in range(12):
        diffusivity, burst = trial(seed).parameters.values()
        errors += [
            np.log(diffusivity.value / 1e-16) / np.log(diffusivity.high / diffusivity.value),
            (burst.value - 0.15) / (burst.high - burst.value),
        ]
    # In half-widths, the errors follow Student's t with 10 degrees of freedom over 2.228: their
    # root mean square is 0.50, and 1.2 of 24 lie past 1.
    assert 0.35 < np.sqrt(np.mean(np.square(errors))) < 0.7
    assert np.count_nonzero(np.abs(errors) > 1) <= 4


@pytest.mark.parametrize("weighted", [False, True])
def test_values_and_intervals_match_curve_fit_on_the_exact_solution(weighted):
    sd = np.linspace(0.004, 0.03, len(TIMES))
    values = exact(1e-16, 0.15, 0.2) + np.random.default_rng(5).normal(0, sd)
    best, covariance = optimize.curve_fit(
        lambda _, log, burst, trapped: exact(1e-16 * np.exp(log - 1), burst, trapped),
        TIMES,
        values,
        [1, 0.15, 0.2],
        sd if weighted else None,
    )
    half = stats.t.ppf(0.975, len(TIMES) - 3) * np.sqrt(np.diag(covariance))

    # The row at t = 0 must not count as a degree of freedom.
    data = [np.append(0, column) for column in (TIMES, values, sd)]
    fit = stentfem.fit(CASE, data, [*TRUTH, "coating.trapped"], weighted=weighted)
    found = np.array([each[:3] for each in fit.parameters.values()])
    found[0] = 1 + np.log(found[0] / 1e-16)
    wanted = np.column_stack([best, best - half, best + half])
    assert np.abs((found - wanted) / half[:, None]).max() < 0.01
    assert fit.warnings == ()


def coverage(count):
    fits = [trial(seed).parameters for seed in range(count)]
    return {
        path: np.mean([each[path].low <= truth <= each[path].high for each in fits])
        for path, truth in TRUTH.items()
    }


@pytest.mark.slow
def test_intervals_hold_the_truth_in_95_percent_of_trials():
    # The standard error of such a share, in 400 trials, is 0.011.
    assert coverage(400) == approx(dict.fromkeys(TRUTH, 0.95), abs=0.03)


if __name__ == "__main__":
    for path, share in coverage(int(sys.argv[1])).items():
        print(f"{path}: {share:.1%}")

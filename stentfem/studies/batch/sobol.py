"""Sobol' indices of a function of independent, uniform inputs, with bootstrap intervals.

Two samples A and B are drawn. For each input there is a third: A, with that input from B. The
estimators are Saltelli's for the first order and Jansen's for the total, as in
`scipy.stats.sobol_indices`, which needs a power of 2 of samples and so cannot leave out those
that failed.
"""

import numpy as np

KEYS = tuple(f"{kind}{end}" for kind in ("first_order", "total") for end in ("", "_low", "_high"))
_RESAMPLES = 1000
"""The number of bootstrap resamples behind the intervals of the indices."""


def block_count(inputs: int) -> int:
    """Return how many matrices a Saltelli sample has: A, B and, if several inputs, one for each."""
    return 2 if inputs == 1 else inputs + 2


def design(inputs: int, samples: int, seed: int) -> np.ndarray:
    """Return a Saltelli sample of the unit cube: matrices A, B and each AB_i, stacked by rows."""
    from scipy.stats import qmc

    sequence = qmc.Sobol(2 * inputs, bits=52, seed=np.random.default_rng(seed))
    a, b = np.hsplit(sequence.random_base2((samples - 1).bit_length())[:samples], 2)
    mixed = [np.where(np.arange(inputs) == k, b, a) for k in range(block_count(inputs) - 2)]
    return np.concatenate([a, b, *mixed])


def indices(values: np.ndarray, inputs: int, seed: int) -> list[dict[str, float]]:
    """Return Sobol' indices with 95% intervals. `values` has a row of outputs per sample matrix."""
    if inputs == 1:
        return [dict.fromkeys(KEYS, 1.0)]
    values = (values - values[:2].mean()) / values[:2].std()
    samples, random = values.shape[1], np.random.default_rng(seed)
    trials = [
        _estimate(values[:, random.integers(samples, size=samples)]) for _ in range(_RESAMPLES)
    ]
    found = np.array([_estimate(values), *np.nanpercentile(trials, [2.5, 97.5], axis=0)])
    return [dict(zip(KEYS, each.ravel().tolist(), strict=True)) for each in found.T]


def _estimate(values: np.ndarray) -> np.ndarray:
    """Return a row of first-order Sobol' indices, and a row of total indices."""
    mean, variance = values[:2].mean(), values[:2].var()
    change = values[2:] - values[0]
    parts = [((values[1] - mean) * change).mean(axis=1), (change**2).mean(axis=1) / 2]
    return np.array(parts) / (variance or np.nan)

"""The similarity factor f2 between the measured release and the model's."""

import math

import numpy as np

from stentfem.importers.labdata import Measurements

_NEARLY_DONE = 0.85
_FIRST_VARIATION, _LATER_VARIATION = 0.2, 0.1


def similarity(data: Measurements, model: np.ndarray, quantity: str) -> tuple[float | None, str]:
    """Give f2 and what it rests on, or None and the condition that does not hold."""
    if quantity != "released":
        return None, "it is defined for release only"
    later = np.flatnonzero(data.times > 0)
    groups = np.split(later, np.flatnonzero(np.diff(data.times[later])) + 1)
    means = np.array([(data.values[rows].mean(), model[rows[0]]) for rows in groups])
    done = np.flatnonzero(means.max(axis=1) > _NEARLY_DONE)
    count = int(done[0]) + 1 if len(done) else len(groups)
    if count < 3:
        return None, "it needs 3 times after 0, of which only the last may be above 85%"

    known = 0
    for index, rows in enumerate(groups[:count]):
        if data.sd is None and len(rows) == 1:
            continue
        known += 1
        sd = data.values[rows].std(ddof=1) if data.sd is None else data.sd[rows].max()
        most = _LATER_VARIATION if index else _FIRST_VARIATION
        if sd > most * abs(means[index, 0]) * (1 + 1e-9):
            return None, f"at time {index + 1} after 0, the SD is over {most:.0%} of the mean"
    square = float(np.mean((100 * np.diff(means[:count], axis=1)) ** 2))
    note = f"from the first {count} times after 0"
    note += "" if known == count else "; the scatter between samples is unknown"
    return 50 * math.log10(100 / math.sqrt(1 + square)), note

"""Percentiles of many cases' curves, at times that take in each case's peak."""

from collections.abc import Mapping

import numpy as np

from stentfem.case import Case
from stentfem.physics.law import loss_names
from stentfem.results.readings import key_columns
from stentfem.results.rows import sample_times
from stentfem.results.series import Series
from stentfem.studies.batch.table import Outcome, OutcomeTable

_MOST_REGULAR = 200
_BINS_PER_DECADE = 256
"""Of the cases' own rows that fall in one such span of time, the bands take only one."""
_MISS = 5e-3
"""How far a band may be from the line between two regular times, as a share of its top."""


def bands_of(case: Case, table: OutcomeTable, percentiles: Mapping[str, int]) -> Series:
    """Give the columns of bands.csv. Between two regular times that miss the shape of a band, as at
    an early or a sharp peak, the cases' own rows are added."""
    curves = [table.curves[row] for row in sorted(table.curves)]
    names = list(dict.fromkeys(name for each in curves for name in each if name != "time"))
    regular, own = _regular_times(case), _own_times(curves, table)
    times = np.union1d(regular, own[~np.isclose(own[:, None], regular, 1e-9, 0).any(axis=1)])
    is_regular, pieces = (
        np.isin(times, regular),
        regular.searchsorted(times).clip(0, len(regular) - 1),
    )
    is_missed = np.zeros(len(regular), bool)
    for name in set(key_columns(case, curves[0])).intersection(names):
        for band in _percentiles(curves, name, times, percentiles):
            line = np.interp(np.sqrt(times), np.sqrt(regular), band[is_regular])
            missed = pieces[np.abs(band - line) > _MISS * np.abs(band).max() + 1e-12]
            is_missed[missed[missed > 1] if name == "released" else missed] = True  # a burst jumps
    bands = {"time": times[is_regular | is_missed[pieces]]}
    for name in names:
        found = _percentiles(curves, name, bands["time"], percentiles)
        bands |= {f"{name}.{key}": band for key, band in zip(percentiles, found, strict=True)}
    return bands


def _regular_times(case: Case) -> np.ndarray:
    """Give times that nearly every case's series has, since each resolves the first output."""
    outputs = np.array(case.time.times)
    times = np.union1d(sample_times(outputs, outputs[0])[::-2], outputs)
    stride = -(-len(times) // _MOST_REGULAR)
    return np.append(0.0, times[::-stride][::-1])


def _own_times(curves: list[Series], table: OutcomeTable) -> np.ndarray:
    """Give the rows of all the cases, thinned, and the times of their earliest and latest peaks."""
    rows = np.unique(np.concatenate([each["time"][1:] for each in curves]))
    bins = np.round(np.log10(rows / rows[-1]) * _BINS_PER_DECADE)
    peaks = table.headline.get("peak_time", rows[:0])
    peaks = np.sort(peaks[peaks > 0])
    return np.concatenate([rows[np.unique(bins, return_index=True)[1]], peaks[:1], peaks[-1:]])


def _percentiles(
    curves: list[Series], name: str, times: np.ndarray, percentiles: Mapping[str, int]
) -> np.ndarray:
    """Between its rows, a curve is taken as linear in the root of time, as early release is."""
    wanted, absent = np.sqrt(times), np.full(len(times), 0.0 if name in loss_names() else np.nan)
    values = [
        np.interp(wanted, np.sqrt(each["time"]), each[name]) if name in each else absent
        for each in curves
    ]
    return np.asarray(np.percentile(values, list(percentiles.values()), axis=0))


def with_old_times(case: Case, outcome: Outcome) -> dict[str, list[float]]:
    """Add the regular times to curves from a journal of format 1 or 2, which kept only those. Give
    no curves if they start too late for the case's peak."""
    times = _regular_times(case)
    if (outcome.headline.get("peak_time") or np.inf) < times[1]:
        return {}
    return {"time": times.tolist(), **outcome.curves}

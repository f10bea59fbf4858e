"""Percentile bands of many cases' curves, at times that include the cases' peaks."""

from collections.abc import Mapping

import numpy as np

from stentfem.case import Case
from stentfem.physics.law import loss_names
from stentfem.results.readings import key_columns
from stentfem.results.rows import sample_times
from stentfem.results.series import Series
from stentfem.studies.batch.table import Outcome, OutcomeTable

_MOST_REGULAR = 200
"""The most rows that bands.csv gets from its base time grid, before peaks add further times."""
_BINS_PER_DECADE = 256
"""Percentile bands consider at most this many of the runs' time steps per decade of time."""
_MISS = 5e-3
"""A percentile curve gets more times where interpolation errs by this fraction of its maximum."""


def bands_of(case: Case, table: OutcomeTable, percentiles: Mapping[str, int]) -> Series:
    """Return the columns of bands.csv: percentiles, over a study's runs, of each time series.

    The times are a base grid, plus the runs' own time steps wherever that grid would miss the shape
    of a percentile curve, as at an early or a sharp peak.
    """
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
    """Return times, spaced by the case's output times, that nearly all of a study's runs have."""
    outputs = np.array(case.time.times)
    times = np.union1d(sample_times(outputs, outputs[0])[::-2], outputs)
    stride = -(-len(times) // _MOST_REGULAR)
    return np.append(0.0, times[::-stride][::-1])


def _own_times(curves: list[Series], table: OutcomeTable) -> np.ndarray:
    """Return all runs' time steps, thinned, plus the earliest and latest time of peak wall drug."""
    rows = np.unique(np.concatenate([each["time"][1:] for each in curves]))
    bins = np.round(np.log10(rows / rows[-1]) * _BINS_PER_DECADE)
    peaks = table.headline.get("peak_time", rows[:0])
    peaks = np.sort(peaks[peaks > 0])
    return np.concatenate([rows[np.unique(bins, return_index=True)[1]], peaks[:1], peaks[-1:]])


def _percentiles(
    curves: list[Series], name: str, times: np.ndarray, percentiles: Mapping[str, int]
) -> np.ndarray:
    """Return percentiles over runs of the series `name`, interpolated in sqrt(t) to `times`."""
    wanted, absent = np.sqrt(times), np.full(len(times), 0.0 if name in loss_names() else np.nan)
    values = [
        np.interp(wanted, np.sqrt(each["time"]), each[name]) if name in each else absent
        for each in curves
    ]
    return np.asarray(np.percentile(values, list(percentiles.values()), axis=0))


def with_old_times(case: Case, outcome: Outcome) -> dict[str, list[float]]:
    """Return a run's time series from a resume journal of format 1 or 2, which stored no times.

    The times are rebuilt from the case. Return {} if they start after the wall's drug has peaked.
    """
    times = _regular_times(case)
    if (outcome.headline.get("peak_time") or np.inf) < times[1]:
        return {}
    return {"time": times.tolist(), **outcome.curves}

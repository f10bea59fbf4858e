"""Convert drug remaining, or release per interval, to cumulative release, and check the result."""

from collections import Counter

import numpy as np

from stentfem.errors import InputError
from stentfem.importers.labdata import headings
from stentfem.importers.labdata.cells import Numbers
from stentfem.importers.labdata.units import WHICH_KIND

KINDS = ("cumulative", "remaining", "interval")
_REPLICATE_SCATTER = 0.15
"""Values count as replicates if their RMS deviation is at most this fraction of their RMS mean."""
_NOISE = 0.01
"""A fall in release of up to this fraction of the load is put down to assay noise."""
_MOSTLY, _STEADY_FALL = 0.75, 0.9
"""A release curve that peaks at its start counts as falling if the fraction _MOSTLY of its steps go
down, and it ends below _STEADY_FALL times its peak."""
_EARLIER_FALL, _STEEP_FALL = 0.75, 0.6
"""Release counts as falling if its last two values, in order, are below these times its peak."""


def kind_of(heading: str, label: str, times: Numbers, option: str | None) -> str:
    """Return a column's kind of release ("cumulative", "remaining" or "interval"), or refuse it."""
    if option is not None:
        return option
    kind = headings.release_kind(heading)
    if kind == "transformed":
        raise InputError(
            f"The heading of {label} names a logarithm or a root. Choose another --release-column, "
            "or if it holds plain cumulative release, pass --release-kind cumulative."
        )
    if kind == "unclear":
        raise InputError(
            f"The heading of {label} could mean each specimen or each sampling. "
            "Pass --release-kind cumulative or --release-kind interval."
        )
    if kind == "rate":
        intervals = np.diff(np.unique([0.0, *times]))
        if np.allclose(intervals, headings.rate_period(heading) or np.nan):
            return "interval"
        raise InputError(
            f"The heading of {label} names a rate, which does not tell how much left between the "
            "samples. Choose another --release-column. Or, if each value is all that left since "
            "the sample before, pass --release-kind interval."
        )
    return kind or "cumulative"


def may_be_summed(heading: str, option: str | None) -> bool:
    """Whether a column may hold release per sampling interval, so that its hidden rows count."""
    return (option or headings.release_kind(heading)) in ("interval", "rate")


def check_kind_is_stated(heading: str, label: str) -> None:
    """Refuse concentrations whose heading does not say if the release medium was replaced."""
    if not (headings.release_kind(heading) or headings.names_cumulative(heading)):
        raise InputError(f"The heading of {label} does not say how it was sampled. {WHICH_KIND}")


def summed(times: Numbers, amounts: Numbers, places: list[str]) -> Numbers:
    """Return the running sum, in order of time, of amounts released per interval. NaN is a blank.

    Where times repeat, the first row at each time is taken as one sample, the second as the next.
    """
    seen: Counter[float] = Counter()
    samples: dict[int, list[int]] = {}
    for row, time in enumerate(times.tolist()):
        samples.setdefault(seen[time], []).append(row)
        seen[time] += 1
    totals, later = np.full(len(times), np.nan), sorted(time for time in seen if time)
    for rows in samples.values():
        measured = sorted((i for i in rows if not np.isnan(amounts[i])), key=times.__getitem__)
        after_start = [i for i in measured if times[i]]
        for row, time in zip(after_start, later, strict=False):
            if times[row] != time:
                raise InputError(
                    f"The release per interval cannot be summed up to {places[row]}, as a value "
                    "before it is missing. Fill it in, with 0 if the bath was not changed then."
                )
        totals[measured] = np.cumsum(amounts[measured])
    return totals


def means_by_time(times: Numbers, values: Numbers) -> tuple[Numbers, Numbers]:
    """Return the distinct times in order, and the mean of the values at each time."""
    distinct, which = np.unique(times, return_inverse=True)
    return distinct, np.bincount(which, values) / np.bincount(which)


def falls(times: Numbers, values: Numbers) -> bool:
    """Whether a release curve falls with time by more than an assay's scatter can explain."""
    distinct, means = means_by_time(times, values)
    if means[-1] < max(means[0], np.median(values)) / 2 - _NOISE:
        return True
    top = int(means.argmax())
    tail = means[top:]
    if len(tail) < 3 or tail[0] <= 0:
        return False
    from_the_start = top <= (distinct[0] == 0) and np.mean(np.diff(tail) < 0) >= _MOSTLY
    return bool(
        (from_the_start and tail[-1] < _STEADY_FALL * tail[0])
        or (tail[-1] < _STEEP_FALL * tail[0] - _NOISE / 2 and tail[-2] < _EARLIER_FALL * tail[0])
    )


def agree(times: Numbers, values: Numbers) -> bool:
    """Whether the values at equal times scatter little enough to be replicates of one curve."""
    measured = ~np.isnan(values)
    times, values = times[measured], values[measured]
    distinct, means = means_by_time(times, values)
    means = means[np.searchsorted(distinct, times)]
    return bool(np.linalg.norm(values - means) <= _REPLICATE_SCATTER * np.linalg.norm(means))

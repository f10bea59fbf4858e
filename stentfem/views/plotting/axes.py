"""The scales, ticks and labels of a panel's axes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter
from numpy.typing import ArrayLike

from stentfem.case import Case
from stentfem.case.display_units import Unit, Units, pretty
from stentfem.results.meanings import column_meaning
from stentfem.views.plotting.figures import INK, NO_DRUG
from stentfem.views.wording import kind_unit

_DAY = 86400.0
_TIMES = {1e-3: "0.001 s", 1e-2: "0.01 s", 0.1: "0.1 s", 1: "1 s", 10: "10 s", 60: "1 min"}
_TIMES |= {600: "10 min", 3600: "1 h", 21600: "6 h", _DAY: "1 day", 7 * _DAY: "7 days"}
_TIMES |= {30 * _DAY: "30 days", 365 * _DAY: "365 days"}
"""The ticks of a logarithmic time axis, in seconds, and their labels."""
_MULTIPLES = {"h": (1, 6, 24, 100, 1000), "weeks": (1, 4, 12, 52)}
"""The ticks of a log time axis, in hours or in weeks, for a case whose times use that unit."""
_LETTERS_ACROSS = 56
"""The number of letters of tick labels that fit side by side under one panel."""
_FAINT = 0.08
"""A curve that stays under this fraction of a linear axis's height is too low to read."""


def short(name: str, most: int = 32) -> str:
    """Return a name, with its middle cut out if it has more than `most` letters."""
    return name if len(name) <= most else f"{name[: most - 9]}…{name[-8:]}"


def time_title(time: float, units: Units) -> str:
    return f"t = {pretty(units.duration(time)) if time else 0}"


def column_axis(column: str, case: Case) -> tuple[str, Unit]:
    """Return the axis label for a column of a run's series, and the column's unit."""
    label, kind = column_meaning(column, case)
    unit = kind_unit(kind, 0.0, Units(case))
    return unit.heading(label), unit


def spaced(places: ArrayLike, gap: float) -> np.ndarray:
    """Return labels' positions on an axis from 0 to 1, shifted to be at least `gap` apart."""
    places = np.asarray(places, float)
    order, steps = places.argsort(), gap * np.arange(len(places))
    lowest = np.maximum.accumulate(places[order] - steps).clip(gap / 2, 1 - gap * len(places))
    return np.asarray((lowest + steps)[order.argsort()])


def named_ticks(axes: Axes, places: ArrayLike, labels: Sequence[str]) -> None:
    """Label the horizontal axis at given places. The labels are slanted if they would touch."""
    axes.set_xticks(places, labels)
    if len(labels) * (1 + max(map(len, labels))) > _LETTERS_ACROSS:
        angle = 90 if len(labels) > 12 else 40
        for text in axes.get_xticklabels():
            text.set(rotation=angle, ha="right", va="center", rotation_mode="anchor")


def use_log_scale(axis: Any) -> None:
    """Make an axis logarithmic, with plain numbers as tick labels so that they do not overlap."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.3)))


def time_axis(axes: Axes, times: np.ndarray, units: Units, log: bool) -> np.ndarray:
    """Set up a plot's time axis, and return the x positions of `times`, which start at 0."""
    name, size = unit = units.time(times[-1])
    axes.set_xlabel(units.axis_label("Time", unit))
    if not log:
        axes.set_xlim(0, times[-1] / size)
        return times / size
    axes.set(xscale="log", xlim=(times[1] / size, times[-1] / size))
    words = {time: text for time, text in _TIMES.items() if time < size or name not in _MULTIPLES}
    words |= {count * size: unit.text(count * size) for count in _MULTIPLES.get(name, ())}
    ticks = [tick for tick in words if times[1] <= tick <= times[-1]]
    if name and len(ticks) >= 3:
        ticks = ticks[:: -1 - len(ticks) // 8]
        axes.set_xticks(np.divide(ticks, size), [pretty(words[tick]) for tick in ticks])
        axes.set_xticks([], minor=True)
        axes.set_xlabel("Time (logarithmic)")
    return np.where(times > 0, times / size, np.nan)


def note_if_empty(axes: Axes, values: ArrayLike) -> None:
    """Write "no drug arrives" on a panel whose curves are all zero."""
    if not np.any(values):
        axes.set_ylim(-0.05, 1)
        axes.text(0.5, 0.5, NO_DRUG, transform=axes.transAxes, ha="center", color=INK)


def lift_faint(
    axes: Axes, curves: Sequence[np.ndarray], top: float = 0.0, most: float = 0.5
) -> bool:
    """Make the vertical axis logarithmic if a fraction `most` of the curves lie too near zero.

    Return whether the axis was changed. The scale is asinh, which is linear near zero, so that
    zero and any undershoot still show. The axis reaches at least to `top`.
    """
    peaks = np.array([np.nanmax(np.abs(each)) for each in curves])
    top = max(top, peaks.max(initial=0))
    peaks = peaks[peaks > 1e-6 * top]
    if (peaks < _FAINT * top).sum() < max(1, most * len(peaks)):
        return False
    least = math.floor(math.log10(max(peaks.min() / 4, 1e-5 * top)))
    linear, decades = 10.0**least, 10.0 ** np.arange(least, math.log10(top) + 1)
    axes.set_yscale("asinh", linear_width=linear / 2)
    ticks = [*-decades[::-1], 0, *decades]
    axes.set_yticks(ticks, [_decade(tick) for tick in ticks])
    axes.set_yticks([], minor=True)
    low = min(np.nanmin(each) for each in curves)
    axes.set_ylim(min(1.3 * low, -0.1 * linear) if low < linear else low / 1.5, 1.5 * top)
    return True


def _decade(value: float) -> str:
    """Return a power of ten as a tick's label, such as "0.01" or "10⁻⁵"."""
    digits, _, power = f"{value:g}".replace("e-0", "e-").replace("e+0", "e").partition("e")
    raised = power.translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+"))
    return digits.replace("-", "−") + f"0{raised}" * bool(power)

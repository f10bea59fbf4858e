"""Plot the main time series of one run, or of several runs on shared axes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.results.readings import key_columns
from stentfem.results.tissue import LEVEL
from stentfem.views.plotting.axes import column_axis, time_axis
from stentfem.views.plotting.figures import INK, panels
from stentfem.views.run.curves import binding_sites, draw_lines, lines_legend

_MOST_PANELS = 3
_SEEN = 0.05
"""Binding sites whose occupancy stays under this fraction get no panel by default."""


class Curves(NamedTuple):
    """One run's time series to plot, with its case and its name in the legend."""

    name: str
    case: Case
    series: dict[str, np.ndarray]


def overview(path: Path | None, runs: Sequence[Curves], columns: Sequence[str] = ()) -> Figure:
    """Draw each of the series' `columns` in a panel, by default the `foremost_columns`."""
    shared = [name for name in runs[0].series if all(name in run.series for run in runs)][1:]
    for name in columns:
        if name not in shared:
            raise InputError(
                f"plot: there is no column {shown(name)}. Choose from: {', '.join(shared)}."
            )
    columns = columns or foremost_columns(runs)
    with panels(path, len(columns)) as found:
        for axes, column in zip(found, columns, strict=True):
            draw_column(axes, runs, column)
        if len(runs) > 1:
            lines_legend(found[0].figure, len(runs))
    return cast(Figure, found[0].figure)


def foremost_columns(runs: Sequence[Curves]) -> list[str]:
    """Choose the default columns to plot: release, drug in the wall, and the highest occupancy."""
    each = [key_columns(run.case, run.series) for run in runs]
    names = [name for name in each[0] if all(name in others for others in each)]

    def highest(name: str) -> float:
        return max(float(run.series[name].max()) for run in runs)

    wall = [LEVEL if LEVEL in names else "in_wall"] if "in_wall" in names else []
    sites = [name for name in names if name.endswith(".occupancy") and highest(name) > _SEEN]
    return ["released", *filter(highest, wall), *sorted(sites, key=highest, reverse=True)][
        :_MOST_PANELS
    ]


def draw_column(
    axes: Axes, runs: Sequence[Curves], column: str, marked: Sequence[float] = ()
) -> tuple[float, float]:
    """Plot one output column of each run against time, on a log axis if `marked` times are early.

    Return the sizes, in SI, of the units on the two axes.
    """
    case, units = runs[0].case, Units(runs[0].case)
    label, (_, size) = column_axis(column, case)
    times = np.unique(np.concatenate([run.series["time"] for run in runs]))
    # A curve that settles very early, as after a balloon's inflation, needs logarithmic time.
    is_quick = all(_is_quick(run.series["time"], run.series[column]) for run in runs)
    is_quick |= any(0 < time < times[-1] / 100 for time in marked)
    scale = time_axis(axes, times, units, is_quick)[-1] / times[-1]
    lines = []
    for run in runs:
        own = run.series["time"]
        first = int(is_quick)  # on a logarithmic axis, a run starts at its own first row after 0
        values = np.interp(times, own[first:], run.series[column][first:], np.nan, np.nan)
        lines.append((run.name, values / size))
    draw_lines(axes, times * scale, lines)
    for threshold in {
        t for run in runs for r, s, t in binding_sites(run.case) if column == f"{r}.{s}.occupancy"
    }:
        axes.axhline(threshold / size, color=INK, linewidth=0.9, linestyle=":")
    if all(np.nanmin(values) >= -1e-3 * np.nanmax(values) for _, values in lines):
        axes.set_ylim(bottom=0)
    axes.set_ylabel(label)
    return 1 / scale, size


def _is_quick(times: np.ndarray, values: np.ndarray) -> bool:
    """Return whether a curve does nearly all of its changing in the first 1% of the run."""
    later = values[times > times[-1] / 100]
    return bool(len(later)) and bool(np.ptp(later) < 0.1 * np.ptp(values[1:]))

"""The curves that sum up a run, or several runs side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.results.meanings import column_meaning
from stentfem.results.readings import key_columns
from stentfem.results.tissue import LEVEL
from stentfem.views.plotting.figures import INK, panels
from stentfem.views.plotting.labels import time_axis
from stentfem.views.plotting.layout import labelled
from stentfem.views.run.curves import draw_lines, occupied
from stentfem.views.wording import kind_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 3
_SEEN = 0.05
"""An occupancy that stays under this gets no panel unless it is asked for."""


class Curves(NamedTuple):
    name: str
    case: Case
    series: dict[str, np.ndarray]


def overview(path: Path | None, runs: Sequence[Curves], columns: Sequence[str] = ()) -> "Figure":
    """Give a panel to each of the columns, by default the few that matter most."""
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
    return cast("Figure", found[0].figure)


def foremost_columns(runs: Sequence[Curves]) -> list[str]:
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
    axes: "Axes", runs: Sequence[Curves], column: str, marked: Sequence[float] = ()
) -> tuple[float, float]:
    """Draw one column of each run, on an axis that shows the `marked` times apart from 0.

    Give the sizes of the units on the two axes.
    """
    case, units = runs[0].case, Units(runs[0].case)
    label, kind = column_meaning(column, case)
    unit = kind_unit(kind, 0.0, units)
    times = np.unique(np.concatenate([run.series["time"] for run in runs]))
    # As after a balloon, a curve that is over within moments needs logarithmic time.
    is_quick = all(_is_quick(run.series["time"], run.series[column]) for run in runs)
    is_quick |= any(0 < time < times[-1] / 100 for time in marked)
    scale = time_axis(axes, times, units, is_quick)[-1] / times[-1]
    lines = []
    for run in runs:
        own = run.series["time"]
        first = int(is_quick)  # on a logarithmic axis, a run starts at its own first row after 0
        values = np.interp(times, own[first:], run.series[column][first:], np.nan, np.nan)
        lines.append((run.name, values / unit.size))
    draw_lines(axes, times * scale, lines)
    for threshold in {
        t for run in runs for r, s, t in occupied(run.case) if column == f"{r}.{s}.occupancy"
    }:
        axes.axhline(threshold / unit.size, color=INK, linewidth=0.9, linestyle=":")
    if all(np.nanmin(values) >= -1e-3 * np.nanmax(values) for _, values in lines):
        axes.set_ylim(bottom=0)
    axes.set_ylabel(labelled(label, unit.name))
    return 1 / scale, unit.size


def _is_quick(times: np.ndarray, values: np.ndarray) -> bool:
    later = values[times > times[-1] / 100]
    return bool(len(later)) and bool(np.ptp(later) < 0.1 * np.ptp(values[1:]))

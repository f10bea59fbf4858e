"""The pictures of a sensitivity study: Sobol' indices, and percentile bands of the curves."""

from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib.figure import Figure

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.results.meanings import meaning
from stentfem.results.readings import key_columns
from stentfem.studies.sensitivity import Sensitivity
from stentfem.views.plotting.axes import column_axis, short, time_axis
from stentfem.views.plotting.figures import COLOURS, INK, legend, panels
from stentfem.views.wording import foremost

_MOST_BARS = 10
_MOST_BANDS = 9


def draw(folder: Path, case: Case, found: Sensitivity) -> None:
    if len(found.bands) > 1:
        _bands(folder / "bands.png", found.bands, case)
    if found.indices:
        _ranking(folder / "sensitivity.png", found.indices)


def chosen(case: Case, found: Sensitivity, names: Sequence[str]) -> Figure:
    """Plot the named results' Sobol' indices, or percentile bands if no result has indices."""
    for name in (name for name in names if name not in found.indices):
        ranked = ", ".join(found.indices) or "none"
        raise InputError(f"plot: {shown(name)} was not ranked. Those that were are: {ranked}.")
    return (
        _ranking(None, found.indices, names) if found.indices else _bands(None, found.bands, case)
    )


def _ranking(
    path: Path | None, indices: dict[str, dict[str, dict[str, float]]], names: Sequence[str] = ()
) -> Figure:
    names = names or foremost(indices, 6)
    kinds = (("total", "with interactions (total)", -0.19), ("first_order", "alone", 0.19))
    with panels(path, len(names)) as axes:
        for panel, name in zip(axes, names, strict=True):
            ranking = dict(list(indices[name].items())[:_MOST_BARS])
            places = np.arange(len(ranking))
            for colour, (kind, label, shift) in zip((COLOURS[0], "#9dc3e6"), kinds, strict=True):
                value, low, high = (
                    [each[kind + end] for each in ranking.values()] for end in ("", "_low", "_high")
                )
                panel.barh(places + shift, value, 0.36, color=colour, label=label)
                intervals = panel.hlines(places + shift, low, high, color=INK, linewidth=1)
            intervals.set_label("95% interval")
            panel.set_yticks(places, [short(name, 40) for name in ranking])
            panel.set(xlabel="Share of the variance", ylim=(len(ranking) - 0.4, -0.6))
            panel.set_xlim(right=max(1.0, panel.get_xlim()[1]))
            panel.set_title(meaning(name).label)
            panel.grid(False, axis="y")
        legend(axes[0].figure)
    return cast(Figure, axes[0].figure)


def _bands(path: Path | None, bands: dict[str, np.ndarray], case: Case) -> Figure:
    """Draw the median and the 5% to 95% band of each main curve and each probe, against time."""
    medians = {name.removesuffix(".p50"): each for name, each in bands.items()}
    curves = [*key_columns(case, medians), *(probe.name for probe in case.probe)][:_MOST_BANDS]
    with panels(path, len(curves)) as axes:
        for panel, name in zip(axes, curves, strict=True):
            label, (_, size) = column_axis(name, case)
            low, median, high = (bands[f"{name}.p{key}"] / size for key in ("05", "50", "95"))
            # A peak in the first hundredth of the run shows only in logarithmic time.
            is_early = 0 < bands["time"][high.argmax()] < bands["time"][-1] / 100
            times = time_axis(panel, bands["time"], Units(case), is_early)
            panel.fill_between(times, low, high, alpha=0.25, linewidth=0, label="5% to 95%")
            panel.plot(times, median, color=COLOURS[0], label="median")
            panel.set_ylabel(label)
            # A probe on the coating's surface starts far above its later values. Cut that off.
            if low[0] > 3 * high[1:].max() > 0:
                panel.set_ylim(0, 1.1 * high[1:].max())
        legend(axes[0].figure)
    return cast(Figure, axes[0].figure)

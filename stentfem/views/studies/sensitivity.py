"""The pictures of a sensitivity study: the ranking, and the bands."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.results.meanings import column_meaning, meaning
from stentfem.results.readings import key_columns
from stentfem.studies.sensitivity import Sensitivity
from stentfem.views.plotting.figures import COLOURS, INK, panels
from stentfem.views.plotting.labels import time_axis
from stentfem.views.plotting.layout import labelled
from stentfem.views.wording import foremost, kind_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 10
_MOST_BANDS = 9


def draw(folder: Path, case: Case, found: Sensitivity) -> None:
    if len(found.bands) > 1:
        _bands(folder / "bands.png", found.bands, case)
    if found.indices:
        _ranking(folder / "sensitivity.png", found.indices)


def chosen(case: Case, found: Sensitivity, names: Sequence[str]) -> "Figure":
    """Give the ranking of these results, or the bands if nothing could be ranked."""
    for name in (name for name in names if name not in found.indices):
        ranked = ", ".join(found.indices) or "none"
        raise InputError(f"plot: {shown(name)} was not ranked. Those that were are: {ranked}.")
    return (
        _ranking(None, found.indices, names) if found.indices else _bands(None, found.bands, case)
    )


def _ranking(
    path: Path | None, indices: dict[str, dict[str, dict[str, float]]], names: Sequence[str] = ()
) -> "Figure":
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
            panel.set_yticks(places, list(ranking))
            panel.set(xlabel="Share of the variance", ylim=(len(ranking) - 0.4, -0.6))
            panel.set_xlim(right=max(1.0, panel.get_xlim()[1]))
            panel.set_title(meaning(name).label)
            panel.grid(False, axis="y")
        handles, labels = axes[0].get_legend_handles_labels()
        axes[0].figure.legend(
            handles, labels, loc="outside lower center", ncols=3, frameon=False, fontsize=9
        )
    return cast("Figure", axes[0].figure)


def _bands(path: Path | None, bands: dict[str, np.ndarray], case: Case) -> "Figure":
    curves = _curves(case, bands)[:_MOST_BANDS]
    with panels(path, len(curves)) as axes:
        for panel, (name, label, factor) in zip(axes, curves, strict=True):
            low, median, high = (factor * bands[f"{name}.p{key}"] for key in ("05", "50", "95"))
            # A peak in the first hundredth of the run shows only in logarithmic time.
            is_early = 0 < bands["time"][high.argmax()] < bands["time"][-1] / 100
            times = time_axis(panel, bands["time"], Units(case), is_early)
            panel.fill_between(times, low, high, alpha=0.25, linewidth=0, label="5% to 95%")
            panel.plot(times, median, color=COLOURS[0], label="median")
            panel.set_ylabel(label)
            # A probe on the coating's surface starts far above its later values. Cut that off.
            if low[0] > 3 * high[1:].max() > 0:
                panel.set_ylim(0, 1.1 * high[1:].max())
        axes[0].legend()
    return cast("Figure", axes[0].figure)


def _curves(case: Case, bands: dict[str, np.ndarray]) -> list[tuple[str, str, float]]:
    """Give the name, label and factor of each curve that is worth a panel."""
    medians = {name.removesuffix(".p50"): each for name, each in bands.items()}
    curves = []
    for name in (*key_columns(case, medians), *(probe.name for probe in case.probe)):
        label, kind = column_meaning(name, case)
        unit = kind_unit(kind, 0.0, Units(case))
        curves.append((name, labelled(label, unit.name), 1 / unit.size))
    return curves

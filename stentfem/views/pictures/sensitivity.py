"""The pictures of a sensitivity study: the ranking, and the bands."""

from pathlib import Path

import numpy as np

from stentfem.case import Case
from stentfem.case.durations import time_unit
from stentfem.results.meanings import meaning
from stentfem.studies.sensitivity import Sensitivity
from stentfem.views.pictures.curves import occupied
from stentfem.views.pictures.figures import COLOURS, INK, panels
from stentfem.views.pictures.layout import foremost, labelled

_MOST_BARS = 10
_MOST_BANDS = 9


def draw(folder: Path, case: Case, found: Sensitivity) -> None:
    if len(found.bands) > 1:
        _bands(folder / "bands.png", found.bands, case)
    if found.indices:
        _ranking(folder / "sensitivity.png", found.indices)


def _ranking(path: Path, indices: dict[str, dict[str, dict[str, float]]]) -> None:
    names = foremost(indices, 6)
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


def _bands(path: Path, bands: dict[str, np.ndarray], case: Case) -> None:
    curves = _curves(case, bands)[:_MOST_BANDS]
    unit, size = time_unit(bands["time"][-1], case.dimensionless)
    times = bands["time"] / size
    with panels(path, len(curves)) as axes:
        for panel, (name, label, factor) in zip(axes, curves, strict=True):
            low, median, high = (factor * bands[f"{name}.p{key}"] for key in ("05", "50", "95"))
            panel.fill_between(times, low, high, alpha=0.25, linewidth=0, label="5% to 95%")
            panel.plot(times, median, color=COLOURS[0], label="median")
            panel.set(xlabel=labelled("Time", unit), ylabel=label, xlim=(0, times[-1]))
            # A probe on the coating's surface starts far above its later values. Cut that off.
            if low[0] > 3 * high[1:].max() > 0:
                panel.set_ylim(0, 1.1 * high[1:].max())
        axes[0].legend()


def _curves(case: Case, bands: dict[str, np.ndarray]) -> list[tuple[str, str, float]]:
    """Give the name, label and factor of each curve that is worth a panel."""
    curves = [("released", "Released (%)", 100.0)]
    if case.wall:
        curves.append(("in_wall", "In the wall (%)", 100.0))
    for layer in case.wall:
        if f"{layer.name}.ng_per_mg.p50" in bands:
            curves.append((f"{layer.name}.ng_per_mg", f"Content, {layer.name} (ng/mg)", 1.0))
    for region, site, _ in occupied(case):
        curves.append((f"{region}.{site}.occupancy", f"Occupancy, {region} {site} (%)", 100.0))
    unit = "relative" if case.amount == "relative" else f"{case.amount}/m³"
    return curves + [
        (probe.name, labelled(f"Probe {probe.name}", unit), 1.0) for probe in case.probe
    ]

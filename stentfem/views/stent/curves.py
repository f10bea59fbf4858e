"""A stent's curves: the dose along the artery, and the tissue that is under a threshold."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.physics import physics_of
from stentfem.results.storage.folder import DOSE_FILE, read_table
from stentfem.results.storage.stored import StoredResult
from stentfem.results.tissue import ng_per_mg
from stentfem.views.plotting.figures import INK, figure, panels
from stentfem.views.plotting.labels import concentration, moment, ruler, short
from stentfem.views.run.curves import draw_lines, occupied, times_on
from stentfem.views.run.profiles import colours_of, spread_moments, times_legend

_MOST_PANELS = 9
_RINGS = 3


class MappedQuantity(NamedTuple):
    """One of the maps, which is also a column of the dose along the artery."""

    column: str
    title: str
    label: str
    factor: float = 1.0
    threshold: float | None = None
    """In the unit of the label."""


def quantities(case: Case) -> list[MappedQuantity]:
    """List each layer's content, and then the occupancy of its sites."""
    found = []
    for layer in physics_of(case).having("wall").values():
        name, weighed = short(layer.name, 24), ng_per_mg(case, layer)
        column = f"{layer.name}.{'ng_per_mg' if weighed else 'content'}"
        unit, size = ("ng/mg of tissue", 1.0) if weighed else concentration(case)
        found.append(MappedQuantity(column, f"Drug in {name}", f"Content ({unit})", 1 / size))
        for region, site, threshold in occupied(case):
            if region == layer.name:
                column, title = f"{region}.{site}.occupancy", f"Sites: {short(site, 20)}, {name}"
                found.append(MappedQuantity(column, title, "Occupancy (%)", 100.0, 100 * threshold))
    return found


def reached(case: Case, columns: dict[str, np.ndarray]) -> list[MappedQuantity]:
    """Leave out the quantities that stay at zero, unless all do."""
    every = quantities(case)
    return [each for each in every if columns[each.column].any()] or every[:1]


def dose(path: Path, run: StoredResult, case: Case) -> None:
    header, rows = read_table(run.folder / DOSE_FILE)
    table, stent = np.array(rows, float), run.summary["stent"]
    times = np.unique(table[:, 0])
    columns = dict(zip(header, table.T.reshape(len(header), len(times), -1), strict=True))
    z, repeats = columns["z"][0], _RINGS if stent["endless"] else 1
    unit, size = ruler(case, "artery").unit(repeats * stent["length"])
    # The stations are symmetric, and every other ring is a mirror image.
    order = np.concatenate([np.arange(len(z))[:: (-1) ** ring] for ring in range(repeats)])
    z = np.concatenate([z + ring * stent["length"] for ring in range(repeats)]) / size
    chosen, shown = spread_moments(len(times))[1:] or [0], reached(case, columns)[:_MOST_PANELS]
    with panels(path, len(shown)) as found:
        for axes, quantity in zip(found, shown, strict=True):
            for number, colour in zip(chosen, colours_of(len(chosen)), strict=True):
                values = quantity.factor * columns[quantity.column][number, order]
                axes.plot(z, values, "-", c=colour, label=moment(times[number], Units(case)))
            _shade(axes, _extents(run, case) / size, "A ring" if repeats > 1 else "The stent")
            # A threshold far above the curves would flatten them.
            if quantity.threshold and quantity.threshold < 4 * axes.dataLim.y1:
                axes.axhline(quantity.threshold, c=INK, lw=0.9, ls=":", label="Threshold")
            axes.set(xlim=(0, repeats * stent["length"] / size), ylabel=quantity.label)
            axes.set_ylim(0, 1.06 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)
            axes.set_xlabel(f"Along the artery, z ({unit})")
            axes.set_title(quantity.title)
        fullest = max(found, key=lambda axes: len(axes.lines))
        times_legend(fullest, *fullest.get_legend_handles_labels(), len(times))


def _extents(run: StoredResult, case: Case) -> np.ndarray:
    """Give the ends of a finite stent, or those of each ring that is shown."""
    stent, shape = run.summary["stent"], case.geometry
    if not stent["endless"]:
        return np.array([stent["ends"]])
    height = (shape.ring_height or 0.0) * bool(shape.crowns) + (shape.strut_width or 0.0)
    middles = (np.arange(_RINGS) + 0.5) * stent["length"]
    return np.asarray(middles[:, None] + [-height / 2, height / 2])


def _shade(axes: Axes, extents: np.ndarray, label: str) -> None:
    spans = [axes.axvspan(*ends, color=INK, alpha=0.09, linewidth=0) for ends in extents]
    spans[0].set_label(label)


def threshold(path: Path, run: StoredResult, case: Case) -> None:
    lines = [
        (
            f"{short(site, 12)}, {short(layer, 11)} ({100 * level:.3g}%)",
            100 * run.series[f"{layer}.{site}.share_below_threshold"],
        )
        for layer, site, level in occupied(case)
    ]
    with figure(path) as (axes,):
        draw_lines(axes, times_on(axes, run, case), lines, legend=True)
        axes.get_legend().remove()
        style = {"frameon": False, "fontsize": 9, "title_fontsize": 9, "ncols": 2}
        axes.figure.legend(loc="outside lower center", title="Sites (threshold)", **style)
        axes.set_title("Tissue along the stent with occupancy under the threshold")
        axes.set(ylabel="Share of the layer (%)", ylim=(-2, 102))

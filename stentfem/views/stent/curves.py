"""Plots for a 3-D stent: tissue drug along the artery, and the under-dosed fraction of tissue."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Unit, Units
from stentfem.physics import physics_of
from stentfem.results.storage.folder import DOSE_FILE
from stentfem.results.storage.stored import StoredResult, read_columns
from stentfem.results.tissue import ng_per_mg
from stentfem.views.plotting.axes import short, time_title
from stentfem.views.plotting.figures import INK, labelled_artists, legend, panels
from stentfem.views.run.curves import binding_sites, draw_lines, times_on
from stentfem.views.run.moments import output_colours, outputs_for_curves, outputs_legend

_MOST_PANELS = 9
_RINGS = 3


class MappedQuantity(NamedTuple):
    """A tissue concentration or binding-site occupancy to plot for a 3-D stent, with its labels."""

    column: str
    title: str
    label: str
    factor: float = 1.0
    threshold: float | None = None
    """The binding sites' occupancy threshold in percent, or None for a concentration."""


def quantities(case: Case) -> list[MappedQuantity]:
    """List what to plot for each wall layer: its total drug, then its binding sites' occupancy."""
    found, units = [], Units(case)
    for layer in physics_of(case).having("wall").values():
        name, weighed = short(layer.name, 24), ng_per_mg(case, layer)
        column = f"{layer.name}.{'ng_per_mg' if weighed else 'content'}"
        unit = Unit("ng/mg", 1.0) if weighed else units.concentration
        label = units.axis_label("Tissue level", unit)
        found.append(MappedQuantity(column, f"Drug in {name}", label, 1 / unit.size))
        for region, site, threshold in binding_sites(case):
            if region == layer.name:
                column, title = f"{region}.{site}.occupancy", f"Sites: {short(site, 20)}, {name}"
                found.append(MappedQuantity(column, title, "Occupancy (%)", 100.0, 100 * threshold))
    return found


def reached(case: Case, columns: dict[str, np.ndarray]) -> list[MappedQuantity]:
    """Return the wall quantities to plot: those that are ever nonzero, or else just the first."""
    every = quantities(case)
    return [each for each in every if columns[each.column].any()] or every[:1]


def dose(path: Path, run: StoredResult, case: Case) -> None:
    """Plot the circumferential means of tissue drug and occupancy along the artery, by time."""
    table, stent = read_columns(run.folder / DOSE_FILE), run.summary["stent"]
    times = np.unique(table["time"])
    columns = {name: column.reshape(len(times), -1) for name, column in table.items()}
    z, repeats = columns["z"][0], _RINGS if stent["endless"] else 1
    units = Units(case)
    _, size = unit = units.length_in("artery", repeats * stent["length"])
    # The positions z are symmetric about a stent ring's middle, and alternate rings are mirrored.
    order = np.concatenate([np.arange(len(z))[:: (-1) ** ring] for ring in range(repeats)])
    z = np.concatenate([z + ring * stent["length"] for ring in range(repeats)]) / size
    chosen, shown = outputs_for_curves(len(times))[1:] or [0], reached(case, columns)[:_MOST_PANELS]
    with panels(path, len(shown)) as found:
        for axes, quantity in zip(found, shown, strict=True):
            for number, colour in zip(chosen, output_colours(len(chosen)), strict=True):
                values = quantity.factor * columns[quantity.column][number, order]
                axes.plot(z, values, "-", c=colour, label=time_title(times[number], units))
            for ends in _extents(run, case) / size:
                label = "A ring" if repeats > 1 else "The stent"
                axes.axvspan(*ends, color=INK, alpha=0.09, linewidth=0, label=label)
            # A threshold far above the curves would flatten them.
            if quantity.threshold and quantity.threshold < 4 * axes.dataLim.y1:
                axes.axhline(quantity.threshold, c=INK, lw=0.9, ls=":", label="Threshold")
            axes.set(xlim=(0, repeats * stent["length"] / size), ylabel=quantity.label)
            axes.set_ylim(0, 1.06 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)
            axes.set_xlabel(units.axis_label("Along the artery, z", unit))
            axes.set_title(quantity.title)
        outputs_legend(found[0].figure, labelled_artists(*found), len(times))


def _extents(run: StoredResult, case: Case) -> np.ndarray:
    """Return the axial ends of a finite stent, or of each plotted ring of a periodic one."""
    stent, shape = run.summary["stent"], case.geometry
    if not stent["endless"]:
        return np.array([stent["ends"]])
    height = (shape.ring_height or 0.0) * bool(shape.crowns) + (shape.strut_width or 0.0)
    middles = (np.arange(_RINGS) + 0.5) * stent["length"]
    return np.asarray(middles[:, None] + [-height / 2, height / 2])


def threshold(path: Path, run: StoredResult, case: Case) -> None:
    """Plot against time the fraction of each wall layer with binding-site occupancy too low."""
    lines = [
        (
            f"{short(site, 12)}, {short(layer, 11)} ({100 * level:.3g}%)",
            100 * run.series[f"{layer}.{site}.share_below_threshold"],
        )
        for layer, site, level in binding_sites(case)
    ]
    with panels(path, 1) as (axes,):
        draw_lines(axes, times_on(axes, run, case), lines)
        legend(axes, title="Sites (threshold)")
        axes.set_title("Tissue along the stent with occupancy under the threshold")
        axes.set(ylabel="Share of the layer (%)", ylim=(-2, 102))

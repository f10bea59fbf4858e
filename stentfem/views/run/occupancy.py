"""occupancy.png: the mean occupancy of binding sites against time, and maps of the occupancy."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib import colormaps, colors
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D

from stentfem.case import Case
from stentfem.case.display_units import Units, pretty
from stentfem.physics import physics_of
from stentfem.results.storage.stored import Grid, StoredResult, read_grid, stored_times
from stentfem.views.plotting.axes import lift_faint, named_ticks, short, time_title
from stentfem.views.plotting.elements import curve
from stentfem.views.plotting.figures import INK, colour_bar, legend, notice, panels, sheet, subplots
from stentfem.views.plotting.grids import NodalField, box_of, field_of, layers_of, trace
from stentfem.views.plotting.painter import THRESHOLD, Shading, bands, style_threshold
from stentfem.views.run.curves import MOST_LINES, binding_sites, draw_lines, lines_legend, times_on
from stentfem.views.run.moments import outputs_for_curves
from stentfem.views.run.profiles import zoomed
from stentfem.views.run.section import RunSection, panel_aspect
from stentfem.views.wording import is_whole_stent

_CROSSINGS = {
    "time_to_threshold": ("^", "passes the threshold"),
    "time_back_below": ("v", "falls back"),
}
_MOST_MAPS, _MOST_COLUMNS, _MOST_NAMED = 4, 60, 8
_SHADES = 20
_EVEN = 0.07
"""An occupancy map looks uniform if its standard deviation is under this fraction of its scale."""


class _Site(NamedTuple):
    """One kind of binding site in one layer, with its occupancy and threshold in percent."""

    name: str
    layer: str
    number: int
    """The number, from 1, of the wall layer that has this binding site."""
    threshold: float
    values: np.ndarray
    """The occupancy at each point of the wall's grid, with a row for each time."""

    @property
    def title(self) -> str:
        return f"{short(self.name, 20)}, {short(self.layer, 20)}"


def occupancy(path: Path, run: StoredResult, case: Case) -> None:
    if not any(
        run.series[f"{layer}.{site}.occupancy"].any() for layer, site, _ in binding_sites(case)
    ):
        notice(path, "No drug reaches the binding sites.")
    elif is_whole_stent(run.summary):  # stent-maps.png holds the maps of occupancy
        with panels(path, 1) as (axes,):
            _means(axes, run, case)
    elif run.summary["mesh"]["dimension"] == 1:
        _with_depths(path, run, case)
    else:
        _with_sections(path, run, case)


def occupancy_scale(most: float, threshold: float) -> ScalarMappable:
    """Return a colour scale for occupancy from 0 to 100%, or to less if all values are low."""
    top = max(most, 1.1 * threshold) if most > threshold / 2 else most
    norm = colors.Normalize(0, 100 if top > 80 or top <= 0 else top)
    return ScalarMappable(norm, colormaps["GnBu"].resampled(_SHADES))


def occupancy_bar(axes: Axes, scale: ScalarMappable, threshold: float) -> None:
    """Add the colour bar of an occupancy map, with the threshold marked on it."""
    is_shown = threshold <= scale.get_clim()[1]
    note = f"red: threshold, {threshold:g}%" if is_shown else f"all under {threshold:g}%"
    bar = colour_bar(axes, scale, f"Occupancy (%)\n{note}")
    if is_shown:
        bar.axhline(threshold, color=THRESHOLD, linewidth=2)


def _means(axes: Axes, run: StoredResult, case: Case) -> None:
    """Draw each site's mean occupancy against time, and mark where it crosses its threshold."""
    sites, units = binding_sites(case), Units(case)
    lines = [
        (f"{short(site, 15)}, {short(layer, 15)}", 100 * run.series[f"{layer}.{site}.occupancy"])
        for layer, site, _ in sites
    ]
    draw_lines(axes, times_on(axes, run, case), lines)
    size, handles = units.time(run.series["time"][-1]).size, []
    is_shared = len({threshold for *_, threshold in sites}) == 1
    for line, (layer, site, level) in zip(list(axes.lines), sites[:MOST_LINES], strict=True):
        handles.append(line)
        colour = line.get_color()
        axes.axhline(100 * level, color=INK if is_shared else colour, linewidth=0.9, linestyle=":")
        for key, (marker, words) in _CROSSINGS.items():
            if time := run.summary["headline"].get(f"{layer}.{site}.{key}"):
                label = f"{words} at {pretty(units.duration(time))}"
                style: dict[str, Any] = {"color": colour, "markersize": 9, "mec": "white"}
                handles += axes.plot(time / size, 100 * level, marker, label=label, **style)
                if time / size < axes.get_xlim()[0]:  # before the first point of a logarithmic axis
                    axes.set_xlim(left=0.8 * time / size)
                if time < run.series["time"][1]:
                    link = np.array([(time / size, 100 * level), np.asarray(line.get_xydata())[1]])
                    axes.plot(*link.T, "--", color=colour, linewidth=1)
    lowest = 100 * min(level for *_, level in sites)
    # Keep the axis linear if any site passes its threshold, so that the crossing is clear.
    is_passed = max(values.max() for _, values in lines) >= lowest
    if is_passed or not lift_faint(axes, [values for _, values in lines], lowest):
        axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    lines_legend(axes, len(lines), handles)
    axes.set_title("Mean occupancy (dotted: threshold)")
    axes.set_ylabel("Share of the layer's sites (%)")


def _sites(case: Case, wall: Grid) -> Iterator[_Site]:
    """Yield the binding sites that the drug reaches."""
    for number, layer in enumerate(physics_of(case).having("wall").values(), 1):
        nodes = wall.cells[layers_of(wall) == number]
        for law in (law for law in layer.reactions if law.threshold):
            values = 100 * law.columns(wall.fields[law.name])["occupancy"]
            if law.threshold and values[:, nodes].max(initial=0) > 0:
                yield _Site(law.name, layer.name, number, 100 * law.threshold, values)


def _with_depths(path: Path, run: StoredResult, case: Case) -> None:
    """Draw a 1-D run's mean binding-site occupancy, and colour maps of it by depth and time."""
    count, units = len(stored_times(run.folder)), Units(case)
    moments = np.unique(np.linspace(1, count - 1, _MOST_COLUMNS).round().astype(int))
    wall = read_grid(run.folder, "wall", moments[moments < count].tolist())
    line, sites = trace(wall, np.empty(0)), list(_sites(case, wall))[:_MOST_MAPS]
    with panels(path, 1 + len(sites)) as (first, *others):
        _means(first, run, case)
        for axes, site in zip(others, sites, strict=True):
            rows = np.flatnonzero(line.layer == site.number)
            found = curve(wall, line, rows, run.summary["mesh"]["degrees"][site.layer])
            unit = units.length_in("wall", float(np.ptp(found.x)))
            depths, kept = np.unique(found.x / unit.size, return_index=True)
            values, columns = found.values(site.values)[:, kept].T, np.arange(len(wall.times))
            scale = occupancy_scale(values.max(), site.threshold)
            sides, values = (columns[:, None] + [-0.5, 0.499]).ravel(), values.repeat(2, axis=1)
            axes.contourf(sides, depths, values, **bands(scale))
            if values.min() < site.threshold < values.max():
                style_threshold(
                    axes.contour(sides, depths, values, [site.threshold], colors=THRESHOLD)
                )
            axes.vlines(columns[1:] - 0.5, depths[0], depths[-1], "white", linewidth=0.8)
            named = columns[:: -1 - (len(columns) - 1) // _MOST_NAMED][::-1]
            named_ticks(axes, named, [pretty(units.duration(time)) for time in wall.times[named]])
            ends = zoomed(depths, values.max(axis=1) > scale.get_clim()[1] / _SHADES)
            axes.set(
                ylim=ends[::-1], xlabel="Output time", ylabel=units.axis_label("Depth, x", unit)
            )
            axes.set_title(f"Through the wall: {site.title}")
            axes.grid(False)
            occupancy_bar(axes, scale, site.threshold)


def _with_sections(path: Path, run: StoredResult, case: Case) -> None:
    """Draw a 2-D or 3-D run's mean occupancy, and for each site a row of maps on a section."""
    section = RunSection(run, case, outputs_for_curves(len(stored_times(run.folder)))[1:] or [0])
    wall, struts = section.grid("wall"), shapely.get_coordinates([p.shape for p in section.shapes])
    rows = []
    for site in list(_sites(case, wall))[:_MOST_MAPS]:
        field = field_of(wall, site.values, site.number)
        window = box_of(np.concatenate([field.points[:, :2], struts]))
        window += np.array([[-0.03, 0], [0.01, 0]]) * np.ptp(window[:, 0])
        scale = occupancy_scale(field.values.max(), site.threshold)
        chosen = _varied_times(field, scale.get_clim()[1])
        rows.append((site, window, [Shading(field, n, scale, site.threshold) for n in chosen]))
    heights = [3.8, *(3.1 * panel_aspect(window) + 1.25 for _, window, _ in rows)]
    heights[-1] += 0.4  # the last row also holds the legend
    width = 1.7 + 3.3 * max((len(maps) for *_, maps in rows), default=1)
    with sheet(path, max(width, 6), sum(heights)) as page:
        top, *blocks = page.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        _means(subplots(top, 1, 1).item(), run, case)
        for block, (site, window, maps) in zip(blocks, rows, strict=True):
            unit = section.units.length_in("artery", np.ptp(window, axis=0).max())
            for axes, each in zip(subplots(block, 1, len(maps), sharey=True)[0], maps, strict=True):
                section.draw(axes, window, unit, each.row, [each], panel_aspect(window))
                axes.set_title(time_title(section.times[each.row], section.units), fontsize=10)
            block.suptitle(f"Sites: {site.title}{section.place}", fontsize=11, color=INK)
            occupancy_bar(axes, each.scale, site.threshold)
        if rows:
            legend(blocks[-1], [*section.key(), Line2D([], [], c=THRESHOLD, label="threshold")])


def _varied_times(field: NodalField, top: float) -> list[int]:
    """Pick up to 3 time indices where the field is uneven: first, last, and the least like both."""
    areas, cells = field.cell_sizes(), field.values[:, field.cells] / top
    means, squares = (np.average(cells.mean(axis=-1) ** n, 1, areas) for n in (1, 2))
    spreads = np.sqrt(np.abs(squares - means**2))
    shown = np.union1d(np.flatnonzero(spreads > _EVEN), spreads.argsort()[-2:]).tolist()
    if len(shown) > 3:
        first, *between, last = shown
        unlike = np.abs(cells[between, None] - cells[[first, last]]).mean(axis=-1) @ areas
        shown = [first, between[unlike.min(axis=1).argmax()], last]
    return list(shown)

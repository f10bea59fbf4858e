"""The occupancy of binding sites: its mean against time, and a map of where it is."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib import colormaps, colors, patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.tri import Triangulation
from shapely.plotting import patch_from_polygon

from stentfem.case import Case
from stentfem.case.display_units import Units, pretty
from stentfem.physics import physics_of
from stentfem.results.storage.stored import Grid, StoredResult, read_grid, stored_times
from stentfem.views.plotting.elements import curve
from stentfem.views.plotting.figures import (
    INK,
    colour_bar,
    house_axes,
    lift_faint,
    notice,
    panels,
    sheet,
)
from stentfem.views.plotting.grids import axes_of, layers_of, rim, trace, triangles_of
from stentfem.views.plotting.labels import moment, ruler, short, stretched
from stentfem.views.run.curves import MOST_LINES, draw_lines, occupied, times_on
from stentfem.views.run.profiles import spread_moments, zoomed
from stentfem.views.run.scene import withdrawal
from stentfem.views.run.struts import (
    COATING,
    area_of,
    box_of,
    cut_of,
    draw_metal,
    key_to_struts,
    metal_of,
    plane_grid,
)

THRESHOLD = "#d1261a"
CONTOUR: dict[str, Any] = {
    "linewidth": 1.1,
    "path_effects": [patheffects.withStroke(linewidth=2.2, foreground="white")],
    "zorder": 4,
}
_CROSSINGS = {"time_to_threshold": ("^", "passes it"), "time_back_below": ("v", "falls back")}
_MOST_MAPS, _MOST_COLUMNS, _MOST_NAMED = 4, 60, 8
_SHADES = 20
_EVEN = 0.07
"""A map whose values spread by less than this share of its scale looks like one colour."""


class _Site(NamedTuple):
    name: str
    layer: str
    number: int
    """Of its layer in the stored grid."""
    threshold: float
    values: np.ndarray
    """Like the threshold in percent, with a row for each time."""

    @property
    def title(self) -> str:
        return f"{short(self.name, 20)}, {short(self.layer, 20)}"


def occupancy(path: Path, run: StoredResult, case: Case) -> None:
    if not any(run.series[f"{layer}.{site}.occupancy"].any() for layer, site, _ in occupied(case)):
        notice(path, "No drug reaches the binding sites.")
    elif "stent" in run.summary:  # its maps are unrolled, in a picture of their own
        with panels(path, 1) as (axes,):
            _means(axes, run, case)
    elif run.summary["mesh"]["dimension"] == 1:
        _with_depths(path, run, case)
    else:
        _with_sections(path, run, case)


def scale_of(most: float, threshold: float) -> ScalarMappable:
    """Span 0 to 100%, or less where that would leave the map blank."""
    top = max(most, 1.1 * threshold) if most > threshold / 2 else most
    return ScalarMappable(colors.Normalize(0, 100 if top > 80 or top <= 0 else top), "GnBu")


def add_bar(place: Axes, scale: ScalarMappable, threshold: float) -> None:
    is_shown = threshold <= scale.get_clim()[1]
    note = f"red: threshold, {threshold:g}%" if is_shown else f"all under {threshold:g}%"
    colour_bar(place, scale, f"Occupancy (%)\n{note}")
    if is_shown:
        place.axhline(threshold, color=THRESHOLD, linewidth=2)


def _means(axes: Axes, run: StoredResult, case: Case) -> None:
    sites, units = occupied(case), Units(case)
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
                style: dict[str, Any] = {
                    "color": colour,
                    "markersize": 9,
                    "markeredgecolor": "white",
                }
                handles += axes.plot(time / size, 100 * level, marker, label=label, **style)
                if time / size < axes.get_xlim()[0]:  # before the first point of a logarithmic axis
                    axes.set_xlim(left=0.8 * time / size)
                if time < run.series["time"][1]:
                    link = np.array([(time / size, 100 * level), np.asarray(line.get_xydata())[1]])
                    axes.plot(*link.T, "--", color=colour, linewidth=1)
    lowest = 100 * min(level for *_, level in sites)
    # A site that passes the threshold is the one to read, and logarithms would flatten it.
    is_passed = max(values.max() for _, values in lines) >= lowest
    if is_passed or not lift_faint(axes, [values for _, values in lines], lowest):
        axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
        if axes.get_ylim()[1] > 80:  # room that is made for the legend gets no ticks
            axes.set_yticks(range(0, 101, 20))
    axes.legend(handles=handles, ncols=1 + (len(handles) > 12))
    axes.set_title("Mean occupancy (dotted: threshold)")
    axes.set_ylabel("Share of the layer's sites (%)")


def _sites(case: Case, wall: Grid) -> Iterator[_Site]:
    """Give the sites that the drug reaches."""
    for number, layer in enumerate(physics_of(case).having("wall").values(), 1):
        nodes = wall.cells[layers_of(wall) == number]
        for law in (law for law in layer.reactions if law.threshold):
            values = 100 * law.columns(wall.fields[law.name])["occupancy"]
            if law.threshold and values[:, nodes].max(initial=0) > 0:
                yield _Site(law.name, layer.name, number, 100 * law.threshold, values)


def _with_depths(path: Path, run: StoredResult, case: Case) -> None:
    """The fields are kept only at the outputs, so each of those has a column of the map."""
    count, units = len(stored_times(run.folder)), Units(case)
    moments = np.unique(np.linspace(1, count - 1, _MOST_COLUMNS).round().astype(int))
    wall = read_grid(run.folder, "wall", moments[moments < count].tolist())
    line, sites = trace(wall, np.empty(0)), list(_sites(case, wall))[:_MOST_MAPS]
    with panels(path, 1 + len(sites)) as (first, *others):
        _means(first, run, case)
        for axes, site in zip(others, sites, strict=True):
            rows = np.flatnonzero(line.layer == site.number)
            found = curve(wall, line, rows, run.summary["mesh"]["degrees"][site.layer])
            name, size = ruler(case, "wall").unit(float(np.ptp(found.x)))
            depths, kept = np.unique(found.x / size, return_index=True)
            values, columns = found.values(site.values)[:, kept].T, np.arange(len(wall.times))
            scale = scale_of(values.max(), site.threshold)
            sides, values = (columns[:, None] + [-0.5, 0.499]).ravel(), values.repeat(2, axis=1)
            axes.contourf(sides, depths, values, **_filling(scale))
            if values.min() < site.threshold < values.max():
                axes.contour(sides, depths, values, [site.threshold], colors=THRESHOLD).set(
                    **CONTOUR
                )
            axes.vlines(columns[1:] - 0.5, depths[0], depths[-1], "white", linewidth=0.8)
            named = columns[:: -1 - (len(columns) - 1) // _MOST_NAMED][::-1]
            axes.set_xticks(named, [pretty(units.duration(time)) for time in wall.times[named]])
            ends = zoomed(depths, values.max(axis=1) > scale.get_clim()[1] / _SHADES)
            axes.set(ylim=ends[::-1], xlabel="Output time", ylabel=f"Depth, x ({name})")
            axes.set_title(f"Through the wall: {site.title}")
            axes.grid(False)
            add_bar(axes.inset_axes((1.03, 0, 0.04, 1)), scale, site.threshold)


def _filling(scale: ScalarMappable) -> dict[str, Any]:
    """Values beyond the scale, such as an undershoot, take the colour of its end."""
    levels = np.linspace(*scale.get_clim(), _SHADES + 1)
    shades = colormaps["GnBu"](np.linspace(0, 1, _SHADES))
    return {"levels": [-1e9, *levels[1:-1], 1e9], "colors": shades}


def _with_sections(path: Path, run: StoredResult, case: Case) -> None:
    moments = spread_moments(len(stored_times(run.folder)))[1:] or [0]
    wall, metal = plane_grid(run, "wall", moments), metal_of(run, case)
    coating = area_of(plane_grid(run, "coating", [0]))
    struts = np.concatenate([shapely.get_coordinates(coating), *metal])
    rows = [_Section(site, wall, struts, case) for site in list(_sites(case, wall))[:_MOST_MAPS]]
    heights = [3.5, *(3.1 * row.aspect + 1.25 + 0.35 * (row is rows[-1]) for row in rows)]
    width = 1.7 + 3.3 * max((len(row.chosen) for row in rows), default=1)
    with sheet(path, max(width, 6), sum(heights)) as page:
        top, *blocks = page.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        _means(top.add_subplot(**house_axes()), run, case)
        for block, row in zip(blocks, rows, strict=True):
            style = {"sharey": True, "squeeze": False, "subplot_kw": house_axes()}
            (found,) = block.subplots(1, len(row.chosen), **style)
            for axes, number in zip(found, row.chosen, strict=True):
                row.draw(axes, number, axes_of(run.summary))
                if wall.times[number] <= withdrawal(case):
                    _draw_struts(axes, metal, coating, row.unit.size)
                axes.set_title(moment(wall.times[number], Units(case)), fontsize=10)
            block.suptitle(f"Sites: {row.site.title}{_place(run, case)}", fontsize=11, color=INK)
            add_bar(found[-1].inset_axes([1.04, 0, 0.04, 1]), row.scale, row.site.threshold)
        if rows:
            handles = [*key_to_struts(bool(metal)), Line2D([], [], c=THRESHOLD, label="threshold")]
            place = {"loc": "outside lower center", "ncols": 3, "frameon": False, "fontsize": 9}
            blocks[-1].legend(handles=handles, **place)


class _Section:
    """One site's layer, framed with the struts and with its depth downward."""

    def __init__(self, site: _Site, wall: Grid, struts: np.ndarray, case: Case) -> None:
        triangles = triangles_of(replace(wall, cells=wall.cells[layers_of(wall) == site.number]))
        used, own = np.unique(triangles, return_inverse=True)
        box = box_of(np.concatenate([wall.points[used, :2], struts]))
        box += np.array([[-0.03, 0], [0.01, 0]]) * np.ptp(box[:, 0])
        self.site, self.unit = site, ruler(case, "artery").unit(float(np.ptp(box, axis=0).max()))
        across, along = wall.points[used, :2].T / self.unit.size
        self._mesh = Triangulation(along, across, own.reshape(-1, 3))
        self._edges = wall.points[rim(triangles), 1::-1] / self.unit.size
        self._box, self._values = box / self.unit.size, site.values[:, used]
        true = float(np.divide(*np.ptp(box, axis=0)))
        self.aspect = true if 0.3 < true < 1.2 else 0.4 if true < 1 else 1.0
        self._stretch = self.aspect / true
        self.scale = scale_of(self._values.max(), site.threshold)
        self.chosen = _telling(self._mesh, self._values / self.scale.get_clim()[1])

    def draw(self, axes: Any, number: int, names: str) -> None:
        values, level = self._values[number], self.site.threshold
        axes.tricontourf(self._mesh, values, **_filling(self.scale))
        if values.min() < level < values.max():
            axes.tricontour(self._mesh, values, [level], colors=THRESHOLD).set(**CONTOUR)
        axes.add_collection(LineCollection(list(self._edges), colors=INK, lw=0.6, snap=False))
        axes.set(xlim=self._box[:, 1], ylim=self._box[::-1, 0], box_aspect=self.aspect)
        axes.set_xlabel(f"{names[1]} ({self.unit.name}){stretched(1 / self._stretch)}")
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel(f"{names[0]} ({self.unit.name}){stretched(self._stretch)}")
        axes.grid(False)


def _telling(mesh: Triangulation, shares: np.ndarray) -> list[int]:
    """Of the times that show a pattern, choose the first, the last and the least like either."""
    sides = np.diff((mesh.x + 1j * mesh.y)[mesh.triangles])
    areas, cells = np.abs((sides[:, 0].conj() * sides[:, 1]).imag), shares[:, mesh.triangles]
    means, squares = (np.average(cells.mean(axis=-1) ** n, 1, areas) for n in (1, 2))
    spreads = np.sqrt(np.abs(squares - means**2))
    shown = np.union1d(np.flatnonzero(spreads > _EVEN), spreads.argsort()[-2:]).tolist()
    if len(shown) > 3:
        first, *between, last = shown
        unlike = np.abs(cells[between, None] - cells[[first, last]]).mean(axis=-1) @ areas
        shown = [first, between[unlike.min(axis=1).argmax()], last]
    return list(shown)


def _draw_struts(axes: Axes, metal: list[np.ndarray], coating: Any, size: float) -> None:
    for outline in metal:
        draw_metal(axes, outline[:, ::-1] / size, zorder=4.5)
    for piece in shapely.get_parts(shapely.transform(coating, lambda xy: xy[:, ::-1] / size)):
        axes.add_patch(patch_from_polygon(piece, zorder=5, **COATING))


def _place(run: StoredResult, case: Case) -> str:
    if (cut := cut_of(run)) is None:
        return ""
    return f", cut at {axes_of(run.summary)[2]} = {ruler(case, 'artery').text(cut)}"

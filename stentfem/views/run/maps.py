"""Field maps in 2-D and 3-D: the coating from close by, and the whole domain, at a few times.

This runs as a program, with a pickled Scene on its input, because a graphics driver can crash.
"""

import pickle
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib import colormaps, colors, patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from pyvista import UnstructuredGrid

from stentfem.results.storage.stored import Grid, read_grid
from stentfem.views.plotting import rendering
from stentfem.views.plotting.figures import INK, NO_DRUG, colour_bar, footnote, house_axes, sheet
from stentfem.views.plotting.grids import facing, joined, section
from stentfem.views.plotting.labels import Ruler, stretched
from stentfem.views.plotting.rendering import FLAT, RegionSurface, Window, bounds, to_mesh, to_part
from stentfem.views.run.scene import Scene
from stentfem.views.run.struts import METAL, area_of, box_of, draw_metal

_OUTLINE: dict[str, Any] = {"colors": "#4a515a", "linewidth": 0.7, "snap": False, "zorder": 3}
_THINNEST = 30
"""A close view is at most this many times as wide as the coating is thick."""
_NOTE: dict[str, Any] = {
    "fontsize": 9,
    "color": INK,
    "va": "center",
    "path_effects": [patheffects.withStroke(linewidth=2, foreground="white", alpha=0.7)],
}


class _Row(NamedTuple):
    """One view, repeated for each time. Its first part is the coating."""

    parts: list[RegionSurface]
    window: Window
    view: np.ndarray
    ruler: Ruler


class _Maps:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        coating = facing(read_grid(scene.folder, "coating", scene.moments), scene.axes)
        coating = joined(coating) if scene.film else coating
        self._times, self._unit = coating.times, float(np.ptp(coating.points, axis=0).max())
        content = np.sum(list(coating.fields.values()), axis=0) / scene.coating_unit.size
        meshes = [to_mesh(coating, None, content, self._unit), *self._layers()]
        self._scales = [_scale(meshes[:1], "Blues", 0.15, may_be_log=False)]
        if scene.layers:
            self._scales.append(_scale(meshes[1:], "YlOrRd", 0.0, may_be_log=True))
        self._own_scales = _own_scales(meshes[1:], self._scales[-1])
        is_reached = any(each.any() for mesh in meshes[1:] for each in mesh.point_data.values())
        metal = [outline / self._unit for outline in scene.metal]
        self._place, self._cores = "", list[np.ndarray]()
        if scene.cut is None:
            parts = [to_part(mesh) for mesh in meshes]
            whole = _Row(parts, _whole(parts, metal), FLAT, scene.far)
            self._rows = [_close(parts, scene.close, metal), whole][: 1 + is_reached]
        else:
            self._place = f", cut at {scene.axes[2]} = {scene.far.text(scene.cut, self._unit)}"
            plane = {"normal": "z", "origin": (0, 0, scene.cut / self._unit)}
            sections = [to_part(mesh.slice(**plane)) for mesh in meshes]
            solids = [to_part(mesh.clip(**plane)) for mesh in meshes]
            view = rendering.tilted(0.5, 0.5)
            whole = _Row(solids, bounds(solids, view), view, scene.far)
            self._rows = [_close(sections, scene.close, metal), whole]
            self._cores = [each / self._unit for each in _cores(scene.metal, coating, scene.cut)]

    def _layers(self) -> list[UnstructuredGrid]:
        if not self._scene.layers:
            return []
        wall = facing(read_grid(self._scene.folder, "wall", self._scene.moments), self._scene.axes)
        contents = (
            np.asarray(sum(weight * wall.fields[name] for name, weight in weights.items()))
            for weights in self._scene.weights
        )
        return [to_mesh(wall, n, content, self._unit) for n, content in enumerate(contents, 1)]

    def draw(self) -> None:
        scene, camera, count = self._scene, rendering.Camera(), len(self._times)
        heights = [_aspect(row) for row in self._rows]
        width = 1.7 + 3.3 * count + 0.9 * len(self._own_scales)
        with sheet(scene.picture, width, sum(3.2 * h + 0.8 for h in heights)) as page:
            style = {"subplot_kw": house_axes(), "height_ratios": heights, "squeeze": False}
            panels = page.subplots(len(self._rows), count, sharey="row", **style)
            for row, line in zip(self._rows, panels, strict=True):
                for number, (axes, time) in enumerate(zip(line, self._times, strict=True)):
                    scales = [self._scales[0], *(self._own_scales[number:] or self._scales[1:])]
                    parts = [
                        (part, scales[min(index, 1)])
                        for index, part in enumerate(row.parts)
                        if part.surface.n_cells and (index or time <= scene.ends)
                    ]
                    self._panel(axes, row, time, camera.shoot(parts, number, row.window, row.view))
            for axes, number in zip(panels[0], scene.moments, strict=True):
                axes.set_title(scene.titles[number] + self._place)
            self._annotate(panels[:, 0])
            _add_bar(panels[0, -1], self._scales[0], f"Coating ({scene.coating_unit.name})")
            label = f"All drug in the wall ({scene.wall_unit})"
            bars = self._own_scales or self._scales[1 : len(self._rows)]
            footnote(
                panels[0, 0], ["No drug reaches the wall."] if scene.layers and not bars else []
            )
            for axes, scale in zip(panels[-1, ::-1], bars[::-1], strict=False):
                _add_bar(axes, scale, label if axes is panels[-1, -1] else "")

    def _axis_unit(self, row: _Row) -> tuple[str, float]:
        """Give the name of a row's unit of length, and the factor from the meshes' to it."""
        name, size = row.ruler.unit(row.window.size.max() * self._unit)
        return name, self._unit / size

    def _panel(self, axes: Any, row: _Row, time: float, image: np.ndarray) -> None:
        name, factor = self._axis_unit(row)
        (top, left), (bottom, right) = np.array(row.window) * factor
        if time <= self._scene.leaves and row.view is FLAT:
            for metal in self._scene.metal:
                draw_metal(axes, metal[:, ::-1] / self._unit * factor, zorder=1)
        elif time <= self._scene.leaves:
            for core in self._cores:
                draw_metal(axes, rendering.project(core, row.view)[:, ::-1] * factor, zorder=3)
        axes.imshow(image, extent=(left, right, bottom, top), aspect="auto", zorder=2)
        axes.set(xlim=(left, right), ylim=(bottom, top), box_aspect=_aspect(row))
        axes.grid(False)
        if row.view is not FLAT:
            axes.set_axis_off()
            return
        is_gone = bool(time > self._scene.ends)
        if is_gone and row is self._rows[0]:
            axes.text(
                0.5, 0.85, "coating withdrawn", transform=axes.transAxes, ha="center", **_NOTE
            )
            if len(row.parts) == 1:  # nothing else is in view
                axes.set_axis_off()
        for part in row.parts[is_gone:]:
            lines = LineCollection([line * factor for line in part.outline()], **_OUTLINE)
            axes.add_collection(lines, autolim=False)
        stretch = _aspect(row) * row.window.size[1] / row.window.size[0]
        axes.set_xlabel(f"{self._scene.axes[1]} ({name}){stretched(1 / stretch)}")
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel(f"{self._scene.axes[0]} ({name}){stretched(stretch)}")

    def _annotate(self, firsts: Any) -> None:
        """Name the parts, in the first column."""
        close, whole = self._rows[0], self._rows[-1]
        if self._scene.metal and self._times[0] <= self._scene.leaves:
            factor = self._axis_unit(close)[1] / self._unit
            x, y = box_of(self._scene.metal[0]).mean(axis=0) * factor
            plate = {"facecolor": METAL, "linewidth": 0, "pad": 2}
            style = _NOTE | {"path_effects": [], "bbox": plate, "clip_on": True, "zorder": 1.5}
            firsts[0].text(y, x, "metal", ha="center", **style)
            height = 0.05 if _is_wall_above(close) else 0.95
            firsts[0].text(0.03, height, self._scene.fluid, transform=firsts[0].transAxes, **_NOTE)
            points = _seen(close.parts[0], close.window)[:, ::-1] * factor * self._unit
            tip = points[(points @ [1, -1]).argmax()]
            line = {"arrowstyle": "-", "color": INK, "linewidth": 0.7, "shrinkB": 0}
            firsts[0].annotate(
                self._scene.coats,
                tip,
                (0.98, 0.96),
                ha="right",
                textcoords="axes fraction",
                arrowprops=line,
                **_NOTE,
            )
        if whole is close:
            return
        axes, factor = firsts[-1], self._axis_unit(whole)[1]
        if whole.view is not FLAT:
            self._measure(axes, whole, factor)
            return
        for name, part in zip(self._scene.layers, whole.parts[1:], strict=True):
            # A flat channel has a piece of each layer on either side of the blood.
            low, high = bounds([to_part(part.surface.extract_largest())])
            place = (low[1] + 0.03 * (high[1] - low[1])) * factor, (low[0] + high[0]) / 2 * factor
            most = max(each.max() for each in part.surface.point_data.values())
            is_faint = most < self._scales[1].get_clim()[1] / 100
            note = f": at most {most:.2g}" * bool(is_faint) if most > 0 else f": {NO_DRUG}"
            axes.text(*place, name + note, **_NOTE)

    def _measure(self, axes: Axes, row: _Row, factor: float) -> None:
        """Write the wall's size along three edges of its box."""
        points = np.concatenate([part.surface.points for part in row.parts[1:] or row.parts])
        span = float(np.ptp(points, axis=0).max()) * self._unit
        (x0, y0, z0), (x1, y1, z1) = points.min(axis=0), points.max(axis=0)
        middles = np.array(
            [((x0 + x1) / 2, y0, z1), (x1, (y0 + y1) / 2, z1), (x1, y1, (z0 + z1) / 2)]
        )
        places = rendering.project(middles, row.view)[:, ::-1] * factor
        sides = (("left", (4, 0)), ("right", (0, -10)), ("left", (-8, -14)))
        for axis, size, place, (side, shift) in zip(
            self._scene.axes, np.ptp(points, axis=0), places, sides, strict=True
        ):
            text = f"{axis}: {row.ruler.text(size * self._unit, span)}"
            note = axes.annotate(text, place, shift, textcoords="offset points", ha=side, **_NOTE)
            note.set(in_layout=False, annotation_clip=False)


def _add_bar(axes: Any, scale: ScalarMappable, label: str) -> None:
    extend = "min" if isinstance(scale.norm, colors.LogNorm) else "neither"
    colour_bar(axes.inset_axes([1.05, 0, 0.05, 1]), scale, label, extend)


def _cores(metal: list[np.ndarray], coating: Grid, cut: float) -> list[np.ndarray]:
    """Give the outlines in space of the metal on a cut, without its coating."""
    cores = shapely.difference([shapely.Polygon(o) for o in metal], area_of(section(coating, cut)))
    largest = (max(shapely.get_parts(core), key=shapely.area) for core in cores)
    return [np.array(shapely.force_3d(each, cut).exterior.coords) for each in largest]


def _seen(part: RegionSurface, window: Window) -> np.ndarray:
    points = rendering.project(part.surface.points, FLAT)
    return np.asarray(points[((window.low <= points) & (points <= window.high)).all(axis=1)])


def _is_wall_above(row: _Row) -> bool:
    """A mesh file's wall may lie toward lower coordinates than its blood."""
    heights = np.concatenate([[], *(_seen(part, row.window)[:, 0] for part in row.parts[1:])])
    return bool(len(heights) and heights.mean() < row.window.low[0] + row.window.size[0] / 3)


def _aspect(row: _Row) -> float:
    """Give a panel's height over its width. One that would be a sliver is stretched."""
    true = float(row.window.size[0] / row.window.size[1])
    if row.view is not FLAT or 0.35 <= true <= 1.2:
        return true
    return 0.5 if true < 1 else 1.0


def _whole(parts: list[RegionSurface], metal: list[np.ndarray]) -> Window:
    low, high = bounds(parts)
    if metal:
        top = min(low[0], *(outline[:, 0].min() for outline in metal))
        low = np.array([top - 0.06 * (high[0] - top), low[1]])
    return Window(low, high)


def _close(parts: list[RegionSurface], ruler: Ruler, metal: Sequence[np.ndarray]) -> _Row:
    """Frame the coating: all of a slab, or else one piece with what lies round it."""
    # Each coat has points of its own, which cleaning joins.
    coating = parts[0].surface.clean(tolerance=1e-9)
    if metal:
        strut = box_of(metal[0])
        piece = to_part(
            coating.connectivity("closest", closest_point=(*strut.mean(axis=0), coating.center[2]))
        )
    else:
        piece = to_part(coating.extract_largest())
    box, area = bounds([piece]), piece.surface.area
    if metal:
        box = Window(np.minimum(box.low, strut[0]), np.maximum(box.high, strut[1]))
    elif area > 0.8 * box.size.prod() and bounds(parts).size[1] < 1.01 * box.size[1]:
        return _Row(parts[:1], box, FLAT, ruler)
    centre, width = (box.low + box.high) / 2, 1.6 * box.size.max()
    rim = piece.edges.compute_cell_sizes(area=False, volume=False)["Length"].sum()
    if width > (widest := _THINNEST * 2 * area / rim):
        points = rendering.project(piece.surface.points, FLAT)
        corner = points[np.linalg.norm(points - [box.high[0], centre[1]], axis=1).argmin()]
        centre, width = corner, widest
    half = np.array([0.4, 0.5]) * width
    return _Row(parts, Window(centre - half, centre + half), FLAT, ruler)


def _scale(
    meshes: list[UnstructuredGrid], name: str, lightest: float, may_be_log: bool
) -> ScalarMappable:
    """Make one colour scale for all times. It is logarithmic if most of the wall would be blank."""
    arrays = [(mesh, key) for mesh in meshes for key in mesh.point_data]
    high = max(mesh[key].max() for mesh, key in arrays)
    low = min(mesh[key].min() for mesh, key in arrays)
    if not 0.3 * high < low < 0.999 * high:  # start from zero, unless that hides all detail
        low = min(low, 0.0)
    shades = colors.ListedColormap(colormaps[name](np.linspace(lightest, 1, 256)))
    if may_be_log and high > 0:
        means = _means(meshes)
        peaks = np.array([[each.max() for each in mesh.point_data.values()] for mesh in meshes])
        if min(means.max(), peaks.max(axis=0).min()) < 0.15 * high:
            faintest = min(means.min() / 3, peaks.max(axis=1).min() / 8)
            floor = np.clip(faintest, high / 4000, high / 20)
            return ScalarMappable(colors.LogNorm(float(floor), high), shades)
    return ScalarMappable(colors.Normalize(low, high if high > low else low + 1), shades)


def _own_scales(meshes: list[UnstructuredGrid], shared: ScalarMappable) -> list[ScalarMappable]:
    """Give each time a scale of its own, if on the shared one each would be a single colour."""
    keys = meshes[0].point_data if meshes else ()
    rows = (np.concatenate([mesh[key] for mesh in meshes]) for key in keys)
    spans = np.reshape([(row.min(), row.max()) for row in rows], (-1, 2))
    widths = np.diff(np.ma.filled(shared.norm(spans.ravel()), 0).reshape(-1, 2))
    if len(spans) < 2 or widths.max() > 0.3 or (np.diff(spans) <= 1e-4 * spans[:, 1:]).any():
        return []
    return [ScalarMappable(colors.Normalize(*span), shared.get_cmap()) for span in spans]


def _means(meshes: list[UnstructuredGrid]) -> np.ndarray:
    """Give the mean over the meshes at each time."""
    sums = [mesh.integrate_data() for mesh in meshes]
    size = sum(each["Volume" if "Volume" in each.cell_data else "Area"][0] for each in sums)
    return np.array([sum(each[key][0] for each in sums) / size for key in meshes[0].point_data])


if __name__ == "__main__":
    _Maps(pickle.load(sys.stdin.buffer)).draw()

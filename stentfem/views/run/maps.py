"""fields.png: maps of a 2-D or 3-D run at a few times, of the coating and of the whole domain."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps, colors, patheffects
from matplotlib.cm import ScalarMappable
from scipy.spatial.transform import Rotation

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.domains.outlines import View
from stentfem.physics import Role, physics_of
from stentfem.results.storage.stored import Grid, StoredResult, stored_times
from stentfem.results.tissue import ng_per_mg
from stentfem.views.plotting.axes import short, spaced, time_title
from stentfem.views.plotting.figures import INK, NO_DRUG, colour_bar, footnote, sheet, subplots
from stentfem.views.plotting.grids import NodalField, area_of, box_of, field_of
from stentfem.views.plotting.painter import METAL, Shading, paint
from stentfem.views.run.child import call_in_child
from stentfem.views.run.moments import outputs_for_maps, withdrawal_time
from stentfem.views.run.section import RunSection, panel_aspect

_EMPTY = 1e-3
"""The coating or the wall counts as empty once it holds under this fraction of its peak drug."""
_THINNEST = 30
"""The close-up of the coating is at most this many times as wide as the coating is thick."""
_SHADES = 96
_SLANTED = Rotation.from_euler("xy", [0.5, 0.5]).as_matrix()
"""The camera's rotation for a 3-D run. Its rows point down, to the right, and at the viewer."""
_NOTE: dict[str, Any] = {
    "fontsize": 9,
    "color": INK,
    "va": "center",
    "zorder": 5,
    "path_effects": [patheffects.withStroke(linewidth=2, foreground="white", alpha=0.7)],
}


def content_weights(case: Case) -> tuple[list[dict[str, float]], str]:
    """Return each wall layer's factors that sum its fields to total tissue drug, and the unit.

    The total counts free and bound drug. It is in ng/mg if the case gives the masses that this
    needs, and otherwise in the unit of concentration.
    """
    walls, units = physics_of(case).having("wall").values(), Units(case)
    factors, unit = [ng_per_mg(case, layer) for layer in walls], units.concentration
    weights = [
        {name: (factor or 1 / unit.size) * share for name, share in layer.fields.items()}
        for layer, factor in zip(walls, factors, strict=True)
    ]
    return weights, "ng/mg" if any(factors) else units.symbol(unit)


def shown_outputs(run: StoredResult) -> list[int]:
    """Return the indices of the output times to draw, from those while drug is still present."""
    times = stored_times(run.folder)
    held, gone = (
        np.interp(times, run.series["time"], run.series[n]) for n in ("in_wall", "released")
    )
    is_shown = (held > _EMPTY * held.max()) | (gone < 1 - _EMPTY)
    return outputs_for_maps(run, times[: 1 + np.flatnonzero(is_shown).max(initial=1)])


def fields(path: Path, run: StoredResult, case: Case) -> None:
    _FieldMaps(RunSection(run, case, shown_outputs(run))).save(path)


class _FieldMaps:
    """The figure fields.png: close-ups of the coating above views of the whole domain, by time."""

    def __init__(self, section: RunSection) -> None:
        self._section, case = section, section.case
        self._weights, self._wall_unit = content_weights(case)
        self._flat, self._uncut = self._contents(section.grid), self._contents(section.uncut)
        coating, *self._layers = self._uncut
        self._coating_scale = _scale([coating], "Blues", 0.15, may_be_log=False)
        self._wall_scales = _wall_scales(self._layers) if self._layers else []
        later = physics_of(case).stages[1:]
        gone = min((stage.start for stage in later if not stage.kept), default=np.inf)
        self._has_coating = section.times <= gone

    def _contents(self, grid_of: Callable[[Role], Grid]) -> list[NodalField]:
        """Return the total drug content of the coating, and then of each wall layer."""
        coating, size = grid_of("coating"), self._section.units.concentration.size
        found = [field_of(coating, np.sum(list(coating.fields.values()), axis=0) / size)]
        for number, weights in enumerate(self._weights, 1):
            wall = grid_of("wall")
            content = np.sum([share * wall.fields[name] for name, share in weights.items()], axis=0)
            found.append(field_of(wall, content, number))
        return found

    def _shadings(self, contents: Sequence[NodalField], row: int) -> list[Shading]:
        coating = [Shading(contents[0], row, self._coating_scale)] * int(self._has_coating[row])
        return coating + [Shading(layer, row, self._wall_scales[row]) for layer in contents[1:]]

    def save(self, path: Path) -> None:
        section, units, count = self._section, self._section.units, len(self._section.times)
        is_reached = any(layer.values.any() for layer in self._layers)
        close, is_slab = self._close_window()
        whole = self._whole_window() if section.cut is None else self._slanted_window()
        aspects = [panel_aspect(close)]
        if section.cut is not None or is_reached:
            aspects.append(
                panel_aspect(whole) if section.cut is None else np.divide(*np.ptp(whole, axis=0))
            )
        bars = list(dict.fromkeys(self._wall_scales)) if len(aspects) > 1 else []
        width = 1.7 + 3.3 * count + 0.9 * count * (len(bars) > 1)
        with sheet(path, width, sum(3.2 * aspect + 0.8 for aspect in aspects)) as page:
            rows = subplots(page, len(aspects), count, sharey="row", height_ratios=aspects)
            self._close_row(rows[0], close, self._flat[:1] if is_slab else self._flat)
            if len(rows) > 1:
                (self._whole_row if section.cut is None else self._slanted_row)(rows[1], whole)
            label = units.axis_label("Coating", units.concentration)
            colour_bar(rows[0, -1], self._coating_scale, label)
            for axes, scale in zip(rows[-1, ::-1], bars[::-1], strict=False):
                label = f"Tissue level ({self._wall_unit})" * (axes is rows[-1, -1])
                is_log = isinstance(scale.norm, colors.LogNorm)
                colour_bar(axes, scale, label, "min" if is_log else "neither")
            footnote(rows[0, 0], ["No drug reaches the wall."] if self._layers and not bars else [])

    def _close_window(self) -> tuple[np.ndarray, bool]:
        """Return the rectangle that the coating's close-up shows, and whether it is a flat slab."""
        struts, coating = self._section.struts, self._section.shapes[0].shape
        # The buffer joins coats that meet only to within rounding.
        pieces = shapely.get_parts(coating.buffer(1e-6 * coating.area / coating.length))
        if struts:
            metal = shapely.Polygon(struts[0].outline)
            piece = pieces[shapely.distance(pieces, metal.centroid).argmin()]
            box = box_of(shapely.get_coordinates([piece, metal]))
        else:
            piece = pieces[shapely.area(pieces).argmax()]
            box = box_of(shapely.get_coordinates(piece))
            size, length = np.ptp(box, axis=0), np.ptp(self._whole_window()[:, 1])
            if piece.area > 0.8 * size.prod() and length < 1.01 * size[1]:
                return box, True
        centre, width = box.mean(axis=0), 1.6 * np.ptp(box, axis=0).max()
        if width > (widest := _THINNEST * 2 * piece.area / piece.length):
            nearest = shapely.shortest_line(piece, shapely.Point(box[1, 0], centre[1]))
            centre, width = np.array(nearest.coords[0]), widest
        return centre + np.outer([-1, 1], [0.4, 0.5]) * width, False

    def _whole_window(self) -> np.ndarray:
        box = box_of(np.concatenate([field.points[:, :2] for field in self._flat]))
        if struts := self._section.struts:
            top = min(box[0, 0], *(strut.outline[:, 0].min() for strut in struts))
            box[0, 0] = top - 0.06 * (box[1, 0] - top)
        return box

    def _kept_points(self, first: int = 0) -> np.ndarray:
        """Return a 3-D mesh's points behind the cutting plane. `first` = 1 omits the coating."""
        points = np.concatenate([each.points for each in self._flat[first:] + self._uncut[first:]])
        return np.asarray(points[points[:, 2] <= self._section.cut + 1e-9 * np.ptp(points)])

    def _slanted_window(self) -> np.ndarray:
        return box_of(self._kept_points() @ _SLANTED[:2].T)

    def _close_row(
        self, panels: Sequence[Any], window: np.ndarray, shown: list[NodalField]
    ) -> None:
        section, case = self._section, self._section.case
        unit = section.units.length_in("coating", np.ptp(window, axis=0).max())
        for row, axes in enumerate(panels):
            section.draw(axes, window, unit, row, self._shadings(shown, row), panel_aspect(window))
            axes.set_title(time_title(section.times[row], section.units) + section.place)
            if not self._has_coating[row]:
                place = {"transform": axes.transAxes, "ha": "center"}
                axes.text(0.5, 0.85, "coating withdrawn", **place, **_NOTE)
                if len(shown) == 1:  # nothing else is in view
                    axes.set_axis_off()
        if not section.struts or section.times[0] > withdrawal_time(case):
            return
        axes, centre = panels[0], box_of(section.struts[0].outline).mean(axis=0) / unit.size
        plate = {"path_effects": [], "bbox": {"facecolor": METAL, "linewidth": 0, "pad": 2}}
        axes.text(*centre[::-1], "metal", ha="center", clip_on=True, **_NOTE | plate)
        coating, *layers = (_inside(field.points[:, :2], window) for field in shown)
        # A mesh file's wall may lie toward lower coordinates than its blood, and so at the top.
        depths = np.concatenate([[], *(points[:, 0] for points in layers)])
        is_wall_above = len(depths) and depths.mean() < window[0, 0] + np.ptp(window[:, 0]) / 3
        fluid = "blood" if case.wall or case.blood else "bath"
        axes.text(0.03, 0.05 if is_wall_above else 0.95, fluid, transform=axes.transAxes, **_NOTE)
        name = "coating" + " and topcoat" * bool(case.topcoat) + "s" * (len(case.topcoat) > 1)
        line = {"arrowstyle": "-", "color": INK, "linewidth": 0.7, "shrinkB": 0}
        style = {"ha": "right", "textcoords": "axes fraction", "arrowprops": line}
        for tip in coating[np.argsort(coating @ [1, -1])[:1]]:  # the upper right corner
            axes.annotate(name, tip[::-1] / unit.size, (0.98, 0.96), **style, **_NOTE)

    def _whole_row(self, panels: Sequence[Any], window: np.ndarray) -> None:
        section, aspect = self._section, panel_aspect(window)
        unit = section.units.length_in("artery", np.ptp(window, axis=0).max())
        for row, axes in enumerate(panels):
            section.draw(axes, window, unit, row, self._shadings(self._flat, row), aspect)
        places = []
        for field in self._layers:
            # A flat channel has a piece of each layer on either side of the blood.
            piece = max(shapely.get_parts(area_of(field)), key=shapely.area)
            box = (np.reshape(piece.bounds, (2, 2)) - window[0]) / np.ptp(window, axis=0)
            places.append((1 - box[:, 0].mean(), box[0, 1] + 0.03 * np.ptp(box[:, 1])))
        heights, lefts = np.transpose(places)
        top = max(scale.get_clim()[1] for scale in self._wall_scales)
        for layer, field, left, height in zip(
            section.case.wall, self._layers, lefts, spaced(heights, 0.05 / aspect), strict=True
        ):
            most = field.values.max()
            note = f": at most {most:.2g}" * bool(most < top / 100) if most > 0 else f": {NO_DRUG}"
            text = short(layer.name, 20) + note
            panels[0].text(left, height, text, transform=panels[0].transAxes, **_NOTE)

    def _slanted_row(self, panels: Sequence[Any], window: np.ndarray) -> None:
        """Draw a 3-D run cut open, with its metal on the cut, and write its size on three edges."""
        section = self._section
        frames = [self._shadings(self._uncut, row) for row in range(len(panels))]
        renderer = "stentfem.views.run.solid_view:render"
        images = call_in_child(renderer, frames, section.cut, _SLANTED, window)
        coating, metal = section.shapes
        core = shapely.force_3d(metal.shape - coating.shape, section.cut)
        core = shapely.force_2d(shapely.transform(core, lambda p: p @ _SLANTED.T, include_z=True))
        view = View(
            "", [metal._replace(shape=core)], tuple(window.ravel()), ("", ""), (), turned=True
        )
        for axes, image, time in zip(panels, images, section.times, strict=True):
            axes.imshow(image, extent=(*window[:, 1], *window[::-1, 0]), aspect="auto")
            paint(axes, view if time <= withdrawal_time(section.case) else replace(view, parts=[]))
            axes.set_box_aspect(np.divide(*view.sizes))
            axes.set_axis_off()
        (x0, y0, z0), (x1, y1, z1) = box = box_of(self._kept_points(bool(self._layers)))
        middles = [((x0 + x1) / 2, y0, z1), (x1, (y0 + y1) / 2, z1), (x1, y1, (z0 + z1) / 2)]
        sides, sizes = (("left", (4, 0)), ("right", (0, -10)), ("left", (-8, -14))), box[1] - box[0]
        for axis, size, place, (side, shift) in zip(
            section.axes, sizes, middles @ _SLANTED[1::-1].T, sides, strict=True
        ):
            text = f"{axis}: {section.units.distance(size, 'artery', sizes.max())}"
            style = {"textcoords": "offset points", "ha": side, "annotation_clip": False}
            panels[0].annotate(text, place, shift, **style, **_NOTE)


def _inside(points: np.ndarray, window: np.ndarray) -> np.ndarray:
    return np.asarray(points[((window[0] <= points) & (points <= window[1])).all(axis=1)])


def _scale(
    regions: list[NodalField], name: str, lightest: float, may_be_log: bool
) -> ScalarMappable:
    """Make one colour scale for all times, logarithmic if most of the map would be blank."""
    peaks = np.array([each.values.max(axis=1) for each in regions])
    low, high = min(each.values.min() for each in regions), peaks.max()
    if not 0.3 * high < low < 0.999 * high:  # start the scale at 0, unless that hides detail
        low = min(low, 0.0)
    shades = colors.ListedColormap(colormaps[name](np.linspace(lightest, 1, _SHADES)))
    if may_be_log and high > 0:
        cells = np.hstack([each.values[:, each.cells].mean(axis=-1) for each in regions])
        means = np.average(cells, 1, np.concatenate([each.cell_sizes() for each in regions]))
        if min(means.max(), peaks.max(axis=0).min()) < 0.15 * high:
            faintest = min(means.min() / 3, peaks.max(axis=1).min() / 8)
            floor = np.clip(faintest, high / 4000, high / 20)
            return ScalarMappable(colors.LogNorm(float(floor), high), shades)
    return ScalarMappable(colors.Normalize(low, high if high > low else low + 1), shades)


def _wall_scales(layers: list[NodalField]) -> list[ScalarMappable]:
    """Return the wall's colour scale for each time.

    All times share one scale, unless that would make every map nearly a single colour.
    """
    shared = _scale(layers, "YlOrRd", 0.0, may_be_log=True)
    spans = box_of(np.hstack([layer.values for layer in layers]).T).T
    widths = np.diff(np.ma.filled(shared.norm(spans.ravel()), 0).reshape(-1, 2))
    if len(spans) < 2 or widths.max() > 0.3 or (np.diff(spans) <= 1e-4 * spans[:, 1:]).any():
        return [shared] * len(spans)
    return [ScalarMappable(colors.Normalize(*span), shared.get_cmap()) for span in spans]

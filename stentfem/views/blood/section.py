"""A cut along the artery at one time: the blood's streamlines and drug, the struts and the wall.

Points are rows of (across, along), and a window is its lowest corner and its highest.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import shapely
from matplotlib import colormaps, colors
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from shapely.plotting import patch_from_polygon

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.results.storage.stored import Grid, StoredResult, stored_times
from stentfem.views.blood.streamlines import SEEN, Streamlines, triangulation, within
from stentfem.views.plotting.figures import INK
from stentfem.views.plotting.grids import axes_of, rim, trace, triangles_of
from stentfem.views.plotting.labels import concentration, moment, ruler
from stentfem.views.run.scene import fullest
from stentfem.views.run.struts import (
    COATING,
    area_of,
    box_of,
    draw_metal,
    key_to_struts,
    metal_of,
    plane_grid,
)

_TURNS: dict[str, dict[str, Any]] = {
    "flow separates": {"marker": "^", "markersize": 8, "color": INK, "markeredgecolor": "white"},
    "flow reattaches": {"marker": "o", "color": "white", "markeredgecolor": INK},
}
"""The marks at the two ends of a span of backward flow."""
_DECADES, _STEPS = 3, 4
"""Of a colour scale, and the shades to each."""


class _Field(NamedTuple):
    name: str
    label: str
    shades: str
    darkest: float


_FIELDS = {
    "blood": _Field("blood", "Drug in the blood", "Blues", 0.8),
    "wall": _Field("free", "Free drug in the wall", "YlOrRd", 0.95),
}


class BloodSection:
    """Lengths are in `unit`. It is at the wall's fullest output, or with no wall at the first."""

    def __init__(self, run: StoredResult, case: Case) -> None:
        times, order = stored_times(run.folder), axes_of(run.summary)
        # At the start the blood is clean, so that output is never worth showing.
        output = max(fullest(run, times) if case.wall else 0, min(1, len(times) - 1))
        self.moment = moment(times[output], Units(case))
        self.concentration, amount = concentration(case)
        parts = ("coating", "blood", "wall")[: 2 + bool(case.wall)]
        grids = {part: plane_grid(run, part, [output]) for part in parts}
        unit, size = ruler(case, "artery").unit(np.ptp(grids["blood"].points))
        self.grids = {
            part: replace(
                grid,
                points=grid.points / size,
                fields={name: rows / amount for name, rows in grid.fields.items()},
            )
            for part, grid in grids.items()
        }
        self._labels = [f"{axis} ({unit})" for axis in order[:2]]
        self._coating = shapely.get_parts(area_of(self.grids.pop("coating")))
        self._metal = [outline / size for outline in metal_of(run, case)]
        blood = self.grids["blood"]
        velocity = blood.steady["velocity"][:, ["xy".index(axis) for axis in order[:2]]]
        self.streamlines = Streamlines(blood, velocity)
        self._forward = 1 if velocity[:, 1].sum() > 0 else -1
        bodies = shapely.union_all([*self._coating, *map(shapely.Polygon, self._metal)])
        bodies = bodies.buffer(1e-4 * np.sqrt(bodies.area))  # a coat is joined to its metal
        boxes = shapely.bounds(shapely.get_parts(bodies)).reshape(-1, 2, 2)
        self.struts: np.ndarray = boxes[np.argsort(self._forward * boxes[:, 0, 1])]
        """The box of each, from upstream."""
        self._middle = box_of(blood.points)[:, 0].mean()
        self._bounds = (
            box_of(np.concatenate([grid.points[:, :2] for grid in grids.values()])) / size
        )
        self._backward = np.reshape(run.summary["blood"]["backward"], (-1, 2)) / size

    def turns(self, window: np.ndarray) -> np.ndarray:
        """Give the wall's points where the flow separates and reattaches, for each eddy in view.

        Those of an eddy that is too small to see would only hide its strut.
        """
        blood, (start, end), found = self.grids["blood"], window[:, 1], []
        back = blood.points[self._forward * self.streamlines.velocity[:, 1] < 0]
        for span in self._backward:
            if span.max() < start or end < span.min() or np.ptp(span) < SEEN * (end - start):
                continue
            # With a wall on each side, it is the one nearer to the blood that runs backward.
            near = back[(span.min() <= back[:, 1]) & (back[:, 1] <= span.max()), 0]
            side = -1 if (near > self._middle).sum() > len(near) / 2 else 0
            for place in span + 1e-3 * (span[::-1] - span):
                found.append((trace(blood, np.array([place])).x[side, side], place))
        return np.reshape(found, (-1, 2, 2))

    def clearance(self, strut: np.ndarray) -> float:
        """Give the distance from a strut's box to the middle of the blood."""
        return float(np.abs(strut[:, 0] - self._middle).min())

    def window(self, struts: np.ndarray, flattest: float) -> np.ndarray:
        """Frame some struts with their eddies. Its height is at least `flattest` of its length."""
        box = box_of(struts.reshape(-1, 2))
        size = min(np.ptp(struts, axis=1).max(), 3 * np.ptp(struts[..., 0], axis=1).max())
        reach = box[:, 1] + size * np.array([-1.5, 3.0] if self._forward > 0 else [-3.0, 1.5])
        is_near = (self._backward.max(axis=1) > reach[0]) & (self._backward.min(axis=1) < reach[1])
        others = self.struts[:, :, 1].mean(axis=1)
        turns = self._backward[is_near].ravel()
        along = [*reach, *(turns - size / 2), *(turns + size / 2)]
        # An eddy that reaches the next strut is not followed past it.
        start = max(min(along), others[others < box[0, 1]].max(initial=-np.inf))
        end = min(max(along), others[others > box[1, 1]].min(initial=np.inf))
        half = max(np.ptp(box[:, 0]) + 1.8 * size, flattest * (end - start)) / 2
        found = np.array([[box[:, 0].mean() - half, start], [box[:, 0].mean() + half, end]])
        room = self._bounds + np.array([[-0.3 * size, 0], [0.3 * size, 0]]) * (len(self.grids) < 2)
        return np.asarray(found.clip(*room))

    def draw(self, axes: Axes, window: np.ndarray, scales: dict[str, ScalarMappable]) -> None:
        """Draw at true scale, with the flow to the right and the first strut's wall beneath."""
        downward = 1 if self.struts[0, :, 0].mean() > self._middle else -1
        axes.set(xlim=window[:: self._forward, 1], ylim=window[::-downward, 0], aspect="equal")
        axes.set(xlabel=self._labels[1], ylabel=self._labels[0], autoscale_on=False)
        axes.grid(False)
        for outline in self._metal:
            draw_metal(axes, outline[:, ::-1], zorder=0.5)
        for part, grid in self.grids.items():
            _shade(axes, grid, grid.fields[_FIELDS[part].name][0], window, scales[part])
            edges = grid.points[rim(grid.cells), 1::-1]
            axes.add_collection(
                LineCollection(list(edges), colors=INK, lw=0.6, zorder=3, snap=False)
            )
        for piece in shapely.transform(self._coating, lambda points: points[:, ::-1]):
            axes.add_patch(patch_from_polygon(piece, zorder=3, **COATING))
        self.streamlines.draw(axes, window, self.struts[:, :, 1].mean(axis=1))
        turns = self.turns(window)
        for end, (label, style) in enumerate(_TURNS.items()):
            axes.plot(*turns[:, end, ::-1].T, linestyle="", zorder=5, label=label, **style)


def _shade(
    axes: Axes, grid: Grid, values: np.ndarray, window: np.ndarray, scale: ScalarMappable
) -> None:
    if len(triangles := within(grid.points, triangles_of(grid), window)):
        mesh, used = triangulation(grid.points, triangles)
        low, high = scale.get_clim()
        levels = np.geomspace(low, high, scale.get_cmap().N + 1)
        shades = scale.to_rgba(np.array([low / 2, *np.sqrt(levels[1:] * levels[:-1])]))
        axes.tricontourf(mesh, values[used].clip(0, high), [-high, *levels], colors=shades)


def scales_of(cuts: Sequence[BloodSection]) -> dict[str, ScalarMappable]:
    """Make a logarithmic scale for the blood and one for the wall, which all the cuts share."""
    found = {}
    for part in cuts[0].grids:
        field = _FIELDS[part]
        tops = np.array([cut.grids[part].fields[field.name].max() for cut in cuts])
        powers = np.log10(tops[tops > 0]) if tops.max() > 0 else np.zeros(1)
        high = 10 ** (np.ceil(_STEPS * powers.max()) / _STEPS)
        decades = _DECADES + min(int(np.ptp(powers)), _DECADES)  # so that the faintest cut shows
        shades = colormaps[field.shades](np.linspace(0.08, field.darkest, _STEPS * decades))
        palette = colors.ListedColormap(shades).with_extremes(
            under="white" if part == "blood" else colormaps[field.shades](0.0)
        )
        found[part] = ScalarMappable(colors.LogNorm(high / 10**decades, high), palette)
    return found


def add_key(bars: Sequence[Axes], scales: dict[str, ScalarMappable], unit: str) -> None:
    """Draw each scale in a flat axes of its own, and the legend at the foot of their page."""
    page = cast(Figure, bars[0].figure)
    for place, (part, scale) in zip(bars, scales.items(), strict=True):
        label = f"{_FIELDS[part].label} ({unit})"
        page.colorbar(scale, cax=place, label=label, extend="min", orientation="horizontal")
        place.tick_params(labelsize=9)
    handles: list[Artist] = [
        *key_to_struts(has_metal=True),
        Line2D([], [], color=INK, linewidth=0.6, label="streamline"),
    ]
    marks = (line for axes in page.axes for line in axes.lines if np.size(line.get_xdata()))
    handles += {line.get_label(): line for line in marks}.values()
    page.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    # With panels at true scale, the layout needs a further pass or it clips their labels.
    if engine := page.get_layout_engine():
        engine.execute(page)

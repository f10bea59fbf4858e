"""A section along the artery at one time: the blood's streamlines and drug, the struts and wall.

Points are (across the artery, along it). A window is a rectangle, given by two opposite corners.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import shapely
from matplotlib import colormaps, colors
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stentfem.case import Case
from stentfem.physics import Role
from stentfem.results.storage.stored import StoredResult, stored_times
from stentfem.views.blood.streamlines import SEEN, Streamlines
from stentfem.views.plotting.axes import time_title
from stentfem.views.plotting.figures import INK, legend
from stentfem.views.plotting.grids import box_of, field_of, trace
from stentfem.views.plotting.painter import Shading
from stentfem.views.run.moments import fullest_output
from stentfem.views.run.section import RunSection

_TURNS: dict[str, dict[str, Any]] = {
    "flow separates": {"marker": "^", "markersize": 8, "color": INK, "markeredgecolor": "white"},
    "flow reattaches": {"marker": "o", "color": "white", "markeredgecolor": INK},
}
"""The plot markers for the points where the blood flow separates and reattaches."""
_DECADES, _STEPS = 3, 4
"""The decades that a logarithmic colour scale spans, and the shades in each decade."""


class _Shown(NamedTuple):
    """The name, label and colour map of the concentration drawn in the blood or the wall."""

    name: str
    label: str
    shades: str
    darkest: float


_FIELDS: dict[Role, _Shown] = {
    "blood": _Shown("blood", "Drug in the blood", "Blues", 0.8),
    "wall": _Shown("free", "Free drug in the wall", "YlOrRd", 0.95),
}


class BloodSection:
    """The section of a run with blood flow, at the output time when the wall holds the most drug.

    A run with no wall is shown at its first output. Lengths are in the unit of the picture's axes.
    """

    def __init__(self, run: StoredResult, case: Case) -> None:
        times = stored_times(run.folder)
        # At the start the blood is clean, so that output is never worth showing.
        output = max(fullest_output(run, times) if case.wall else 0, min(1, len(times) - 1))
        self.section = section = RunSection(run, case, [output])
        units, blood = section.units, section.grid("blood")
        self.moment = time_title(times[output], units)
        self._unit = units.length_in("artery", np.ptp(blood.points))
        size, amount = self._unit.size, units.concentration.size
        self.fields = {
            role: field_of(section.grid(role), section.grid(role).fields[shown.name] / amount)
            for role, shown in list(_FIELDS.items())[: 1 + bool(case.wall)]
        }
        self.blood = blood = replace(blood, points=blood.points / size)
        velocity = blood.steady["velocity"][:, ["xy".index(axis) for axis in section.axes[:2]]]
        self.streamlines = Streamlines(blood, velocity)
        self._forward = 1 if velocity[:, 1].sum() > 0 else -1
        bodies = shapely.union_all([part.shape for part in section.shapes])
        bodies = bodies.buffer(1e-4 * np.sqrt(bodies.area))  # a coat is joined to its metal
        boxes = shapely.bounds(shapely.get_parts(bodies)).reshape(-1, 2, 2) / size
        self.struts: np.ndarray = boxes[np.argsort(self._forward * boxes[:, 0, 1])]
        """The bounding box of each coated strut, starting upstream."""
        self._middle = box_of(blood.points)[:, 0].mean()
        points = np.concatenate([field.points[:, :2] for field in self.fields.values()])
        self._bounds = box_of(points) / size
        self._backward = np.reshape(run.summary["blood"]["backward"], (-1, 2)) / size

    def turns(self, window: np.ndarray) -> np.ndarray:
        """Return the wall's points where the flow separates and reattaches, for each eddy in view.

        An eddy that is too small to see is left out, since its markers would only hide its strut.
        """
        blood, (start, end), found = self.blood, window[:, 1], []
        back = blood.points[self._forward * self.streamlines.velocity[:, 1] < 0]
        for span in self._backward:
            if span.max() < start or end < span.min() or np.ptp(span) < SEEN * (end - start):
                continue
            # With a wall on each side, take the wall nearer to the blood that runs backward.
            near = back[(span.min() <= back[:, 1]) & (back[:, 1] <= span.max()), 0]
            side = -1 if (near > self._middle).sum() > len(near) / 2 else 0
            for place in span + 1e-3 * (span[::-1] - span):
                found.append((trace(blood, np.array([place])).x[side, side], place))
        return np.reshape(found, (-1, 2, 2))

    def clearance(self, strut: np.ndarray) -> float:
        """Return the distance from a strut's bounding box to the centre line of the blood."""
        return float(np.abs(strut[:, 0] - self._middle).min())

    def window(self, struts: np.ndarray, flattest: float) -> np.ndarray:
        """Return a box to plot round struts and eddies, with height / length >= `flattest`."""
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
        room = self._bounds + np.array([[-0.3 * size, 0], [0.3 * size, 0]]) * (len(self.fields) < 2)
        return np.asarray(found.clip(*room))

    def draw(self, axes: Axes, window: np.ndarray, scales: dict[Role, ScalarMappable]) -> None:
        """Draw the section to scale, with blood flowing right and the first strut at the bottom."""
        shadings = [Shading(field, 0, scales[role]) for role, field in self.fields.items()]
        self.section.draw(axes, window * self._unit.size, self._unit, 0, shadings)
        downward = 1 if self.struts[0, :, 0].mean() > self._middle else -1
        axes.set(xlim=window[:: self._forward, 1], ylim=window[::-downward, 0])
        self.streamlines.draw(axes, window, self.struts[:, :, 1].mean(axis=1))
        turns = self.turns(window)
        for end, (label, style) in enumerate(_TURNS.items()):
            axes.plot(*turns[:, end, ::-1].T, linestyle="", zorder=5, label=label, **style)


def scales_of(cuts: Sequence[BloodSection]) -> dict[Role, ScalarMappable]:
    """Return log colour scales for drug in the blood and wall, shared by the sections `cuts`."""
    found = {}
    for part in cuts[0].fields:
        field = _FIELDS[part]
        tops = np.array([cut.fields[part].values.max() for cut in cuts])
        powers = np.log10(tops[tops > 0]) if tops.max() > 0 else np.zeros(1)
        high = 10 ** (np.ceil(_STEPS * powers.max()) / _STEPS)
        decades = _DECADES + min(int(np.ptp(powers)), _DECADES)  # to reach the lowest peak
        shades = colormaps[field.shades](np.linspace(0.08, field.darkest, _STEPS * decades))
        palette = colors.ListedColormap(shades).with_extremes(
            under="white" if part == "blood" else colormaps[field.shades](0.0)
        )
        found[part] = ScalarMappable(colors.LogNorm(high / 10**decades, high), palette)
    return found


def add_key(bars: Sequence[Axes], scales: dict[Role, ScalarMappable], cut: BloodSection) -> None:
    """Draw each colour scale as a horizontal bar, and the legend at the foot of the page."""
    page, units = cast(Figure, bars[0].figure), cut.section.units
    for place, (part, scale) in zip(bars, scales.items(), strict=True):
        label = units.axis_label(_FIELDS[part].label, units.concentration)
        page.colorbar(scale, cax=place, label=label, extend="min", orientation="horizontal")
        place.tick_params(labelsize=9)
    streamline = Line2D([], [], color=INK, linewidth=0.6, label="streamline")
    marks = (line for axes in page.axes for line in axes.lines if np.size(line.get_xdata()))
    legend(page, [*cut.section.key(), streamline, *marks])
    # With panels at true scale, the layout engine must run again or it clips their labels.
    if engine := page.get_layout_engine():
        engine.execute(page)

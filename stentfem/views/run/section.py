"""The section through a finished 2-D or 3-D run that its pictures show.

Points are rows of (across the artery, along the artery), in metres. A window is an array of two
such points: its lowest corner and its highest.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.patches import Patch

from stentfem.case import Case
from stentfem.case.display_units import Unit, Units
from stentfem.domains.factory import domain_of
from stentfem.domains.outlines import Shape, StrutSection, View
from stentfem.physics import Role
from stentfem.results.storage.stored import Grid, StoredResult, read_grid, stored_times
from stentfem.views.plotting.grids import (
    area_of,
    axes_of,
    cut_at,
    joined,
    line_through_coating,
    reordered,
)
from stentfem.views.plotting.painter import Shading, paint, style_of
from stentfem.views.run.moments import withdrawal_time

_TRUE_SCALE = (0.3, 1.2)
"""A region is drawn to scale if its height / width is in this range, and otherwise stretched."""


class RunSection:
    """A run's fields at some output times, and its struts, in a plane.

    `grid(role)` is the 2-D grid of the coating, wall or blood, and `uncut(role)` is the stored
    grid. These differ only for a 3-D run, which is cut through the middle of a strut.
    """

    def __init__(self, run: StoredResult, case: Case, outputs: Sequence[int] = (0,)) -> None:
        self.case, self.units, self.axes = case, Units(case), axes_of(run.summary)
        self.times = stored_times(run.folder)[list(outputs)]
        self._run, self._outputs = run, outputs
        self.uncut, self.grid = functools.cache(self._uncut), functools.cache(self._grid)
        self.cut: float | None = None
        """The position of the plane that cuts a 3-D run, on the last of `axes`; otherwise None."""
        self.place = ""
        """The cutting plane's position as text, to append to a plot's title."""
        if run.summary["mesh"]["dimension"] == 3:
            coating = self.uncut("coating")
            self.cut, span = line_through_coating(coating)[1], np.ptp(coating.points, axis=0).max()
            where = self.units.distance(self.cut, "artery", float(span))
            self.place = f", cut at {self.axes[2]} = {where}"

    def _uncut(self, role: Role) -> Grid:
        """Read the grid of the coating, wall or blood, with the axis across the artery first."""
        grid = reordered(read_grid(self._run.folder, role, self._outputs), self.axes)
        return joined(grid) if role == "coating" and self._run.summary["mesh"].get("film") else grid

    def _grid(self, role: Role) -> Grid:
        return self.uncut(role) if self.cut is None else cut_at(self.uncut(role), self.cut)

    @functools.cached_property
    def struts(self) -> list[StrutSection]:
        """The section's struts, led by the most central strut that touches the wall."""
        if self._run.summary["mesh"]["dimension"] == 1:
            return []
        found = domain_of(self.case).outlines.struts(lambda role: area_of(self.grid(role)))
        ranks = [(not s.is_apposed, abs(2 * n + 1 - len(found)), n) for n, s in enumerate(found)]
        return [found[number] for *_, number in sorted(ranks)]

    @functools.cached_property
    def shapes(self) -> list[Shape]:
        """The coating's shape in the section, and then the metal's, as polygons to draw."""
        coating = area_of(self.grid("coating"))
        outlines = [shapely.Polygon(strut.outline) for strut in self.struts]
        metal = shapely.union_all(shapely.make_valid(outlines))
        # Colour number 1 makes the coating green, to stand out from the blue of drug in blood.
        return [Shape("coating", coating, "coating", number=1), Shape("metal", metal, "metal")]

    def key(self) -> list[Patch]:
        """Return the legend's entries for the metal, if there is any, and for the coating."""
        shown = [part for part in self.shapes[::-1] if part.shape.area]
        return [Patch(label=part.name, **style_of(part)) for part in shown]

    def draw(
        self,
        axes: Any,
        window: np.ndarray,
        unit: Unit,
        row: int,
        shadings: Sequence[Shading],
        aspect: float | None = None,
    ) -> None:
        """Paint fields and struts at `self.times[row]`, with depth downward, and label the axes.

        `aspect` is the panel's height over its width. By default the panel is at true scale.
        """
        parts = self.shapes if self.times[row] <= withdrawal_time(self.case) else []
        view = View("", parts, tuple(window.ravel()), (self.axes[0], self.axes[1]), (), turned=True)
        paint(axes, view, unit.size, shadings)
        true = view.sizes[0] / view.sizes[1]
        stretch = (aspect or true) / true
        across, along = (self.units.axis_label(name, unit) for name in view.axes)
        axes.set(box_aspect=aspect or true, xlabel=along + _stretch_note(1 / stretch))
        axes.locator_params("x", nbins=6 if aspect else 8, steps=[1, 2, 5, 10])
        if not aspect or axes.get_subplotspec().is_first_col():
            axes.set_ylabel(across + _stretch_note(stretch))


def panel_aspect(window: np.ndarray) -> float:
    """Return a plot's height / width for the rectangle `window`: true to scale, unless extreme."""
    true = float(np.divide(*np.ptp(window, axis=0)))
    return true if _TRUE_SCALE[0] <= true <= _TRUE_SCALE[1] else 0.45 if true < 1 else 1.0


def _stretch_note(factor: float) -> str:
    return f"\nstretched {float(f'{factor:.2g}'):g}×" if factor > 1.05 else ""

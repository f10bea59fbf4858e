"""Draw any 2-D section: the geometry's shapes, and the solution's fields as filled contours."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection, LineCollection
from matplotlib.colors import Normalize
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.tri import Triangulation

from stentfem.domains.outlines import Shape, View
from stentfem.importers.cad.footprint import polygons
from stentfem.views.plotting.figures import COLOURS
from stentfem.views.plotting.grids import NodalField, rim, triangles_of, within

METAL, THRESHOLD = "#9aa5b1", "#d1261a"
_FILLS = {
    "coating": (COLOURS[0], COLOURS[2], COLOURS[4], COLOURS[6], COLOURS[3]),
    "wall": ("#f1c9a0", "#f7e7bd", "#dcae8e", "#e3dcae", "#e9b9a8", "#d3bf94"),
    "metal": (METAL,),
    "balloon": ("#cfc6e8",),
    "bath": ("#dcedf8",),
    "lumen": ("#fdf3f2",),
    "blood": ("#f8d2d0",),
    "rigid tube": ("#e6e9ec",),
}
"""The fill colours of each material. Successive coating or wall layers cycle through them."""


class Shading(NamedTuple):
    """A field to draw at time index `row`, with its colour scale and any threshold to contour."""

    field: NodalField
    row: int
    scale: ScalarMappable
    threshold: float | None = None


def paint(axes: Axes, view: View, unit: float = 1.0, shadings: Sequence[Shading] = ()) -> None:
    """Paint a view's shapes and then the fields over them, with lengths divided by `unit`.

    Each shape becomes a patch whose gid is its name. The panel's limits are set to the view's box.
    """
    corners = np.reshape(view.box, (2, 2))
    # Clip a little outside the window, so that the clipped edge does not show.
    window = shapely.box(*(corners + np.outer([-0.05, 0.05], view.sizes)).ravel())
    for part in reversed(view.parts):
        shape = shapely.orient_polygons(polygons(part.shape & window))
        if len(rings := shapely.get_rings(shapely.get_parts(shape))):
            paths = (Path(on_page(view, ring.coords, unit), closed=True) for ring in rings)
            style = style_of(part, view.is_cut)
            axes.add_artist(PathPatch(Path.make_compound_path(*paths), gid=part.name, **style))
    for field, row, scale, threshold in shadings:
        if not len(cells := within(field.points, triangles_of(field.cells), corners)):
            continue
        points, values = on_page(view, field.points[:, :2], unit), field.values[row]
        mesh = Triangulation(points[:, 0], points[:, 1], cells)
        axes.tricontourf(mesh, values, zorder=2, **bands(scale))
        if threshold and values[cells].min() < threshold < values[cells].max():
            style_threshold(axes.tricontour(mesh, values, [threshold], colors=THRESHOLD))
        edges = list(points[rim(field.cells)])
        axes.add_collection(LineCollection(edges, colors="#4a515a", lw=0.7, snap=False, zorder=3))
    across, up = on_page(view, corners, unit).T
    axes.set(xlim=across, ylim=up[::-1] if view.turned else up)
    axes.grid(False)


def on_page(view: View, points: Any, unit: float = 1.0) -> np.ndarray:
    """Convert model coordinates to a plot's (horizontal, vertical), in multiples of `unit`."""
    return np.asarray(points)[..., :: -1 if view.turned else 1] / unit


def style_of(part: Shape, is_cut: bool = True) -> dict[str, Any]:
    """Return the patch style of a shape. Cut metal is hatched, as in an engineering drawing."""
    colours = _FILLS[part.material]
    edges = {"metal": "#6c7783", "coating": "#00000055", "wall": "#00000055"}
    return {
        "facecolor": colours[part.number % len(colours)],
        "edgecolor": edges.get(part.material, "none"),
        "linewidth": 0.5,
        "hatch": "///" if is_cut and part.material == "metal" else None,
    }


def style_threshold(contour: Collection) -> None:
    """Outline in white the contour on which the occupancy of binding sites is at its threshold."""
    halo = patheffects.withStroke(linewidth=2.2, foreground="white")
    contour.set(linewidth=1.1, path_effects=[halo], zorder=4)


def bands(scale: ScalarMappable) -> dict[str, Any]:
    """Return `contourf`'s levels and colours, with one band for each colour of the `scale`.

    Values beyond the scale, such as an undershoot, take the colour of the nearer end.
    """
    shades, norm = scale.get_cmap(), cast(Normalize, scale.norm)
    levels = np.asarray(norm.inverse(np.linspace(0, 1, shades.N + 1)))
    far = 1e9 * np.abs(levels).max()
    return {"levels": [-far, *levels[:-1], far], "colors": shades(np.arange(-1, shades.N))}

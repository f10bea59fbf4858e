"""stent-maps.png: the tissue level and the binding sites' occupancy on a stent's unrolled wall."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colors
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.results.storage.stored import StoredResult
from stentfem.views.plotting.axes import time_title
from stentfem.views.plotting.figures import INK, colour_bar, sheet, subplots
from stentfem.views.plotting.painter import METAL, THRESHOLD, style_threshold
from stentfem.views.run.moments import outputs_for_maps, withdrawal_time
from stentfem.views.run.occupancy import occupancy_bar, occupancy_scale
from stentfem.views.stent.curves import MappedQuantity, reached
from stentfem.views.stent.plane import Plane, StrutTriangles, read_plane
from stentfem.views.stent.scene import TISSUE

_MOST_QUANTITIES = 6
_SAMPLES = 500
_SHADES = 50
"""The number of colours in a wall map. More would look no smoother, and would enlarge the file."""
_ANGLES = range(-180, 721, 90)


class _Frame(NamedTuple):
    """The pixel grid and strut outlines that all maps of the unrolled wall share, in plot units."""

    z: np.ndarray
    angles: np.ndarray
    sampler: Any
    struts: StrutTriangles
    label: str
    aspect: float


def maps(path: Path, run: StoredResult, case: Case) -> None:
    plane = read_plane(run, case)
    frame, shown = _frame(plane, case), reached(case, plane.maps.values)[:_MOST_QUANTITIES]
    chosen = outputs_for_maps(run, plane.maps.times)
    height = min(3.0, 3.6 * frame.aspect)
    width = max(len(chosen) * (height / frame.aspect + 0.15) + 1.7, 4.6)
    columns = 2 if width < 7.5 and len(shown) > 1 else 1
    rows = math.ceil(len(shown) / columns)
    with sheet(path, columns * width, rows * (height + 1.35) + 0.45) as page:
        blocks = page.subfigures(rows, columns, squeeze=False).ravel()
        for block, quantity in zip(blocks, shown, strict=False):
            values = quantity.factor * plane.maps.values[quantity.column][chosen]
            by_time = dict(zip(plane.maps.times[chosen], values, strict=True))
            _block(block, case, frame, quantity, by_time)
        note = "Means through the layer's thickness, with their range.\nGrey: the metal struts"
        note += ", in outline once withdrawn." if case.balloon else "."
        page.supxlabel(note, fontsize=9, color=INK)


def _frame(plane: Plane, case: Case) -> _Frame:
    repeats = plane.repeats(plane.turn / 2, most=4)
    length = repeats * plane.length
    units = Units(case)
    _, size = unit = units.length_in("artery", length)
    middles = (np.arange(2 * _SAMPLES) + 0.5) / (2 * _SAMPLES)
    z, s = middles * length, plane.start + (np.arange(_SAMPLES) + 0.5) / _SAMPLES * plane.turn
    scale = np.array([1 / size, 360 / plane.turn])
    struts = StrutTriangles(*(each * scale for each in plane.struts(repeats)))
    aspect = float(np.clip(plane.turn / length, 0.25, 2.5))
    return _Frame(
        z * scale[0], s * scale[1], plane.sampler(z, s), struts, units.axis_label("z", unit), aspect
    )


def _block(
    block: Any, case: Case, frame: _Frame, quantity: MappedQuantity, values: dict[float, np.ndarray]
) -> None:
    """Draw a row of unrolled-wall maps of one quantity, one per time, on one colour scale."""
    level, most = quantity.threshold, max(each.max() for each in values.values())
    plain = ScalarMappable(colors.Normalize(0, most or 1.0), TISSUE.resampled(_SHADES))
    scale = occupancy_scale(most, level) if level else plain
    top, palette = scale.get_clim()[1], scale.get_cmap()
    style = {"cmap": palette, "norm": scale.norm, "interpolation": "nearest"}
    extent = (*_ends(frame.z), *_ends(frame.angles))
    panels = subplots(block, 1, len(values), sharey=True)[0]
    for axes, (time, row) in zip(panels, values.items(), strict=True):
        grid = (frame.sampler @ row).clip(row.min(), row.max()).reshape(len(frame.angles), -1)
        image = axes.imshow(grid, extent=extent, aspect="auto", origin="lower", **style)
        _struts(axes, frame.struts, is_gone=time > withdrawal_time(case))
        if level and grid.min() < level < grid.max():
            style_threshold(axes.contour(frame.z, frame.angles, grid, [level], colors=THRESHOLD))
        axes.set_yticks(_ANGLES, [str(angle % 360) if angle != 360 else "360" for angle in _ANGLES])
        axes.set(xlim=extent[:2], ylim=extent[2:], box_aspect=frame.aspect)
        axes.set_xlabel(frame.label)
        axes.locator_params(axis="x", nbins=min(round(10 / frame.aspect), 8))
        span = f"{_rounded(row.min(), top)} to {_rounded(row.max(), top)}" + "%" * bool(level)
        axes.set_title(f"{time_title(time, Units(case))}\n{span}", fontsize=10)
        axes.grid(False)
    panels[0].set_ylabel("Angle (degrees)")
    block.suptitle(quantity.title, fontsize=11, color=INK)
    if level:
        occupancy_bar(panels[-1], image, level)
    else:
        colour_bar(panels[-1], image, quantity.label)


def _rounded(value: float, top: float) -> str:
    return f"{round(value, 2 - math.floor(math.log10(0.999 * top))) + 0.0:.3g}"


def _ends(middles: np.ndarray) -> tuple[float, float]:
    half = (middles[1] - middles[0]) / 2
    return middles[0] - half, middles[-1] + half


def _struts(axes: Any, struts: StrutTriangles, is_gone: bool) -> None:
    if not is_gone:  # as one path, so that no seams show between the triangles
        shape = Outline.make_compound_path_from_polys(struts.triangles)
        axes.add_artist(PathPatch(shape, facecolor=METAL, lw=0, zorder=2))
    edges = LineCollection(list(struts.rim), colors=INK, linewidths=0.35, zorder=3, snap=False)
    axes.add_collection(edges, autolim=False)

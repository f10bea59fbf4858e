"""The wall round a stent, unrolled: its content and the occupancy of its sites, at a few times."""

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
from stentfem.views.plotting.figures import INK, TISSUE, colour_bar, house_axes, sheet
from stentfem.views.plotting.labels import moment, ruler
from stentfem.views.run.occupancy import CONTOUR, THRESHOLD, add_bar, scale_of
from stentfem.views.run.scene import moments_of, withdrawal
from stentfem.views.run.struts import METAL
from stentfem.views.stent.curves import MappedQuantity, reached
from stentfem.views.stent.plane import Plane, StrutTriangles, read_plane

_MOST_QUANTITIES = 6
_SAMPLES = 500
_SHADES = 50
"""More would look no smoother, and would double the size of the file."""
_ANGLES = range(-180, 721, 90)


class _View(NamedTuple):
    """What all the panels share. Places are as on the axes: a length, and degrees."""

    z: np.ndarray
    angles: np.ndarray
    sampler: Any
    struts: StrutTriangles
    unit: str
    aspect: float


def maps(path: Path, run: StoredResult, case: Case) -> None:
    plane = read_plane(run.folder, run.summary["stent"], has_wall=True)
    view, shown = _view(plane, case), reached(case, plane.maps.values)[:_MOST_QUANTITIES]
    chosen = moments_of(plane.maps.times, run.summary["headline"].get("peak_time"))
    height = min(3.0, 3.6 * view.aspect)
    width = max(len(chosen) * (height / view.aspect + 0.15) + 1.7, 4.6)
    columns = 2 if width < 7.5 and len(shown) > 1 else 1
    rows = math.ceil(len(shown) / columns)
    with sheet(path, columns * width, rows * (height + 1.35) + 0.45) as page:
        blocks = page.subfigures(rows, columns, squeeze=False).ravel()
        for block, quantity in zip(blocks, shown, strict=False):
            values = quantity.factor * plane.maps.values[quantity.column][chosen]
            _block(
                block,
                case,
                view,
                quantity,
                dict(zip(plane.maps.times[chosen], values, strict=True)),
            )
        note = "Means through the layer's thickness, with their range.\nGrey: the metal struts"
        note += ", in outline once withdrawn." if case.balloon else "."
        page.supxlabel(note, fontsize=9, color=INK)


def _view(plane: Plane, case: Case) -> _View:
    repeats = plane.repeats(plane.turn / 2, most=4)
    length = repeats * plane.length
    unit, size = ruler(case, "artery").unit(length)
    middles = (np.arange(2 * _SAMPLES) + 0.5) / (2 * _SAMPLES)
    z, s = middles * length, plane.start + (np.arange(_SAMPLES) + 0.5) / _SAMPLES * plane.turn
    scale = np.array([1 / size, 360 / plane.turn])
    struts = StrutTriangles(*(each * scale for each in plane.struts(repeats)))
    aspect = float(np.clip(plane.turn / length, 0.25, 2.5))
    return _View(z * scale[0], s * scale[1], plane.sampler(z, s), struts, unit, aspect)


def _block(
    block: Any, case: Case, view: _View, quantity: MappedQuantity, values: dict[float, np.ndarray]
) -> None:
    """Draw one quantity at each time, on one colour scale."""
    level = quantity.threshold
    most, shades = max(each.max() for each in values.values()), colors.LinearSegmentedColormap
    scale = ScalarMappable(colors.Normalize(0, most or 1.0), shades.from_list("", TISSUE))
    scale = scale_of(most, level) if level else scale
    top, palette = scale.get_clim()[1], scale.get_cmap().resampled(_SHADES)
    style = {"cmap": palette, "norm": scale.norm, "interpolation": "nearest"}
    extent = (*_ends(view.z), *_ends(view.angles))
    panels = block.subplots(1, len(values), sharey=True, squeeze=False, subplot_kw=house_axes())[0]
    for axes, (time, row) in zip(panels, values.items(), strict=True):
        grid = (view.sampler @ row).reshape(len(view.angles), -1)
        image = axes.imshow(grid, extent=extent, aspect="auto", origin="lower", **style)
        _struts(axes, view.struts, is_gone=time > withdrawal(case))
        if level and grid.min() < level < grid.max():
            axes.contour(view.z, view.angles, grid, [level], colors=THRESHOLD).set(**CONTOUR)
        axes.set_yticks(_ANGLES, [str(angle % 360) if angle != 360 else "360" for angle in _ANGLES])
        axes.set(xlim=extent[:2], ylim=extent[2:], box_aspect=view.aspect)
        axes.set_xlabel(f"z ({view.unit})")
        span = f"{_rounded(row.min(), top)} to {_rounded(row.max(), top)}" + "%" * bool(level)
        axes.set_title(f"{moment(time, Units(case))}\n{span}", fontsize=10)
        axes.grid(False)
    panels[0].set_ylabel("Angle (degrees)")
    block.suptitle(quantity.title, fontsize=11, color=INK)
    place = panels[-1].inset_axes([1.04, 0, 0.05 * view.aspect, 1])
    if level:
        add_bar(place, image, level)
    else:
        colour_bar(place, image, quantity.label)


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

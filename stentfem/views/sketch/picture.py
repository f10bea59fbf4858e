"""A case's geometry, drawn to scale in the model's own coordinates. Nothing is solved."""

import pathlib
import warnings
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from stentfem.case import Case
from stentfem.case.display_units import pretty
from stentfem.domains.outlines import Outlines, Shape, View, unit_of
from stentfem.domains.slab.outlines import SlabOutlines
from stentfem.domains.stent.outlines import StentOutlines
from stentfem.domains.struts.outlines import StrutOutlines
from stentfem.importers.cad.footprint import polygons
from stentfem.results.storage.folder import replacing
from stentfem.views.plotting.figures import COLOURS, INK, sheet
from stentfem.views.plotting.labels import short
from stentfem.views.plotting.layout import labelled

STEEL = "#9aa5b1"
FILLS = {
    "balloon": "#cfc6e8",
    "bath": "#dcedf8",
    "lumen": "#fdf3f2",
    "blood": "#f8d2d0",
    "rigid tube": "#e6e9ec",
}
_REGIONS = {
    "coating": (COLOURS[0], COLOURS[2], COLOURS[4], COLOURS[6], COLOURS[3]),
    "wall": ("#f1c9a0", "#f7e7bd", "#dcae8e", "#e3dcae", "#e9b9a8", "#d3bf94"),
}
_PAGE, _TALLEST, _STRIP = 10.0, 3.4, 1.1
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.95, 0.35, 0.42, 0.58
"""The page's width, a panel's height at most and in 1-D, and the margins round it, in inches."""
_WIDE = 1.9
"""A panel whose width is so many times its height has a row to itself."""
_NARROWEST, _FLATTEST = 0.2, 16.0
"""Past these widths over heights, a panel is stretched, and its title says so."""
_MARKERS = "osD^vP<X>p*h"
_MARKER_FILLS = ("#ffe14d", "#5fe0c0", INK)
_RED = "#b3202c"
_MOST_NAMED = 24
"""The legend names so many parts, and so many probes."""


def sketch(case: Case) -> Figure:
    """Draw a case's geometry and probes. It reads any file itself, and calls no other rank."""
    views = views_of(case)
    with sheet(None, _PAGE, 1.0) as page:
        page.set_layout_engine("none")
        bottom = _add_legend(page, _entries(case, views))
        places, height = _arranged(views)
        page.set_figheight(height + bottom)
        for view, (left, top, width, tall) in zip(views, places, strict=True):
            inches = np.array([left, height + bottom - top - tall, width, tall])
            axes = page.add_axes(inches / np.tile(page.get_size_inches(), 2))
            _draw(axes, case, view, views)
    figure: Figure = page
    return figure


def save_sketch(case: Case, path: pathlib.Path) -> None:
    """Write the sketch in the format that the path's ending names."""
    figure = sketch(case)
    with replacing(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph"
        )  # a user's name may have letters that no font has
        figure.savefig(draft, format=path.suffix[1:].lower())


def outlines_of(case: Case) -> Outlines:
    if case.geometry.kind == "file":
        from stentfem.domains.file.outlines import FileOutlines  # its readers are slow to import

        return FileOutlines(case)
    kinds: dict[str, type[Outlines]] = {"struts": StrutOutlines, "stent": StentOutlines}
    return kinds.get(case.geometry.kind, SlabOutlines)(case)


def views_of(case: Case) -> list[View]:
    return outlines_of(case).views()


def on_page(view: View, points: Any, unit: float = 1.0) -> np.ndarray:
    """Give a view's points as its panel's horizontal and vertical coordinates."""
    return np.asarray(points)[..., :: -1 if view.turned else 1] / unit


def paint(axes: Axes, view: View, unit: float = 1.0) -> None:
    """Fill a view's parts, each as a patch whose gid is its name, and set the panel's limits."""
    corners = np.reshape(view.box, (2, 2))
    # Cut a little outside the window, where the cut's own edge does not show.
    window = shapely.box(*(corners + np.outer([-0.05, 0.05], view.sizes)).ravel())
    for part in reversed(view.parts):
        shape = shapely.orient_polygons(polygons(part.shape & window))
        rings = shapely.get_rings(shapely.get_parts(shape))
        if len(rings):
            paths = (Path(on_page(view, ring.coords, unit), closed=True) for ring in rings)
            style = _style(part, view.is_cut)
            axes.add_artist(PathPatch(Path.make_compound_path(*paths), gid=part.name, **style))
    across, up = on_page(view, corners, unit).T
    axes.set(xlim=across, ylim=up[::-1] if view.turned else up)


def _style(part: Shape, is_cut: bool) -> dict[str, Any]:
    """Cut metal is hatched, as in an engineering drawing."""
    if part.material == "metal":
        hatch = "////" if is_cut else None
        return {"facecolor": STEEL, "edgecolor": "#56616d", "linewidth": 0.5, "hatch": hatch}
    if colours := _REGIONS.get(part.material):
        colour = colours[part.number % len(colours)]
        return {"facecolor": colour, "edgecolor": "#00000055", "linewidth": 0.4}
    return {"facecolor": FILLS[part.material], "edgecolor": "none"}


def _label(part: Shape) -> str:
    return ", ".join(filter(None, [short(part.name), part.detail]))


def _aspect(view: View) -> float:
    """Give a view's true width over its height."""
    across, up = on_page(view, view.sizes)
    return float(across / up) if view.axes[1] else (_PAGE - _LEFT - _RIGHT) / _STRIP


def _arranged(views: list[View]) -> tuple[list[tuple[float, ...]], float]:
    """Give each panel's left, top, width and height, and the height of them all, in inches."""
    rows: list[list[float]] = []
    for aspect in np.clip([_aspect(view) for view in views], _NARROWEST, _FLATTEST):
        if rows and len(rows[-1]) == 1 and max(aspect, *rows[-1]) < _WIDE:
            rows[-1].append(aspect)
        else:
            rows.append([aspect])
    places: list[tuple[float, ...]] = []
    top = 0.0
    for row in rows:
        slot = _PAGE / len(row)
        room = slot - _LEFT - _RIGHT
        heights = [min(_TALLEST, room / aspect) for aspect in row]
        for column, (aspect, height) in enumerate(zip(row, heights, strict=True)):
            left = column * slot + _LEFT + (room - aspect * height) / 2
            places.append((left, top + _ABOVE, aspect * height, height))
        top += _ABOVE + max(heights) + _BELOW
    return places, top


def _draw(axes: Axes, case: Case, view: View, views: list[View]) -> None:
    unit = unit_of(case, max(map(abs, view.box[:: 1 if view.axes[1] else 2])), *view.keys)
    paint(axes, view, unit.size)
    is_true = _NARROWEST <= _aspect(view) <= _FLATTEST
    title = view.title + f": {short(view.subject, 24)}" * bool(view.subject)
    axes.set_title(title + " (stretched)" * (not is_true), fontsize=10.5, color=INK)
    axes.spines[:].set_color("#8a929b")
    axes.tick_params(color="#8a929b", labelcolor=INK, labelsize=9)
    axes.ticklabel_format(useOffset=False, style="plain")
    inches = np.array(axes.bbox.size) / axes.figure.dpi
    names = view.axes[:: -1 if view.turned else 1]
    for axis, name, ticks in zip((axes.xaxis, axes.yaxis), names, inches * [1.2, 2], strict=True):
        axis.set_visible(bool(name))
        axis.set_label_text(labelled(name, unit.name), fontsize=9.5, color=INK)
        axis.set_major_locator(MaxNLocator(max(round(ticks), 2), steps=[1, 2, 5, 10]))
    for other in views:
        if other.parts is view.parts and other.box != view.box:
            low, high = corners = np.reshape(other.box, (2, 2))
            if view.holds(low) and view.holds(high):
                low, high = on_page(view, corners, unit.size)
                frame = Rectangle(low, *(high - low), fill=False, ec=INK, ls="--", lw=0.7)
                axes.add_artist(frame)
    if view.flow is not None:
        tail, tip = on_page(view, view.flow, unit.size)
        axes.annotate("", tip, tail, arrowprops={"arrowstyle": "-|>", "color": _RED, "lw": 2})
    numbers = {probe.name: number for number, probe in enumerate(case.probe)}
    for mark in view.marks:
        if view.holds(mark.at):
            x, y = on_page(view, mark.at, unit.size)
            marker = _marker(numbers[mark.probe], mark.is_in_plane)
            axes.add_artist(Line2D([x], [y], gid=mark.probe, clip_on=False, **marker))


def _marker(number: int, is_in_plane: bool = True) -> dict[str, Any]:
    """Later probes are smaller and lie on top, so that two in one place both show."""
    colour = _MARKER_FILLS[min(number // len(_MARKERS), len(_MARKER_FILLS) - 1)]
    return {
        "marker": _MARKERS[number % len(_MARKERS)],
        "markersize": max(10 - 1.5 * number, 6),
        "markerfacecolor": colour if is_in_plane else "none",
        "markeredgecolor": INK,
        "linestyle": "none",
        "zorder": 5,
    }


def _entries(case: Case, views: list[View]) -> list[tuple[Any, str]]:
    fullest = sorted(views, key=lambda view: -len(view.parts))
    parts = {_label(part): part for view in fullest for part in view.parts}
    entries: list[tuple[Any, str]] = _capped(
        [(Patch(**_style(part, True)), label) for label, part in parts.items()], "regions"
    )
    if any(view.flow is not None for view in views):
        arrow = Line2D([], [], color=_RED, marker=">", linewidth=2)
        entries.append((arrow, "direction of the flow"))
    marks = [mark for view in views for mark in view.marks if view.holds(mark.at)]
    probes = []
    for number, probe in enumerate(case.probe):
        unit = unit_of(case, max(map(abs, probe.at)) or 1e-6, f"probe.{probe.name}.at")
        place = ", ".join(f"{each / unit.size:.5g}" for each in probe.at)
        place = f"({place})" if len(probe.at) > 1 else f"x = {place}"
        label = f"probe {short(probe.name)} at {place} {pretty(unit.name)}".strip()
        label += "" if any(mark.probe == probe.name for mark in marks) else ": not in the picture"
        probes.append((Line2D([], [], **_marker(number)), label))
    entries += _capped(probes, "probes")
    if not all(mark.is_in_plane for mark in marks):
        entries.append((Line2D([], [], **_marker(0, False)), "hollow: the probe is off that cut"))
    return entries


def _capped(entries: list[tuple[Any, str]], noun: str) -> list[tuple[Any, str]]:
    if len(entries) <= _MOST_NAMED + 1:
        return entries
    rest = Patch(visible=False), f"and {len(entries) - _MOST_NAMED} more {noun}"
    return [*entries[:_MOST_NAMED], rest]


def _add_legend(page: Figure, entries: list[tuple[Any, str]]) -> float:
    """Put it at the foot of the page, in as many columns as fit, and give its height in inches."""
    # Matplotlib leaves out a label that starts with "_", so put a zero-width space.
    labels = ["\u200b" * label.startswith("_") + label for _, label in entries]
    for columns in range(5, 0, -1):
        legend = page.legend(
            [handle for handle, _ in entries],
            labels,
            loc="lower center",
            ncols=columns,
            fontsize=9.5,
            labelcolor=INK,
            frameon=False,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
        width, height = np.array(legend.get_window_extent().size) / page.dpi
        if width < _PAGE - 0.2 or columns == 1:
            break
        legend.remove()
    return float(height) + 0.1

"""A case's geometry, drawn to scale in the model's own coordinates. Nothing is solved."""

import pathlib
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from stentfem.case import Case
from stentfem.case.display_units import Units, pretty
from stentfem.domains.factory import domain_of
from stentfem.domains.outlines import Shape, View
from stentfem.results.storage.folder import replacing
from stentfem.views.plotting.axes import short
from stentfem.views.plotting.figures import GREY, INK, RED, any_letters, legend, sheet
from stentfem.views.plotting.painter import on_page, paint, style_of

_PAGE, _TALLEST, _STRIP = 10.0, 3.4, 1.1
"""The page's width, a panel's greatest height, and a 1-D panel's height, in inches."""
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.95, 0.35, 0.42, 0.58
"""The margins round each panel, in inches."""
_WIDE = 1.9
"""A panel whose width / height is at least this gets a row of the geometry sketch to itself."""
_NARROWEST, _FLATTEST = 0.2, 16.0
"""A panel whose aspect ratio is outside this range is drawn stretched, as its title notes."""
_MARKERS = "osD^vP<X>p*h"
_MARKER_FILLS = ("#ffe14d", "#5fe0c0", INK)
_MOST_NAMED = 24
"""The most regions, and the most probes, that the legend names."""


def sketch(case: Case) -> Figure:
    """Draw a case's geometry and probes. One rank can do so alone, with no MPI calls."""
    views = domain_of(case).outlines.views()
    with sheet(None, _PAGE, 1.0, fixed=True) as page:
        legend(page, _entries(case, views))
        bottom = page.get_figheight() - 0.85  # the page has grown by the legend's height
        places, height = _arranged(views)
        page.set_figheight(height + bottom)
        for view, (left, top, width, tall) in zip(views, places, strict=True):
            inches = np.array([left, height + bottom - top - tall, width, tall])
            axes = page.add_axes(inches / np.tile(page.get_size_inches(), 2))
            _draw(axes, case, view, views)
    return page


def save_sketch(case: Case, path: pathlib.Path) -> None:
    """Save a drawing of the case's geometry, in the format that the file's extension names."""
    figure = sketch(case)
    with replacing(path) as draft, any_letters():
        figure.savefig(draft, format=path.suffix[1:].lower())


def _label(part: Shape) -> str:
    return ", ".join(filter(None, [short(part.name), part.detail]))


def _aspect(view: View) -> float:
    """Return a view's aspect ratio, width over height, at true scale."""
    across, up = on_page(view, view.sizes)
    return float(across / up) if view.axes[1] else (_PAGE - _LEFT - _RIGHT) / _STRIP


def _arranged(views: list[View]) -> tuple[list[tuple[float, ...]], float]:
    """Return each panel's left, top, width and height, and the total height, in inches."""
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
    unit = Units(case).length(max(map(abs, view.box[:: 1 if view.axes[1] else 2])), *view.keys)
    paint(axes, view, unit.size)
    is_true = _NARROWEST <= _aspect(view) <= _FLATTEST
    title = view.title + f": {short(view.subject, 24)}" * bool(view.subject)
    axes.set_title(title + " (stretched)" * (not is_true), fontsize=10.5, color=INK)
    axes.spines[:].set_color(GREY)
    axes.tick_params(color=GREY, labelcolor=INK, labelsize=9)
    axes.ticklabel_format(useOffset=False, style="plain")
    inches = np.array(axes.bbox.size) / axes.figure.dpi
    names = view.axes[:: -1 if view.turned else 1]
    for axis, name, ticks in zip((axes.xaxis, axes.yaxis), names, inches * [1.2, 2], strict=True):
        axis.set_visible(bool(name))
        axis.set_label_text(unit.heading(name), fontsize=9.5, color=INK)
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
        axes.annotate("", tip, tail, arrowprops={"arrowstyle": "-|>", "color": RED, "lw": 2})
    numbers = {probe.name: number for number, probe in enumerate(case.probe)}
    for mark in view.marks:
        if view.holds(mark.at):
            x, y = on_page(view, mark.at, unit.size)
            marker = _marker(numbers[mark.probe], mark.is_in_plane)
            axes.add_artist(Line2D([x], [y], gid=mark.probe, clip_on=False, **marker))


def _marker(number: int, is_in_plane: bool = True) -> dict[str, Any]:
    """Return a probe's marker style. Later markers are smaller, so that coincident ones show."""
    colour = _MARKER_FILLS[min(number // len(_MARKERS), len(_MARKER_FILLS) - 1)]
    return {
        "marker": _MARKERS[number % len(_MARKERS)],
        "markersize": max(10 - 1.5 * number, 6),
        "markerfacecolor": colour if is_in_plane else "none",
        "markeredgecolor": INK,
        "linestyle": "none",
        "zorder": 5,
    }


def _entries(case: Case, views: list[View]) -> list[Any]:
    """Return the legend's handles: the regions, the arrow of the flow, and the probes."""
    fullest = sorted(views, key=lambda view: -len(view.parts))
    parts = {_label(part): part for view in fullest for part in view.parts}
    entries = _capped([Patch(label=text, **style_of(p)) for text, p in parts.items()], "regions")
    if any(view.flow is not None for view in views):
        entries.append(Line2D([], [], color=RED, marker=">", lw=2, label="direction of the flow"))
    marks = [mark for view in views for mark in view.marks if view.holds(mark.at)]
    probes = []
    for number, probe in enumerate(case.probe):
        unit = Units(case).length(max(map(abs, probe.at)) or 1e-6, f"probe.{probe.name}.at")
        place = unit.point(probe.at) if len(probe.at) > 1 else f"x = {unit.text(probe.at[0], 5)}"
        label = f"probe {short(probe.name)} at {pretty(place)}"
        label += "" if any(mark.probe == probe.name for mark in marks) else ": not in the picture"
        probes.append(Line2D([], [], label=label, **_marker(number)))
    entries += _capped(probes, "probes")
    if not all(mark.is_in_plane for mark in marks):
        entries.append(
            Line2D([], [], label="hollow: the probe is off that cut", **_marker(0, False))
        )
    return entries


def _capped(entries: list[Any], noun: str) -> list[Any]:
    if len(entries) <= _MOST_NAMED + 1:
        return entries
    rest = Patch(visible=False, label=f"and {len(entries) - _MOST_NAMED} more {noun}")
    return [*entries[:_MOST_NAMED], rest]

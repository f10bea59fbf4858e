"""profiles.png: the fields along a line through the wall, at the output times."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.physics import Region, Role, physics_of
from stentfem.results.storage.stored import Grid, StoredResult, read_grid, stored_times
from stentfem.views.plotting.axes import lift_faint, note_if_empty, short, spaced, time_title
from stentfem.views.plotting.elements import LineSamples, curve
from stentfem.views.plotting.figures import INK, footnote, panels
from stentfem.views.plotting.grids import Trace, line_through_coating, reordered, trace
from stentfem.views.plotting.painter import METAL
from stentfem.views.run.moments import output_colours, outputs_for_curves, outputs_legend
from stentfem.views.run.section import RunSection
from stentfem.views.stent.plane import read_plane
from stentfem.views.wording import is_whole_stent

_MOST_FIELDS = 8
_TRACE = 1e-3
"""Concentrations under this fraction of a panel's highest are too small to see."""
_LETTER = 0.016
"""The width of one letter of a wall layer's label, as a fraction of the plot's width."""


class _Panel(NamedTuple):
    """The profiles of one field, with a curve for each layer or coat that the line crosses."""

    title: str
    role: Role
    curves: list[LineSamples]
    values: list[np.ndarray]
    """The concentrations on each curve, with a row for each time, in the unit shown."""
    names: list[str]
    """The names of the wall layers or coats, in the order in which the stored mesh numbers them."""

    def times(self) -> list[int]:
        """Return the indices of the times with drug, without t = 0 if it would dwarf the others."""
        peaks = np.abs(np.hstack(self.values)).max(axis=1)
        if peaks[0] > 4 * peaks[1:].max(initial=0) > 0:
            peaks[0] = 0
        return list(np.flatnonzero(peaks))

    def why_blank(self, unit: str) -> str:
        """Return a sentence on why this panel is not worth drawing, or else an empty string."""
        if not self.times():
            return f"{self.title}: no drug arrives."
        values = np.hstack(self.values)[self.times()]
        is_even = np.ptp(values) < _TRACE * values.max()
        return (
            f"{self.title}: {values.mean():.3g} ({unit}) throughout, so not drawn."
            if is_even
            else ""
        )


class _ProfileLine(NamedTuple):
    """The straight line through the coating and wall along which concentrations are plotted."""

    turned: Callable[[Grid], Grid]
    """Transforms a grid to coordinates in which the line runs along x."""
    through: np.ndarray
    """The line's y and z in the coordinates that `turned` gives."""
    axis: str
    place: str
    """The profile line's position as text, to append to a plot's title."""


def _curves(
    run: StoredResult,
    role: Role,
    grid: Grid,
    lines: dict[Role, Trace],
    regions: list[Region],
) -> Iterator[LineSamples]:
    """Yield a profile line's sample points in each layer of the coating, wall or blood (`role`)."""
    line, mesh = lines[role], run.summary["mesh"]
    beside = lines.get("wall", lines.get("blood"))
    for rows in _one_side(line, len(regions), beside) if role == "coating" else line.pieces():
        degree = mesh["degrees"][regions[max(line.layer[rows[0]] - 1, 0)].name]
        yield curve(grid, line, rows, degree, role == "coating" and mesh.get("film", False))


def _panels(
    role: Role, grid: Grid, curves: list[LineSamples], regions: list[Region], unit: float
) -> Iterator[_Panel]:
    for name, rows in list(grid.fields.items())[:_MOST_FIELDS]:
        if own := [each for each in curves if name in regions[max(each.layer - 1, 0)].fields]:
            title = role.capitalize() + f", {short(name, 20)}" * (name != role)
            values = [each.values(rows) / unit for each in own]
            yield _Panel(title, role, own, values, [region.name for region in regions])


def _one_side(line: Trace, coats: int, beside: Trace | None) -> list[np.ndarray]:
    """Return the line's cells in each coating layer, on one side of a strut only.

    A line through a strut crosses its coating twice. Keep the side next to the wall or the blood.
    """
    pieces = line.pieces()
    if pieces and beside and len(beside.x):
        first, last = (np.abs(beside.x - end).min() for end in (line.x[0, 0], line.x[-1, 1]))
        if first + np.ptp(line.x[pieces[0]]) < last:
            return pieces[:coats]
    return pieces[-coats:]


def zoomed(x: np.ndarray, is_held: np.ndarray) -> np.ndarray:
    """Return the range of x to show: all of x, or only the part with drug if that part is small."""
    held, ends = x[is_held], np.array([x.min(), x.max()])
    if not len(held) or not 0 < np.ptp(held) < 0.4 * np.ptp(x):
        return ends
    margins = 0.2 * np.ptp(held) * np.array([-1, 1])
    return np.asarray((margins + np.array([held.min(), held.max()])).clip(*ends))


def _along_an_axis(section: RunSection, coating: Grid) -> _ProfileLine:
    """Return the profile line that crosses the artery through mid-strut, or else mid-coating."""
    order, span = section.axes, float(np.ptp(coating.points, axis=0).max())
    through = line_through_coating(reordered(coating, order))
    if struts := section.struts:
        # The line is moved slightly into the strut, so that it does not run along facets.
        start, end = np.sort(struts[0].outline[:, 1])[[0, -1]]
        through[0] = struts[0].middle + 1e-7 * (end - start) * (1 if struts[0].middle < end else -1)
    places = [
        f", {name} = {section.units.distance(place, 'artery', max(span, abs(place)))}"
        for name, place in zip(order[1:], through, strict=False)
    ]
    return _ProfileLine(partial(reordered, axes=order), through, order[0], "".join(places))


def _through_a_strut(run: StoredResult, case: Case) -> _ProfileLine:
    """Return the radial line through the middle of a strut of a whole stent."""
    plane = read_plane(run, case)
    z, s = place = plane.strut_middle()
    words = (
        f"z = {Units(case).distance(z, 'artery', plane.turn)}, {360 * s / plane.turn % 360:.0f}°"
    )
    axis = "Depth from the lumen's face"
    return _ProfileLine(
        partial(plane.seen_from, place=place),
        np.array([0, z]),
        axis,
        f", at a strut\n{words}",
    )


def profiles(path: Path, run: StoredResult, case: Case) -> None:
    times = stored_times(run.folder)
    moments = outputs_for_curves(len(times))
    coating = read_grid(run.folder, "coating", moments)
    is_stent, units = is_whole_stent(run.summary), Units(case)
    where = (
        _through_a_strut(run, case) if is_stent else _along_an_axis(RunSection(run, case), coating)
    )
    physics = physics_of(case)
    grids = {
        role: where.turned(coating if role == "coating" else read_grid(run.folder, role, moments))
        for role in dict.fromkeys(physics.roles)
    }
    lines = {role: trace(grid, where.through) for role, grid in grids.items()}
    unit, every = units.symbol(units.concentration), list[_Panel]()
    for role, grid in grids.items():
        regions = list(physics.having(role).values())
        curves = list(_curves(run, role, grid, lines, regions))
        every += _panels(role, grid, curves, regions, units.concentration.size)
    shown = [panel for panel in every if not panel.why_blank(unit)] or every[:1]

    styles = [{"color": "#9aa1a9", "linestyle": "--"}]
    styles += [{"color": each, "linestyle": "-"} for each in output_colours(len(moments) - 1)]
    for style, time in zip(styles, times[moments], strict=True):
        style["label"] = time_title(time, units)
    with panels(path, len(shown)) as found:
        for axes, panel in zip(found, shown, strict=True):
            _draw(axes, units, panel, styles, where.axis)
            axes.set_title(panel.title + where.place)
        used: list[Any] = [styles[n] for n in sorted({n for each in shown for n in each.times()})]
        outputs_legend(found[0].figure, [Line2D([], [], **style) for style in used], len(times))
        notes = [panel.why_blank(unit) for panel in every]
        if (last := max(every[0].times(), default=len(moments))) < len(moments) - 1:
            notes.append(f"The coating holds no drug from {styles[last + 1]['label']}.")
        footnote(found[0], list(filter(None, notes)))


def _draw(axes: Axes, units: Units, panel: _Panel, styles: list[Any], axis: str) -> None:
    times, x = panel.times(), np.concatenate([each.x for each in panel.curves])
    values = np.hstack(panel.values)[times]
    # The blood's far tail is below the solver's accuracy, which a logarithm would magnify.
    is_lifted = panel.role != "blood" and lift_faint(axes, list(values))
    tops = values.max(axis=1, keepdims=True) if is_lifted else values.max(initial=0)
    ends = zoomed(x, (values > 2 * _TRACE * tops).any(axis=0))
    unit = units.length_in("wall" if panel.role == "wall" else "coating", np.ptp(ends))
    size, spans = unit.size, []
    for each, rows in zip(panel.curves, panel.values, strict=True):
        for number in times:
            axes.plot(each.x / size, rows[number], **styles[number])
        span = each.x[[0, -1]].clip(*ends)
        if len(panel.names) > 1 and (layer := each.layer) and np.ptp(span):
            axes.axvspan(*span / size, color=INK, alpha=0.04 * (1 - layer % 2), linewidth=0)
            spans.append((short(panel.names[layer - 1], 16), (span - ends[0]) / np.ptp(ends)))
    _name_layers(axes, spans)
    for before, after in itertools.pairwise(panel.curves if panel.role == "blood" else ()):
        span = np.array([before.x[-1], after.x[0]]).clip(*ends) / size
        if np.ptp(span):  # a strut stands in the line's way
            axes.axvspan(*span, color=METAL, linewidth=0)
            axes.text(span.mean(), 0.5, "strut", transform=axes.get_xaxis_transform(), ha="center")
    note_if_empty(axes, values)
    axes.margins(y=0.08)
    axes.set(xlim=ends / size, xlabel=units.axis_label(axis, unit))
    axes.set_ylabel(units.axis_label("Concentration", units.concentration))


def _name_layers(axes: Axes, spans: list[tuple[str, np.ndarray]]) -> None:
    """Label each material layer above its x range in a plot, vertically if any name is too long."""
    is_cramped = any(np.ptp(span) < _LETTER * len(name) for name, span in spans)
    style: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": 8, "alpha": 0.7}
    for (name, _), x in zip(spans, spaced([span.mean() for _, span in spans], 0.035), strict=True):
        axes.text(x, 0.99, name, transform=axes.transAxes, rotation=90 * is_cramped, **style)

"""The fields along a line through the wall, at the output times."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.physics import Region, Role, physics_of
from stentfem.results.storage.stored import Grid, StoredResult, read_grid, stored_times
from stentfem.views.plotting.elements import LineSamples, curve
from stentfem.views.plotting.figures import footnote, lift_faint, note_if_empty, panels
from stentfem.views.plotting.grids import Trace, axes_of, facing, middle, trace
from stentfem.views.plotting.labels import concentration, moment, ruler, short
from stentfem.views.run.struts import METAL, struts_of
from stentfem.views.stent.plane import read_plane

_MOST_TIMES = 8
_MOST_FIELDS = 8
_TRACE = 1e-3
"""A share of a panel's highest concentration that is too small to see."""


class _Panel(NamedTuple):
    title: str
    role: Role
    curves: list[LineSamples]
    values: list[np.ndarray]
    """For each curve, a row for each time, in the unit that is shown."""
    names: list[str]
    """Of the regions, in the order of their layer numbers."""

    def times(self) -> list[int]:
        """Leave out the times with no drug, and a start that would flatten the other curves."""
        peaks = np.abs(np.hstack(self.values)).max(axis=1)
        if peaks[0] > 4 * peaks[1:].max(initial=0) > 0:
            peaks[0] = 0
        return list(np.flatnonzero(peaks))

    def why_blank(self, unit: str) -> str:
        if not self.times():
            return f"{self.title}: no drug arrives."
        values = np.hstack(self.values)[self.times()]
        is_even = np.ptp(values) < _TRACE * values.max()
        return (
            f"{self.title}: {values.mean():.3g} ({unit}) throughout, so not drawn."
            if is_even
            else ""
        )


class _Course(NamedTuple):
    """The line of a profile. It runs along x in a grid that has been `turned`."""

    turned: Callable[[Grid], Grid]
    through: np.ndarray
    axis: str
    place: str


def _curves(
    run: StoredResult, role: Role, grid: Grid, lines: dict[Role, Trace], regions: list[Region]
) -> Iterator[LineSamples]:
    line, mesh = lines[role], run.summary["mesh"]
    beside = lines.get("wall", lines.get("blood"))
    for rows in _one_side(line, len(regions), beside) if role == "coating" else line.pieces():
        degree = mesh["degrees"][regions[max(line.layer[rows[0]] - 1, 0)].name]
        found = curve(grid, line, rows, degree, role == "coating" and mesh.get("film", False))
        if "stent" in run.summary and degree == 1:
            # Its tetrahedra act as prisms, so the faces that cut across a prism mean nothing.
            is_level = np.ptp(grid.points[found.nodes, 0], axis=1) < 1e-6 * np.ptp(found.x)
            found = LineSamples(found.layer, *(each[is_level] for each in found[1:]))
        yield found


def _panels(
    role: Role, grid: Grid, curves: list[LineSamples], regions: list[Region], unit: float
) -> Iterator[_Panel]:
    for name, rows in list(grid.fields.items())[:_MOST_FIELDS]:
        if own := [each for each in curves if name in regions[max(each.layer - 1, 0)].fields]:
            title = role.capitalize() + f", {short(name, 20)}" * (name != role)
            values = [each.values(rows) / unit for each in own]
            yield _Panel(title, role, own, values, [region.name for region in regions])


def _one_side(line: Trace, coats: int, beside: Trace | None) -> list[np.ndarray]:
    """Round a strut, the line crosses the coats twice. Keep the side that faces another region."""
    pieces = line.pieces()
    if pieces and beside and len(beside.x):
        first, last = (np.abs(beside.x - end).min() for end in (line.x[0, 0], line.x[-1, 1]))
        if first + np.ptp(line.x[pieces[0]]) < last:
            return pieces[:coats]
    return pieces[-coats:]


def zoomed(x: np.ndarray, is_held: np.ndarray) -> np.ndarray:
    """Give the ends of a line, or of the drug if that stays in a small part of it."""
    held, ends = x[is_held], np.array([x.min(), x.max()])
    if not len(held) or not 0 < np.ptp(held) < 0.4 * np.ptp(x):
        return ends
    margins = 0.2 * np.ptp(held) * np.array([-1, 1])
    return np.asarray((margins + np.array([held.min(), held.max()])).clip(*ends))


def spread_moments(stored: int) -> list[int]:
    """Choose the start and some outputs, with more of the early ones, where change is fastest."""
    if stored - 1 <= _MOST_TIMES:
        return list(range(stored))
    skipped = np.geomspace(1, stored - _MOST_TIMES, _MOST_TIMES).round().astype(int)
    return [0, *(skipped + np.arange(_MOST_TIMES))]


def colours_of(outputs: int) -> list[Any]:
    return list(colormaps["viridis"](np.linspace(0, 0.88, outputs)))


def times_legend(axes: Axes, handles: Sequence[Artist], labels: list[str], stored: int) -> None:
    heading = f"{_MOST_TIMES} of {stored - 1} outputs" if stored - 1 > _MOST_TIMES else None
    style = {"frameon": False, "fontsize": 9, "title_fontsize": 9}
    axes.figure.legend(handles, labels, loc="outside right upper", title=heading, **style)


def _along_an_axis(run: StoredResult, case: Case, coating: Grid) -> _Course:
    order = axes_of(run.summary)
    through, span = middle(facing(coating, order)), float(np.ptp(coating.points, axis=0).max())
    if struts := struts_of(run, case):
        # The line is moved slightly into the strut, so that it does not run along facets.
        start, end = np.sort(struts[0].outline[:, 1])[[0, -1]]
        through[0] = struts[0].middle + 1e-7 * (end - start) * (1 if struts[0].middle < end else -1)
    places = [
        f", {name} = {ruler(case, 'artery').text(place, max(span, abs(place)))}"
        for name, place in zip(order[1:], through, strict=False)
    ]
    return _Course(partial(facing, axes=order), through, order[0], "".join(places))


def _through_a_strut(run: StoredResult, case: Case) -> _Course:
    plane = read_plane(run.folder, run.summary["stent"], bool(case.wall))
    z, s = place = plane.strut_middle()
    where = f"z = {ruler(case, 'artery').text(z, plane.turn)}, {360 * s / plane.turn % 360:.0f}°"
    axis = "Depth from the lumen's face"
    return _Course(
        partial(plane.seen_from, place=place), np.array([0, z]), axis, f", at a strut\n{where}"
    )


def profiles(path: Path, run: StoredResult, case: Case) -> None:
    times = stored_times(run.folder)
    moments = spread_moments(len(times))
    coating = read_grid(run.folder, "coating", moments)
    is_stent = "stent" in run.summary
    course = _through_a_strut(run, case) if is_stent else _along_an_axis(run, case, coating)
    physics = physics_of(case)
    grids = {
        role: course.turned(coating if role == "coating" else read_grid(run.folder, role, moments))
        for role in dict.fromkeys(physics.roles)
    }
    lines = {role: trace(grid, course.through) for role, grid in grids.items()}
    unit, every = concentration(case), list[_Panel]()
    for role, grid in grids.items():
        regions = list(physics.having(role).values())
        curves = list(_curves(run, role, grid, lines, regions))
        every += _panels(role, grid, curves, regions, unit.size)
    shown = [panel for panel in every if not panel.why_blank(unit.name)] or every[:1]

    units, styles = Units(case), [{"color": "#9aa1a9", "linestyle": "--"}]
    styles += [{"color": each, "linestyle": "-"} for each in colours_of(len(moments) - 1)]
    for style, time in zip(styles, times[moments], strict=True):
        style["label"] = moment(time, units)
    with panels(path, len(shown)) as found:
        for axes, panel in zip(found, shown, strict=True):
            _draw(axes, case, panel, styles, course.axis)
            axes.set_title(panel.title + course.place)
        used: list[Any] = [styles[n] for n in sorted({n for each in shown for n in each.times()})]
        handles = [Line2D([], [], **style) for style in used]
        times_legend(found[0], handles, [style["label"] for style in used], len(times))
        notes = [panel.why_blank(unit.name) for panel in every]
        if (last := max(every[0].times(), default=len(moments))) < len(moments) - 1:
            notes.append(f"The coating holds no drug from {styles[last + 1]['label']}.")
        footnote(found[0], list(filter(None, notes)))


def _draw(axes: Axes, case: Case, panel: _Panel, styles: list[Any], axis: str) -> None:
    times, x = panel.times(), np.concatenate([each.x for each in panel.curves])
    values = np.hstack(panel.values)[times]
    # The blood's far tail is below the solver's accuracy, which a logarithm would magnify.
    is_lifted = panel.role != "blood" and lift_faint(axes, list(values))
    tops = values.max(axis=1, keepdims=True) if is_lifted else values.max(initial=0)
    ends = zoomed(x, (values > 2 * _TRACE * tops).any(axis=0))
    name, size = ruler(case, "wall" if panel.role == "wall" else "coating").unit(np.ptp(ends))
    for each, rows in zip(panel.curves, panel.values, strict=True):
        for number in times:
            axes.plot(each.x / size, rows[number], **styles[number])
        span = each.x[[0, -1]].clip(*ends) / size
        if len(panel.names) > 1 and (layer := each.layer) and np.ptp(span):
            axes.axvspan(*span, color="#22282e", alpha=0.04 * (1 - layer % 2), linewidth=0)
            text, where = short(panel.names[layer - 1], 16), axes.get_xaxis_transform()
            style: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": 8, "alpha": 0.7}
            axes.text(span.mean(), 0.99, text, transform=where, **style)
    for before, after in itertools.pairwise(panel.curves if panel.role == "blood" else ()):
        span = np.array([before.x[-1], after.x[0]]).clip(*ends) / size
        if np.ptp(span):  # a strut stands in the line's way
            axes.axvspan(*span, color=METAL, linewidth=0)
            axes.text(span.mean(), 0.5, "strut", transform=axes.get_xaxis_transform(), ha="center")
    note_if_empty(axes, values)
    axes.margins(y=0.08)
    axes.locator_params("x", nbins=6)
    axes.set(xlim=ends / size, xlabel=f"{axis} ({name})")
    axes.set_ylabel(f"Concentration ({concentration(case).name})")

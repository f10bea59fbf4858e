"""The fields along a line through the wall, at the output times."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from stentfem.case import Case
from stentfem.physics import Region, Role, physics_of
from stentfem.results.stored import Grid, StoredResult, read_grid, stored_times
from stentfem.views.pictures.figures import note_if_empty, panels
from stentfem.views.pictures.grids import Trace, axes_of, facing, middle, trace
from stentfem.views.pictures.labels import concentration_unit, length, length_unit, moment, short
from stentfem.views.pictures.stent_plane import read_plane
from stentfem.views.pictures.struts import box_of, metal_of

_MOST_TIMES = 8
_MOST_FIELDS = 8
_TRACE = 1e-3
"""Blood with less than this share of its highest concentration is left out."""


class _Panel(NamedTuple):
    title: str
    line: Trace
    pieces: list[np.ndarray]
    values: np.ndarray
    names: list[str]
    """Of the regions, in the order of their layer numbers."""


class _Course(NamedTuple):
    """The line of a profile. It runs along x in a grid that has been `turned`."""

    turned: Callable[[Grid], Grid]
    through: np.ndarray
    axis: str
    place: str


def _panels(
    role: Role, grid: Grid, lines: dict[Role, Trace], regions: list[Region]
) -> Iterator[_Panel]:
    pieces = (line := lines[role]).pieces()
    if role == "coating":
        pieces = _one_side(line, len(regions), lines.get("wall", lines.get("blood")))
    elif role == "blood":
        pieces = _plume(line, grid.fields["blood"])
    for name, values in list(grid.fields.items())[:_MOST_FIELDS]:
        own = [rows for rows in pieces if name in regions[max(line.layer[rows[0]] - 1, 0)].fields]
        title = role.capitalize() + f", {short(name, 20)}" * (name != role)
        if own:
            yield _Panel(title, line, own, values, [region.name for region in regions])


def _one_side(line: Trace, coats: int, beside: Trace | None) -> list[np.ndarray]:
    """Round a strut, the line crosses the coats twice. Keep the side that faces another region."""
    pieces = line.pieces()
    if pieces and beside and len(beside.x):
        first, last = (np.abs(beside.x - end).min() for end in (line.x[0, 0], line.x[-1, 1]))
        if first + np.ptp(line.x[pieces[0]]) < last:
            return pieces[:coats]
    return pieces[-coats:]


def _plume(line: Trace, values: np.ndarray) -> list[np.ndarray]:
    """Cut a line through the blood down to the drug, which stays within microns of the struts."""
    most = np.max([line.values(row).max(axis=1) for row in values], axis=0)
    held = np.flatnonzero(most >= _TRACE * most.max(initial=0))
    pieces = (rows[(held[0] <= rows) & (rows <= held[-1])] for rows in line.pieces())
    return [rows for rows in pieces if len(rows)]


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
    if metal := metal_of(run, case):
        # Slightly off the strut's middle, where the line would run along facets.
        through = np.array([0.5 - 1e-7, 0.5 + 1e-7]) @ box_of(metal[0])[:, 1:]
    places = [
        f", {name} = {length(place, case.dimensionless, max(span, abs(place)))}"
        for name, place in zip(order[1:], through, strict=False)
    ]
    return _Course(partial(facing, axes=order), through, order[0], "".join(places))


def _through_a_strut(run: StoredResult, case: Case) -> _Course:
    plane = read_plane(run.folder, run.summary["stent"], bool(case.wall))
    z, s = place = plane.strut_middle()
    where = f"z = {length(z, case.dimensionless, plane.turn)}, {360 * s / plane.turn % 360:.0f}°"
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
    shown: list[_Panel] = []
    for role, grid in grids.items():
        shown += _panels(role, grid, lines, [*physics.having(role).values()])

    labels = [moment(time, case.dimensionless) for time in times[moments]]
    with panels(path, len(shown)) as found:
        for axes, panel in zip(found, shown, strict=True):
            _draw(axes, case, panel, labels, course.axis)
            axes.set_title(panel.title + course.place)
        times_legend(found[0], found[0].lines[: len(labels)], labels, len(times))


def _draw(axes: Axes, case: Case, panel: _Panel, labels: list[str], axis: str) -> None:
    line, pieces, rows = panel.line, panel.pieces, list(zip(labels, panel.values, strict=True))
    name, size = length_unit(float(np.ptp(line.x[np.concatenate(pieces)])), case.dimensionless)
    colours = ["#9aa1a9", *colours_of(len(rows) - 1)]
    for piece in pieces:
        x = line.x[piece].ravel() / size
        for number, (label, field) in enumerate(rows):
            values, dashes = line.values(field)[piece].ravel(), "-" if number else "--"
            axes.plot(x, values, color=colours[number], linestyle=dashes, label=label)
        if len(panel.names) > 1 and (layer := line.layer[piece[0]]):
            axes.axvspan(x[0], x[-1], color="#22282e", alpha=0.04 * (1 - layer % 2), linewidth=0)
            place, text = ((x[0] + x[-1]) / 2, 0.98), short(panel.names[layer - 1], 16)
            where = axes.get_xaxis_transform()
            axes.text(*place, text, transform=where, ha="center", va="top", fontsize=8, alpha=0.7)
    note_if_empty(axes, panel.values)
    axes.margins(x=0, y=0.08)
    axes.locator_params("x", nbins=6)
    axes.set(xlabel=f"{axis} ({name})", ylabel=f"Concentration ({concentration_unit(case)})")

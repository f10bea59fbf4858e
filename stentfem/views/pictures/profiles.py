"""The fields along x, at the output times."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps

from stentfem.case import Case
from stentfem.physics import physics_of
from stentfem.results.stored import StoredResult, read_grid, stored_times
from stentfem.views.pictures.figures import panels
from stentfem.views.pictures.grids import Trace, middle, trace
from stentfem.views.pictures.labels import concentration_unit, length, length_unit, moment, short

_MOST_TIMES = 8
_MOST_FIELDS = 8


def profiles(path: Path, run: StoredResult, case: Case) -> None:
    times = stored_times(run.folder)
    count, moments = len(times) - 1, list(range(len(times)))
    if count > _MOST_TIMES:  # keep more of the early ones, where profiles change fastest
        skipped = np.geomspace(1, count - _MOST_TIMES + 1, _MOST_TIMES).round().astype(int)
        moments = [0, *(skipped + np.arange(_MOST_TIMES))]
    coating = read_grid(run.folder, "coating", moments)
    through, span = middle(coating), float(np.ptp(coating.points, axis=0).max())
    places = [
        f", {name} = {length(place, case.dimensionless, span)}"
        for name, place in zip("yz", through, strict=False)
    ]
    line = trace(coating, through)
    # Round a strut, the line crosses the coating twice. The last piece faces the wall.
    shown = [("Coating", line, line.pieces()[-1:], coating.fields["coating"])]
    if case.wall:
        wall = read_grid(run.folder, "wall", moments)
        line, walls = trace(wall, through), physics_of(case).having("wall").values()
        for name, values in list(wall.fields.items())[:_MOST_FIELDS]:
            layers = [n for n, layer in enumerate(walls, 1) if name in layer.fields]
            if pieces := [rows for rows in line.pieces() if line.layer[rows[0]] in layers]:
                shown.append((f"Wall, {short(name, 20)}", line, pieces, values))

    labels = [moment(time, case.dimensionless) for time in times[moments]]
    with panels(path, len(shown)) as found:
        for axes, (title, line, pieces, values) in zip(found, shown, strict=True):
            _draw(axes, case, line, pieces, list(zip(labels, values, strict=True)))
            axes.set_title(title + "".join(places))
        heading = f"{_MOST_TIMES} of {count} outputs" if count > _MOST_TIMES else None
        style = {"frameon": False, "fontsize": 9, "title_fontsize": 9}
        handles = found[0].lines[: len(labels)]
        found[0].figure.legend(handles, labels, loc="outside right upper", title=heading, **style)


def _draw(
    axes: Any, case: Case, line: Trace, pieces: list[np.ndarray], rows: list[tuple[str, np.ndarray]]
) -> None:
    name, size = length_unit(float(np.ptp(line.x[np.concatenate(pieces)])), case.dimensionless)
    colours = ["#9aa1a9", *colormaps["viridis"](np.linspace(0, 0.88, len(rows) - 1))]
    for piece in pieces:
        x = line.x[piece].ravel() / size
        for number, (label, field) in enumerate(rows):
            values, dashes = line.values(field)[piece].ravel(), "-" if number else "--"
            axes.plot(x, values, color=colours[number], linestyle=dashes, label=label)
        if len(case.wall) > 1 and (layer := line.layer[piece[0]]):
            axes.axvspan(x[0], x[-1], color="#22282e", alpha=0.04 * (1 - layer % 2), linewidth=0)
            place, text = ((x[0] + x[-1]) / 2, 0.98), short(case.wall[layer - 1].name, 16)
            where = axes.get_xaxis_transform()
            axes.text(*place, text, transform=where, ha="center", va="top", fontsize=8, alpha=0.7)
    axes.margins(x=0, y=0.08)
    axes.locator_params("x", nbins=6)
    axes.set(xlabel=f"x ({name})", ylabel=f"Concentration ({concentration_unit(case)})")

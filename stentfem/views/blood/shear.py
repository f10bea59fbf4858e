"""wall_shear.png: the wall shear stress on the bare wall, along the artery."""

from pathlib import Path

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Units, pretty
from stentfem.results.storage.stored import StoredResult
from stentfem.views.plotting.figures import COLOURS, INK, legend, sheet, subplots
from stentfem.views.plotting.grids import box_of
from stentfem.views.plotting.painter import METAL
from stentfem.views.run.section import RunSection

_JUMP = 2.5
"""A gap between wall-shear samples marks a strut if it is this many times both adjacent gaps."""


def sides_of(y: np.ndarray) -> list[list[np.ndarray]]:
    """Split the rows of wall_shear.csv by the side of the lumen, and then into unbroken stretches.

    The file has a row at the middle of each mesh facet, so a sudden jump in `y` marks a break.
    """
    steps = np.diff(y)
    sizes = np.pad(np.abs(steps), 1)
    is_break = sizes[1:-1] > _JUMP * np.maximum(sizes[:-2], sizes[2:])
    sides: list[list[np.ndarray]] = []
    for rows in np.split(np.arange(len(y)), np.flatnonzero(is_break) + 1):
        if not sides or steps[rows[0] - 1] * steps[0] < 0:
            sides.append([])
        sides[-1].append(rows)
    return sides


def shear(path: Path, run: StoredResult, case: Case) -> None:
    assert run.wall_shear and case.blood
    units = Units(case)
    length = units.length_in("artery", float(np.ptp(run.wall_shear["y"])))
    stress = units.typed("blood.low_shear") or units.named("Pa")
    size, low = length.size, case.blood.low_shear / stress.size
    y, values = run.wall_shear["y"] / size, run.wall_shear["shear"] / stress.size
    sides = sides_of(y)
    with sheet(path, 10, 3.95) as page:
        axes = subplots(page, 1, 1).item()
        for number, side in enumerate(sides):
            label = "wall shear" + f", side {number + 1}" * (len(sides) > 1)
            colour = COLOURS[4 * number % len(COLOURS)]
            for rows in side:
                axes.plot(y[rows], values[rows], "--" if number else "-", color=colour, label=label)
        band = f"low shear, under {pretty(stress.text(case.blood.low_shear))}"
        axes.axhspan(-low, low, color=COLOURS[5], alpha=0.15, linewidth=0, label=band)
        for rows in (rows for side in sides for rows in side if run.summary["blood"]["backward"]):
            style = {"color": COLOURS[1], "alpha": 0.7, "linewidth": 0, "label": "backward flow"}
            axes.fill_between(y[rows], values[rows], 0, values[rows] < 0, True, **style)
        for strut in RunSection(run, case).struts:
            span = box_of(strut.outline)[:, 1] / size
            axes.axvspan(*span, color=METAL, alpha=0.6, linewidth=0, zorder=0.7, label="strut")
        axes.locator_params("x", nbins=10)
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.set_xlim(sorted([y.min(), y.max()], reverse=bool(y[1] < y[0])))
        axes.set_xlabel(units.axis_label(run.summary["blood"]["along"], length))
        axes.set_ylabel(stress.heading("Wall shear stress"))
        axes.set_title("Shear on the bare wall, with the blood flowing to the right")
        legend(page)

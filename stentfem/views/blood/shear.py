"""The shear on the bare wall, along the artery."""

from pathlib import Path

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Unit, Units, pretty
from stentfem.results.storage.stored import StoredResult
from stentfem.views.plotting.figures import COLOURS, INK, house_axes, sheet
from stentfem.views.plotting.labels import ruler
from stentfem.views.plotting.layout import labelled
from stentfem.views.run.struts import METAL, box_of, metal_of

_JUMP = 2.5
"""A step this many times as long as both of its neighbours leaps over a strut."""


def sides_of(y: np.ndarray) -> list[list[np.ndarray]]:
    """Split the rows of wall_shear.csv by the side of the lumen, and then into unbroken stretches.

    Each facet has a row at its middle, so a step along the wall is as long as one beside it.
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
    unit, size = ruler(case, "artery").unit(float(np.ptp(run.wall_shear["y"])))
    name, stress = Units(case).typed("blood.low_shear") or Unit("Pa", 1.0)
    name, low = "" if case.dimensionless else pretty(name), case.blood.low_shear / stress
    y, values = run.wall_shear["y"] / size, run.wall_shear["shear"] / stress
    sides = sides_of(y)
    with sheet(path, 10, 4.2) as page:
        axes = page.add_subplot(**house_axes())
        for number, side in enumerate(sides):
            label = "wall shear" + f", side {number + 1}" * (len(sides) > 1)
            colour = COLOURS[4 * number % len(COLOURS)]
            for rows in side:
                axes.plot(y[rows], values[rows], "--" if number else "-", color=colour, label=label)
        band = f"low shear, under {low:g} {name}".rstrip()
        axes.axhspan(-low, low, color=COLOURS[5], alpha=0.15, linewidth=0, label=band)
        for rows in (rows for side in sides for rows in side if run.summary["blood"]["backward"]):
            style = {"color": COLOURS[1], "alpha": 0.7, "linewidth": 0, "label": "backward flow"}
            axes.fill_between(y[rows], values[rows], 0, values[rows] < 0, True, **style)
        for outline in metal_of(run, case):
            span = box_of(outline)[:, 1] / size
            axes.axvspan(*span, color=METAL, alpha=0.6, linewidth=0, zorder=0.7, label="strut")
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.set_xlim(sorted([y.min(), y.max()], reverse=bool(y[1] < y[0])))
        axes.set_xlabel(f"{run.summary['blood']['along']} ({unit})")
        axes.set_ylabel(labelled("Wall shear stress", name))
        axes.set_title("Shear on the bare wall, with the blood flowing to the right")
        handles, labels = axes.get_legend_handles_labels()
        entries = dict(zip(labels, handles, strict=True))
        place = {"loc": "outside lower center", "ncols": len(entries)}
        page.legend(entries.values(), entries, frameon=False, fontsize=9, **place)

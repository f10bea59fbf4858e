"""Compare the model with five studies of drug in tissue, and with the elution of four stents.

Each case is calibrated to some of a study's measurements, and then predicts the others. No study
gives enough inputs for a blind prediction, so this checks plausibility only. See docs/evidence.md.
"""

from dataclasses import dataclass

import numpy as np
from _demo import Demo, share_out, solve_alone
from _studies import DAY, HOUR, Point, studies
from matplotlib.lines import Line2D
from scipy.optimize import least_squares

import stentfem

MET = 0.005
"""Relative error within which a calibrated case counts as matching its measurement."""
WORST = 1000.0
"""Largest reported ratio of model to measurement, or its inverse. Smaller levels are only noise."""

UNKNOWN = {
    "wall.media.diffusivity": "7e-12..2e-10 m^2/s:log",
    "wall.adventitia.diffusivity": "4e-12..2e-10 m^2/s:log",
    "wall.media.binding.matrix.capacity": "0.04..0.4 mol/m^3:log",
    "wall.media.binding.receptor.capacity": "1e-3..1e-2 mol/m^3:log",
    "geometry.embedding": "0.1..0.9",
    "flow.velocity": "1e-8..6e-8 m/s",
}


@dataclass(frozen=True)
class Outcome:
    """A calibrated study: its fitted values, its curves, and the model's value for each point."""

    name: str
    values: dict[str, float]
    curves: list
    figures: dict[Point, float]


def solve(study, values):
    curves, others = study.observe(study.case.replace(values))
    figures = {
        point: float(np.interp(point.time, *curves[0]) if point.time else others[point.label])
        for point in study.points
    }
    return Outcome(study.name, values, curves, figures)


def misfit(outcome):
    return np.log([model / p.value for p, model in outcome.figures.items() if p.fitted])


def calibrate(study):
    """Return a study's outcome, with its parameters fitted to the points marked `fitted`.

    The search runs only if the stored values do not already match those points. `stentfem.fit`
    cannot do this job, because it fits one column of one run, and a half-life, for example, is not
    a column.
    """

    def at(steps):
        values = np.exp(steps) * list(study.fitted.values())
        return solve(study, dict(zip(study.fitted, values.tolist(), strict=True)))

    def slopes(steps):
        """Return the Jacobian by finite differences, with steps wide enough to hide mesh noise."""
        here = misfit(at(steps))
        return (
            np.transpose([misfit(at(steps + 0.05 * e)) - here for e in np.eye(len(steps))]) / 0.05
        )

    start = np.zeros(len(study.fitted))
    if abs(misfit(outcome := at(start))).max() > MET:
        outcome = at(least_squares(lambda x: misfit(at(x)), start, slopes, gtol=1e-4).x)
    if abs(misfit(outcome)).max() > MET:
        raise SystemExit(f"{study.name}: no values of {', '.join(study.fitted)} meet the data.")
    return outcome


def misses(outcome):
    for point, model in outcome.figures.items():
        ratio = float(np.clip(model / point.value, 1 / WORST, WORST))
        yield {
            "study": outcome.name,
            "figure": point.label,
            "role": "fitted" if point.fitted else "predicted",
            "measured": float(point.value),
            "model": model,
            "miss": max(ratio, 1 / ratio),
            "side": "" if point.fitted else "high" if ratio > 1 else "low",
        }


def walls():
    """Yield the cases that turn the example `struts` into `everolimus`, one change at a time."""
    last = stentfem.load_case("everolimus", {"time.outputs": ["1 day", "7 day", "28 day"]})
    stent = {
        "geometry.strut_width": last.geometry.strut_width,
        "geometry.strut_thickness": last.geometry.strut_thickness,
        "coating.diffusivity": last.coating.diffusivity,
        "drug.molar_mass": last.drug.molar_mass,
    }
    steps = {
        "With the stent of everolimus": stent,
        "Diffusivity 2e-10 m²/s in both layers": {
            f"wall.{layer.name}.diffusivity": layer.diffusivity for layer in last.wall
        },
        "No membrane": dict.fromkeys(
            ("wall.adventitia.permeability", "wall.adventitia.hydraulic_conductivity")
        ),
        "Matrix capacity 0.1 mol/m³": {"wall.media.binding.matrix.capacity": "0.1 mol/m^3"},
    }
    alike = {"time.outputs": last.time.times, "accuracy.tolerance": last.accuracy.tolerance}
    case = stentfem.load_case("struts").replace(alike)
    yield "The example struts", case
    for name, changes in steps.items():
        yield name, (case := case.replace(changes))
    yield "The example everolimus", last


def media_levels(wall):
    name, case = wall
    series = solve_alone(case).series
    levels = np.interp(case.time.times, series["time"], series["media.ng_per_mg"]).tolist()
    days = (f"day {time / DAY:g}" for time in case.time.times)
    return {"case": name, **dict(zip(days, levels, strict=True))}


def what_matters(demo):
    """Tabulate the Sobol' indices of the tissue exposure (AUC) for the uncertain inputs.

    The runs use a fixed, coarse mesh. Its error hardly matters, because the inputs' ranges change
    the tissue level severalfold.
    """
    mesh = {"coating_cells": 3, "wall_cells": 2, "width_cells": 2, "degree": 2}
    coarse = {"mesh": mesh, "accuracy.tolerance": 0.05, "time.outputs": ["30 day"]}
    case = stentfem.load_case("everolimus", coarse)
    spread = stentfem.sensitivity(case, UNKNOWN, samples=8 if demo.quick else 64)
    rows = [
        {"value": path, **{key: index[key] for key in ("total", "total_low", "total_high")}}
        for path, index in spread.indices["exposure"].items()
    ]
    demo.table("sensitivity", "Total Sobol' indices of the wall's mean level over 30 days", rows)
    exposure = spread.summary["results"]["exposure"]
    row = {key: exposure[key] / 30 for key in ("p05", "p50", "p95")}
    demo.table("spread", "Percentiles of that level, in ng/mg", [row])


PANELS = [
    # title, studies, unit of time, y label, x range, y range
    ("Suzuki: sirolimus stent", ["Suzuki"], DAY, "ng in the artery", (0, 7), (30, 3000)),
    ("Hou: paclitaxel stent", ["Hou"], DAY, "ng/mg", (0, 190), (0.1, 10)),
    ("Lambert: forskolin stent", ["Lambert"], HOUR, "ng/mg in the media", (0, 24), (0.1, 300)),
    ("DIOR: paclitaxel balloon", ["DIOR"], HOUR, "µmol/L", (0, 50), (0.1, 10)),
    (
        "Two paclitaxel balloons",
        ["Crystalline", "Amorphous"],
        DAY,
        "ng/mg",
        (0.02, 40),
        (0.01, 1e3),
    ),
    ("Release", ["Cypher", "Xience V", "Taxus", "Synergy"], DAY, "% released", (0, 125), (0, 105)),
]


def draw_outcome(axes, outcome, unit, colour):
    for (times, values), style in zip(outcome.curves, ("-", "--"), strict=False):
        axes.plot(times[1:] / unit, values[1:], style, color=colour)
    for point in outcome.figures:
        if point.time:
            face = colour if point.fitted else "white"
            style = {"fmt": "o", "color": colour, "mfc": face, "zorder": 3}
            axes.errorbar(point.time / unit, point.value, point.spread or None, **style)


def draw_lambert(axes, outcome):
    """Draw Lambert's measured half-life and fall, starting from the study's one measured level."""
    _, level, half_life, fall = outcome.figures
    hours = level.time / HOUR + np.array([0, 20])
    axes.plot(hours, level.value / 2 ** ((hours - hours[0]) / half_life.value), ":", color="C0")
    axes.plot(hours[0] + 2, level.value / fall.value, "o", color="C0", mfc="white")
    axes.text(13, 70, "stent left in", color="C0")
    axes.text(14, 2, "measured half-life", color="C0")
    axes.text(7.5, 0.55, "stent removed", color="C0")


def draw(outcomes, panels):
    for axes, (title, names, unit, label, across, up) in zip(panels, PANELS, strict=True):
        for index, name in enumerate(names):
            draw_outcome(axes, outcomes[name], unit, f"C{index}")
            if len(names) > 1:
                place = {"ha": "center", "transform": axes.transAxes, "color": f"C{index}"}
                axes.text((index + 0.5) / len(names), 1.02, name, **place)
        axes.set(xscale="log" if across[0] else "linear", yscale="log" if up[0] else "linear")
        axes.set(xlabel="Days" if unit == DAY else "Hours", ylabel=label, xlim=across, ylim=up)
        axes.set_title(title, pad=18)
    draw_lambert(panels[2], outcomes["Lambert"])
    keys = {
        "Model": {},
        "Measured, and fitted": {"ls": "", "marker": "o"},
        "Measured, and held back": {"ls": "", "marker": "o", "mfc": "white"},
    }
    handles = [Line2D([], [], color="0.3", label=label, **style) for label, style in keys.items()]
    panels[0].figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)


def main():
    demo = Demo(__file__, __doc__)
    outcomes = {each.name: each for each in share_out(calibrate, studies())}
    rows = [
        {"study": each.name, "path": path, "value (SI)": value}
        for each in outcomes.values()
        for path, value in each.values.items()
    ]
    demo.table("calibrated", "Calibrated values", rows)
    rows = [row for each in outcomes.values() for row in misses(each)]
    demo.table("misses", f"The factor by which the model misses, up to {WORST:g}", rows)
    demo.figure("evidence", lambda *panels: draw(outcomes, panels), 2, 3)
    rows = share_out(media_levels, list(walls())[: 1 if demo.quick else None])
    demo.table("walls", "ng/mg in the media. Each row keeps the changes above it.", rows)
    what_matters(demo)


if __name__ == "__main__":
    main()

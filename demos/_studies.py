"""Published measurements of drug in tissue, each with a case that simulates its experiment.

docs/evidence.md gives the sources, and says what was assumed. The values under `fitted` are in SI,
and are the starting guesses of each calibration.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from _demo import solve_alone

import stentfem

HOUR, DAY = 3600.0, 86400.0


@dataclass(frozen=True)
class Point:
    """One measurement of a study. If it has a `time`, it lies on the study's first curve."""

    label: str
    value: float
    time: float | None = None
    spread: float = 0.0
    fitted: bool = False


@dataclass(frozen=True)
class Study:
    """A published study: its measurements, and the case that simulates it.

    `observe` solves a case, and returns its curves as (times, values) and other results by label.
    """

    name: str
    case: stentfem.Case
    fitted: dict[str, float]
    observe: Callable
    points: list[Point]


def column(name, scale=1.0):
    def observe(case):
        series = solve_alone(case).series
        return [(series["time"], scale * series[name])], {}

    return observe


def on_bench(example):
    flat = {"geometry": {"kind": "interval"}, "accuracy.tolerance": 1e-3}
    return stentfem.load_case(example, dict.fromkeys(("wall", "flow", "boundary")) | flat)


def suzuki():
    load = 185  # µg

    def observe(case):
        series = solve_alone(case).series
        left = load * (1 - np.interp(3 * DAY, series["time"], series["released"]))
        curve = series["time"], 1000 * load * series["in_wall"]
        return [curve], {"µg on the stent, 3 days": left}

    case = stentfem.load_case("sirolimus", {"topcoat": None, "time.outputs": ["3 day", "7 day"]})
    points = [
        Point("µg on the stent, 3 days", 71, spread=10, fitted=True),
        Point("ng in the artery, 3 days", 97, 3 * DAY, 13),
    ]
    return Study("Suzuki", case, {"coating.diffusivity": 1.105e-16}, observe, points)


def hou():
    def observe(case):
        result = solve_alone(case)
        peak = result.summary["headline"]["peak_time"] / DAY
        return [(result.series["time"], result.series["ng_per_mg"])], {"Day of the peak": peak}

    struts = {"kind": "struts", "strut_width": "100 um", "strut_thickness": "200 um"}
    changes = {
        "geometry": struts | {"spacing": "1 mm"},
        "balloon": None,
        "coating.solid": None,
        "time.outputs": ["10 day", "60 day", "180 day"],
        "accuracy.tolerance": 0.01,
    }
    case = stentfem.load_case("paclitaxel-balloon", changes)
    points = [
        Point("ng/mg, 10 days", 3.7, 10 * DAY, fitted=True),
        Point("ng/mg, 60 days", 0.5 * 3.7, 60 * DAY, fitted=True),
        Point("ng/mg, 180 days", 0.1 * 3.7, 180 * DAY),
        Point("Day of the peak", 10),
    ]
    fitted = {"coating.dose": 4.514e-4, "coating.permeability": 1.588e-12}
    return Study("Hou", case, fitted, observe, points)


def lambert():
    removal, end = 4 * HOUR, 24 * HOUR

    def observe(case):
        """Simulate the stent left in place, and the stent removed, as a withdrawn balloon."""
        kept = solve_alone(case)
        taken = solve_alone(case.replace({"balloon.inflation": removal}))
        curves = [(each.series["time"], each.series["media.ng_per_mg"]) for each in (kept, taken)]
        first, last = np.interp([removal, end], *curves[0])
        after = np.interp(removal + 2 * HOUR, *curves[1])
        figures = {
            "Half-life on the stent, h": kept.summary["headline"]["time_to_50"] / HOUR,
            "Half-life in the media, h": (end - removal) / HOUR / np.log2(first / last),
            "Fall in 2 h after removal": first / after,
        }
        return curves, figures

    changes = {
        "geometry": {"kind": "interval"},
        "coating.diffusivity": "1e-13 m^2/s",
        "drug.molar_mass": "410.5 g/mol",
        "wall.media.binding.receptor": None,
        "boundary.lumen": None,
        "time.outputs": ["4 h", "6 h", "24 h"],
        "accuracy.tolerance": 1e-3,
    }
    points = [
        Point("Half-life on the stent, h", 5.8, fitted=True),
        Point("ng/mg in the media, 4 h", 60, removal, 39, fitted=True),
        Point("Half-life in the media, h", 5.0),
        Point("Fall in 2 h after removal", 100),
    ]
    fitted = {"coating.permeability": 2.676e-10, "coating.dose": 1.9e-3}
    return Study("Lambert", stentfem.load_case("everolimus", changes), fitted, observe, points)


def balloon_that_leaves_nothing(outputs):
    changes = {"coating.solid": None, "balloon.retained": 0, "time.outputs": outputs}
    return stentfem.load_case("paclitaxel-balloon", changes)


def posa():
    case = balloon_that_leaves_nothing(["1.5 h", "12 h", "24 h", "48 h"])
    measured = [(1.5, 1.82, 1.60), (12, 0.73, 0.27), (24, 0.62, 0.34), (48, 0.44, 0.31)]
    points = [
        Point(f"µmol/L, {hours} h", value, hours * HOUR, spread, fitted=hours == 1.5)
        for hours, value, spread in measured
    ]
    # At 1 kg/L, 1 ng/mg is 1 mg/L.
    micromolar = column("ng_per_mg", 1 / case.drug.molar_mass)
    return Study("DIOR", case, {"coating.permeability": 1.649e-10}, micromolar, points)


def crystalline():
    def observe(case):
        series = solve_alone(case).series
        (wall,) = case.wall
        whole_dose = 1e6 * case.coating.dose / (wall.thickness * wall.density)  # ng/mg
        times, left = series["time"], 1 - series["lost"]
        on_surface = np.interp(DAY, times, 100 * (1 - series["released"]) / left)
        return [(times, whole_dose * left)], {"% on the surface, 24 h": on_surface}

    case = stentfem.load_case("paclitaxel-balloon")
    points = [
        Point("ng/mg, 1 h", 310, HOUR, fitted=True),
        Point("ng/mg, 28 days", 0.092 * 310, 28 * DAY, fitted=True),
        # The study says only that the level at 24 h is "similar" to the level at 1 h.
        Point("ng/mg, 24 h", 310, DAY),
        Point("% on the surface, 24 h", 36.7),
    ]
    fitted = {
        "balloon.retained": case.balloon.retained,
        "coating.solid.rate": case.coating.solid.rate,
    }
    return Study("Crystalline", case, fitted, observe, points)


def amorphous():
    case = balloon_that_leaves_nothing(["1 h", "1 day", "28 day"])
    points = [
        Point("ng/mg, 1 h", 245, HOUR, fitted=True),
        Point("ng/mg, 24 h", 0.01 * 245, DAY),
        Point("ng/mg, 28 days", 0.0004 * 245, 28 * DAY),
    ]
    fitted = {"coating.diffusivity": 7.306e-13}
    return Study("Amorphous", case, fitted, column("ng_per_mg"), points)


def device(name, case, fitted, released):
    """Return the study of a commercial stent's elution.

    `released` maps days to the percentage released. The earliest day is used for calibration.
    """
    points = [
        Point(f"% released, {day} days", percent, day * DAY, fitted=day == min(released))
        for day, percent in released.items()
    ]
    case = case.replace({"time.outputs": [DAY, *(point.time for point in points)]})
    return Study(name, case, fitted, column("released", 100), points)


def devices():
    cypher, xience = on_bench("sirolimus"), on_bench("everolimus")
    degrading = stentfem.load_case("degrading")
    return [
        device("Cypher", cypher, {"topcoat.barrier.diffusivity": 1.7e-17}, {30: 80, 90: 100}),
        device("Xience V", xience, {"coating.diffusivity": 1.4e-17}, {30: 80, 120: 100}),
        device("Taxus", xience, {"coating.diffusivity": 1.939e-19}, {30: 10, 90: 10}),
        device("Synergy", degrading, {"coating.degradation.rate": 1.146e-6}, {60: 50, 90: 100}),
    ]


def studies():
    return [suzuki(), hou(), lambert(), posa(), crystalline(), amorphous(), *devices()]

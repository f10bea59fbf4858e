"""A run's curves against time: release.png, wall.png and probes.png."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.physics import Region, physics_of
from stentfem.results.meanings import meaning
from stentfem.results.storage.stored import StoredResult
from stentfem.results.tissue import LEVEL, has_level
from stentfem.views.plotting.axes import lift_faint, note_if_empty, short, time_axis
from stentfem.views.plotting.figures import footnote, legend, notice, panels

MOST_LINES = 16
_MOST_PANELS = 9
_SHARE, _LEVEL = "Share of the load (%)", "Tissue level (ng/mg)"
_STILL = 0.01
"""A curve that changes by less than this fraction of its height looks flat."""
_NONE = 1e-9
"""A wall layer counts as drug-free if it never holds this fraction of the wall's peak drug."""
_LabelledCurves = list[tuple[str, np.ndarray]]


def release(path: Path, run: StoredResult, case: Case) -> None:
    names, physics = {"released": "Released"}, physics_of(case)
    if case.wall:
        names["in_wall"] = "In the wall"
        losses = {"lost_to_blood": "Lost to the blood", "lost_outward": "Lost outward"}
        names |= {name: label for name, label in losses.items() if run.series[name].any()}
    names |= {name: meaning(name).label for name in physics.losses}
    for coat in physics.having("coating").values():
        names |= {f"{coat.name}.{name}": f"Still {name}" for name in list(coat.fields)[1:]}
    lines = [(label, 100 * run.series[name]) for name, label in names.items()]
    times, curves = run.series["time"], np.array([values for _, values in lines])
    # After a balloon the curves may settle so early that a linear time axis shows nothing.
    is_over = np.ptp(curves[:, times > times[-1] / 30], axis=1).max() < _STILL * curves.max()
    with panels(path, 1 if is_over else 2) as found:
        for axes in found:
            draw_lines(axes, time_axis(axes, times, Units(case), axes is found[-1]), lines)
            axes.set(ylabel=_SHARE)
        is_lifted = lift_faint(found[-1], list(curves[:, 1:]), most=0)
        scales = "on logarithmic axes" if is_lifted else "in logarithmic time"
        found[-1].set_title(f"Release, {scales}")
        found[0].set_title("Release (elution)")
        if len(lines) > 1:
            lines_legend(found[0].figure, len(lines))


def wall(path: Path, run: StoredResult, case: Case) -> None:
    """Draw the drug in the whole wall against time, and the free and bound drug by layer."""
    series, weighed = run.series, f"{case.wall[0].name}.ng_per_mg" in run.series
    if not series["in_wall"].any():
        notice(path, "No drug reaches the wall.")
        return
    walls = list(physics_of(case).having("wall").values())

    def forms(layer: Region, by_mass: bool) -> _LabelledCurves:
        suffix, factor = (".ng_per_mg", 1) if by_mass else ("", 100)
        return [(name, factor * series[f"{layer.name}.{name}{suffix}"]) for name in layer.fields]

    def content(layer: Region, by_mass: bool) -> np.ndarray:
        return np.asarray(np.sum([values for _, values in forms(layer, by_mass)], axis=0))

    least = _NONE * 100 * series["in_wall"].max()
    reached = [layer for layer in walls if content(layer, False).max() > least]
    is_level = has_level(case) and LEVEL in series
    whole = [("Whole wall", series[LEVEL] if is_level else 100 * series["in_wall"])]
    shown = [("the wall", is_level, whole)]
    if len(walls) == 1 and is_level == weighed:
        whole += forms(walls[0], weighed) if len(walls[0].fields) > 1 else []
    else:
        whole += [(layer.name, content(layer, is_level)) for layer in reached if len(walls) > 1]
        for layer in (layer for layer in reached if weighed or len(layer.fields) > 1):
            total = [("All forms", content(layer, weighed))] * (len(layer.fields) > 1)
            shown.append((short(layer.name), weighed, total + forms(layer, weighed)))
    with panels(path, min(len(shown), _MOST_PANELS)) as found:
        for axes, (place, by_mass, lines) in zip(found, shown, strict=False):
            draw_lines(axes, times_on(axes, run, case), lines)
            if len(lines) > 1:
                lines_legend(axes, len(lines))
            axes.set_title(f"Drug in {place}")
            axes.set_ylabel(_LEVEL if by_mass else _SHARE)
            if axes is found[0] or not lift_faint(axes, [values for _, values in lines]):
                axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
        missed = [short(layer.name) for layer in walls if layer not in reached]
        footnote(found[0], [f"No drug reaches {', '.join(missed)}."] if missed else [])


def probes(path: Path, run: StoredResult, case: Case) -> None:
    """Draw the probes, with a panel for each field, since fields differ by orders of magnitude.

    If any such panel would hold only flat lines, all the probes share one panel.
    """
    units = Units(case)
    unit, groups = units.concentration, dict[str, _LabelledCurves]()
    for probe in case.probe:
        values = run.series[probe.name] / unit.size
        if values[0] > 3 * values[1:].max() > 0:  # the coating's surface empties at once
            values[0] = np.nan
        title = f"Probes of the field “{short(probe.field)}”"
        groups.setdefault(title, []).append((probe.name, values))
    later = [np.array([values[1:] for _, values in lines]) for lines in groups.values()]
    if len(groups) > 1 and any(np.ptp(each) <= _STILL * each.max() for each in later):
        groups = {"Probes": [line for lines in groups.values() for line in lines]}
    with panels(path, min(len(groups), _MOST_PANELS)) as found:
        for axes, (title, lines) in zip(found, groups.items(), strict=False):
            draw_lines(axes, times_on(axes, run, case), lines)
            lines_legend(axes, len(lines))
            lift_faint(axes, [values[1:] for _, values in lines], most=0)
            axes.set_title(title)
            axes.set_ylabel(units.axis_label("Concentration", unit))


def binding_sites(case: Case) -> list[tuple[str, str, float]]:
    """List the region, the name and the occupancy threshold of each kind of binding site."""
    laws = ((each.name, law) for each in physics_of(case).regions for law in each.reactions)
    return [(region, law.name, law.threshold) for region, law in laws if law.threshold]


def times_on(axes: Axes, run: StoredResult, case: Case) -> np.ndarray:
    """Set up a run's time axis and return the x values. An early output or peak makes it log."""
    times = run.series["time"]
    peak = run.summary["headline"].get("peak_time") or times[-1]
    log = case.time.times[0] < times[-1] / 1000 or peak < times[-1] / 30
    return time_axis(axes, times, Units(case), log)


def draw_lines(axes: Axes, times: np.ndarray, lines: _LabelledCurves) -> None:
    for number, (label, values) in enumerate(lines[:MOST_LINES]):
        # The first curve is often a sum that another nearly equals, so it is drawn wider.
        axes.plot(times, values, label=short(label), linewidth=1.5 if number else 2.4)
    note_if_empty(axes, [values for _, values in lines])


def lines_legend(owner: Any, count: int, handles: Sequence[Any] = ()) -> None:
    """Put the legend of `count` curves under a panel or page, and say if some were left out."""
    title = f"The first {MOST_LINES} of {count}" if count > MOST_LINES else None
    legend(owner, handles, title)

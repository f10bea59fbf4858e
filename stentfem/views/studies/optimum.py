"""The picture of an optimisation: the trials, and the best design's curves with their limits."""

from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.results.readings import parse_reading
from stentfem.views.plotting.axes import use_log_scale
from stentfem.views.plotting.figures import COLOURS, GREY, INK, RED, footnote, legend, panels
from stentfem.views.run.overview import Curves, draw_column, foremost_columns
from stentfem.views.studies.summaries import SENSES, GoalWords

_MOST_PANELS = 6
_MARKS: dict[str, dict[str, Any]] = {
    "met": {"marker": "o", "color": COLOURS[0], "label": "Meets the goal"},
    "not met": {"marker": "o", "color": GREY, "mfc": "none", "label": "Misses the goal"},
    "failed": {"marker": "x", "color": RED, "label": "Failed"},
}


def draw(
    folder: Path | None,
    case: Case,
    summary: dict[str, Any],
    series: dict[str, np.ndarray],
    trials: dict[str, np.ndarray],
) -> Figure:
    words, paths = GoalWords(summary, Units(case)), list(summary["ranges"])
    terms = [summary["objective"], *summary["requirements"]]
    results = [term for term in terms if term["what"] not in paths]
    # Plot results against a single parameter. With several, plot the others against the first.
    pairs = [(paths[0], {"what": path, "column": path}) for path in paths[1:3]]
    if len(paths) == 1:
        pairs = [(paths[0], term) for term in {t["column"]: t for t in results}.values()][:3]
    elif summary["objective"] in results:
        pairs.append((paths[0], summary["objective"]))
    timed = [(parse_reading(t["what"], [case], ["load"]), t) for t in results if "@" in t["what"]]
    run = Curves("", case, series)
    columns = [reading.name for reading, _ in timed if reading.times]
    columns = list(dict.fromkeys([*columns, *foremost_columns([run])]))
    room = _MOST_PANELS if len(pairs) + min(len(timed), len(columns)) > 2 else 3
    columns = columns[: room - len(pairs)]
    with panels(folder and folder / "optimum.png", len(pairs) + len(columns)) as found:
        for axes, (path, term) in zip(found, pairs, strict=False):
            _trials(axes, words, trials, path, term, float(series["time"][-1]))
        if pairs:
            legend(found[0])
        solved = trials["status"] != "failed"
        if any(np.isnan(trials[term["column"]][solved]).any() for _, term in pairs):
            footnote(found[0], ["A time that was not reached is drawn at the end of the run."])
        for axes, column in zip(found[len(pairs) :], columns, strict=True):
            marked = [time for r, _ in timed if r.name == column for time in r.times]
            seconds, size = draw_column(axes, [run], column, marked)
            axes.set_title("The best design" if summary["feasible"] else "The nearest design")
            limits = [(r.times, t) for r, t in timed if r.name == column and "limit" in t]
            for times, term in limits:
                style: dict[str, Any] = {"color": COLOURS[1], "clip_on": False, "zorder": 3}
                style |= {"marker": "^" if term["sense"] == ">=" else "v"}
                level = [term["limit"] / size] * len(times)
                style |= {"linestyle": "-" if len(times) > 1 else "none"}
                label = f"Required: {SENSES[term['sense']]}"
                axes.plot(np.divide(times, seconds), level, label=label, **style)
                axes.set_ylim(top=max(axes.get_ylim()[1], 1.05 * level[0]))
            if limits:
                legend(axes, axes.lines[-len(limits) :])
    return cast(Figure, found[0].figure)


def _trials(
    axes: Axes,
    words: GoalWords,
    trials: dict[str, np.ndarray],
    path: str,
    term: dict[str, Any],
    end: float,
) -> None:
    """Plot one result or parameter (`term`) of each design tried, against the parameter `path`."""
    summary, what = words.summary, term["what"]
    x_unit, y_unit = words.unit(path), words.unit(what)
    x, y = trials[path] / x_unit.size, trials[term["column"]].copy()
    y[np.isnan(y) & (trials["status"] != "failed")] = end
    for status, style in _MARKS.items():
        if (rows := (trials["status"] == status) & (trials["run"] == "trial")).any():
            if status == "met" and not summary["requirements"]:
                style = style | {"label": "Trials"}
            heights = y[rows] / y_unit.size
            if np.isnan(heights).all():  # a failed trial has no result, so it goes on the axis
                heights = np.zeros(rows.sum())
                style = style | {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(x[rows], heights, linestyle="none", markersize=4.5, **style)
    for other in summary["requirements"]:
        if other["column"] == term["column"]:
            axes.axhline(other["limit"] / y_unit.size, color=INK, linewidth=0.9, linestyle=":")
    value = summary["parameters"].get(what, term.get("value"))
    place = (
        summary["parameters"][path] / x_unit.size,
        (end if value is None else value) / y_unit.size,
    )
    label = "Best" if summary["feasible"] else "Nearest"
    axes.plot(*place, "*", color=COLOURS[1], markersize=14, markeredgecolor="white", label=label)
    label = y_unit.heading(words.label(what) + term["column"].removeprefix(what))
    axes.set(xlabel=x_unit.heading(path), ylabel=label)
    axes.set_title("The trials")
    for name, axis in ((path, axes.xaxis), (what, axes.yaxis)):
        if (span := summary["ranges"].get(name)) and (
            span["log"] or 0 < 30 * span["low"] < span["high"]
        ):
            use_log_scale(axis)

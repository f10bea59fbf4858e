"""Plot a sweep: curves for one parameter, curves or colour maps for two, and ranges for more."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.case.faults import shown
from stentfem.errors import InputError
from stentfem.results.meanings import meaning
from stentfem.studies.batch.table import FAILED, OK
from stentfem.studies.sweep import Sweep
from stentfem.views.plotting.axes import named_ticks, short, use_log_scale
from stentfem.views.plotting.figures import COLOURS, RED, footnote, labelled_artists, legend, panels
from stentfem.views.wording import foremost, result_unit

_MOST_CURVES = 6
_MOST_MARKERS = 30
_NOISE = (1e-5, 1e-3)
"""Bounds on the noise floor: the relative variation under which a swept result is not plotted."""


class _Scale(NamedTuple):
    """The values of a parameter or a result, in the unit that their axis label names."""

    label: str
    values: np.ndarray
    log: bool
    words: Sequence[str] = ()
    """The choices of a parameter that is not a number. `values` then holds their indices."""


def draw(folder: Path | None, case: Case, found: Sweep, chosen: Sequence[str] = ()) -> Figure:
    path, units = folder and folder / "sweep.png", Units(case)
    columns, summary = found.columns, found.summary
    given = summary["parameters"]
    varied = [name for name in given if len(given[name]["values"]) > 1] or list(given)[:1]
    across = [_parameter(name, given[name], units) for name in varied]
    order = np.ix_(*(np.argsort(each.values) for each in across))
    across = [each._replace(values=np.sort(each.values)) for each in across]
    shape = [len(each.values) for each in across]
    failed = (columns["status"] == FAILED).reshape(shape)[order]
    solved = columns["status"] == OK
    noise = float(np.clip(summary["error_estimate"] or 0, *_NOISE))
    names = [name for name in summary["results"] if _varies(columns[name], noise)]
    chosen = chosen or summary.get("plot", ())
    for name in (name for name in chosen if name not in summary["results"]):
        raise InputError(
            f"plot: the sweep has no result {shown(name)}. Choose from: "
            f"{', '.join(summary['results'])}. For a column at a time, give it to sweep as plot."
        )
    gapped = {name for name in (*names, *chosen) if np.isnan(columns[name][solved]).any()}
    if len(across) > 2:  # a median of only the times that were reached would mislead
        names = [name for name in names if name not in gapped]
    names = list(chosen) or foremost(names or ["released"], 3 if len(across) > 2 else 4)
    results = [_result(name, columns[name].reshape(shape)[order], units) for name in names]
    if len(across) > 2:
        with panels(path, len(results) * len(across), len(across)) as grid:
            _effects(np.reshape(grid, (len(results), -1)), across, results)
            footnote(grid[0], ["Failed cases are left out."] if failed.any() else [])
        return cast(Figure, grid[0].figure)
    with panels(path, len(results)) as axes:
        for panel, result in zip(axes, results, strict=True):
            if len(across) == 2 and min(shape) > _MOST_CURVES and not any(x.words for x in across):
                _map(panel, across, result, failed)
            else:
                _curves(panel, across, result, failed, has_legend=panel is axes[0])
        notes = ["A red cross marks a failed case."] if failed.any() else []
        kinds = {meaning(name).kind for name in gapped & set(names)}
        notes += ["A missing time was not reached in the run."] * bool(kinds - {"place", "share"})
        notes += ["Where a place is missing, no blood flows backward."] * ("place" in kinds)
        footnote(axes[0], notes)
    return cast(Figure, axes[0].figure)


def _varies(column: np.ndarray, noise: float) -> bool:
    known = column[~np.isnan(column)]
    return len(known) > 0 and np.ptp(known) > noise * np.abs(known).max() + 1e-13


def _parameter(path: str, given: dict[str, Any], units: Units) -> _Scale:
    if isinstance(given["values"][0], str):
        words = [Path(w).name if path == "geometry.path" else w for w in given["values"]]
        return _Scale(path, np.arange(len(words)), False, [short(each, 20) for each in words])
    values = np.array(given["values"])
    unit = units.parameter(path, given["unit"], np.abs(values).max())
    return _Scale(unit.heading(path), values / unit.size, given["log"])


def _result(name: str, values: np.ndarray, units: Units) -> _Scale:
    known = values[~np.isnan(values)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    unit = result_unit(name, high, units)
    label = unit.heading(meaning(name, units.case).label)
    return _Scale(label, values / unit.size, bool(0 < 50 * low < high))


def _frame(panel: Axes, x: _Scale, y: _Scale) -> None:
    panel.set(xlabel=x.label, ylabel=y.label)
    if x.words:
        named_ticks(panel, x.values, x.words)
        panel.set_xlim(-0.5, len(x.words) - 0.5)
        panel.grid(False, axis="x")
    for axis, scale in ((panel.xaxis, x), (panel.yaxis, y)):
        if scale.log:
            use_log_scale(axis)


def _curves(
    panel: Axes, across: list[_Scale], result: _Scale, failed: np.ndarray, has_legend: bool
) -> None:
    """Draw a result against one parameter, with a curve for each value of any second parameter.

    The numeric parameter with more values goes along x. If none is numeric, bars are drawn.
    """
    along = max(range(len(across)), key=lambda k: (not across[k].words, len(across[k].values)))
    x, others = across[along], across[:along] + across[along + 1 :]
    curves, failed = (
        np.moveaxis(each, along, -1).reshape(-1, len(x.values)) for each in (result.values, failed)
    )
    marker = "o" if len(x.values) <= _MOST_MARKERS else ""
    for k, curve in enumerate(curves):
        style: dict[str, Any] = {"color": COLOURS[0]}
        if others:
            colour = colormaps["viridis"](0.85 * k / (len(curves) - 1))
            label = others[0].words[k] if others[0].words else f"{others[0].values[k]:.4g}"
            style = {
                "color": COLOURS[k % len(COLOURS)] if others[0].words else colour,
                "label": label,
            }
        if x.words:
            width = 0.7 / len(curves)
            panel.bar(x.values + width * (k + 0.5) - 0.35, curve, width, **style)
        else:
            panel.plot(x.values, curve, marker=marker, markersize=4, **style)
    if np.isnan(curves).all():
        panel.text(0.5, 0.5, "not reached in any case", transform=panel.transAxes, ha="center")
    _frame(panel, x, result)
    # All panels span the whole range, also where a time was not reached.
    panel.update_datalim(np.column_stack([x.values, np.ones_like(x.values)]), updatey=False)
    if (lost := x.values[failed.any(axis=0)]).size:
        place = panel.get_xaxis_transform()
        panel.plot(lost, 0 * lost, "x", clip_on=False, color=RED, transform=place)
    panel.autoscale_view()
    if has_legend and others:
        legend(panel.figure, labelled_artists(panel), others[0].label, beside=True)


def _map(panel: Axes, across: list[_Scale], result: _Scale, failed: np.ndarray) -> None:
    x, y = across
    norm = "log" if result.log else "linear"
    mesh = panel.pcolormesh(_edges(x), _edges(y), result.values.T, norm=norm)
    panel.figure.colorbar(mesh, ax=panel)
    rows, columns = np.nonzero(failed)
    panel.plot(x.values[rows], y.values[columns], "x", color=RED)
    _frame(panel, x, y)
    panel.set_title(result.label)
    panel.grid(False)


def _edges(scale: _Scale) -> np.ndarray:
    centres = np.log(scale.values) if scale.log else scale.values
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if scale.log else edges


def _effects(axes: np.ndarray, across: list[_Scale], results: list[_Scale]) -> None:
    """Plot each result against each parameter, as its median and range over other parameters."""
    for row, result in zip(axes, results, strict=True):
        for k, (panel, x) in enumerate(zip(row, across, strict=True)):
            slices = [each[~np.isnan(each)] for each in np.moveaxis(result.values, k, 0)]
            low, median, high = np.transpose(
                [
                    np.percentile(each, [0, 50, 100]) if each.size else [np.nan] * 3
                    for each in slices
                ]
            )
            panel.fill_between(x.values, low, high, alpha=0.2, lw=0, label="range over the others")
            panel.plot(x.values, median, "o-", markersize=4, color=COLOURS[0], label="median")
            _frame(panel, x, result)
            if k:
                panel.sharey(row[0])
    legend(axes[0, 0].figure, beside=True)

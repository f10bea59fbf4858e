"""The values that fill the report templates of each kind of study."""

from pathlib import Path

import numpy as np

from stentfem.results.meanings import meaning
from stentfem.results.storage.folder import read_table
from stentfem.results.storage.stored import read_columns
from stentfem.views import summaries, wording
from stentfem.views.report.inputs import Inputs
from stentfem.views.report.sections import MOST_ROWS, TemplateValues, checks, figures, results
from stentfem.views.run.outputs import output_table
from stentfem.views.studies import summaries as designs
from stentfem.views.summaries import parameter_unit
from stentfem.views.wording import Summary, Table

_WORST = ", the largest of any case"


def fit(folder: Path, summary: Summary, inputs: Inputs) -> TemplateValues:
    units = inputs.units
    unit = wording.fitted_unit(summary, units)
    header, rows = read_table(folder / "fit.csv")
    data = Table([("Time", *(unit.heading(name.capitalize()) for name in header[1:]))])
    for time, *values in (map(float, row) for row in rows[:MOST_ROWS]):
        data.append((units.duration(time), *map(unit.number, values)))
    return {
        "estimates": list(summaries.fitted_rows(summary, units)),
        "fixed": summaries.fixed_rows(summary, units),
        "agreement": [
            ("Measured", f"{summary['points']} values of {summary['quantity']}"),
            ("Weights", "from the standard deviations" if summary["weighted"] else "equal"),
            ("Root mean square error", unit.text(summary["rmse"]) if summary["complete"] else ""),
            ("Similarity factor f2", summaries.similarity(summary)),
        ],
        "figures": figures({"fit.png": "The data, the fitted curve and the residuals."}, folder),
        "count": len(rows),
        "rows": data,
        "checks": checks(summary, [], ", of the fitted case"),
    }


def _counts(summary: Summary) -> tuple[str, str]:
    count, solved, failed = summary["cases"], summary["solved"], summary["failed"]
    waiting = f", {count - solved - failed:,} not run yet" * (count > solved + failed)
    return "Cases", f"{solved:,} of {count:,} solved, {failed:,} failed{waiting}"


def sweep(folder: Path, summary: Summary, inputs: Inputs) -> TemplateValues:
    parameters, units = summary["parameters"], inputs.units
    numeric, axes = {}, list[tuple[object, ...]]()
    for path, each in parameters.items():
        if isinstance((values := each["values"])[0], str):
            axes.append((path, "", "", ", ".join(values)))
        else:
            numeric[path] = unit = parameter_unit(path, each, units)
            axes.append((path, unit.text(min(values)), unit.text(max(values)), len(values)))
    header, rows = read_table(folder / "sweep.csv")
    cases = [dict(zip(header, row, strict=True)) for row in rows]
    solved = {
        key: np.array([float(case[key] or "nan") for case in cases if case["status"] == "ok"])
        for key in summary["results"]
    }
    ranges = summaries.sweep_ranges(summary, solved, units) if summary["solved"] else {}
    shown = [key for key in ranges if np.nan_to_num(solved[key]).any()]
    # The table is wider than the page, so the results that were asked for come first.
    shown.sort(key=lambda key: key not in summary.get("plot", ()))

    def cell(case: dict[str, str], key: str) -> str:
        if key in parameters:
            return numeric[key].number(float(case[key])) if key in numeric else case[key]
        value = float(case[key]) if case[key] else None
        return wording.study_value(summary, key, value, units) if case["status"] == "ok" else ""

    names = (numeric[path].heading(path) if path in numeric else path for path in parameters)
    table = Table([(*names, *(ranges[key][0] for key in shown), "Status")])
    for case in cases[:MOST_ROWS]:
        status = ": ".join(filter(None, (case["status"], case["message"])))
        table.append((*(cell(case, key) for key in (*parameters, *shown)), status))
    return {
        "axes": axes,
        "spans": ranges.values(),
        "figures": figures({"sweep.png": "The results against the varied parameters."}, folder),
        "count": len(cases),
        "rows": table,
        "checks": checks(summary, [_counts(summary)], _WORST),
    }


def sensitivity(folder: Path, summary: Summary, inputs: Inputs) -> TemplateValues:
    units, spans, spread, ranking = inputs.units, [], [], []
    for path, each in summary["parameters"].items():
        unit = parameter_unit(path, each, units)
        distribution = "log-uniform" if each["log"] else "uniform"
        spans.append((path, unit.text(each["low"]), unit.text(each["high"]), distribution))
    for key, result in summary["results"].items():
        label, levels = meaning(key).label, (result[p] for p in ("p05", "p50", "p95"))
        spread.append((label, *(wording.study_value(summary, key, v, units) for v in levels)))
        for rank, (path, index) in enumerate(result["indices"].items()):
            sizes = (summaries.sobol_index(index, kind) for kind in ("total", "first_order"))
            ranking.append(("" if rank else label, path, *sizes))
        if result["unranked"]:
            ranking.append((label, f"not ranked: {result['unranked']}", "", ""))
    captions = {
        "sensitivity.png": "Which parameters drive each result.",
        "bands.png": "The spread of the curves over the stated ranges.",
    }
    sampling = ("Samples", f"{summary['samples']:,}, with seed {summary['seed']}")
    return {
        "spans": spans,
        "spread": spread,
        "ranking": ranking,
        "figures": figures(captions, folder),
        "checks": checks(summary, [_counts(summary), sampling], _WORST),
    }


def optimum(folder: Path, summary: Summary, inputs: Inputs) -> TemplateValues:
    words = designs.GoalWords(summary, inputs.units)
    found: TemplateValues = {"words": words}
    if not summary["complete"]:
        return found | {"count": 0, "figures": [], "checks": checks(summary, [])}
    header, rows = read_table(folder / "optimum.csv")
    names = header[:-3]  # the last three columns are the text of "run", "status" and "message"
    trials = Table([(*map(words.label, names), "Run", "Goal")])
    for *values, run, status, message in rows[:MOST_ROWS]:
        cells = (words.text(n, float(v)) if v else "" for n, v in zip(names, values, strict=True))
        trials.append((*cells, run, ": ".join(filter(None, (status, message)))))
    series, case = read_columns(folder / "series.csv"), inputs.case
    caption = "The trials, and the curves of the design that was chosen."
    return found | {
        "outputs": case and output_table(case, series, summary, most=MOST_ROWS),
        "headline": results(summary, inputs.units),
        "figures": figures({"optimum.png": caption}, folder),
        "count": len(rows),
        "rows": trials,
        "checks": checks(summary, [words.effort()], ", of the chosen design"),
    }


def comparison(folder: Path, summary: Summary, inputs: Inputs) -> TemplateValues:
    return {
        "differences": designs.differences(summary),
        "end": designs.units_of(summary).duration(summary["end"]),
        "headline": designs.side_by_side(summary, False),
        "outputs": designs.side_by_side(summary, True),
        "figures": figures({"compare.png": "The designs' curves. A threshold is dotted."}, folder),
        "checks": checks(summary, [], ", the largest of any run"),
    }

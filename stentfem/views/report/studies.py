"""The values for the templates of a fit, a sweep and a sensitivity study."""

from pathlib import Path

from stentfem.results.meanings import meaning
from stentfem.results.storage.folder import read_table
from stentfem.views import summaries, wording
from stentfem.views.report.inputs import Inputs
from stentfem.views.report.sections import MOST_ROWS, Summary, TemplateValues, checks, figures
from stentfem.views.summaries import number, unit_at

_WORST = ", the largest of any case"


def fit(folder: Path, summary: Summary, inputs: Inputs) -> TemplateValues:
    units, estimates = inputs.units, []
    for path, each in summary["parameters"].items():
        unit = unit_at(path, each, units)
        interval = summaries.fitted_interval(each, unit)
        interval = "none, in a calibration" if summary.get("calibration") else interval
        estimates.append(
            (path, number(each["value"], unit), interval, number(each["start"], unit, True))
        )
    unit = wording.fitted_unit(summary, units)
    agreement = [
        ("Measured", f"{summary['points']} values of {summary['quantity']}"),
        ("Weights", "from the standard deviations" if summary["weighted"] else "equal"),
        ("Root mean square error", number(summary["rmse"], unit)),
        ("Similarity factor f2", summaries.similarity(summary)),
    ]
    header, rows = read_table(folder / "fit.csv")
    cells = [
        [units.duration(float(time)), *(number(float(v), unit, True) for v in values)]
        for time, *values in rows[:MOST_ROWS]
    ]
    names = [
        "Time",
        *(name.capitalize() + f" ({unit.name})" * bool(unit.name) for name in header[1:]),
    ]
    return {
        "estimates": estimates,
        "fixed": summaries.fixed_rows(summary, units),
        "agreement": agreement,
        "figures": figures({"fit.png": "The data, the fitted curve and the residuals."}, folder),
        "count": len(rows),
        "rows": cells,
        "header": names,
        "checks": checks(summary, [], ", of the fitted case"),
    }


def _counts(summary: Summary) -> list[tuple[str, str]]:
    count, solved, failed = summary["cases"], summary["solved"], summary["failed"]
    waiting = f", {count - solved - failed:,} not run yet" * (count > solved + failed)
    return [("Cases", f"{solved:,} of {count:,} solved, {failed:,} failed{waiting}")]


def sweep(folder: Path, summary: Summary, inputs: Inputs) -> TemplateValues:
    parameters, keys = summary["parameters"], summary["results"]
    units = inputs.units
    numeric = {
        path: unit_at(path, each, units)
        for path, each in parameters.items()
        if not isinstance(each["values"][0], str)
    }
    header, rows = read_table(folder / "sweep.csv")
    cases = [dict(zip(header, row, strict=True)) for row in rows]
    solved = [case for case in cases if case["status"] == "ok"]

    def shown(key: str, text: str | float | None) -> str:
        return wording.study_value(
            summary, key, None if text is None or text == "" else float(text), units
        )

    spans, varying = [], []
    worth = {key: any(float(case[key] or 0) for case in solved) for key in keys}
    for key in wording.worth_rows(worth) if solved else ():
        values = [float(case[key]) for case in solved if case[key]]
        # A time that was not reached is later than all others. Nothing else missing has an order.
        is_open = len(values) < len(solved) and meaning(key, inputs.case).kind == "time"
        ends = min(values, default=None), None if is_open else max(values, default=None)
        spans.append((meaning(key, inputs.case).label, *(shown(key, end) for end in ends)))
        varying += [key] * any(values)
    # The table is wider than the page, so the results that were asked for come first.
    varying.sort(key=lambda key: key not in summary.get("plot", ()))
    cells = [
        [
            *(
                number(float(case[p]), numeric[p], True) if p in numeric else case[p]
                for p in parameters
            ),
            *(shown(key, case[key]) if case["status"] == "ok" else "" for key in varying),
            ": ".join(filter(None, (case["status"], case["message"]))),
        ]
        for case in cases[:MOST_ROWS]
    ]
    names = [
        p + (f" ({numeric[p].name})" if p in numeric and numeric[p].name else "")
        for p in parameters
    ]
    names += [*(meaning(key, inputs.case).label for key in varying), "Status"]
    axes = [
        (path, *(number(end(values), numeric[path]) for end in (min, max)), len(values))
        if path in numeric
        else (path, "", "", ", ".join(values))
        for path, values in ((path, each["values"]) for path, each in parameters.items())
    ]
    return {
        "axes": axes,
        "spans": spans,
        "figures": figures({"sweep.png": "Results over the parameters."}, folder),
        "count": len(cases),
        "rows": cells,
        "header": names,
        "checks": checks(summary, _counts(summary), _WORST),
    }


def sensitivity(folder: Path, summary: Summary, inputs: Inputs) -> TemplateValues:
    spans = [
        (
            path,
            *(number(each[end], unit_at(path, each, inputs.units)) for end in ("low", "high")),
            "uniform in its logarithm" if each["log"] else "uniform",
        )
        for path, each in summary["parameters"].items()
    ]
    spread, ranking = [], []
    for key, result in summary["results"].items():
        label, levels = meaning(key).label, (result[p] for p in ("p05", "p50", "p95"))
        spread.append(
            (label, *(wording.study_value(summary, key, v, inputs.units) for v in levels))
        )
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
        "checks": checks(summary, [*_counts(summary), sampling], _WORST),
    }

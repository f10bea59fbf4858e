"""The findings of a fit, a sweep and a sensitivity study."""

from collections.abc import Mapping
from pathlib import Path

from stentfem.case.durations import duration
from stentfem.results.folder import read_table
from stentfem.results.meanings import meaning
from stentfem.views import wording
from stentfem.views.report.inputs import Inputs
from stentfem.views.report.page import Html, Sections, folded, note, table, tag
from stentfem.views.report.sections import Summary, checks, figures

_MOST_ROWS = 1000
_OPEN_ROWS = 30
_WORST = ", the largest of any case"


def _number(value: float | None, unit: str = "") -> str:
    return "no limit" if value is None else f"{value:.4g} {unit}".strip()


def _figures(folder: Path, captions: Mapping[str, str]) -> list[Html]:
    return figures(captions, folder) or [
        note("The folder holds no pictures. They are drawn at the end, unless --no-plots is given.")
    ]


def _listing(file: str, count: int, rows: list[list[str]], header: list[str]) -> Html:
    if count <= _OPEN_ROWS:
        return table(rows, header)
    title = f"All {count:,} rows" if count == len(rows) else f"{len(rows):,} of {count:,} rows"
    return folded(f"{title} of {file}", table(rows, header))


def fit(folder: Path, summary: Summary, inputs: Inputs) -> Sections:
    unit, data = summary["unit"], summary["data"]
    estimates = [
        (
            path,
            _number(each["value"], each["unit"]),
            "none, in a calibration"
            if summary.get("calibration")
            else f"{_number(each['low'])} to {_number(each['high'])}",
            _number(each["start"]),
        )
        for path, each in summary["parameters"].items()
    ]
    fixed = [(path, _number(**each)) for path, each in summary.get("fixed", {}).items()]
    f2 = "not given:" if summary["f2"] is None else f"{summary['f2']:.1f},"
    agreement = [
        ("Measured", f"{summary['points']} values of {summary['quantity']}"),
        ("Weights", "from the standard deviations" if summary["weighted"] else "equal"),
        ("Root mean square error", _number(summary["rmse"], unit)),
        ("Similarity factor f2", f"{f2} {summary['f2_note']}"),
    ]
    header, rows = read_table(folder / "fit.csv")
    cells = [
        [duration(float(time), inputs.dimensionless), *(_number(float(v)) for v in values)]
        for time, *values in rows[:_MOST_ROWS]
    ]
    names = ["Time", *(name.capitalize() + f" ({unit})" * bool(unit) for name in header[1:])]
    return {
        "Results": [
            table(estimates, ("Parameter", "Fitted value", "95% interval", "Start")),
            *([table(fixed, ("Held fixed", "Value"))] if fixed else []),
            table(agreement),
            note(
                "The intervals assume that the model is right and that the errors of the data are "
                "independent. Agreement with the data that were fitted is not a test of the model."
            ),
        ],
        "Figures": _figures(folder, {"fit.png": "The data, the fitted curve and the residuals."}),
        "Data": [
            tag("p", f"From {data['file'] or 'arrays given in Python'}."),
            tag("ul", *(tag("li", text) for text in data["notes"])),
            _listing("fit.csv", len(rows), cells, names),
            *([] if unit else [note("Here and in the error above, a share is a fraction of 1.")]),
        ],
        "Checks": checks(summary, [], ", of the fitted case"),
    }


def _counts(summary: Summary) -> list[tuple[str, str]]:
    count, solved, failed = summary["cases"], summary["solved"], summary["failed"]
    waiting = f", {count - solved - failed:,} not run yet" * (count > solved + failed)
    return [("Cases", f"{solved:,} of {count:,} solved, {failed:,} failed{waiting}")]


def sweep(folder: Path, summary: Summary, inputs: Inputs) -> Sections:
    parameters, keys = summary["parameters"], summary["results"]
    header, rows = read_table(folder / "sweep.csv")
    cases = [dict(zip(header, row, strict=True)) for row in rows]
    solved = [case for case in cases if case["status"] == "ok"]

    def shown(key: str, text: str | float | None) -> str:
        return wording.headline_value(
            key, None if text is None or text == "" else float(text), inputs.dimensionless
        )

    spans, varying = [], []
    for key in keys if solved else ():
        values = [float(case[key]) for case in solved if case[key]]
        # A time that was not reached is later than all others.
        ends = min(values, default=None), max(values) if len(values) == len(solved) else None
        spans.append((meaning(key).label, *(shown(key, end) for end in ends)))
        varying += [key] * (any(values) and key != "lost")
    cells = [
        [
            *(_number(float(case[path])) for path in parameters),
            *(shown(key, case[key]) if case["status"] == "ok" else "" for key in varying),
            ": ".join(filter(None, (case["status"], case["message"]))),
        ]
        for case in cases[:_MOST_ROWS]
    ]
    names = [path + f" ({each['unit']})" * bool(each["unit"]) for path, each in parameters.items()]
    names += [*(meaning(key).label for key in varying), "Status"]
    axes = [
        (path, *(_number(end(p["values"]), p["unit"]) for end in (min, max)), len(p["values"]))
        for path, p in parameters.items()
    ]
    return {
        "Results": [
            table(axes, ("Parameter", "From", "To", "Values")),
            table(spans, ("Result", "Lowest", "Highest")),
        ],
        "Figures": _figures(folder, {"sweep.png": "Headline results over the parameters."}),
        "Cases": [_listing("sweep.csv", len(cases), cells, names)],
        "Checks": checks(summary, _counts(summary), _WORST),
    }


def sensitivity(folder: Path, summary: Summary, inputs: Inputs) -> Sections:
    spans = [
        (
            path,
            *(_number(each[end], each["unit"]) for end in ("low", "high")),
            "uniform in its logarithm" if each["log"] else "uniform",
        )
        for path, each in summary["parameters"].items()
    ]
    spread, ranking = [], []
    for key, result in summary["results"].items():
        label, levels = meaning(key).label, (result[p] for p in ("p05", "p50", "p95"))
        spread.append(
            (label, *(wording.headline_value(key, v, inputs.dimensionless) for v in levels))
        )
        for rank, (path, index) in enumerate(result["indices"].items()):
            sizes = (
                f"{index[k]:.2f} ({index[f'{k}_low']:.2f} to {index[f'{k}_high']:.2f})"
                for k in ("total", "first_order")
            )
            ranking.append(("" if rank else label, path, *sizes))
        if result["unranked"]:
            ranking.append((label, f"not ranked: {result['unranked']}", "", ""))
    results = [table(spans, ("Parameter", "From", "To", "Distribution"))]
    if spread:
        results += [
            tag("h3", "Spread of the results"),
            table(spread, ("Result", "5th percentile", "Median", "95th percentile")),
            tag("h3", "Sobol' indices, with 95% intervals"),
            table(ranking, ("Result", "Parameter", "Total", "First order")),
            note(
                "An index is the share of a result's variance that is due to a parameter: alone "
                "(first order), or with its interactions (total). It holds for these ranges only."
            ),
        ]
    captions = {
        "sensitivity.png": "Which parameters drive each result.",
        "bands.png": "The spread of the curves over the stated ranges.",
    }
    sampling = ("Samples", f"{summary['samples']:,}, with seed {summary['seed']}")
    return {
        "Results": results,
        "Figures": _figures(folder, captions),
        "Checks": checks(summary, [*_counts(summary), sampling], _WORST),
    }

"""The values that fill the report templates of an optimisation and a comparison."""

from pathlib import Path

from stentfem.results.storage.folder import read_table
from stentfem.results.storage.stored import read_columns
from stentfem.views.report.inputs import Inputs
from stentfem.views.report.sections import MOST_ROWS, TemplateValues, checks, figures, results
from stentfem.views.run.outputs import output_table
from stentfem.views.studies import summaries as designs
from stentfem.views.wording import Summary, Table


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

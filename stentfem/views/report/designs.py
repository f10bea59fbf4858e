"""The values for the templates of an optimisation and a comparison."""

from pathlib import Path

from stentfem.results.storage.folder import read_table
from stentfem.results.storage.stored import read_columns
from stentfem.views import wording
from stentfem.views.report.inputs import Inputs
from stentfem.views.report.sections import MOST_ROWS, Summary, TemplateValues, checks, figures
from stentfem.views.run.outputs import output_table
from stentfem.views.studies import summaries as designs


def optimum(folder: Path, summary: Summary, inputs: Inputs) -> TemplateValues:
    words = designs.GoalWords(summary, inputs.units)
    found: TemplateValues = {
        "verdict": words.verdict,
        "design": words.design(),
        "goal": words.goal(),
    }
    if not summary["complete"]:
        return found | {"count": 0, "figures": [], "checks": checks(summary, [])}
    header, rows = read_table(folder / "optimum.csv")
    whats = {
        term["column"]: term["what"] for term in (summary["objective"], *summary["requirements"])
    }
    numbers = [whats.get(name, name) for name in header[:-3]]
    cells = [
        [
            *(words.text(w, float(v)) if v else "" for w, v in zip(numbers, row, strict=False)),
            row[-3],
            ": ".join(filter(None, row[-2:])),
        ]
        for row in rows[:MOST_ROWS]
    ]
    names = [
        words.label(w) + name.removeprefix(w) for w, name in zip(numbers, header, strict=False)
    ]
    series, case = read_columns(folder / "series.csv"), inputs.case
    caption = "The trials, and the curves of the design that was chosen."
    return found | {
        "outputs": case and output_table(case, series, summary, most=MOST_ROWS),
        "headline": wording.result_rows(summary, inputs.units),
        "figures": figures({"optimum.png": caption}, folder),
        "count": len(rows),
        "rows": cells,
        "header": [*names, "Run", "Goal"],
        "checks": checks(summary, [words.effort()], ", of that design"),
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

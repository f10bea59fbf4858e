"""The parts that the reports of runs and of studies share, which fill templates/page.html."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from stentfem.case import Case, with_values
from stentfem.case.display_units import Units
from stentfem.errors import InputError
from stentfem.views.report.equations import equations
from stentfem.views.report.inputs import Inputs, input_rows
from stentfem.views.report.page import read_png
from stentfem.views.wording import Rows, Summary, headline_rows, load_rows

type TemplateValues = dict[str, object]
"""The variables that a Jinja template is rendered with, by name."""

MOST_ROWS = 1000
"""The most rows of a CSV file that a report lists."""


def results(summary: Summary, units: Units) -> Rows:
    return [*headline_rows(summary, units), *load_rows(summary, units.case)]


def checks(summary: Summary, rows: Rows, whose: str = "") -> Rows:
    """Return a report's table of numerical errors, with labels ending in `whose`, plus `rows`."""
    estimate, tolerance = summary["error_estimate"], summary.get("tolerance")
    error = "not made" if estimate is None else f"{estimate:.1e}"
    if estimate is not None and tolerance:
        error += f", {'within' if estimate <= tolerance else 'ABOVE'} the tolerance, {tolerance:g}"
    balance = summary["balance_error"]
    return [
        (f"Error estimate{whose}", error),
        (f"Drug balance error{whose}", "not known" if balance is None else f"{balance:.1e}"),
        *rows,
        ("Warnings", str(len(summary["warnings"]) or "none")),
    ]


def figures(captions: Mapping[str, str], *folders: Path) -> list[tuple[bytes, str]]:
    """Return each named PNG file's bytes and caption, from the first folder that has the file."""
    found = []
    for name, caption in captions.items():
        if png := next(filter(None, (read_png(folder / name) for folder in folders)), None):
            found.append((png, caption))
    return found


def _at_largest(case: Case, varied: Mapping[str, Any]) -> Case:
    """Return the case with varied parameters at their largest, so its equations show all terms."""
    for path, each in varied.items():
        with suppress(InputError):  # an invalid value was a failed case in the study too
            values = each.get("values") or (each["low"], each["high"])
            if not isinstance(values[0], str):
                case = with_values(case, {path: max(values, key=abs)})
    return case


def common(summary: Summary, inputs: Inputs) -> TemplateValues:
    warnings = list(summary["warnings"])
    if inputs.fault:
        warnings.append(f"case.toml could not be loaded, so no equations are shown: {inputs.fault}")
    varied = summary["parameters"] if "cases" in summary else {}
    mesh = summary.get("mesh") or {}
    return {
        "summary": summary,
        "inputs": inputs,
        "complete": summary["complete"] is True,
        "warnings": warnings,
        "varied": varied,
        "equations": inputs.case and equations(_at_largest(inputs.case, varied), inputs.boundaries),
        "values": [(key, "varied" if key in varied else text) for key, text in input_rows(inputs)],
        "mesh": mesh,
        "regions": mesh and [(k, f"{n:,}", mesh["degrees"][k]) for k, n in mesh["cells"].items()],
    }

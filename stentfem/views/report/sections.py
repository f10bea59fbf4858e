"""The values for templates/page.html, which the reports of runs and of studies share."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from stentfem.case import Case, with_values
from stentfem.errors import InputError
from stentfem.views.report.equations import equations
from stentfem.views.report.inputs import Inputs, input_rows
from stentfem.views.report.page import read_png

type Summary = dict[str, Any]
type TemplateValues = dict[str, object]
"""What a template is filled with, by name."""

MOST_ROWS = 1000


def checks(summary: Summary, rows: list[tuple[str, str]], whose: str = "") -> list[tuple[str, str]]:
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
    """Give each picture with its caption, from the first folder that has it."""
    found = []
    for name, caption in captions.items():
        if png := next(filter(None, (read_png(folder / name) for folder in folders)), None):
            found.append((png, caption))
    return found


def _at_most(case: Case, varied: Mapping[str, Any]) -> Case:
    """Move what a study varies away from zero, so that a term shows if any of its cases has it."""
    for path, each in varied.items():
        with suppress(InputError):  # the study could not solve that value either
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
    cells = mesh["cells"] if mesh else {}
    return {
        "summary": summary,
        "inputs": inputs,
        "complete": summary["complete"] is True,
        "warnings": warnings,
        "varied": varied,
        "equations": inputs.case and equations(_at_most(inputs.case, varied), inputs.boundaries),
        "values": [(key, "varied" if key in varied else text) for key, text in input_rows(inputs)],
        "mesh": mesh,
        "regions": [(name, f"{count:,}", mesh["degrees"][name]) for name, count in cells.items()],
    }

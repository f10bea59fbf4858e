"""What the reports of runs and of studies have in common."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from stentfem.case import Case, with_values
from stentfem.errors import InputError
from stentfem.views.report.equations import Equations, equations
from stentfem.views.report.inputs import Inputs, input_rows
from stentfem.views.report.page import (
    Html,
    Sections,
    folded,
    formula,
    join,
    note,
    picture,
    table,
    tag,
)

type Summary = dict[str, Any]

SCOPE = (
    "These checks say how well the equations were solved. They do not show that the equations "
    "or the inputs describe a real device or tissue, and this report is not a validation."
)


def banner(summary: Summary) -> list[Html]:
    if summary["complete"] is True:
        return []
    text = (
        " The work was stopped, or is still going on. These numbers are partial and may change. "
        "Add --resume to the command that started it, then make the report again."
    )
    return [tag("p", tag("strong", "Incomplete."), text, class_="alert")]


def warnings(summary: Summary, inputs: Inputs) -> Sections:
    """Give the warnings, to stand before the results. With none, the checks say so."""
    found = list(summary["warnings"])
    if inputs.fault:
        found.append(f"case.toml could not be loaded, so no equations are shown: {inputs.fault}")
    return {"Warnings": [tag("p", text, class_="alert") for text in found]} if found else {}


def checks(summary: Summary, rows: list[tuple[str, str]], whose: str = "") -> list[Html]:
    estimate, tolerance = summary["error_estimate"], summary.get("tolerance")
    error = "not made" if estimate is None else f"{estimate:.1e}"
    if estimate is not None and tolerance:
        error += f", {'within' if estimate <= tolerance else 'ABOVE'} the tolerance, {tolerance:g}"
    balance = summary["balance_error"]
    rows = [
        (f"Error estimate{whose}", error),
        (f"Drug balance error{whose}", "not known" if balance is None else f"{balance:.1e}"),
        *rows,
        ("Warnings", str(len(summary["warnings"]) or "none")),
    ]
    meaning = (
        "The error estimate is relative, and comes from solving again at another resolution. "
        if estimate is not None
        else "Without an error estimate, the error from the mesh and the steps is not known. "
    )
    balanced = "The balance error is the largest share of the load that is not accounted for."
    return [table(rows), note(meaning, balanced), tag("p", SCOPE)]


def figures(captions: Mapping[str, str], *folders: Path) -> list[Html]:
    """Give each picture from the first folder that has it."""
    found = []
    for name, caption in captions.items():
        if png := next(filter(None, (read_png(folder / name) for folder in folders)), None):
            found.append(picture(png, caption))
    return found


def read_png(path: Path) -> bytes | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    return data if data.startswith(b"\x89PNG") and data[-8:-4] == b"IEND" else None


def _at_most(case: Case, varied: Mapping[str, Any]) -> Case:
    """Move what a study varies away from zero, so that a term shows if any of its cases has it."""
    for path, each in varied.items():
        with suppress(InputError):  # then that case failed, too
            values = each.get("values") or (each["low"], each["high"])
            case = with_values(case, {path: max(values, key=abs)})
    return case


def _equations(found: Equations) -> list[Html]:
    parts = []
    for title, rows in found.groups.items():
        parts += [tag("h3", title), table((where, formula(text)) for where, text in rows)]
    if found.tube:
        radius = formula("r = R + x")
        parts.append(tag("p", "The wall is a tube: the operators are axisymmetric, with ", radius))
    return [
        *parts,
        note(*(join([formula(s), f": {words}. "]) for s, words in found.symbols.items())),
    ]


def common(summary: Summary, inputs: Inputs) -> Sections:
    sections: Sections = {}
    varied = summary["parameters"] if "cases" in summary else {}
    if inputs.case:
        sections["Equations"] = _equations(
            equations(_at_most(inputs.case, varied), inputs.boundaries)
        )
    values = [(path, "varied" if path in varied else text) for path, text in input_rows(inputs)]
    sections["Inputs"] = [
        *[tag("p", "The case is dimensionless: no quantity has a unit.")] * inputs.dimensionless,
        table(values, ("Key", "Value")),
        folded("The case file", tag("pre", inputs.text)),
    ]
    if mesh := summary.get("mesh"):
        rows = [
            (name, f"{count:,}", mesh["degrees"][name]) for name, count in mesh["cells"].items()
        ]
        size = f"{mesh['dimension']}-D, {mesh['cell']} cells, {summary['unknowns']:,} unknowns."
        sections["Mesh"] = [tag("p", size), table(rows, ("Region", "Cells", "Lagrange degree"))]
    elif varied:
        sections["Mesh"] = [tag("p", "Each case had the mesh that a run of it has. None is kept.")]
    sections["Versions"] = [table(summary["versions"].items())]
    return sections

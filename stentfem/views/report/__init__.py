"""One self-contained HTML page about a folder of results."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import UndefinedError

from stentfem.errors import InputError, SolveError
from stentfem.results.storage.folder import (
    CHECKPOINT,
    REPORT,
    WriteError,
    claim_file,
    own_files,
    read_json,
    write_text,
)
from stentfem.results.storage.swap import complete_swap
from stentfem.views.report import designs, page, run, sections, studies
from stentfem.views.report import workbook as sheets
from stentfem.views.report.inputs import NO_INPUTS, read_inputs

if TYPE_CHECKING:
    from mpi4py import MPI

_KINDS = {
    "fit.json": ("Fit", "fit.html", studies.fit, sheets.fit),
    "sweep.json": ("Sweep", "sweep.html", studies.sweep, sheets.sweep),
    "sensitivity.json": (
        "Sensitivity study",
        "sensitivity.html",
        studies.sensitivity,
        sheets.sensitivity,
    ),
    "optimum.json": ("Optimisation", "optimum.html", designs.optimum, sheets.optimum),
    "compare.json": ("Comparison", "compare.html", designs.comparison, sheets.comparison),
    "summary.json": ("Run", "run.html", run.run, sheets.run),
}
# What a missing entry of a summary, or one of the wrong type, raises when it is used.
_DAMAGE = (ArithmeticError, AttributeError, LookupError, TypeError, UndefinedError, ValueError)


def report(
    folder: str | os.PathLike[str],
    *,
    comm: "MPI.Comm | None" = None,
    workbook: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write report.html in the folder of a run or a study, and give its path.

    `workbook` names an .xlsx file for the tables, and `overwrite` lets it replace one. Under MPI,
    call it on all ranks of `comm`, by default all of them.
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError("report takes the path of a folder of results. Write them to one first.")
    if workbook is not None and not str(workbook).lower().endswith(".xlsx"):
        raise InputError(
            '--workbook: give the name of a file that ends in .xlsx, as "results.xlsx".'
        )
    book = None if workbook is None else Path(workbook).expanduser()
    write = partial(_write, Path(folder).expanduser(), book, overwrite)
    try:
        from mpi4py import MPI
    except ModuleNotFoundError:  # results can be read where nothing can be solved
        return write()
    from stentfem.parallel import on_root

    return on_root(MPI.COMM_WORLD if comm is None else comm, write)


def _write(folder: Path, book: Path | None, overwrite: bool) -> Path:
    source = _summary_file(folder)
    kind, template, findings, tables = _KINDS[source.name]
    summary = read_json(source)
    inputs = NO_INPUTS if source.name == "compare.json" else read_inputs(folder)
    if book:
        claim_file(book, overwrite, "--workbook")
    try:
        values = sections.common(summary, inputs) | findings(folder, summary, inputs)
        text = page.render(template, title=f"{kind}: {folder.resolve().name}", **values)
        found = list(tables(folder, summary, inputs)) if book else []
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{source} is damaged, or does not belong with the files beside it "
            f"({type(error).__name__}: {error}). Run the case again."
        ) from None
    try:
        write_text(folder / REPORT, text)
    except WriteError as error:  # the command may be one that has just written those results
        raise SolveError(
            f"{error.fault} The results are intact. Make room or mend the folder, then make the "
            f"report with: stentfem report {folder}"
        ) from None
    if book:
        sheets.write_workbook(book, found, summary, inputs)
    return folder / REPORT


def _summary_file(folder: Path) -> Path:
    if not os.path.isdir(folder):
        raise InputError(f"{folder} is not a folder. Name the one that holds the results.")
    complete_swap(folder)
    own = own_files(folder)
    for name in _KINDS:
        if name in own and os.path.isfile(folder / name):
            return folder / name
    if os.path.exists(folder / CHECKPOINT):
        raise InputError(
            f"{folder} holds a run that stopped early. Finish it with `stentfem run --resume`, "
            "for the same case and folder."
        )
    raise InputError(
        f"{folder} holds no results: it has none of {', '.join(_KINDS)}. Name the folder that "
        "a run or a study wrote."
    )

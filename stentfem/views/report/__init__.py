"""One self-contained HTML page about a folder of results."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import UndefinedError

from stentfem.errors import InputError, SolveError
from stentfem.jobs import JOB_KINDS, load
from stentfem.results.storage.folder import (
    CHECKPOINT,
    REPORT,
    SUMMARIES,
    WriteError,
    claim_file,
    read_json,
    read_manifest,
    write_text,
)
from stentfem.results.storage.swap import complete_swap
from stentfem.views.report import page, sections
from stentfem.views.report.inputs import NO_INPUTS, read_inputs
from stentfem.views.report.workbook import write_workbook

if TYPE_CHECKING:
    from mpi4py import MPI

_DAMAGE = (ArithmeticError, AttributeError, LookupError, TypeError, UndefinedError, ValueError)
"""The exceptions by which a damaged JSON summary shows itself while its report is built."""


def report(
    folder: str | os.PathLike[str],
    *,
    comm: "MPI.Comm | None" = None,
    workbook: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write report.html in the folder of a run or a study, and return the page's path.

    `workbook` names an .xlsx file for the tables, and `overwrite` allows that file to be replaced.
    Under MPI, call this function on every rank of `comm`, which is COMM_WORLD by default.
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
    name = _kind_of(folder)
    kind = JOB_KINDS[name]
    summary = read_json(source := folder / kind.files[0])
    inputs = read_inputs(folder) if kind.has_case else NO_INPUTS
    findings, tables = load(kind.report), load(kind.workbook)
    if book:
        claim_file(book, overwrite, "--workbook")
    try:
        values = sections.common(summary, inputs) | findings(folder, summary, inputs)
        text = page.render(f"{name}.html", title=f"{kind.title}: {folder.resolve().name}", **values)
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
        write_workbook(book, found, summary, inputs)
    return folder / REPORT


def _kind_of(folder: Path) -> str:
    """Return whether a results folder holds a run, a fit, a sweep, etc. Raise if it has none."""
    if not os.path.isdir(folder):
        raise InputError(f"{folder} is not a folder. Name the one that holds the results.")
    complete_swap(folder)
    kind = read_manifest(folder).kind
    if os.path.isfile(folder / JOB_KINDS[kind].files[0]):
        return kind
    if os.path.exists(folder / CHECKPOINT):
        raise InputError(
            f"{folder} holds a run that stopped early. Finish it with `stentfem run --resume`, "
            "for the same case and folder."
        )
    raise InputError(
        f"{folder} holds no results: it has none of {', '.join(SUMMARIES)}. Name the folder that "
        "a run or a study wrote."
    )

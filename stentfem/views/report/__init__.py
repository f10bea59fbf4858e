"""One self-contained HTML page about a folder of results."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import UndefinedError

from stentfem.errors import InputError, SolveError
from stentfem.results.folder import CHECKPOINT, read_json, write_text
from stentfem.views.report import page, run, sections, studies
from stentfem.views.report.inputs import read_inputs

if TYPE_CHECKING:
    from mpi4py import MPI

_KINDS = {
    "fit.json": ("Fit", "fit.html", studies.fit),
    "sweep.json": ("Sweep", "sweep.html", studies.sweep),
    "sensitivity.json": ("Sensitivity study", "sensitivity.html", studies.sensitivity),
    "summary.json": ("Run", "run.html", run.run),
}
# What a missing entry of a summary, or one of the wrong type, raises when it is used.
_DAMAGE = (ArithmeticError, AttributeError, LookupError, TypeError, UndefinedError, ValueError)


def report(folder: str | os.PathLike[str], *, comm: "MPI.Comm | None" = None) -> Path:
    """Write report.html in the folder of a run, fit, sweep or sensitivity study, and give its path.

    Under MPI, call it on all ranks of `comm`, by default all of them.
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError("report takes the path of a folder of results. Write them to one first.")
    path = Path(folder).expanduser()
    try:
        from mpi4py import MPI
    except ModuleNotFoundError:  # results can be read where nothing can be solved
        return _write(path)
    from stentfem.parallel import on_root

    return on_root(MPI.COMM_WORLD if comm is None else comm, lambda: _write(path))


def _write(folder: Path) -> Path:
    source = _summary_file(folder)
    kind, template, findings = _KINDS[source.name]
    summary, inputs = read_json(source), read_inputs(folder)
    try:
        values = sections.common(summary, inputs) | findings(folder, summary, inputs)
        text = page.render(template, title=f"{kind}: {folder.resolve().name}", **values)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{source} is damaged, or does not belong with the files beside it "
            f"({type(error).__name__}: {error}). Run the case again."
        ) from None
    target = folder / "report.html"
    try:
        write_text(target, text)
    except SolveError as error:
        reason = getattr(error.__context__, "strerror", error)
        raise SolveError(f"{target} could not be written: {reason}. Mend the folder.") from None
    return target


def _summary_file(folder: Path) -> Path:
    if not os.path.isdir(folder):
        raise InputError(f"{folder} is not a folder. Name the one that holds the results (-o).")
    for name in _KINDS:
        if os.path.isfile(folder / name):
            return folder / name
    if os.path.exists(folder / CHECKPOINT):
        raise InputError(f"{folder} holds a run that stopped early. Finish it with --resume.")
    raise InputError(
        f"{folder} holds no results: it has none of {', '.join(_KINDS)}. Name the folder that "
        "run, fit, sweep or sensitivity wrote."
    )

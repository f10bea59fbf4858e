"""The arguments that several commands share, and how they are passed to the Python interface."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stentfem.cli.console import progress_bar
from stentfem.errors import InputError

if TYPE_CHECKING:
    from stentfem.case import Case


def option(flags: str, metavar: str, text: str) -> Any:
    """Declare an option that takes a value. `flags` are its spellings, separated by spaces."""
    return typer.Option(*flags.split(), metavar=metavar, help=text)


CaseName = Annotated[str, typer.Argument(metavar="CASE", help="A case file or a bundled example.")]
Folder = Annotated[Path, option("-o --output", "DIR", "Where results go.")]
File = Annotated[Path | None, option("-o --output", "FILE", "Save it to a file.")]
Settings = Annotated[
    list[str] | None, option("--set", "PATH=VALUE", "Change a value of the case. Repeatable.")
]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="Draw no pictures.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what was written before.")]
Resume = Annotated[bool, typer.Option("--resume", help="Go on after an interruption.")]


@contextmanager
def running(
    output: Path, no_plots: bool, resume: bool, overwrite: bool
) -> Iterator[dict[str, Any]]:
    """Show a progress bar, and yield the keyword arguments that `simulate` and each study take."""
    with progress_bar() as progress:
        yield dict(
            output=output, plots=not no_plots, resume=resume, overwrite=overwrite, progress=progress
        )


def read_case(name: str, settings: list[str] | None) -> "Case":
    """Load a case and apply --set on every rank. If any rank fails, all ranks raise its error."""
    from stentfem.case.files import load_with_settings

    def load() -> "Case":
        return load_with_settings(name, settings or ())

    try:
        from mpi4py import MPI
    except ModuleNotFoundError:  # a case's faults can be reported even where MPI is missing
        return load()
    from stentfem.parallel import together

    with together(MPI.COMM_WORLD):
        return load()


def read_ranges(words: list[str], example: str) -> dict[str, str]:
    """Parse the PATH=VALUES arguments of --over into a dict. `example` is for the error message."""
    from stentfem.case.faults import shown

    ranges: dict[str, str] = {}
    for word in words:
        path, _, text = (part.strip() for part in word.partition("="))
        if not (path and text):
            raise InputError(
                f'--over: {shown(word)} is not PATH=VALUES. Put each in quotes, like "{example}".'
            )
        if path in ranges:
            raise InputError(f"--over: {path} is given twice. Give all of its values at once.")
        ranges[path] = text
    return ranges

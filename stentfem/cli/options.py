"""The arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stentfem.errors import InputError

if TYPE_CHECKING:
    from stentfem.case import Case

CaseName = Annotated[str, typer.Argument(metavar="CASE", help="A case file or a bundled example.")]
Folder = Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where results go.")]
File = Annotated[
    Path | None, typer.Option("-o", "--output", metavar="FILE", help="Save it to a file.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Change a value of the case. Repeatable."),
]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="Draw no pictures.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what was written before.")]
Resume = Annotated[bool, typer.Option("--resume", help="Go on after an interruption.")]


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
    """Split each PATH=VALUES of --over into a dict. `example` is shown in the error message."""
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

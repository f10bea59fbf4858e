"""The `report` command, which writes an HTML page about a folder of results."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    workbook: Annotated[
        Path | None,
        typer.Option(metavar="F.xlsx", help="Also write the tables as a workbook, with units."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that workbook.")] = False,
) -> None:
    """Write one HTML page about a run or a study."""
    from stentfem.views.report import report as write

    page = write(folder, workbook=workbook, overwrite=overwrite)
    print(f"Wrote {page}" + f" and {workbook}" * bool(workbook))

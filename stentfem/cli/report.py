"""The command that writes a folder's report."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
) -> None:
    """Write one HTML page about a run, fit, sweep or sensitivity study."""
    from stentfem.views.report import report as write

    print(f"Wrote {write(folder)}")

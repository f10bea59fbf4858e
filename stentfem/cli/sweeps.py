"""The commands that solve many variants of a case: sweep and sensitivity."""

from pathlib import Path
from typing import Annotated

import typer

from stentfem.cli import console, options
from stentfem.cli.options import CaseName, Folder, NoPlots, Overwrite, Resume, Settings, option

_GRID = "coating.diffusivity=1e-17..1e-15 m^2/s:5:log"
_RANGE = "coating.diffusivity=1e-17..1e-15 m^2/s:log"
_OVER = f'What to vary, as in "{_GRID}" or "geometry.shape=square, round".'
_PLOT = 'What to draw: headline results, or columns at a time, as in "ng_per_mg@7 day".'


def sweep(
    case: CaseName,
    over: Annotated[list[str], option("--over", "PATH=LOW..HIGH:N[:log]...", _OVER)],
    plot: Annotated[list[str] | None, option("--plot", "WHAT...", _PLOT)] = None,
    output: Folder = Path("sweep"),
    settings: Settings = None,
    no_plots: NoPlots = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Solve a case over a grid of values, and tabulate the results."""
    loaded, ranges = options.read_case(case, settings), options.read_ranges(over, _GRID)
    from stentfem.studies import sweep as study
    from stentfem.views import summaries

    with options.running(output, no_plots, resume, overwrite) as shared:
        found = study.sweep(loaded, ranges, plot=plot or (), **shared)
    sections = summaries.sweep(case, loaded, found)
    console.print_results(sections, str(output), found.summary["warnings"])


def sensitivity(
    case: CaseName,
    over: Annotated[
        list[str], option("--over", "PATH=LOW..HIGH[:log]...", f'The ranges, as in "{_RANGE}".')
    ],
    output: Folder = Path("sensitivity"),
    samples: Annotated[
        int, typer.Option(metavar="N", help="Best a power of 2. Takes N x (paths + 2) cases.")
    ] = 256,
    seed: Annotated[int, typer.Option(metavar="S", help="Chooses the samples.")] = 0,
    settings: Settings = None,
    no_plots: NoPlots = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Rank what drives each result, and put bands on the curves."""
    loaded, ranges = options.read_case(case, settings), options.read_ranges(over, _RANGE)
    from stentfem.studies import sensitivity as study
    from stentfem.views import summaries

    with options.running(output, no_plots, resume, overwrite) as shared:
        found = study.sensitivity(loaded, ranges, samples=samples, seed=seed, **shared)
    sections = summaries.sensitivity(case, loaded, found.summary)
    console.print_results(sections, str(output), found.summary["warnings"])

"""The commands that choose between designs: optimise and compare."""

from pathlib import Path
from typing import Annotated

import typer

from stentfem.cli import console, options
from stentfem.cli.options import CaseName, Folder, NoPlots, Overwrite, Resume, Settings, option
from stentfem.errors import InputError

_RANGE = "coating.dose=0.01..5 ug/mm^2"
_WHAT = 'A varied path, "load", a headline result, or a column at a time, as in "released@30 day".'
_LIMIT = 'With >= or <=. It may have a span, as in "ng_per_mg@1..28 day>=1 ng/mg".'


def optimise(
    case: CaseName,
    over: Annotated[
        list[str], option("--over", "PATH=LOW..HIGH[:log]...", f'The ranges, as in "{_RANGE}".')
    ],
    minimise: Annotated[list[str] | None, option("--minimise --minimize", "WHAT", _WHAT)] = None,
    maximise: Annotated[
        list[str] | None, option("--maximise --maximize", "WHAT", "As for --minimise.")
    ] = None,
    require: Annotated[list[str] | None, option("--require", '"WHAT>=VALUE"...', _LIMIT)] = None,
    output: Folder = Path("optimum"),
    settings: Settings = None,
    no_plots: NoPlots = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Find the design that best meets a goal, and write its case and a report."""
    loaded, ranges = options.read_case(case, settings), options.read_ranges(over, _RANGE)
    if len(minimise or ()) > 1 or len(maximise or ()) > 1:
        raise InputError("Only one result can be made least or greatest. Put others in --require.")
    from mpi4py import MPI

    from stentfem.case.display_units import Units
    from stentfem.parallel import together
    from stentfem.studies import optimising
    from stentfem.studies.optimising.study import read_problem
    from stentfem.views import wording
    from stentfem.views.report import report
    from stentfem.views.run.outputs import output_table
    from stentfem.views.studies import summaries as designs

    least, greatest = (each[0] if each else None for each in (minimise, maximise))
    with together(MPI.COMM_WORLD):
        early = read_problem(loaded, ranges, least, greatest, require or ())[1].warnings
    console.print_warnings(early)
    with options.running(output, no_plots, resume, overwrite) as shared:
        best = optimising.optimise(
            loaded, ranges, minimise=least, maximise=greatest, require=require or (), **shared
        )
    summary, units = best.summary, Units(best.case)
    sections: list[wording.Section] = [
        *designs.optimum(summary, units),
        ("At the output times", output_table(best.case, best.series, summary)),
        ("Checks", [wording.error_row(summary), designs.GoalWords(summary, units).effort()]),
    ]
    place = f"{output}, with that design as case.toml and the report as {report(output).name}"
    console.print_results(sections, place, (w for w in summary["warnings"] if w not in early))


def compare(
    runs: Annotated[list[Path], typer.Argument(metavar="DIR DIR...", help="Folders of runs.")],
    output: Folder = Path("comparison"),
    no_plots: NoPlots = False,
    overwrite: Overwrite = False,
) -> None:
    """Set runs side by side, and write a report. The first is the reference."""
    from stentfem.studies import compare as study
    from stentfem.views.report import report
    from stentfem.views.studies import summaries as designs

    summary = study.compare(runs, output=output, plots=not no_plots, overwrite=overwrite).summary
    place = f"{output}, with the report as {report(output).name}"
    console.print_results(designs.comparison(summary), place, summary["warnings"])

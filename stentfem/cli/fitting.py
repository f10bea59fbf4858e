"""The command that fits a case to measurements."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

from stentfem.cli import console
from stentfem.cli.options import CaseName, Folder, NoPlots, Overwrite, Resume, Settings, read_case


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


def fit(
    case: CaseName,
    data: Annotated[str, typer.Argument(metavar="DATA", help="A CSV or TSV file, or a workbook.")],
    vary: Annotated[list[str], _flag("--vary", "PATH...", "The parameters to fit.")],
    output: Folder = Path("fit"),
    settings: Settings = None,
    quantity: Annotated[
        str, _flag("--quantity", "NAME", "The column of series.csv that was measured.")
    ] = "released",
    weighted: Annotated[
        bool, typer.Option("--weighted", help="Weight the values by their standard deviations.")
    ] = False,
    time_unit: Annotated[
        str | None, _flag("--time-unit", "U", 's, min, h, day, week, "30 day" or hh:mm.')
    ] = None,
    time_column: Annotated[
        str | None, _flag("--time-column", "C", "The times: a name, or a number from 1.")
    ] = None,
    release_column: Annotated[
        list[str] | None, _flag("--release-column", "C", "The values. Repeat it for replicates.")
    ] = None,
    release_unit: Annotated[
        str | None, _flag("--release-unit", "U", "percent or fraction.")
    ] = None,
    release_kind: Annotated[
        str | None, _flag("--release-kind", "K", "cumulative, remaining or interval.")
    ] = None,
    load: Annotated[
        str | None, _flag("--load", "MASS", 'All of the drug, such as "120 ug", for data in mass.')
    ] = None,
    bath_volume: Annotated[
        str | None,
        _flag("--bath-volume", "VOLUME", 'Of the medium, such as "10 mL", for concentrations.'),
    ] = None,
    sd_column: Annotated[str | None, _flag("--sd-column", "C", "The standard deviations.")] = None,
    sd_unit: Annotated[str | None, _flag("--sd-unit", "U", "percent or fraction.")] = None,
    where: Annotated[
        list[str] | None, _flag("--where", "C=V", "Keep the rows with V in column C. Repeatable.")
    ] = None,
    pool: Annotated[
        bool, typer.Option("--pool", help="Take the file's curves as replicates of one.")
    ] = False,
    sheet: Annotated[str | None, _flag("--sheet", "NAME", "The sheet of a workbook.")] = None,
    decimal: Annotated[str | None, _flag("--decimal", "MARK", "point or comma.")] = None,
    max_size: Annotated[float, _flag("--max-size", "MB", "The largest file to read.")] = 10,
    no_plots: NoPlots = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Fit parameters of a case to a measured curve, with 95% intervals."""
    flags = dict(locals())
    loaded = read_case(case, settings)
    from mpi4py import MPI

    from stentfem.importers.labdata import read_data
    from stentfem.parallel import on_root
    from stentfem.studies.fitting import study, target
    from stentfem.views import summaries

    options = inspect.signature(read_data).parameters.keys() - {"path", "quantity"}
    reading = {name: flags[name] for name in options}
    measured = on_root(MPI.COMM_WORLD, lambda: target.measurements(loaded, data, quantity, reading))
    print(f"Read {data}", *measured.notes, sep="\n  ", flush=True)
    with console.progress_bar(console.RESUMABLE) as report:
        result = study.fit(
            loaded,
            measured,
            vary,
            quantity=quantity,
            weighted=weighted,
            output=output,
            plots=not no_plots,
            overwrite=overwrite,
            resume=resume,
            progress=report,
        )
    for note in result.summary["data"]["notes"][len(measured.notes) :]:
        print(f"  {note}")
    console.print_results(
        summaries.fit(result.summary, loaded),
        f"{output}, with the fitted case as {output / 'case.toml'}",
        result.warnings,
    )

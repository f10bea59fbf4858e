"""The command that fits a case to measurements."""

import inspect
from pathlib import Path
from typing import Annotated

import typer

from stentfem.cli import console, options
from stentfem.cli.options import CaseName, Folder, NoPlots, Overwrite, Resume, Settings, option


def fit(
    case: CaseName,
    data: Annotated[str, typer.Argument(metavar="DATA", help="A CSV or TSV file, or a workbook.")],
    vary: Annotated[list[str], option("--vary", "PATH...", "The parameters to fit.")],
    output: Folder = Path("fit"),
    settings: Settings = None,
    quantity: Annotated[
        str, option("--quantity", "NAME", "The column of series.csv that was measured.")
    ] = "released",
    weighted: Annotated[
        bool, typer.Option("--weighted", help="Weight the values by their standard deviations.")
    ] = False,
    time_unit: Annotated[
        str | None, option("--time-unit", "U", 's, min, h, day, week, "30 day" or hh:mm.')
    ] = None,
    time_column: Annotated[
        str | None, option("--time-column", "C", "The times: a name, or a number from 1.")
    ] = None,
    release_column: Annotated[
        list[str] | None, option("--release-column", "C", "The values. Repeat it for replicates.")
    ] = None,
    release_unit: Annotated[
        str | None, option("--release-unit", "U", "percent or fraction.")
    ] = None,
    release_kind: Annotated[
        str | None, option("--release-kind", "K", "cumulative, remaining or interval.")
    ] = None,
    load: Annotated[
        str | None, option("--load", "MASS", 'All of the drug, such as "120 ug", for data in mass.')
    ] = None,
    bath_volume: Annotated[
        str | None,
        option("--bath-volume", "VOLUME", 'Of the medium, such as "10 mL", for concentrations.'),
    ] = None,
    sd_column: Annotated[str | None, option("--sd-column", "C", "The standard deviations.")] = None,
    sd_unit: Annotated[str | None, option("--sd-unit", "U", "percent or fraction.")] = None,
    where: Annotated[
        list[str] | None, option("--where", "C=V", "Keep the rows with V in column C. Repeatable.")
    ] = None,
    pool: Annotated[
        bool, typer.Option("--pool", help="Take the file's curves as replicates of one.")
    ] = False,
    sheet: Annotated[str | None, option("--sheet", "NAME", "The sheet of a workbook.")] = None,
    decimal: Annotated[str | None, option("--decimal", "MARK", "point or comma.")] = None,
    max_size: Annotated[float, option("--max-size", "MB", "The largest file to read.")] = 10,
    no_plots: NoPlots = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Fit parameters of a case to a measured curve, with 95% intervals."""
    flags = dict(locals())
    loaded = options.read_case(case, settings)
    from mpi4py import MPI

    from stentfem.importers.labdata import read_data
    from stentfem.parallel import on_root
    from stentfem.studies.fitting import study, target
    from stentfem.views import summaries

    names = inspect.signature(read_data).parameters.keys() - {"path", "quantity"}
    reading = {name: flags[name] for name in names}
    measured = on_root(MPI.COMM_WORLD, lambda: target.measurements(loaded, data, quantity, reading))
    print(f"Read {data}", *measured.notes, sep="\n  ", flush=True)
    with options.running(output, no_plots, resume, overwrite) as shared:
        result = study.fit(loaded, measured, vary, quantity=quantity, weighted=weighted, **shared)
    for note in result.summary["data"]["notes"][len(measured.notes) :]:
        print(f"  {note}")
    console.print_results(
        summaries.fit(result.summary, loaded),
        f"{output}, with the fitted case as {output / 'case.toml'}",
        result.warnings,
    )

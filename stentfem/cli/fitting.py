"""The command that fits a case to measurements."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stentfem.cli import console
from stentfem.cli.options import CaseName, Folder, NoPlots, Overwrite, Settings, read_case

if TYPE_CHECKING:
    from stentfem.studies.fitting import Fit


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
    overwrite: Overwrite = False,
) -> None:
    """Fit parameters of a case to a measured curve, with 95% intervals."""
    loaded = read_case(case, settings)
    from mpi4py import MPI

    from stentfem.parallel import on_root
    from stentfem.studies.fitting import study, target

    reading = {
        "time_unit": time_unit,
        "time_column": time_column,
        "release_column": release_column,
        "release_unit": release_unit,
        "release_kind": release_kind,
        "load": load,
        "sd_column": sd_column,
        "sd_unit": sd_unit,
        "where": where,
        "pool": pool,
        "sheet": sheet,
        "decimal": decimal,
        "max_size": max_size,
    }
    measured = on_root(MPI.COMM_WORLD, lambda: target.measurements(loaded, data, quantity, reading))
    print(f"Read {data}", *measured.notes, sep="\n  ", flush=True)
    with console.progress_bar("Interrupted before the fit was done.") as report:
        result = study.fit(
            loaded,
            measured,
            vary,
            quantity=quantity,
            weighted=weighted,
            output=output,
            plots=not no_plots,
            overwrite=overwrite,
            progress=report,
        )
    for note in result.summary["data"]["notes"][len(measured.notes) :]:
        print(f"  {note}")
    _print_fit(result, target.is_share(loaded, quantity))
    print(f"Results are in {output}, with the fitted case as {output / 'case.toml'}")
    console.print_warnings(result.warnings)


def _print_fit(result: "Fit", is_share: bool) -> None:
    def end(number: float) -> str:
        return f"{number:.4g}" if math.isfinite(number) else "no limit"

    summary = result.summary
    title, values = "Fitted values, with 95% intervals", []
    for path, each in result.parameters.items():
        interval = "" if summary["calibration"] else f"  ({end(each.low)} to {end(each.high)})"
        values.append((path, f"{each.value:.4g} {each.unit}".strip() + interval))
    if summary["calibration"]:
        title = "Calibrated values; with one value of the data for each, there are no intervals"
    console.print_rows(title, values)
    console.print_rows(
        "Held fixed; the values above depend on these",
        [(path, f"{e['value']:.4g} {e['unit']}".strip()) for path, e in summary["fixed"].items()],
    )
    rmse = f"{result.rmse:.4g} {summary['unit']}".strip()
    f2 = "not given:" if result.f2 is None else f"{result.f2:.1f},"
    points = summary["points"]
    estimate, failed = summary["error_estimate"], len(summary["failed_trials"])
    failures = f", of which {failed} failed; fit.json lists them" if failed else ""
    console.print_rows(
        f"Agreement with {points} value{'s' * (points > 1)} of {summary['quantity']}"
        + ", weighted by their standard deviations" * summary["weighted"],
        [
            ("rmse", f"{rmse} ({100 * result.rmse:.3g}%)" if is_share else rmse),
            ("f2", f"{f2} {summary['f2_note']}"),
            ("Error estimate", "not made" if estimate is None else f"{estimate:.1e}, of the model"),
            ("Trials", f"{summary['trials']}{failures}"),
        ],
    )

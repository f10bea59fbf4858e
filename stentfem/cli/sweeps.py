"""The commands that solve many variants of a case: sweep and sensitivity."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stentfem.cli import console
from stentfem.cli.options import CaseName, Folder, NoPlots, Overwrite, Resume, Settings, read_case
from stentfem.errors import InputError

if TYPE_CHECKING:
    from stentfem.case import Case

_GRID = "coating.diffusivity=1e-17..1e-15 m^2/s:5:log"
_RANGE = "coating.diffusivity=1e-17..1e-15 m^2/s:log"


def sweep(
    case: CaseName,
    over: Annotated[
        list[str],
        typer.Option(
            "--over",
            metavar="PATH=LOW..HIGH:N[:log]...",
            help=f'What to vary, as in "{_GRID}" or "coating.thickness=5, 8, 12 um".',
        ),
    ],
    output: Folder = Path("sweep"),
    settings: Settings = None,
    no_plots: NoPlots = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Solve a case over a grid of values, and tabulate the results."""
    loaded, ranges = read_case(case, settings), _ranges(over, _GRID)
    from stentfem.results.meanings import meaning
    from stentfem.studies import sweep as study

    with console.progress_bar(console.RESUMABLE) as report:
        found = study.sweep(
            loaded,
            ranges,
            output=output,
            plots=not no_plots,
            overwrite=overwrite,
            resume=resume,
            progress=report,
        )
    solved, rows = found.columns["status"] == "ok", []
    for name in found.summary["results"]:
        column = found.columns[name][solved]
        if _worth_a_row(name, column.any()):
            column.sort()  # NaN, a time that was not reached, goes last
            rows.append((meaning(name).label, _between(loaded, name, column[0], column[-1])))
    console.print_rows(f"{case}, to t = {_end(loaded)}, lowest to highest", rows)
    _finish(found.summary, output)


def sensitivity(
    case: CaseName,
    over: Annotated[
        list[str],
        typer.Option(
            "--over", metavar="PATH=LOW..HIGH[:log]...", help=f'The ranges, as in "{_RANGE}".'
        ),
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
    loaded, ranges = read_case(case, settings), _ranges(over, _RANGE)
    from stentfem.results.meanings import meaning
    from stentfem.studies import sensitivity as study

    with console.progress_bar(console.RESUMABLE) as report:
        found = study.sensitivity(
            loaded,
            ranges,
            samples=samples,
            seed=seed,
            output=output,
            plots=not no_plots,
            overwrite=overwrite,
            resume=resume,
            progress=report,
        )
    print(f"{case}, to t = {_end(loaded)}: each result's 5th to 95th percentile, and the share")
    print("of its variance that each parameter has a part in, with a 95% interval.")
    for name, result in found.summary["results"].items():
        if not _worth_a_row(name, result["p05"] or result["p95"]):
            continue
        rows = [
            (path, "{total:.2f} ({total_low:.2f} to {total_high:.2f})".format_map(each))
            for path, each in result["indices"].items()
        ]
        console.print_rows(
            f"{meaning(name).label}: {_between(loaded, name, result['p05'], result['p95'])}",
            rows or [("No ranking:", result["unranked"])],
        )
    _finish(found.summary, output)


def _ranges(words: list[str], example: str) -> dict[str, str]:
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


def _worth_a_row(name: str, nonzero: object) -> bool:
    return name != "lost" and bool(
        nonzero or name not in ("in_wall", "lost_to_blood", "lost_outward")
    )


def _end(case: "Case") -> str:
    from stentfem.case.durations import duration

    return duration(case.time.times[-1], case.dimensionless)


def _between(case: "Case", name: str, *ends: float | None) -> str:
    from stentfem.views.wording import headline_value

    words = (headline_value(name, x if x == x else None, case.dimensionless) for x in ends)
    return " to ".join(dict.fromkeys(words))


def _finish(summary: dict[str, Any], output: Path) -> None:
    estimate, ranks = summary["error_estimate"], summary["ranks"]
    cases = f"{summary['solved']:,} solved, {summary['failed']:,} failed"
    error = "not made; accuracy.estimate = true asks for it"
    rows = [
        ("Cases", f"{cases}, {ranks} rank{'s' * (ranks > 1)}"),
        ("Worst error estimate", error if estimate is None else f"{estimate:.1e}"),
        ("Worst drug balance error", f"{summary['balance_error']:.1e}"),
    ]
    console.print_rows("Checks", rows)
    print(f"Results are in {output}")
    console.print_warnings(summary["warnings"])

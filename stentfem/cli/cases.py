"""The commands for one case and its file: run, check, new, schema and mesh."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stentfem.cli import console, options
from stentfem.cli.options import CaseName, Folder, NoPlots, Overwrite, Resume, Settings, option
from stentfem.errors import InputError

if TYPE_CHECKING:
    from stentfem.case import Case

_PICTURES = (".png", ".svg", ".pdf")


def run(
    case: CaseName,
    output: Folder = Path("results"),
    settings: Settings = None,
    no_plots: NoPlots = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Solve a case, and write its series, fields, summary and plots."""
    loaded = options.read_case(case, settings)
    from stentfem.results.storage.stored import load_result
    from stentfem.simulation import finished_summary, simulate
    from stentfem.views import summaries

    output = output.expanduser()
    with options.running(output, no_plots, resume, overwrite) as shared:
        finished = resume and finished_summary(output, loaded, not no_plots)
        result = load_result(output) if finished else simulate(loaded, **shared)
    warnings = (finished or result.summary)["warnings"]
    console.print_results(summaries.run(case, loaded, result), str(output), warnings)


def check(
    case: CaseName,
    settings: Settings = None,
    output: Annotated[
        Path | None, option("-o --output", "PICTURE", "Draw what was read, as .png, .svg or .pdf.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Validate a case, and print its dimensionless groups, time scales and size."""
    if output and output.suffix.lower() not in _PICTURES:
        raise InputError(f"-o: end the picture's name, {output}, with {' or '.join(_PICTURES)}.")
    loaded = options.read_case(case, settings)
    from mpi4py import MPI

    from stentfem.domains.factory import domain_of
    from stentfem.views.run.preview import preview

    groups = domain_of(loaded, MPI.COMM_WORLD).file_report()
    try:
        if output:  # draw first, since the picture may show why the case is refused
            _draw(loaded, output.expanduser(), overwrite)
        sections, warnings = preview(loaded)
        print(f"{case} is valid.")
        for title, rows in sections.items():
            console.print_rows(title, rows)
    finally:  # a mesh file's list of groups may explain why the case is refused
        print(groups, end="", flush=True)
    console.print_warnings(warnings)


def _draw(case: "Case", output: Path, overwrite: bool) -> None:
    from mpi4py import MPI

    from stentfem.parallel import on_root
    from stentfem.results.storage.folder import claim_file
    from stentfem.views.sketch.picture import save_sketch

    def draw() -> None:
        if case.geometry.path and output.exists() and output.samefile(case.geometry.path):
            raise InputError(f"-o: {output} is the case's own drawing. Choose another name.")
        claim_file(output, overwrite)
        save_sketch(case, output)

    on_root(MPI.COMM_WORLD, draw)
    print(f"Wrote {output}.")


def new(
    example: Annotated[str | None, typer.Argument(metavar="[EXAMPLE]")] = None,
    output: options.File = None,
    overwrite: Overwrite = False,
) -> None:
    """List the bundled examples, or print one as a commented case file."""
    from stentfem.case import example_names, example_text

    if example is None:
        console.print_rows("Examples", example_names().items())
        print("Start from one with: stentfem new EXAMPLE -o my-case.toml")
        return
    _print_or_save(example_text(example), output, overwrite, f"Run it with: stentfem run {output}")


def schema(output: options.File = None, overwrite: Overwrite = False) -> None:
    """Print the JSON Schema with which an editor completes and checks case files."""
    from stentfem.case.json_schema import json_schema

    advice = "Name it in a case file's first line: #:schema PATH, relative to that file."
    _print_or_save(json.dumps(json_schema(), indent=2) + "\n", output, overwrite, advice)


def _print_or_save(text: str, output: Path | None, overwrite: bool, advice: str) -> None:
    from stentfem.results.storage.folder import claim_file, write_text

    if output is None:
        print(text, end="")
    elif console.is_first_rank():
        claim_file(output, overwrite)
        write_text(output, text)
        print(f"Wrote {output}. {advice}")


def mesh(
    case: CaseName,
    output: Annotated[Path, option("-o --output", "F.msh", "The mesh file.")],
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the mesh on which a run of the case starts, for gmsh."""
    if output.suffix != ".msh":
        raise InputError(f"-o: the mesh is written in gmsh's format, so end {output} with .msh.")
    loaded = options.read_case(case, settings)
    from mpi4py import MPI

    from stentfem.domains.factory import measured_domain
    from stentfem.domains.size import first_mesh, first_resolution
    from stentfem.mesh.arrays import write_msh
    from stentfem.parallel import on_root
    from stentfem.physics import physics_of
    from stentfem.results.storage.folder import claim_file, replacing

    def write() -> tuple[list[tuple[str, str]], list[str]]:
        claim_file(output, overwrite)
        domain = measured_domain(loaded)
        arrays = first_mesh(domain)
        with replacing(output) as draft:
            write_msh(arrays, draft)
        degrees = first_resolution(domain).degrees(loaded)
        pairs = zip(physics_of(loaded).names, degrees, strict=True)
        solved = {name: f", solved with degree {degree}" for name, degree in pairs}
        counts = arrays.regions.items()
        rows = [(n, f"{len(cells):,} cells{solved.get(n, '')}") for n, cells in counts]
        return rows, domain.mesh_notes()

    rows, notes = on_root(MPI.COMM_WORLD, write)
    console.print_rows(f"Wrote {output}{'' if loaded.dimensionless else ', in metres'}", rows)
    print("The file holds no degree. In a case that names it, set mesh.degree.", *notes, sep="\n")
    console.print_warnings(loaded._notes)

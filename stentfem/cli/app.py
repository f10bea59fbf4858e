"""The Typer application, with the commands in the order in which the help lists them."""

from typing import Annotated

import typer

from stentfem import __version__
from stentfem.cli import cases, designs, report
from stentfem.cli.command import Command
from stentfem.jobs import JOB_KINDS, load

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"stentfem {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate drug release from a stent's coating into the artery wall."""


_run, *_studies = (load(kind.command) for kind in JOB_KINDS.values())
for command in (_run, cases.check, cases.new, cases.schema, cases.mesh, *_studies, report.report):
    app.command(cls=Command)(command)
app.command("optimize", cls=Command, hidden=True)(designs.optimise)

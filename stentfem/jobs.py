"""The registry of the kinds of job: a run, and each kind of study.

To add a kind, write its modules and give it an entry in `JOB_KINDS`. Result folders, reports,
notebooks and the command line all read that table. An entry refers to code by name, as
"module:attribute" within the package, so reading the table imports nothing that is slow to load.
"""

import pkgutil
from typing import Any, NamedTuple

type JobName = str
"""The name of a kind of job, such as "run" or "fit", which is a key of `JOB_KINDS`."""

JOURNAL = "sweep.log"
"""The file in which a study of any kind records each solved case, so that it can resume."""


class JobKind(NamedTuple):
    """Describes one kind of job, such as a run or a fit: its files, command, plots and report."""

    title: str
    """The heading of the HTML report on this kind of run or study."""
    result_type: str
    """The name of the class that this kind of run or study returns in Python."""
    files: tuple[str, ...]
    """The output files' names, with the JSON summary first, but for the report and copied case."""
    command: str
    """The CLI command's function, as "module:attribute"."""
    painter: str
    """The function that saves the plots in the output directory, as "module:attribute"."""
    report: str
    """The function that returns the values for the HTML report, as "module:attribute"."""
    workbook: str
    """The function that yields the sheets of the Excel workbook, as "module:attribute"."""
    notebook: str
    """The `NotebookView` that prints and plots the result in Python, as "module:attribute"."""
    has_case: bool = True
    """Whether the output directory holds a copy of the input case file."""


JOB_KINDS = {
    "run": JobKind(
        "Run",
        "Result",
        ("summary.json", "series.csv"),  # results/storage/folder.py lists a run's other files
        command="cli.cases:run",
        painter="views.run.pictures:draw",
        report="views.report.run:run",
        workbook="views.report.workbook:run",
        notebook="views.notebook:RUN",
    ),
    "fit": JobKind(
        "Fit",
        "Fit",
        ("fit.json", "fit.csv", "fit.png", JOURNAL),
        command="cli.fitting:fit",
        painter="views.studies.fit:draw",
        report="views.report.studies:fit",
        workbook="views.report.workbook:fit",
        notebook="views.notebook:FIT",
    ),
    "sweep": JobKind(
        "Sweep",
        "Sweep",
        ("sweep.json", "sweep.csv", "sweep.png", JOURNAL),
        command="cli.sweeps:sweep",
        painter="views.studies.sweep:draw",
        report="views.report.studies:sweep",
        workbook="views.report.workbook:sweep",
        notebook="views.notebook:SWEEP",
    ),
    "sensitivity": JobKind(
        "Sensitivity study",
        "Sensitivity",
        (
            *("sensitivity.json", "sensitivity.csv", "sensitivity.png"),
            *("bands.csv", "bands.png", JOURNAL),
        ),
        command="cli.sweeps:sensitivity",
        painter="views.studies.sensitivity:draw",
        report="views.report.studies:sensitivity",
        workbook="views.report.workbook:sensitivity",
        notebook="views.notebook:SENSITIVITY",
    ),
    "optimum": JobKind(
        "Optimisation",
        "Optimum",
        ("optimum.json", "optimum.csv", "optimum.png", "series.csv", JOURNAL),
        command="cli.designs:optimise",
        painter="views.studies.optimum:draw",
        report="views.report.studies:optimum",
        workbook="views.report.workbook:optimum",
        notebook="views.notebook:OPTIMUM",
    ),
    "compare": JobKind(
        "Comparison",
        "Comparison",
        ("compare.json", "compare.csv", "compare.png"),
        command="cli.designs:compare",
        painter="views.studies.compare:draw",
        report="views.report.studies:comparison",
        workbook="views.report.workbook:comparison",
        notebook="views.notebook:COMPARISON",
        has_case=False,
    ),
}


def load(reference: str) -> Any:
    """Import and return the object that "module:attribute" names within the package."""
    return pkgutil.resolve_name(f"stentfem.{reference}")

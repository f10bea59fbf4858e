"""Show a case, a result or a study in Python: as text, as HTML, and as a picture."""

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.case.dump import flattened
from stentfem.case.model import source_of
from stentfem.display import aligned
from stentfem.domains.factory import geometry_name
from stentfem.errors import InputError
from stentfem.jobs import JOB_KINDS, load
from stentfem.views import summaries, wording
from stentfem.views.run.outputs import output_table
from stentfem.views.studies import summaries as designs
from stentfem.views.wording import Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_RESULTS = 6
"""The most scalar results, such as Cmax, that printing a run in Python shows."""
_MOST_TIMES = 8
"""A printed case with more output times than this lists only the first and the last."""
_MAIN_KEYS = (
    *("shape", "strut_width", "strut_thickness", "spacing", "embedding", "gap", "count", "path"),
    *("thickness", "diffusivity", "initial", "dose", "load", "inflation", "mean_velocity"),
    *("flow_rate", "coated", "burst"),
)
_LONG_NUMBER = re.compile(r"\d+\.\d{6,}(?:e[-+]?\d+)?")


def _rounded(number: re.Match[str]) -> str:
    return f"{float(number[0]):.4g}"


def _case(case: Case) -> list[Section]:
    """Return a table of a case's main keys and output times, in the units that were typed."""
    parts: dict[str, list[str]] = {}
    for path, text in flattened(source_of(case)):
        table, _, key = path.rpartition(".")
        if key in _MAIN_KEYS or ".binding." in path:
            is_site, (parent, _, site) = ".binding." in path, table.rpartition(".")
            entry = site if is_site else f"{key} {_LONG_NUMBER.sub(_rounded, text)}"
            parts.setdefault(parent if is_site else table, []).append(entry)
    rows = [(table, ", ".join(dict.fromkeys(own))) for table, own in parts.items()]
    times = [*map(Units(case).duration, case.time.times)]
    shown = times if len(times) <= _MOST_TIMES else [times[0], "...", times[-1]]
    rows.append(("outputs", ", ".join(shown)))
    return [(f"Case of kind {geometry_name(case)}", rows)]


def _run(case: Case, result: Any) -> list[Section]:
    summary, units = result.summary, Units(case)
    title = f"Result to t = {units.duration(result.series['time'][-1])}"
    title += ", of a run that has not finished" * (not summary["complete"])
    keys = wording.foremost(wording.worth_rows(summary["headline"]), _MOST_RESULTS)
    rows = [*wording.headline_rows(summary, units, keys), wording.error_row(summary)]
    return [
        (title, rows),
        ("At the output times", output_table(case, result.series, summary, result.series_errors)),
    ]


def _overview(case: Case, result: Any, names: Sequence[str]) -> "Figure":
    from stentfem.results.tissue import with_level
    from stentfem.views.run.overview import Curves, overview

    return overview(None, [Curves("", case, with_level(case, dict(result.series)))], names)


class NotebookView(NamedTuple):
    """The functions that summarise and plot one type of object in a terminal or a notebook."""

    sections: Callable[[Any], list[Section]]
    """Returns the tables of the object's printed summary."""
    plot: Callable[[Any, Sequence[str]], "Figure"]
    """Draws the object. The second argument may name the only columns or results to draw."""
    takes_names: bool = True
    """Whether the user may choose what is plotted."""


def _draw(kind: str, *results: object) -> Any:
    """Return the figure that a kind of study saves in its folder, without saving it."""
    return load(JOB_KINDS[kind].painter)(None, *results)


CASE = NotebookView(_case, lambda case, _: load("views.sketch.picture:sketch")(case), False)
RUN = NotebookView(lambda run: _run(run.case, run), lambda run, n: _overview(run.case, run, n))
STORED_RUN = NotebookView(
    lambda run: _run(run._described, run), lambda run, names: _overview(run._described, run, names)
)
FIT = NotebookView(
    lambda fit: summaries.fit(fit.summary, fit.case)[::2],
    lambda fit, _: _draw("fit", fit.case, fit.summary, fit.series, *fit._picture),
    takes_names=False,
)
SWEEP = NotebookView(
    lambda found: summaries.sweep("Sweep", found._case, found),
    lambda found, names: _draw("sweep", found._case, found, names),
)
SENSITIVITY = NotebookView(
    lambda found: summaries.sensitivity("Sensitivity", found._case, found.summary),
    lambda found, names: load("views.studies.sensitivity:chosen")(found._case, found, names),
)
OPTIMUM = NotebookView(
    lambda best: designs.optimum(best.summary, Units(best.case)),
    lambda best, names: (
        _overview(best.case, best, names)
        if names
        else _draw("optimum", best.case, best.summary, best.series, best.trials)
    ),
)
COMPARISON = NotebookView(
    lambda found: designs.comparison(found.summary),
    lambda found, names: _draw("compare", found._designs, names),
)


def _view(found: object) -> NotebookView:
    """Return an object's display functions, by class name, as importing it may need FEniCSx."""
    views = {kind.result_type: load(kind.notebook) for kind in JOB_KINDS.values()}
    views |= {"Case": CASE, "StoredResult": STORED_RUN}
    return next(views[each.__name__] for each in type(found).__mro__ if each.__name__ in views)


def _content(found: Any) -> tuple[list[Section], list[str]]:
    try:
        sections = _view(found).sections(found)
    except InputError as error:  # a folder may have lost its case, and printing must not fail
        sections = [(f"{type(found).__name__}: {error}", [])]
    return sections, list(getattr(found, "summary", {}).get("warnings", ()))


def text(found: object) -> str:
    sections, warnings = _content(found)
    return "\n".join([*(aligned(*each) for each in sections), *(f"warning: {w}" for w in warnings)])


def html(found: object) -> str:
    from stentfem.views.report.page import render

    sections, warnings = _content(found)
    return render("notebook.html", sections=sections, warnings=warnings)


def plot(found: object, *names: str) -> "Figure":
    view = _view(found)
    if len(names) == 1 and isinstance(names[0], list | tuple):
        names = names[0]
    if names and not view.takes_names:
        raise InputError(f"plot: a {type(found).__name__} has one picture, so name nothing.")
    return view.plot(found, names)

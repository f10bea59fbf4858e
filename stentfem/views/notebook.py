"""How a case, a result or a study shows itself in Python: as text, as HTML, and as a picture."""

import importlib
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.case.dump import flattened
from stentfem.case.model import source_of
from stentfem.display import aligned
from stentfem.errors import InputError
from stentfem.views import summaries, wording
from stentfem.views.run.outputs import output_table
from stentfem.views.studies import summaries as designs
from stentfem.views.wording import Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_RESULTS = 6
_OF_THE_CASE = (
    *("shape", "strut_width", "strut_thickness", "spacing", "embedding", "gap", "count", "path"),
    *("thickness", "diffusivity", "initial", "dose", "load", "inflation", "mean_velocity"),
    *("flow_rate", "coated", "burst"),
)
_LONG = re.compile(r"\d+\.\d{6,}(?:e[-+]?\d+)?")


def _rounded(number: re.Match[str]) -> str:
    return f"{float(number[0]):.4g}"


def _case(case: Case) -> list[Section]:
    """Give the keys that say most, as they were typed."""
    parts: dict[str, list[str]] = {}
    for path, text in flattened(source_of(case)):
        table, _, key = path.rpartition(".")
        if key in _OF_THE_CASE or ".binding." in path:
            is_site = ".binding." in path
            own = parts.setdefault(table.rpartition(".")[0] if is_site else table, [])
            own += [table.rpartition(".")[2] if is_site else f"{key} {_LONG.sub(_rounded, text)}"]
    rows = [(table, ", ".join(dict.fromkeys(own))) for table, own in parts.items()]
    times = case.time.times
    shown = [*map(Units(case).duration, times)]
    rows.append(("outputs", ", ".join(shown if len(times) <= 8 else [shown[0], "...", shown[-1]])))
    return [(f"Case of kind {case.geometry.kind}", rows)]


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


def _painter(name: str) -> Any:
    return importlib.import_module(f"stentfem.views.{name}")


def _takes_no_names(draw: Callable[[Any], "Figure"]) -> Callable[[Any, Sequence[str]], "Figure"]:
    def checked(found: Any, names: Sequence[str]) -> "Figure":
        if names:
            raise InputError(f"plot: a {type(found).__name__} has one picture, so name nothing.")
        return draw(found)

    return checked


class _View(NamedTuple):
    sections: Callable[[Any], list[Section]]
    plot: Callable[[Any, Sequence[str]], "Figure"]


_VIEWS: Mapping[str, _View] = {
    "Case": _View(_case, _takes_no_names(lambda case: _painter("sketch.picture").sketch(case))),
    "Result": _View(lambda r: _run(r.case, r), lambda r, names: _overview(r.case, r, names)),
    "StoredResult": _View(
        lambda r: _run(r._described, r), lambda r, names: _overview(r._described, r, names)
    ),
    "Fit": _View(
        lambda fit: summaries.fit(fit.summary, fit.case)[::2],
        _takes_no_names(
            lambda fit: _painter("studies.fit").draw(
                None, fit.case, fit.summary, fit.series, *fit._picture
            )
        ),
    ),
    "Sweep": _View(
        lambda found: summaries.sweep("Sweep", found._case, found),
        lambda found, names: _painter("studies.sweep").draw(None, found._case, found, names),
    ),
    "Sensitivity": _View(
        lambda found: summaries.sensitivity("Sensitivity", found._case, found.summary),
        lambda found, names: _painter("studies.sensitivity").chosen(found._case, found, names),
    ),
    "Optimum": _View(
        lambda best: designs.optimum(best.summary, Units(best.case)),
        lambda best, names: (
            _overview(best.case, best, names)
            if names
            else _painter("studies.optimum").draw(
                None, best.case, best.summary, best.series, best.trials
            )
        ),
    ),
    "Comparison": _View(
        lambda found: designs.comparison(found.summary),
        lambda found, names: _painter("studies.compare").draw(None, found._designs, names),
    ),
}


def _view(found: object) -> _View:
    """Go by the class's name, so that showing a case or a stored result needs no FEniCSx."""
    return next(_VIEWS[each.__name__] for each in type(found).__mro__ if each.__name__ in _VIEWS)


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
    is_list = len(names) == 1 and isinstance(names[0], list | tuple)
    return _view(found).plot(found, names[0] if is_list else names)

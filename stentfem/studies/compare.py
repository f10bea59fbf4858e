"""Set finished runs side by side: what differs in their cases, and in their results."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from stentfem.case import Case, dump_case
from stentfem.case.display_units import Units
from stentfem.case.dump import flattened
from stentfem.case.parameters import numbers_of
from stentfem.case.syntax import parse_toml
from stentfem.display import Displayable
from stentfem.errors import InputError
from stentfem.jobs import JOB_KINDS
from stentfem.parallel import on_root
from stentfem.physics import physics_of
from stentfem.results.curves import Curve, resampled, stage_rows
from stentfem.results.error_bars import SeriesColumns, headline_bars, known_errors, start_errors
from stentfem.results.headline import Headline, headline
from stentfem.results.readings import key_columns
from stentfem.results.result import Result, versions
from stentfem.results.storage.folder import FORMAT, read_manifest
from stentfem.results.storage.stored import StoredResult, load_result
from stentfem.results.tissue import with_level
from stentfem.studies.evaluator.folder import StudyFiles, StudyFolder

type RunSource = str | os.PathLike[str] | Result | StoredResult

_MOST_TIMES = 8
"""The most output times at which the runs' curves are tabulated."""
_RESOLVED = 2.0
"""A run's time series counts as accurate from this multiple of its first time step onwards."""


class Design(NamedTuple):
    """One of the runs that are compared."""

    name: str
    case: Case
    series: dict[str, np.ndarray]
    summary: Mapping[str, Any]
    errors: SeriesColumns | None
    """The estimated numerical error of each column of the run's time series, if there is one."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayable):
    """The results of `compare`, on all ranks."""

    results: dict[str, dict[str, float | None]]
    """The compared values, by result and then by the run's name, as in compare.csv."""
    summary: dict[str, Any]
    """The content of compare.json."""
    _designs: list[Design]


def compare(
    runs: Sequence[RunSource] | Mapping[str, RunSource],
    *,
    comm: MPI.Comm | None = None,
    output: str | os.PathLike[str] | None = None,
    plots: bool = True,
    overwrite: bool = False,
) -> Comparison:
    """Compare two or more runs, each a folder or a result. A mapping gives them names.

    Results are taken over the time that all the runs cover. The first run is the reference.
    """
    folder, named = StudyFolder("compare", comm, output, plots, overwrite), _named(runs)
    stored = on_root(folder.comm, lambda: {n: _loaded(r, folder.path) for n, r in named.items()})
    designs = [_design(name, stored[name] or run) for name, run in named.items()]
    summary = on_root(folder.comm, lambda: _summary(designs))
    table = ["result", *named], ([key, *values] for key, values in summary["results"].items())
    with folder.opened(None, None):
        folder.finish(StudyFiles(summary, {"compare.csv": table}), [designs])
    results = {key: dict(zip(named, row, strict=True)) for key, row in summary["results"].items()}
    return Comparison(results, summary, designs)


def _named(runs: Any) -> dict[str, Any]:
    """Return the runs by name. Runs in a list are named after their folders, or numbered."""
    if not isinstance(runs, Mapping | list | tuple) or len(runs) < 2:
        raise InputError("compare needs two or more runs: their folders, or their results.")
    if isinstance(runs, Mapping):
        return {str(name): run for name, run in runs.items()}
    places = [run.folder if isinstance(run, StoredResult) else run for run in runs]
    paths = [Path(p).expanduser() if isinstance(p, str | os.PathLike) else None for p in places]
    whole = [path.resolve() for path in paths if path]
    if twice := [path for path in paths if path and whole.count(path.resolve()) > 1]:
        raise InputError(f"{twice[0]} is named twice. Name each run's folder once.")
    is_plain = len({path.name for path in whole}) == len(whole)
    names = [
        (path.resolve().name if is_plain else str(path)) if path else f"design {number}"
        for number, path in enumerate(paths, 1)
    ]
    return dict(zip(names, runs, strict=True))


def _loaded(run: object, output: Path | None) -> StoredResult | None:
    """Load a finished run from its folder. Return None for a Result, which needs no loading."""
    if isinstance(run, Result):
        return None
    if not isinstance(run, str | os.PathLike | StoredResult):
        raise InputError(
            f"compare takes folders of runs, or what simulate gives. One is of the type "
            f"{type(run).__name__}: simulate it, or its `case`, first."
        )
    folder = run.folder if isinstance(run, StoredResult) else Path(run).expanduser()
    if output and output.resolve() == folder.resolve():
        raise InputError(f"-o: {folder} is one of the runs. Choose another folder for the output.")
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the one that `stentfem run` wrote.")
    kind, files = read_manifest(folder)
    if kind != "run" and files:
        title, cure = JOB_KINDS[kind].title.lower(), "Name the folders of runs."
        if kind in ("fit", "optimum"):
            cure = f"Run its design first: stentfem run {folder / 'case.toml'} -o NEW"
        study = f"{'an' if title[0] in 'aeiou' else 'a'} {title}"
        raise InputError(f"{folder} holds {study}, and only runs can be compared. {cure}")
    found = load_result(folder)
    if found.summary.get("complete") is not True:
        raise InputError(
            f"{folder} holds a run that has not finished. Finish it with `stentfem run --resume`, "
            "for the same case and folder."
        )
    return found


def _design(name: str, run: Result | StoredResult) -> Design:
    case = run.case if isinstance(run, Result) else run._described
    series = with_level(case, run.series)
    errors = known_errors(case, series, run.summary, run.series_errors)
    return Design(name, case, series, run.summary, errors)


def _summary(designs: list[Design]) -> dict[str, Any]:
    if len(kinds := {each.case.dimensionless: each.name for each in designs}) > 1:
        raise InputError(
            f"{kinds[True]} is dimensionless and {kinds[False]} has units, so their times cannot "
            "be compared. Compare runs of one kind."
        )
    end = min(each.case.time.times[-1] for each in designs)
    for each in designs:
        _check_resolved(each, end)
    # Compare only at times that all runs resolve, from the latest of their first outputs.
    first = min(max(each.case.time.times[0] for each in designs), end)
    typed = {t: Units(d.case).duration(t) for d in designs[::-1] for t in d.case.time.times}
    times = sorted(time for time in typed if first <= time <= end)
    picked = np.linspace(0, len(times) - 1, min(len(times), _MOST_TIMES)).round().astype(int)
    moments = {typed[times[each]]: times[each] for each in picked}
    columns = _shared([key_columns(each.case, each.series) for each in designs])
    found = [_results(each, end, columns, moments) for each in designs]
    keys = _shared([values for values, _ in found])
    warnings = _left_out(designs, [values for values, _ in found])
    if longer := [each.name for each in designs if each.case.time.times[-1] > end]:
        warnings.append(
            f"The runs end at different times. All results are taken up to {typed[end]}, which "
            f"cuts {', '.join(longer)} short. The picture shows each run whole."
        )
    for each in designs:
        warnings += [f"{each.name}: {text}" for text in (*each.summary["warnings"], *_doubts(each))]
    estimates = [each.summary["error_estimate"] for each in designs]
    return {
        "format": FORMAT,
        "complete": True,
        "designs": [each.name for each in designs],
        "dimensionless": designs[0].case.dimensionless,
        "end": end,
        "times": moments,
        "differences": _differences(designs),
        "results": {key: [values[key] for values, _ in found] for key in keys},
        "errors": {key: [errors[key] for _, errors in found] for key in keys},
        "error_estimate": None if None in estimates else max(estimates),
        "balance_error": max(each.summary["balance_error"] for each in designs),
        "warnings": warnings,
        "versions": dict(versions()),
    }


def _check_resolved(design: Design, end: float) -> None:
    """Raise InputError if this run's steps are too long to give values at the early time `end`."""
    name, case, times = design.name, design.case, design.series["time"]
    for start, first in (times[rows][:2] for rows in stage_rows(case, times)):
        if start * (1 + 1e-9) < end < min(start + _RESOLVED * (first - start), case.time.times[0]):
            when = Units(case).duration(end)
            raise InputError(
                f"{name} did not resolve times as early as {when}, where the shortest run ends. "
                f'Run {name} again with "{when}" among its time.outputs, or run the others for '
                "longer."
            )


def _doubts(design: Design) -> Iterator[str]:
    """Warn if a run has no error estimate, or an old stentfem version missed its early peak."""
    summary, times = design.summary, design.series["time"]
    if design.errors is None:
        yield (
            'It has no error estimate, so the comparison cannot tell whether a change marked "?" '
            "is real. Run it again with accuracy.estimate = true."
        )
    if summary["format"] < 3 and 0 < (summary["headline"].get("peak_time") or 0) <= times[1]:
        yield "An earlier release made this run, and missed the wall's early peak. Run it again."


def _shared(names: Sequence[Any]) -> list[str]:
    return [name for name in names[0] if all(name in others for others in names)]


def _results(
    design: Design, end: float, columns: list[str], moments: dict[str, float]
) -> tuple[Headline, Headline]:
    """Return a run's scalar results up to time `end` and values at `moments`, and their errors."""
    _, case, series, summary, errors = design
    values, bars = dict(summary["headline"]), dict(summary.get("headline_errors") or {})
    if is_cut := end < series["time"][-1] * (1 - 1e-9):
        times = np.append(series["time"][series["time"] < end * (1 - 1e-6)], end)
        series = resampled(case, series, times)
        errors = errors and {n: np.interp(times, errors["time"], errors[n]) for n in errors}
        values |= {"via_blood": float(series["via_blood"][-1])} if "via_blood" in values else {}
    values |= headline(case, series)  # this adds results that an earlier release did not store
    if errors:
        found = headline_bars(case, series, errors, values)
        found |= {key: (found[key] or 0.0) + e for key, e in start_errors(series, values).items()}
        found |= {"via_blood": float(errors["via_blood"][-1])} if "via_blood" in values else {}
        bars = bars | found if is_cut else found | {key: bar for key, bar in bars.items() if bar}
    for name in columns:
        curve = Curve(case, design.series, name)
        for when, time in moments.items():
            values[f"{name}@{when}"] = curve.at(time)
            if errors:
                bars[f"{name}@{when}"] = float(np.interp(time, errors["time"], errors[name]))
    return values, {key: None if values[key] is None else bars.get(key) for key in values}


def _left_out(designs: list[Design], found: list[Headline]) -> list[str]:
    """Return warnings about results that are left out because some of the runs lack them."""
    walled = [each for each in designs if each.case.wall]
    if benches := [each.name for each in designs if walled and not each.case.wall]:
        return [f"Only the release is compared, since there is no wall in {', '.join(benches)}."]
    warnings = []
    relative = [
        d.name for d, values in zip(designs, found, strict=True) if "exposure" not in values
    ]
    if 0 < len(relative) < len(designs):
        warnings.append(
            f"Levels in ng/mg are not compared, since the drug's mass is not known in "
            f"{', '.join(relative)}. Give coating.dose as a mass, or drug.molar_mass."
        )
    owned = [
        {
            f"{region.name}.{law.name}"
            for region in layers
            for law in region.reactions
            if law.threshold
        }
        | {region.name for region in layers}
        for layers in (physics_of(each.case).having("wall").values() for each in designs)
    ]
    if odd := sorted(set.union(*owned) - set.intersection(*owned)):
        warnings.append(f"Not all of the runs have {', '.join(odd)}, whose results are left out.")
    return warnings


def _differences(designs: list[Design]) -> dict[str, list[str | None]]:
    """Return each key whose value differs between the cases, with each case's value as typed."""
    typed, meant = [], []
    for case in (each.case for each in designs):
        texts = dict(flattened(parse_toml(dump_case(case))))
        if path := case.geometry.path:
            digest = hashlib.sha256(path.read_bytes()).hexdigest()[:8] if path.is_file() else "lost"
            texts["geometry.path"] = f"a file with the checksum {digest}"
        typed.append({key: text for key, text in texts.items() if not key.startswith("limits.")})
        numbers = {key: (value, unit) for key, value, unit in numbers_of(case)}
        meant.append(texts | numbers | dict.fromkeys(("time.outputs", "time.end"), case.time.times))
    return {
        key: [texts.get(key) for texts in typed]
        for key in dict.fromkeys(key for texts in typed for key in texts)
        if len({each.get(key) for each in meant}) > 1 and len({t.get(key) for t in typed}) > 1
    }

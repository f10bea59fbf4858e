"""The summary and the table of trials that an optimisation writes and returns."""

from typing import Any

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.results.meanings import meaning
from stentfem.results.result import versions
from stentfem.results.storage.folder import FORMAT
from stentfem.studies.evaluator.space import ParameterPoint
from stentfem.studies.evaluator.trials import Trials
from stentfem.studies.optimising.axes import DesignSpace, coordinates
from stentfem.studies.optimising.goal import Goal, GoalTerm
from stentfem.studies.optimising.search import DesignSearch

_FROM_THE_RUN = (
    *("headline", "headline_errors", "load", "coated_area", "load_per"),
    *("error_estimate", "tolerance", "balance_error", "unknowns", "mesh"),
)
_NEAR = 0.25
"""A run that failed within this distance of the optimum, in scaled variables, gives a warning."""


def unfinished_summary(goal: Goal, space: DesignSpace, ranks: int) -> dict[str, Any]:
    """Return the content of optimum.json for a search that has not ended."""
    objective, *required = (described(term) | {"value": None} for term in goal.terms)
    return {
        "format": FORMAT,
        "complete": False,
        "feasible": None,
        "parameters": {},
        "ranges": {axis.path: axis.span.summary() for axis in space.parameters},
        "objective": objective,
        "requirements": required,
        "error_estimate": None,
        "balance_error": None,
        "warnings": [],
        "versions": dict(versions()),
        "ranks": ranks,
    }


def final_summary(
    goal: Goal, search: DesignSearch, trials: Trials, settled: bool
) -> dict[str, Any]:
    """Return the content of optimum.json for the best of the error-controlled runs."""
    point, best = min(trials.checked.items(), key=lambda pair: search.standing(pair[1].values))
    assert best.run and best.values
    run, shortfall = best.run["summary"], search.standing(best.values).shortfall
    objective, *required = (
        described(term) | _outcome(goal, term, values)
        for term, values in zip(goal.terms, best.values, strict=True)
    )
    warnings = [] if settled else ["The search had not settled. Search again in narrower ranges."]
    if shortfall:
        warnings += [_unmet(goal, required, shortfall, run["error_estimate"])]
    elif objective["value"] is None:
        warnings += [
            f"{objective['what']} is not reached within the run by this design, so the search "
            "could only guess which is best. Raise time.end."
        ]
    warnings += _about_late_rises(goal, run["headline"])
    failed = failures(goal.case, trials)
    warnings += _about_the_ranges(goal, trials.space, failed, point)
    return unfinished_summary(goal, trials.space, trials.comm.size) | {
        "complete": True,
        "feasible": not shortfall,
        "parameters": trials.space.by_path(point),
        "objective": objective,
        "requirements": required,
        "trials": len(trials.quick),
        "failed_trials": list(failed.values()),
        "checks": len(trials.checked),
        "warnings": list(dict.fromkeys([*goal.warnings, *warnings, *run["warnings"]])),
        **{key: run[key] for key in _FROM_THE_RUN},
    }


def described(term: GoalTerm) -> dict[str, Any]:
    """Return the objective's or a constraint's entry for optimum.json, with its CSV column."""
    key, is_less = term.reading.key, term.sign > 0
    worst = f" ({'greatest' if is_less else 'least'})" * (len(term.reading.times) == 2)
    found: dict[str, Any] = {"what": key, "column": key + worst}
    if term.limit is None:
        return found | {"sense": "minimise" if is_less else "maximise"}
    return found | {"sense": "<=" if is_less else ">=", "limit": term.limit}


def _outcome(goal: Goal, term: GoalTerm, values: list[float]) -> dict[str, Any]:
    worst = (max if term.sign > 0 else min)(values)
    found: dict[str, Any] = {"value": _real(goal, term, worst)}
    return found if term.limit is None else found | {"met": term.sign * (worst - term.limit) <= 0}


def _real(goal: Goal, term: GoalTerm, value: float) -> float | None:
    """Return a result, or None if it is the placeholder for an event that the run never reached."""
    is_time = term.reading.key not in goal.paths and meaning(term.reading.key).kind == "time"
    return None if is_time and not 0 <= value <= goal.case.time.times[-1] else value


def _unmet(
    goal: Goal, required: list[dict[str, Any]], shortfall: float, error: float | None
) -> str:
    """Return the warning that no design meets the requirements, with the likeliest cure."""
    names = " and ".join(dict.fromkeys(each["what"] for each in required if not each["met"]))
    cure = "Widen the ranges, vary something else, or ease a requirement."
    limits = [(each["what"], each["sense"], each["limit"]) for each in required]
    if any(term.limit is not None for term in goal.decided_at_start):
        cure = "First change the requirement that cannot hold at t = 0."
    elif any(
        a[:2] == (b[0], ">=") and b[1] == "<=" and a[2] > b[2] for a in limits for b in limits
    ):
        cure = "One result's lower limit is above its upper one, so change either."
    elif shortfall <= (error or 0.0):
        cure = "That is within the error estimate, so lower accuracy.tolerance to be sure."
    return (
        f"The goal cannot be met by any design that the search found in these ranges. The nearest "
        f"is given, and it misses {names}. {cure}"
    )


def _about_late_rises(goal: Goal, headline: dict[str, float | None]) -> list[str]:
    """Warn if the goal uses the time when occupancy drops below threshold, but it rose late."""
    names, words = {term.reading.name for term in goal.terms}, Units(goal.case).duration
    warnings, end = [], goal.case.time.times[-1]
    for name in sorted(name for name in names if name.endswith(".time_back_below")):
        site = name.rpartition(".")[0]
        rise = headline.get(f"{site}.time_to_threshold") or 0.0
        if rise > end / 20 and names.isdisjoint({f"{site}.time_to_threshold", f"{site}.occupancy"}):
            warnings.append(
                f"In this design {site} is under its threshold until {words(rise)}. To keep it "
                f'above over a span, require that, as in "{site}.occupancy@1..28 day>=50%".'
            )
    return warnings


def _about_the_ranges(
    goal: Goal, space: DesignSpace, failed: dict[ParameterPoint, str], best: ParameterPoint
) -> list[str]:
    """Warn if the best design lies at the end of a range, or close to trials that failed."""
    warnings, units = [], Units(goal.case)
    for axis, value in zip(space.parameters, best, strict=True):
        assert axis.quantity
        if value in (axis.low, axis.high) and axis.quantity.low < value < axis.quantity.high:
            text = units.parameter(axis.path, axis.unit, value).text(value)
            warnings.append(
                f"{axis.path} is at the {'low' if value == axis.low else 'high'} end of its range, "
                f"{text}. A better design may lie beyond it."
            )
    here = coordinates(space, best)
    if near := [p for p in failed if np.abs(coordinates(space, p) - here).max() <= _NEAR]:
        warnings.append(
            f"Near this design, {len(near)} of the trials failed, so a better one may have been "
            f"missed. The first has {failed[near[0]]}"
        )
    return warnings


def failures(case: Case, trials: Trials) -> dict[ParameterPoint, str]:
    """Map each failed design's parameter values to a text of those values and the error."""
    units, found = Units(case), {}
    for point, trial in trials.quick.items():
        if trial.message:
            pairs = zip(trials.space.parameters, point, strict=True)
            texts = (f"{p.path} = {units.parameter(p.path, p.unit, x).text(x)}" for p, x in pairs)
            found[point] = f"{', '.join(texts)}: {trial.message}"
    return found


def trial_columns(goal: Goal, search: DesignSearch, trials: Trials) -> dict[str, np.ndarray]:
    """Return optimum.csv's columns: cheap runs sorted by parameter values, then accurate runs."""
    points, rows = zip(*sorted(trials.quick.items()), *trials.checked.items(), strict=True)
    columns = dict(zip(trials.space.paths, np.array(points).T, strict=True))
    for number, term in enumerate(goal.terms):
        values = (row.values and _outcome(goal, term, row.values[number])["value"] for row in rows)
        columns.setdefault(described(term)["column"], np.array(list(values), float))
    states = ["not met" if search.standing(row.values).shortfall else "met" for row in rows]
    return columns | {
        "run": np.array(["check" if row.run else "trial" for row in rows], object),
        "status": np.where([bool(row.message) for row in rows], "failed", states),
        "message": np.array([row.message for row in rows], object),
    }

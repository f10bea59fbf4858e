"""An optimisation's objective and requirements: how they are parsed, and read from a run."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stentfem.case import Case, parse_value
from stentfem.case.display_units import Units
from stentfem.case.faults import shown
from stentfem.case.model import context_of
from stentfem.case.quantities import LENGTH, Quantity
from stentfem.case.schema import CONCENTRATION, DURATION, LOAD
from stentfem.case.units import ONE, parse_measure, parse_unit, unit_after
from stentfem.errors import InputError, SolveError, naming
from stentfem.physics import physics_of
from stentfem.results.meanings import meaning
from stentfem.results.readings import (
    FLOW_RESULTS,
    Reading,
    longer_run_advice,
    parse_reading,
    with_times,
)
from stentfem.results.result import Result
from stentfem.studies.evaluator.variation import variation_warnings

_REQUIREMENT = re.compile(r"(.*?)(>=|<=|=>|=<|≥|≤|>|<)([^<>=≥≤]*)")
_PIECES = 3
"""A constraint over a time span is split into this many intervals, to keep each one smooth."""
_PER = {None: 0, "ring": 0, "length": 1, "area": 2}
"""The power of length that divides a drug load given per stent ring, per length or per area."""
_TISSUE_UNITS = {"ng/mg": "ng/mg", "exposure": "ng*day/mg"}

type GoalValues = list[list[float]]
"""For the objective and each constraint: its value, or its worst in each of a few time spans."""


class GoalTerm(NamedTuple):
    """The objective or one requirement of an optimisation."""

    reading: Reading
    sign: int
    """1 for a result to minimise or keep under a limit; -1 to maximise or keep over one."""
    limit: float | None = None
    """The requirement's limit, or None for the objective."""


class Goal:
    """The objective and the requirements of an optimisation, parsed and checked."""

    def __init__(
        self,
        cases: Sequence[Case],
        paths: Sequence[str],
        minimise: str | None,
        maximise: str | None,
        require: str | Sequence[str],
    ) -> None:
        """`cases` holds the user's case, then variants at corners of the search ranges."""
        if (minimise is None) == (maximise is None):
            raise InputError(
                f"Give one of --minimise and --maximise, as in --minimise {paths[0]}. Put any "
                "further aim in --require."
            )
        self._cases, self.paths = cases, paths
        self._load_per: int | None = None
        with naming("--maximise" if minimise is None else "--minimise"):
            reading = self._reading(maximise if minimise is None else minimise)
        self.terms = [GoalTerm(reading, -1 if minimise is None else 1)]
        with naming("--require"):
            if not isinstance(require, str | list | tuple):
                raise InputError('give a list of texts, such as ["released@30 day>=80%"].')
            self.terms += map(self._requirement, [require] if isinstance(require, str) else require)
            for reading, sign, limit in self.terms[1:]:
                if any(
                    t.reading[:2] == reading[:2] and t[1:] == (-sign, limit) for t in self.terms
                ):
                    raise InputError(
                        f"{reading.key} cannot be met exactly. Leave a gap between its limits, or "
                        "use `stentfem fit` to calibrate to one value."
                    )
        self.case = with_times(cases[0], (term.reading for term in self.terms))
        """The given case, with an output added at each time that the goal names."""
        self._check_times()
        self.decided_at_start = {t: text for t in self.terms if (text := self._about_the_start(t))}
        """The objective or constraints that t = 0 decides for all designs, with their warnings."""
        self.warnings = [*variation_warnings(cases, paths), *self.decided_at_start.values()]
        """The warnings that can be given before any case is solved."""

    def _reading(self, text: object) -> Reading:
        return parse_reading(text, self._cases, [*self.paths, "load"])

    def _requirement(self, text: str) -> GoalTerm:
        parts = _REQUIREMENT.fullmatch(text.strip()) if isinstance(text, str) else None
        if not (parts and parts[1] and parts[3].strip()):
            raise InputError(
                f"{shown(text)} is not WHAT>=VALUE or WHAT<=VALUE. Put it in quotes, as in "
                '"released@30 day>=80%". For a value between two, give two requirements.'
            )
        reading = self._reading(parts[1])
        with naming(shown(text)):
            limit = self._limit(reading, parts[3].strip())
        return GoalTerm(reading, -1 if parts[2] in (">=", "=>", "≥", ">") else 1, limit)

    def _limit(self, reading: Reading, text: str) -> float:
        """Parse a requirement's limit, and return it in the unit of the result that it limits."""
        case, key = self._cases[0], reading.key
        if key in self.paths:
            return parse_value(case, key, text)
        kind, measure = meaning(key, case).kind, parse_measure(text)
        if key == "load":
            return self._load(text)
        if kind in _TISSUE_UNITS:
            unit = _TISSUE_UNITS[kind]
            typed = unit_after(text)
            if not typed and (kind == "ng/mg" or not measure.size):  # the name holds the unit
                return float(measure)
            ratio = measure * parse_unit(unit) ** -1
            if ratio.powers != ONE.powers or not re.search("g.*(/|per|-1)", typed):
                raise InputError(f'write the value with its unit, as in "3 {unit}".')
            return float(ratio)
        kinds = {"time": DURATION, "area": DURATION, "place": LENGTH}
        quantity = (kinds | {"concentration": CONCENTRATION}).get(kind, Quantity())
        number = replace(quantity, low=-np.inf).number(text, context_of(case))
        if kind == "share" and not 0 <= number <= 1:
            raise InputError('a share is from 0 to 1. Write 0.8 or "80%" for 80 percent.')
        return number

    def _load(self, text: str) -> float:
        case = self._cases[0]
        if case.amount == "relative":
            raise InputError("the case's load is relative. Give it a real one, as coating.dose.")
        for power, unit in enumerate(("{}", "{}/m", "{}/m^2")):
            wanted = (parse_unit(unit.format(amount)).powers for amount in ("kg", "mol"))
            if parse_measure(text).powers in wanted:
                self._load_per = power
                return replace(LOAD, unit=unit).number(text, context_of(case))
        raise InputError('write a load as a run prints it: "100 ug", "0.3 ug/mm" or "1 ug/mm^2".')

    def _check_times(self) -> None:
        """Refuse a goal that mixes a whole-run result with a time after the end of the run."""
        given, end = self._cases[0], self.case.time.times[-1]
        words = Units(self.case).duration
        for reading, _, limit in self.terms:
            if reading.times or reading.name in (*self.paths, "load", *FLOW_RESULTS):
                continue
            is_time = meaning(reading.name).kind == "time"
            if end > given.time.times[-1] or (is_time and limit and limit > end):
                needed = words(max(end, limit if is_time and limit else 0))
                raise InputError(
                    f"{reading.name} is taken over the run, which ends at "
                    f"{Units(given).duration(given.time.times[-1])}, but the goal names {needed}. "
                    + longer_run_advice(given, needed)
                )

    def _about_the_start(self, term: GoalTerm) -> str | None:
        """Warn if the state at t = 0 breaks a limit, or gives all designs the same objective."""
        (name, times, when), sign, limit = term
        outputs, words = self.case.time.times, Units(self.case).duration
        if name.endswith(".time_above_threshold") and sign < 0 and (limit or 0) >= outputs[-1]:
            return (
                f"--require: {name} cannot last the whole run, since the sites are empty at t = 0. "
                f"Ask for less than {words(outputs[-1])}."
            )
        if times[:1] != (0.0,) or (start := _value_at_start(self.case, name)) is None:
            return None
        is_worst = sign > 0 if start else sign < 0  # a column falls from 1, or rises from 0
        if not (is_worst if limit is None else sign * (start - limit) > 0):
            return None
        later = outputs[0] if outputs[0] < times[1] else times[1] / 10
        fault = "is the same for every design" if limit is None else "cannot be met by any design"
        return (
            f"{term.reading.key} {fault}, since {name} is {start:g} at t = 0. Start the span "
            f'later, as in "{name}@{words(later)}..{when.partition("..")[2]}".'
        )

    def check_load(self, per: str | None) -> None:
        """Refuse a drug-load limit whose unit does not suit a load `per` ring, length or area."""
        if self._load_per not in (None, _PER[per]):
            unit = ("ug", "ug/mm", "ug/mm^2")[_PER[per]]
            raise InputError(f'--require: give the load of this geometry as in "1 {unit}".')

    def values(self, result: Result, point: Mapping[str, float]) -> GoalValues:
        return [_values(term, result, point) for term in self.terms]


def _value_at_start(case: Case, column: str) -> float | None:
    """Return an output column's value at t = 0, or None if that may depend on the design."""
    for probe in case.probe:
        if probe.name == column:
            return None if probe.field in ("coating", "solid") else 0.0
    if column.startswith("coating."):
        return None
    return 1.0 if column.endswith(".share_below_threshold") else 0.0


def _values(term: GoalTerm, result: Result, point: Mapping[str, float]) -> list[float]:
    (name, times, _), case = term.reading, result.case
    if not times:
        alone = {"load": result.summary["load"], **result.summary["headline"], **point}
        # A case with a loss rate of 0 has no headline result for that loss.
        value = alone.get(name, 0.0 if name in result.series else None)
        return [_past_the_end(name, result) if value is None else value]
    curve = term.reading.curve(case, result.series)
    if len(times) == 1:
        return [curve.at(times[0])]
    edges = np.linspace(times[0], times[1], _PIECES + 1).tolist()
    return [curve.extremes(*part)[term.sign > 0] for part in pairwise(edges)]


def _past_the_end(name: str, result: Result) -> float:
    """Return a stand-in time for an event that the run never reached, later the further off it is.

    The stand-in gives the optimiser a gradient to follow. If occupancy never rose above its
    threshold, the time of falling back below it is negative.
    """
    series, end = result.series, result.times[-1]
    site, _, kind = name.rpartition(".")
    if name in ("time_to_50", "time_to_80"):
        lacking = int(name[-2:]) / 100 - series["released"][-1]
    elif kind in ("time_to_threshold", "time_back_below"):
        laws = ((r.name, law) for r in physics_of(result.case).regions for law in r.reactions)
        threshold = next(law.threshold for layer, law in laws if f"{layer}.{law.name}" == site)
        lacking = threshold - result.summary["headline"][f"{site}.peak_occupancy"]
        if kind == "time_back_below" and lacking > 0:
            return float(-end * lacking)
        if kind == "time_back_below":
            lacking = series[f"{site}.occupancy"][-1] - threshold
    else:
        raise SolveError(f"It has no {name}.")
    return float(end * (1 + max(lacking, 1e-9)))

"""One number of a run, named as users do: a headline result, or a column at a time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.case.faults import closest, shown
from stentfem.case.geometry import has_unevenness
from stentfem.case.model import context_of, source_of, with_notes
from stentfem.case.schema import DURATION
from stentfem.case.units import split_range, unit_in
from stentfem.errors import InputError
from stentfem.physics import physics_of
from stentfem.physics.law import loss_names
from stentfem.results.curves import Curve
from stentfem.results.headline import SHARES, headline
from stentfem.results.tissue import LEVEL, has_level, ng_per_mg

OF_THE_FLOW = ("low_shear_share", "separation", "reattachment")
"""The headline results that do not change with time."""


class Reading(NamedTuple):
    name: str
    """Of the headline result, or of the column."""
    times: tuple[float, ...] = ()
    """For a column, one time or the two ends of a span."""
    when: str = ""
    """Those times, as they were typed."""

    @property
    def key(self) -> str:
        return f"{self.name}@{self.when}" if self.times else self.name

    def curve(self, case: Case, series: Mapping[str, np.ndarray]) -> Curve:
        if self.name not in series:
            raise InputError(f"{self.key}: this case has no column {shown(self.name)}.")
        if self.times[-1] > series["time"][-1] * (1 + 1e-9):
            raise InputError(f"{self.key}: this case ends before that time. Raise its time.end.")
        return Curve(case, series, self.name)


def column_names(case: Case) -> list[str]:
    """Give the columns that a run of the case will have, but for the time and the balance."""
    names = [*SHARES, *[LEVEL] * has_level(case)]
    for region in physics_of(case).regions:
        own = [f"{region.name}.{name}" for name in region.fields][region.role != "wall" :]
        names += own
        if ng_per_mg(case, region):
            names += [f"{name}.{LEVEL}" for name in (region.name, *own)]
        for law in region.reactions:
            extra = [*law.columns(np.zeros(1))]
            extra += ["share_below_threshold"] * bool(
                law.threshold and case.geometry.kind == "stent"
            )
            names += [f"{region.name}.{law.name}.{suffix}" for suffix in extra]
    names += ["unevenness"] * bool(case.wall and has_unevenness(case.geometry))
    names += [probe.name for probe in case.probe]
    return list(
        dict.fromkeys([*names, *loss_names(), *["via_blood"] * bool(case.blood and case.wall)])
    )


def key_columns(case: Case, series: Mapping[str, np.ndarray]) -> list[str]:
    """Choose the columns that sum a run up: release, tissue levels and occupancy."""
    layers = physics_of(case).having("wall").values()
    levels = [LEVEL] * has_level(case) + [f"{each.name}.{LEVEL}" for each in layers]
    levels = [name for name in levels if name in series][: None if len(layers) > 1 else 1]
    sites = (
        f"{r.name}.{law.name}.occupancy" for r in layers for law in r.reactions if law.threshold
    )
    return ["released", *["in_wall"] * bool(layers), *levels, *sites]


def headline_names(case: Case) -> list[str]:
    """Give the headline results that a run of the case will have."""
    blank = dict.fromkeys(column_names(case), np.zeros(3))
    middle = physics_of(case).stages[-1].start or 1.0  # each stage starts on a row
    names = [*headline(case, blank | {"time": middle * np.arange(3)})]
    return names + [*OF_THE_FLOW, *["via_blood"] * bool(case.wall)] * bool(case.blood)


def parse_reading(text: object, cases: Sequence[Case], others: Iterable[str] = ()) -> Reading:
    """Read NAME, COLUMN@TIME or COLUMN@START..END. Any of the cases may have it.

    `others` are further names that stand alone.
    """
    alone = dict.fromkeys([*others, *(name for case in cases for name in headline_names(case))])
    columns = dict.fromkeys(name for case in cases for name in column_names(case))
    text = " ".join(text.split()) if isinstance(text, str) else shown(text)
    if text in alone:
        return Reading(text)
    name, _, when = (part.strip() for part in text.rpartition("@"))
    end = Units(cases[0]).duration(cases[0].time.times[-1])
    if text in columns or (name in columns and not when):
        column = text if text in columns else name
        raise InputError(f'{shown(text)} changes with time. Say when, as in "{column}@{end}".')
    if name in alone and name not in columns:
        raise InputError(f'{shown(name)} is one number for the whole run. Leave out "@{when}".')
    if name not in columns:
        hint = _hint(name or text, cases[0], alone | columns)
        raise InputError(
            f"there is no result {shown(name or text)}. {hint}"
            f"\nThese stand alone: {', '.join(alone)}."
            f'\nThese take a time, as in "released@{end}": {", ".join(columns)}.'
        )
    ends = split_range(when) if ".." in when else [when]
    clock, context = replace(DURATION, low_allowed=True), context_of(cases[0])
    times = tuple(clock.number(each, context) for each in ends)
    if not times[-1] or (len(times) == 2 and times[0] >= times[1]):
        raise InputError(
            f"{shown(text)} needs a time after 0, or a span from an earlier to a later."
        )
    return Reading(name, times, "..".join(ends))


def _hint(name: str, case: Case, known: Iterable[str]) -> str:
    is_weighed = any(ng_per_mg(case, region) for region in physics_of(case).regions)
    if name.endswith((LEVEL, "exposure")) and case.wall and not is_weighed:
        return "Results in ng/mg need a load that is a mass, or one in moles and drug.molar_mass."
    match = closest(name, known)
    return f'Did you mean "{match}"?' if match else ""


def lengthening(case: Case, end: str) -> str:
    """Say how to run until a later time, and keep the outputs that were listed."""
    times = [*map(Units(case).duration, case.time.times), end]
    is_listed = case.time.outputs and len(times) <= 12
    setting = f"time.outputs=[{', '.join(times)}]" if is_listed else f"time.end={end}"
    return f'Run for longer, as with --set "{setting}".'


def with_times(case: Case, readings: Iterable[Reading]) -> Case:
    """Make each time that is read an output, so that the tolerance covers it."""
    typed = {
        time: text
        for reading in readings
        for time, text in zip(reading.times, reading.when.split(".."), strict=False)
        if time and time not in case.time.times
    }
    if not typed:
        return case
    written = source_of(case)["time"].get("outputs", [])
    written = written if isinstance(written, list) else [written]
    typed |= dict(zip(case.time.outputs or (), written, strict=True))
    if case.time.end:
        typed[case.time.end] = source_of(case)["time"]["end"]
    times = sorted({*case.time.times, *typed} - {0.0})
    outputs = [typed[time] if unit_in(typed.get(time)) else time for time in times]
    return with_notes(case.replace({"time.outputs": outputs}), case._notes)

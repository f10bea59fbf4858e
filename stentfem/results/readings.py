"""Parse the names by which users ask for a result, such as "exposure" or "released@30 day"."""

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

FLOW_RESULTS = ("low_shear_share", "separation", "reattachment")
"""The headline results of the steady blood flow, which do not change with time."""


class Reading(NamedTuple):
    """A requested result: a summary number such as Cmax, or a time series at a time or span."""

    name: str
    times: tuple[float, ...] = ()
    """The time at which to read a time series, or a span's two ends. Empty for a summary number."""
    when: str = ""
    """The time or span as the user typed it, such as "1 day..7 day"."""

    @property
    def key(self) -> str:
        return f"{self.name}@{self.when}" if self.times else self.name

    def curve(self, case: Case, series: Mapping[str, np.ndarray]) -> Curve:
        if self.name not in series:
            raise InputError(f"{self.key}: this case has no column {shown(self.name)}.")
        if self.times[-1] > series["time"][-1] * (1 + 1e-9):
            raise InputError(f"{self.key}: this case ends before that time. Raise its time.end.")
        return Curve(case, series, self.name)


def is_whole_stent(case: Case) -> bool:
    """Return whether the case's geometry is a 3-D stent, given by its pattern or by a CAD file."""
    return case.dimension == 3 and bool(case.geometry.crowns is not None or case.geometry.path)


def column_names(case: Case) -> list[str]:
    """Return the names of a run's future time series, except "time" and "balance_error"."""
    names = [*SHARES, *[LEVEL] * has_level(case)]
    for region in physics_of(case).regions:
        own = [f"{region.name}.{name}" for name in region.fields][region.role != "wall" :]
        names += own
        if ng_per_mg(case, region):
            names += [f"{name}.{LEVEL}" for name in (region.name, *own)]
        for law in region.reactions:
            extra = [*law.columns(np.zeros(1))]
            extra += ["share_below_threshold"] * bool(law.threshold and is_whole_stent(case))
            names += [f"{region.name}.{law.name}.{suffix}" for suffix in extra]
    names += ["unevenness"] * bool(case.wall and has_unevenness(case.geometry))
    names += [probe.name for probe in case.probe]
    names += [*loss_names(), *["via_blood"] * bool(case.blood and case.wall)]
    return list(dict.fromkeys(names))


def key_columns(case: Case, series: Mapping[str, np.ndarray]) -> list[str]:
    """Return the names of a run's main time series: release, drug in tissue, receptor occupancy."""
    layers = physics_of(case).having("wall").values()
    levels = [LEVEL] * has_level(case) + [f"{each.name}.{LEVEL}" for each in layers]
    levels = [name for name in levels if name in series][: None if len(layers) > 1 else 1]
    sites = (
        f"{r.name}.{law.name}.occupancy" for r in layers for law in r.reactions if law.threshold
    )
    return ["released", *["in_wall"] * bool(layers), *levels, *sites]


def headline_names(case: Case) -> list[str]:
    """Return the names of the summary results, such as Cmax, that a run of the case will have."""
    blank = dict.fromkeys(column_names(case), np.zeros(3))
    middle = physics_of(case).stages[-1].start or 1.0  # each stage starts on a row
    names = [*headline(case, blank | {"time": middle * np.arange(3)})]
    return names + [*FLOW_RESULTS, *["via_blood"] * bool(case.wall)] * bool(case.blood)


def parse_reading(text: object, cases: Sequence[Case], others: Iterable[str] = ()) -> Reading:
    """Parse NAME, COLUMN@TIME or COLUMN@START..END, for a result that any of the cases has.

    `others` are further names that are accepted without a time.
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


def longer_run_advice(case: Case, end: str) -> str:
    """Return advice on the --set option that extends a run to `end` and keeps its output times."""
    times = [*map(Units(case).duration, case.time.times), end]
    is_listed = case.time.outputs and len(times) <= 12
    setting = f"time.outputs=[{', '.join(times)}]" if is_listed else f"time.end={end}"
    return f'Run for longer, as with --set "{setting}".'


def with_times(case: Case, readings: Iterable[Reading]) -> Case:
    """Return the case with the requested results' times as outputs, which the tolerance covers."""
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

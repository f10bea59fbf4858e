"""Detect peaks and threshold crossings that happen too early for the mesh or the time step."""

import math

from stentfem.case.display_units import Units
from stentfem.results.curves import stage_rows
from stentfem.results.meanings import meaning
from stentfem.results.result import Result
from stentfem.simulation import tuning
from stentfem.simulation.run import Run

_EARLIEST = 1e-11
"""The earliest time that a mesh is ever graded to resolve, as a fraction of the end time."""
_RESOLVED_RANGE = 16
"""A mesh that is graded for a time t still resolves events as early as t divided by this."""
_FEWEST_STEPS = 3
"""A peak or crossing within this many fixed time steps of a start, such as t = 0, is unresolved."""
_EVENTS = ("time_to_50", "time_to_80", "peak_time", ".time_to_threshold", ".time_back_below")


def missed_time(run: Run, result: Result) -> float | None:
    """Return an earlier time to resolve, if a peak or crossing preceded the first sample time."""
    times, samples, earliest = result.series["time"], run.schedule.samples, run.earliest
    if result.case.time.scheme != "auto" or earliest <= _EARLIEST * times[-1]:
        return None
    starts = (times[rows][:2] for rows in stage_rows(result.case, times))
    leads = [row - start for start, row in starts if row < samples[samples > start][0]]
    if not leads:
        return None
    wanted = min(max(2 * min(leads), earliest / tuning.MOST_EARLIER), earliest / 2)
    return 2.0 ** math.floor(math.log2(wanted))  # a power of 2, so that nearby cases share it


def about_early_results(result: Result, graded_for: float) -> list[str]:
    """Warn of a peak or threshold crossing that is too early for a fixed time step, or for a mesh
    that resolves times from `graded_for` on. An error bar, if there is one, replaces the latter."""
    case, times, step = result.case, result.series["time"], result.case.time.step or 0.0
    if result.summary["error_estimate"] is not None and not step:
        return []
    events = {n: t for n, t in result.summary["headline"].items() if n.endswith(_EVENTS) and t}
    for start, end in (times[rows][[0, -1]] for rows in stage_rows(case, times)):
        for name, time in events.items():
            if not start * (1 + 1e-6) < time < end:
                continue
            if time - start <= _FEWEST_STEPS * step:
                cause, cure = "within the first steps", "Shorten time.step."
            elif time - start < graded_for / _RESOLVED_RANGE:
                cause, cure = "earlier than the mesh resolves", "Add an output time before it."
            else:
                continue
            when = Units(case).duration(float(f"{time:.2g}"))
            return [
                f'"{meaning(name).label}" is at {when}, {cause}. It may be far off, and so may the '
                f"height of a peak. {cure}"
            ]
    return []

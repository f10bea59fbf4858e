"""How much of the wall's drug came by way of the blood.

Drug that has never been in the blood obeys the same equations with the blood as a perfect sink.
So the rest is what a second run on the same mesh, with such a sink, lacks.
"""

import numpy as np

from stentfem.results.curves import resampled
from stentfem.results.result import Result
from stentfem.simulation.run import Run

_NOISE = 1e-14
"""Of the load."""


def add_via_blood(result: Result, twin: Run) -> None:
    """Add the column, and its last value as a headline result, from the finished second run."""
    whole = result.series["in_wall"]
    direct = resampled(result.case, twin.series(), result.series["time"])["in_wall"]
    is_reached = whole > max(1e-9 * whole.max(), _NOISE)
    share = np.divide(whole - direct, whole, np.zeros_like(whole), where=is_reached)
    result.series["via_blood"], summary = share, result.summary
    summary["timings"]["solve"] += twin.timings["solve"]
    last = summary["headline"]["via_blood"] = float(share[-1]) if is_reached[-1] else None
    if errors := result.series_errors:
        relative = np.divide(errors["in_wall"], whole, np.zeros_like(whole), where=is_reached)
        errors["via_blood"] = np.maximum(relative, summary["error_estimate"]) * share.clip(0.1)
        summary["headline_errors"]["via_blood"] = last and float(errors["via_blood"][-1])

"""Work out the share of the wall's drug that came by way of the blood.

Drug that has never been in the blood obeys the same equations with the blood as a perfect sink.
So a second run with such a sink, on the same mesh, lacks exactly the drug that came by the blood.
"""

import numpy as np

from stentfem.results.curves import resampled
from stentfem.results.result import Result
from stentfem.simulation import tuning
from stentfem.simulation.run import Run

_NOISE = 1e-14
"""Drug in the artery wall below this fraction of the initial load is only rounding error."""


def add_via_blood(result: Result, twin: Run) -> None:
    """Add the fraction of wall drug that came via blood. `twin` is the run with blood as a sink."""
    whole = result.series["in_wall"]
    direct = resampled(result.case, twin.series(), result.series["time"])["in_wall"]
    is_reached = whole > max(1e-9 * whole.max(), _NOISE)
    share = np.divide(whole - direct, whole, np.zeros_like(whole), where=is_reached)
    result.series["via_blood"], summary = share, result.summary
    summary["timings"]["solve"] += twin.timings["solve"]
    last = summary["headline"]["via_blood"] = float(share[-1]) if is_reached[-1] else None
    if errors := result.series_errors:
        relative = np.divide(errors["in_wall"], whole, np.zeros_like(whole), where=is_reached)
        floor = share.clip(tuning.LEAST_VIA_BLOOD)
        errors["via_blood"] = np.maximum(relative, summary["error_estimate"]) * floor
        summary["headline_errors"]["via_blood"] = last and float(errors["via_blood"][-1])

"""Solve the benchmark cases with stentfem, through its public interface."""

import time

from answers import reference_case

import stentfem


def _sweep(case, diffusivities):
    started = time.perf_counter()
    table = stentfem.sweep(case, {"coating.diffusivity": diffusivities}).columns
    seconds = time.perf_counter() - started
    series = [
        {"time": case.time.outputs[-1:]}
        | {name: [table[name][row]] for name in ("released", "in_wall", "lost")}
        for row in range(len(diffusivities))
    ]
    return {"series": series, "unknowns": None, "seconds": seconds}


def solve(case, changes, diffusivities=None, part=None, swept=False):
    """Solve a case and time it, without the time to read its file.

    If `part` names an entry of the summary's `timings`, only that time is reported.
    """
    loaded, simulate = reference_case(case, changes), stentfem.simulate
    if swept:
        return _sweep(loaded, diffusivities)
    started = time.perf_counter()
    if diffusivities:
        results = [
            simulate(loaded.replace({"coating.diffusivity": f"{each} m^2/s"}))
            for each in diffusivities
        ]
    else:
        results = [simulate(loaded)]
    seconds = time.perf_counter() - started
    return {
        "series": [dict(result.series) for result in results],
        "unknowns": results[0].summary["unknowns"],
        "seconds": sum(each.summary["timings"][part] for each in results) if part else seconds,
    }

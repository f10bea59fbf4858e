"""Apply the error indicator to a solution on a user's mesh, to find where it is too coarse."""

import numpy as np

from stentfem.case.automatic import chooses_step
from stentfem.fem.adaptivity.indicator import IndicatedErrors, indicate
from stentfem.mesh.values import place_of_largest
from stentfem.results.result import Result
from stentfem.simulation import tuning
from stentfem.simulation.run import Run

_CLEARLY = 10.0
"""A fixed mesh is called too coarse if its error indicator is this many times the tolerance."""


def indicator_of(run: Run, result: Result) -> IndicatedErrors:
    """Evaluate the mesh's error indicator at outputs, and near peak and 50%/80% release times."""
    outputs, found = run.schedule.outputs, result.summary["headline"]
    wanted = np.linspace(np.log(outputs[0]), np.log(outputs[-1]), tuning.INDICATOR_OUTPUTS)
    chosen = np.abs(np.log(outputs)[:, None] - wanted).argmin(axis=0)
    chosen = np.arange(len(outputs)) if len(outputs) <= tuning.INDICATOR_OUTPUTS else chosen
    states = {float(outputs[number]): run.states[number] for number in chosen}
    events = [found.get(name) for name in ("peak_time", "time_to_50", "time_to_80")]
    known = run.extra_states | dict(zip(outputs.tolist(), run.states, strict=True))
    for event in filter(None, [*events, *(stage.start for stage in run.model.stages)]):
        time = list(known)[np.abs(np.log(np.array(list(known)) / event)).argmin()]
        states[time] = known[time]
    snapshots = {t: run.model.snapshot(state, t).values for t, state in states.items()}
    return indicate(run.model, snapshots)


def where_too_coarse(run: Run, errors: IndicatedErrors) -> str:
    """Return a sentence that names the region with the most error, and its worst place."""
    spaces, worst = run.model.spaces, errors.shares[errors.sums.argmax()]
    own = [
        worst[region.parents[region.cells]] if not region.width else worst[:0]
        for region in spaces.regions
    ]
    index = int(np.argmax(spaces.comm.allreduce(np.array([each.sum() for each in own]))))
    centres = spaces.regions[index].corners.mean(axis=1)[:, : spaces.dimension]
    place = place_of_largest(spaces.comm, own[index], centres, run.case.dimensionless)
    found = f'The mesh is too coarse in "{spaces.regions[index].name}", most of all at {place}.'
    if errors.unresolved.any():
        found += ' A film resolves any coating: name the coated stent\'s cells "stent".'
    return found


def about_a_coarse_file(run: Run, result: Result) -> list[str]:
    """Warn if a mesh file is too coarse and the case does not allow refining it."""
    case, estimate = run.case, result.summary["error_estimate"]
    if estimate is not None and estimate <= case.accuracy.tolerance:
        return []
    errors = indicator_of(run, result)
    if (found := errors.sums.max(initial=0)) <= _CLEARLY * case.accuracy.tolerance:
        return []
    fixed = ["mesh.refine"] * (not case.mesh.refine)
    fixed += [] if chooses_step(case) else ["time.scheme", *["time.step"] * bool(case.time.step)]
    fixed += ["time.coupling"] * (not chooses_step(case) and case.time.coupling != "monolithic")
    return [
        f"{where_too_coarse(run, errors)} By the solution's shape, the error is roughly "
        f"{min(found, 1):.1g}, and the tolerance is {case.accuracy.tolerance:.2g}. Make it finer "
        f"there, or have it refined by removing {' and '.join(fixed)}."
    ]

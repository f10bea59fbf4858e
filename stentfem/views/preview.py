"""What a run would involve, found by setting it up without solving it."""

import math

from mpi4py import MPI

from stentfem.case import Case
from stentfem.case.durations import duration
from stentfem.geometry.plan import measure_scales, needed_coarsening, plan_mesh
from stentfem.geometry.resolution import is_adaptive, resolution
from stentfem.parallel import lasting, on_root
from stentfem.simulation.run import Run
from stentfem.stepping.fixed import FixedSteps
from stentfem.stepping.integrate import begin, integrator, schedules
from stentfem.views.wording import GROUPS, Rows


def preview(case: Case, comm: MPI.Comm | None = None) -> tuple[dict[str, Rows], list[str]]:
    """Give labelled values under titles, and warnings. Refuses all that a run's start would."""
    comm = lasting(comm)
    scales = measure_scales(case, comm)
    chosen = resolution(case, 1, on_root(comm, lambda: needed_coarsening(case, scales)))
    run = Run(case, scales, chosen, comm, {}, plan_mesh(case, scales, chosen))
    summary, model = run.result().summary, run.model
    times = [("Coating empties", scales.release)]
    times += [(f"Free drug crosses {each.region.name}", each.transit) for each in scales.layers]
    times += [("First output", case.time.times[0]), ("Last output", case.time.times[-1])]

    mesh, more = summary["mesh"], ", more if the tolerance needs them" * is_adaptive(case)
    size = [
        (name, f"{count:,} {mesh['cell']} cells of degree {mesh['degrees'][name]}")
        for name, count in mesh["cells"].items()
    ]
    size += [("Unknowns", f"{summary['unknowns']:,}{more}"), ("Integrator", summary["integrator"])]
    legs = (
        integrator(case, leg.system, own, begin(leg.system, model.start))
        for leg, own in zip(model.legs, schedules(model.legs, run.schedule), strict=True)
    )
    if fixed := [each for each in legs if isinstance(each, FixedSteps)]:
        size.append(("Steps", f"{sum(sum(each.counts) for each in fixed):,}"))
        if math.isfinite(limit := min(each.limit for each in fixed)):
            size.append(("Stability limit", f"{limit:.4g}{'' if case.dimensionless else ' s'}"))
    sections = {
        "Dimensionless groups": [
            (GROUPS[name], f"{v:.4g}") for name, v in summary["groups"].items()
        ],
        "Time scales": [(label, duration(time, case.dimensionless)) for label, time in times],
        "Size": size,
    }
    return sections, summary["warnings"]

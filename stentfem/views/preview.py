"""What a run would involve, found by setting it up without solving it."""

import math

from mpi4py import MPI

from stentfem.case import Case
from stentfem.case.durations import duration
from stentfem.fem.spaces import Submesh
from stentfem.geometry.resolution import is_adaptive
from stentfem.geometry.scales import Scales
from stentfem.parallel import lasting
from stentfem.simulation.refinement import first_run
from stentfem.stepping.fixed import FixedSteps
from stentfem.stepping.integrate import begin, integrator, schedules
from stentfem.views.wording import GROUPS, Rows, load_rows


def preview(case: Case, comm: MPI.Comm | None = None) -> tuple[dict[str, Rows], list[str]]:
    """Give labelled values under titles, and warnings. Refuses all that a run's start would."""
    comm = lasting(comm)
    run = first_run(case, comm)
    case, scales = run.case, run.scales
    summary, model = run.result().summary, run.model
    times = [("Coating empties", scales.release)]
    times += [(f"Free drug crosses {each.region.name}", each.transit) for each in scales.layers]
    times += [("First output", case.time.times[0]), ("Last output", case.time.times[-1])]

    mesh, more = summary["mesh"], ", more if the tolerance needs them" * is_adaptive(case)
    size = [
        (region.name, f"{mesh['cells'][region.name]:,} {_cells(region)} of degree {region.degree}")
        for region in model.spaces.regions
    ]
    if scales.survey:
        size.append(("Tolerance", f"{case.accuracy.tolerance:.1e}"))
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
        "Coating": load_rows(summary, case),
        "Size": size,
    }
    if scales.survey and (axes := _axes(scales)):
        sections["Axes"] = axes
    return sections, summary["warnings"]


def _cells(region: Submesh) -> str:
    return (
        "cells in a film's columns,"
        if region.width
        else f"{region.mesh.topology.cell_name()} cells"
    )


def _axes(scales: Scales) -> Rows:
    """Say how a mesh file's coordinates were read."""
    facing, rows = scales.facing, []
    if scales.layers and facing.known:
        rows.append(("Through the wall", f"{'+' if facing.sign > 0 else '-'}{'xyz'[facing.axis]}"))
    return [*rows, ("Radius", scales.radius.formula)] if scales.radius else rows

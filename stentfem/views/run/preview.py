"""What a run would involve, found by setting it up without solving it."""

import math
from typing import Any

from mpi4py import MPI

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.case.durations import duration
from stentfem.domains.plan import count_nodes, unknowns_at
from stentfem.domains.resolution import is_adaptive, most_unknowns
from stentfem.domains.scales import Scales, groups
from stentfem.domains.stent.mesh import StentPlan
from stentfem.fem.spaces import Submesh
from stentfem.parallel import lasting, on_root
from stentfem.results.load import expected_load
from stentfem.simulation.cautions import about_the_case
from stentfem.simulation.ladder import Ladder
from stentfem.simulation.refinement import first_ladder
from stentfem.simulation.refusals import check_run
from stentfem.simulation.run import Run
from stentfem.stepping.fixed.loop import FixedSteps
from stentfem.stepping.integrate import begin, integrator, schedules
from stentfem.views.wording import GROUPS, Rows, blood_rows, load_rows, stent_rows

_PER_RANK, _PER_NODE, _PER_UNKNOWN = 0.4e9, {"coating": 700, "wall": 6500}, 250
"""The bytes that a whole stent's run takes at its peak, as measured."""


def preview(case: Case, comm: MPI.Comm | None = None) -> tuple[dict[str, Rows], list[str]]:
    """Give labelled values under titles, and warnings. Refuses all that a run's start would."""
    comm = lasting(comm)
    ladder = first_ladder(case, comm)
    scales = ladder.scales
    summary, size = _planned(ladder, comm) if scales.stent else _set_up(ladder.run({}))
    times = [("Coating empties", scales.release)]
    times += [(f"Free drug crosses {each.region.name}", each.transit) for each in scales.layers]
    outputs = [("First output", case.time.times[0]), ("Last output", case.time.times[-1])]
    sections = {
        "Dimensionless groups": [
            (GROUPS[name], f"{v:.4g}") for name, v in groups(case, scales).items()
        ],
        "Time scales": [
            # A scale may lie far beyond the run, where the outputs' unit would not suit it.
            *((label, duration(time, case.dimensionless)) for label, time in times),
            *((label, Units(case).duration(time)) for label, time in outputs),
        ],
        "Stent": stent_rows(summary, case.dimensionless),
        "Blood": blood_rows(summary, case.dimensionless),
        "Coating": load_rows(summary, case),
        "Size": size,
        "Axes": _axes(scales) if scales.survey else [],
    }
    return {title: rows for title, rows in sections.items() if rows}, summary["warnings"]


def _more(case: Case) -> str:
    return ", more if the tolerance needs them" * is_adaptive(case)


def _planned(ladder: Ladder, comm: MPI.Comm) -> tuple[dict[str, Any], Rows]:
    """Count a whole stent's cells from its unrolled wall alone."""
    (case, chosen, plan), scales = ladder.planned(), ladder.scales
    assert scales.stent and isinstance(plan, StentPlan)
    nodes, cells = on_root(comm, lambda: (count_nodes(case, plan, chosen), plan.cells()))
    check_run(case, scales, {}, nodes)
    unknowns, warnings = unknowns_at(case, nodes), [*about_the_case(case, scales, None)]
    if ladder.levels.coarsening:
        warnings.append(
            f"To keep to {most_unknowns(case):,} unknowns, the mesh is coarser than the tolerance "
            "asks. Raise accuracy.max_unknowns and limits.unknowns, if the memory allows."
        )
    memory = _PER_RANK + sum(n * _PER_NODE[role] for n, role in zip(nodes, plan.roles, strict=True))
    memory = (memory + unknowns * (_PER_UNKNOWN + 16 * len(case.time.times))) / 1e9
    kinds = {"coating": "cells in a film's columns", "wall": "tetrahedra"}
    size = [
        (name, f"{count:,} {kinds[role]}")
        for name, role, count in zip(plan.names, plan.roles, cells, strict=True)
    ]
    size += [
        ("Tolerance", f"{case.accuracy.tolerance:.1e}"),
        ("Unknowns", f"about {int(float(f'{unknowns:.2g}')):,}{_more(case)}"),
        ("Memory", f"about {memory:.1f} GB, and {_PER_RANK / 1e9:g} GB for each further rank"),
    ]
    return expected_load(scales.stent, scales) | {"warnings": warnings}, size


def _set_up(run: Run) -> tuple[dict[str, Any], Rows]:
    case, summary, model = run.case, run.with_cautions(run.result()).summary, run.model
    cells = summary["mesh"]["cells"]
    size = [
        (region.name, f"{cells[region.name]:,} {_cells(region)} of degree {region.degree}")
        for region in model.spaces.regions
    ]
    if run.scales.survey or case.blood:
        size.append(("Tolerance", f"{case.accuracy.tolerance:.1e}"))
    size.append(("Unknowns", f"{summary['unknowns']:,}{_more(case)}"))
    size.append(("Integrator", summary["integrator"]))
    legs = (
        integrator(case, leg.system, own, begin(leg.system, model.start))
        for leg, own in zip(model.legs, schedules(model.legs, run.schedule), strict=True)
    )
    if fixed := [each for each in legs if isinstance(each, FixedSteps)]:
        size.append(("Steps", f"{sum(sum(each.counts) for each in fixed):,}"))
        if math.isfinite(limit := min(each.limit for each in fixed)):
            size.append(("Stability limit", f"{limit:.4g}{'' if case.dimensionless else ' s'}"))
    return summary, size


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

"""What a run would involve, found by setting it up without solving it."""

import math
from dataclasses import replace
from typing import Any

from mpi4py import MPI

from stentfem.case import Case
from stentfem.case.automatic import has_mesh_file, is_adaptive
from stentfem.case.display_units import Units
from stentfem.display import rough_duration
from stentfem.domains.base import Domain
from stentfem.domains.factory import measured_domain
from stentfem.domains.resolution import Features, Resolution
from stentfem.domains.scales import groups
from stentfem.domains.size import first_resolution, needed_coarsening
from stentfem.fem.spaces import Submesh
from stentfem.parallel import lasting, on_root
from stentfem.simulation.errors.estimate import about_modelling_errors
from stentfem.simulation.forecast import predicted, within_limit
from stentfem.simulation.refinement.plumes import find_plumes
from stentfem.simulation.refusals import check_run
from stentfem.simulation.run import Run
from stentfem.simulation.warnings.case import about_the_case
from stentfem.stepping.fixed.loop import FixedSteps
from stentfem.stepping.integrate import begin, integrator, schedules
from stentfem.views.wording import GROUPS, Rows, blood_rows, load_rows, stent_rows


def preview(case: Case, comm: MPI.Comm | None = None) -> tuple[dict[str, Rows], list[str]]:
    """Return what `stentfem check` prints: labelled values under titles, and warnings.

    Raise every error that the start of a run would raise.
    """
    domain = measured_domain(case, lasting(comm))
    scales = domain.scales
    if domain.has_forecast:
        summary, size = _forecast(domain)
    else:
        features = Features(plumes=find_plumes(domain))
        coarsening = on_root(domain.comm, lambda: needed_coarsening(domain, features))
        resolution = replace(domain.levels.first(coarsening), features=features)
        summary, size = _set_up(Run(domain, resolution, {}))
    times = [("Coating empties", scales.release)]
    times += [(f"Free drug crosses {each.region.name}", each.transit) for each in scales.layers]
    outputs = [("First output", case.time.times[0]), ("Last output", case.time.times[-1])]
    units = Units(case)
    sections = {
        "Dimensionless groups": [
            (GROUPS[name], f"{v:.4g}") for name, v in groups(case, scales).items()
        ],
        "Time scales": [
            # A time scale may be far longer than the run, so ignore the output times' unit.
            *((label, Units(None, units.dimensionless).duration(time)) for label, time in times),
            *((label, units.duration(time)) for label, time in outputs),
        ],
        "Stent": stent_rows(summary, units),
        "Blood": blood_rows(summary, units),
        "Coating": load_rows(summary, case),
        "Size": size,
        **domain.description(),
    }
    return {title: rows for title, rows in sections.items() if rows}, summary["warnings"]


def _more(case: Case) -> str:
    return ", more if the tolerance needs them" * is_adaptive(case)


def _forecast(domain: Domain) -> tuple[dict[str, Any], Rows]:
    """Predict a run's drug load, warnings and table of problem sizes, without building its mesh."""
    case, tolerance = domain.case, domain.case.accuracy.tolerance

    def nodes_at(resolution: Resolution) -> list[int]:
        return domain.on_root(lambda: domain.plan(resolution).nodes(resolution.degrees(case)))

    first = domain.on_root(lambda: first_resolution(domain))
    check_run(domain, {}, nodes_at(first))
    wanted, work = predicted(domain)
    resolution = within_limit(domain, wanted)
    resolution = max(resolution, first, key=lambda each: each.wall_density)
    nodes = nodes_at(resolution)
    forecast, unknowns = domain.forecast(resolution, nodes, work), domain.unknowns_at(nodes)
    warnings = [*about_the_case(domain, forecast.concentrations, None)]
    if case.wall:
        warnings += about_modelling_errors(domain.modelling_errors(None), tolerance, None)
    if resolution.wall_density < wanted.wall_density:
        warnings.append(
            f"To keep to {domain.max_unknowns:,} unknowns, the mesh is coarser than the tolerance "
            "asks. Raise accuracy.max_unknowns and limits.unknowns, if the memory allows."
        )
    size = [
        *forecast.cells.items(),
        ("Tolerance", f"{tolerance:.1e}"),
        ("Unknowns", f"about {int(float(f'{unknowns:.2g}')):,}"),
        ("Memory", forecast.memory),
        ("Time", f"about {rough_duration(forecast.seconds)} on one core"),
    ]
    return forecast.load | {"warnings": warnings}, size


def _set_up(run: Run) -> tuple[dict[str, Any], Rows]:
    case, summary, model = run.case, run.with_case_warnings(run.result()).summary, run.model
    cells = summary["mesh"]["cells"]
    size = [
        (region.name, f"{cells[region.name]:,} {_cells(region)} of degree {region.degree}")
        for region in model.spaces.regions
    ]
    if has_mesh_file(case) or case.blood:
        size.append(("Tolerance", f"{case.accuracy.tolerance:.1e}"))
    size.append(("Unknowns", f"{summary['unknowns']:,}{_more(case)}"))
    size.append(("Integrator", summary["integrator"]))
    integrators = (
        integrator(case, stage.system, own, begin(stage.system, model.start))
        for stage, own in zip(model.stages, schedules(model.stages, run.schedule), strict=True)
    )
    if fixed := [each for each in integrators if isinstance(each, FixedSteps)]:
        size.append(("Steps", f"{sum(sum(each.counts) for each in fixed):,}"))
        if math.isfinite(limit := min(each.limit for each in fixed)):
            size.append(("Stability limit", Units(case).named("s").text(limit)))
    return summary, size


def _cells(region: Submesh) -> str:
    return (
        "cells in a film's columns,"
        if region.width
        else f"{region.mesh.topology.cell_name()} cells"
    )

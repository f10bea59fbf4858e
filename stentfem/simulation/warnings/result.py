"""Warnings about a finished run, from its fields and its results."""

from collections.abc import Collection, Sequence

from stentfem.case import Case
from stentfem.case.automatic import chooses_mesh, has_mesh_file, refines_file
from stentfem.case.schema import CELL_COUNTS, EXPLICIT
from stentfem.domains.base import Domain, ModellingError
from stentfem.domains.levels import allows_point_sites
from stentfem.physics import physics_of
from stentfem.results.result import Result
from stentfem.simulation import tuning
from stentfem.simulation.errors.controlled import about_a_faint_wall
from stentfem.simulation.errors.estimate import about_modelling_errors
from stentfem.simulation.run import Run
from stentfem.simulation.warnings.early_results import about_early_results


def add_warnings(run: Run, result: Result, modelling: Sequence[ModellingError]) -> None:
    """Add a finished run's warnings: modelling errors, early events, negative values and inputs."""
    case, summary, domain = run.case, result.summary, run.domain
    warnings = summary["warnings"]
    warnings += about_modelling_errors(
        modelling, case.accuracy.tolerance, summary["error_estimate"]
    )
    warnings += about_a_faint_wall(result)
    warnings += about_early_results(result, domain.graded_for(run.resolution.features))
    if summary["minimum"] < -allowed_undershoot(domain):
        lowest = run.lowest_field, summary["minimum"]
        warnings.append(_about_undershoot(case, *lowest, summary["sources"]))
    moved, most = (
        summary["moved_by_limiter"],
        max(case.accuracy.tolerance, tuning.UNCHECKED_LIMITING),
    )
    if moved > most and not chooses_mesh(case):
        warnings.append(
            f"The mesh does not resolve a binding front: {moved:.0%} of the wall's drug was moved "
            "to keep the fields within their bounds. Maps and probes near the front may be that "
            "far off. Use more cells, or leave the mesh to the solver."
        )
    run.with_case_warnings(result)


def allowed_undershoot(domain: Domain) -> float:
    """Return how far below zero a field may fall with no warning, as a share of its largest value.

    More is allowed in 3-D, for tetrahedra with obtuse angles, and in blood, for a plume's edges.
    """
    return 1e-2 if domain.dimension == 3 or domain.case.blood else 1e-3


def _about_undershoot(case: Case, field: str, depth: float, sources: Collection[str]) -> str:
    """Word the warning that a field is negative. `depth` is its lowest value over its largest."""
    found = f'The field "{field}" falls below zero, to {depth:.2g} of its largest value.'
    given = [f"the source of {name}" for name in sources]
    given += [
        f"boundary.{side}"
        for side in ("coating_bottom", "coating_top")
        if not isinstance(getattr(case.boundary, side), str | float)
    ]
    unless = f" Check first that {' or '.join(given)} is not negative." if given else ""
    return f"{found}{unless} {_cure(case, field)}"


def _cure(case: Case, field: str) -> str:
    """Return advice on a negative concentration, naming any user's setting that may cause it."""
    mesh, time = case.mesh, case.time
    fixed = [f"mesh.{key}" for key in CELL_COUNTS if getattr(mesh, key)]
    fixed += ["mesh.graded"] * (not mesh.graded)
    fixed += ["mesh.refine"] * (has_mesh_file(case) and not mesh.refine)
    # Above degree 1, a front undershoots only if its immobile drug is held at the nodes.
    at_nodes = physics_of(case).steep - ({"wall"} if allows_point_sites(case) else set())
    fixed += ["mesh.degree"] * bool(mesh.degree and mesh.degree > 1 and at_nodes)
    if time.step or time.scheme in EXPLICIT:
        fixed += ["time.scheme", *["time.step"] * bool(time.step)]
        fixed += ["time.coupling"] * (time.coupling != "monolithic")
        fixed += ["time.substeps"] * (max(time.substeps.coating, time.substeps.wall) > 1)
        fixed += ["time.iterate"] * time.iterate
    fixed += ["accuracy.max_unknowns"] * bool(case.accuracy.max_unknowns)
    cures = [f"leave these to the solver by removing them: {', '.join(fixed)}"] if fixed else []
    if has_mesh_file(case) and not refines_file(case):
        place = "the coating's surface and corners" if field == "coating" else "the coating"
        cures.append(f"mesh the file more finely at {place}")
    if not cures and case.blood:
        return (
            "The mesh is too coarse for a thin layer there. Ask for a later first output, or lower "
            "accuracy.tolerance and raise accuracy.max_unknowns."
        )
    if not cures and refines_file(case):
        return "The mesh is too coarse for a front or a jump there. Lower accuracy.tolerance."
    if not cures:
        return (
            "The mesh is too coarse for a front or a jump there. Set accuracy.tolerance = "
            f"{max(case.accuracy.tolerance / 100, 1e-8):.1g}, and smooth any step in a formula."
        )
    return f"To cure it, {'; and '.join(cures)}."

"""Keep a domain's meshes within the limits on their number of unknowns."""

from dataclasses import replace

from stentfem.case.automatic import chooses_mesh
from stentfem.domains.base import Domain
from stentfem.domains.resolution import Features, Resolution
from stentfem.errors import InputError
from stentfem.mesh.arrays import MeshArrays

_MOST_COARSENING = 20
_LEAST_GROWTH = 1.1
"""The least ratio of two meshes' node counts at which comparing their results shows the error."""


def check_size(domain: Domain, unknowns: int) -> None:
    """Refuse a mesh that is past limits.unknowns."""
    if unknowns > (limit := domain.case.limits.unknowns):
        raise InputError(
            f"mesh: it would have about {unknowns:,} unknowns, past the limit of {limit:,}. "
            f"Use {domain.smaller_mesh}, or raise limits.unknowns."
        )


def needed_coarsening(domain: Domain, features: Features) -> int:
    """Count the refinement levels that the first mesh must drop to keep to accuracy.max_unknowns.

    A still coarser mesh must remain, or no error could be estimated. Call this on one rank.
    """
    if not chooses_mesh(domain.case):
        return 0

    def at(level: int, coarsening: int) -> Resolution:
        return replace(domain.levels.at(level, coarsening), features=features)

    for coarsening in range(_MOST_COARSENING):
        if domain.fits(at(1, coarsening)):
            return coarsening
        finer, coarser = (
            domain.plan(each).nodes(each.degrees(domain.case))
            for each in (at(1, coarsening + 1), at(0, coarsening + 1))
        )
        if finer[0] <= coarser[0] or sum(finer) < _LEAST_GROWTH * sum(coarser):
            return coarsening
    return _MOST_COARSENING


def first_resolution(domain: Domain) -> Resolution:
    """Return the resolution that should meet the tolerance, before anything has been solved."""
    return domain.levels.first(needed_coarsening(domain, Features()))


def first_mesh(domain: Domain) -> MeshArrays:
    """Build the whole mesh that should meet the tolerance, or return a mesh file's own."""
    resolution = first_resolution(domain)
    plan = domain.plan(resolution).without_mirror()
    check_size(domain, domain.unknowns_at(plan.nodes(resolution.degrees(domain.case))))
    return plan.build()

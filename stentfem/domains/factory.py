"""Make the `Domain` of a case. Outside case/, only this module reads geometry.kind."""

import pkgutil
from typing import TYPE_CHECKING

from stentfem.case import Case
from stentfem.case.model import states_tolerance, with_notes
from stentfem.domains.base import Domain

if TYPE_CHECKING:
    from mpi4py import MPI

DOMAINS = {
    "interval": "stentfem.domains.slab.domain:SlabDomain",
    "rectangle": "stentfem.domains.slab.domain:SlabDomain",
    "struts": "stentfem.domains.struts.domain:StrutDomain",
    "stent": "stentfem.domains.stent.domain:StentDomain",
    "file": "stentfem.domains.file.domain:FileDomain",
}
"""The import path of the `Domain` subclass for each geometry.kind. A run imports only its own."""


def domain_of(case: Case, comm: "MPI.Comm | None" = None) -> Domain:
    """Return a case's domain. Nothing is read or measured until it is needed."""
    domain: Domain = pkgutil.resolve_name(DOMAINS[case.geometry.kind])(case, comm)
    return domain


def geometry_name(case: Case) -> str:
    """Return the kind of a case's geometry, to print. To act on it, ask the case's domain."""
    return case.geometry.kind


def measured_domain(case: Case, comm: "MPI.Comm | None" = None) -> Domain:
    """Return a domain that is ready to be solved, whose case has the geometry's default tolerance.

    All ranks of `comm` must call this together.
    """
    domain = domain_of(case, comm).measured()
    if domain.usual_tolerance and not states_tolerance(case):
        loosened = case.replace({"accuracy.tolerance": domain.usual_tolerance})
        return domain.with_case(with_notes(loosened, case._notes))
    return domain

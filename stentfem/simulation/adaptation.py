"""To be deleted: use `measured_domain(case, comm).case`."""

from stentfem.case import Case
from stentfem.domains.base import Domain


def with_tolerance(case: Case, domain: Domain) -> Case:
    return domain.case

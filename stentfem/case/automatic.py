"""Whether a case's mesh and time step are set by the user, or chosen to meet its tolerance."""

from stentfem.case.model import Case
from stentfem.case.schema import CELL_COUNTS, EXPLICIT


def has_mesh_file(case: Case) -> bool:
    return case.geometry.kind == "file"


def chooses_mesh(case: Case) -> bool:
    """Whether stentfem builds the mesh, with no cell count given by the user."""
    return not (any(getattr(case.mesh, key) for key in CELL_COUNTS) or has_mesh_file(case))


def chooses_step(case: Case) -> bool:
    """Whether the time step is chosen to meet the tolerance."""
    return not (case.time.step or case.time.scheme in EXPLICIT)


def refines_file(case: Case) -> bool:
    """Whether the case has a mesh file that is refined to meet the tolerance."""
    return has_mesh_file(case) and case.mesh.refine and chooses_step(case)


def is_adaptive(case: Case) -> bool:
    """Whether both the mesh and the time step are chosen to meet the tolerance."""
    return refines_file(case) or (chooses_mesh(case) and chooses_step(case))


def wants_estimate(case: Case) -> bool:
    """Whether a run estimates its numerical error: by default, if mesh and step are automatic."""
    return is_adaptive(case) if case.accuracy.estimate is None else case.accuracy.estimate

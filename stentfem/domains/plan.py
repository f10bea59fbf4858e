"""To be deleted: use domains/factory.py, domains/size.py and domains/file/mesh_file.py."""

from stentfem.case import Case
from stentfem.domains import size
from stentfem.domains.factory import measured_domain
from stentfem.domains.file.mesh_file import mesh_file as mesh_file
from stentfem.mesh.arrays import MeshArrays

measure_scales = plan_mesh = measured_domain


def first_mesh(case: Case) -> MeshArrays:
    return size.first_mesh(measured_domain(case))

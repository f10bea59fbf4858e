"""What `check` says of a mesh file's groups."""

from mpi4py import MPI

from stentfem.case import Case
from stentfem.domains.plan import mesh_file
from stentfem.parallel import on_root


def mesh_groups(case: Case) -> str:
    """Give whole lines: how the mesh was turned, its groups, and the table of their roles."""

    def lines() -> str:
        found = mesh_file(case).snapshot()
        return "".join(f"{part}\n" for part in (found.axes, found.groups) if part)

    return on_root(MPI.COMM_WORLD, lines) if case.geometry.kind == "file" else ""

"""Check the stack under stentfem: MPI, gmsh, form compilation and off-screen drawing.

mpirun -n 2 python smoke.py
"""

from mpi4py import MPI

# isort: split
import gmsh
import numpy as np
import pyvista
import ufl
from dolfinx import __version__, fem, mesh

comm = MPI.COMM_WORLD
assert comm.size == 2, "mpirun did not join two ranks"

gmsh.initialize()
gmsh.finalize()

square = mesh.create_unit_square(comm, 4, 4)
x = ufl.SpatialCoordinate(square)
assert np.isclose(comm.allreduce(fem.assemble_scalar(fem.form(x[0] * ufl.dx))), 0.5)

if comm.rank == 0:
    plotter = pyvista.Plotter(off_screen=True)
    plotter.add_mesh(pyvista.Sphere(), color="red")
    assert plotter.screenshot("smoke.png").std() > 10, "the picture is blank"
    print(f"DOLFINx {__version__} works on {comm.size} ranks, and pyvista draws.")

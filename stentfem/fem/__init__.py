"""The finite element model: from a case and a mesh to a semi-discrete system in PETSc."""

from mpi4py import MPI  # noqa: F401 - it loads the library that DOLFINx needs

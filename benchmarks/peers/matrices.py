"""Convert SciPy sparse matrices to PETSc matrices."""

from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse


def in_petsc(matrix):
    matrix = sparse.csr_array(matrix).sorted_indices()
    indices = (each.astype(PETSc.IntType) for each in (matrix.indptr, matrix.indices))
    return PETSc.Mat().createAIJ(matrix.shape, csr=(*indices, matrix.data), comm=MPI.COMM_SELF)

"""The Arnoldi process, which builds an orthonormal basis of a Krylov space of states."""

import math

import numpy as np
from mpi4py import MPI

from stentfem.errors import SolveError
from stentfem.parallel import total
from stentfem.stepping.compiled.library import kernels, pointer


class Arnoldi:
    """Builds a Krylov basis in the rows of `basis`. Call `extend(operator(newest))` to add a
    row."""

    def __init__(
        self, start: np.ndarray, weights: np.ndarray, comm: MPI.Comm, basis: np.ndarray
    ) -> None:
        self._comm, self._basis, self._lib = comm, basis, kernels().lib
        self._columns, self._parts = np.zeros((len(basis), len(basis))), np.zeros(len(basis))
        self._at = tuple(map(pointer, (basis, weights, self._parts, self._columns)))
        self.size = 0
        self.length = self._root((weights * start) @ start)
        self.closed = not self.length
        """Whether the Krylov space is invariant under the operator, so that it cannot grow."""
        basis[0] = start / (self.length or 1.0)

    @property
    def newest(self) -> np.ndarray:
        return self._basis[self.size]

    @property
    def hessenberg(self) -> np.ndarray:
        return self._columns[: self.size, : self.size].T

    def _root(self, squared: float) -> float:
        norm = math.sqrt(self._comm.allreduce(squared) if self._comm.size > 1 else squared)
        if not math.isfinite(norm):
            raise SolveError("A solve is not finite. Check the case for values of extreme size.")
        return norm

    def extend(self, vector: np.ndarray) -> None:
        self.size += 1
        size, (basis, weights, parts, columns) = self.size, self._at
        row, column = self._basis[size], self._columns[size - 1]
        row[:] = vector
        # Gram-Schmidt runs twice, since one pass loses orthogonality to rounding.
        for _ in range(2):
            self._lib.project(basis, size, len(row), weights, parts)
            total(self._comm, self._parts)
            sums = columns + (size - 1) * len(column)
            squared = self._lib.deflate(basis, size, len(row), weights, parts, sums)
        length = self._root(squared)
        self.closed = length * length <= 1e-26 * column.dot(column)
        column[size] = length
        row /= length or 1.0

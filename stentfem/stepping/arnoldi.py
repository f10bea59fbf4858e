"""An orthonormal basis of a Krylov space of states."""

import math

import numpy as np
from mpi4py import MPI

from stentfem.errors import SolveError
from stentfem.parallel import total


class Arnoldi:
    """Fills the rows of `basis`. Pass `extend` the operator applied to `newest`."""

    def __init__(
        self, start: np.ndarray, weights: np.ndarray, comm: MPI.Comm, basis: np.ndarray
    ) -> None:
        self._weights, self._comm, self._basis = weights, comm, basis
        self._matrix = np.zeros((len(basis), len(basis)))
        self.size = 0
        self.length = self._norm(start)
        self.closed = not self.length
        """Whether the operator leads out of the space no more."""
        basis[0] = start / (self.length or 1.0)

    @property
    def newest(self) -> np.ndarray:
        return self._basis[self.size]

    @property
    def hessenberg(self) -> np.ndarray:
        """The operator within the space."""
        return self._matrix[: self.size, : self.size]

    def _norm(self, vector: np.ndarray) -> float:
        squared = (self._weights * vector) @ vector
        norm = math.sqrt(self._comm.allreduce(squared) if self._comm.size > 1 else squared)
        if not math.isfinite(norm):
            raise SolveError("A solve is not finite. Check the case for values of extreme size.")
        return norm

    def extend(self, vector: np.ndarray) -> None:
        self.size += 1
        known, column = self._basis[: self.size], self._matrix[: self.size, self.size - 1]
        # Gram-Schmidt is repeated, since a vector that lies almost in the space loses its digits.
        for _ in range(2):
            parts = total(self._comm, known @ (self._weights * vector))
            vector -= parts @ known
            column += parts
        length = self._matrix[self.size, self.size - 1] = self._norm(vector)
        self.closed = length * length <= 1e-26 * float(column @ column)
        np.divide(vector, length or 1.0, out=self._basis[self.size])

"""The matrix of a layer round a stent, edge by edge.

Its prisms couple no nodes across their diagonals, so those entries are only rounding, and go.

Discrete upwinding adds the least diffusion with which no node drains its neighbour:
max(0, K_ij, K_ji) between nodes i and j. Rows and columns keep their sums, so drug is conserved.
Few edges need any: those to which the tube's curve, a strut or the flow gives the wrong sign.
"""

import numpy as np
from petsc4py import PETSc

_ROUNDING = 1e-13
"""Of the row's diagonal."""


def by_edges(matrix: PETSc.Mat, is_monotone: bool) -> PETSc.Mat:
    """Give it in place of `matrix`, whose pattern must be symmetric."""
    starts, columns, values = matrix.getValuesCSR()
    count = len(starts) - 1
    rows = np.repeat(np.arange(count, dtype=columns.dtype), np.diff(starts))
    is_diagonal = columns == rows + matrix.getOwnershipRange()[0]
    if is_monotone:
        mirrored = matrix.transpose(PETSc.Mat())
        added = np.maximum(mirrored.getValuesCSR()[2], values).clip(0) * ~is_diagonal
        mirrored.destroy()
        values -= added
        values[is_diagonal] += np.bincount(rows, added, count)[rows[is_diagonal]]
    least = _ROUNDING * np.bincount(rows, np.abs(values) * is_diagonal, count)
    kept = is_diagonal | (np.abs(values) > least[rows])
    starts = np.append(0, np.cumsum(np.bincount(rows[kept], None, count))).astype(starts.dtype)
    sizes, comm = matrix.getSizes(), matrix.comm
    found = PETSc.Mat().createAIJ(sizes, csr=(starts, columns[kept], values[kept]), comm=comm)
    matrix.destroy()
    return found

"""Discrete upwinding of a wall layer's transport matrix, on the 3-D mesh round a whole stent.

The method adds the least diffusion that leaves no positive entry off the diagonal: max(0, K_ij,
K_ji) between nodes i and j. Rows and columns keep their sums, so drug is conserved. Only a few
entries are positive, because of the artery's curvature, a strut or the flow.

The layer is meshed as prisms, which couple no nodes across their diagonals. The matrix's entries
for those pairs are rounding errors, and are dropped.
"""

import numpy as np
from petsc4py import PETSc

_ROUNDING = 1e-13
"""Size, relative to its row's diagonal, below which an entry is dropped as a rounding error."""


def prune_and_upwind(matrix: PETSc.Mat, is_monotone: bool) -> PETSc.Mat:
    """Return `matrix` without negligible entries, and upwinded if `is_monotone`.

    The matrix must have a symmetric sparsity pattern, and is destroyed.
    """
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

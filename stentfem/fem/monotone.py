"""Discrete upwinding: the least diffusion along edges with which no node drains its neighbour.

Between nodes i and j it adds max(0, K_ij, K_ji). Rows and columns keep their sums, so drug is
conserved. On a stent's mesh few edges need any: those that the tube's curve, a strut's edge or the
flow leaves with the wrong sign.
"""

import numpy as np
from petsc4py import PETSc


def make_monotone(matrix: PETSc.Mat) -> None:
    """Its pattern must be symmetric."""
    mirrored = matrix.transpose(PETSc.Mat())
    added = np.maximum(mirrored.getValuesCSR()[2], 0)
    mirrored.destroy()
    starts, columns, values = matrix.getValuesCSR()
    rows = np.repeat(np.arange(len(starts) - 1, dtype=columns.dtype), np.diff(starts))
    is_diagonal = columns == rows + matrix.getOwnershipRange()[0]
    added = np.maximum(added, values) * ~is_diagonal
    values -= added
    values[is_diagonal] += np.bincount(rows, added, len(starts) - 1)[rows[is_diagonal]]
    matrix.setValuesCSR(starts, columns, values)
    matrix.assemble()

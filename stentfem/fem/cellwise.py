"""Sparse matrices that apply one small table in every cell, such as an interpolation."""

from collections.abc import Mapping

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from stentfem.fem.spaces import Spaces


def product(matrix: PETSc.Mat, values: np.ndarray, transposed: bool = False) -> np.ndarray:
    """Return this rank's part of a matrix times a vector, given its part of that vector."""
    sizes = matrix.getSizes()[:: 1 if transposed else -1]
    arrays = np.ascontiguousarray(values, float), np.empty(sizes[1][0])
    vectors = [
        PETSc.Vec().createWithArray(*each, comm=matrix.comm)
        for each in zip(arrays, sizes, strict=True)
    ]
    (matrix.multTranspose if transposed else matrix.mult)(*vectors)
    for each in vectors:  # under MPI, PETSc would free them only at the next garbage collection
        each.destroy()
    return arrays[1]


def _unknowns(spaces: Spaces, index: int) -> np.ndarray:
    region = spaces.regions[index]
    return np.asarray(spaces.global_rows[index][region.space.dofmap.list[region.cells]])


def to_points(spaces: Spaces, index: int, table: np.ndarray) -> PETSc.Mat:
    """Return the matrix from the unknowns to `table` times each of a region's cells' values."""
    columns = _unknowns(spaces, index).repeat(len(table), axis=0)
    starts = np.arange(len(columns) + 1, dtype=PETSc.IntType) * table.shape[1]
    entries = np.resize(table, columns.size), columns.ravel(), starts
    found = sparse.csr_array(entries, (len(columns), spaces.template.getSize()))
    found.sum_duplicates()
    indices = (np.asarray(each, PETSc.IntType) for each in (found.indptr, found.indices))
    sizes = (len(columns), None), spaces.template.getSizes()
    return PETSc.Mat().createAIJ(sizes, csr=(*indices, found.data), comm=spaces.comm)


def to_nodes(spaces: Spaces, tables: Mapping[int, np.ndarray]) -> PETSc.Mat:
    """Return the matrix that multiplies each cell's nodal values by its region's square table.

    The tables' rows must sum to 1. Where cells share a node, their results are averaged.
    """
    entries = []
    for index, table in tables.items():
        own, (i, j) = _unknowns(spaces, index), np.nonzero(np.abs(table) > 1e-12)
        entries.append((own[:, i].ravel(), own[:, j].ravel(), np.tile(table[i, j], len(own))))
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    sizes = (spaces.template.getSizes(),) * 2
    draft = PETSc.Mat().createAIJ(sizes, nnz=0, comm=spaces.comm)
    draft.setPreallocationCOO(rows, columns)
    draft.setValuesCOO(values)
    found = PETSc.Mat().createAIJ(sizes, csr=draft.getValuesCSR(), comm=spaces.comm)
    draft.destroy()  # it keeps an index for each entry that was given
    sums = found.getRowSum()
    sums.reciprocal()
    found.diagonalScale(sums)
    return found

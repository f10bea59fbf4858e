"""Estimate, along each edge, the lowest derivative of a field that its elements cannot represent.

Elements of degree p miss derivative p + 1. Any one estimate of it can vanish by chance, so there
are three: the change of derivative p from cell to cell, the jumps in the gradient between cells,
and the rate at which successive derivatives fall off within a cell. The first two compare a cell
with the average round its corners, as in Zienkiewicz-Zhu recovery.
"""

import itertools
import math
from typing import NamedTuple

import basix
import numpy as np

from stentfem.fem import tuning
from stentfem.fem.spaces import Submesh


class Derivatives(NamedTuple):
    """The sizes of a field's derivatives along each edge of each cell, per edge length."""

    first: np.ndarray
    recovered: np.ndarray
    """The derivative of order p + 1 in elements of degree p, estimated from neighbouring cells."""
    extrapolated: np.ndarray
    """The derivative of order p + 1 in elements of degree p, extrapolated from lower orders."""


class Smoothness:
    """Estimates the derivatives of nodal fields on the cells of a region that this rank owns."""

    def __init__(self, region: Submesh) -> None:
        self.region, mesh, p = region, region.mesh, region.degree
        corners = basix.geometry(mesh.basix_cell())
        self._edges = edges = np.array(basix.topology(mesh.basix_cell())[1])
        self._nodes = region.space.dofmap.list[region.cells]
        self.boundary_ends = region.on_boundary[self._nodes[:, edges]].sum(axis=2)
        """How many ends (0, 1 or 2) of each edge of each cell are on the region's boundary."""
        points = np.concatenate([corners, corners.mean(axis=0, keepdims=True)])
        table = region.space.element.basix_element.tabulate(p, points)[..., 0]
        steps, along = np.eye(corners.shape[1], dtype=int), np.diff(corners[edges], axis=1)
        tensors = [
            table[
                [
                    basix.index(*np.sum(axes, axis=0).tolist())
                    for axes in itertools.product(steps, repeat=n)
                ]
            ]
            for n in range(1, p + 1)
        ]
        self._along = [_power(along, n)[:, 0] @ each[:, -1] for n, each in enumerate(tensors, 1)]
        self._gradients, self._top = tensors[0][:, :-1], tensors[-1][:, -1]

        shape = mesh.ufl_domain().ufl_coordinate_element().basix_element.tabulate(1, points)
        x = region.corners[:, :, : mesh.geometry.dim]
        shape = shape[:, -1:] if x.shape[1] == len(steps) + 1 else shape  # a constant Jacobian
        jacobians = np.einsum("rpn,cnx->cprx", shape[1:, :, :, 0], x)
        inverses = np.linalg.pinv(jacobians) if region.width else np.linalg.inv(jacobians)
        self.vectors = along[:, 0] @ jacobians[:, -1]
        """Each edge of each cell, as a vector."""
        self._to_gradients, self._to_top = inverses[:, : len(corners)], _power(inverses[:, -1], p)
        self._directions = _power(self.vectors[:, :, None], p)[:, :, 0]

    def mean(self, nodal: np.ndarray) -> np.ndarray:
        return np.asarray(nodal[self._nodes].mean(axis=1))

    def derivatives(self, nodal: np.ndarray) -> Derivatives:
        values, region, p = nodal[self._nodes], self.region, self.region.degree
        top = np.einsum("cij,cj->ci", self._to_top, values @ self._top.T)
        means = region.at_corners(top[:, None])[:, self._edges]
        recovered = np.abs(((means[:, :, 1] - means[:, :, 0]) * self._directions).sum(axis=2))
        if p > 1:
            own = np.tensordot(values, self._gradients, (1, 2)).transpose(0, 2, 1)
            own = (self._to_gradients * own[:, :, None]).sum(axis=3)
            kinks = (region.at_corners(own) - own)[:, self._edges] @ self.vectors[..., None]
            recovered = np.maximum(recovered, np.abs(kinks).max(axis=(2, 3)) * math.perm(2 * p, p))

        sizes = [np.abs(values), *(np.abs(values @ table.T) for table in self._along)]
        tops = [each.max(axis=1, keepdims=True) for each in sizes]
        cap = tuning.LARGEST_DERIVATIVE_RATIO
        ratios = [b / np.maximum(a, b / cap + 1e-300) for a, b in itertools.pairwise(tops)]
        extrapolated = sizes[p] * ratios[-1]
        if p > 2:  # derivative p may pass through zero at the cell's centre
            growth = np.minimum(ratios[-2] ** 2 / tuning.TREND_DIVISOR, cap)
            extrapolated = np.maximum(extrapolated, sizes[p - 1] * growth)
        return Derivatives(sizes[1], recovered, extrapolated)


def _power(matrices: np.ndarray, count: int) -> np.ndarray:
    """Return the Kronecker power of each matrix in a stack."""
    found = matrices
    for _ in range(count - 1):
        product = found[..., :, None, :, None] * matrices[..., None, :, None, :]
        rows, columns = (found.shape[axis] * matrices.shape[axis] for axis in (-2, -1))
        found = product.reshape(*matrices.shape[:-2], rows, columns)
    return found

"""Make nodal fields that keep to their bounds, by moving drug between neighbouring nodes.

Ahead of a binding front that lies inside an element, the solution dips below zero, though its
amounts are right. The limiter acts only on what is written, sampled and drawn. It works on a
field's coefficients in the Bernstein basis, whose functions are positive and sum to 1. A field is
therefore within its bounds everywhere if those coefficients are.
"""

from functools import partial

import numpy as np
from scipy.special import factorial

from stentfem.fem import tuning
from stentfem.fem.cellwise import product, to_nodes
from stentfem.fem.sites.quadrature import QuadraturePoints
from stentfem.fem.spaces import Submesh
from stentfem.parallel import total

_FADING_SPANS = np.array([0.25, 0.5])
"""The spans of a cell's values, as shares of their bound, between which its own fit fades out."""


def bernstein(region: Submesh, points: np.ndarray) -> np.ndarray:
    """Return the value of each node's Bernstein polynomial, at points of the reference cell."""
    degree = region.degree
    powers = np.rint(region.space.element.basix_element.points * degree)
    # The polynomials of a square or a cube are products of those of intervals.
    factors = 1 if region.mesh.ufl_cell().is_simplex else points.shape[1]
    found = np.ones((len(points), len(powers)))
    for x, k in zip(np.hsplit(points, factors), np.hsplit(powers, factors), strict=True):
        x, k = np.column_stack([x, 1 - x.sum(axis=1)]), np.column_stack([k, degree - k.sum(axis=1)])
        found *= factorial(degree) * (x[:, None] ** k / factorial(k)).prod(axis=2)
    return found


class Limiter:
    """Projects and limits the fields of one region. Its methods are collective.

    `integral` holds the weights whose dot product with nodal values is their integral.
    """

    def __init__(self, points: QuadraturePoints, integral: np.ndarray) -> None:
        self._spaces, self._rows = points.spaces, points.spaces.rows[points.index]
        self._padded = partial(points.spaces.padded, points.index)
        nodes = points.region.space.element.basix_element.points
        at_nodes = bernstein(points.region, nodes)
        self._to_nodal, self._to_bernstein = (
            to_nodes(self._spaces, {points.index: table})
            for table in (at_nodes, np.linalg.inv(at_nodes))
        )
        self._points, self._fit = points, points.cellwise_fit()
        self._volumes = product(self._to_nodal, self._padded(integral), transposed=True)
        sums = self._tested(points.weights)
        self._per_volume = np.divide(1, sums, np.zeros_like(sums), where=sums > 0)

    def _at_points(self, coefficients: np.ndarray) -> np.ndarray:
        return product(self._points.interpolation, product(self._to_nodal, coefficients))

    def _tested(self, amounts: np.ndarray) -> np.ndarray:
        """Share amounts at the quadrature points among the Bernstein polynomials."""
        nodal = product(self._points.interpolation, amounts, transposed=True)
        return product(self._to_nodal, nodal, transposed=True)

    def _means(self, values: np.ndarray) -> np.ndarray:
        """Return the mean round each node of values at the quadrature points."""
        return np.asarray(self._per_volume * self._tested(self._points.weights * values))

    def _sharpened(self, means: np.ndarray) -> np.ndarray:
        """Turn local means into a least-squares fit, by Landweber's iteration.

        It stops early, so the fit ignores any pattern that the quadrature points barely determine.
        """
        found = means.copy()
        for _ in range(tuning.PROJECTION_SWEEPS):
            found += means - self._means(self._at_points(found))
        return found

    def projected(self, held: np.ndarray, most: float) -> np.ndarray:
        """Return the nodal values of a field that is given at the quadrature points.

        Landweber's iteration alone is of first order, so it starts from a fit in each cell. That
        fit would ripple at a front, so it fades to the local means where a cell's values span much
        of the range from 0 to `most`.
        """
        start = np.zeros_like(self._volumes)
        if self._fit:
            count = len(self._points.reference)
            spans = np.ptp(held.reshape(-1, count), axis=1).repeat(count)
            faded = self._means(np.interp(spans, most * _FADING_SPANS, (0, 1)))
            start = product(self._fit, held, transposed=True)
            start += faded * (product(self._to_nodal, self._means(held)) - start)
        rest = self._means(held - product(self._points.interpolation, start))
        return np.asarray(start + product(self._to_nodal, self._sharpened(rest)))[self._rows]

    def weights_at_points(self, weights: np.ndarray) -> np.ndarray:
        """Return the weights w for which w @ held is `weights @ projected(held, inf)`."""
        weights = self._padded(weights)
        own = self._per_volume * product(self._to_nodal, weights, transposed=True)
        found = self._points.weights * self._at_points(self._sharpened(own))
        if self._fit:
            rest = weights - product(self._points.interpolation, found, transposed=True)
            found += product(self._fit, rest)
        return np.asarray(found)

    def limited(self, values: np.ndarray, most: float, amount: float) -> tuple[np.ndarray, float]:
        """Return nodal values between 0 and `most` whose integral is `amount`, and the drug moved.

        A field whose mean is itself out of bounds, which only noise can be, becomes uniform.
        """
        comm, volumes = self._spaces.comm, self._volumes
        given = product(self._to_bernstein, self._padded(values))
        found = given.clip(0, most)
        excess = given - found
        for _ in range(tuning.LIMITER_SWEEPS):
            if total(comm, volumes[None] @ np.abs(excess)) <= tuning.LIMITER_REMAINDER * amount:
                break
            spread = found + self._means(self._at_points(excess))
            found = spread.clip(0, most)
            excess = spread - found
        # What the neighbours could not take up is shared by all nodes, as far as each has room.
        held, volume = total(comm, np.array([volumes @ found, volumes.sum()]))
        if not 0 < amount < most * volume:
            found[:] = amount / volume
        elif held > amount or most == np.inf:
            found = found * amount / held if held else np.full_like(found, amount / volume)
        else:
            found += (most - found) * (amount - held) / (most * volume - held)
        moved = total(comm, np.array([volumes @ np.abs(found - given)])).item() / 2
        return product(self._to_nodal, found)[self._rows], moved

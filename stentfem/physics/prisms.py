"""Transport through a tube that is meshed as prisms, each of them cut into three tetrahedra.

A flat tetrahedron's usual matrix couples nodes with the wrong sign, and binding fronts then
undershoot. So each tetrahedron conducts only along its radial edge, and within the prism's triangle
that is one of its faces. The sum is the matrix of linear prisms with quadrature at their corners.

A tetrahedron's radial edge joins its corners 0 and 1, and its triangle has corners 0, 2 and 3.
"""

from typing import NamedTuple

import ufl
from ufl.core.expr import Expr

WEIGHTS = (1.5, 0.0, 1.5)
"""The weight of axial and circumferential diffusion in each of a prism's three tetrahedra. The
first and the last each stand for half of the prism."""


class PrismAxis(NamedTuple):
    direction: Expr
    weight: Expr
    offset: Expr
    """The vector from the cell's centre to the point at which the flux along this axis is taken."""


def axes(x: Expr, weight: Expr) -> tuple[PrismAxis, PrismAxis, PrismAxis]:
    """Return a tetrahedron's radial, circumferential and axial directions, with their weights."""
    edges = ufl.Jacobian(ufl.domain.extract_unique_domain(x))
    radial, one, other = (edges[:, column] for column in range(3))
    normal = ufl.cross(one, other)
    around = ufl.cross(ufl.as_vector([0.0, 0.0, 1.0]), normal)
    centre, middle = (radial + one + other) / 4, (one + other) / 3
    return (
        PrismAxis(_unit(radial), 1.0, radial / 2 - centre),
        PrismAxis(_unit(around), weight, middle - centre),
        PrismAxis(_unit(ufl.cross(normal, around)), weight, middle - centre),
    )


def _unit(vector: Expr) -> Expr:
    return vector / ufl.sqrt(ufl.dot(vector, vector))

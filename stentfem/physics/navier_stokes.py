"""Steady flow of blood, flat or round an axis, and its stream function. Each gives an integrand.

    rho (v . grad) v = -grad p + mu laplace v,    div v = 0

The velocity is in units of its mean U at the inlet, and the pressure in units of mu U / width.
The viscous term is not symmetrised, so that Poiseuille flow leaves a free outlet undisturbed.
"""

import ufl
from ufl import dot, grad, inner

from stentfem.physics.forms import Expr, IntegrationPoint, along_facet, curl

_PENALTY = 1e4
_STILL = 1e-5
"""Blood that is slower than this hardly carries drug."""


def momentum(
    at: IntegrationPoint,
    flow: tuple[Expr, Expr],
    tests: tuple[Expr, Expr],
    inertia: Expr,
    width: Expr,
) -> Expr:
    """`inertia` is rho U / mu. With it comes the balance of mass."""
    (v, p), (w, q) = flow, tests
    outward = grad(at.radius) / at.radius

    def divergence(each: Expr) -> Expr:
        return ufl.div(each) + dot(each, outward)

    viscous = inner(grad(v), grad(w)) + dot(v, outward) * dot(w, outward)
    pressure = (p * divergence(w) + q * divergence(v)) / width
    return (inertia * dot(grad(v) * v, w) + viscous - pressure) * at.radius


def _emphasis(at: IntegrationPoint, velocity: Expr) -> Expr:
    """Makes errors relative. A gap's trickle would be lost beside the errors of the main flow."""
    area = abs(ufl.JacobianDeterminant(ufl.domain.extract_unique_domain(at.x)))
    return 1 / (dot(velocity, velocity) + area * inner(grad(velocity), grad(velocity)) + _STILL**2)


def stream_misfit(at: IntegrationPoint, stream: Expr, w: Expr, velocity: Expr) -> Expr:
    """The stream function is the one whose flow is nearest to a velocity."""
    return _emphasis(at, velocity) * dot(curl(stream) - at.radius * velocity, curl(w))


def stream_leak(at: IntegrationPoint, stream: Expr, w: Expr, velocity: Expr) -> Expr:
    """No flow crosses a solid face. This finds each free strut's own level of the function."""
    length = ufl.sqrt(dot(along_facet(at), along_facet(at)))
    leaks = dot(curl(stream), at.normal) * dot(curl(w), at.normal)
    return _PENALTY * _emphasis(at, velocity) * length * leaks

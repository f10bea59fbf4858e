"""The integrands of steady blood flow, planar or axisymmetric, and of its stream function.

    rho (v . grad) v = -grad p + mu laplace v,    div v = 0

The velocity is in units of its mean U at the inlet, and the pressure in units of mu U / width.
The viscous term is not symmetrised, so that Poiseuille flow leaves a free outlet undisturbed.
"""

import ufl
from ufl import dot, grad, inner

from stentfem.physics.forms import Expr, IntegrationPoint, along_facet, curl

_PENALTY = 1e4
"""Weight of the penalty on flow through solid faces, in the fit of the stream function."""
_STILL = 1e-5
"""Floor on the speed, over the inlet's mean, in the fit's weights. Slower blood carries no drug."""


def momentum(
    at: IntegrationPoint,
    flow: tuple[Expr, Expr],
    tests: tuple[Expr, Expr],
    inertia: Expr,
    width: Expr,
) -> Expr:
    """Return the integrand of the momentum and continuity equations. `inertia` is rho U / mu."""
    (v, p), (w, q) = flow, tests
    outward = grad(at.radius) / at.radius

    def divergence(each: Expr) -> Expr:
        return ufl.div(each) + dot(each, outward)

    viscous = inner(grad(v), grad(w)) + dot(v, outward) * dot(w, outward)
    pressure = (p * divergence(w) + q * divergence(v)) / width
    return (inertia * dot(grad(v) * v, w) + viscous - pressure) * at.radius


def _emphasis(at: IntegrationPoint, velocity: Expr) -> Expr:
    """Return the weight that makes the fit's errors relative, so that slow flow in a gap counts."""
    area = abs(ufl.JacobianDeterminant(ufl.domain.extract_unique_domain(at.x)))
    return 1 / (dot(velocity, velocity) + area * inner(grad(velocity), grad(velocity)) + _STILL**2)


def stream_misfit(at: IntegrationPoint, stream: Expr, w: Expr, velocity: Expr) -> Expr:
    """Return the integrand of the least-squares fit of a stream function to a velocity."""
    return _emphasis(at, velocity) * dot(curl(stream) - at.radius * velocity, curl(w))


def stream_leak(at: IntegrationPoint, stream: Expr, w: Expr, velocity: Expr) -> Expr:
    """Return a penalty on flow through solid faces, which makes each a streamline at any level."""
    length = ufl.sqrt(dot(along_facet(at), along_facet(at)))
    leaks = dot(curl(stream), at.normal) * dot(curl(w), at.normal)
    return _PENALTY * _emphasis(at, velocity) * length * leaks

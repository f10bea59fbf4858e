"""The integrands of steady blood flow, planar or axisymmetric, and of its stream function.

    rho (v . grad) v = -grad p + mu laplace v,    div v = 0

The velocity is in units of its mean U at the inlet, and the pressure in units of mu U / width.
The viscous term is not symmetrised, so that Poiseuille flow leaves a free outlet undisturbed.
"""

import ufl
from ufl import dot, grad, inner

from stentfem.physics.forms import Expr, IntegrationPoint, along_facet, curl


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


def fit_weight(at: IntegrationPoint, velocity: Expr, speed_floor: float) -> Expr:
    """Return the least-squares weight, about 1 / speed^2, for fitting a stream function to the
    velocity, so that slow flow in a gap counts."""
    area = abs(ufl.JacobianDeterminant(ufl.domain.extract_unique_domain(at.x)))
    speed_squared = dot(velocity, velocity) + area * inner(grad(velocity), grad(velocity))
    return 1 / (speed_squared + speed_floor**2)


def stream_misfit(
    at: IntegrationPoint, stream: Expr, w: Expr, velocity: Expr, weight: Expr
) -> Expr:
    """Return the integrand of the least-squares fit of a stream function to a velocity."""
    return weight * dot(curl(stream) - at.radius * velocity, curl(w))


def stream_leak(at: IntegrationPoint, stream: Expr, w: Expr, weight: Expr) -> Expr:
    """Return a penalty on flow through solid faces, so the stream function is constant on each."""
    length = ufl.sqrt(dot(along_facet(at), along_facet(at)))
    leaks = dot(curl(stream), at.normal) * dot(curl(w), at.normal)
    return weight * length * leaks

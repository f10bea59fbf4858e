"""The weak form of the transport equations, term by term. Each function returns an integrand.

    coating   (d/dt [K u + stores], w) + (K D grad u, grad w) + <P (u - c1), w> = 0
    wall      (d/dt [phi c1 + stores], w1) + (D1 grad c1 - gamma v c1, grad w1)
                  - <P (u - c1), w1> + <gamma v.n c1, w1> on the outer face = 0
    blood     (d/dt cb, wb) + (Db grad cb - v cb, grad wb) + <v.n cb, wb> on the outlet
                  - <P (u - cb), wb> - <P (c1 - cb) + v.n cb, wb> on the bare wall = 0

The unknown in a coating is u = c / K, which is continuous from one coat to the next.

In Feng and Jiang's paper, form A is `transport` in the coating, B is `transport` and `outflow` in
the wall, and their interface terms are `interface`. A local law has no spatial derivative, so its
store enters through `mass` alone.
"""

from typing import NamedTuple

import ufl
from ufl import dot, grad

type Expr = ufl.core.expr.Expr
"""A UFL expression. When a term is assembled, a number or a function is passed in its place."""


class IntegrationPoint(NamedTuple):
    """The geometry at a quadrature point. An interface's normal points out of the inner region."""

    x: Expr
    normal: Expr
    radius: Expr
    """The weight of every integral: r / lumen_radius in a tube, 1 in a slab, and the cross-section
    in a thin coating that is meshed in 1-D."""


def _conducted(
    at: IntegrationPoint, c: Expr, values: tuple[Expr, ...], is_cylindrical: Expr | None
) -> Expr:
    """Return D grad c, where D has `values` along x, y and z, or along r, the angle and z."""
    if is_cylindrical is None:
        return ufl.elem_mult(ufl.as_vector(values), grad(c))
    cosine, sine = (at.x[axis] / ufl.sqrt(at.x[0] ** 2 + at.x[1] ** 2) for axis in (0, 1))
    axes = ufl.as_matrix([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
    return axes.T * ufl.elem_mult(ufl.as_vector(values), axes * grad(c))


class Prescribed(NamedTuple):
    """A prescribed plasma velocity. In a tube, a component with a `spread` of 1 falls as 1 / r."""

    components: tuple[Expr, ...]
    spread: tuple[Expr, ...]
    share: Expr = 1.0

    def slowed(self, share: float) -> "Prescribed":
        return self._replace(share=share)

    def vector(self, at: IntegrationPoint) -> Expr:
        pairs = zip(self.components, self.spread, strict=True)
        return self.share * ufl.as_vector([v / (1 + s * (at.radius - 1)) for v, s in pairs])

    def across(self, at: IntegrationPoint) -> Expr:
        return dot(self.vector(at), at.normal)


class Darcy(NamedTuple):
    """Flow through a porous layer: v = -(k / mu) grad p."""

    pressure: Expr
    mobility: Expr

    def slowed(self, share: float) -> "Darcy":
        return self._replace(mobility=share * self.mobility)

    def vector(self, at: IntegrationPoint) -> Expr:
        return -self.mobility * grad(self.pressure)


class Seepage(NamedTuple):
    """Plasma flow across a membrane, driven by the jump in pressure: v.n = L (p_in - p_out)."""

    inside: Expr
    outside: Expr
    conductivity: Expr

    def slowed(self, share: float) -> "Seepage":
        return self._replace(conductivity=share * self.conductivity)

    def across(self, at: IntegrationPoint) -> Expr:
        return self.conductivity * (self.inside - self.outside)


class Stream(NamedTuple):
    """Blood flow given by a stream function, and so exactly free of divergence on any mesh."""

    function: Expr
    speed: Expr

    def slowed(self, share: float) -> "Stream":
        return self._replace(speed=share * self.speed)

    def vector(self, at: IntegrationPoint) -> Expr:
        return self.speed * curl(self.function) / at.radius

    def across(self, at: IntegrationPoint) -> Expr:
        """Return the outward velocity, cut off at 0 since blood that flows back in has no drug."""
        return ufl.max_value(dot(self.vector(at), at.normal), 0)


def curl(stream: Expr) -> Expr:
    return ufl.as_vector([stream.dx(1), -stream.dx(0)])


type Velocity = Prescribed | Darcy | Stream
type Crossing = Prescribed | Seepage | Stream


class Upwind(NamedTuple):
    """Streamline-upwind Petrov-Galerkin (SUPG) weighting, with a parameter `tau` for each cell."""

    flow: Velocity
    tau: Expr

    def test(self, at: IntegrationPoint, w: Expr) -> Expr:
        return self.tau * dot(self.flow.vector(at), grad(w))


def mass(at: IntegrationPoint, c: Expr, w: Expr, upwind: Upwind | None = None) -> Expr:
    return c * (w + upwind.test(at, w) if upwind else w)


def storage(at: IntegrationPoint, c: Expr, w: Expr, capacity: Expr) -> Expr:
    return capacity * c * w


def transport(
    at: IntegrationPoint,
    c: Expr,
    w: Expr,
    diffusivity: tuple[Expr, ...],
    flow: Velocity | None = None,
    upwind: Upwind | None = None,
    is_cylindrical: Expr | None = None,
) -> Expr:
    """Return the integrand of diffusion and advection, in conservative form, with optional SUPG."""
    conducted = _conducted(at, c, diffusivity, is_cylindrical)
    integrand = dot(conducted - flow.vector(at) * c if flow else conducted, grad(w))
    if upwind:
        spreading = (
            ufl.div(at.radius * conducted)
            if is_cylindrical is not None
            else sum(d * (at.radius * c.dx(i)).dx(i) for i, d in enumerate(diffusivity))
        )
        residual = dot(upwind.flow.vector(at), grad(c)) - spreading / at.radius
        integrand += residual * upwind.test(at, w)
    return integrand


def robin(
    at: IntegrationPoint, c: Expr, w: Expr, permeability: Expr, flow: Crossing | None = None
) -> Expr:
    """Return the integrand of a Robin condition: loss to blood or a bath that holds no drug."""
    return (permeability + ufl.max_value(flow.across(at), 0) if flow else permeability) * c * w


def outflow(at: IntegrationPoint, c: Expr, w: Expr, flow: Crossing) -> Expr:
    return flow.across(at) * c * w


def interface(
    at: IntegrationPoint,
    c: tuple[Expr, Expr],
    w: tuple[Expr, Expr],
    permeability: Expr,
    flow: Crossing | None = None,
) -> Expr:
    """Return the integrand of the flux across a membrane. One side loses what the other gains."""
    inner, outer = c
    flux = permeability * (inner - outer)
    if flow:
        speed = flow.across(at)
        flux += ufl.max_value(speed, 0) * inner + ufl.min_value(speed, 0) * outer
    return flux * (w[0] - w[1])


def along_facet(at: IntegrationPoint) -> Expr:
    """Return the tangent vector of a facet of a 2-D mesh, with the length of the facet."""
    return ufl.geometry.FacetJacobian(ufl.domain.extract_unique_domain(at.x))[:, 0]


def bending(at: IntegrationPoint, c: Expr, w: Expr, stiffness: Expr) -> Expr:
    """Return a penalty on the curvature of c along each facet of a 2-D mesh. It conserves drug."""
    along = along_facet(at)
    bends = [dot(grad(grad(each)) * along, along) for each in (c, w)]
    return stiffness * bends[0] * bends[1]


def load(at: IntegrationPoint, w: Expr, value: Expr, upwind: Upwind | None = None) -> Expr:
    return mass(at, value, w, upwind)


def unweighted(at: IntegrationPoint, w: Expr) -> Expr:
    """Return the integrand of a plain length or area, without the axisymmetric weight r."""
    return w / at.radius


def carried(at: IntegrationPoint, w: Expr, flow: Velocity) -> Expr:
    """Return the integrand of the plasma's weak divergence: a node's outflow less its sources."""
    return dot(flow.vector(at), grad(w))


def velocity(at: IntegrationPoint, w: Expr, flow: Velocity, axis: tuple[Expr, ...]) -> Expr:
    return dot(flow.vector(at), ufl.as_vector(axis)) * w

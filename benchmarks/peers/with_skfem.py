"""Solve the case rectangle-wave in scikit-fem, coupling coating and wall with SciPy matrices."""

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.linalg import spsolve

from peers import wave

GAP = 1.0
"""Distance by which the coating's mesh is shifted from the wall's, so that they share no node."""


@skfem.BilinearForm
def mass(u, v, _):
    return u * v


@skfem.BilinearForm
def transport(u, v, w):
    (ux, uy), (vx, vy) = u.grad, v.grad
    return w["diffusivity"] * (ux * vx + uy * vy) + w["velocity"] * ux * v


def solve(degree, stages, steps, quadrilaterals, **cells):
    xc, xw, y = wave.grid(**cells)
    if quadrilaterals or degree > 4:  # its triangles stop at degree 4
        kind = skfem.MeshQuad
        element = skfem.ElementQuad2() if degree == 2 else skfem.ElementQuadP(degree)
    else:
        kind, element = skfem.MeshTri, getattr(skfem, f"ElementTriP{degree}")()
    coating, wall = kind.init_tensor(xc - GAP, y), kind.init_tensor(xw, y)
    mesh = kind(np.hstack([coating.p, wall.p]), np.hstack([coating.t, wall.t + coating.nvertices]))
    basis = skfem.Basis(mesh, element, intorder=2 * degree)
    x = np.array(basis.global_coordinates())
    inside = x[0] > 0
    in_wall = np.zeros(basis.N, bool)
    in_wall[basis.element_dofs[:, coating.nelements :]] = True

    def side(axis, at):
        return mesh.facets_satisfying(lambda p: np.abs(p[axis] - at) < 1e-12)

    inner, outer, bottom, top = (
        basis.get_dofs(side(*line)).flatten() for line in [(0, -GAP), (0, 0), (1, 0), (1, y[-1])]
    )
    masses = sparse.csr_array(mass.assemble(basis))
    diffusivity = np.where(inside, wave.WALL_DIFFUSIVITY, wave.COATING_DIFFUSIVITY)
    stiffness = transport.assemble(basis, diffusivity=diffusivity, velocity=wave.VELOCITY * inside)
    load = ~inside * (1 + 0.5 * np.cos(wave.WAVENUMBER * x[1]))
    system = wave.System(
        masses,
        sparse.csr_array(stiffness),
        in_wall,
        spsolve(masses, skfem.LinearForm(lambda v, _: load * v).assemble(basis)),
        skfem.LinearForm(lambda v, _: 1.0 * v).assemble(basis),
        basis.probes(wave.POINTS.T + 1e-12).toarray(),
    )
    face = sparse.csr_array(mass.assemble(basis.boundary(side(0, 0), intorder=2 * degree)))
    system = wave.join(system, face, inner, outer, bottom[in_wall[bottom]], top[in_wall[top]])
    return wave.integrate(system, stages, steps)

"""Solve the case rectangle-wave in NGSolve, on quadrilaterals with NGSolve's periodic space."""

import itertools

import ngsolve as ng
import numpy as np
from netgen import meshing
from scipy import sparse

from peers import wave


def build_mesh(xc, xw, y):
    mesh, x, split = meshing.Mesh(dim=2), np.r_[xc, xw[1:]], len(xc) - 1
    ids = [[mesh.Add(meshing.MeshPoint(meshing.Pnt(a, b, 0))) for b in y] for a in x]
    coating, wall = mesh.AddRegion("coating", dim=2), mesh.AddRegion("wall", dim=2)
    for i, j in itertools.product(range(len(x) - 1), range(len(y) - 1)):
        corners = [ids[i][j], ids[i + 1][j], ids[i + 1][j + 1], ids[i][j + 1]]
        mesh.Add(meshing.Element2D(coating if i < split else wall, corners))
    interface = mesh.AddRegion("interface", dim=1)
    for ends in itertools.pairwise(ids[split]):
        mesh.Add(meshing.Element1D(list(ends), index=interface))
    for row in ids[split:]:
        mesh.AddPointIdentification(row[0], row[-1], 1, meshing.IdentificationType.PERIODIC)
    return ng.Mesh(mesh)


def solve(degree, stages, steps, **cells):
    mesh = build_mesh(*wave.grid(**cells))
    coating = ng.Compress(ng.H1(mesh, order=degree, definedon="coating"))
    wall = ng.Compress(ng.Periodic(ng.H1(mesh, order=degree, definedon="wall")))
    space = coating * wall
    (c, c1), (w, w1) = space.TnT()
    in_coating, in_wall = ng.dx("coating"), ng.dx("wall")

    def matrix(form):
        assembled = ng.BilinearForm(form, check_unused=False).Assemble().mat
        return sparse.csr_array(tuple(map(np.array, assembled.CSR())), (space.ndof, space.ndof))

    mass = matrix(c * w * in_coating + c1 * w1 * in_wall)
    mass.eliminate_zeros()
    stiffness = matrix(
        wave.COATING_DIFFUSIVITY * ng.grad(c) * ng.grad(w) * in_coating
        + wave.WALL_DIFFUSIVITY * ng.grad(c1) * ng.grad(w1) * in_wall
        + wave.VELOCITY * ng.grad(c1)[0] * w1 * in_wall
        + (wave.PERMEABILITY * (c - c1) * (w - w1) + wave.VELOCITY * c1 * w1) * ng.ds("interface")
    )
    start = ng.GridFunction(space)
    start.components[0].Set(1 + 0.5 * ng.cos(wave.WAVENUMBER * ng.y), dual=True, bonus_intorder=4)
    integral = ng.LinearForm(w * in_coating + w1 * in_wall).Assemble().vec
    probes = np.zeros((len(wave.POINTS), space.ndof))
    for row, point in zip(probes, wave.POINTS + 1e-7, strict=True):
        form = ng.LinearForm(space)
        form += w1(*point)
        row[:] = form.Assemble().vec.FV().NumPy()
    rows = np.arange(space.ndof) >= coating.ndof
    vectors = (vector.FV().NumPy() for vector in (start.vec, integral))
    return wave.integrate(wave.System(mass, stiffness, rows, *vectors, probes), stages, steps)

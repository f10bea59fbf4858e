"""Solve the case `binding` in FESTIM, with its traps as binding sites. Lengths are in micrometres.

Two layers of negligible thickness impose the flux condition at the coating's surface. One has the
surface's resistance. The other removes the flux v c, which FESTIM's advection term v dc/dx would
otherwise bring in through the surface.
"""

import festim
import numpy as np
import ufl
from dolfinx import fem

from peers.problems import BINDING, depths, graded, shares

UNIT, FILM = 1e-6, 1e-4


def layer(number, start, end, diffusivity):
    material = festim.Material(D_0=diffusivity, E_D=0.0)
    return festim.VolumeSubdomain1D(number, [start, end], material)


def build(p, xc, xw):
    velocity, diffusivity = p.velocity / UNIT, p.wall_diffusivity / UNIT**2
    coating = layer(1, xc[0], xc[-1], p.coating_diffusivity / UNIT**2)
    face = layer(2, -2 * FILM, -FILM, p.permeability / UNIT * FILM)
    inlet, wall = layer(3, -FILM, 0.0, diffusivity), layer(4, 0.0, xw[-1], diffusivity)
    outer, free = festim.SurfaceSubdomain1D(5, xw[-1]), festim.Species("free")
    model = festim.HydrogenTransportProblem(
        mesh=festim.Mesh1D(np.r_[xc, -FILM, xw]),
        subdomains=[coating, face, inlet, wall, outer],
        species=[free],
        reactions=[festim.Reaction([free], k_0=velocity / FILM, E_k=0.0, volume=inlet)],
        temperature=310.0,
        initial_conditions=[festim.InitialConcentration(p.initial, coating, free)],
        boundary_conditions=[festim.FixedConcentrationBC(outer, 0.0, free)],
        petsc_options={"pc_factor_mat_solver_type": "petsc"},  # faster here than MUMPS
    )
    for number, site in enumerate(p.stores):
        bound = festim.Species(f"site_{number}", mobile=False)
        empty = festim.ImplicitSpecies(site.uptake / site.saturation, [bound])
        rates = {"k_0": site.saturation, "E_k": 0.0, "p_0": site.loss, "E_p": 0.0}
        model.species.append(bound)
        model.reactions.append(festim.Reaction([free, empty], product=bound, volume=wall, **rates))
    flow = fem.Function(fem.functionspace(model.mesh.mesh, ("Lagrange", 1, (1,))))
    flow.x.array[:] = velocity
    model.advection_terms = [festim.AdvectionTerm(flow, wall, free)]
    model.show_progress_bar = False
    return model, coating, wall


def value_at(species, x):
    function = species.post_processing_solution
    mesh = function.function_space.mesh
    ends = mesh.geometry.x[mesh.geometry.dofmaps[0], 0]
    cell = np.flatnonzero((ends.min(axis=1) <= x) & (x < ends.max(axis=1)))
    return function.eval(np.array([[x, 0.0, 0.0]]), cell.astype(np.int32)).item()


def solve(degree, coating, wall, layer, wall_layer, far_layer, growth, onset, step, power, rtol):
    """Solve the case by backward Euler, FESTIM's only scheme, which has no error control.

    Each time step is the lesser of growth (t + onset) and, in hours, step (t + onset)^power.
    """
    p = BINDING
    xc = -depths(p, layer, coating)[::-1] / UNIT - 2 * FILM
    xw = graded(p.wall, wall_layer * p.wall, wall, far_layer * p.wall) / UNIT
    model, inner, outer = build(p, xc, xw)

    def longest(t):
        age = float(t) + onset
        return min(growth * age, 3600 * step * (age / 3600) ** power)

    steps = festim.Stepsize(longest(0), 10.0, 0.5, 30, longest, milestones=list(p.times))
    model.settings = festim.Settings(
        1e-14, rtol, 50, final_time=p.times[-1], element_degree=degree, stepsize=steps
    )
    model.initialise()
    fields = ufl.split(model.u)
    amounts = fem.form([fields[0] * model.dx(inner.id), sum(fields) * model.dx(outer.id)])
    rows = []
    for time in p.times:
        while model.t.value < time * (1 - 1e-9):
            model.iterate()
        probes = [value_at(model.species[k - 1], x / UNIT) for k, x in p.probes.values()]
        rows.append([*map(fem.assemble_scalar, amounts), *probes])
    left, held, *probes = np.transpose(rows)
    series = shares(p, left, held, p.initial * p.coating / UNIT)
    series |= dict(zip(p.probes, probes, strict=True))
    return {"series": [series], "unknowns": len(model.u.x.array)}

"""Feng and Jiang's Algorithm I, written directly as PETSc matrix products and solves.

It uses linear elements on uniform meshes, consistent mass matrices and forward Euler steps.
"""

import math
import time

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from peers.matrices import in_petsc
from peers.problems import PROBLEMS, shares


def assembled(cells, element):
    (first, above), (below, last) = element
    diagonal = np.r_[first, np.full(cells - 1, first + last), last]
    bands = [np.full(cells, below), diagonal, np.full(cells, above)]
    return sparse.diags_array(bands, offsets=[-1, 0, 1], dtype=float).tocsr()


def mass_and_stiffness(cells, length):
    h = length / cells
    return assembled(cells, [[2, 1], [1, 2]]) * h / 6, assembled(cells, [[1, -1], [-1, 1]]) / h


def inverse(matrix):
    factors = PETSc.PC().create(MPI.COMM_SELF)
    factors.setType("lu")
    factors.setFactorOrdering("natural")
    factors.setOperators(in_petsc(matrix))
    factors.setUp()
    return factors.apply


def stable_step(mass, stiffness):
    """Return 98% of forward Euler's stability limit, found by the power method."""
    solve, operator = inverse(mass), in_petsc(stiffness)
    mode, product = operator.createVecs()
    mode.array[:] = (-1.0) ** np.arange(mode.size)
    for _ in range(50):
        operator.mult(mode, product)
        solve(product, mode)
        rate = mode.normalize()
    return 0.98 * 2 / rate


def solve(case, coating, wall, care=1.0, step=None, times=None):
    """Solve a 1-D case by Algorithm I, with `coating` and `wall` elements in the two regions.

    Steps up to the first output time are shortened by the factor `care`, because the splitting
    error is largest there. If `step` is given, only the time loop is timed.
    """
    p = PROBLEMS[case]
    p, (cells,) = p._replace(times=times or p.times), p.stores
    mc, kc = mass_and_stiffness(coating, p.coating)
    mw, kw = mass_and_stiffness(wall, p.wall)
    kc, kw = p.coating_diffusivity * kc, p.wall_diffusivity * kw + cells.share * cells.uptake * mw
    kw += p.velocity / 2 * assembled(wall, [[-1, 1], [-1, 1]])
    kc[-1, -1] += p.permeability
    kw[0, 0] += p.permeability + p.velocity
    across = sparse.coo_array(([p.permeability], ([coating], [0])), (coating + 1, wall + 1))
    longest = step or min(stable_step(mc, kc), stable_step(p.porosity * mw, kw))
    solve_coating, solve_wall = inverse(mc), inverse(p.porosity * mw)
    c, right, c1, right1, c2 = (
        PETSc.Vec().createSeq(count + 1) for count in (coating, coating, wall, wall, wall)
    )
    c.set(p.initial)

    def unpaired():
        """Return the fluxes into the wall that the splitting evaluates at two different times.

        The wall receives them from new values, while the coating and the cells lose them from old
        values. So their change, times the step, is the drug that the splitting creates.
        """
        return p.permeability * c[coating] + cells.share * cells.loss * (mw @ c2.array_r).sum()

    found, made, seconds = [], [], 0.0
    for span in np.diff([0, *p.times]):
        count = math.ceil(span / longest * (1 if found else care) - 1e-6)
        dt, before = span / count, unpaired()
        in_coating, in_wall = in_petsc(mc - dt * kc), in_petsc(p.porosity * mw - dt * kw)
        from_wall, from_coating = in_petsc(dt * across), in_petsc(dt * across.T)
        from_cells = in_petsc(dt * cells.share * cells.loss * mw)
        uptake, kept = float(dt * cells.uptake), float(1 - dt * cells.loss)
        started = time.perf_counter()
        for _ in range(count):
            in_coating.mult(c, right)
            from_wall.multAdd(c1, right, right)
            solve_coating(right, c)
            c2.axpby(uptake, kept, c1)
            in_wall.mult(c1, right1)
            from_coating.multAdd(c, right1, right1)
            from_cells.multAdd(c2, right1, right1)
            solve_wall(right1, c1)
        seconds += time.perf_counter() - started
        made.append(dt * (unpaired() - before))
        found.append([field.array_r.copy() for field in (c, c1, c2)])

    fields = [np.array(field) for field in zip(*found, strict=True)]
    held = (p.porosity * fields[1] + cells.share * fields[2]) @ mw.sum(axis=0)
    series = shares(p, fields[0] @ mc.sum(axis=0), held, p.initial * p.coating)
    # `lost` was found by subtraction, so add the drug that the splitting created.
    series["lost"] += np.cumsum(made) / (p.initial * p.coating)
    nodes = [np.linspace(-p.coating, 0, coating + 1), np.linspace(0, p.wall, wall + 1)]
    for name, (field, x) in p.probes.items():
        series[name] = [np.interp(x, nodes[field > 0], values) for values in fields[field]]
    answer = {"series": [series], "unknowns": coating + 2 * wall + 3}
    return answer | ({"seconds": seconds} if step else {})

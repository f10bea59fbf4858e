"""Repeat Feng and Jiang's comparison of finite elements with finite differences in 1-D."""

import numpy as np
from _demo import FIELDS, SECONDS, WORLD, Demo, nodes, paper_scheme, solve_alone

import stentfem

demo = Demo(__file__, __doc__)
TIMES = [0.01, 0.1, 1] if demo.quick else [0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30]
case = paper_scheme(coating_cells=100, wall_cells=100, outputs=TIMES)
grids = {field: nodes(case, field) for field in FIELDS}


def rates(state):
    """Return the state's time derivative by central differences, with ghost nodes at the ends."""
    coating, (wall,), speed = case.coating, case.wall, case.flow.velocity
    c, free, cells = np.split(state, 3)
    h0, h = (grids[field][1] - grids[field][0] for field in ("coating", "free"))
    flux = coating.permeability * (c[-1] - free[0])
    slope = (speed * free[0] - flux) / wall.diffusivity
    c = np.concatenate([[c[1]], c, [c[-2] - 2 * h0 * flux / coating.diffusivity]])
    c1 = np.concatenate([[free[1] - 2 * h * slope], free, [free[-2]]])
    transport = wall.diffusivity * np.diff(c1, 2) / h**2 - speed * (c1[2:] - c1[:-2]) / (2 * h)
    uptake = wall.cells.rate * (free - cells / wall.cells.partition)
    in_coating = coating.diffusivity * np.diff(c, 2) / h0**2
    return np.concatenate(
        [in_coating, (transport - uptake) / wall.porosity, uptake / (1 - wall.porosity)]
    )


def finite_differences():
    """Solve the finite difference model by forward Euler, with the finite elements' time steps.

    Each step multiplies the state by the same matrix, so a matrix power takes many steps at once.
    """
    state = np.repeat([1.0, 0.0, 0.0], len(grids["free"]))
    identity, states = np.eye(len(state)), {0.0: state}
    matrix = np.column_stack([rates(unit) for unit in identity])
    for time, span in zip(TIMES, np.diff(TIMES, prepend=0), strict=True):
        count = int(np.ceil(span / case.time.step))
        state = np.linalg.matrix_power(identity + span / count * matrix, count) @ state
        states[time] = state
    return {
        time: dict(zip(FIELDS, np.split(each, 3), strict=True)) for time, each in states.items()
    }


def interpolant(field):
    return lambda x, t: np.interp(x, grids[field], differences[t][field])


def draw(over_time, profile):
    for field in FIELDS:
        over_time.loglog(TIMES, norms[field].l2[1:], "o-", label=field)
    over_time.axhline(5e-5, color="k", ls=":", label="the paper's figure")
    over_time.set(xlabel=f"t / {SECONDS} s", title="Difference in $L^2$")
    over_time.legend(loc="lower center", fontsize=8)
    x, dense = grids["coating"][-10:], np.linspace(grids["coating"][-10], 0, 200)
    profile.plot(
        dense, *stentfem.exact_profile(case, "coating", dense, [1]), "k", lw=1, label="exact"
    )
    profile.plot(x, result.sample("coating", x, 1), "o", label="finite elements")
    profile.plot(x, differences[1]["coating"][-10:], "x", label="finite differences")
    profile.set(xlabel="x / wall thickness", title="The coating's surface at t = 1")
    profile.locator_params(axis="x", nbins=4)
    profile.legend()


# This is a single small run, so rank 0 does it alone.
if WORLD.rank == 0:
    result, differences = solve_alone(case), finite_differences()
    norms = stentfem.error_norms(result, {field: interpolant(field) for field in FIELDS})
    rows = [{"t": t} | {f: norms[f].l2[i] for f in FIELDS} for i, t in enumerate(TIMES, start=1)]
    rows.append({"t": "largest"} | {field: norms[field].linf_l2 for field in FIELDS})
    demo.table("differences", "L2 norm of finite elements less finite differences", rows)
    demo.write("finite-elements", result)
    demo.figure("finite_differences", draw, 1, 2)

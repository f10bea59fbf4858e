"""Measure orders of convergence in space and time on a manufactured solution, in 1-D and 2-D."""

import numpy as np
import ufl
from _demo import FIELDS, Demo, share_out, solve_alone
from _manufactured import manufacture, on_uniform_mesh

import stentfem

demo = Demo(__file__, __doc__)
DEGREES = [1] if demo.quick else [1, 2, 3]
CELLS = [8, 16] if demo.quick else [4, 8, 16, 32]
STEPS = [0.005, 0.0025] if demo.quick else [0.01, 0.005, 0.0025]
SCHEMES = ["forward-euler", "backward-euler", "crank-nicolson", "bdf2", "rk4"]


def in_space(dimension, degree):
    """Return the L∞(L²) and L²(H¹) errors, summed over the fields, on each mesh.

    All MPI ranks solve each case together.
    """
    # The solution is linear in time, so the time steps add no error.
    case, sources, exact = manufacture(dimension, lambda t: t)
    steps = {"scheme": "backward-euler", "step": 0.25, "outputs": [0.25, 0.5, 0.75, 1]}
    errors = []
    for cells in CELLS:
        meshed = on_uniform_mesh(case, degree, cells).replace({"time": steps})
        result = stentfem.simulate(meshed, sources=sources)
        coating, free, in_cells = stentfem.error_norms(result, exact).values()
        errors.append(
            [coating.linf_l2 + free.linf_l2 + in_cells.linf_l2, coating.l2_h1 + free.l2_h1]
        )
    demo.write(f"{dimension}d-degree-{degree}", result)
    return np.transpose(errors)


def in_time(dimension):
    """Return each time scheme's error, measured against a run with far shorter steps."""
    case, sources, _ = manufacture(dimension, lambda t: ufl.sin(3 * t))

    def solve(scheme, step):
        steps = {"scheme": scheme, "step": step, "outputs": [0.1 if demo.quick else 0.5]}
        result = solve_alone(on_uniform_mesh(case, 1, 2).replace({"time": steps}), sources=sources)
        return np.concatenate([result.field(name).x.array for name in FIELDS])

    wanted = solve("rk4", STEPS[-1] / 4)
    return {name: [np.abs(solve(name, step) - wanted).max() for step in STEPS] for name in SCHEMES}


def order(errors):
    return float(np.log2(errors[-2] / errors[-1]))


def draw(l2_axis, h1_axis, time_axis):
    sizes, styles = 1 / np.array(CELLS), {1: "o-", 2: "s--"}
    for (dimension, degree), norms in space.items():
        for axis, errors in zip((l2_axis, h1_axis), norms, strict=True):
            label = f"{dimension}-D, r = {degree}: {order(errors):.2f}"
            axis.loglog(sizes, errors, f"C{degree - 1}{styles[dimension]}", label=label, ms=4)
    for dimension, found in time.items():
        for index, (name, errors) in enumerate(found.items()):
            label = f"{name}: {order(errors):.2f}" if dimension == 2 else None
            time_axis.loglog(
                STEPS, errors, f"C{index}{styles[dimension]}", label=label, ms=8 - index
            )
    for axis, title, variable, ticks in [
        (l2_axis, r"Error in $L^\infty(L^2)$", "h", sizes),
        (h1_axis, "Error in $L^2(H^1)$", "h", sizes),
        (time_axis, "Error from the steps (dashed: 2-D)", "step", STEPS),
    ]:
        axis.minorticks_off()
        axis.set_ylim(bottom=axis.get_ylim()[0] / 300)  # room for the legend
        axis.set(title=title, xlabel=variable, xticks=ticks, xticklabels=[f"{t:g}" for t in ticks])
        axis.legend(fontsize=7, title="order", title_fontsize=7, loc="lower right")


space = {(dimension, r): in_space(dimension, r) for dimension in (1, 2) for r in DEGREES}
rows = [
    {"dimension": dimension, "degree": degree}
    | {"Linf(L2)": l2[-1], "L2 order": order(l2), "L2(H1)": h1[-1], "H1 order": order(h1)}
    for (dimension, degree), (l2, h1) in space.items()
]
demo.table("space", f"Errors with {CELLS[-1]} cells each way, and the last halving's order", rows)

time = dict(zip((1, 2), share_out(in_time, (1, 2)), strict=True))
rows = [{"scheme": name} | {f"{d}-D": order(time[d][name]) for d in time} for name in SCHEMES]
demo.table("time", "Order in time", rows)
demo.figure("convergence", draw, 1, 3)

"""Plot Feng and Jiang's drug profiles up to 24 h by Algorithm I, and the exact solution."""

import numpy as np
from _demo import FIELDS, SECONDS, WORLD, Demo, nodal_errors, nodes, paper_scheme, solve_alone

import stentfem

demo = Demo(__file__, __doc__)
minutes = {"10 min": 10, "30 min": 30, "1 h": 60} | (
    {} if demo.quick else {"6 h": 360, "24 h": 1440}
)
times = {label: 60 * value / SECONDS for label, value in minutes.items()}
case = paper_scheme(coating_cells=50, wall_cells=25, outputs=list(times.values()))


def draw(*axes):
    titles = ("Coating, $c$", "Free in the wall, $c_1$", "In the cells, $c_2$")
    for axis, field, title in zip(axes, FIELDS, titles, strict=False):
        x = nodes(case, field)
        dense = np.linspace(x[0], x[-1], 300)
        for label, time in times.items():
            (line,) = axis.plot(dense, *stentfem.exact_profile(case, field, dense, [time]), lw=1)
            axis.plot(x, result.sample(field, x, time), ".", color=line.get_color(), label=label)
        axis.set(title=title, xlabel="x / wall thickness", ylabel="concentration / initial")
    axes[0].locator_params(axis="x", nbins=4)
    axes[0].legend()
    hours = series["time"] * SECONDS / 3600
    axes[3].plot(hours, exact["interface"], "k", lw=1, label="exact")
    axes[3].plot(hours, series["interface"], ".", label="Algorithm I, 50 + 25 cells")
    axes[3].set(title="At the interface, $c_1(0, t)$", xlabel="time (h)")
    axes[3].legend()


# This is a single small run, so rank 0 does it alone.
if WORLD.rank == 0:
    result = solve_alone(case)
    series, exact = result.series, stentfem.exact_solution(case, result.series["time"])
    rows = [{"time": label} | nodal_errors(result, time) for label, time in times.items()]
    demo.table("errors", "Relative error at the nodes, against the exact solution", rows)
    rows = [
        {
            "solution": name,
            "peak of c1(0)": each["interface"].max(),
            "near minute": round(each["time"][each["interface"].argmax()] * SECONDS / 60),
            **{column: each[column][-1] for column in ("released", "lost")},
        }
        for name, each in {"Algorithm I": series, "exact": exact}.items()
    ]
    demo.table("headline", "The interface's peak, and shares of the load at the end", rows)
    early = solve_alone(case.replace({"time.outputs": [0.02]}))
    highest = early.sample("coating", nodes(case, "coating")).max()
    demo.table("overshoot", "The uniform mesh overshoots at first", [{"t": 0.02, "c": highest}])
    demo.write("algorithm-1", result)
    demo.figure("profiles", draw, 2, 2)

"""Solve Feng and Jiang's 2-D model with both of their decoupling algorithms.

Blood washes the coating's sides, and the wall is periodic. The paper gives no values for this
model, so the width and the zero concentration on the sides are illustrative.
"""

import numpy as np
from _demo import Demo

import stentfem

demo = Demo(__file__, __doc__)
case = stentfem.load_case("paper-2d").replace(
    {"mesh": {"degree": 2, "coating_cells": 12, "wall_cells": 8, "width_cells": 24}}
)
if demo.quick:
    mesh = {"degree": 1, "coating_cells": 12, "wall_cells": 4, "width_cells": 16}
    case = case.replace({"mesh": mesh, "time.outputs": ["5 min", "10 min"]})

# The coating's washed edges need such thin elements that forward Euler would be stable only for
# steps of nanoseconds, so the algorithms use Crank-Nicolson.
sweep = {"time.scheme": "crank-nicolson", "time.step": "10 s"}
iterated = {"time.iterate": True, "time.step": "1 min" if demo.quick else "5 min"}
RUNS = {
    "monolithic": {},
    "algorithm-1": sweep | {"time.coupling": "algorithm-1"},
    "algorithm-2": sweep | {"time.coupling": "algorithm-2"},
    "algorithm-2-iterated": sweep | {"time.coupling": "algorithm-2"} | iterated,
}
results = {name: stentfem.simulate(case.replace(changes)) for name, changes in RUNS.items()}

rows = []
for name, result in results.items():
    demo.write(name, result)
    columns = ("released", "in_wall", "lost_to_blood", "lost_outward", "balance_error")
    rows.append({"run": name} | {column: result.series[column][-1] for column in columns})
demo.table("shares", "Shares of the load at the last time", rows)


def field_map(field, start, end):
    """Sample a field on a grid that is finer toward its edges. Call this on all MPI ranks."""
    spread = (1 - np.cos(np.linspace(0, np.pi, 15 if demo.quick else 60))) / 2
    x, y = np.meshgrid(start + (end - start) * spread, case.geometry.width * spread)
    values = results["algorithm-1"].sample(field, np.column_stack([x.ravel(), y.ravel()]))
    return 1e6 * x, 1e6 * y, values.reshape(x.shape)


maps = {
    "Coating": field_map("coating", -case.coating.thickness, 0),
    "Free in the wall": field_map("free", 0, case.wall[0].thickness),
}


def draw(*axes):
    hours = case.time.times[-1] / 3600
    for axis, (title, (x, y, values)) in zip(axes, maps.items(), strict=False):
        axis.figure.colorbar(axis.pcolormesh(x, y, values, shading="gouraud"), ax=axis)
        axis.set(title=f"{title} at {hours:.2g} h", xlabel="x (µm)", ylabel="y (µm)")
    for (name, result), style in zip(results.items(), ("k-", "--", "-.", ":"), strict=True):
        axes[2].plot(result.series["time"] / 3600, result.series["in_wall"], style, label=name)
    axes[2].set(title="Share of the load in the wall", xlabel="time (h)")
    axes[2].legend()


demo.figure("washed_strut_2d", draw, 1, 3)

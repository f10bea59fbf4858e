"""Code that the demos share: options, output, and the settings of Feng and Jiang's paper."""

import argparse
import csv
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import stentfem

WORLD = MPI.COMM_WORLD
FIELDS = ("coating", "free", "cells")
SECONDS = 810
"""Seconds in the paper's unit of dimensionless time, from the values of the example paper-1d."""


class Demo:
    """A demo's command-line options and output folder. Only rank 0 writes tables and figures."""

    def __init__(self, script, description, **flags):
        parser = argparse.ArgumentParser(description=description)
        for name, meaning in {"quick": "run a reduced size", **flags}.items():
            parser.add_argument(f"--{name}", action="store_true", help=meaning)
        self.options = parser.parse_args()
        self.quick = self.options.quick
        self.folder = Path("demo-results", Path(script).stem)
        self.folder.mkdir(parents=True, exist_ok=True)

    def write(self, name, result):
        """Write a result's series and XDMF files."""
        result.write(self.folder / name, plots=False, overwrite=True)

    def table(self, name, title, rows):
        """Print a table whose rows are dicts, and save it as NAME.csv."""
        if WORLD.rank:
            return
        lines = [list(rows[0])]
        lines += [
            [f"{v:.3g}" if isinstance(v, float) else str(v) for v in r.values()] for r in rows
        ]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        print(title)
        for line in lines:
            print("", *map(str.rjust, line, widths), sep="  ")
        print(flush=True)
        with open(self.folder / f"{name}.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])

    def figure(self, name, draw, rows, columns):
        """Call `draw` with a grid of Matplotlib axes, and save the figure as NAME.png."""
        if WORLD.rank:
            return
        figure = Figure(figsize=(4.3 * columns, 3.4 * rows), dpi=110, layout="constrained")
        draw(*figure.subplots(rows, columns, squeeze=False).flat)
        figure.savefig(self.folder / f"{name}.png")
        print(f"Wrote {self.folder / name}.png", flush=True)


def share_out(task, items):
    """Return [task(item) for item in items], with the items divided among the MPI ranks."""
    parts = WORLD.allgather([task(item) for item in items[WORLD.rank :: WORLD.size]])
    return [parts[index % WORLD.size][index // WORLD.size] for index in range(len(items))]


def solve_alone(case, **options):
    """Solve a case on the calling MPI rank only, which is faster for a small 1-D case."""
    return stentfem.simulate(case, comm=MPI.COMM_SELF, **options)


def relative_times(cases, rounds):
    """Return each case's CPU time for time stepping, divided by that of the first case.

    Set-up time is left out. Other programs can slow a run, so the cases are run in turn for several
    rounds, and each is timed at the fastest pace that it reached.
    """

    def pace(case):
        marks = []
        solve_alone(case, progress=lambda _, done: marks.append((done, time.process_time())))
        shares, seconds = np.diff(marks, axis=0).T
        return (seconds / shares)[shares > shares.max() / 2].min()

    paces = np.min([[pace(case) for case in cases] for _ in range(rounds)], axis=0)
    return (paces / paces[0]).tolist()


def paper_scheme(coating_cells, wall_cells, outputs, coupling="algorithm-1"):
    """Return the paper's 1-D case: uniform linear elements, and forward Euler with its step."""
    mesh = {"degree": 1, "graded": False, "coating_cells": coating_cells, "wall_cells": wall_cells}
    step = 1 / 6454 * (25 / wall_cells) ** 2
    steps = {"outputs": outputs, "scheme": "forward-euler", "coupling": coupling, "step": step}
    return stentfem.load_case("paper-1d-groups", {"mesh": mesh, "time": steps})


def nodes(case, field):
    if field == "coating":
        return np.linspace(-case.coating.thickness, 0, case.mesh.coating_cells + 1)
    return np.linspace(0, case.wall[0].thickness, case.mesh.wall_cells + 1)


def nodal_errors(result, time, reference=None):
    """Return each field's relative error at the nodes, in the 2-norm.

    The error is measured against the result `reference`, or else against the exact solution.
    """
    errors = {}
    for field in FIELDS:
        x = nodes(result.case, field)
        if reference is None:
            (wanted,) = stentfem.exact_profile(result.case, field, x, [time])
        else:
            wanted = reference.sample(field, x, time)
        error = result.sample(field, x, time) - wanted
        errors[field] = float(np.linalg.norm(error) / np.linalg.norm(wanted))
    return errors

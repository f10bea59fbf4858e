"""Fit a coating to bench elution data, then put it on struts to predict the tissue levels.

The data in synthetic-release.csv are synthetic: the exact curve for a diffusivity of 2.5e-17 m^2/s
and a burst of 8%, with noise. The wall's properties are mostly assumed.
"""

import argparse
from pathlib import Path

from mpi4py import MPI

import stentfem

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="one day on a coarse mesh, no pictures")
quick = parser.parse_args().quick
folder = Path("demo-results/bench_to_tissue")
writing = {"plots": not quick, "overwrite": True}

bench = stentfem.load_case("elution", {"coating.thickness": "8 um", "coating.trapped": 0})
data = Path(__file__).with_name("synthetic-release.csv")
vary = ["coating.diffusivity", "coating.burst"]
fit = stentfem.fit(bench, data, vary, output=folder / "fit", **writing)

changes = {path: each.value for path, each in fit.parameters.items()}
if quick:
    changes |= {"accuracy.tolerance": 0.05, "time.outputs": ["1 day"]}
    changes |= {"mesh.coating_cells": 4, "mesh.wall_cells": 4, "mesh.width_cells": 4}
case = stentfem.load_case("everolimus").replace(changes)
stent = stentfem.simulate(case, output=folder / "stent", **writing)
reports = [stentfem.report(folder / name) for name in ("fit", "stent")]

if MPI.COMM_WORLD.rank == 0:
    for path, each in fit.parameters.items():
        print(f"{path}: {each.value:.3g} ({each.low:.3g} to {each.high:.3g}) {each.unit}")
    headline = stent.summary["headline"]
    print(f"Released from the struts: {headline['released']:.1%}")
    print(f"Tissue exposure: {headline['exposure']:.3g} ng·day/mg")
    print("Reports:", *reports)
    for warning in (*fit.warnings, *stent.summary["warnings"]):
        print("warning:", warning)

"""Simulate a whole stent of 3 by 17 mm in its artery, and read its tissue levels along the artery.

    mpirun -n 2 python demos/whole_stent.py [--quick]

The case is the example `clinical`, which takes about three minutes and 4 GB on two cores.
"""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI

import stentfem

OUTPUT = Path("demo-results", "whole_stent")
QUICK = {
    "geometry.rings": 1,
    "geometry.spacing": None,
    "geometry.links": None,
    "geometry.crowns": 3,
    "geometry.length": "3 mm",
    "accuracy.tolerance": 0.1,
    "accuracy.estimate": False,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="solve one ring, on a coarse mesh")
    case = stentfem.load_case("clinical", QUICK if parser.parse_args().quick else {})
    result = stentfem.simulate(case, output=OUTPUT, overwrite=True)
    if MPI.COMM_WORLD.rank:
        return

    series, summary = result.series, result.summary
    dose = np.genfromtxt(OUTPUT / "stent-dose.csv", delimiter=",", names=True, deletechars="")
    start, end = summary["stent"]["ends"]
    print(f"{summary['load'] * 1e9:.1f} ug of drug, {summary['unknowns']:,} unknowns")
    print("Day  Released  Media, ng/mg: under the stent  0.5 mm past it  Receptors under half full")
    for time in result.times[1:]:
        row = {name: column[series["time"] == time].item() for name, column in series.items()}
        z, content = (dose[name][dose["time"] == time] for name in ("z", "media.ng_per_mg"))
        print(
            f"{time / 86400:3.0f}  {row['released']:8.0%}  "
            f"{content[(z > start) & (z < end)].mean():29.2f}  "
            f"{np.interp(end + 5e-4, z, content):14.2f}  "
            f"{row['media.receptor.share_below_threshold']:25.0%}"
        )
    if estimate := summary["error_estimate"]:
        print(f"Error estimate: {estimate:.1e}")
    print(f"Drug balance error: {summary['balance_error']:.1e}")
    for warning in summary["warnings"]:
        print(f"Warning: {warning}")
    print(f"Pictures, and fields for ParaView, are in {OUTPUT}")


if __name__ == "__main__":
    main()

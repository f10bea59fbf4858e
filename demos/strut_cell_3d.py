"""One cell of a coated zig-zag stent on a piece of wall, in 3-D, over 30 days.

    mpirun -n 2 python demos/strut_cell_3d.py [--quick]

Plasma seeps through the wall and round the strut, and blood washes what faces the lumen. The
geometry is meshes/strut_cell_3d.geo. All values are illustrative.
"""

import argparse
from pathlib import Path

from mpi4py import MPI

import stentfem

GEOMETRY = Path(__file__).resolve().parent.parent / "meshes" / "strut_cell_3d.geo"
OUTPUT = Path("demo-results", "strut_cell_3d").resolve()
FIRST_RANK = MPI.COMM_WORLD.rank == 0


def coarsened(geometry):
    """Write a script that sets the geometry's cell size, and then runs it."""
    script = OUTPUT / "coarse.geo"
    if FIRST_RANK:
        OUTPUT.mkdir(parents=True, exist_ok=True)
        script.write_text(f'size = 2;\nInclude "{geometry}";\n', encoding="utf-8")
    MPI.COMM_WORLD.barrier()
    return script


def strut_cell(geometry):
    return stentfem.Case(
        geometry={"kind": "file", "path": str(geometry), "unit": "mm"},
        coating={"diffusivity": "2e-16 m^2/s", "permeability": "1e-7 m/s", "dose": "1 ug/mm^2"},
        wall=[
            {
                "name": "media",
                "porosity": 0.258,
                "diffusivity": "7e-12 m^2/s",
                "darcy_permeability": "2e-18 m^2",
                "cells": {"rate": "2e-5 1/s", "partition": 15},
            }
        ],
        flow={"pressure_drop": "70 mmHg", "viscosity": "0.72 mPa*s"},
        time={"outputs": ["1 day", "3 day", "7 day", "30 day"]},
        probe=[
            {"name": "under_strut", "field": "cells", "at": ["0.1 mm", "0.45 mm", "0.25 mm"]},
            {"name": "between_struts", "field": "cells", "at": ["0.1 mm", "0 mm", "0.25 mm"]},
        ],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="use cells of twice the size")
    geometry = coarsened(GEOMETRY) if parser.parse_args().quick else GEOMETRY
    result = stentfem.simulate(strut_cell(geometry), output=OUTPUT, overwrite=True)
    if not FIRST_RANK:
        return

    series, summary = result.series, result.summary
    print(
        f"{sum(summary['mesh']['cells'].values()):,} tetrahedra, {summary['unknowns']:,} unknowns"
    )
    print("Day  Released  In the wall  To the blood  Between struts / under one")
    for time in result.times[1:]:
        row = {name: column[series["time"] == time].item() for name, column in series.items()}
        print(
            f"{time / 86400:3.0f}  {row['released']:8.1%}  {row['in_wall']:11.2%}  "
            f"{row['lost_to_blood']:12.1%}  {row['between_struts'] / row['under_strut']:26.3f}"
        )
    print(f"Drug balance error: {summary['balance_error']:.1e}")
    for warning in summary["warnings"]:
        print(f"Warning: {warning}")
    print(f"Fields for ParaView and figures are in {OUTPUT}")


if __name__ == "__main__":
    main()

"""Cases that take a moment to solve, for tests of what is drawn and written from them."""

import stentfem
from stentfem.domains import size
from stentfem.domains.factory import measured_domain

ODD = '<b>&"α" $\\x$ 血\''
"""A name that is markup in XML and HTML, a broken formula in matplotlib, and not ASCII."""

_BOX = """
Point(1) = {-0.2, 0, 0};
c[] = Extrude {0.2, 0, 0} {Point{1}; Layers{3};};
w[] = Extrude {1, 0, 0} {Point{c[0]}; Layers{5};};
s[] = Extrude {0, 0.8, 0} {Curve{c[1], w[1]}; Layers{2}; RECOMBINE};
v[] = Extrude {0, 0, 0.6} {Surface{s[1], s[5]}; Layers{2}; RECOMBINE};
Physical Volume("coating") = {v[1]};
Physical Volume("media") = {v[7]};
"""


def first_mesh(case):
    return size.first_mesh(measured_domain(case))


def slab(dimension, folder=None, changes=None, hexahedra=False):
    """A dimensionless coating in -0.2 < x < 0 on a wall with cells, 1 by 0.8 by 0.6."""
    geometry = {"kind": "interval"} if dimension == 1 else {"kind": "rectangle", "width": 0.8}
    mesh = {"coating_cells": 3, "wall_cells": 5} | ({"width_cells": 2} if dimension == 2 else {})
    if dimension == 3:
        (folder / "box.geo").write_text(_BOX.replace("RECOMBINE", "Recombine;" * hexahedra))
        geometry, mesh = {"kind": "file", "path": str(folder / "box.geo")}, {}
    cells = {"rate": 2, "partition": 3}
    return stentfem.Case(
        dimensionless=True,
        geometry=geometry,
        coating={"thickness": 0.2, "diffusivity": 0.05, "permeability": 1},
        wall=[{"name": "media", "thickness": 1, "porosity": 0.6, "diffusivity": 1, "cells": cells}],
        mesh=mesh | {"degree": 2},
        time={"outputs": [0.05, 0.2, 1]},
    ).replace(changes or {})


def layered(site=ODD):
    """Two layers under Darcy flow: cells and a site in the first, a membrane before the second."""
    common = {"thickness": "0.2 mm", "diffusivity": "1e-11 m^2/s"}
    common["darcy_permeability"] = "2e-18 m^2"
    binding = {"name": site, "on_rate": "1e-3 m^3/(mol*s)", "off_rate": "1e-4 1/s"}
    inner = {"name": "_<script>", "porosity": 0.5, "cells": {"rate": "1e-5 1/s", "partition": 2}}
    inner["binding"] = [binding | {"capacity": "0.1 mol/m^3"}]
    return stentfem.Case(
        geometry={"kind": "interval"},
        coating={
            "thickness": "10 um",
            "diffusivity": "1e-15 m^2/s",
            "permeability": "1e-8 m/s",
            "initial": "20 mol/m^3",
        },
        drug={"molar_mass": "900 g/mol"},
        wall=[inner | common, {"name": "outside", "permeability": "1e-8 m/s"} | common],
        flow={"pressure_drop": "10 mmHg", "viscosity": "1 mPa*s"},
        mesh={"coating_cells": 6, "wall_cells": 12},
        accuracy={"tolerance": 0.01},
        time={"outputs": ["1 h", "6 h", "3 day"]},
        probe=[{"name": "_$p$ <img src=x>", "field": site, "at": ["50 um"]}],
    )

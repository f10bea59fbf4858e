"""A manufactured solution, with the source terms that make it solve the whole model.

Every coefficient varies in space, and nothing is symmetric in y. The wall is anisotropic and
periodic, and the values on the coating's sides change in time. In 1-D, y is held at one value.
"""

import ufl
from ufl import cos, exp, pi, sin

import stentfem

THICKNESS, POROSITY, RATE, PARTITION = 0.5, 0.6, 0.8, 2.0


def coating_diffusivity(x, y):
    return 0.2 + 0.1 * x + 0.05 * y


def permeability(y):
    return 1.5 + 0.5 * cos(2 * pi * y + 2)


def wall_diffusivity(x, y):
    return 0.3 + 0.1 * x + 0.05 * sin(2 * pi * y), 0.1 + 0.05 * x**2


def velocity(x, y):
    """Return the two components of a divergence-free plasma velocity."""
    return 0.4 + 0.1 * cos(2 * pi * y + 1), 0.3 + 0.2 * x


def manufacture(dimension, history):
    """Return the case, its source terms and its exact fields.

    `history(t)` is the solution's dependence on time, and must be 0 at t = 0.
    """
    position, t = stentfem.symbols(dimension)
    x, y = position[0], position[1] if dimension == 2 else 0.3
    along = history(t) * (1 + 0.5 * sin(2 * pi * y + 0.7))
    # The free drug has zero gradient at the wall's outer surface, x = 1.
    free = along * cos(2 * (1 - x))
    cells = history(t) * exp(x) * (1 + 0.3 * cos(2 * pi * y + 0.2))

    # The flux into the wall decides the coating's value and slope at x = 0.
    inner, slope = along * cos(2), along * 2 * sin(2)
    flux = velocity(0, y)[0] * inner - wall_diffusivity(0, y)[0] * slope
    coating = (
        inner
        + flux / permeability(y)
        - flux / coating_diffusivity(0, y) * (x + x**2 / (2 * THICKNESS))
        + (1 + history(t)) * exp(y) * (1 - cos(pi * x / THICKNESS))
    )

    flow, diffusivity = velocity(x, y)[:dimension], wall_diffusivity(x, y)[:dimension]
    carried = ufl.as_vector(
        [flow[i] * free - diffusivity[i] * free.dx(i) for i in range(dimension)]
    )
    uptake = RATE * (free - cells / PARTITION)
    sources = {
        "coating": ufl.diff(coating, t) - ufl.div(coating_diffusivity(x, y) * ufl.grad(coating)),
        "free": POROSITY * ufl.diff(free, t) + ufl.div(carried) + uptake,
        "cells": (1 - POROSITY) * ufl.diff(cells, t) - uptake,
    }
    case = stentfem.Case(
        dimensionless=True,
        geometry={"kind": "rectangle", "width": 1} if dimension == 2 else {"kind": "interval"},
        coating={
            "thickness": THICKNESS,
            "diffusivity": coating_diffusivity(x, y),
            "permeability": permeability(y),
            "initial": exp(y) * (1 - cos(pi * x / THICKNESS)),
        },
        wall=[
            {
                "name": "media",
                "thickness": 1,
                "porosity": POROSITY,
                "diffusivity": list(diffusivity),
                "cells": {"rate": RATE, "partition": PARTITION},
            }
        ],
        flow={"velocity": list(flow)},
        boundary={"coating_bottom": coating, "coating_top": coating} if dimension == 2 else {},
        time={"end": 1},
    )
    return case, sources, {"coating": coating, "free": free, "cells": cells}


def on_uniform_mesh(case, degree, cells):
    """Return the case on a uniform mesh with `cells` elements in each region and direction."""
    mesh = {"degree": degree, "graded": False, "coating_cells": cells, "wall_cells": cells}
    return case.replace({"mesh": mesh | ({"width_cells": cells} if case.dimension == 2 else {})})

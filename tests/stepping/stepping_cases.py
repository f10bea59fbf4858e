"""Small cases for the tests of the fixed-step schemes, and the paper's scheme in plain NumPy."""

import runpy

import numpy as np
from reference import ROOT, reference_case

import stentfem

SCHEMES = {"forward-euler": 1, "backward-euler": 1, "crank-nicolson": 2, "bdf2": 2, "rk4": 4}
"""The fixed-step schemes, each with its theoretical order of convergence."""
THETAS = {"forward-euler": 0.0, "backward-euler": 1.0, "crank-nicolson": 0.5}
ALGORITHMS = ["algorithm-1", "algorithm-2"]
FIELDS = ("coating", "free", "cells")

_made_up = runpy.run_path(str(ROOT / "demos" / "_manufactured.py"))
manufacture, on_uniform_mesh = _made_up["manufacture"], _made_up["on_uniform_mesh"]


def timed(case, **settings):
    return case.replace({f"time.{key}": value for key, value in settings.items()})


def orders(errors):
    """Return the observed orders of convergence, from errors at successively halved sizes."""
    errors = np.array(errors)
    return np.log2(errors[:-1] / errors[1:])


def slab(changes=None):
    """Return Feng and Jiang's 1-D model with values of order 1, so that every coupling matters."""
    return reference_case("paper-algorithm-1").replace(
        {
            "coating.thickness": 0.5,
            "coating.diffusivity": 0.05,
            "coating.permeability": 0.8,
            "wall.media.diffusivity": 0.1,
            "wall.media.cells.rate": 0.7,
            "wall.media.cells.partition": 2,
            "flow.velocity": 0.3,
            "mesh.coating_cells": 3,
            "mesh.wall_cells": 4,
            "time": {"outputs": [1]},
        }
        | (changes or {})
    )


SITE = {"name": "site", "on_rate": 6, "off_rate": 0.5, "capacity": 0.3}
MEDIA = {"name": "media", "thickness": 0.5, "porosity": 0.6, "diffusivity": 0.05}
MEDIA["cells"] = {"rate": 0.7, "partition": 2}
OUTSIDE = {"name": "outside", "thickness": 0.5, "porosity": 0.8, "diffusivity": 0.03}
OUTSIDE["cells"] = {"rate": 0.2, "partition": 4}
PLANE = {"geometry.kind": "rectangle", "geometry.width": 1, "mesh.width_cells": 4, "probe": []}
VARIANTS = {
    "membrane": {"wall": [MEDIA, OUTSIDE | {"permeability": 0.3}], "boundary.outer": "sink"},
    "contact": {"wall": [MEDIA, OUTSIDE], "geometry.lumen_radius": 1.5},
    "binding": {"wall": [MEDIA | {"binding": [SITE]}, OUTSIDE], "boundary.outer": "sink"},
    "burst": {"wall.media.cells": None, "probe": [], "coating.burst": 0.2, "coating.trapped": 0.1},
    "washed": PLANE | {"wall": [MEDIA, OUTSIDE], "boundary.coating_bottom": 0},
    "fed": PLANE | {"boundary.coating_top": {"formula": "2 + sin(3*t)"}},
}
"""Changes to `slab` that each take another path through the updates."""


def nodal(result):
    """Return the fields at the last time, at the nodes of a uniform 1-D mesh of degree 1."""
    mesh, thickness = result.case.mesh, result.case.coating.thickness
    coating = np.linspace(-thickness, 0, mesh.coating_cells + 1)
    wall = np.linspace(0, 1, mesh.wall_cells + 1)
    return np.concatenate([result.sample(f, coating if f == "coating" else wall) for f in FIELDS])


def final_state(result):
    """Return every field's values at the last time, and the drug lost, for a run on one rank."""
    parts = [result.field("coating").x.array, result.series["lost"][-1:]]
    for layer in result.case.wall:
        names = ["free", *["cells"] * bool(layer.cells), *(site.name for site in layer.binding)]
        parts += [result.field(name, layer=layer.name).x.array for name in names]
    return np.concatenate(parts)


def solved(case, **settings):
    return stentfem.simulate(timed(case, **settings))


def _tridiagonal(cells, element):
    matrix = np.zeros((cells + 1, cells + 1))
    for cell in range(cells):
        matrix[cell : cell + 2, cell : cell + 2] += element
    return matrix


def matrices(case):
    """Return M and K of M y' + K y = 0 from the paper's weak form, and the three fields' slices."""
    coating, (wall,), speed = case.coating, case.wall, case.flow.velocity
    m, n = case.mesh.coating_cells, case.mesh.wall_cells
    h0, h, rate = coating.thickness / m, wall.thickness / n, wall.cells.rate
    c, c1, c2 = slice(0, m + 1), slice(m + 1, m + n + 2), slice(m + n + 2, m + 2 * n + 3)
    mass, stiffness = np.zeros((2, c2.stop, c2.stop))
    overlap, bend = np.array([[2, 1], [1, 2]]) / 6, np.array([[1, -1], [-1, 1]])
    wall_mass = _tridiagonal(n, h * overlap)
    mass[c, c] = _tridiagonal(m, h0 * overlap)
    mass[c1, c1], mass[c2, c2] = wall.porosity * wall_mass, (1 - wall.porosity) * wall_mass
    stiffness[c, c] = _tridiagonal(m, coating.diffusivity / h0 * bend)
    drift = speed / 2 * np.array([[-1, 1], [-1, 1]])
    stiffness[c1, c1] = _tridiagonal(n, wall.diffusivity / h * bend + drift)
    stiffness[c1.start, c1.start] += speed
    stiffness[m : m + 2, m : m + 2] += coating.permeability * bend
    exchange = np.kron([[1, -1 / wall.cells.partition], [-1, 1 / wall.cells.partition]], wall_mass)
    stiffness[c1.start :, c1.start :] += rate * exchange
    return mass, stiffness, (c, c1, c2)

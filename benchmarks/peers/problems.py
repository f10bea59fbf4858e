"""The reference cases of tests/cases as plain numbers, and the peers' graded meshes."""

from typing import NamedTuple

import numpy as np


class Store(NamedTuple):
    """Drug s held by cells or a binding site, with ds/dt = uptake c1 - (loss + saturation c1) s."""

    share: float
    uptake: float
    loss: float
    saturation: float
    scale: float
    """A typical value of the stored concentration s, which scales its absolute tolerance."""


class Problem(NamedTuple):
    coating: float
    coating_diffusivity: float
    permeability: float
    initial: float
    wall: float
    porosity: float
    wall_diffusivity: float
    velocity: float
    stores: tuple[Store, ...]
    sink: bool
    scale: float
    """A typical concentration of free drug, which scales its absolute tolerance."""
    times: tuple[float, ...]
    probes: dict
    """Each probe's field number and point, by name. Field 0 is the coating, 1 is the free drug.

    The numbers from 2 on are the stores, in order.
    """


PAPER = Problem(
    coating=12.6e-6,
    coating_diffusivity=1e-16,
    permeability=1e-8,
    initial=1.0,
    wall=0.45e-3,
    porosity=0.61,
    wall_diffusivity=2.5e-10,
    velocity=5.8e-8,
    stores=(Store(0.39, 2e-5 / 0.39, 2e-5 / (0.39 * 15), 0.0, 1e-3),),
    sink=False,
    scale=1e-3,
    times=(600.0, 1800.0, 3600.0, 21600.0, 86400.0),
    probes={
        "coating_surface": (0, 0.0),
        "interface": (1, 0.0),
        "outer": (1, 0.45e-3),
        "cells_mid": (2, 225e-6),
    },
)
BINDING = Problem(
    coating=12.6e-6,
    coating_diffusivity=3.5e-17,
    permeability=1e-6,
    initial=100.0,
    wall=500e-6,
    porosity=1.0,
    wall_diffusivity=7e-12,
    velocity=1.5e-8,
    stores=(
        Store(1.0, 800 * 3.3e-3, 1.6e-4, 800.0, 3.3e-3),
        Store(1.0, 2 * 0.363, 5.2e-3, 2.0, 0.363),
    ),
    sink=True,
    scale=0.05,
    times=(3600.0, 21600.0, 86400.0, 604800.0, 2592000.0),
    probes={"interface": (1, 0.0), "receptor_near": (2, 50e-6), "matrix_near": (3, 50e-6)},
)
WAVE = PAPER._replace(
    times=(600.0, 3600.0, 86400.0),
    probes={"crest": (1, (0, 0)), "trough": (1, (2e-4, 1e-3)), "cells_slope": (2, (1e-4, 3e-4))},
)
GROUPS = Problem(
    coating=0.028,
    coating_diffusivity=4e-7,
    permeability=0.018,
    initial=1.0,
    wall=1.0,
    porosity=0.61,
    wall_diffusivity=1.0,
    velocity=0.1044,
    stores=(Store(0.39, 0.0162 / 0.39, 0.0162 / (0.39 * 15), 0.0, 1e-3),),
    sink=False,
    scale=1e-3,
    times=(1.0,),
    probes={"coating_surface": (0, 0.0), "interface": (1, 0.0), "cells_mid": (2, 0.4)},
)
PROBLEMS = {"paper-1d": PAPER, "binding": BINDING, "paper-algorithm-1": GROUPS}
WIDTH = 2e-3
"""The period in y of the problem WAVE, whose drug load is 1 + cos(2 pi y / WIDTH) / 2."""


def graded(length, layer, cells, far_layer=np.inf):
    """Return points on [0, length], spaced in proportion to (layer + x)(far_layer + length - x)."""
    ratio = layer / (length + far_layer)
    growth = np.geomspace(1, (1 + length / layer) * (1 + length / far_layer), cells + 1)
    return layer * (growth - 1) / (1 + ratio * growth)


def depths(problem, layer, cells):
    """Return the depths of graded nodes in the coating.

    `layer` is the boundary layer's thickness, in diffusion lengths at the first output time.
    """
    reach = np.sqrt(problem.coating_diffusivity * problem.times[0])
    return graded(problem.coating, layer * reach, cells)


def shares(problem, in_coating, in_wall, load):
    """Return the columns `time`, `released`, `in_wall` and `lost`, with `lost` by subtraction."""
    released, held = 1 - in_coating / load, in_wall / load
    return {"time": problem.times, "released": released, "in_wall": held, "lost": released - held}

"""Regions in which diffusion is so fast that rounding would make or destroy drug.

Diffusion does nothing to a uniform concentration, but its matrix's rows cancel only to rounding.
On thin cells, and over a long time, what is left acts like a reaction. Taking the mean out before
the product leaves that to act only on the small rest.
"""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from stentfem.fem.assembly import Integral
from stentfem.fem.discretisation import Discretisation, Mass
from stentfem.fem.system import Plateau
from stentfem.parallel import total

_HARMLESS = 1e-7
"""The share of a region's drug that rounding may turn over in a whole run."""


def find_plateaus(
    discrete: Discretisation,
    stiffness: PETSc.Mat,
    integrals: Sequence[Integral],
    masses: Sequence[Mass],
    duration: float,
) -> tuple[Plateau, ...]:
    """`stiffness` is the sum of `integrals`, less its fixed rows."""
    spaces, diagonal = discrete.spaces, np.abs(stiffness.getDiagonal().array_r)
    groups = list(range(len(masses)))
    for inner, outer in spaces.tagged.interfaces:
        if (inner, outer) not in spaces.membranes:
            groups = [groups[inner] if each == groups[outer] else each for each in groups]
    found, others = [], None
    for group in sorted(set(groups)):
        members = [index for index, each in enumerate(groups) if each == group]
        inside = np.zeros(spaces.size)
        for index in members:
            inside[spaces.rows[index]] = 1.0
        strength = total(spaces.comm, np.array([inside @ diagonal]))[0]
        volume = sum(masses[index].volume for index in members)
        if 1e-16 * duration * strength > _HARMLESS * volume:
            if others is None:
                others = discrete.assembler.matrix([_without_diffusion(i) for i in integrals])
                discrete.take_fixed_rows(others)
            ones, action = others.createVecs()
            ones.array[:] = inside
            others.mult(ones, action)
            found.append(Plateau(inside, inside * diagonal / strength, action.array_r.copy()))
    return tuple(found)


def _without_diffusion(integral: Integral) -> Integral:
    if "diffusivity" not in integral.values:
        return integral
    zeros = (0.0,) * len(integral.values["diffusivity"])
    return integral._replace(values=integral.values | {"diffusivity": zeros})

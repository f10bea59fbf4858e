"""Deflation of the uniform mode, where diffusion is so fast that rounding would make or lose drug.

Diffusion does nothing to a uniform concentration, but its matrix's rows cancel only to rounding. On
thin cells, and over a long time, the remainder acts like a reaction. Subtracting the mean before
multiplying by the matrix leaves only the small deviation for rounding to act on. A face with almost
no resistance is treated alike, since the concentration is nearly continuous across it.
"""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from stentfem.fem import tuning
from stentfem.fem.assembly import Integral
from stentfem.fem.discretisation import Discretisation
from stentfem.fem.system import UniformMode
from stentfem.parallel import total
from stentfem.physics import Place


def uniform_modes(
    discrete: Discretisation,
    stiffness: PETSc.Mat,
    integrals: Sequence[Integral],
    capacities: Sequence[float],
    open_faces: Sequence[Place],
    duration: float,
    tolerance: float,
) -> tuple[UniformMode, ...]:
    """Return a constant vector to deflate for each group of joined regions, if rounding matters.

    `stiffness` is the sum of `integrals`, with its Dirichlet rows zeroed. `capacities` holds the
    amount of drug in each region per unit of the unknown. `open_faces` are the faces with almost no
    resistance to drug.
    """
    spaces, diagonal = discrete.spaces, np.abs(stiffness.getDiagonal().array_r)
    sinks = [spaces.rows_on(at.boundary, [at.region]) for at in open_faces if at.boundary]
    drained = np.unique(np.concatenate(sinks)) if sinks else None
    if drained is not None:
        diagonal[drained] = 0.0
    groups = list(range(len(capacities)))
    contacts = [pair for pair in spaces.tagged.interfaces if pair not in spaces.membranes]
    contacts += [(at.region, at.outer) for at in open_faces if at.outer is not None]
    for inner, outer in contacts:
        groups = [groups[inner] if each == groups[outer] else each for each in groups]
    found, others = [], None
    allowed = min(tuning.ROUNDING_LOSS, tuning.ROUNDING_LOSS_OF_TOLERANCE * tolerance)
    for group in sorted(set(groups)):
        members = [index for index, each in enumerate(groups) if each == group]
        inside = np.zeros(spaces.size)
        for index in members:
            inside[spaces.rows[index]] = 1.0
        strength = total(spaces.comm, np.array([inside @ diagonal]))[0]
        capacity = sum(capacities[index] for index in members)
        if 1e-16 * duration * strength > allowed * capacity:
            if others is None:
                rest = [without_diffusion(each, open_faces) for each in integrals]
                others = discrete.assembler.matrix(rest)
                discrete.take_fixed_rows(others)
            ones, action = others.createVecs()
            ones.array[:] = inside
            others.mult(ones, action)
            mean = inside * diagonal / strength
            found.append(UniformMode(inside, mean, action.array_r.copy(), drained))
    return tuple(found)


def without_diffusion(integral: Integral, open_faces: Sequence[Place] = ()) -> Integral:
    """Return an integral with zero diffusivity, and zero permeability at `open_faces` membranes."""
    if integral.place.outer is not None and integral.place in open_faces:
        return integral._replace(values=integral.values | {"permeability": 0.0})
    if "diffusivity" not in integral.values:
        return integral
    zeros = (0.0,) * len(integral.values["diffusivity"])
    return integral._replace(values=integral.values | {"diffusivity": zeros})

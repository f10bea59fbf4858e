"""Code that the 2-D peers share for the case rectangle-wave: mesh, matrices and time stepping."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from peers.problems import WAVE, WIDTH, depths, graded, shares

UNIT = 1e-3
"""The meshes' unit of length, in m. Metres would be too large for point searches' tolerances."""
(CELLS,) = WAVE.stores
COATING_DIFFUSIVITY = WAVE.coating_diffusivity / UNIT**2
WALL_DIFFUSIVITY = WAVE.wall_diffusivity / UNIT**2
VELOCITY, PERMEABILITY = WAVE.velocity / UNIT, WAVE.permeability / UNIT
WAVENUMBER = 2 * np.pi * UNIT / WIDTH
POINTS = np.array([point for _, point in WAVE.probes.values()]) / UNIT


def grid(coating, wall, width, layer, wall_layer):
    """Return the mesh's grid lines: x in the coating, x in the wall, and y."""
    return (
        -depths(WAVE, layer, coating)[::-1] / UNIT,
        graded(WAVE.wall, wall_layer * WAVE.wall, wall) / UNIT,
        np.linspace(0, WIDTH, width + 1) / UNIT,
    )


class System(NamedTuple):
    """The matrices of the coating's drug and the wall's free drug. Cells use the wall's basis."""

    mass: sparse.csr_array
    stiffness: sparse.csr_array
    in_wall: np.ndarray
    start: np.ndarray
    integral: np.ndarray
    probes: np.ndarray

    def answer(self, mobile, cells):
        """Return the result series from the coating and free drug (`mobile`) and the cells' drug.

        Both arrays have a column for each output time. `cells` has rows only for the wall.
        """
        wall, free = self.in_wall, mobile[self.in_wall]
        held = self.integral[wall] @ (WAVE.porosity * free + CELLS.share * cells)
        left = self.integral[~wall] @ mobile[~wall]
        series = shares(WAVE, left, held, self.integral @ self.start)
        for row, (name, (field, _)) in zip(self.probes[:, wall], WAVE.probes.items(), strict=True):
            series[name] = row @ (free if field == 1 else cells)
        return {"series": [series], "unknowns": len(mobile) + len(cells)}


def join(system, face_mass, inner, outer, bottom, top):
    """Couple the coating to the wall at the interface, and make the wall's two sides periodic.

    The interface condition prescribes the total flux, so the advective flux is subtracted from it
    to give the diffusive flux.
    """
    size = len(system.start)
    identity = sparse.eye_array(size, format="csr")
    jump = identity[inner] - identity[outer]
    face = face_mass[outer][:, outer]
    stiffness = system.stiffness + PERMEABILITY * jump.T @ face @ jump + VELOCITY * face_mass
    masters, kept = np.arange(size), np.ones(size, bool)
    masters[top], kept[top] = bottom, False
    merge = identity[masters][:, kept]
    return System(
        merge.T @ system.mass @ merge,
        merge.T @ stiffness @ merge,
        system.in_wall[kept],
        system.start[kept],
        system.integral @ merge,
        system.probes @ merge,
    )


def radau_fractions(stages):
    """Return the backward Euler steps whose weighted sum is a Radau IIA step of a linear system.

    Each is a length, as a fraction of the whole step, and a weight. Only one of each complex
    conjugate pair is returned.
    """
    nodes = np.polynomial.Legendre([0] * (stages - 1) + [-1, 1], [0, 1]).roots().real
    powers = np.vander(nodes, increasing=True)
    tableau = (powers * nodes[:, None] / np.arange(1, stages + 1)) @ np.linalg.inv(powers)
    lengths, vectors = np.linalg.eig(tableau)
    weights = vectors[-1] * np.linalg.solve(vectors, np.ones(stages))
    pairs = zip(lengths, weights, strict=True)
    return [(a, 2 * w) if a.imag else (a.real, w.real) for a, w in pairs if a.imag >= 0]


def integrate(system, stages, steps):
    """Integrate by Radau IIA, with `steps` equal steps between each pair of output times."""
    mass, wall = system.mass, system.in_wall
    mobile, cells, found = system.start, np.zeros(len(wall)), []
    porosity, fractions = np.where(wall, WAVE.porosity, 1.0), radau_fractions(stages)

    def backward_euler(step):
        kept = 1 / (1 + step * CELLS.loss)  # the cells are eliminated node by node
        uptake = kept * step * CELLS.uptake * wall
        matrix = mass * (porosity + CELLS.share * uptake) + step * system.stiffness
        factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

        def advance(mobile, cells):
            new = factors.solve(mass @ (porosity * mobile + CELLS.share * (1 - kept) * cells))
            return np.array([new, kept * cells + uptake * new])

        return advance

    for span, count in zip(np.diff([0, *WAVE.times]), steps, strict=True):
        parts = [(weight, backward_euler(length * span / count)) for length, weight in fractions]
        for _ in range(count):
            mobile, cells = sum(weight * part(mobile, cells) for weight, part in parts).real
        found.append((mobile, cells[wall]))
    return system.answer(*(np.transpose(field) for field in zip(*found, strict=True)))

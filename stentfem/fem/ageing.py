"""Update the stiffness matrix as a diffusivity changes with time, as in a degrading polymer."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from stentfem.fem.assembly import Integral
from stentfem.fem.discretisation import Discretisation
from stentfem.fem.solvers.deflation import without_diffusion
from stentfem.fem.terms import Terms

_SAME = PETSc.Mat.Structure.SAME_NONZERO_PATTERN


class AgeingStiffness:
    """When called with a time, updates the stiffness and boundary flux matrices in place to it.

    A uniform diffusivity only scales its region's matrix. One that varies in space is reassembled.
    """

    def __init__(
        self,
        discrete: Discretisation,
        terms: Terms,
        regions: Sequence[int],
        integrals: Sequence[Integral],
        stiffness: PETSc.Mat,
        flux: np.ndarray,
        start: float,
    ) -> None:
        self._discrete, self._terms, self._start = discrete, terms, start
        self._stiffness, self._flux = stiffness, flux
        aged = [terms.inside[index] for index in regions]
        self._parts = [(each, *self._assemble([each])) for each in aged]
        rest = [without_diffusion(e) if any(e is a for a in aged) else e for e in integrals]
        self._steady = self._assemble(rest)[0]
        self._steady_flux = flux - sum(part for _, _, part in self._parts)

    def _assemble(self, integrals: list[Integral]) -> tuple[PETSc.Mat, np.ndarray]:
        matrix = self._discrete.assembler.matrix(integrals, self._stiffness)
        return matrix, -self._discrete.take_fixed_rows(matrix)

    def __call__(self, time: float) -> None:
        self._steady.copy(self._stiffness, _SAME)
        self._flux[:] = self._steady_flux
        for integral, matrix, flux in self._parts:
            now = self._terms.transport(integral.place.region, self._start + time)
            then = integral.values["diffusivity"][0]
            if isinstance(then, float):
                factor = now.values["diffusivity"][0] / then
                self._stiffness.axpy(factor, matrix, _SAME)
                self._flux += factor * flux
            else:
                matrix, flux = self._assemble([now])
                self._stiffness.axpy(1.0, matrix, _SAME)
                self._flux += flux
                matrix.destroy()

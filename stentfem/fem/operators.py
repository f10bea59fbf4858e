"""Build a stiffness matrix as a weighted sum of cached matrices, when only parameters change."""

import functools
from collections.abc import Iterator

from petsc4py import PETSc

from stentfem.fem.assembly import Assembler, Integral
from stentfem.fem.compiler import Term, leaves
from stentfem.physics import Place

MOST_CACHED_ROWS = 10_000
"""Most unknowns for which each term's matrix is cached. Larger ones cost memory and save little."""
_KEPT = 24
"""Most matrices of single terms of the weak form that are cached for one mesh."""


def _is_plain(integral: Integral) -> bool:
    """Return whether all of an integral's coefficients are numbers, and none is a function."""
    return all(
        isinstance(leaf, float) for each in integral.values.values() for leaf in leaves(each)
    )


def _parts(integral: Integral) -> Iterator[tuple[float, Integral]]:
    """Split an integral into (factor, integral) pairs, by factoring out D or the permeability."""
    values, flow = integral.values, integral.values.get("flow")
    still = {"flow": flow.slowed(0.0)} if flow else {}
    unit: dict[str, object]
    rest: dict[str, object]
    if diffusivity := values.get("diffusivity"):
        zeros = (0.0,) * len(diffusivity)
        ratios = tuple(each / diffusivity[0] for each in diffusivity)
        factor, unit, rest = diffusivity[0], {"diffusivity": ratios}, {"diffusivity": zeros}
    elif "permeability" in values:
        factor, unit, rest = values["permeability"], {"permeability": 1.0}, {"permeability": 0.0}
    else:
        yield 1.0, integral
        return
    yield factor, integral._replace(values=values | unit | still)
    if flow:
        yield 1.0, integral._replace(values=values | rest)


class StiffnessParts:
    """Sums stiffness matrices from each term's cached matrix, all with one sparsity pattern."""

    def __init__(self, assembler: Assembler, pattern: PETSc.Mat) -> None:
        @functools.lru_cache(_KEPT)
        def assembled(term: Term, place: Place, **values: object) -> PETSc.Mat:
            return assembler.matrix([Integral(term, place, values)], pattern)

        self._assembler, self._pattern, self._assembled = assembler, pattern, assembled

    def sum(self, integrals: list[Integral]) -> PETSc.Mat:
        varying = [each for each in integrals if not _is_plain(each)]
        matrix = self._assembler.matrix(varying, self._pattern)
        for integral in filter(_is_plain, integrals):
            for factor, (term, place, values) in _parts(integral):
                part = self._assembled(term, place, **values)
                matrix.axpy(factor, part, PETSc.Mat.Structure.UNKNOWN_NONZERO_PATTERN)
        # Rounding may give a term an extra entry. PETSc then rebuilds the sum without this option.
        matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        return matrix

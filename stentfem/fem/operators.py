"""Combine a stiffness matrix from parts that were assembled once, when only numbers change."""

from collections import OrderedDict
from collections.abc import Hashable, Iterator
from itertools import compress

from petsc4py import PETSc

from stentfem.fem.assembly import Assembler, Integral
from stentfem.fem.compiler import leaves

MOST_ROWS = 10_000
"""Past this, the parts take much memory, and assembly is a small share of a run."""
_KEPT = 24


def _is_plain(integral: Integral) -> bool:
    return all(
        isinstance(leaf, float) for each in integral.values.values() for leaf in leaves(each)
    )


def _parts(integral: Integral) -> Iterator[tuple[float, Integral]]:
    """Split an integral into multiples of some whose diffusivity or permeability is 0 or 1."""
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


class Operators:
    """The parts on one mesh that were used last. They all have one `pattern`."""

    def __init__(self, assembler: Assembler, pattern: PETSc.Mat) -> None:
        self._assembler, self._pattern = assembler, pattern
        self._kept: OrderedDict[Hashable, PETSc.Mat] = OrderedDict()

    def sum(self, integrals: list[Integral]) -> PETSc.Mat:
        plain = [_is_plain(each) for each in integrals]
        varying = [each for each, is_plain in zip(integrals, plain, strict=True) if not is_plain]
        matrix = self._assembler.matrix(varying, self._pattern)
        for integral in compress(integrals, plain):
            for factor, part in _parts(integral):
                matrix.axpy(factor, self._matrix(part), PETSc.Mat.Structure.UNKNOWN_NONZERO_PATTERN)
        # Rounding may give a part one more entry, and PETSc then makes the matrix anew.
        matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        return matrix

    def _matrix(self, part: Integral) -> PETSc.Mat:
        key = part.term, part.place, tuple(part.values.items())
        if key not in self._kept:
            self._kept[key] = self._assembler.matrix([part], self._pattern)
            if len(self._kept) > _KEPT:
                self._kept.popitem(last=False)
        self._kept.move_to_end(key)
        return self._kept[key]

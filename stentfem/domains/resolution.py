"""The refinement levels through which a run goes until it meets its tolerance."""

import math
from dataclasses import dataclass

from stentfem.case import Case
from stentfem.case.schema import CELL_COUNTS, EXPLICIT
from stentfem.physics import physics_of

_DENSITY = {1: 8.0, 2: 2.0, 3: 1.0}
"""Cells needed at each degree for about 1e-3, relative to degree 3."""
_TIMING = 0.2
"""Where a coat runs out or opens up, an early error shifts when it does, and the wall's content
then changes quickly. So its steps get this share of the tolerance."""
_BLOOD_DEGREE = 3
"""A lower one smears the thin layers between streamlines, and the flow costs as much."""
_STENT_NODES = 1_000_000
"""A stent's mesh of so many takes about 8 GB."""
_STENT_RATIO = 1.4
"""Of the densities of two levels. The finer has nearly three times the rows."""
_STENT_COARSEST = 0.6
"""The least density from which an error can be judged."""


@dataclass(frozen=True)
class Resolution:
    coating_degree: int
    wall_degree: int
    coating_density: float
    wall_density: float
    gain: float
    """The least factor by which the error falls from one level to the next."""
    tolerance: float
    """For the time integration."""
    blood_degree: int = _BLOOD_DEGREE
    blood_density: float = 0.4

    def degrees(self, case: Case) -> list[int]:
        """Give each region's degree."""
        by_role = {"coating": self.coating_degree, "wall": self.wall_degree}
        by_role["blood"] = self.blood_degree
        return [by_role[role] for role in physics_of(case).roles]


def has_fronts(case: Case) -> bool:
    return bool(physics_of(case).steep)


def chooses_mesh(case: Case) -> bool:
    """Whether the user left the mesh to the tolerance."""
    return not (any(getattr(case.mesh, key) for key in CELL_COUNTS) or case.geometry.kind == "file")


def chooses_step(case: Case) -> bool:
    return not (case.time.step or case.time.scheme in EXPLICIT)


def refines_file(case: Case) -> bool:
    return case.geometry.kind == "file" and case.mesh.refine and chooses_step(case)


def is_adaptive(case: Case) -> bool:
    """Whether the user left both the mesh and the step to the tolerance."""
    return refines_file(case) or (chooses_mesh(case) and chooses_step(case))


def most_unknowns(case: Case, dimension: int = 2) -> int:
    if case.geometry.kind == "stent":
        layers = physics_of(case).having("wall").values()
        fields = 1 + max((len(layer.reactions) for layer in layers), default=3)
        return case.accuracy.max_unknowns or _STENT_NODES * min(fields, 4)
    is_slow = has_fronts(case) and not leaps(case)
    usual = 150_000 if dimension == 3 else 200_000 if is_slow else 400_000
    return case.accuracy.max_unknowns or usual


def _degrees(case: Case) -> tuple[int, int]:
    if case.mesh.degree:
        return case.mesh.degree, case.mesh.degree
    explicit = case.time.scheme in EXPLICIT  # the stability limit falls steeply with the degree
    smooth = 2 if explicit or case.geometry.kind in ("struts", "file") else 3
    # Only degree 1, with lumped mass, keeps sharp fronts from undershooting.
    steep = physics_of(case).steep
    if case.geometry.kind == "stent":  # algebraic multigrid also needs degree 1
        return 1 if "coating" in steep else 2, 1
    return 1 if "coating" in steep else smooth, 1 if "wall" in steep else smooth


def aiming_at(case: Case, error: float, dimension: int, film: float = 1.0) -> Resolution:
    """Suit a mesh file that is refined. Its steps may make this `error`.

    `film` multiplies the nodes in a film's columns.
    """
    degrees = _degrees(case)
    if degrees[0] == 2 and not case.mesh.degree and dimension < 3:
        degrees = (3, degrees[1])  # bisection cannot make thin cells, so a thin layer needs this
    wanted = min(case.accuracy.tolerance, 1e-2)
    density = film * _DENSITY[degrees[0]] * (1e-3 / wanted) ** (1 / (degrees[0] + 1))
    return Resolution(
        *degrees, density, density, 2.0, error * _timing(case), case.mesh.degree or _BLOOD_DEGREE
    )


def _timing(case: Case) -> float:
    coats = physics_of(case).having("coating").values()
    return _TIMING if any(coat.steep or coat.ageing for coat in coats) else 1.0


def leaps(case: Case) -> bool:
    """Whether the error falls so regularly that the mesh it needs can be foretold."""
    has_struts = case.geometry.kind in ("struts", "stent")
    return has_struts and bool(case.wall) and _degrees(case)[1] == 1


def _start(case: Case, degree: int) -> float:
    """Give the levels by which the first mesh is finer than one for an error of 1e-3."""
    if case.geometry.kind == "struts":
        # Corners limit the order, so start near the usual level and let the estimate lead.
        return min(max(round(math.log(1e-3 / case.accuracy.tolerance, 2.5)), -2), 1)
    needed = math.log(1e-3 / case.accuracy.tolerance) / ((degree + 1) * math.log(_ratio(degree)))
    # In 2-D a level too many costs more than starting one too low.
    start = max(0, math.ceil(needed - (0.3 if case.dimension == 1 else 0.9)))
    # Meshes of degree 1 grow fast, so leave the rest to refinement.
    return min(start, 2 if case.dimension == 2 else 4) if degree == 1 else start


def _ratio(degree: int) -> float:
    return 2.0 if degree == 1 else 1.5


def first_leap(case: Case) -> float:
    """Give the levels by which the two passes that foretell the mesh are coarser than usual."""
    if case.geometry.kind == "stent":
        return max(-1.0, 1 - math.log(_stent_density(case) / _STENT_COARSEST, _STENT_RATIO))
    return max(-2.0, -2.0 - _start(case, 1))


def resolution(case: Case, level: int, coarsening: int = 0, leap: float = 0.0) -> Resolution:
    """Give a refinement level. Level 1 should meet the tolerance; level 0 checks it.

    `coarsening` takes the mesh of so many levels lower, to keep within a limit on its size.
    `leap` takes that of so many higher.
    """
    if case.geometry.kind == "stent":
        return _for_stent(case, level - 1 + leap, coarsening)
    degrees, struts = _degrees(case), case.geometry.kind == "struts"
    densities = []
    for degree in degrees:
        above = _start(case, degree) + level + leap - coarsening
        if not struts:
            densities.append(_DENSITY[degree] * _ratio(degree) ** above)
        elif degree == 1:
            densities.append(6.4 * 1.5**above)
        elif leaps(case):  # the coat's error falls faster, so it keeps pace with fewer cells
            densities.append(1.15 * 1.5 ** ((above - 1) / 2))
        else:
            densities.append((0.8 if "wall" in physics_of(case).steep else 1.2) * 1.5**above)
    tolerance = case.accuracy.tolerance
    if leaps(case):
        # Were the steps' errors larger than the mesh's, they would be taken for those.
        gain, in_time = 2.15, min(tolerance, 1.5e-3) * 2.0 ** (1 - level - leap / 2)
    elif struts:
        gain, in_time = 2.0, tolerance * 2.0 ** (1 - level)
    else:
        gain, in_time = 2.25 if min(degrees) == 2 else 3.0, tolerance * 4.0 ** (1 - level)
    above = _start(case, 2) + level + leap - coarsening
    blood = case.mesh.degree or _BLOOD_DEGREE, 1.5 ** ((above + 1) * (0.6 if leaps(case) else 1))
    return Resolution(*degrees, densities[0], densities[1], gain, in_time * _timing(case), *blood)


def _stent_density(case: Case) -> float:
    """Give the one that should meet the tolerance."""
    return max(math.sqrt(5.5e-2 / case.accuracy.tolerance), _STENT_RATIO * _STENT_COARSEST)


def _for_stent(case: Case, above: float, coarsening: int) -> Resolution:
    """`above` counts the levels from the one that should meet the tolerance."""
    degrees = _degrees(case)
    start = max(_stent_density(case) / _STENT_RATIO**coarsening, _STENT_COARSEST)
    density = start * _STENT_RATIO**above
    film = (4.0 if degrees[0] == 1 else 0.9) * density ** (2 / (degrees[0] + 1))
    in_time = min(case.accuracy.tolerance / 4 / 2**above, 1e-2)
    return Resolution(*degrees, film, density, 1.9, in_time * _timing(case))


def rough_resolution(case: Case) -> Resolution:
    """Suit a pass that only shows where the fronts round a strut are."""
    degrees, wall = _degrees(case), 1.0 if case.geometry.kind == "stent" else 2.5
    return Resolution(*degrees, 4.0 if degrees[0] == 1 else 0.7, wall, 2.0, 2e-2)

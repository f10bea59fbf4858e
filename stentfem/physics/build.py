"""From a case's tables to its regions and faces."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import stentfem.physics.laws  # noqa: F401 - each law registers itself
from stentfem.case import Case, Lumen
from stentfem.physics.law import LAWS, Law
from stentfem.physics.model import Face, Physics, Place, Region, Role


def physics_of(case: Case) -> Physics:
    return _build(case, tuple(LAWS))


@functools.lru_cache(maxsize=8)
def _build(case: Case, kinds: tuple[type[Law], ...]) -> Physics:
    def laws(table: object) -> tuple[Law, ...]:
        return tuple(law for kind in kinds for law in kind.of(case, table))

    coating = case.coating
    regions = [
        Region(
            name="coating",
            key="coating",
            role="coating",
            thickness=coating.thickness,
            diffusivity=coating.diffusivity,
            initial=coating.initial,
            dose=coating.dose,
            laws=laws(coating),
        )
    ]
    regions += [
        Region(
            name=layer.name,
            key=f"wall.{layer.name}",
            role="wall",
            thickness=layer.thickness,
            diffusivity=layer.diffusivity,
            porosity=layer.porosity,
            density=layer.density,
            laws=laws(layer),
        )
        for layer in case.wall
    ]
    faces = dict(_interfaces(case, regions))
    for boundary, role, face in _boundaries(case):
        faces |= {Place(i, boundary): face for i, each in enumerate(regions) if each.role == role}
    return Physics(tuple(regions), faces)


def _interfaces(case: Case, regions: Sequence[Region]) -> Iterator[tuple[Place, Face]]:
    """In a mesh file any two regions may meet. A layer's membrane faces all layers inside it."""
    membranes = {layer.name: layer for layer in case.wall if layer.permeability is not None}
    for (i, inner), (o, outer) in itertools.combinations(enumerate(regions), 2):
        if inner.role != outer.role:
            face = Face("membrane", "coating.permeability", case.coating.permeability)
        elif layer := membranes.get(outer.name):
            face = Face("membrane", f"{outer.key}.permeability", layer.permeability)
        else:
            face = Face("contact", outer.key)
        yield Place(i, outer=o), face


def _boundaries(case: Case) -> Iterator[tuple[str, Role, Face]]:
    """Where two boundaries with given values meet, the one listed first holds."""
    boundary = case.boundary
    surface = Face("washed", "coating.permeability", case.coating.permeability)
    yield "coating_lumen", "coating", surface
    if isinstance(boundary.lumen, Lumen):
        yield "lumen", "wall", Face("washed", "boundary.lumen", boundary.lumen.permeability)
    elif boundary.lumen == "sink":
        yield "lumen", "wall", Face("given", "boundary.lumen", 0.0)
    if boundary.outer == "sink":
        yield "outer", "wall", Face("given", "boundary.outer", 0.0)
    else:
        yield "outer", "wall", Face("outflow", "boundary.outer")
    for side in ("coating_bottom", "coating_top"):
        if (value := getattr(boundary, side)) != "sealed":
            yield side, "coating", Face("given", f"boundary.{side}", value)

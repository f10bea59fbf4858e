"""Build the physical model, with its regions and face conditions, from a validated case."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence

import stentfem.physics.laws  # noqa: F401 - each law registers itself
from stentfem.case import Case, Coating, Lumen, Topcoat
from stentfem.case.values import scaled
from stentfem.physics.balloon import after_inflation
from stentfem.physics.law import LAWS, Law
from stentfem.physics.model import Face, Physics, Place, Region, Role, Stage

_recent: deque[tuple[Case, list[type[Law]], Physics]] = deque(maxlen=4)
"""The last few cases and their physics. They are found by identity, as hashing a case is slow."""


def physics_of(case: Case) -> Physics:
    for known, kinds, physics in tuple(_recent):
        if known is case and kinds == LAWS:
            return physics
    _recent.appendleft((case, list(LAWS), physics := _build(case)))
    return physics


def _build(case: Case) -> Physics:
    def laws(table: object) -> tuple[Law, ...]:
        return tuple(law for kind in LAWS for law in kind.of(case, table))

    coats: list[tuple[str, str, Coating | Topcoat]] = [("coating", "coating", case.coating)]
    coats += [(each.name, f"topcoat.{each.name}", each) for each in case.topcoat]
    regions = [
        Region(
            name=name,
            key=key,
            role="coating",
            thickness=coat.thickness,
            diffusivity=coat.diffusivity,
            partition=coat.partition,
            initial=coat.initial,
            dose=coat.dose,
            load=coat.load if isinstance(coat, Coating) else None,
            laws=laws(coat),
        )
        for name, key, coat in coats
    ]
    regions += [
        Region(
            name=layer.name,
            key=f"wall.{layer.name}",
            role="wall",
            thickness=layer.thickness,
            diffusivity=layer.diffusivity,
            porosity=layer.porosity,
            hindrance=layer.hindrance,
            density=layer.density,
            laws=laws(layer),
        )
        for layer in case.wall
    ]
    if blood := case.blood:
        # A mesh file sets the blood's depth itself. Otherwise the blood reaches the axis.
        depth = None if case.geometry.path else case.geometry.lumen_radius
        regions.append(
            Region(
                name="blood",
                key="blood",
                role="blood",
                thickness=depth,
                diffusivity=blood.diffusivity,
            )
        )
    faces = dict(_interfaces(case, regions))
    for boundary, role, face in _boundaries(case):
        faces |= {Place(i, boundary): face for i, each in enumerate(regions) if each.role == role}
    stages = [Stage(0.0, faces)]
    if case.balloon and case.balloon.inflation < case.time.times[-1]:
        stages.append(after_inflation(case, case.balloon, regions, faces))
    return Physics(tuple(regions), tuple(stages))


def _interfaces(case: Case, regions: Sequence[Region]) -> Iterator[tuple[Place, Face]]:
    """Yield the interface condition for every pair of regions, as any two may meet in a mesh."""
    membranes = {layer.name: layer for layer in case.wall if layer.permeability is not None}
    for (i, inner), (o, outer) in itertools.combinations(enumerate(regions), 2):
        if (inner.role, outer.role) == ("wall", "blood"):
            face = Face("membrane", "boundary.lumen", _lumen_permeability(case.boundary.lumen))
        elif inner.role != outer.role:
            face = Face("membrane", "coating.permeability", case.coating.permeability)
        elif layer := membranes.get(outer.name):
            face = Face("membrane", f"{outer.key}.permeability", layer.permeability, layer.sieving)
        else:
            face = Face("contact", outer.key)
        yield Place(i, outer=o), face


def _lumen_permeability(lumen: str | Lumen) -> float | None:
    return lumen.permeability if isinstance(lumen, Lumen) else {"sealed": 0.0, "sink": None}[lumen]


def _boundaries(case: Case) -> Iterator[tuple[str, Role, Face]]:
    """Yield (boundary name, region's role, condition). Where two meet, the earlier one holds."""
    boundary = case.boundary
    surface = Face("washed", "coating.permeability", case.coating.permeability)
    yield "coating_lumen", "coating", surface
    if isinstance(boundary.lumen, Lumen):
        reason = "" if case.balloon or case.blood else "boundary.lumen gives it a permeability"
        bare = Face("washed", "boundary.lumen", boundary.lumen.permeability, needed=reason)
        yield "lumen", "wall", bare
    elif boundary.lumen == "sink":
        yield "lumen", "wall", Face("given", "boundary.lumen", 0.0)
    if boundary.outer == "sink":
        yield "outer", "wall", Face("given", "boundary.outer", 0.0)
    else:
        yield "outer", "wall", Face("outflow", "boundary.outer")
    yield "outlet", "blood", Face("outflow", "blood")
    for side in ("coating_bottom", "coating_top"):
        if (value := getattr(boundary, side)) != "sealed":
            # The case gives the coating's concentration c, but the unknown is c / K in all coats.
            factor = 1 / case.coating.partition
            value = value * factor if isinstance(value, float) else scaled(value, factor)
            yield side, "coating", Face("given", f"boundary.{side}", value)

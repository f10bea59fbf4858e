"""A drug-coated balloon, which is withdrawn with most of its coating once the inflation ends."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from stentfem.case import Balloon, Case, Coating, Lumen, Topcoat
from stentfem.physics.law import Equations, Exchange, register
from stentfem.physics.model import Face, Place, Region, Stage


@register
@dataclass(frozen=True)
class Withdrawn(Exchange):
    """The running total of drug that leaves with the balloon. It has no rate, and jumps once."""

    name = "withdrawn"
    key = "balloon"
    lost = True
    rank = 3
    schemes = "implicit"  # no explicit step is stable when blood suddenly meets a loaded wall
    exchange = ""
    symbols: ClassVar[Mapping[str, str]] = {"f_r": "retained"}

    @classmethod
    def of(cls, case: Case, table: object) -> Iterator[Self]:
        if case.balloon and isinstance(table, Coating | Topcoat):
            yield cls(0.0, 0.0)

    def equations(self, region: str) -> Equations:
        yield f"Just after the inflation, all drug in {region}", "c → f_r c"


def after_inflation(
    case: Case, balloon: Balloon, regions: Sequence[Region], before: Mapping[Place, Face]
) -> Stage:
    """Return the face conditions once the balloon is withdrawn, given those `before` that."""
    faces, lumen = dict(before), case.boundary.lumen
    coats = [index for index, region in enumerate(regions) if region.role == "coating"]
    if balloon.retained:
        reason = "blood washes it once the balloon has left coating on the wall"
        back = Face("washed", "coating.permeability", case.coating.permeability, needed=reason)
        faces |= {Place(index, "metal"): back for index in coats}
        return Stage(balloon.inflation, faces, balloon.retained, Withdrawn.name)
    # The coating's unknowns stay in the system, but hold no drug and are cut off from the wall.
    for place, face in before.items():
        if place.region in coats and face.kind != "contact":
            faces[place] = face._replace(value=0.0)
    if lumen != "sealed":
        bare = Face(
            "washed", "boundary.lumen", lumen.permeability if isinstance(lumen, Lumen) else None
        )
        faces |= {Place(i, "interface"): bare for i in range(len(regions)) if i not in coats}
    return Stage(balloon.inflation, faces, 0.0, Withdrawn.name)

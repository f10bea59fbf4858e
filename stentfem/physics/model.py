"""Regions, and the faces that join or bound them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from stentfem.case import Value
from stentfem.case.blood import BLOOD_BOUNDARIES
from stentfem.physics.law import Ageing, Law, Nodal, Reaction

type Role = Literal["coating", "wall", "blood"]

MOBILE: dict[Role, str] = {"coating": "coating", "wall": "free", "blood": "blood"}
"""The name of the field that diffuses, in the regions of each role."""
BOUNDARIES: dict[Role, tuple[str, ...]] = {
    "coating": ("coating_lumen", "coating_bottom", "coating_top"),
    "wall": ("outer", "lumen", "wall_bottom", "wall_top"),
    "blood": BLOOD_BOUNDARIES,
}
"""The boundaries that have a meaning, by the role of the regions that they bound."""
WETTED = "wetted"
"""Names the faces of a coat or a layer that lie on the blood, as if they were its boundary."""


def boundaries_of(roles: Collection[Role]) -> dict[str, Role]:
    """Give the role on which each boundary lies. The blood's have a meaning only beside blood."""
    known = (role for role in BOUNDARIES if role != "blood" or role in roles)
    return {name: role for role in known for name in BOUNDARIES[role]}


@dataclass(frozen=True, kw_only=True)
class Region:
    """One material, in which drug diffuses, and may be carried by plasma."""

    name: str
    key: str
    """The dotted path of its table in the case."""
    role: Role
    thickness: float | None
    diffusivity: Value | tuple[Value, ...]
    porosity: float = 1.0
    partition: float = 1.0
    """Its concentration over that of a fluid with which it is at equilibrium."""
    hindrance: float = 1.0
    density: float | None = None
    initial: Value | None = None
    dose: float | None = None
    load: float | None = None
    """Its drug is `initial` per volume, or `dose` per area, or this in all."""
    laws: tuple[Law, ...] = ()

    @cached_property
    def reactions(self) -> tuple[Reaction, ...]:
        return tuple(law for law in self.laws if isinstance(law, Reaction))

    @cached_property
    def ageing(self) -> Ageing | None:
        return next((law for law in self.laws if isinstance(law, Ageing)), None)

    def diffusivity_at(self, fresh: Nodal, time: float) -> Nodal:
        """`fresh` is a value of `diffusivity`, which holds at t = 0."""
        return self.ageing.diffusivity(fresh, time) if self.ageing else fresh

    @property
    def capacity(self) -> float:
        """The diffusing drug per volume, for each unit of concentration in the fluid."""
        return self.porosity * self.partition

    @property
    def steep(self) -> bool:
        return any(law.steep for law in self.reactions)

    @property
    def fields(self) -> dict[str, float]:
        """The fields that hold its drug, each with the share of the volume to which it refers."""
        stored = {law.name: law.share for law in self.reactions if not law.lost}
        return {MOBILE[self.role]: self.porosity} | stored


class Place(NamedTuple):
    """A region's cells, one of its boundaries, or its interface with an outer region."""

    region: int
    boundary: str | None = None
    outer: int | None = None

    @property
    def regions(self) -> tuple[int, ...]:
        return (self.region,) if self.outer is None else (self.region, self.outer)


class Face(NamedTuple):
    """What holds at a place, where the mesh has that place. Any other boundary is sealed."""

    kind: Literal["contact", "membrane", "washed", "given", "outflow"]
    """No jump between two regions; a flux P times the jump; a flux P c into clean blood; a given
    concentration; or the flux that plasma carries out."""
    key: str
    value: Value | None = None
    """The concentration that is given, or else P. With no P there is no resistance. Like the
    jump, it is in terms of the fluid: c / K for a coating."""
    sieving: float = 1.0
    """The share of its drug that plasma carries across."""
    needed: str = ""
    """Why the mesh must have this boundary, if it must."""


class Stage(NamedTuple):
    """A span of time over which the faces stay as they are. It lasts until the next one starts."""

    start: float
    faces: Mapping[Place, Face]
    kept: float = 1.0
    """At its start, all but this share of the coating's drug moves to the store `taker`."""
    taker: str = ""


@dataclass(frozen=True)
class Physics:
    regions: tuple[Region, ...]
    """From the inside out, and then any blood. A region's number is its place here."""
    stages: tuple[Stage, ...]
    """All have the same contacts, and given values on the same boundaries."""

    def having(self, role: Role) -> dict[int, Region]:
        return {index: each for index, each in enumerate(self.regions) if each.role == role}

    def bounds(self, boundary: str) -> bool:
        """Whether a boundary has a condition in any stage, and so is not always sealed."""
        return any(place.boundary == boundary for stage in self.stages for place in stage.faces)

    @cached_property
    def blood(self) -> int | None:
        """The number of that region, if there is one."""
        return next(iter(self.having("blood")), None)

    def with_clean_blood(self, stage: Stage) -> Stage:
        """Give a stage in which the blood is a perfect sink, and its own region is cut off."""
        faces = {at: face for at, face in stage.faces.items() if self.blood not in at.regions}
        for at, face in stage.faces.items():
            if at.outer is not None and at.outer == self.blood:
                faces[Place(at.region, WETTED)] = face._replace(kind="washed")
        return stage._replace(faces=faces)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(region.name for region in self.regions)

    @cached_property
    def roles(self) -> tuple[Role, ...]:
        return tuple(region.role for region in self.regions)

    @cached_property
    def losses(self) -> tuple[str, ...]:
        """The columns in which laws count the drug that they have removed."""
        laws = (law for region in self.regions for law in region.reactions)
        return tuple(dict.fromkeys(law.name for law in laws if law.lost))

    @cached_property
    def steep(self) -> frozenset[Role]:
        """The roles of the regions in which a law makes sharp fronts."""
        return frozenset(region.role for region in self.regions if region.steep)

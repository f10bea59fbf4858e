"""Regions, and the faces that join or bound them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from stentfem.case import Value
from stentfem.physics.law import Law, Reaction

type Role = Literal["coating", "wall"]

MOBILE: dict[Role, str] = {"coating": "coating", "wall": "free"}
"""The name of the field that diffuses, in the regions of each role."""
BOUNDARIES: dict[Role, tuple[str, ...]] = {
    "coating": ("coating_lumen", "coating_bottom", "coating_top"),
    "wall": ("outer", "lumen", "wall_bottom", "wall_top"),
}
"""The boundaries that have a meaning, by the role of the regions that they bound."""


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
    density: float | None = None
    initial: Value | None = None
    dose: float | None = None
    """Its load is this per area, or `initial` per volume."""
    laws: tuple[Law, ...] = ()

    @cached_property
    def reactions(self) -> tuple[Reaction, ...]:
        return tuple(law for law in self.laws if isinstance(law, Reaction))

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
    """The concentration that is given, or else P. With no P there is no resistance."""


@dataclass(frozen=True)
class Physics:
    regions: tuple[Region, ...]
    """From the inside out. A region's number is its place here."""
    faces: Mapping[Place, Face]

    def having(self, role: Role) -> dict[int, Region]:
        return {index: each for index, each in enumerate(self.regions) if each.role == role}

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

"""The physical model as data: its regions, their faces' conditions, and its stages in time."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from stentfem.case import Value
from stentfem.case.blood import BLOOD_BOUNDARIES
from stentfem.physics.law import Ageing, Law, Nodal, Reaction

type Role = Literal["coating", "wall", "blood"]

MOBILE: dict[Role, str] = {"coating": "coating", "wall": "free", "blood": "blood"}
"""The name of the diffusing drug's field in each kind of region: coating, wall or blood."""
BOUNDARIES: dict[Role, tuple[str, ...]] = {
    "coating": ("coating_lumen", "coating_bottom", "coating_top"),
    "wall": ("outer", "lumen", "wall_bottom", "wall_top"),
    "blood": BLOOD_BOUNDARIES,
}
"""The names of the boundaries that can carry a condition, by the kind of region that they bound."""
WETTED = "wetted"
"""The boundary name for the faces of a coating or wall layer that touch meshed blood."""


def boundaries_of(roles: Collection[Role]) -> dict[str, Role]:
    """Return the kind of region (coating, wall or blood) that each known boundary name bounds."""
    known = (role for role in BOUNDARIES if role != "blood" or role in roles)
    return {name: role for role in known for name in BOUNDARIES[role]}


@dataclass(frozen=True, kw_only=True)
class Region:
    """One material, in which drug diffuses, and may be carried by plasma."""

    name: str
    key: str
    """The dotted key of the region's table in the case file, such as "wall.media"."""
    role: Role
    thickness: float | None
    diffusivity: Value | tuple[Value, ...]
    porosity: float = 1.0
    partition: float = 1.0
    """The partition coefficient: the region's concentration over a fluid's, at equilibrium."""
    hindrance: float = 1.0
    """The speed at which plasma carries the drug, as a fraction of the plasma's own speed."""
    density: float | None = None
    initial: Value | None = None
    dose: float | None = None
    load: float | None = None
    """The region's initial amount of drug, if not given per volume (`initial`) or area (`dose`)."""
    laws: tuple[Law, ...] = ()

    @cached_property
    def reactions(self) -> tuple[Reaction, ...]:
        return tuple(law for law in self.laws if isinstance(law, Reaction))

    @cached_property
    def ageing(self) -> Ageing | None:
        return next((law for law in self.laws if isinstance(law, Ageing)), None)

    def diffusivity_at(self, fresh: Nodal, time: float) -> Nodal:
        """Return the diffusivity at a time, given its value `fresh` at t = 0."""
        return self.ageing.diffusivity(fresh, time) if self.ageing else fresh

    @property
    def capacity(self) -> float:
        """The diffusing drug per volume, for each unit of concentration in the fluid."""
        return self.porosity * self.partition

    @property
    def steep(self) -> bool:
        """Whether a reaction, such as binding, makes steep concentration fronts in this region."""
        return any(law.steep for law in self.reactions)

    @property
    def fields(self) -> dict[str, float]:
        """The region's drug fields by name, each with the volume fraction to which it refers."""
        stored = {law.name: law.share for law in self.reactions if not law.lost}
        return {MOBILE[self.role]: self.porosity} | stored


class Place(NamedTuple):
    """Where a term applies: a region's interior, one of its boundaries, or an interface."""

    region: int
    boundary: str | None = None
    outer: int | None = None

    @property
    def regions(self) -> tuple[int, ...]:
        return (self.region,) if self.outer is None else (self.region, self.outer)


class Face(NamedTuple):
    """The boundary or interface condition at one place. A boundary that has none is sealed."""

    kind: Literal["contact", "membrane", "washed", "given", "outflow"]
    """The type of condition. "contact" is continuity, "membrane" a flux P times the jump, "washed"
    a flux P c into clean blood, "given" a Dirichlet value, and "outflow" the flux that the flow
    carries out."""
    key: str
    value: Value | None = None
    """The Dirichlet value, or else the permeability P, for which None means no resistance. Both
    refer to the concentration in the fluid, which is c / K for a coating."""
    sieving: float = 1.0
    """The sieving coefficient: the fraction of its drug that plasma carries across the face."""
    needed: str = ""
    """The reason to report if a mesh lacks this boundary, or "" if the boundary is optional."""


class Stage(NamedTuple):
    """A span of time with unchanging face conditions. It lasts until the next stage starts."""

    start: float
    faces: Mapping[Place, Face]
    kept: float = 1.0
    """The fraction of the coating's drug that is left behind when this stage of the run starts."""
    removed_to: str = ""
    """The name of the running total of the drug that is removed as this stage of the run starts."""


@dataclass(frozen=True)
class Physics:
    """The whole physical model of a case: its regions, and the face conditions in each stage."""

    regions: tuple[Region, ...]
    """The regions from the coating outward, and then any blood. Other code uses their indices."""
    stages: tuple[Stage, ...]
    """The run's stages in time. Dirichlet boundaries and continuous interfaces are alike in all."""

    def having(self, role: Role) -> dict[int, Region]:
        return {index: each for index, each in enumerate(self.regions) if each.role == role}

    def bounds(self, boundary: str) -> bool:
        """Return whether a boundary has a condition in any stage, and so is not always sealed."""
        return any(place.boundary == boundary for stage in self.stages for place in stage.faces)

    @cached_property
    def blood(self) -> int | None:
        """The index of the blood among the regions, or None if blood is not modelled."""
        return next(iter(self.having("blood")), None)

    def with_clean_blood(self, stage: Stage) -> Stage:
        """Return a stage's face conditions with the meshed blood replaced by a perfect sink."""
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
        """The names of the output series that total the drug removed by decay or a balloon."""
        laws = (law for region in self.regions for law in region.reactions)
        return tuple(dict.fromkeys(law.name for law in laws if law.lost))

    @cached_property
    def steep(self) -> frozenset[Role]:
        """The kinds of region (coating, wall) where reactions make steep concentration fronts."""
        return frozenset(region.role for region in self.regions if region.steep)

"""The resolution of one solve: all that decides its mesh and its time steps, besides the case."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from stentfem.case import Case
from stentfem.physics import physics_of

if TYPE_CHECKING:
    from stentfem.mesh.parts import MeshPart

type Plume = tuple[complex, ...]
"""The points, as x + iy, of a streamline along which the blood carries drug away from a strut."""


@dataclass(frozen=True, eq=False)
class RefinedMesh:
    """A mesh that adaptive refinement has made from a user's mesh file."""

    part: "MeshPart"
    cells: tuple[int, ...]
    """The number of cells in each region, on all ranks together."""
    columns: int
    """The number of 1-D meshes of a thin-film coating, one per coated facet, on all MPI ranks."""


class Features(NamedTuple):
    """What earlier solves have shown that a mesh must resolve, such as an early peak."""

    earliest: float | None = None
    """The earliest time to resolve, if a solve found an unexpectedly early peak or crossing."""
    has_front: bool = False
    """Whether an output time catches a binding front that a coarse mesh did not resolve."""
    plumes: tuple[Plume, ...] = ()
    refined: RefinedMesh | None = None

    def stored(self) -> dict[str, Any]:
        """Return, as JSON data, the features that a similar case or a resumed run can take over."""
        return {"earliest": self.earliest, "has_front": self.has_front}

    def restored(self, stored: Mapping[str, Any]) -> Self:
        """Return these features with those that were stored."""
        return self._replace(**{name: stored[name] for name in self.stored() if name in stored})


@dataclass(frozen=True)
class Resolution:
    """The element degrees, mesh densities and time-step tolerance of one solve.

    A mesh density is proportional to the number of cells along each direction.
    """

    coating_degree: int
    wall_degree: int
    blood_degree: int
    coating_density: float
    wall_density: float
    step_tolerance: float
    """The relative error that the time integration aims at."""
    blood_density: float = 1.0
    features: Features = field(default_factory=Features)

    def degrees(self, case: Case) -> list[int]:
        """Return the polynomial degree of each of the case's regions."""
        return [getattr(self, f"{role}_degree") for role in physics_of(case).roles]

    def stored(self) -> dict[str, Any]:
        """Return the resolution as JSON data.

        Streamlines of the blood are left out, since each case finds its own, as is a refined mesh.
        """
        return vars(self) | {"features": self.features.stored()}

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> Self | None:
        """Return a resolution from its JSON data, or None if that is in the older format 2."""
        if stored.keys() != {each.name for each in fields(cls)}:
            return None
        features: Any = Features().restored(stored["features"])
        return cls(**stored | {"features": features})

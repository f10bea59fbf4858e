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


class Front(NamedTuple):
    """A binding front at an output time: the boundary between full and empty sites in the wall."""

    layer: int
    filled: float
    """The fraction of a wall layer's volume that the binding front has passed and saturated."""
    scale: float
    """The reference volume for an error in a front's position, as a fraction of its wall layer."""
    width: float
    """The distance over which the finite rate of binding smooths a binding front."""


@dataclass(frozen=True, eq=False)
class RefinedMesh:
    """A mesh that adaptive refinement has made from a user's mesh file."""

    part: "MeshPart"
    cells: tuple[int, ...]
    """The number of cells in each region, on all ranks together."""
    columns: int
    """The number of 1-D meshes of a thin-film coating, one per coated facet, on all MPI ranks."""


class Features(NamedTuple):
    """What earlier solves have shown that a mesh must resolve, such as binding fronts."""

    earliest: float | None = None
    """The earliest time to resolve, if a solve found an unexpectedly early peak or crossing."""
    fronts: tuple[Front, ...] = ()
    plumes: tuple[Plume, ...] = ()
    refined: RefinedMesh | None = None

    def stored(self) -> dict[str, Any]:
        """Return the earliest time and the binding fronts as JSON data."""
        return {"earliest": self.earliest, "fronts": [list(each) for each in self.fronts]}

    def restored(self, stored: Mapping[str, Any]) -> Self:
        """Return these features with a stored earliest time and binding fronts, if it has them."""
        fronts = tuple(Front(*each) for each in stored.get("fronts") or ())
        return self._replace(earliest=stored.get("earliest"), fronts=fronts)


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

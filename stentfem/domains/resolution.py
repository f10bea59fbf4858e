"""The resolution of one pass: all that decides its mesh and its time steps, besides the case."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from stentfem.case import Case
from stentfem.physics import physics_of

if TYPE_CHECKING:
    from stentfem.mesh.parts import MeshPart

type Plume = tuple[complex, ...]
"""The points, as x + iy, of a streamline along which the blood carries drug away from a strut."""


class Front(NamedTuple):
    """A binding front at an output time: the boundary between full and empty sites in a layer."""

    layer: int
    filled: float
    """The share of the layer's volume that lies behind the front."""
    scale: float
    """The share of the layer's volume against which an error in the front's place is measured."""
    width: float
    """The length over which the finite rate of binding smooths the front."""


@dataclass(frozen=True, eq=False)
class RefinedMesh:
    """A mesh that adaptive refinement has made from a mesh file's."""

    part: "MeshPart"
    cells: tuple[int, ...]
    """The number of cells in each region, on all ranks together."""
    columns: int
    """The number of a film's columns, on all ranks together."""


class Features(NamedTuple):
    """What earlier solves have shown that a mesh must resolve, beyond the case's own scales."""

    earliest: float | None = None
    """The earliest time to resolve, if a pass had a peak or a crossing sooner than expected."""
    fronts: tuple[Front, ...] = ()
    plumes: tuple[Plume, ...] = ()
    refined: RefinedMesh | None = None


@dataclass(frozen=True)
class Resolution:
    """The degrees, mesh densities and time tolerance of one pass.

    A density is proportional to the number of cells along each direction.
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

        Plumes are left out, since each case finds its own, and so is a refined mesh.
        """
        features = self.features
        own = {"earliest": features.earliest, "fronts": [list(each) for each in features.fronts]}
        return vars(self) | {"features": own}

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> Self | None:
        """Read what `stored` wrote. Return None for the refinement levels that format 2 stored."""
        if stored.keys() != {each.name for each in fields(cls)}:
            return None
        earliest, fronts = stored["features"]["earliest"], stored["features"]["fronts"]
        features: Any = Features(earliest, tuple(Front(*each) for each in fronts))
        return cls(**stored | {"features": features})

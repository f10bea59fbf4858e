"""The one interface through which the rest of stentfem sees a geometry."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from stentfem.case import Case, Value
from stentfem.case.automatic import chooses_mesh, refines_file
from stentfem.case.checks.extremes import check_extremes
from stentfem.domains import tuning
from stentfem.domains.levels import Levels
from stentfem.domains.resolution import Features, Resolution
from stentfem.domains.scales import Scales, scales_of
from stentfem.mesh.mapping import Axisymmetric, CoordinateMap
from stentfem.mesh.measures import Facing
from stentfem.mesh.plan import MeshPlan
from stentfem.physics import physics_of

if TYPE_CHECKING:
    from mpi4py import MPI

    from stentfem.domains.outlines import Outlines
    from stentfem.mesh.tagged import TaggedMesh


class ModellingError(NamedTuple):
    """A relative error of the results that no finer mesh lowers."""

    size: float
    cause: str
    """A sentence for the user that says what is simplified."""
    cure: str


class SolvedFilm(NamedTuple):
    """A finished solve's thin-film coating (1-D through its thickness), to estimate its error."""

    tagged: "TaggedMesh"
    error: Callable[[float, float], float]
    """A function of the thin-film model's relative error at a strut's corners, and of the length of
    the coating round a strut. It returns the error that these cause in the solve's worst result."""


class Work(NamedTuple):
    """The work of all a run's passes, as multiples of that on the last pass's mesh."""

    integrator: str
    meshes: float
    steps: float


class Forecast(NamedTuple):
    """A run's expected cell counts, cost and drug load, worked out without building its mesh."""

    cells: dict[str, str]
    """For each region, the number and the kind of its cells, in words."""
    memory: str
    seconds: float
    """The run's time on one core."""
    load: dict[str, Any]
    """The drug load and the coated area, keyed as in a run's summary."""
    concentrations: list[float]
    """The mean concentration of drug in each coat at the start."""


class Domain(ABC):
    """A case's geometry. A subclass must give `mesh_plan`; the defaults suit flat layers along x.

    Making a domain is cheap. Its `scales` may read a file, on the first rank of `comm`, so all
    ranks must first ask for them together, as `measured` does.

    Sketches and reports need `outlines` where neither mpi4py nor FEniCSx is installed, so a
    domain's module imports those only within the methods that use them.
    """

    has_flat_layers = True
    """Whether the wall's layers are flat, so that a scalar flow.velocity needs no flow solve."""
    smaller_mesh = "fewer cells"
    """The words that follow "Use" in the error message for a mesh that is past limits.unknowns."""
    has_forecast = False
    """Whether `stentfem check` estimates the mesh, because building it would take too long."""

    def __init__(self, case: Case, comm: "MPI.Comm | None" = None) -> None:
        self.case, self._comm = case, comm

    @property
    def comm(self) -> "MPI.Comm":
        from mpi4py import MPI

        return MPI.COMM_SELF if self._comm is None else self._comm

    def on_root[T](self, task: Callable[[], T]) -> T:
        """Run a task on the first rank, and return its result on every rank."""
        from stentfem.parallel import on_root

        return on_root(self.comm, task)

    def measured(self) -> Self:
        """Compute the case's length and time scales on all MPI ranks, and return the domain."""
        check_extremes(self.case)
        _ = self.scales
        return self

    def with_case(self, case: Case) -> Self:
        """Return a copy of this domain for a case that differs only in its numerical settings."""
        other = copy.copy(self)
        other.case = case
        return other

    # Shape

    @property
    def dimension(self) -> int:
        assert self.case.dimension
        return self.case.dimension

    @cached_property
    def scales(self) -> Scales:
        return scales_of(self.case)

    @property
    def facing(self) -> Facing:
        """The coordinate axis that runs through the wall's thickness, and its direction."""
        return Facing()

    @property
    def mapping(self) -> CoordinateMap:
        radius = self.case.geometry.lumen_radius
        return Axisymmetric(0, 1.0, radius, radius) if radius else CoordinateMap()

    @property
    def outlines(self) -> "Outlines":
        from stentfem.domains.outlines import Outlines

        return Outlines(self.case)

    @property
    def is_interval(self) -> bool:
        """Whether the mesh is stentfem's own 1-D mesh through the layers of a slab or a tube."""
        return False

    @property
    def inner_to_outer_area(self) -> float:
        """The ratio of the wall's inner to its outer area, ignoring any axisymmetric weight."""
        return 1.0

    @property
    def stented_span(self) -> tuple[float, float] | None:
        """The axial positions of a 3-D stent's ends, for dose maps. None in other geometries."""
        return None

    def wall_sides(self, plan: MeshPlan) -> str | None:
        """Return the condition on the wall's two ends along the artery, "periodic" or "sealed"."""
        return self.case.boundary.wall_sides

    def sample_points(self, shares: np.ndarray) -> list[np.ndarray]:
        """Map points of the unit cube into the geometry. Return an array for each region."""
        boxes = [each.box for each in self.scales.regions]
        return [shares * [end - start, width, 0] + [start, 0, 0] for start, end, width in boxes]

    # Mesh

    @property
    def levels(self) -> Levels:
        return Levels(self.case)

    @abstractmethod
    def mesh_plan(self, scales: Scales, resolution: Resolution) -> MeshPlan:
        """Choose the mesh at a resolution, fine enough for times from `scales.earliest` on."""

    def plan(self, resolution: Resolution) -> MeshPlan:
        return self.mesh_plan(
            replace(self.scales, earliest=self.graded_for(resolution.features)), resolution
        )

    def graded_for(self, features: Features) -> float:
        """Return the earliest time whose concentration boundary layers the mesh must resolve.

        A mesh that the user has fixed ignores earlier solves, so that runs on it can be compared.
        """
        is_automatic = chooses_mesh(self.case) or refines_file(self.case)
        return (is_automatic and features.earliest) or self.scales.earliest

    def unknowns(self, resolution: Resolution) -> int:
        """Estimate a mesh's unknowns before any is allocated."""
        return self.unknowns_at(self.plan(resolution).nodes(resolution.degrees(self.case)))

    def unknowns_at(self, nodes: list[int]) -> int:
        """Count the unknowns of all fields, from each region's number of nodes."""
        stores = map(self.levels.stores_per_node, physics_of(self.case).regions)
        return int(sum(n * (1 + each) for n, each in zip(nodes, stores, strict=True)))

    @property
    def max_unknowns(self) -> int:
        return self.case.accuracy.max_unknowns or self.levels.usual_max_unknowns

    def fits(self, resolution: Resolution) -> bool:
        """Whether a mesh keeps to `max_unknowns`. This may build it, so call it on one rank."""
        return self.unknowns(resolution) <= self.max_unknowns

    @property
    def has_plumes(self) -> bool:
        """Whether the mesh follows the streamlines along which the blood carries drug away."""
        return False

    # Results and messages

    @property
    def usual_tolerance(self) -> float | None:
        """The default of accuracy.tolerance, if it is looser than in 1-D and 2-D."""
        if self.case.blood:
            return tuning.TOLERANCE_BLOOD
        return tuning.TOLERANCE_3D if self.dimension == 3 else None

    def modelling_errors(self, film: SolvedFilm | None) -> list[ModellingError]:
        """List the errors of this geometry's simplifications, such as a solved thin `film`."""
        return []

    def pilot(self) -> "Domain":
        """Return a far smaller domain whose run needs about the same resolution and time steps."""
        raise NotImplementedError

    def forecast(self, resolution: Resolution, nodes: list[int], work: Work) -> Forecast:
        raise NotImplementedError

    def summary(self) -> dict[str, Any]:
        """Return this geometry's own entries for a run's summary."""
        return {}

    def description(self) -> dict[str, list[tuple[str, str]]]:
        """Return (label, value) rows on this geometry for `stentfem check` to print, by title."""
        return {}

    def file_report(self) -> str:
        """Return the lines in which `stentfem check` says how the geometry's file was read."""
        return ""

    def mesh_notes(self) -> list[str]:
        """Return what the user of a mesh that `stentfem mesh` has written should know."""
        return []

    def check(self, sources: Mapping[str, Value]) -> None:  # noqa: B027 - most accept everything
        """Raise an InputError for a probe or a source term that this geometry cannot have."""

    def probe_miss(self, field: str) -> str | None:
        """Say why a probe of a field is in no cell, if being outside the mesh is not the cause."""
        return None

    @property
    def is_washed(self) -> bool:
        """Whether the shape alone, with no mesh, shows that blood touches the coating."""
        return False

    def warnings(self) -> Iterator[str]:
        """Yield the warnings about the geometry itself."""
        yield from ()

    def file_state(self) -> Any:
        """Return a value that changes when the geometry's file does, or None if it has no file."""
        return None

    def file_content(self) -> Any:
        """Return what the geometry's file held when it was measured. Only the first rank has it."""
        return None


def film_modelling_error(size: float, cure: str) -> ModellingError:
    return ModellingError(size, "The coating is solved as a film, along which no drug moves.", cure)


def film_corner_error(thickness: float, depth: float) -> float:
    """Return the relative error at a strut's corners of solving the coating as a 1-D thin film.

    The coating's `thickness` and the strut's `depth` in the wall are shares of the strut's size.
    """
    resting = max(1 - depth / tuning.FILM_RESTING_DEPTH, 0.0)
    return tuning.FILM_CORNER_ERROR * thickness * (1 + resting)

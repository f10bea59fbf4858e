"""The tensor-product mesh of an interval or a rectangle.

The coats and the wall's layers are stacked along x, with the wall's inner face at x = 0. In each,
cells grow geometrically away from the faces that have a boundary layer, starting at the depth that
drug reaches by the earliest time of interest. A rectangle extrudes that line along y, graded toward
any side at which the coating has a fixed value. Probes and jumps in a formula get nodes.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stentfem.case import Case
from stentfem.case.schema import EXPLICIT, Probe
from stentfem.domains.resolution import Resolution
from stentfem.domains.sampling import Values, count_periods, find_jumps, typical
from stentfem.domains.scales import RegionScales, Scales
from stentfem.domains.slab import tuning
from stentfem.mesh.arrays import MeshArrays, from_gmsh, gmsh_model
from stentfem.mesh.grading import floor_power_of_two, graded_nodes, share_cells
from stentfem.mesh.plan import Depths, MeshPlan
from stentfem.physics import Region, Role, physics_of

type Entity = tuple[int, int]
"""The dimension and number of a point, line or surface in gmsh."""
type _EntityGroups = dict[str, list[Entity]]
type SpanSizes = tuple[float, float, float]
"""The sizes of the first, last and largest cells of a graded 1-D mesh, at mesh density 1."""


@dataclass(frozen=True)
class SlabPlan(MeshPlan):
    """The recipe for a tensor-product mesh, whose regions lie between the `faces` along x.

    `x` holds each region's nodes as shares of its thickness, and `y` holds shares of `width`.
    """

    names: tuple[str, ...]
    roles: tuple[Role, ...]
    faces: tuple[float, ...]
    x: tuple[tuple[float, ...], ...]
    width: float | None
    y: tuple[float, ...]

    def nodes(self, degrees: list[int]) -> list[int]:
        return [
            (degree * (len(x) - 1) + 1) * (degree * (len(self.y) - 1) + 1)
            for x, degree in zip(self.x, degrees, strict=True)
        ]

    def build(self) -> MeshArrays:
        # gmsh's tolerances are absolute, so it meshes unit squares, which are then stretched.
        with gmsh_model() as gmsh:
            # gmsh's default tolerance would merge the closest nodes even on a unit square.
            gmsh.option.setNumber("Geometry.Tolerance", 1e-13)
            geo = gmsh.model.geo
            ends, lines = [geo.addPoint(0, 0, 0)], []
            for x in self.x:
                end, line = geo.extrude([(0, ends[-1])], 1, 0, 0, [1] * (len(x) - 1), x[1:])[:2]
                ends.append(end[1])
                lines.append(line[1])
            cells, groups = (
                self._tag_interval(ends, lines) if self.width is None else self._extrude(geo, lines)
            )
            geo.synchronize()
            named = [(name, [each]) for name, each in zip(self.names, cells, strict=True)]
            for name, entities in (*named, *groups.items()):
                gmsh.model.addPhysicalGroup(
                    entities[0][0], [abs(e[1]) for e in entities], name=name
                )
            gmsh.model.mesh.generate(1 if self.width is None else 2)
            arrays = from_gmsh(gmsh.model)
        points = arrays.points * [0.0, self.width or 0.0, 0.0]
        points[:, 0] = np.interp(arrays.points[:, 0], range(len(self.faces)), self.faces)
        return replace(arrays, points=points)

    def _name_faces(self, faces: list[Entity]) -> _EntityGroups:
        """Return the named boundaries among the regions' `faces`, which are in order of x."""
        if "wall" not in self.roles:
            return {"metal": faces[:1], "coating_lumen": faces[-1:]}
        interface = faces[self.roles.index("wall")]
        return {"metal": faces[:1], "interface": [interface], "outer": faces[-1:]}

    def _tag_interval(
        self, ends: list[int], lines: list[int]
    ) -> tuple[list[Entity], _EntityGroups]:
        return [(1, line) for line in lines], self._name_faces([(0, end) for end in ends])

    def _extrude(self, geo: Any, lines: list[int]) -> tuple[list[Entity], _EntityGroups]:
        """Extrude the interval along y, which makes the periodic sides match."""
        sides: _EntityGroups = {}
        layers, surfaces, faces = [1] * (len(self.y) - 1), [], []
        for role, line in zip(self.roles, lines, strict=True):
            top, surface, far, near = geo.extrude([(1, line)], 0, 1, 0, layers, self.y[1:], True)
            sides.setdefault(f"{role}_bottom", []).append((1, line))
            sides.setdefault(f"{role}_top", []).append(top)
            surfaces.append(surface)
            faces.append(near)
        return surfaces, sides | self._name_faces([*faces, far])


def _graded_line(
    case: Case,
    span: tuple[int, float, float],
    sizes: SpanSizes,
    density: float,
    count: int | None,
    breaks: Sequence[float] = (),
    probes: Sequence[Probe] = (),
) -> tuple[float, ...]:
    """Return a graded 1-D mesh's nodes, as fractions of its `span`, which is (axis, start, end).

    `breaks` are the fractions at which a coefficient jumps. Unless `count` fixes the number of
    cells, each break and each probe gets a node.
    """
    axis, start, end = span
    first, last = (floor_power_of_two(size / (end - start)) for size in sizes[:2])
    largest = 1 / min(math.ceil((end - start) / sizes[2] - 1e-9), tuning.MOST_UNIFORM_CELLS)
    if not case.mesh.graded:
        graded_cells = len(graded_nodes(first, last, largest, density, None)) - 1
        count = count or tuning.UNGRADED_CELLS * graded_cells
        first = last = largest
    # A probe's error inside a cell changes sign from mesh to mesh, which can fool Richardson
    # extrapolation. At a node the error is smaller, and falls steadily.
    shares = [(probe.at[axis] - start) / (end - start) for probe in probes if not count]
    nodes = graded_nodes(
        first, last, largest, density, count, tuple(s for s in shares if 0 < s < 1)
    )
    return nodes if count or not breaks else _with_breaks(nodes, breaks)


def _with_breaks(nodes: tuple[float, ...], breaks: Sequence[float]) -> tuple[float, ...]:
    """Add a mesh node at each of `breaks`, and drop any old node that would leave a sliver cell."""
    old = np.array(nodes)
    sizes = np.minimum(np.diff(old)[:-1], np.diff(old)[1:])
    apart = np.abs(old[1:-1, None] - breaks).min(axis=1) > tuning.JUMP_CLEARANCE * sizes
    return tuple(np.unique([0.0, *old[1:-1][apart], *breaks, 1.0]).tolist())


def _largest(length: float, cells: float, periods: float) -> float:
    """Return the cell size that gives at least `cells` cells, and resolves a formula's periods."""
    return length / max(cells, min(tuning.CELLS_PER_PERIOD * periods, tuning.MOST_PERIOD_CELLS))


def _values(case: Case, region: Region) -> Values:
    """List a region's coefficients and initial value, which may be formulas of position."""
    if region.role == "wall":
        return [region.diffusivity, case.flow.velocity]
    return [region.diffusivity, case.coating.permeability or 0.0, region.initial or 1.0]


class _Planner:
    """Chooses a slab's nodes, graded toward interfaces and Dirichlet sides."""

    def __init__(self, case: Case, scales: Scales, resolution: Resolution) -> None:
        self._case, self._scales, self._resolution = case, scales, resolution
        sides = (case.boundary.coating_bottom, case.boundary.coating_top)
        self._sides = [side != "sealed" for side in sides]
        self._corner = self._lateral = math.inf
        if any(self._sides) and scales.permeability:
            # Where a Dirichlet side meets the interface, the solution is singular, on the length
            # scale D / P. Cells there shrink faster than the rest, to keep the convergence order.
            corner = tuning.CORNER_SIZE * scales.coats[-1].conductivity / scales.permeability
            corner = max(corner, tuning.FINEST_CORNER * scales.coat)
            corner = min(corner, tuning.COARSEST_CORNER * scales.coat)
            self._corner = corner / resolution.coating_density**2
        if width := case.geometry.width:
            periods = max(count_periods(_values(case, e.region), e.box, 1) for e in scales.regions)
            varies = periods or any(self._sides)
            self._lateral = _largest(width, tuning.WIDTH_CELLS, periods) if varies else width

    def _depleted(self, coat: RegionScales) -> float:
        return min(coat.penetration(self._scales.earliest), self._corner)

    def along(self, width: float) -> tuple[float, ...]:
        """Return the y of a rectangle's mesh nodes, as fractions of its width."""
        case, scales, resolution = self._case, self._scales, self._resolution
        depleted = min(map(self._depleted, scales.coats))
        bottom, top = (depleted if side else width for side in self._sides)
        density = resolution.wall_density if case.wall else resolution.coating_density
        if case.mesh.degree is None:  # binding fronts move along x, and need fewer cells along y
            density = min(density, tuning.MOST_WIDTH_DENSITY * resolution.coating_density)
        count = case.mesh.width_cells or (
            2 if self._lateral == width and _is_uniform(case) else None
        )
        breaks = [
            at for e in scales.regions for at in find_jumps(_values(case, e.region), e.box, 1)
        ]
        sizes = bottom, top, self._lateral
        return _graded_line(case, (1, 0.0, width), sizes, density, count, breaks, case.probe)

    def across(self, whole: RegionScales, count: int | None) -> tuple[float, ...]:
        """Return a region's nodes as fractions of its thickness, graded anew at each jump."""
        values = _values(self._case, whole.region)
        start, _, width = whole.box
        nodes = [0.0]
        for low, high in itertools.pairwise(
            [0, *([] if count else find_jumps(values, whole.box, 0)), 1]
        ):
            piece = whole
            if high - low < 1:
                box = (start + low * whole.thickness, start + high * whole.thickness, width)
                piece = replace(
                    whole, box=box, diffusivity=typical(whole.region.diffusivity, box) or 1.0
                )
            grade = self.grade_coat if whole.region.role == "coating" else self._grade_layer
            sizes, density = grade(piece, count_periods(values, piece.box, 0))
            shares = _graded_line(
                self._case, (0, *piece.box[:2]), sizes, density, count, (), self._case.probe
            )
            nodes += [low + (high - low) * share for share in shares[1:-1]] + [float(high)]
        return tuple(nodes)

    def grade_coat(self, coat: RegionScales, periods: float) -> tuple[SpanSizes, float]:
        """Return the cell sizes and the mesh density across a coat."""
        depleted = min(self._depleted(coat), self._lateral)
        if coat.region.steep and coat not in self._scales.coats:
            # A node on a jump applies one side's reaction to both of its cells. That error is of
            # first order in their size, so those cells must shrink faster than the rest.
            depleted /= self._resolution.coating_density
        is_sealed = coat.box[0] == -self._scales.coat and not physics_of(self._case).bounds("metal")
        sizes = (
            coat.thickness if is_sealed else depleted,
            depleted,
            _largest(coat.thickness, tuning.REGION_CELLS, periods),
        )
        return sizes, self._resolution.coating_density

    def _grade_layer(self, layer: RegionScales, periods: float) -> tuple[SpanSizes, float]:
        """Return the cell sizes and the mesh density across a layer of the wall."""
        case, scales, steep, length = self._case, self._scales, layer.region.steep, layer.thickness
        drift = layer.diffusivity / layer.speed if layer.speed else math.inf
        reacting = layer.reaction_length(scales.earliest) * (tuning.FRONT_FIRST if steep else 1)
        advected = tuning.FIRST_PECLET * drift
        first = min(layer.diffusion_length(scales.earliest), advected, self._lateral, reacting)
        if math.isfinite(self._corner):
            turn = layer.diffusivity / scales.permeability * tuning.WALL_CORNER_SIZE
            first = min(first, max(self._depleted(scales.coats[-1]), turn))
        fronts = tuning.FRONT_CELLS_1D if case.geometry.width is None else tuning.FRONT_CELLS_2D
        largest = _largest(length, fronts if steep else tuning.REGION_CELLS, periods)
        is_last = math.isclose(layer.box[1], scales.layers[-1].box[1])
        drained = steep and is_last and case.boundary.outer == "sink"
        last = min(drift, length * tuning.SINK_SIZE) if drained else drift
        if case.time.scheme in EXPLICIT:  # the smallest cell sets the stability limit
            least = length * tuning.EXPLICIT_LEAST_SIZE
            first, last = max(first, least), max(drift, least)
        sizes = first, last, min(largest, tuning.MOST_PECLET * drift)
        density = self._resolution.wall_density
        if not (steep or periods):
            # In a layer that is always near its steady state, more cells only add rounding error.
            shortest = min(first, case.geometry.lumen_radius or math.inf)
            density *= floor_power_of_two(tuning.STEADY_RATIO * length / shortest)
        return sizes, density


def plan_slab(case: Case, scales: Scales, resolution: Resolution) -> SlabPlan:
    planner = _Planner(case, scales, resolution)
    physics, width = physics_of(case), case.geometry.width
    counts = share_cells(case.mesh.coating_cells, [math.sqrt(e.transit) for e in scales.coats])
    counts += share_cells(case.mesh.wall_cells, [each.thickness for each in scales.layers])
    x = map(planner.across, scales.regions, counts)
    faces = (-scales.coat, *(each.box[1] for each in scales.regions))
    y = planner.along(width) if width else (0.0,)
    return SlabPlan(physics.names, physics.roles, faces, tuple(x), width, y)


def film_depths(case: Case, scales: Scales, resolution: Resolution) -> Depths:
    """Return the depths of a thin-film coating's nodes below its surface, for each coat."""
    planner, depths = _Planner(case, scales, resolution), []
    for coat in scales.coats:
        back, surface, _ = coat.box
        shares = _graded_line(case, (0, back, surface), *planner.grade_coat(coat, 0.0), None)
        depths.append(tuple(0.0 - (back * (1 - s) + surface * s) for s in reversed(shares)))
    return tuple(depths)


def _is_uniform(case: Case) -> bool:
    """Whether no flow carries drug against a sealed side of the wall."""
    return case.boundary.wall_sides != "sealed" or not isinstance(case.flow.velocity, tuple)

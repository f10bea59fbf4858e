"""The paper's geometries: the interval and the rectangle."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stentfem.case import Case
from stentfem.case.schema import EXPLICIT, Probe
from stentfem.domains.resolution import Resolution
from stentfem.domains.sampling import Values, jumps, typical, waves
from stentfem.domains.scales import RegionScales, Scales
from stentfem.mesh.arrays import MeshArrays, from_gmsh, gmsh_model
from stentfem.mesh.grading import graded, rounded, share_cells
from stentfem.mesh.plan import Depths, MeshPlan
from stentfem.physics import Region, Role, physics_of

type Entity = tuple[int, int]
"""The dimension and number of a point, line or surface in gmsh."""
type Groups = dict[str, list[Entity]]
type SpanSizes = tuple[float, float, float]
"""Of the cells at the start and at the end of a span, and of the largest."""

FINEST_CORNER = 1e-4
"""The shortest length that is resolved at a corner, as a share of the coating's thickness."""


@dataclass(frozen=True)
class SlabPlan(MeshPlan):
    """A tensor mesh: for each region its extent and nodes in x, and the nodes in y.

    Nodes are shares of the extent.
    """

    names: tuple[str, ...]
    roles: tuple[Role, ...]
    faces: tuple[float, ...]
    x: tuple[tuple[float, ...], ...]
    width: float | None
    y: tuple[float, ...]

    def nodes(self, degrees: list[int]) -> list[int]:
        """Count the Lagrange nodes of each region."""
        return [
            (degree * (len(x) - 1) + 1) * (degree * (len(self.y) - 1) + 1)
            for x, degree in zip(self.x, degrees, strict=True)
        ]

    def build(self) -> MeshArrays:
        # gmsh's tolerances are absolute, so it meshes unit squares, which are then stretched.
        with gmsh_model() as gmsh:
            # Its default tolerance would still merge the finest nodes.
            gmsh.option.setNumber("Geometry.Tolerance", 1e-13)
            geo = gmsh.model.geo
            ends, lines = [geo.addPoint(0, 0, 0)], []
            for x in self.x:
                end, line = geo.extrude([(0, ends[-1])], 1, 0, 0, [1] * (len(x) - 1), x[1:])[:2]
                ends.append(end[1])
                lines.append(line[1])
            cells, groups = (
                self._tag_interval(ends, lines) if self.width is None else self._sweep(geo, lines)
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

    def _name_faces(self, faces: list[Entity]) -> Groups:
        """Name the faces across x, which run from the metal to the outside."""
        if "wall" not in self.roles:
            return {"metal": faces[:1], "coating_lumen": faces[-1:]}
        interface = faces[self.roles.index("wall")]
        return {"metal": faces[:1], "interface": [interface], "outer": faces[-1:]}

    def _tag_interval(self, ends: list[int], lines: list[int]) -> tuple[list[Entity], Groups]:
        return [(1, line) for line in lines], self._name_faces([(0, end) for end in ends])

    def _sweep(self, geo: Any, lines: list[int]) -> tuple[list[Entity], Groups]:
        """Extrude the interval along y, which makes the periodic sides match."""
        sides: Groups = {}
        layers, surfaces, faces = [1] * (len(self.y) - 1), [], []
        for role, line in zip(self.roles, lines, strict=True):
            top, surface, far, near = geo.extrude([(1, line)], 0, 1, 0, layers, self.y[1:], True)
            sides.setdefault(f"{role}_bottom", []).append((1, line))
            sides.setdefault(f"{role}_top", []).append(top)
            surfaces.append(surface)
            faces.append(near)
        return surfaces, sides | self._name_faces([*faces, far])


def _axis(
    case: Case,
    span: tuple[int, float, float],
    sizes: SpanSizes,
    density: float,
    count: int | None,
    breaks: Sequence[float] = (),
    probes: Sequence[Probe] = (),
) -> tuple[float, ...]:
    """Grade a span (axis, start, end), given the sizes at its two ends and the largest.

    `breaks` are the shares of it at which a coefficient jumps, and so a node must be.
    """
    axis, start, end = span
    first, last = (rounded(size / (end - start)) for size in sizes[:2])
    largest = 1 / min(math.ceil((end - start) / sizes[2] - 1e-9), 400)
    if not case.mesh.graded:
        count = count or 2 * (len(graded(first, last, largest, density, None)) - 1)
        first = last = largest
    # Inside a cell the error swings about zero, which can fool the estimate. At a node it is
    # smaller, and falls steadily.
    shares = [(probe.at[axis] - start) / (end - start) for probe in probes if not count]
    nodes = graded(first, last, largest, density, count, tuple(s for s in shares if 0 < s < 1))
    return nodes if count or not breaks else _through(nodes, breaks)


def _through(nodes: tuple[float, ...], breaks: Sequence[float]) -> tuple[float, ...]:
    """Add nodes, and drop the old ones that would leave slivers beside them."""
    old = np.array(nodes)
    sizes = np.minimum(np.diff(old)[:-1], np.diff(old)[1:])
    apart = np.abs(old[1:-1, None] - breaks).min(axis=1) > 0.3 * sizes
    return tuple(np.unique([0.0, *old[1:-1][apart], *breaks, 1.0]).tolist())


def _largest(length: float, cells: float, periods: float) -> float:
    return length / max(cells, min(3 * periods, 48))


def _values(case: Case, region: Region) -> Values:
    """List a region's values that may be formulas."""
    if region.role == "wall":
        return [region.diffusivity, case.flow.velocity]
    return [region.diffusivity, case.coating.permeability or 0.0, region.initial or 1.0]


class _Planner:
    """Grades toward the interfaces and Dirichlet sides, to resolve the earliest time."""

    def __init__(self, case: Case, scales: Scales, resolution: Resolution) -> None:
        self._case, self._scales, self._resolution = case, scales, resolution
        sides = (case.boundary.coating_bottom, case.boundary.coating_top)
        self._sides = [side != "sealed" for side in sides]
        self._corner = self._lateral = math.inf
        if any(self._sides) and scales.permeability:
            # Where a fixed value meets the interface, the solution turns within D / P. It is
            # singular there, so those cells must shrink faster than the rest to keep the order.
            turn = 4 * scales.coats[-1].conductivity / scales.permeability
            corner = min(max(turn, FINEST_CORNER * scales.coat), scales.coat / 16)
            self._corner = corner / resolution.coating_density**2
        if width := case.geometry.width:
            periods = max(waves(_values(case, e.region), e.box, 1) for e in scales.regions)
            self._lateral = _largest(width, 4, periods) if periods or any(self._sides) else width

    def _depleted(self, coat: RegionScales) -> float:
        return min(coat.depletion(self._scales.earliest), self._corner)

    def along(self, width: float) -> tuple[float, ...]:
        case, scales, resolution = self._case, self._scales, self._resolution
        depleted = min(map(self._depleted, scales.coats))
        bottom, top = (depleted if side else width for side in self._sides)
        density = resolution.wall_density if case.wall else resolution.coating_density
        if case.mesh.degree is None:  # fronts run across the wall, and need fewer cells along it
            density = min(density, 3 * resolution.coating_density)
        count = case.mesh.width_cells or (
            2 if self._lateral == width and _is_uniform(case) else None
        )
        breaks = [at for e in scales.regions for at in jumps(_values(case, e.region), e.box, 1)]
        sizes = bottom, top, self._lateral
        return _axis(case, (1, 0.0, width), sizes, density, count, breaks, case.probe)

    def across(self, whole: RegionScales, count: int | None) -> tuple[float, ...]:
        """Divide a region. Where a formula jumps, each piece is graded as a region of its own."""
        values = _values(self._case, whole.region)
        start, _, width = whole.box
        nodes = [0.0]
        for low, high in itertools.pairwise(
            [0, *([] if count else jumps(values, whole.box, 0)), 1]
        ):
            piece = whole
            if high - low < 1:
                box = (start + low * whole.thickness, start + high * whole.thickness, width)
                piece = replace(
                    whole, box=box, diffusivity=typical(whole.region.diffusivity, box) or 1.0
                )
            grade = self.grade_coat if whole.region.role == "coating" else self._grade_layer
            sizes, density = grade(piece, waves(values, piece.box, 0))
            shares = _axis(
                self._case, (0, *piece.box[:2]), sizes, density, count, (), self._case.probe
            )
            nodes += [low + (high - low) * share for share in shares[1:-1]] + [float(high)]
        return tuple(nodes)

    def grade_coat(self, coat: RegionScales, periods: float) -> tuple[SpanSizes, float]:
        depleted = min(self._depleted(coat), self._lateral)
        if coat.region.steep and coat not in self._scales.coats:
            # A node on a jump has one side's law for both its cells, an error of first order in
            # their size. So they must shrink faster than the rest.
            depleted /= self._resolution.coating_density
        is_sealed = coat.box[0] == -self._scales.coat and not physics_of(self._case).bounds("metal")
        sizes = (
            coat.thickness if is_sealed else depleted,
            depleted,
            _largest(coat.thickness, 3, periods),
        )
        return sizes, self._resolution.coating_density

    def _grade_layer(self, layer: RegionScales, periods: float) -> tuple[SpanSizes, float]:
        case, scales, steep, length = self._case, self._scales, layer.region.steep, layer.thickness
        drift = layer.diffusivity / layer.speed if layer.speed else math.inf
        reacting = layer.reaction_length(scales.earliest) * (8 if steep else 1)
        first = min(layer.reach(scales.earliest), 2 * drift, self._lateral, reacting)
        if math.isfinite(self._corner):
            turn = layer.diffusivity / scales.permeability / 8
            first = min(first, max(self._depleted(scales.coats[-1]), turn))
        fronts = 24 if case.geometry.width is None else 6
        largest = _largest(length, fronts if steep else 3, periods)
        # A full store empties within a thin layer at a sink.
        is_last = math.isclose(layer.box[1], scales.layers[-1].box[1])
        drained = steep and is_last and case.boundary.outer == "sink"
        sizes = (first, min(drift, length / 256) if drained else drift, min(largest, 3 * drift))
        if case.time.scheme in EXPLICIT:  # the smallest cell sets the stability limit
            sizes = (max(first, length / 4), max(drift, length / 4), sizes[2])
        density = self._resolution.wall_density
        if not (steep or periods):
            # A layer that is always near its steady state gains only rounding error from cells.
            density *= rounded(4 * length / min(first, case.geometry.lumen_radius or math.inf))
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
    """Return the depths of the nodes in a film's columns, graded as a slab's coats are."""
    planner, depths = _Planner(case, scales, resolution), []
    for coat in scales.coats:
        back, surface, _ = coat.box
        shares = _axis(case, (0, back, surface), *planner.grade_coat(coat, 0.0), None)
        depths.append(tuple(0.0 - (back * (1 - s) + surface * s) for s in reversed(shares)))
    return tuple(depths)


def _is_uniform(case: Case) -> bool:
    """Whether nothing drives drug against the wall's sides."""
    return case.boundary.wall_sides != "sealed" or not isinstance(case.flow.velocity, tuple)

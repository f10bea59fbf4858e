"""The paper's geometries: the interval and the rectangle."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stentfem.case import Case
from stentfem.geometry.arrays import MeshArrays, from_gmsh, gmsh_model
from stentfem.geometry.grading import graded, rounded
from stentfem.geometry.resolution import EXPLICIT, Resolution
from stentfem.geometry.scales import Box, Scales, jumps, waves

FINEST_CORNER = 1e-4
"""The shortest length that is resolved at a corner, as a share of the coating's thickness."""


@dataclass(frozen=True)
class Slab:
    """A tensor mesh: for each region its extent and nodes in x, and the nodes in y.

    Nodes are shares of the extent.
    """

    names: tuple[str, ...]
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
            gmsh.option.setNumber("Geometry.Tolerance", 1e-13)  # or it merges the finest nodes
            geo = gmsh.model.geo
            ends, lines = [geo.addPoint(0, 0, 0)], []
            for x in self.x:
                end, line = geo.extrude([(0, ends[-1])], 1, 0, 0, [1] * (len(x) - 1), x[1:])[:2]
                ends.append(end[1])
                lines.append(line[1])
            groups = (
                self._tag_interval(ends, lines) if self.width is None else self._sweep(geo, lines)
            )
            geo.synchronize()
            for name, entities in groups.items():
                gmsh.model.addPhysicalGroup(
                    entities[0][0], [abs(e[1]) for e in entities], name=name
                )
            gmsh.model.mesh.generate(1 if self.width is None else 2)
            arrays = from_gmsh(gmsh.model)
        points = arrays.points * [0.0, self.width or 0.0, 0.0]
        points[:, 0] = np.interp(arrays.points[:, 0], range(len(self.faces)), self.faces)
        return replace(arrays, points=points)

    @property
    def _far_face(self) -> str:
        return "outer" if len(self.names) > 1 else "coating_lumen"

    def _tag_interval(self, ends: list[int], lines: list[int]) -> dict[str, list[tuple[int, int]]]:
        groups = {name: [(1, line)] for name, line in zip(self.names, lines, strict=True)}
        groups |= {"metal": [(0, ends[0])], self._far_face: [(0, ends[-1])]}
        if len(lines) > 1:
            groups["interface"] = [(0, ends[1])]
        return groups

    def _sweep(self, geo: Any, lines: list[int]) -> dict[str, list[tuple[int, int]]]:
        """Extrude the interval along y, which makes the periodic sides match."""
        groups: dict[str, list[tuple[int, int]]] = {}
        layers = [1] * (len(self.y) - 1)
        for index, (name, line) in enumerate(zip(self.names, lines, strict=True)):
            top, surface, far, near = geo.extrude([(1, line)], 0, 1, 0, layers, self.y[1:], True)
            part = "wall" if index else "coating"
            groups[name] = [surface]
            groups.setdefault(f"{part}_bottom", []).append((1, line))
            groups.setdefault(f"{part}_top", []).append(top)
            if index < 2:
                groups["interface" if index else "metal"] = [near]
        groups[self._far_face] = [far]
        return groups


def share_cells(total: int | None, weights: list[float]) -> list[int | None]:
    """Share a count of cells between layers, with at least one each."""
    if total is None:
        return [None] * len(weights)
    shares = np.array(weights) / sum(weights) * total
    counts = [max(1, int(share)) for share in shares]
    while sum(counts) != total:
        spare = sum(counts) < total
        lack = [s - c if spare or c > 1 else math.inf for s, c in zip(shares, counts, strict=True)]
        counts[int(np.argmax(lack) if spare else np.argmin(lack))] += 1 if spare else -1
    return list(counts)


def _axis(
    case: Case,
    span: tuple[int, float, float],
    sizes: tuple[float, float, float],
    density: float,
    count: int | None,
    breaks: list[float],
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
    shares = [] if count else [(probe.at[axis] - start) / (end - start) for probe in case.probe]
    nodes = graded(first, last, largest, density, count, tuple(s for s in shares if 0 < s < 1))
    return nodes if count or not breaks else _through(nodes, breaks)


def _through(nodes: tuple[float, ...], breaks: list[float]) -> tuple[float, ...]:
    """Add nodes, and drop the old ones that would leave slivers beside them."""
    old = np.array(nodes)
    sizes = np.minimum(np.diff(old)[:-1], np.diff(old)[1:])
    apart = np.abs(old[1:-1, None] - breaks).min(axis=1) > 0.3 * sizes
    return tuple(np.unique([0.0, *old[1:-1][apart], *breaks, 1.0]).tolist())


def _largest(length: float, cells: float, periods: float) -> float:
    return length / max(cells, min(3 * periods, 48))


def _values(case: Case) -> list[list[Any]]:
    """List, for each region, the values that may be formulas."""
    coating = case.coating
    return [
        [coating.diffusivity, coating.permeability or 0.0, coating.initial or 1.0],
        *([layer.diffusivity, case.flow.velocity] for layer in case.wall),
    ]


def plan_slab(case: Case, scales: Scales, resolution: Resolution) -> Slab:
    """Grade toward the interface and Dirichlet sides, to resolve the earliest time of interest."""
    mesh, width = case.mesh, case.geometry.width
    boxes: list[Box] = [scales.box, *(layer.box for layer in scales.layers)]
    values = _values(case)
    sides = [side != "sealed" for side in (case.boundary.coating_bottom, case.boundary.coating_top)]
    thickness = -scales.box[0]

    depleted = math.sqrt(scales.diffusivity * scales.earliest)
    if any(sides) and scales.permeability:
        # Where a fixed value meets the interface, the solution turns within D / P. It is singular
        # there, so those cells must shrink faster than the rest to keep the order.
        turn = 4 * scales.diffusivity / scales.permeability
        corner = min(max(turn, FINEST_CORNER * thickness), thickness / 16)
        depleted = min(depleted, corner / resolution.coating_density**2)

    y: tuple[float, ...] = (0.0,)
    lateral = math.inf
    if width:
        periods = max(waves(v, box, 1) for v, box in zip(values, boxes, strict=True))
        lateral = _largest(width, 4, periods) if periods or any(sides) else width
        bottom, top = (depleted if side else width for side in sides)
        density = resolution.wall_density if case.wall else resolution.coating_density
        if mesh.degree is None:  # fronts run across the wall, and need fewer cells along it
            density = min(density, 3 * resolution.coating_density)
        count = mesh.width_cells or (2 if lateral == width and _is_uniform(case) else None)
        breaks = [at for v, box in zip(values, boxes, strict=True) for at in jumps(v, box, 1)]
        y = _axis(case, (1, 0.0, width), (bottom, top, lateral), density, count, breaks)

    largest = _largest(thickness, 3, waves(values[0], scales.box, 0))
    sizes = (thickness, min(depleted, lateral), largest)
    span, breaks = (0, -thickness, 0.0), jumps(values[0], scales.box, 0)
    x = [_axis(case, span, sizes, resolution.coating_density, mesh.coating_cells, breaks)]
    lengths = [box[1] - box[0] for box in boxes[1:]]
    for layer, found, length, count, varying in zip(
        case.wall,
        scales.layers,
        lengths,
        share_cells(mesh.wall_cells, lengths),
        values[1:],
        strict=True,
    ):
        drift = found.diffusivity / scales.speed if scales.speed else math.inf
        reach = math.sqrt(found.diffusivity * scales.earliest / layer.porosity)
        first = min(reach, 2 * drift, lateral, found.uptake_length * (8 if layer.binding else 1))
        if any(sides) and scales.permeability:
            first = min(first, max(depleted, found.diffusivity / scales.permeability / 8))
        fronts = 16 if width is None else 6
        largest = _largest(length, fronts if layer.binding else 3, waves(varying, found.box, 0))
        # Full binding sites empty within a thin layer at a sink.
        drained = layer.binding and layer is case.wall[-1] and case.boundary.outer == "sink"
        sizes = (first, min(drift, length / 256) if drained else drift, min(largest, 3 * drift))
        if case.time.scheme in EXPLICIT:  # the smallest cell sets the stability limit
            sizes = (max(first, length / 4), max(drift, length / 4), sizes[2])
        density = resolution.wall_density
        if not (layer.binding or waves(varying, found.box, 0)):
            # A layer that is always near its steady state gains only rounding error from cells.
            smooth = min(first, case.geometry.lumen_radius or math.inf)
            density *= rounded(4 * length / smooth)
        x.append(
            _axis(case, (0, *found.box[:2]), sizes, density, count, jumps(varying, found.box, 0))
        )

    names = ("coating", *(layer.name for layer in case.wall))
    return Slab(names, (-thickness, *(box[1] for box in boxes)), tuple(x), width, y)


def _is_uniform(case: Case) -> bool:
    """Whether nothing drives drug against the wall's sides."""
    return case.boundary.wall_sides != "sealed" or not isinstance(case.flow.velocity, tuple)

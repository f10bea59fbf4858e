"""A periodic cut through one coated strut and the wall around it.

Half is meshed and then mirrored, so the periodic sides match. The coating is a structured band
of boundary-layer cells, and gmsh fills the wall around its outline.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stentfem.case import Case
from stentfem.geometry.arrays import MeshArrays, from_gmsh, gmsh_model
from stentfem.geometry.builders.outline import Piece, outline
from stentfem.geometry.grading import graded, rounded, samples, share_cells, spread
from stentfem.geometry.resolution import Resolution
from stentfem.geometry.scales import Scales
from stentfem.physics import Role, physics_of

_TRIANGLES = 2
_TOUCHING = 1e-9
"""Distance, in strut sizes, within which two points are one."""
_ALONG = 7.0
"""A coat of degree 1 has this many times fewer cells along it than its density would give."""
_SHORE_POWER = 0.75
"""Where a sink meets a source along a flat face, the solution goes as the root of the distance.
Cells that grow with this power of it keep the error of second order."""


@dataclass(frozen=True)
class Struts:
    """Lengths are in units of `unit`, the strut's smaller side."""

    unit: float
    shape: str
    depth: float
    width: float
    coat: float
    all_round: bool
    embedding: float
    spacing: float
    names: tuple[str, ...]
    roles: tuple[Role, ...]
    faces: tuple[float, ...]
    layers: tuple[float, ...]
    """Nodes through all the coats, from their surface (0) to the metal (1)."""
    seams: tuple[float, ...]
    """Those at which one coat meets the next."""
    corner_size: float
    shore_size: float | None
    """At the edge of the bare wall, where that is singular enough to need its own grading."""
    sinks: tuple[float, ...]
    """The x of each face at which a full store meets a sink, and empties within a thin layer."""
    surface_size: float
    largest: float
    growth: float

    @property
    def _walls(self) -> tuple[str, ...]:
        return self.names[len(self.seams) + 1 :]

    def _coat_at(self, layers: np.ndarray) -> np.ndarray:
        """Give the number of the region between each of these nodes and the next."""
        return len(self.seams) - np.searchsorted(self.seams, (layers[1:] + layers[:-1]) / 2)

    def nodes(self, degrees: list[int]) -> list[int]:
        """Estimate the Lagrange nodes of each region."""
        corners = 8 * math.log(max(self.surface_size / self.corner_size, 1)) / self.growth
        corners += 8 / self.growth if self.shore_size else 0
        around = 2 * (self.depth + self.width) / self.surface_size + corners
        around += 2 * len(self.layers) * bool(self.seams and not self.all_round)
        coats = np.bincount(self._coat_at(np.array(self.layers)))
        counts = (around * (coats + 1)).tolist()
        counts += [1.3 * t * self.spacing / self.largest**2 for t in np.diff(self.faces)]
        if self._walls:
            counts[len(coats)] += around / self.growth
        return [int(count * degree**2) for count, degree in zip(counts, degrees, strict=True)]

    def build(self) -> MeshArrays:
        pieces = outline(
            self.shape, self.depth, self.width, self.coat, self.all_round, self.embedding
        )
        corners = self._corners(pieces)
        rim, band, coats = self._divide(pieces, corners)
        zero = np.flatnonzero(rim[:, 0] == 0)
        # The rim is embedded from `start` on. A square front on the wall's face counts as in it.
        start = len(rim) - 1 if not self._walls else zero[0 if rim[-1, 0] == 0 else -1]

        index = np.arange(band.shape[0] * band.shape[1]).reshape(band.shape[:2])
        a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
        cells = np.concatenate([np.stack([a, b, c], -1), np.stack([a, c, d], -1)])
        # The coating's own nodes along the rim: up its cut edge, if any, then over its surface.
        surface = index[:, 0] if self.all_round else np.concatenate([index[0, :0:-1], index[:, 0]])
        bare = len(rim) - len(surface)
        exposed = surface[: max(start - bare + 1, 0)]
        points, coats = band.reshape(-1, 2), np.concatenate([coats, coats])
        regions = {self.names[n]: cells[coats == n] for n in np.unique(coats)}
        boundaries = {
            name: np.column_stack([nodes[:-1], nodes[1:]])
            for name, nodes in (("coating_lumen", exposed), ("metal", index[:, -1]))
        }
        if self._walls:
            wall = self._mesh_wall(rim[start:], corners)
            number = len(points) + np.arange(len(wall.points))
            for node in surface[max(start - bare, 0) :]:
                number[np.abs(wall.points[:, :2] - points[node]).sum(axis=1).argmin()] = node
            points = np.concatenate([points, wall.points[:, :2]])
            regions |= {name: number[block] for name, block in wall.regions.items()}
            boundaries |= {name: number[block] for name, block in wall.boundaries.items()}
        return self._mirror(points, regions, boundaries)

    def _corners(self, pieces: list[Piece]) -> np.ndarray:
        """Find where the solution is singular: at kinks, and where blood, wall and strut meet."""
        found = [piece.outer(np.zeros(1)) for piece in pieces[1:]]
        found += [piece.outer(np.array(_crossing(piece))) for piece in pieces]
        return np.concatenate(found)

    def _divide(self, pieces: list[Piece], corners: np.ndarray) -> tuple[np.ndarray, ...]:
        """Give the rim's nodes, the band's by place on the rim and layer, and its cells' coats."""
        layers = np.array(self.layers)
        rims, outers, metals, beside = [], [], [], np.zeros(1, int)
        for piece in pieces:
            crossing = _crossing(piece)
            if piece.kind == "edge":
                if crossing:
                    layers = self._through(layers, 1 - crossing[0])
                rims.append(piece.outer(1 - layers[::-1]))
                continue
            spans = itertools.pairwise([0.0, *crossing, 1.0])
            u = _chain([self._parameters(piece, *span, corners) for span in spans])
            if piece.kind == "coated" and self.seams and not self.all_round:
                u, beside = self._wrapped(piece, u, crossing)
            rims.append(piece.outer(u))
            if piece.kind == "coated":
                outers.append(rims[-1])
                metals.append(piece.metal(u))
        rim, outer, metal = _chain(rims), _chain(outers), _chain(metals)
        if self.shape == "round":
            # Chords lie closer together than their ends do; keep the coating's true thickness.
            inward = (metal - outer) / self.coat
            turn = np.arccos(np.clip((inward[1:] * inward[:-1]).sum(axis=1), -1, 1))
            turn = np.convolve(np.pad(turn, 1, mode="edge"), [0.5, 0.5], mode="valid")
            metal = outer + self.coat * inward / np.cos(turn / 2)[:, None]
        band = outer[:, None] + layers[:, None] * (metal - outer)[:, None]
        for nodes in (rim, band):
            nodes[np.abs(nodes) < _TOUCHING] = 0.0
        coats = np.maximum.outer(beside, self._coat_at(layers))
        return rim, band, np.broadcast_to(coats, np.subtract(band.shape[:2], 1))

    def _wrapped(
        self, piece: Piece, u: np.ndarray, crossing: list[float]
    ) -> tuple[np.ndarray, ...]:
        """Topcoats cover the cut edge too, so repeat the layers inward from it, along the rim.

        Give the new parameters, and the coat that lies between each two.
        """
        fine = samples()
        steps = np.linalg.norm(np.diff(piece.outer(fine) + piece.metal(fine), axis=0), axis=1) / 2
        depths = np.append(0.0, np.cumsum(steps)) / self.coat
        layers = np.array(self.layers)
        near = np.interp(layers[layers < 0.8 * depths[-1]], depths, fine)
        far = u[u > min(1.3 * near[-1] - 0.3 * near[-2], 0.9)]
        u = np.unique([*near, *far, *crossing])
        return u, self._coat_at(np.interp(u, fine, depths))

    def _through(self, layers: np.ndarray, depth: float) -> np.ndarray:
        """Move the nearest node to where a cut edge meets the wall's face. A seam must stay."""
        nearest = 1 + np.abs(layers[1:-1] - depth).argmin()
        if layers[nearest] in self.seams and abs(layers[nearest] - depth) * self.coat > _TOUCHING:
            return np.union1d(layers, depth)
        return np.concatenate([layers[:nearest], [depth], layers[nearest + 1 :]])

    def _parameters(self, piece: Piece, low: float, high: float, corners: np.ndarray) -> np.ndarray:
        u = low + (high - low) * samples()
        points = piece.outer(u)
        distance = np.linalg.norm(points[:, None] - corners, axis=2).min(axis=1, initial=np.inf)
        sizes = np.minimum(self.corner_size + self.growth * distance, self.surface_size)
        if self.shore_size:
            away = np.linalg.norm(points - _shore(corners), axis=1)
            sizes = np.minimum(
                sizes, self.shore_size + np.minimum(away / 2, self.growth * away**_SHORE_POWER)
            )
        return spread(u, np.linalg.norm(np.diff(points, axis=0), axis=1), sizes, 1.0, None)

    def _mesh_wall(self, rim: np.ndarray, corners: np.ndarray) -> MeshArrays:
        side = self.spacing / 2
        with gmsh_model() as gmsh:
            geo = gmsh.model.geo
            nodes = [geo.addPoint(x, y, 0) for x, y in rim]
            inner = [geo.addLine(*pair) for pair in itertools.pairwise(nodes)]
            for line in inner:
                geo.mesh.setTransfiniteCurve(line, 2)
            on_axis, on_side = nodes[-1], geo.addPoint(0, side, 0)
            lumen = geo.addLine(on_side, nodes[0])
            inner, sides, groups = [lumen, *inner], [], []
            for name, face in zip(self._walls, self.faces[1:], strict=True):
                next_axis, next_side = geo.addPoint(face, 0, 0), geo.addPoint(face, side, 0)
                axis, far = geo.addLine(on_axis, next_axis), geo.addLine(next_axis, next_side)
                sides.append(geo.addLine(next_side, on_side))
                loop = geo.addCurveLoop([*inner, axis, far, sides[-1]])
                groups.append((2, [geo.addPlaneSurface([loop])], name))
                inner, on_axis, on_side = [-far], next_axis, next_side
            geo.synchronize()
            groups += [(1, [lumen], "lumen"), (1, [far], "outer"), (1, sides, "wall_top")]
            for dimension, entities, name in groups:
                gmsh.model.addPhysicalGroup(dimension, entities, name=name)
            sharp = np.linalg.norm(rim[:, None] - corners, axis=2).min(axis=1) < 1e3 * _TOUCHING
            self._set_sizes(gmsh.model.mesh.field, nodes, np.array(nodes)[sharp].tolist())
            gmsh.model.mesh.generate(2)
            return from_gmsh(gmsh.model)

    def _set_sizes(self, field: Any, rim: list[int], corners: list[int]) -> None:
        sizes = []
        for nodes, least in ((rim, self.surface_size), (corners, self.corner_size)):
            distance = field.add("Distance")
            field.setNumbers(distance, "PointsList", nodes)
            least = min(least, self.largest / 2)
            sizes.append(field.add("Threshold"))
            for name, value in {
                "InField": distance,
                "SizeMin": least,
                "SizeMax": self.largest,
                "DistMin": 0.0,
                "DistMax": (self.largest - least) / self.growth,
            }.items():
                field.setNumber(sizes[-1], name, value)
        if self.shore_size:
            away = field.add("Distance")
            field.setNumbers(away, "PointsList", rim[:1])
            sizes.append(field.add("MathEval"))
            law = f"min(F{away}/2, {self.growth}*max(F{away}, F{away}^{_SHORE_POWER}))"
            field.setString(sizes[-1], "F", f"{self.shore_size} + {law}")
        for face in self.sinks:
            sizes.append(field.add("MathEval"))
            field.setString(sizes[-1], "F", f"{self.largest / 6} + abs(x - {face})/2")
        smallest = field.add("Min")
        field.setNumbers(smallest, "FieldsList", sizes)
        field.setAsBackgroundMesh(smallest)

    def _mirror(
        self, points: np.ndarray, regions: dict[str, np.ndarray], boundaries: dict[str, np.ndarray]
    ) -> MeshArrays:
        twin = np.arange(len(points)) + len(points) * (np.abs(points[:, 1]) > _TOUCHING)
        points = np.concatenate([points, points * [1, -1]]) + np.array([0, self.spacing / 2])
        regions = {name: np.concatenate([b, twin[b][:, ::-1]]) for name, b in regions.items()}
        top = boundaries.pop("wall_top", None)
        boundaries = {
            name: np.concatenate([b, twin[b]]) for name, b in boundaries.items() if len(b)
        }
        if top is not None:
            boundaries |= {"wall_top": top, "wall_bottom": twin[top]}
        used = np.unique(np.concatenate(list(regions.values())))
        return MeshArrays(
            _TRIANGLES,
            np.pad(points[used] * self.unit, ((0, 0), (0, 1))),
            {name: np.searchsorted(used, block) for name, block in regions.items()},
            {name: np.searchsorted(used, block) for name, block in boundaries.items()},
        )


def _chain(parts: list[np.ndarray]) -> np.ndarray:
    """Join runs of points, each of which starts where the last ended."""
    return np.concatenate([parts[0], *(part[1:] for part in parts[1:])])


def _shore(corners: np.ndarray) -> np.ndarray:
    """Pick the corner at which the bare wall begins."""
    on_face = corners[np.abs(corners[:, 0]) < 1e3 * _TOUCHING]
    return on_face[on_face[:, 1].argmax()]


def _crossing(piece: Piece) -> list[float]:
    """Give the parameter at which a piece passes through the wall's face, if it does."""
    low, high = 0.0, 1.0
    start, end = piece.outer(np.array([low, high]))[:, 0]
    if not (start < -_TOUCHING and end > _TOUCHING):
        return []
    for _ in range(52):
        middle = (low + high) / 2
        low, high = (middle, high) if piece.outer(np.array([middle]))[0, 0] < 0 else (low, middle)
    return [high]


def _layers(case: Case, scales: Scales, density: float) -> tuple[tuple[float, ...], ...]:
    """Give the nodes through the coats from their surface, and those where two coats meet."""
    mesh, coats = case.mesh, scales.coats[::-1]
    cells = mesh.coating_cells and max(
        mesh.coating_cells, 1 if case.geometry.coated == "all" else 2
    )
    counts = share_cells(cells, [math.sqrt(coat.transit) for coat in coats])
    nodes, seams = [0.0], []
    for coat, count in zip(coats, counts, strict=True):
        first = rounded(coat.depletion(scales.earliest) / coat.thickness) if mesh.graded else 1.0
        is_sealed = coat is coats[-1] and not physics_of(case).bounds("metal")
        shares = graded(first, 1.0 if is_sealed else first, 1 / 3, density, count)
        start, end = nodes[-1], -coat.box[0] / scales.coat
        nodes += [start + (end - start) * share for share in shares[1:-1]] + [end]
        seams.append(end)
    return tuple(nodes), tuple(seams[:-1])


def plan_struts(case: Case, scales: Scales, resolution: Resolution) -> Struts:
    geometry, mesh, physics = case.geometry, case.mesh, physics_of(case)
    width, depth, spacing = geometry.strut_width, geometry.strut_thickness, geometry.spacing
    assert width and depth and spacing and geometry.embedding is not None and geometry.shape
    unit, coat = min(width, depth), scales.coat
    faces = [0.0, *(layer.box[1] for layer in scales.layers)]
    smooth = resolution.coating_density
    density = resolution.wall_density if case.wall else smooth

    largest = min(spacing, faces[-1] or spacing) / 5 / density
    chosen = [
        n / count
        for n, count in ((faces[-1], mesh.wall_cells), (spacing, mesh.width_cells))
        if count
    ]
    if size := min(chosen, default=0.0):  # the user's size in the far field scales all the others
        density, smooth, largest = density * largest / size, smooth * max(largest / size, 1), size
    layers, seams = _layers(case, scales, 1.5 * smooth)
    if "coating" in physics.steep:  # its fronts run across it, and need fewer cells along it
        smooth /= _ALONG
        density = density if case.wall else smooth
    growth = min(0.6 / density, 0.9)
    surface = min((0.1 if geometry.shape == "round" else 0.3) / smooth, growth, 0.4)
    corner = min(0.005 / smooth**2, surface) if mesh.graded else surface
    shallow = geometry.embedding < (0.45 if geometry.shape == "round" else 0.1)
    singular = case.wall and mesh.graded and shallow and case.boundary.lumen != "sealed"
    ends = ((case.boundary.lumen, 0), (case.boundary.outer, -1)) if case.wall else ()
    sinks = [faces[end] for kind, end in ends if kind == "sink" and scales.layers[end].region.steep]
    return Struts(
        unit=unit,
        shape=geometry.shape,
        depth=depth / unit,
        width=width / unit,
        coat=coat / unit,
        all_round=geometry.coated == "all",
        embedding=geometry.embedding,
        spacing=spacing / unit,
        names=physics.names,
        roles=physics.roles,
        faces=tuple(face / unit for face in faces),
        layers=layers,
        seams=seams,
        corner_size=corner,
        shore_size=corner / 40 if singular else None,
        sinks=tuple(face / unit for face in sinks) if mesh.graded else (),
        surface_size=surface,
        largest=largest / unit,
        growth=growth,
    )

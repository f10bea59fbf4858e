"""The triangle mesh of one period of an endless row of struts: a coated strut and its wall.

x runs outward through the wall, whose inner face is at x = 0, and y runs along the artery. The half
on one side of the strut's plane of symmetry is meshed. If the case is not symmetric, that half is
mirrored, so the two periodic sides match.

The coating is a structured band: nodes are spaced along the strut's outline, graded toward its
corners, and a line of nodes runs from each of them to the metal. `wall.py` then fills the wall
round the embedded part of the outline. The metal has no cells.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from stentfem.case.geometry import Seat
from stentfem.domains.struts import tuning
from stentfem.domains.struts.outline import OutlinePiece, outline
from stentfem.domains.struts.wall import WallMesh, WallPlan
from stentfem.mesh.arrays import TRIANGLES, MeshArrays, renumbered
from stentfem.mesh.grading import equidistribute, fine_samples
from stentfem.mesh.plan import MeshPlan
from stentfem.mesh.plane.chains import (
    as_complex,
    as_xy,
    at_nodes,
    edges_of,
)
from stentfem.mesh.plane.sizes import (
    GradedSizes,
    Grading,
)
from stentfem.physics import Role

_TOUCHING = 1e-9
"""The distance, relative to a strut's smaller side, within which two points coincide."""


class CoatSection(NamedTuple):
    """The mesh of half a strut's coating, with y measured from the strut's plane of symmetry."""

    points: np.ndarray
    regions: dict[str, np.ndarray]
    metal: np.ndarray
    """The numbers of the nodes on the metal, in order along it."""
    rim: np.ndarray
    """The mesh points on a strut's whole outline, from its luminal to its abluminal side."""
    surface: np.ndarray
    """The numbers of the coating's nodes on the strut's outline, which are the end of `rim`."""
    first_embedded: int
    """The index, along the strut's outline `rim`, of the first point that touches the wall."""
    corners: np.ndarray
    """The points at which the solution is singular, and toward which the mesh is graded."""


@dataclass(frozen=True)
class StrutCellPlan(MeshPlan):
    """The recipe for the mesh round one repeating strut, with its smaller side as `unit` length."""

    unit: float
    shape: str
    depth: float
    width: float
    coat: float
    """The thickness of all the coats together."""
    all_round: bool
    """Whether the coating covers the whole strut, and not only its abluminal side."""
    seat: Seat
    spacing: float
    names: tuple[str, ...]
    roles: tuple[Role, ...]
    levels: tuple[float, ...]
    """The depths of the nodes through all the coats, from their surface (0) to the metal (1)."""
    interfaces: tuple[float, ...]
    """The relative depths below the coating's surface at which one coat meets the next."""
    along: Grading
    """The length of the coating's cells, as a function of the distance from the nearest corner."""
    longest: float
    """The greatest length of the coating's cells."""
    wall: WallPlan | None
    halved: bool
    """Whether only the half on one side of the strut's plane of symmetry is meshed."""

    @property
    def mirror(self) -> float | None:
        return self.spacing / 2 * self.unit if self.halved else None

    def without_mirror(self) -> Self:
        return replace(self, halved=False)

    def _coat_at(self, levels: np.ndarray) -> np.ndarray:
        """Return the region number of the coat between each two consecutive depths in `levels`."""
        return len(self.interfaces) - np.searchsorted(
            self.interfaces, (levels[1:] + levels[:-1]) / 2
        )

    def nodes(self, degrees: list[int]) -> list[int]:
        grading, longest = (
            (self.wall.corner, self.wall.surface.least) if self.wall else (self.along, self.longest)
        )
        longest = min(longest, self.longest)
        at_corner = math.log(max(longest / grading.least, 1)) / math.log1p(grading.growth)
        around = (self.depth + self.width) / longest + 4 * at_corner
        around += len(self.levels) * bool(self.interfaces and not self.all_round)
        counts = (around * (np.bincount(self._coat_at(np.array(self.levels))) + 1)).tolist()
        counts += self.wall.nodes() if self.wall else []
        copies = 1 if self.halved else 2
        return [int(copies * n * degree**2) for n, degree in zip(counts, degrees, strict=True)]

    @property
    def is_seated(self) -> bool:
        """Whether the strut touches the artery's inner face. A strut in a bath does not."""
        return not self.seat.gap and self.roles[-1] != "coating"

    def section(self) -> CoatSection:
        """Mesh the coating on one side of the strut's plane of symmetry."""
        pieces = outline(self.shape, self.depth, self.width, self.coat, self.all_round, self.seat)
        corners = self._corners(pieces)
        rim, band, coats = self._grid(pieces, corners)
        zero = np.flatnonzero(rim[:, 0] == 0)
        # The face of a square strut that rests on the wall counts as embedded.
        start = zero[0 if rim[-1, 0] == 0 else -1] if self.is_seated else len(rim) - 1

        index = np.arange(band.shape[0] * band.shape[1]).reshape(band.shape[:2])
        a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
        cells = np.concatenate([np.stack([a, b, c], -1), np.stack([a, c, d], -1)])
        # The coating's nodes on the outline run up its cut edge, if any, and over its surface.
        surface = index[:, 0] if self.all_round else np.concatenate([index[0, :0:-1], index[:, 0]])
        points, coats = band.reshape(-1, 2), np.concatenate([coats, coats])
        rim[-len(surface) :] = points[surface]
        regions = {self.names[n]: cells[coats == n] for n in np.unique(coats)}
        return CoatSection(points, regions, index[:, -1], rim, surface, int(start), corners)

    def wall_round(self, section: CoatSection) -> WallMesh:
        """Mesh the wall round half of the coating, with matching nodes where the two touch."""
        assert self.wall
        embedded = as_complex(section.rim[section.first_embedded :])
        return self.wall.build(embedded, self._wall_sizes(embedded, section.corners))

    def _wall_sizes(self, embedded: np.ndarray, corners: np.ndarray) -> GradedSizes:
        """Return the wall's size field, round the points `embedded` of the strut's outline."""
        assert self.wall
        singular = as_complex(corners[corners[:, 0] > -1e3 * _TOUCHING])
        on_face = singular[np.abs(singular.real) < 1e3 * _TOUCHING]
        return self.wall.sizes(embedded, singular, on_face[[on_face.imag.argmax()]])

    def build(self) -> MeshArrays:
        section = self.section()
        points, surface = as_complex(section.points), section.surface
        contact = section.first_embedded - (len(section.rim) - len(surface))
        regions = {name: points[cells] for name, cells in section.regions.items()}
        nodes = {"coating_lumen": surface[: max(contact + 1, 0)], "metal": section.metal}
        chains = {name: points[each] for name, each in nodes.items()}
        if self.wall:
            wall = self.wall_round(section)
            regions, chains = regions | wall.regions, chains | wall.chains
        used, cells, edges = renumbered(regions, {n: edges_of(each) for n, each in chains.items()})
        return self._arrays(as_xy(used), cells, edges)

    def _corners(self, pieces: list[OutlinePiece]) -> np.ndarray:
        """Return the singular points: the outline's kinks, and where lumen, wall and strut meet."""
        found = [piece.outer(np.zeros(1)) for piece in pieces[1:]]
        found += [piece.outer(np.array(_crossing(piece))) for piece in pieces]
        return np.concatenate(found)

    def _grid(self, pieces: list[OutlinePiece], corners: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return a strut's outline points, its coating's structured grid, and each cell's coat.

        The grid is indexed by position along the outline, and then by depth.
        """
        levels = np.array(self.levels)
        rims, outers, metals, beside = [], [], [], np.zeros(1, int)
        for piece in pieces:
            crossing = _crossing(piece)
            if piece.kind == "edge":
                if crossing:
                    levels = self._with_level_at(levels, 1 - crossing[0])
                rims.append(piece.outer(1 - levels[::-1]))
                continue
            spans = itertools.pairwise([0.0, *crossing, 1.0])
            u = _joined([self._parameters(piece, *span, corners) for span in spans])
            if piece.kind == "coated" and self.interfaces and not self.all_round:
                u, beside = self._graded_from_edge(piece, u, crossing)
            rims.append(piece.outer(u))
            if piece.kind == "coated":
                outers.append(rims[-1])
                metals.append(piece.metal(u))
        rim, outer, metal = _joined(rims), _joined(outers), _joined(metals)
        if self.shape == "round":
            inward = (metal - outer) / self.coat
            turn = np.arccos(np.clip((inward[1:] * inward[:-1]).sum(axis=1), -1, 1))
            # Chords are shorter than their arcs. Move the nodes out to keep the true perimeter.
            chords = np.linalg.norm(np.diff(outer, axis=0), axis=1)
            shift = -at_nodes(chords**2 * turn) / at_nodes(chords) / 24
            shift = shift[:, None] * inward * (np.abs(outer[:, :1]) > _TOUCHING)
            outer = outer + shift
            rim = np.concatenate([rim[: -len(outer)], outer])
            # Parallel chords are closer than their end nodes, so correct the thickness too.
            metal = outer + self.coat * inward / np.cos(at_nodes(turn) / 2)[:, None]
        band = outer[:, None] + levels[:, None] * (metal - outer)[:, None]
        for nodes in (rim, band):
            nodes[np.abs(nodes) < _TOUCHING] = 0.0
        coats = np.maximum.outer(beside, self._coat_at(levels))
        return rim, band, np.broadcast_to(coats, np.subtract(band.shape[:2], 1))

    def _graded_from_edge(
        self, piece: OutlinePiece, u: np.ndarray, crossing: list[float]
    ) -> tuple[np.ndarray, ...]:
        """Grade an abluminal coating from its cut edge as from its surface: topcoats cover both.

        Return the new nodes' curve parameters on `piece`, and the coat between each two of them.
        """
        fine = fine_samples()
        steps = np.linalg.norm(np.diff(piece.outer(fine) + piece.metal(fine), axis=0), axis=1) / 2
        depths = np.append(0.0, np.cumsum(steps)) / self.coat
        levels = np.array(self.levels)
        near = np.interp(levels[levels < tuning.WRAP_REACH * depths[-1]], depths, fine)
        far_from = near[-1] + tuning.WRAP_CLEARANCE * (near[-1] - near[-2])
        far = u[u > min(far_from, tuning.WRAP_KEPT_FROM)]
        u = np.unique([*near, *far, *crossing])
        return u, self._coat_at(np.interp(u, fine, depths))

    def _with_level_at(self, levels: np.ndarray, depth: float) -> np.ndarray:
        """Return the coating's node depths with one at `depth`, where its edge enters the wall.

        The nearest node moves there, unless it is on an interface of two coats. Then one is added.
        """
        nearest = 1 + np.abs(levels[1:-1] - depth).argmin()
        shift = abs(levels[nearest] - depth) * self.coat
        if levels[nearest] in self.interfaces and shift > _TOUCHING:
            return np.union1d(levels, depth)
        return np.concatenate([levels[:nearest], [depth], levels[nearest + 1 :]])

    def _parameters(
        self, piece: OutlinePiece, low: float, high: float, corners: np.ndarray
    ) -> np.ndarray:
        """Return the curve parameters, from `low` to `high`, of the nodes on a strut's side."""
        u = low + (high - low) * fine_samples()
        points = piece.outer(u)
        apart = np.linalg.norm(points[:, None] - corners, axis=2).min(axis=1, initial=np.inf)
        sizes = np.minimum(self.along(apart), self.longest)
        if self.wall and points[len(points) // 2, 0] > -_TOUCHING:
            along = as_complex(points)
            sizes = np.minimum(sizes, self._wall_sizes(along, corners)(along))
        return equidistribute(u, np.linalg.norm(np.diff(points, axis=0), axis=1), sizes)

    def _arrays(
        self, points: np.ndarray, regions: dict[str, np.ndarray], boundaries: dict[str, np.ndarray]
    ) -> MeshArrays:
        """Return the mesh in SI, mirrored about the strut's plane of symmetry unless `halved`."""
        is_off = np.abs(points[:, 1]) > _TOUCHING
        points[~is_off, 1] = 0.0
        top = boundaries.pop("wall_top", None)
        boundaries = {name: block for name, block in boundaries.items() if len(block)}
        if not self.halved:
            twin = np.arange(len(points)) + len(points) * is_off
            points = np.concatenate([points, points * [1, -1]])
            regions = {name: np.concatenate([b, twin[b][:, ::-1]]) for name, b in regions.items()}
            boundaries = {name: np.concatenate([b, twin[b]]) for name, b in boundaries.items()}
            if top is not None:
                boundaries |= {"wall_top": top, "wall_bottom": twin[top]}
        points = points + np.array([0, self.spacing / 2])
        used, regions, boundaries = renumbered(regions, boundaries)
        points = np.pad(points[used] * self.unit, ((0, 0), (0, 1)))
        return MeshArrays(TRIANGLES, points, regions, boundaries)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    """Join polylines, each of which starts at the last point of the one before."""
    return np.concatenate([parts[0], *(part[1:] for part in parts[1:])])


def _crossing(piece: OutlinePiece) -> list[float]:
    """Return a list of the curve parameter, if any, at which a strut's side enters the wall."""
    low, high = 0.0, 1.0
    start, end = piece.outer(np.array([low, high]))[:, 0]
    if not (start < -_TOUCHING and end > _TOUCHING):
        return []
    for _ in range(52):
        middle = (low + high) / 2
        low, high = (middle, high) if piece.outer(np.array([middle]))[0, 0] < 0 else (low, middle)
    return [high]

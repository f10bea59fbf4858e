"""A periodic cut through one coated strut and the wall around it.

Half is meshed. Where the case is not symmetric, that is mirrored, so the periodic sides match. The
coating is a structured band of boundary-layer cells, and the wall is filled in around its outline.
"""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from stentfem.case.geometry import Seat
from stentfem.domains.struts.outline import Piece, outline
from stentfem.domains.struts.wall import Grading, Wall
from stentfem.mesh.arrays import TRIANGLES, MeshArrays
from stentfem.mesh.grading import samples, spread
from stentfem.mesh.plan import MeshPlan
from stentfem.physics import Role

_TOUCHING = 1e-9
"""Distance, in strut sizes, within which two points are one."""


class CoatSection(NamedTuple):
    """Half of a strut's coat, with y from its plane of symmetry."""

    points: np.ndarray
    regions: dict[str, np.ndarray]
    metal: np.ndarray
    """The chain of nodes on the metal."""
    rim: np.ndarray
    """The points of the strut's outline, from its back to its front."""
    surface: np.ndarray
    """The coat's nodes at the last of those."""
    start: int
    """The rim is embedded from this point on."""
    corners: np.ndarray


@dataclass(frozen=True)
class StrutCellPlan(MeshPlan):
    """Lengths are in units of `unit`, the strut's smaller side."""

    unit: float
    shape: str
    depth: float
    width: float
    coat: float
    all_round: bool
    seat: Seat
    spacing: float
    names: tuple[str, ...]
    roles: tuple[Role, ...]
    layers: tuple[float, ...]
    """Nodes through all the coats, from their surface (0) to the metal (1)."""
    seams: tuple[float, ...]
    """Those at which one coat meets the next."""
    along: Grading
    """Of the coat's cells, from its corners. In the wall they are also as short as the wall's."""
    longest: float
    wall: Wall | None
    halved: bool
    """Whether the mesh is only the half above the strut's plane of symmetry."""

    @property
    def mirror(self) -> float | None:
        return self.spacing / 2 * self.unit if self.halved else None

    def without_mirror(self) -> Self:
        return replace(self, halved=False)

    def _coat_at(self, layers: np.ndarray) -> np.ndarray:
        """Give the number of the region between each of these nodes and the next."""
        return len(self.seams) - np.searchsorted(self.seams, (layers[1:] + layers[:-1]) / 2)

    def nodes(self, degrees: list[int]) -> list[int]:
        """Estimate the Lagrange nodes of each region."""
        grading, longest = (
            (self.wall.corner, self.wall.surface.least) if self.wall else (self.along, self.longest)
        )
        around = (self.depth + self.width) / longest + 4 * grading.cells(longest)
        around += len(self.layers) * bool(self.seams and not self.all_round)
        counts = (around * (np.bincount(self._coat_at(np.array(self.layers))) + 1)).tolist()
        counts += self.wall.nodes(around) if self.wall else []
        copies = 1 if self.halved else 2
        return [int(copies * n * degree**2) for n, degree in zip(counts, degrees, strict=True)]

    @property
    def is_seated(self) -> bool:
        """Whether it stands on the artery's inner face. In a bath there is none."""
        return not self.seat.gap and self.roles[-1] != "coating"

    def section(self) -> CoatSection:
        pieces = outline(self.shape, self.depth, self.width, self.coat, self.all_round, self.seat)
        corners = self._corners(pieces)
        rim, band, coats = self._divide(pieces, corners)
        zero = np.flatnonzero(rim[:, 0] == 0)
        # A square front on the wall's face counts as in it.
        start = zero[0 if rim[-1, 0] == 0 else -1] if self.is_seated else len(rim) - 1

        index = np.arange(band.shape[0] * band.shape[1]).reshape(band.shape[:2])
        a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
        cells = np.concatenate([np.stack([a, b, c], -1), np.stack([a, c, d], -1)])
        # The coating's own nodes along the rim: up its cut edge, if any, then over its surface.
        surface = index[:, 0] if self.all_round else np.concatenate([index[0, :0:-1], index[:, 0]])
        points, coats = band.reshape(-1, 2), np.concatenate([coats, coats])
        rim[-len(surface) :] = points[surface]
        regions = {self.names[n]: cells[coats == n] for n in np.unique(coats)}
        return CoatSection(points, regions, index[:, -1], rim, surface, int(start), corners)

    def wall_round(self, section: CoatSection) -> MeshArrays:
        assert self.wall
        sunk = _complex(section.rim[section.start :])
        apart = np.abs(sunk[:, None] - _complex(section.corners)).min(axis=1)
        return self.wall.build(sunk, apart < 1e3 * _TOUCHING)

    def build(self) -> MeshArrays:
        section = self.section()
        points, regions, surface = section.points, section.regions, section.surface
        shore = section.start - (len(section.rim) - len(surface))
        chains = {"coating_lumen": surface[: max(shore + 1, 0)], "metal": section.metal}
        boundaries = {name: np.column_stack([each[:-1], each[1:]]) for name, each in chains.items()}
        if self.wall:
            wall = self.wall_round(section)
            number = len(points) + np.arange(len(wall.points))
            for node in surface[max(shore, 0) :]:
                number[np.abs(wall.points[:, :2] - points[node]).sum(axis=1).argmin()] = node
            points = np.concatenate([points, wall.points[:, :2]])
            regions |= {name: number[block] for name, block in wall.regions.items()}
            boundaries |= {name: number[block] for name, block in wall.boundaries.items()}
        return self._arrays(points, regions, boundaries)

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
            inward = (metal - outer) / self.coat
            turn = np.arccos(np.clip((inward[1:] * inward[:-1]).sum(axis=1), -1, 1))
            # Chords cut into the curve. Move them out, so that the coat has its true perimeter.
            chords = np.linalg.norm(np.diff(outer, axis=0), axis=1)
            shift = -_at_nodes(chords**2 * turn) / _at_nodes(chords) / 24
            shift = shift[:, None] * inward * (np.abs(outer[:, :1]) > _TOUCHING)
            outer = outer + shift
            rim = np.concatenate([rim[: -len(outer)], outer])
            # They also lie closer together than their ends do; keep the coating's true thickness.
            metal = outer + self.coat * inward / np.cos(_at_nodes(turn) / 2)[:, None]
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
        apart = np.linalg.norm(points[:, None] - corners, axis=2).min(axis=1, initial=np.inf)
        sizes = np.minimum(self.along(apart), self.longest)
        if self.wall and points[len(points) // 2, 0] > -_TOUCHING:
            asked = self.wall.sizes(_complex(points), _complex(corners), complex(*_shore(corners)))
            sizes = np.minimum(sizes, np.minimum(asked, self.wall.surface.least))
        return spread(u, np.linalg.norm(np.diff(points, axis=0), axis=1), sizes, 1.0, None)

    def _arrays(
        self, points: np.ndarray, regions: dict[str, np.ndarray], boundaries: dict[str, np.ndarray]
    ) -> MeshArrays:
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
        used = np.unique(np.concatenate(list(regions.values())))
        return MeshArrays(
            TRIANGLES,
            np.pad(points[used] * self.unit, ((0, 0), (0, 1))),
            {name: np.searchsorted(used, block) for name, block in regions.items()},
            {name: np.searchsorted(used, block) for name, block in boundaries.items()},
        )


def _at_nodes(values: np.ndarray) -> np.ndarray:
    """Average the values of the chords on either side of each node."""
    return np.convolve(np.pad(values, 1, mode="edge"), [0.5, 0.5], mode="valid")


def _complex(points: np.ndarray) -> np.ndarray:
    return points[..., 0] + 1j * points[..., 1]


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

"""The artery wall round a stent, unrolled into a plane and tiled from the sector that was solved.

Points are (z, s): along the artery, and the angle times the lumen's radius.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.tri import Triangulation
from scipy import sparse
from scipy.spatial import KDTree

from stentfem.case import Case
from stentfem.domains.stent.shape import reflected
from stentfem.mesh.mapping import Cylinder
from stentfem.mesh.plane.quadratic import barycentric, quadratic_weights
from stentfem.results.storage.stored import Grid, Maps, StoredResult, read_grid, read_maps

_HAIR = 1e-9
"""Points closer than this fraction of the lumen's radius count as the same point."""


class StrutTriangles(NamedTuple):
    """The footprint of the coated struts on the unrolled wall."""

    triangles: np.ndarray
    """The triangles that the struts cover, each as three rows of (z, s)."""
    rim: np.ndarray
    """The struts' edges, each as two rows of (z, s), with the strut on the edge's left."""


@dataclass(frozen=True, eq=False)
class Plane:
    """A stented artery's wall unrolled flat, with the results on the sector that was solved."""

    maps: Maps
    stent: dict[str, Any]
    """The entry "stent" of the run's summary."""

    @property
    def lumen(self) -> float:
        return float(self.stent["lumen_radius"])

    @property
    def mapping(self) -> Cylinder:
        return Cylinder(self.lumen)

    @property
    def length(self) -> float:
        return float(self.stent["length"])

    @property
    def turn(self) -> float:
        return self.mapping.circumference

    @property
    def start(self) -> float:
        return 0.0 if self.stent["endless"] else float(self.maps.points[:, 1].min())

    def repeats(self, length: float, most: int) -> int:
        """Return how many rings of a periodic stent to draw in `length`; 1 for a finite stent."""
        return int(np.clip(round(length / self.length), 3, most)) if self.stent["endless"] else 1

    def to_space(self, points: np.ndarray, radius: np.ndarray | float) -> np.ndarray:
        """Return the (x, y, z) of unrolled points (z, s) at a radius."""
        return self.mapping.to_space(points[..., 0], points[..., 1], radius)

    def sampler(self, z: np.ndarray, s: np.ndarray) -> Any:
        """Return the matrix that interpolates the unrolled wall's nodal values to a grid s by z.

        A quadratic interpolant can overshoot its nodal values, so the caller clips the result.
        """
        piece, hair = self.turn / self.stent["pieces"], _HAIR * self.lumen
        s = s - self.start
        s = reflected(s, piece) if self.stent["sides"] == "mirror" else s % piece
        z = reflected(z, self.length).clip(hair, self.length - hair)
        z, s = (each.ravel() for each in np.meshgrid(z, self.start + s.clip(hair, piece - hair)))
        found, quadratic = self._finder(z, s), self.maps.quadratic_triangles
        nodes = self.maps.triangles[found] if quadratic is None else quadratic[found // 4]
        basis = barycentric if quadratic is None else quadratic_weights
        weights = basis(self.maps.points[nodes[:, :3]], np.column_stack([z, s])).ravel()
        rows = np.arange(0, weights.size + 1, nodes.shape[1])
        return sparse.csr_array((weights, nodes.ravel(), rows), (len(z), len(self.maps.points)))

    @cached_property
    def _finder(self) -> Any:
        z, s = self.maps.points.T
        return Triangulation(z, s, self.maps.triangles).get_trifinder()

    def struts(self, repeats: int = 1) -> StrutTriangles:
        """Return the struts' unrolled footprint all round the artery, for `repeats` stent rings."""
        own = self.maps.points[self.maps.triangles[self.maps.covered]]
        sizes = np.array([self.length, self.turn / self.stent["pieces"]])
        copies = []
        for place in np.ndindex(repeats, self.stent["pieces"]):
            mirrored = np.array(place) % 2 * [1, self.stent["sides"] == "mirror"]
            copies.append(np.where(mirrored, sizes - own, own) + sizes * place)
        points = np.concatenate(copies).reshape(-1, 2)
        corners = np.arange(len(points)).reshape(-1, 3)
        a, b, c = points[corners.T]
        corners = np.where(_cross(b - a, c - a)[:, None] > 0, corners, corners[:, ::-1])
        edges = corners[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
        # A boundary edge belongs to one triangle only. Compare in space, so that the seam closes.
        middles = self.to_space(points[edges].mean(axis=1), self.lumen)
        apart = KDTree(middles).query(middles, [2])[0][:, 0]
        return StrutTriangles(points[corners], points[edges[apart > _HAIR * self.lumen]])

    def strut_middle(self) -> np.ndarray:
        """Return the (z, s) of a point on a strut's centre line, near the middle of the mesh."""
        triangles, rim = self.struts()
        z = rim[..., 0]
        rim = rim[
            (z.max(axis=1) > _HAIR * self.lumen) & (z.min(axis=1) < self.length * (1 - _HAIR))
        ]
        along, sides = rim[:, 1] - rim[:, 0], triangles[:, 1:] - triangles[:, :1]
        lengths = np.linalg.norm(along, axis=1, keepdims=True)
        width = _cross(sides[:, 0], sides[:, 1]).sum() / lengths.sum()
        # Avoid the edges' exact midpoints, where a radial line would run along mesh facets.
        places = rim[:, 0] + 0.47 * along + 0.499 * width * along[:, ::-1] * [-1, 1] / lengths
        low, high = self.maps.points.min(axis=0), self.maps.points.max(axis=0)
        places = places[((low < places) & (places < high)).all(axis=1)]
        edges = shapely.STRtree(shapely.linestrings(rim))
        _, clear = edges.query_nearest(shapely.points(places), None, True, all_matches=False)
        places = places[clear > 0.9 * clear.max()]
        return np.asarray(places[np.linalg.norm(places - (low + high) / 2, axis=1).argmin()])

    def seen_from(self, grid: Grid, place: np.ndarray) -> Grid:
        """Unroll a 3-D mesh: x becomes depth in the wall, and y arc length from `place`."""
        z, s, radius = self.mapping.from_space(grid.points)
        s = _wrapped(s - place[1], self.turn)
        points = np.column_stack([radius - self.lumen, s, z])
        points[abs(s) > self.lumen] = np.nan  # hide the far side, where cells span the jump in s
        return replace(grid, points=points)


def read_plane(run: StoredResult, case: Case) -> Plane:
    stent = run.summary["stent"]
    return Plane(read_maps(run.folder) if case.wall else _outer_face(run.folder, stent), stent)


def _outer_face(folder: Path, stent: dict[str, Any]) -> Maps:
    """Return the struts' footprint from the coating's outer face, for a run with no wall."""
    grid = read_grid(folder, "coating", [])
    mapping, turn = Cylinder(stent["lumen_radius"]), 2 * math.pi * stent["lumen_radius"]
    z, s, radius = mapping.from_space(grid.points)
    outside = (abs(radius / stent["coated_radii"][1] - 1) < 1e-12)[grid.cells]
    facing = outside.sum(axis=1) == 3
    corners = grid.cells[facing][outside[facing]].reshape(-1, 3)
    # Each corner's s is taken near its triangle's centre, so that no triangle spans the seam.
    centres = mapping.from_space(grid.points[corners].mean(axis=1, keepdims=True))[1] % turn
    points = np.stack([z[corners], centres + _wrapped(s[corners] - centres, turn)], axis=-1)
    triangles = np.arange(corners.size).reshape(-1, 3)
    return Maps(points.reshape(-1, 2), triangles, np.ones(len(triangles), bool), grid.times, {})


def _wrapped(arc: np.ndarray, turn: float) -> np.ndarray:
    """Return arc lengths moved by whole turns to within half a turn of zero."""
    return np.asarray(arc - turn * np.round(arc / turn))


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])
